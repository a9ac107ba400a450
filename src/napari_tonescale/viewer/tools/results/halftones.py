"""What the halftone dock shows of a session: a simulated CRT, iterations, test patterns."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from napari_tonescale.arrays import Array
from napari_tonescale.display.judging.charts import Chart, Line
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.errors import ParameterError
from napari_tonescale.halftoning import crt, patterns
from napari_tonescale.progress import tracked
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.rounding import rounded
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import (
    LightStep,
    Linearize,
    SimulateCrt,
    Stage,
    StochasticHalftone,
)
from napari_tonescale.viewer.base import layers, pixel_exact
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools.compare.sides import Sides

_GRAYS = np.linspace(0, 1, 17)
_PATCH = 64
PATTERNS: dict[str, Callable[[], Array]] = {
    "δ pattern": patterns.delta_pattern,
    "scanline pattern": patterns.scanline_pattern,
    "line-width pattern": patterns.line_width_pattern,
}


def halftone_of(stack: Stack) -> LightStep | None:
    """The stack's halftone or CRT correction."""
    return next((s for s in stack if s.stage == Stage.HALFTONE and isinstance(s, LightStep)), None)


def on_crt(session: Session, screen: Callable[[], SimulateCrt]) -> Sides:
    """The stack on a simulated CRT: with δ = 0 on the left, and corrected on the right.

    A halftone that has no δ of its own is corrected for the simulated CRT's, and stays as it is.
    """

    def simulated(corrected: bool) -> Stack:
        stack, step = session.stack, halftone_of(session.stack)
        if step is None:
            return stack.with_only(screen())
        delta = (step.delta or screen().delta) if corrected else 0
        stack = stack.with_only(step.replace(delta=delta))
        symmetric = getattr(step, "symmetric", False)
        return stack.with_only(screen().replace(light=step.light, symmetric=symmetric))

    return {"uncorrected": lambda: simulated(False), "corrected": lambda: simulated(True)}


def set_delta(session: Session, delta: float) -> DisplayProfile | None:
    """Give the stack's halftone and its display profile this δ, and return that profile."""
    stack, profile = session.stack, None
    for index, step in enumerate(stack):
        if step.stage == Stage.HALFTONE:
            stack = stack.replaced(index, step.replace(delta=delta))
        elif isinstance(step, Linearize):
            profile = step.profile.replace(delta=delta)
            stack = stack.replaced(index, step.replace(profile=profile))
    session.edit(stack)
    return profile


@lru_cache(maxsize=8)
def tone_chart(step: LightStep, crt_delta: float) -> Chart:
    """The mean light that flat grays give on a simulated CRT."""

    def light_out(delta: float) -> Array:
        linear = step.replace(delta=delta, light="linear")
        driven = (
            linear(np.full((_PATCH, _PATCH), gray), None)
            for gray in tracked("Plotting", _GRAYS.tolist())
        )
        return np.array([crt.emitted(one, crt_delta)[:, 1:].mean() for one in driven])

    lines = [
        Line("uncorrected", _GRAYS, light_out(0)),
        Line("corrected", _GRAYS, light_out(step.delta or crt_delta)),
    ]
    return Chart("light asked for", "light emitted", [*lines, Line("", _GRAYS, _GRAYS, guide=True)])


def add_iterations(session: Session) -> None:
    """Add a layer that has every iteration of Shen's method, for the slice in view, on a slider."""
    step, steps, source = halftone_of(session.stack), session.stack.steps, session.source
    if not isinstance(step, StochasticHalftone) or not step.enabled or session.layer.rgb:
        raise ParameterError(
            "Only stochastic flipping of a grayscale layer has iterations to show."
        )
    plane = session.image.slice_in_view()
    plane = plane.T if source.axes[0] > source.axes[1] else plane

    def compute() -> Array:
        program = Program(steps, source)
        frames = step.frames(program.before_devices(plane), program.recipe.profile)
        return np.stack([rounded(frame, np.uint8) for frame in frames])

    def add(frames: Array) -> None:
        placed = {
            name: np.take(getattr(session.layer, name), source.axes)
            for name in ("scale", "translate")
        }
        session.viewer.add_image(
            frames,
            name=f"{session.layer.name} [iterations]",
            rgb=False,
            scale=(1, *placed["scale"]),
            translate=(0, *placed["translate"]),
            units=(
                session.layer.units[0] if session.layer.ndim > 2 else "pixel",
                *(session.layer.units[axis] for axis in source.axes),
            ),
            metadata=layers.metadata({"stack": Stack(steps).to_dict()}),
        )

    session.jobs.submit("iterations", compute, add, 0.2)


def add_pattern(viewer: ViewerModel, name: str, over: Image | None) -> Image:
    """Show a test pattern at one device pixel for each of its own, as a CRT must get it."""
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
    """Call back with the δ of the place in the δ pattern that is clicked, but not dragged."""

    def click(_: Image, event: Any) -> Any:
        start = np.array(event.pos)
        yield
        while event.type == "mouse_move":
            yield
        row, column = layers.to_data(viewer, layer, event.position)
        inside = 0 <= row < layer.data.shape[0] and -0.5 <= column < layer.data.shape[1]
        if inside and np.abs(event.pos - start).max() <= 3:
            chosen(round(float(patterns.delta_at(column)), 3))

    layer.mouse_drag_callbacks[:] = [click]
