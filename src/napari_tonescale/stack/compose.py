"""Joining consecutive point steps into one mapping, in float64."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array, Curve
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.steps import HistogramStep, MappingStep, PointStep, Step, VoiLut, Window

_NO_TURNS = np.empty(0)


class Link(NamedTuple):
    """One curve of a `ToneMap`, the index of its step, and that step's turning points."""

    curve: Curve
    step_index: int
    turning_points: Array | None


@dataclass(frozen=True)
class ToneMap:
    """A chain of curves from recorded values to unrounded driving levels in [0, 1].

    The first link reads recorded values. It is ``window``, except ahead of a step that uses only
    ranks: there it only clips, since a window around one huge outlier merges all else.
    """

    window: Window | VoiLut
    links: tuple[Link, ...]

    def __call__(self, values: ArrayLike) -> Array:
        """Recorded values to unrounded driving levels."""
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
    def has_known_turns(self) -> bool:
        """Whether every step says where it is monotonic."""
        return all(link.turning_points is not None for link in self.links)

    @property
    def is_monotonic(self) -> bool:
        """Whether it is known never to both rise and fall."""
        turns = (link.turning_points for link in self.links)
        return all(points is not None and points.size == 0 for points in turns)

    def lights(self, span: tuple[float, float]) -> bool:
        """Whether values within a span come out brighter than black, even at 16 bits."""
        low, high = np.clip(span, -1e38, 1e38)
        values = np.linspace(low, high, 257)
        return bool(np.any(self(values) >= 0.5 / 65535))

    def after_first(self, tones: Array) -> Array:
        """Run the `curves`."""
        for curve in self.curves:
            tones = curve(tones)
        return tones

    def before(self, step_index: int) -> "ToneMap":
        """The part ahead of a step, which gives tones."""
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
    volume: Histogram | None,
    of_slice: Histogram | None,
) -> ToneMap:
    """Join a recipe's point steps.

    ``full_range`` stands in for the window where the first step is none. The histograms are of
    recorded values, and are needed only if a step asks for them.
    """
    place = recipe.place
    links = []
    stand_in = None
    if full_range is not None:
        stand_in = Window.from_range(*full_range)
        first: Curve = partial(_clipped, *full_range) if recipe.starts_with_ranks else stand_in
        links.append(Link(first, -1, _NO_TURNS))
    unused_range = stand_in
    histogram = volume
    for index, step in recipe.points.items():
        if step.sets_range and unused_range is not None:
            # Curves ahead of the first window must not change the units that it reads.
            links.append(Link(partial(_spread, *unused_range.edges), index, _NO_TURNS))
            unused_range = None
        if isinstance(step, HistogramStep):
            if step.scope == "slice":
                histogram = of_slice  # For all later steps too: what reaches them differs by slice.
            assert histogram is not None
            curve = step.fit(_reaching(histogram, links))
        else:
            assert isinstance(step, PointStep)
            curve = step.curve_at(place)
        links.append(Link(curve, index, step.turning_points_at(place)))
    window: Any = stand_in or links[0].curve
    return ToneMap(window, tuple(links))


def _clipped(low: float, high: float, values: Array) -> Array:
    return np.clip(values, low, high)


def _reaching(histogram: Histogram, links: list[Link]) -> Histogram:
    """The histogram after these links."""
    for link in links:
        histogram = histogram.through(link.curve)
    return histogram


def _spread(low: float, high: float, tones: Array) -> Array:
    return low + tones * (high - low)
