"""Beginning and ending the one comparison that a viewer can show."""

from typing import Any, Literal

from napari.components import ViewerModel
from napari.layers import Image
from psygnal import SignalInstance

from napari_tonescale.viewer.base import layers, napari_private, shader
from napari_tonescale.viewer.base.connections import Connections
from napari_tonescale.viewer.base.jobs import soon
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.session.panes import Pane, own_pane
from napari_tonescale.viewer.tools.compare.side_by_side import SideBySide
from napari_tonescale.viewer.tools.compare.sides import Sides
from napari_tonescale.viewer.tools.compare.split import Split
from napari_tonescale.viewer.tools.compare.uncovering import Uncovered

Mode = Literal["side by side", "split"]

comparisons_changed = SignalInstance()
"""A comparison has begun or ended, in any viewer."""
_open: dict[int, "Comparison"] = {}


def comparison_in(viewer: ViewerModel) -> "Comparison | None":
    """The comparison that a viewer shows, if any."""
    return _open.get(id(viewer))


def panes_of(session: Session) -> list[Pane] | None:
    """The pictures of a session's comparison, if it has one."""
    comparison = comparison_in(session.viewer)
    return comparison.view.panes() if comparison and comparison.session is session else None


def pane_at_cursor(session: Session) -> Pane:
    """The session's picture under the cursor."""
    comparison = comparison_in(session.viewer)
    # A side may be yet to come, or already gone because the viewer is closing.
    present = [pane for pane in panes_of(session) or () if pane.layer in session.viewer.layers]
    if comparison and len(present) == 2:
        return comparison.view.pane_at_cursor()
    return own_pane(session)


class Comparison:
    """Two stacks on one image, until `close`, or until the user turns to another layer.

    A split needs the shader, and its right side is the layer's own stack. Without the shader,
    ``mode`` becomes side by side. Either leaves the user's grid, and hides images that would cover
    the picture, until it ends. Labels and overlays stay in view.
    """

    def __init__(self, session: Session, mode: Mode, sides: Sides) -> None:
        viewer = session.viewer
        for stack in sides.values():
            session.check(stack())
        if other := comparison_in(viewer):
            other.close()
        self.session, self._viewer = session, viewer
        self.mode: Mode = mode if shader.is_available(viewer) else "side by side"
        self._selected = list(viewer.layers.selection)
        self._grid = viewer.canvas.grid.model_dump()
        self._ending = self._updating = False
        self._uncovered = Uncovered(session, leave_grid=True)
        view_type = Split if self.mode == "split" else SideBySide
        self.view = view_type(session, sides)
        _open[id(viewer)] = self
        self._connections = Connections()
        self._connections.add(session.changed, self.update)
        self._connections.add(session.image.shader_failed, self._close_soon)
        self._connections.add(viewer.layers.selection.events.active, self._on_selected)
        self._connections.add_with_event(viewer.layers.events.removed, self._on_removed)
        self._connections.add_with_event(viewer.layers.events.inserted, self._on_inserted)
        if self.mode == "split":
            self._connections.add(session.drawn, self.update)
        self._connections.add(viewer.canvas.grid.events.enabled, self._on_grid_switched)
        comparisons_changed.emit()

    def update(self, sides: Sides | None = None) -> None:
        """Ask the sides for their stacks again, or take other sides. The view stays as it is."""
        self.view.sides = sides or self.view.sides
        if not self._ending and not self._updating:
            self._updating = True
            try:
                self.view.update()
            finally:
                self._updating = False

    def close(self) -> None:
        """Restore the layers, the grid and the camera."""
        viewer = self._viewer
        if comparison_in(viewer) is not self:
            return
        del _open[id(viewer)]
        self._ending = True
        self._connections.clear()
        chosen = [layer for layer in viewer.layers.selection if layer not in self.view.added_layers]
        self.view.remove()
        self._uncovered.restore()
        # If the user ended a split by turning the grid on, it stays on.
        if self.mode != "split" or not viewer.canvas.grid.enabled:
            viewer.canvas.grid.update(self._grid)
        layers.select(viewer, chosen or self._selected)
        if self.session.is_open and not napari_private.is_closing(viewer):
            self.session.set_temporary_view(None)
        comparisons_changed.emit()

    def _on_selected(self) -> None:
        def close_if_elsewhere() -> None:
            active = self._viewer.layers.selection.active
            is_other = isinstance(active, Image) and active is not self.session.layer
            if is_other and not layers.facts(active).get("live"):
                self.close()

        soon(close_if_elsewhere)  # Adding and removing our layers moves the selection for a moment.

    def _on_grid_switched(self) -> None:
        if self._viewer.canvas.grid.enabled != (self.mode == "side by side"):
            self._close_soon()

    def _on_removed(self, event: Any) -> None:
        if not self._viewer.layers:  # The window may be closing: there will be no later.
            self.close()
        elif event.value in self.view.added_layers or event.value is self.session.layer:
            self._close_soon()

    def _on_inserted(self, event: Any) -> None:
        if not layers.facts(event.value).get("live"):  # The user wants to see that one.
            self._close_soon()

    def _close_soon(self) -> None:
        """Removing layers while napari is in the middle of changing its list would confuse it."""
        self._ending = True
        soon(self.close)
