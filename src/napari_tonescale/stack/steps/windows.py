"""Steps that take recorded values to tones."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from napari_tonescale.arrays import Array
from napari_tonescale.curves import tone, window
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.errors import ParameterError
from napari_tonescale.model import control
from napari_tonescale.stack.steps.base import HistogramStep, PointStep

_SIGMOID_REACH = 2.0
"""This many widths from its centre, DICOM's sigmoid is 255 / (1 + e⁸) < 0.1 level off its end."""


class Window(PointStep):
    """Spread a range of recorded values from black to white.

    Parameters
    ----------
    center : float
        The recorded value shown as mid-gray, also called the level.
    width : float
        The range from black to white: above 0, and at least 1 for ``"linear"``.
    function : {"linear", "linear-exact", "sigmoid"}, default: "linear"
        DICOM's VOI LUT Function. Use ``"linear-exact"`` for data that is not whole numbers.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "window"
        Its name in saved stacks; fixed.

    Notes
    -----
    The functions are those of DICOM PS3.3 C.11.2.1, clipped to 0–1::

        linear        (x - center + 0.5) / (width - 1) + 0.5
        linear-exact  (x - center) / width + 0.5
        sigmoid       1 / (1 + exp(-4 (x - center) / width))

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> ts.Stack([ts.Window(center=40, width=400)]).apply([-160, 40, 239]).tolist()
    [0, 128, 255]
    >>> ts.Stack([ts.Window.from_range(0, 100)]).apply([0, 20, 100]).tolist()
    [0, 51, 255]
    """

    title = "Window"
    is_monotonic = True
    sets_range = True
    kind: Literal["window"] = "window"

    center: float = control(label="centre", unit="data", tip="The value shown as mid-gray")
    width: float = control(unit="data", gt=0, tip="The range of values from black to white")
    function: Literal["linear", "linear-exact", "sigmoid"] = control(
        "linear",
        tip="DICOM's VOI LUT Function. Linear is made for whole numbers: "
        "it ramps over width − 1 about centre − 0.5",
    )

    @model_validator(mode="after")
    def _check_width(self) -> Self:
        if self.function == "linear" and self.width < 1:
            raise ParameterError(
                f"DICOM's linear window needs a width of 1 or more, not {self.width:g}; "
                "use the function 'linear-exact'"
            )
        return self

    @classmethod
    def from_range(cls, low: float, high: float) -> Self:
        """Make a window with black at ``low`` and white at ``high``.

        If the two are equal, that value is mid-gray.

        Parameters
        ----------
        low, high : float
            Recorded values; ``low`` must not be above ``high``.

        Returns
        -------
        Window
            A window with the function ``"linear-exact"``.
        """
        low, high = float(low), float(high)  # An int16 image's own extremes would overflow.
        if high < low:
            raise ParameterError(f"a window's minimum ({low:g}) is above its maximum ({high:g})")
        width = (high - low) or max(1.0, abs(low) * 1e-3)
        return cls(center=low / 2 + high / 2, width=width, function="linear-exact")

    @property
    def edges(self) -> tuple[float, float]:
        """The values at the two ends of the ramp, or of the sigmoid's middle tangent."""
        low = self.center - self.width / 2
        high = self.center + self.width / 2
        if self.function == "linear":
            high -= 1
        return low, high

    @property
    def span(self) -> tuple[float, float]:
        """A range, never empty, beyond which the result no longer changes."""
        if self.function == "sigmoid":
            reach = _SIGMOID_REACH * self.width
            return self.center - reach, self.center + reach
        low, high = self.edges
        margin = 0.0 if low < high else max(0.5, abs(low) * 1e-12)
        return low - margin, high + margin

    def with_edges(self, low: float, high: float) -> Self:
        """Return a window of the same function with other `edges`.

        Parameters
        ----------
        low, high : float
            The recorded values at which the ramp starts and ends.

        Returns
        -------
        Window
            A copy with another centre and width.
        """
        if self.function == "linear":
            high += 1
        return self.replace(center=(low + high) / 2, width=high - low)

    def with_span(self, low: float, high: float) -> Self:
        """Return a window of the same function with another `span`.

        Parameters
        ----------
        low, high : float
            The recorded values beyond which the result no longer changes.

        Returns
        -------
        Window
            A copy with another centre and width.
        """
        if self.function == "sigmoid":
            return self.replace(center=(low + high) / 2, width=(high - low) / (2 * _SIGMOID_REACH))
        return self.with_edges(low, high)

    def __call__(self, values: Array) -> Array:
        if self.function == "sigmoid":
            return window.sigmoid(values, self.center, self.width)
        return window.linear(values, *self.edges)

    def summary(self) -> str:
        return f"W {self.width:.5g}  C {self.center:.5g}"


class Autoscale(HistogramStep):
    """A window between two percentiles; 0 and 100 are the minimum and the maximum.

    NaN, infinity and padding are not counted. A constant image becomes mid-gray.

    Parameters
    ----------
    low : float, default: 0
        The percentile shown as black.
    high : float, default: 100
        The percentile shown as white; above ``low``.
    scope : {"volume", "slice"}, default: "volume"
        Whether to count the whole volume, or each slice by itself.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "autoscale"
        Its name in saved stacks; fixed.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> ts.Stack([ts.Autoscale(low=25, high=75)]).apply([0, 10, 12, 20, 1000]).tolist()
    [0, 0, 51, 255, 255]
    """

    title = "Autoscale"
    is_monotonic = True
    sets_range = True
    kind: Literal["autoscale"] = "autoscale"

    low: float = control(0.0, unit="%", ge=0, lt=100, slider=(0, 49), tip="Percentile shown black")
    high: float = control(
        100.0, unit="%", gt=0, le=100, slider=(51, 100), tip="Percentile shown white"
    )

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.low >= self.high:
            raise ParameterError("the low percentile must be below the high one")
        return self

    def fit(self, histogram: Histogram) -> Window:
        return Window.from_range(histogram.percentile(self.low), histogram.percentile(self.high))

    def summary(self) -> str:
        return f"{self.low:.4g}–{self.high:.4g} %"


class VoiLut(PointStep):
    """A DICOM file's own table from recorded values to tones.

    Parameters
    ----------
    first : int
        The recorded value of the first entry. Beyond the table, its ends hold.
    entries : sequence of int
        Up to 65536 outputs, for ``first``, ``first + 1`` and so on.
    bits : int
        The depth of the entries, from 1 to 16: ``2**bits - 1`` is white.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "voi-lut"
        Its name in saved stacks; fixed.

    Notes
    -----
    This is the VOI LUT of DICOM PS3.3 C.11.2. `read_image` puts a file's own in ``scan.windows``.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> table = ts.VoiLut(first=10, entries=(0, 51, 255), bits=8)
    >>> ts.Stack([table]).apply([0, 10, 11, 12, 99]).tolist()
    [0, 0, 51, 255, 255]
    """

    title = "VOI LUT"
    sets_range = True
    kind: Literal["voi-lut"] = "voi-lut"

    first: int = Field(ge=-(2**31), le=2**31)
    entries: tuple[int, ...] = Field(min_length=1, max_length=65536, repr=False)
    bits: int = Field(ge=1, le=16)

    @model_validator(mode="after")
    def _check_entries(self) -> Self:
        if min(self.entries) < 0 or max(self.entries) >= 2**self.bits:
            raise ParameterError(f"VOI LUT entries must fit into {self.bits} bits")
        return self

    @property
    def span(self) -> tuple[float, float]:
        """The values that the table covers."""
        return self.first, self.first + max(len(self.entries) - 1, 1)

    def __call__(self, values: Array) -> Array:
        return window.table(values, self.first, np.array(self.entries) / (2**self.bits - 1))

    def turning_points(self) -> Array:
        return self.first + 0.5 + tone.turning_indices(self.entries)  # Mid-way along an entry.

    def summary(self) -> str:
        return f"{len(self.entries)} entries"
