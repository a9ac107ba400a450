"""Histogram matching: giving an image the units of another, so that one window serves both."""

from collections.abc import Callable
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from napari_tonescale.arrays import AnyArray, Array, require_real
from napari_tonescale.curves import matching
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.errors import ParameterError
from napari_tonescale.stack.pixels import lazy
from napari_tonescale.stack.statistics import counting
from napari_tonescale.stack.steps.base import EnhanceStep


class MatchHistogram(EnhanceStep):
    """Give an image's tissue the values of a reference's, so that both can share a window.

    MR has no fixed units. Make this step with `to`, and put it first. Its result is in the
    reference's units.

    Parameters
    ----------
    quantiles : sequence of float
        The reference's tissue, from its least value to its greatest.
    air : sequence of float, default: ()
        The same for its air, if it has any.
    leaves_out_air : bool, default: True
        Whether air is matched apart from tissue, so that its amount does not matter.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "match-histogram"
        Its name in saved stacks; fixed.

    Notes
    -----
    The whole volume is counted, without padding. Air is a narrow peak at the bottom of the
    histogram. Where there is none, this is `skimage.exposure.match_histograms`. Matching assumes
    that both images hold the same tissues: it also evens out a real change of a large region.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_tonescale as ts
    >>> first = np.arange(100, 200).reshape(10, 10)
    >>> stack = ts.Stack([ts.MatchHistogram.to(first), ts.Window.from_range(0, 255)])
    >>> stack.apply(7 * first + 30)[5, :3].tolist()
    [150, 151, 152]
    """

    title = "Match histogram"
    kind: Literal["match-histogram"] = "match-histogram"
    quantiles: tuple[float, ...] = Field(min_length=2, max_length=4097, repr=False)
    air: tuple[float, ...] = Field(default=(), max_length=4097, repr=False)
    leaves_out_air: bool = Field(default=True, repr=False)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        is_mask = len(set(self.air)) == 1  # The outside of a mask can have any one value.
        if np.any(np.diff(self.quantiles if is_mask else [*self.air, *self.quantiles]) < 0):
            raise ParameterError("the quantiles must rise, from air to the brightest tissue")
        return self

    @classmethod
    def to(
        cls, reference: AnyArray, padding: counting.Padding = None, leaves_out_air: bool = True
    ) -> Self:
        """Make the step that matches images to a reference.

        Parameters
        ----------
        reference : array_like
            Its recorded values, of any shape. NaN and masked values are not counted.
        padding : (float, float), optional
            The least and the greatest value that is outside the image: ``scan.padding``.
        leaves_out_air : bool, default: True
            Turn this off for images whose darkest peak is not air.

        Returns
        -------
        MatchHistogram
            A step that holds the reference's quantiles, and no pixels.

        Raises
        ------
        ParameterError
            If the reference has no finite value.
        """
        reference = lazy.unwrapped(reference)
        require_real(reference)
        if isinstance(reference, np.ma.MaskedArray):
            reference = reference.compressed()
        histogram = counting.count(reference, padding)
        if not len(histogram.values):
            raise ParameterError("the reference has no values to match")
        is_air = matching.air_mask(histogram, is_near_zero=not leaves_out_air) & leaves_out_air
        tissue = matching.quantiles(histogram, ~is_air, matching.TISSUE_POINTS)
        air = matching.quantiles(histogram, is_air, matching.AIR_POINTS)
        return cls(quantiles=tissue.tolist(), air=air.tolist(), leaves_out_air=leaves_out_air)

    def curve_for(self, histogram: Histogram) -> matching.Knots:
        """Return the mapping from one image's values to the reference's.

        Parameters
        ----------
        histogram : Histogram
            The histogram of that image's recorded values.

        Returns
        -------
        callable
            A function from those values to the reference's.
        """
        targets = np.array(self.air), np.array(self.quantiles)
        return matching.knots(histogram, *targets, self.leaves_out_air)

    def __call__(self, plane: Array) -> Array:
        return self.curve_for(counting.count(plane, None))(plane)

    def summary(self) -> str:
        return f"to {self.quantiles[0]:.4g}–{self.quantiles[-1]:.4g}"


class MatchedHistogram(EnhanceStep):
    """A `MatchHistogram` fitted to the histogram of one whole volume. It is never saved."""

    title = MatchHistogram.title
    curve: Callable[[Array], Array]

    def __call__(self, plane: Array) -> Array:
        return self.curve(plane)
