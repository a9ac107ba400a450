"""Joining consecutive point steps into one mapping, in float64."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array, Curve
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.stack.steps import (
    FreeCurve,
    HistogramStep,
    Linearize,
    PointStep,
    Step,
    VoiLut,
    Window,
)

_MONOTONIC = {
    "window", "autoscale", "brightness", "contrast", "invert", "gamma", "sigmoid", "log",
    "quantize", "threshold", "equalize", "pizer",
}  # fmt: skip


@dataclass(frozen=True)
class ToneMap:
    """A window and the curves after it. ``curves[i]`` comes from step number ``origins[i]``."""

    window: Window | VoiLut
    curves: tuple[Curve, ...]
    origins: tuple[int, ...]
    is_monotonic: bool = False

    def __call__(self, values: ArrayLike) -> Array:
        """Recorded values to unrounded driving levels in [0, 1]."""
        return self.after_window(self.window(np.ascontiguousarray(values, np.float64)))

    def after_window(self, tones: Array) -> Array:
        """Windowed tones to unrounded driving levels."""
        return _in_turn(self.curves, tones)

    def before(self, origin: int) -> "ToneMap":
        """The part ahead of a step."""
        count = sum(earlier < origin for earlier in self.origins)
        return ToneMap(self.window, self.curves[:count], self.origins[:count])


def sets_range(step: Step) -> bool:
    """Whether a step is a window of some kind."""
    return isinstance(step, PointStep | HistogramStep) and step.sets_range


def compose(
    steps: dict[int, PointStep | HistogramStep],
    full_range: Window | None,
    volume: Histogram | None,
    of_slice: Histogram | None,
) -> ToneMap:
    """Join enabled steps, keyed by their place in the stack.

    ``full_range`` stands in for the window where the first step is none. The histograms are of
    recorded values, and are needed only if a step asks for them.
    """
    curves: list[tuple[int, Curve]] = [] if full_range is None else [(-1, full_range)]
    in_stand_in = full_range
    histogram = volume
    for origin, step in steps.items():
        if step.sets_range and in_stand_in is not None:
            # Curves ahead of the first window must not change the units that it reads.
            curves.append((origin, partial(_spread, *in_stand_in.edges)))
            in_stand_in = None
        if isinstance(step, PointStep):
            curves.append((origin, step))
            continue
        if step.scope == "slice":
            histogram = of_slice  # For all later steps too: what reaches them differs by slice.
        assert histogram is not None
        reaching = histogram.through(partial(_in_turn, [curve for _, curve in curves]))
        curves.append((origin, step.fit(reaching)))
    origins, (window, *rest) = zip(*curves, strict=True)
    return ToneMap(window, tuple(rest), origins[1:], all(map(_is_monotonic, steps.values())))


def _is_monotonic(step: Step) -> bool:
    """Known only of our own steps: a subclass may do anything."""
    if not type(step).__module__.startswith("napari_tonescale."):
        return False
    if isinstance(step, VoiLut):
        return _never_turns(step.entries)
    if isinstance(step, FreeCurve):
        return _never_turns([output for _, output in step.points])
    if isinstance(step, Linearize):
        return step.profile.is_gray and _never_turns([row[0] for row in step.profile.table])
    return step.kind in _MONOTONIC


def _never_turns(values: Sequence[float]) -> bool:
    rises = np.diff(values)
    return bool(np.all(rises >= 0) or np.all(rises <= 0))


def _spread(low: float, high: float, tones: Array) -> Array:
    return low + tones * (high - low)


def _in_turn(curves: Sequence[Curve], values: Array) -> Array:
    for curve in curves:
        values = curve(values)
    return values
