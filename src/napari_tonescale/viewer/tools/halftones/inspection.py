"""Inspecting a halftone in the viewer: on a simulated CRT, by test patterns, and by iteration."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from napari_tonescale.arrays import Array
from napari_tonescale.display.judging.charts import Chart, Line
from napari_tonescale.errors import ParameterError
from napari_tonescale.halftoning import crt, patterns
from napari_tonescale.progress import tracked
from napari_tonescale.stack.pixels.rounding import rounded
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import LightStep, SimulateCrt, StochasticHalftone
from napari_tonescale.viewer.drawing import pixel_exact
from napari_tonescale.viewer.plan import Side
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.scene.view import SliceInWorld
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools.compare.comparison import Sides
from napari_tonescale.viewer.tools.halftones.settings import halftone_of

_GRAYS = np.linspace(0, 1, 17)
_PATCH_SIDE = 64

DELTA_PATTERN = "light-loss pattern"
PATTERNS: dict[str, Callable[[], Array]] = {
    DELTA_PATTERN: patterns.delta_pattern,
    "scanline pattern": patterns.scanline_pattern,
    "line-width pattern": patterns.line_width_pattern,
}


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


def add_pattern(viewer: ViewerModel, name: str, over: Image | None) -> Image:
    """Add a test pattern as a layer, zoomed to exactly one device pixel per image pixel."""
    units = over.units[-2:] if over is not None else None
    layer = Image(
        PATTERNS[name]() * np.uint8(255),
        name=name,
        units=units,
        metadata=layers.metadata({"pattern": name}),
    )
    viewer.add_layer(layer)
    viewer.canvas.grid.enabled = False
    viewer.dims.order = tuple(range(viewer.dims.ndim))
    viewer.scene.camera.center = (0, *(np.array(layer.data.shape) / 2))
    pixel_exact.make_pixel_exact(viewer, layer, 1)
    return layer


def on_delta_click(viewer: ViewerModel, layer: Image, chosen: Callable[[float], None]) -> None:
    """Call ``chosen(δ)`` when the user clicks on the light-loss pattern. Drags are ignored."""

    def click(_: Image, event: Any) -> Any:
        start = np.array(event.pos)
        yield
        while event.type == "mouse_move":
            yield
        row, column = layers.to_data(viewer, layer, event.position)
        inside = 0 <= row < layer.data.shape[0] and -0.5 <= column < layer.data.shape[1]
        if inside and np.abs(event.pos - start).max() <= 3:  # Further than 3 pixels is a drag.
            chosen(round(float(patterns.delta_at(column)), 3))

    layer.mouse_drag_callbacks[:] = [click]


def add_iterations(session: Session) -> None:
    """Add a layer with every iteration of Shen's method on the slice in view, along a slider."""
    layer = session.layer
    source = session.source
    stack = session.plan.for_new_layer(session.stack)
    steps = stack.steps
    step = halftone_of(stack)
    is_in_colour = layer.rgb or Recipe(steps).adds_rgb
    if not isinstance(step, StochasticHalftone) or not step.enabled or is_in_colour:
        raise ParameterError(
            "Only stochastic flipping of a grayscale layer has iterations to show."
        )
    plane = session.image.slice_in_view()
    place = SliceInWorld.of(session.viewer, layer)

    def compute() -> Array:
        program = Program(steps, source)
        frames = step.frames(program.before_devices(plane), program.recipe.profile)
        return np.stack([rounded(frame, np.uint8) for frame in frames])

    def add(frames: Array) -> None:
        name = f"{layer.name} [iterations]"
        metadata = layers.metadata({"stack": layers.applied(layer, steps)})
        session.viewer.add_layer(place.series(frames, "iteration", name=name, metadata=metadata))

    session.jobs.submit("iterations", compute, add, patience=0.2)
