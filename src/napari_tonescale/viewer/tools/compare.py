"""Two stacks on one image: side by side, or either side of a draggable line."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

from napari.components import ViewerModel
from napari.layers import Layer
from psygnal import Signal

from napari_tonescale.stack.program import Program
from napari_tonescale.stack.stack import Stack
from napari_tonescale.viewer.base import layers
from napari_tonescale.viewer.base.camera import SavedCamera
from napari_tonescale.viewer.base.connections import Connections
from napari_tonescale.viewer.base.jobs import soon
from napari_tonescale.viewer.outputs.live import LiveOutput
from napari_tonescale.viewer.session import Interlude, Session
from napari_tonescale.viewer.tools.divider import Divider

Mode = Literal["side by side", "split"]
Sides = dict[str, Callable[[], Stack]]
"""The left and the right picture: a label, and how to get its stack after each edit."""
_open: dict[int, "Comparison"] = {}


def reference(session: Session, against: Literal["original", "unlinearized"]) -> Stack:
    """What to compare with: the layer as it was opened, or its stack without linearization."""
    return (session.opening if against == "original" else session.stack).without_linearization()


def comparison_in(viewer: ViewerModel) -> "Comparison | None":
    """The comparison that a viewer shows, if any."""
    return _open.get(id(viewer))


class Comparison:
    """Hides every layer behind two exact live ones until `close` restores the viewer."""

    closed = Signal()

    def __init__(self, session: Session, mode: Mode, sides: Sides) -> None:
        viewer = session.viewer
        for stack in sides.values():
            session.check(stack())
        if other := comparison_in(viewer):
            other.close()
        self.session, self._viewer, self._sides, self._mode = session, viewer, sides, mode
        self._outputs = {label: LiveOutput(session.image, label) for label in sides}
        self._visible = [layer for layer in viewer.layers if layer.visible]
        self._selected = list(viewer.layers.selection)
        self._grid = viewer.canvas.grid.model_dump()
        self._camera = SavedCamera(viewer)
        self._divider: Divider | None = None
        self._ending = False
        self._connections = Connections()
        _open[id(viewer)] = self

        session.set_interlude(Interlude("cover"))
        for layer in self._visible:
            layer.visible = False
        viewer.canvas.grid.enabled = False
        # Quick stand-ins fix the order of the layers, whichever real one is ready first. The first
        # one made ends up on top: the left of a split, but the right of a grid.
        left, right = self._outputs.values()
        plain = session.opening.without_linearization()
        for output in (left, right) if mode == "split" else (right, left):
            self._show(output, Program(plain.steps, session.source, preview=True))
            output.jobs = session.background_jobs
        self.update()
        if mode == "split":
            self._divider = Divider(viewer, session.layer, left)
        else:
            viewer.canvas.grid.update({"shape": (1, 2), "stride": 1, "spacing": 0, "enabled": True})
            viewer.fit_to_view()
        self._connections.add(session.changed, self.update)
        self._connections.add_with_event(viewer.layers.events.removed, self._on_removed)
        self._connections.add_with_event(viewer.layers.events.inserted, self._on_inserted)

    @property
    def layers(self) -> list[Layer]:
        """The left and the right layer."""
        return [output.layer for output in self._outputs.values()]

    def close(self) -> None:
        """Restore the layers, the selection, the grid and the camera."""
        if comparison_in(self._viewer) is not self:
            return
        del _open[id(self._viewer)]
        self._ending = True
        self._connections.clear()
        if self._divider:
            self._divider.remove()
        for output in self._outputs.values():
            self.session.jobs.cancel((output, "statistics"))
            output.remove()
        for layer in self._visible:
            layer.visible = True
        self._viewer.canvas.grid.update(self._grid)
        layers.select(self._viewer, self._selected)
        self._camera.restore()
        if self.session.layer in self._viewer.layers:
            self.session.set_interlude(None)
        self.closed.emit()

    def update(self) -> None:
        """Ask both sides for their stacks again."""
        if self._ending:
            return
        for label, output in self._outputs.items():
            self.session.prepare(
                (output, "statistics"), self._sides[label](), partial(self._show, output)
            )

    def _show(self, output: LiveOutput, program: Program) -> None:
        layer = output.show(program)
        if self._mode == "side by side":
            layer.name_overlay.visible = True
        elif self._divider:
            self._divider.place()

    def _on_removed(self, event: Any) -> None:
        ours = [*self.layers, self._divider and self._divider.line]
        if not self._viewer.layers:  # The window may be closing: there will be no later.
            self.close()
        elif event.value in ours or event.value is self.session.layer:
            self._close_soon()

    def _on_inserted(self, event: Any) -> None:
        if not layers.facts(event.value).get("live"):  # The user wants to see that one.
            self._close_soon()

    def _close_soon(self) -> None:
        """Removing layers while napari is in the middle of changing its list would confuse it."""
        self._ending = True
        soon(self.close)
