"""Run our part of each frame of a canvas: the layers' shaders, the averaging and the last pass."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from napari.components import ViewerModel
from napari.layers import Image, Layer
from psygnal import Signal
from vispy import gloo

from napari_tonescale.arrays import Array
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.drawing import screen_fit, shader
from napari_tonescale.viewer.drawing.averager import Averager
from napari_tonescale.viewer.drawing.last_pass import LastPass
from napari_tonescale.viewer.drawing.means import AveragingPlanner
from napari_tonescale.viewer.events.jobs import soon
from napari_tonescale.viewer.plan import Gpu, Picture, Plan, SideName


class Renderer:
    """Draws the canvas as a plan says, and falls back when the GPU refuses a feature.

    Attributes
    ----------
    canvas
        vispy's canvas; None if the viewer has no window, or if this napari lacks a private name.
    gpu
        What the canvas supports, as far as is known.
    refused
        Emitted after ``gpu`` has lost a feature.
    averager
        None if the GPU cannot show means.
    """

    refused = Signal()

    def __init__(
        self, viewer: ViewerModel, pictures_of: Callable[[Layer], Sequence[Picture]]
    ) -> None:
        """Hook into the canvas. ``pictures_of`` gives a layer's pictures, from left to right."""
        self._viewer = viewer
        self._pictures_of = pictures_of
        self._shaders: list[shader.LayerShader] = []
        self._is_gpu_checked = False
        self._last_pass: LastPass | None = None
        self.canvas = napari_private.probe_canvas(viewer)
        has_canvas = self.canvas is not None
        self.gpu = Gpu(has_shader=has_canvas, has_last_pass=has_canvas)
        self.plan = Plan()
        self.averager: Averager | None = None
        if has_canvas:
            self.averager = Averager(
                AveragingPlanner(viewer, self.canvas, pictures_of, self._tables_of)
            )
            self.canvas.events.draw.connect(self.prepare_frame, position="first")

    def follow(self, plan: Plan) -> None:
        """Adopt a new plan: replace the last pass if its table changed, and redraw if needed."""
        before, self.plan = self.plan, plan
        if plan.canvas_table != before.canvas_table:
            self._remove_last_pass()
            if (step := plan.canvas_table) is not None:
                self._last_pass = LastPass(
                    self._viewer, self.canvas, step, self._gives_driving_levels
                )
                screen_fit.keep_fitted(self._viewer)
                napari_private.draw_scene_with(self.canvas, self.draw)
        elif _canvas_wide_state(plan) == _canvas_wide_state(before):
            return
        if self.canvas is not None:
            self.canvas.update()

    def shader_for(
        self, layer: Image, current: shader.LayerShader | None
    ) -> shader.LayerShader | None:
        """Return the layer's ``current`` shader, or a new one; None if the GPU refuses them."""
        if not self.gpu.has_shader:
            return None
        if current is None:
            current = shader.LayerShader(self._viewer, layer, self.canvas)
            self._shaders.append(current)
        return current

    def remove_shader(self, removed: shader.LayerShader | None) -> None:
        """Take a shader off its layer."""
        if removed in self._shaders:
            self._shaders.remove(removed)
            removed.remove()

    def draw(self, draw_scene: Callable[[], None]) -> None:
        """Draw a frame, through the last pass if there is one."""
        # In vispy's picking pass, colours are object ids, which no table may change.
        if self._last_pass is None or self.canvas.scene.picking:
            draw_scene()
            return
        self.canvas.context.flush_commands()  # So that no earlier error is taken for ours.
        try:
            self._last_pass.prepare(self.plan.table_left_edge)
        except Exception:  # Another napari or an old driver can raise anything.
            # OpenGL keeps an error until it is read, and the next layer drawn would fail on it.
            with suppress(RuntimeError):
                gloo.gl.check_error()
            self._remove_last_pass()
            self._downgrade(replace(self.gpu, has_last_pass=False))
            draw_scene()
        else:
            self._last_pass.draw(draw_scene)

    def close(self) -> None:
        """Remove all our hooks, shaders and passes from the canvas."""
        self._remove_last_pass()
        if self.canvas is not None:
            self.canvas.events.draw.disconnect(self.prepare_frame)
        self._remove_shaders()

    def _gives_driving_levels(self, layer: Layer) -> bool:
        pictures = self._pictures_of(layer)
        return bool(pictures) and pictures[-1].gives_driving_levels

    def _tables_of(self, layer: Layer) -> dict[SideName, Array]:
        return next((one.tables for one in self._shaders if one.layer is layer), {})

    def prepare_frame(self, _: object = None) -> None:
        """Bring the layers' shaders and means up to date."""
        try:
            if (self._shaders or self.plan.averages) and not self._is_gpu_checked:
                self._is_gpu_checked = True
                shader.check_gpu_support(self.canvas)
            for one in self._shaders:
                one.install(round(self.plan.line * self.canvas.physical_size[0]))
            if self.averager is not None:
                self.averager.prepare(self.plan)
        except Exception:  # Another napari or an old driver can raise anything.
            self._remove_shaders()
            self._downgrade(replace(self.gpu, has_shader=False))

    def _downgrade(self, gpu: Gpu) -> None:
        """Record that the canvas supports only ``gpu``, and emit ``refused`` after this frame."""
        logging.getLogger(__name__).info("The canvas has only %s", gpu, exc_info=True)
        self.gpu = gpu
        soon(self.refused.emit)  # Listeners must not replan in the middle of a frame.

    def _remove_shaders(self) -> None:
        while self._shaders:
            self._shaders.pop().remove()
        if (averager := self.averager) is not None:
            self.averager = None
            averager.close()

    def _remove_last_pass(self) -> None:
        if self._last_pass is not None:
            napari_private.draw_scene_with(self.canvas, None)
            self._last_pass.remove()
            self._last_pass = None


def _canvas_wide_state(plan: Plan) -> tuple[object, ...]:
    """Return the parts of a plan whose change needs a new frame, even if no output changes."""
    return plan.line, plan.table_left_edge, plan.averages
