"""Two stacks of one image, or two images, in the two cells of a grid."""

from collections.abc import Callable
from typing import Any

from napari.layers import Image, Layer

from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.drawing.canvas_marks import CanvasLine
from napari_tonescale.viewer.drawing.repeated_layers import ABOVE, BELOW, RepeatedLayers
from napari_tonescale.viewer.events.jobs import after_event
from napari_tonescale.viewer.plan import Arrangement
from napari_tonescale.viewer.scene.view import SavedCamera, fit_to
from napari_tonescale.viewer.session.visibility import not_hidden_by
from napari_tonescale.viewer.tools.compare.comparison import Comparison

_MANY_LAYERS = 12


class SideBySide(Comparison):
    """Shows each side as a live layer in its own grid cell, and hides the compared layer.

    The left side takes the compared layer's place among the others, in the first cell. The right
    side is the top layer and has the second cell, where the other layers are drawn again around it.

    napari is slow to add a grid, a layer or a text. While a dock is open they are added one at a
    time, and the window responds in between.
    """

    title = "Side by side"
    grid = True

    def on_begin(self) -> None:
        self._camera = SavedCamera(self.viewer)
        self._repeats: list[RepeatedLayers] = []
        self._divider = CanvasLine(self.controller.marks)
        self._side_count = 0
        self._caption_count = 0
        self._build_steps: list[Callable[[], None]] = [
            self._add_grid,
            self._add_side,
            self._add_side,
        ]
        self._build_steps += [self._add_caption] * 2
        for session in self.sessions:
            self.connections.add(session.drawn, self._keep_cells)
        self.connections.add_with_event(self.viewer.layers.events, self._on_layer_event)
        # Cancelling the session's slow work must not leave half a comparison.
        self.connections.add(self.session.jobs.finished, self._build)
        self.connections.add(self.controller.comparison_changed, self._build)

    def arrangement(self) -> Arrangement:
        sides = self.sides()[: self._side_count]
        return Arrangement(self.session.layer, sides, self.line, is_side_by_side=True)

    def captioned_sides(self) -> int:
        return self._caption_count

    def on_end(self) -> None:
        self._build_steps.clear()
        self._divider.remove()
        self.session.jobs.cancel(self)
        for repeat in self._repeats:
            repeat.remove()
        # In a batch, napari rebuilds its canvas and collects garbage only once.
        with self.viewer.layers.batched_update():
            self.viewer.canvas.grid.enabled = False
            super().on_end()
        self._camera.restore()

    def _build(self) -> None:
        """Schedule the next build step, or run them all if no dock has to stay responsive."""
        jobs = self.session.background_jobs
        while self._build_steps and self.session.is_open and jobs is None:
            self._build_steps.pop(0)()
        if self._build_steps and jobs is not None and self not in jobs.slots:
            jobs.queue_on_ui_thread(self, self._run_next_step)

    def _run_next_step(self) -> None:
        self._build_steps.pop(0)()
        self._build()

    def _add_grid(self) -> None:
        # A grid cell holds `stride` consecutive layers.
        # With this stride, the first cell has room for the left layer and not for the right.
        stride = len(self.viewer.layers) + 1
        grid = {"shape": (1, 2), "stride": stride, "spacing": 0, "enabled": True}
        with napari_private.changing_layers(self.viewer):
            self._hide_occluded()
            self.viewer.canvas.grid.update(grid)
        fit_to(self.viewer, [one for one in self.viewer.layers if one.visible])

    def _hide_occluded(self) -> None:
        """Hide the images that lie wholly under another, if they are many.

        In the grid, napari would compile a new shader for each, and draw it in every frame.
        """
        layers = self.viewer.layers
        ours = [session.shown_layer for session in self.sessions]
        lowest = min((layers.index(one) for one in ours if one in layers), default=0)
        below = [layer for layer in list(layers)[:lowest] if layer.visible]
        if len(below) <= _MANY_LAYERS or not isinstance(below[-1], Image):
            return
        seen = not_hidden_by(self.viewer, below[-1], below[:-1])
        self.controller.hiding.hide(self, [layer for layer in below[:-1] if layer not in seen])

    def _add_side(self) -> None:
        self._side_count += 1
        with napari_private.changing_layers(self.viewer):
            self.controller.replan()
            self._arrange_layers()
        self._keep_cells()

    def _add_caption(self) -> None:
        self._caption_count += 1
        self.controller.replan()

    def _on_layer_event(self, event: Any) -> None:
        if event.type in ("inserted", "removed", "reordered", "visible"):
            after_event(self._keep_cells)

    def _arrange_layers(self) -> bool:
        """Keep the right layer alone in the second cell. Return whether both sides are there."""
        layers = self.viewer.layers
        added = self.added_layers
        if not (self.is_open and self.viewer.canvas.grid.enabled and added):
            return False
        self.controller.hiding.hide(self, [session.layer for session in self.sessions])
        if len(added) < 2:
            return False
        if layers[-1] is not added[1]:
            layers.move(layers.index(added[1]), len(layers))
        self.viewer.canvas.grid.stride = len(layers) - 1
        return True

    def _keep_cells(self) -> None:
        """Keep each side in its cell, with the other layers around it, after the list changes."""
        if not self._arrange_layers():
            return
        if not self._repeats and self.controller.renderer.canvas is not None:
            self._repeats = [
                RepeatedLayers(self.viewer, self._layers_below, BELOW),
                RepeatedLayers(self.viewer, self._layers_above, ABOVE),
            ]
        for repeat in self._repeats:
            repeat.attach()

    def _layers_below(self) -> list[Layer]:
        """Return the layers to draw again under the right side."""
        if len(self.added_layers) < 2:
            return []
        left, right = self.added_layers
        napari_private.copy_lowest_layer_blending(self.viewer, right, left)  # It is drawn next.
        below = list(self.viewer.layers)[: self.viewer.layers.index(left)]
        return not_hidden_by(self.viewer, right, below)

    def _layers_above(self) -> list[Layer]:
        """Return the layers to draw again over the right side."""
        if len(self.added_layers) < 2:
            return []
        left, _ = self.added_layers
        return list(self.viewer.layers)[self.viewer.layers.index(left) + 1 :]
