"""Two stacks of one image, in the two cells of a grid."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from napari.layers import Layer
from qtpy.QtCore import QTimer

from napari_tonescale.stack.program import Program
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.viewer.base import napari_private
from napari_tonescale.viewer.base.camera import SavedCamera
from napari_tonescale.viewer.base.canvas_marks import CanvasLabel
from napari_tonescale.viewer.base.connections import Connections
from napari_tonescale.viewer.base.jobs import after_event
from napari_tonescale.viewer.base.repeated_layers import ABOVE, BELOW, RepeatedLayers
from napari_tonescale.viewer.outputs.live import LiveOutput
from napari_tonescale.viewer.session import Session, TemporaryView, visibility
from napari_tonescale.viewer.session.panes import Pane
from napari_tonescale.viewer.tools.compare.sides import Sides, has_unlinearized_left, unlinearized

_PAUSE_MILLISECONDS = 10
_SLOT = "side by side"


class SideBySide:
    """Two live layers stand in for the compared one.

    The left takes its place among the other layers, in the first cell. The right is the top layer
    and has the second cell, where the others are drawn again around it.

    napari is slow to add a grid, a layer or a text. While a dock is open they are added one at a
    time, and the window responds in between.
    """

    def __init__(self, session: Session, sides: Sides) -> None:
        self._viewer = session.viewer
        self._session = session
        self.sides = sides
        self._replaced = session.shown_layer
        self._outputs: list[LiveOutput] = []
        self._labels: list[CanvasLabel] = []
        self._repeats: list[RepeatedLayers] = []
        self._camera = SavedCamera(self._viewer)
        self._is_removed = False
        self._to_do: list[Callable[[], None]] = [
            self._add_grid,
            self._add_left,
            self._add_right,
            partial(self._add_label, "top_left", (0.0, 0.5)),
            partial(self._add_label, "top_right", (0.5, 1.0)),
        ]
        self._connections = Connections()
        self._connections.add(session.jobs.finished, self._resume)
        self._connections.add_with_event(self._viewer.layers.events, self._on_layer_event)
        session.set_temporary_view(TemporaryView("side by side"))
        self._build()

    @property
    def added_layers(self) -> list[Any]:
        """The left and the right layer."""
        return [output.layer for output in self._outputs]

    def panes(self) -> list[Pane]:
        """The left and the right picture, as far as they have been added."""
        return [
            Pane(label, output.layer, output.program, output)
            for label, output in zip(self.sides, self._outputs, strict=False)
            if output.layer and output.program
        ]

    def pane_at_cursor(self) -> Pane:
        """The picture under the cursor."""
        left, right = self.panes()
        if visibility.cell_of(self._viewer, left.layer) == self._viewer.cursor.viewbox:
            return left
        return right

    def update(self) -> None:
        """Ask both sides for their stacks again."""
        self._session.image.display.leave_out_left_of(0.5 * has_unlinearized_left(self.sides))
        for label, text in zip(self._labels, self.sides, strict=False):
            label.say(text)
        for (text, stack), output in zip(self.sides.items(), self._outputs, strict=False):
            output.rename(text)
            self._session.prepare((output, "statistics"), stack(), output.show)

    def remove(self) -> None:
        """Take the two layers away, and show the compared one again."""
        self._is_removed = True
        self._connections.clear()
        self._session.jobs.cancel(_SLOT)
        for label in self._labels:
            label.remove()
        for repeat in self._repeats:
            repeat.remove()
        for output in self._outputs:
            self._session.jobs.cancel((output, "statistics"))
        # In a batch, napari rebuilds its canvas and collects garbage only once.
        with self._viewer.layers.batched_update():
            self._viewer.canvas.grid.enabled = False
            for output in self._outputs:
                output.remove()
            if not napari_private.is_closing(self._viewer):
                self._replaced.visible = True
        self._session.image.display.leave_out_left_of(0)
        self._camera.restore()

    def _build(self) -> None:
        """Add the next part; with no dock to keep responsive, all of them."""
        while self._to_do and self._session.is_open:
            if self._session.background_jobs is not None:
                self._add_after_pause()
                return
            self._to_do.pop(0)()

    def _add_after_pause(self) -> None:
        """Qt runs a timer once it has caught up. A job waits for that, so the dock shows work."""
        caught_up = threading.Event()
        # Given the method itself, PySide would delete its receiver with the event, on the worker.
        QTimer.singleShot(_PAUSE_MILLISECONDS, lambda: caught_up.set())
        wait = partial(caught_up.wait, timeout=1)
        self._session.jobs.submit(_SLOT, wait, lambda _: self._add_next())

    def _add_next(self) -> None:
        self._to_do.pop(0)()
        self._build()

    def _resume(self) -> None:
        """Cancelling the session's slow work must not leave half a comparison."""
        if self._to_do and _SLOT not in self._session.jobs.slots:
            self._build()

    def _add_grid(self) -> None:
        # With this stride, the first cell has room for the left layer and not for the right.
        stride = len(self._viewer.layers) + 1
        grid = {"shape": (1, 2), "stride": stride, "spacing": 0, "enabled": True}
        with napari_private.changing_layers(self._viewer):
            self._viewer.canvas.grid.update(grid)
        self._viewer.fit_to_view()

    def _add_left(self) -> None:
        with napari_private.changing_layers(self._viewer):
            self._add_side(over=self._replaced)
            self._replaced.visible = False

    def _add_right(self) -> None:
        with napari_private.changing_layers(self._viewer):
            self._add_side(over=self._viewer.layers[-1])
        if napari_private.scene_canvas(self._viewer) is not None:
            self._repeats = [
                RepeatedLayers(self._viewer, self._layers_below, BELOW),
                RepeatedLayers(self._viewer, self._layers_above, ABOVE),
            ]
        self._keep_cells()

    def _add_side(self, over: Any) -> None:
        session = self._session
        text, make_stack = list(self.sides.items())[len(self._outputs)]
        output = LiveOutput(session.image, text, over=over)
        output.jobs = session.background_jobs
        self._outputs.append(output)
        if not Recipe(make_stack().steps).is_ready(session.source):
            # A quick stand-in holds the side's place while the image is counted.
            output.show(Program(unlinearized(session.opening).steps, session.source, preview=True))
        self.update()

    def _add_label(self, position: str, part: tuple[float, float]) -> None:
        label = CanvasLabel(self._viewer, position, list(self.sides)[len(self._labels)])
        label.part = part
        self._labels.append(label)

    def _on_layer_event(self, event: Any) -> None:
        if event.type in ("inserted", "removed", "reordered", "visible"):
            after_event(self._keep_cells)

    def _keep_cells(self) -> None:
        """As layers come, go and move, the right one stays alone in the second cell."""
        layers = self._viewer.layers
        if self._is_removed or not self._has_both_sides:
            return
        right = self.added_layers[1]
        if layers[-1] is not right:
            layers.move(layers.index(right), len(layers))
        self._viewer.canvas.grid.stride = len(layers) - 1
        for repeat in self._repeats:
            repeat.attach()

    @property
    def _has_both_sides(self) -> bool:
        return sum(layer in self._viewer.layers for layer in self.added_layers) == 2

    def _layers_below(self) -> list[Layer]:
        if not self._has_both_sides:
            return []
        left, right = self.added_layers
        napari_private.blend_alike(self._viewer, right, left)  # It is drawn next.
        return list(self._viewer.layers)[: self._viewer.layers.index(left)]

    def _layers_above(self) -> list[Layer]:
        if not self._has_both_sides:
            return []
        return list(self._viewer.layers)[self._viewer.layers.index(self.added_layers[0]) + 1 :]
