"""Tone curves as steps."""

from functools import partial
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from napari_tonescale.arrays import Array, Curve
from napari_tonescale.curves import tone
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.curves.outliers import histogram_inlier_span
from napari_tonescale.errors import ParameterError
from napari_tonescale.model import control
from napari_tonescale.stack.steps.base import HistogramStep, PointStep

Tone = Annotated[float, Field(ge=0, le=1)]


class Brightness(PointStep):
    """Add a constant to every tone.

    Parameters
    ----------
    offset : float, default: 0
        What is added, from −1 to 1.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "brightness"
        Its name in saved stacks; fixed.

    Notes
    -----
    A tone ``u`` becomes ``u + offset``, clipped to 0–1.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> ts.Stack([ts.Brightness(offset=0.2)]).apply([0.0, 0.4, 1.0]).tolist()
    [51, 153, 255]
    """

    title = "Brightness"
    is_monotonic = True
    kind: Literal["brightness"] = "brightness"
    offset: float = control(0.0, ge=-1, le=1, slider=(-1, 1), tip="Added to tones from 0 to 1")

    def __call__(self, values: Array) -> Array:
        return tone.brightness(values, self.offset)


class Contrast(PointStep):
    """Steepen or flatten the curve about mid-gray.

    Parameters
    ----------
    slope : float, default: 1
        Above 1 adds contrast, below 1 takes it away, and below 0 also inverts.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "contrast"
        Its name in saved stacks; fixed.

    Notes
    -----
    A tone ``u`` becomes ``slope * (u - 0.5) + 0.5``, clipped to 0–1.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> ts.Stack([ts.Contrast(slope=2)]).apply([0.2, 0.35, 0.65, 0.8]).tolist()
    [0, 51, 204, 255]
    """

    title = "Contrast"
    is_monotonic = True
    kind: Literal["contrast"] = "contrast"
    slope: float = control(1.0, ge=-1e6, le=1e6, slider=(0, 5), tip="Above 1 adds contrast")

    def __call__(self, values: Array) -> Array:
        return tone.contrast(values, self.slope)


class Invert(PointStep):
    """Swap black and white.

    Parameters
    ----------
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "invert"
        Its name in saved stacks; fixed.

    Notes
    -----
    A tone ``u`` becomes ``1 - u``.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> ts.Stack([ts.Invert()]).apply([0.0, 0.2, 1.0]).tolist()
    [255, 204, 0]
    """

    title = "Invert"
    is_monotonic = True
    kind: Literal["invert"] = "invert"

    def __call__(self, values: Array) -> Array:
        return 1.0 - values


class Gamma(PointStep):
    """Raise tones to a power.

    Parameters
    ----------
    alpha : float, default: 1
        The exponent, above 0. Below 1 brightens.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "gamma"
        Its name in saved stacks; fixed.

    Notes
    -----
    A tone ``u`` becomes ``u ** alpha``.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> ts.Stack([ts.Gamma(alpha=0.5)]).apply([0.0, 0.04, 0.64, 1.0]).tolist()
    [0, 51, 204, 255]
    """

    title = "Gamma"
    is_monotonic = True
    kind: Literal["gamma"] = "gamma"
    alpha: float = control(1.0, label="exponent", gt=0, slider=(0.1, 4), tip="Below 1 brightens")

    def __call__(self, values: Array) -> Array:
        return tone.gamma(values, self.alpha)


class Sigmoid(PointStep):
    """An S-curve that adds contrast in the middle without clipping the ends.

    Parameters
    ----------
    alpha : float, default: 12
        The steepness, above 0.
    beta : float, default: 6
        The shift: the curve is steepest at the tone ``beta / alpha``.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "sigmoid"
        Its name in saved stacks; fixed.

    Notes
    -----
    A tone ``u`` becomes ``(g(u) - g(0)) / (g(1) - g(0))``, where
    ``g(u) = 1 / (1 + exp(beta - alpha * u))``.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> ts.Stack([ts.Sigmoid()]).apply([0.0, 0.25, 0.75, 1.0]).tolist()
    [0, 12, 243, 255]
    """

    title = "Sigmoid"
    is_monotonic = True
    kind: Literal["sigmoid"] = "sigmoid"
    alpha: float = control(
        12.0,
        label="steepness",
        ge=1e-9,
        le=700,
        slider=(0.1, 40),
        tip="Higher values add more contrast",
    )
    beta: float = Field(6.0, ge=-700, le=700)

    @property
    def midpoint(self) -> float:
        """The tone at which the curve is steepest, which is ``beta / alpha``."""
        return self.beta / self.alpha

    def summary(self) -> str:
        return f"steepness {self.alpha:.4g}, midpoint {self.midpoint:.2f}"

    def __call__(self, values: Array) -> Array:
        return tone.sigmoid(values, self.alpha, self.beta)


class Log(PointStep):
    """Expand dark tones logarithmically.

    Parameters
    ----------
    gain : float, default: 10
        Above 0; the higher, the more the dark tones are expanded.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "log"
        Its name in saved stacks; fixed.

    Notes
    -----
    A tone ``u`` becomes ``log(1 + gain * u) / log(1 + gain)``.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> ts.Stack([ts.Log(gain=31)]).apply([0.0, 1 / 31, 15 / 31, 1.0]).tolist()
    [0, 51, 204, 255]
    """

    title = "Log"
    is_monotonic = True
    kind: Literal["log"] = "log"
    gain: float = control(10.0, ge=1e-9, slider=(0.1, 200), tip="k in log(1 + k u) / log(1 + k)")

    def __call__(self, values: Array) -> Array:
        return tone.log(values, self.gain)


class Quantize(PointStep):
    """Keep only a few grays.

    Parameters
    ----------
    levels : int, default: 8
        How many equally spaced levels remain, from 2 to 65536.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "quantize"
        Its name in saved stacks; fixed.

    Notes
    -----
    A tone ``u`` becomes ``min(floor(levels * u), levels - 1) / (levels - 1)``.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> ts.Stack([ts.Quantize(levels=4)]).apply([0.2, 0.3, 0.6, 0.8]).tolist()
    [0, 85, 170, 255]
    """

    title = "Quantize"
    is_monotonic = True
    kind: Literal["quantize"] = "quantize"
    levels: int = control(
        8, ge=2, le=65536, slider=(2, 64), label="grays", tip="How many grays remain"
    )

    def __call__(self, values: Array) -> Array:
        return tone.quantize(values, self.levels)


class Threshold(PointStep):
    """White at and above a tone, black below.

    Parameters
    ----------
    level : float, default: 0.5
        The darkest tone that turns white, from 0 to 1.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "threshold"
        Its name in saved stacks; fixed.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> ts.Stack([ts.Threshold(level=0.5)]).apply([0.49, 0.5, 0.51]).tolist()
    [0, 255, 255]
    """

    title = "Threshold to black and white"
    is_monotonic = True
    kind: Literal["threshold"] = "threshold"
    level: float = control(
        0.5, ge=0, le=1, slider=(0, 1), label="white from", tip="The darkest tone that turns white"
    )

    def __call__(self, values: Array) -> Array:
        return tone.threshold(values, self.level)


class Equalize(HistogramStep):
    """Make all tones equally frequent.

    Parameters
    ----------
    keep_black : bool, default: False
        Whether to leave the darkest value out, so that the air around a body stays black.
    scope : {"volume", "slice"}, default: "volume"
        Whether to count the whole volume, or each slice by itself.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "equalize"
        Its name in saved stacks; fixed.

    Notes
    -----
    A tone becomes the share of pixels at or below it. NaN, infinity and padding are not counted.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> ts.Stack([ts.Equalize()]).apply([1, 2, 3, 4, 100]).tolist()
    [51, 102, 153, 204, 255]
    """

    title = "Equalize"
    is_monotonic = True
    uses_ranks_only = True
    kind: Literal["equalize"] = "equalize"
    keep_black: bool = control(
        False,
        label="keep air black",
        tip="Leave the darkest value out, so that the air around a body stays black",
    )

    def fit(self, histogram: Histogram) -> Curve:
        if self.keep_black and (span := histogram_inlier_span(histogram, tails=False)):
            # One cold pixel must not take the place of the air.
            return partial(histogram.equalize, keep_black=True, black=span.low)
        return partial(histogram.equalize, keep_black=self.keep_black)

    def summary(self) -> str:
        return "each slice" if self.scope == "slice" else "whole image"


class FreeCurve(PointStep):
    """A curve through points: drag them in the plot, click to add one, right-click to remove.

    Parameters
    ----------
    points : sequence of (float, float), default: four points on the diagonal
        From 2 to 4096 pairs of input and output tone, each from 0 to 1, by ascending input.
    smooth : bool, default: True
        Whether to join them with a cubic that never overshoots, rather than straight lines.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "free-curve"
        Its name in saved stacks; fixed.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> curve = ts.FreeCurve(points=[(0, 0), (0.5, 0.8), (1, 1)], smooth=False)
    >>> ts.Stack([curve]).apply([0.0, 0.25, 0.5, 1.0]).tolist()
    [0, 102, 204, 255]
    """

    title = "Free curve"
    kind: Literal["free-curve"] = "free-curve"
    points: tuple[tuple[Tone, Tone], ...] = Field(
        default=((0.0, 0.0), (0.25, 0.25), (0.75, 0.75), (1.0, 1.0)), min_length=2, max_length=4096
    )
    smooth: bool = control(True, tip="A cubic that never overshoots, rather than straight lines")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if any(right[0] - left[0] < 1e-9 for left, right in pairwise(self.points)):
            raise ParameterError("a free curve's points must be in ascending order of input")
        return self

    def __call__(self, values: Array) -> Array:
        return tone.through_points(values, self.points, self.smooth)

    def turning_points(self) -> Array:
        inputs, outputs = np.transpose(self.points)
        return inputs[tone.turning_indices(outputs)]

    def summary(self) -> str:
        return f"{len(self.points)} points"
