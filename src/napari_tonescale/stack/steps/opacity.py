"""The step that makes low values transparent."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError
from napari_tonescale.model import control
from napari_tonescale.stack.steps.base import Stage, Step

MIN_FADE = 1e-30
"""The narrowest fade. Without one, zero itself would be opaque at a threshold of 0."""


class Opacity(Step):
    """Make low values clear, so that a map can lie over anatomy.

    It reads recorded values, wherever it stands among the tone curves, and changes no colour. So
    it has no effect on `Stack.apply`, but it has in the viewer, in figures, and in exports.

    Parameters
    ----------
    low : float, default: 0
        Up to this recorded value the layer is transparent.
    high : float, default: 0
        From this value on it is opaque. If the two are equal, they are a threshold.
    two_sided : bool, default: False
        Whether both count as distances from zero, as a signed map needs.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "opacity"
        Its name in saved stacks; fixed.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_tonescale as ts
    >>> ts.Opacity(low=2, high=4, two_sided=True)(np.array([-5, -3, 0, 2, 3.5])).tolist()
    [1.0, 0.5, 0.0, 0.0, 0.75]
    """

    title = "Opacity (overlay threshold)"
    stage = Stage.TONE
    kind: Literal["opacity"] = "opacity"
    low: float = control(
        0.0,
        label="threshold",
        unit="data",
        ge=-1e38,
        le=1e38,
        tip="Below this value the map is clear, and the layers under it show",
    )
    high: float = Field(0.0, ge=-1e38, le=1e38)
    two_sided: bool = control(
        False, label="on both sides of zero", tip="For a map with negative values too"
    )

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.low > self.high:
            raise ParameterError(
                "the layer must be clear up to a lower value than it is opaque from"
            )
        if self.two_sided and self.low < 0:
            raise ParameterError("on both sides of zero, the values are distances of 0 or more")
        return self

    def with_threshold(self, threshold: float, fade: float) -> Self:
        """Return the step with another threshold. At a threshold of 0, zero stays transparent.

        Parameters
        ----------
        threshold : float
            The value below which the layer is transparent.
        fade : float
            The range of values above the threshold across which it becomes opaque.

        Returns
        -------
        Opacity
        """
        return self.replace(low=threshold, high=threshold + max(fade, MIN_FADE))

    @property
    def span(self) -> tuple[float, float]:
        """The values outside which the opacity does not change."""
        return (-self.high if self.two_sided else self.low), self.high

    def __call__(self, values: Array) -> Array:
        """Return the opacity of each value: ``clip((value - low) / (high - low), 0, 1)``.

        Parameters
        ----------
        values : ndarray
            Recorded values.

        Returns
        -------
        ndarray of float64
            From 0 to 1. NaN is transparent.
        """
        values = np.asarray(values, np.float64)
        if self.two_sided:
            values = np.abs(values)
        if self.low == self.high:
            return (values >= self.high).astype(np.float64)
        return np.nan_to_num(np.clip((values - self.low) / (self.high - self.low), 0, 1))

    def summary(self) -> str:
        sign = "±" if self.two_sided else ""
        if self.high - self.low <= MIN_FADE:
            return f"from {sign}{self.low:.4g}"
        return f"{sign}{self.low:.4g} to {sign}{self.high:.4g}"
