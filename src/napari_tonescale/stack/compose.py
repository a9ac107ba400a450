"""Joining consecutive point steps into one mapping, in float64."""

from dataclasses import dataclass
from functools import partial
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array, Curve
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.steps import HistogramStep, MappingStep, PointStep, Step, VoiLut, Window

_NO_TURNING_POINTS = np.empty(0)


class Link(NamedTuple):
    """One curve of a `ToneMap`, the index of its step, and that step's turning points."""

    curve: Curve
    step_index: int
    turning_points: Array | None


@dataclass(frozen=True)
class ToneMap:
    """A chain of curves from recorded values to unrounded driving levels in [0, 1].

    The first link reads recorded values. It is ``window``, except ahead of a step that uses only
    ranks. There it only clips, since scaling to one huge outlier would round all other values
    to the same float.
    """

    window: Window | VoiLut
    links: tuple[Link, ...]

    def __call__(self, values: ArrayLike) -> Array:
        """Map recorded values to unrounded driving levels."""
        return self.after_first(self.first(np.ascontiguousarray(values, np.float64)))

    @property
    def first(self) -> Curve:
        """The curve that reads recorded values."""
        return self.links[0].curve

    @property
    def curves(self) -> tuple[Curve, ...]:
        """The curves after the first."""
        return tuple(link.curve for link in self.links[1:])

    @property
    def has_tails(self) -> bool:
        """Whether the tones go on changing beyond the window's span, as a sigmoid window's do."""
        return isinstance(self.window, Window) and self.window.function == "sigmoid"

    @property
    def has_known_turning_points(self) -> bool:
        """Whether every step declares where its curve changes direction."""
        return all(link.turning_points is not None for link in self.links)

    @property
    def is_monotonic(self) -> bool:
        """Whether every curve of the chain is known to be monotonic."""
        turns = (link.turning_points for link in self.links)
        return all(points is not None and points.size == 0 for points in turns)

    def exceeds_black(self, span: tuple[float, float]) -> bool:
        """Whether any of 257 samples of a range of values maps above black, at 16 bits."""
        low, high = np.clip(span, -1e38, 1e38)
        values = np.linspace(low, high, 257)
        return bool(np.any(self(values) >= 0.5 / 65535))

    def after_first(self, tones: Array) -> Array:
        """Apply the remaining `curves` to the output of `first`."""
        for curve in self.curves:
            tones = curve(tones)
        return tones

    def before(self, step_index: int) -> "ToneMap":
        """Return the part of the chain ahead of a step. Its output is tones."""
        earlier = [link for link in self.links[1:] if link.step_index < step_index]
        if not earlier:
            return ToneMap(self.window, (self.links[0]._replace(curve=self.window),))
        return ToneMap(self.window, (self.links[0], *earlier))


def sets_range(step: Step) -> bool:
    """Whether a step is a window of some kind."""
    return isinstance(step, MappingStep) and step.sets_range


def compose(
    recipe: Recipe,
    full_range: tuple[float, float] | None,
    volume_histogram: Histogram | None,
    slice_histogram: Histogram | None,
) -> ToneMap:
    """Compose a recipe's point steps into one `ToneMap`.

    ``full_range`` is the default window, used if the first step is not a window. The histograms are
    of recorded values, and are needed only if a step asks for them.
    """
    context = recipe.context
    links = []
    default_window = None
    if full_range is not None:
        default_window = Window.from_range(*full_range)
        first: Curve = (
            methodcaller("clip", *full_range) if recipe.starts_with_ranks else default_window
        )
        links.append(Link(first, -1, _NO_TURNING_POINTS))
    window_to_undo = default_window
    histogram = volume_histogram
    for index, step in recipe.points.items():
        if step.sets_range and window_to_undo is not None:
            # Curves ahead of the first window must not change the units that it reads.
            links.append(
                Link(partial(_tones_to_values, *window_to_undo.edges), index, _NO_TURNING_POINTS)
            )
            window_to_undo = None
        if isinstance(step, HistogramStep):
            if step.scope == "slice":
                histogram = slice_histogram  # Later steps use it too: their input differs by slice.
            assert histogram is not None
            curve = step.fit(_histogram_after(histogram, links))
        else:
            assert isinstance(step, PointStep)
            curve = step.curve_at(context)
        links.append(Link(curve, index, step.turning_points_at(context)))
    window: Any = default_window or links[0].curve
    return ToneMap(window, tuple(links))


def _histogram_after(histogram: Histogram, links: list[Link]) -> Histogram:
    """Return the histogram of the values after they have passed through these links."""
    for link in links:
        histogram = histogram.through(link.curve)
    return histogram


def _tones_to_values(low: float, high: float, tones: Array) -> Array:
    return low + tones * (high - low)
