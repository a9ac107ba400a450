"""A halftone on a simulated CRT, with and without its correction."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display.judging.charts import Chart, Line
from napari_tonescale.halftoning import crt
from napari_tonescale.progress import tracked
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import (
    LightStep,
    SimulateCrt,
)
from napari_tonescale.viewer.plan import Side
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools.compare.comparison import Sides
from napari_tonescale.viewer.tools.halftones.settings import halftone_of

_GRAYS = np.linspace(0, 1, 17)
_PATCH_SIDE = 64


def simulated_crt_sides(session: Session, screen: Callable[[], SimulateCrt]) -> Sides:
    """Return a comparison's sides on a simulated CRT: δ = 0 on the left, corrected on the right.

    If the halftone's δ is 0, the right side uses the simulated CRT's. The session's stack is not
    changed.
    """

    def simulated(corrected: bool) -> Stack:
        stack = session.stack
        step = halftone_of(stack)
        if step is None:
            return stack.with_only(screen())
        delta = (step.delta or screen().delta) if corrected else 0
        stack = stack.with_only(step.replace(delta=delta))
        symmetric = getattr(step, "symmetric", False)
        return stack.with_only(screen().replace(light=step.light, symmetric=symmetric))

    return lambda: (Side("uncorrected", simulated(False)), Side("corrected", simulated(True)))


@lru_cache(maxsize=8)
def tone_chart(step: LightStep, crt_delta: float) -> Chart:
    """Return a chart of the mean luminance of halftoned flat grays on a simulated CRT."""

    def mean_luminance(delta: float) -> Array:
        linear = step.replace(delta=delta, light="linear")
        means = []
        for gray in tracked("Plotting", _GRAYS.tolist()):
            driven = linear(np.full((_PATCH_SIDE, _PATCH_SIDE), gray), None)
            # The first column has no left neighbour, so it is not typical.
            means.append(crt.emitted(driven, crt_delta)[:, 1:].mean())
        return np.array(means)

    lines = [
        Line("uncorrected", _GRAYS, mean_luminance(0)),
        Line("corrected", _GRAYS, mean_luminance(step.delta or crt_delta)),
    ]
    return Chart("light asked for", "light emitted", [*lines, Line("", _GRAYS, _GRAYS, guide=True)])
