"""Bringing a layer into view for as long as it is compared."""

from napari.layers import Layer

from napari_tonescale.viewer.base import napari_private
from napari_tonescale.viewer.session import Session, visibility


class Uncovered:
    """Shows a session's layer and hides the images that cover it, until `restore`.

    With ``leave_grid`` it turns the grid off, and also hides the opaque images of other cells.
    """

    def __init__(self, session: Session, leave_grid: bool = False) -> None:
        self._session = session
        viewer = session.viewer
        layer = session.shown_layer
        self._was_hidden = not layer.visible
        if self._was_hidden:
            layer.visible = True
        self._hidden: list[Layer] = []
        for index, other in enumerate(viewer.layers):
            if other is layer or not other.visible:
                continue
            if visibility.cell_of(viewer, other) == visibility.cell_of(viewer, layer):
                is_above = index > viewer.layers.index(layer)
                is_in_the_way = is_above and visibility.covers(viewer, other, layer)
            else:
                is_in_the_way = leave_grid and visibility.is_opaque(other)
            if is_in_the_way:
                self._hidden.append(other)
        if leave_grid:
            viewer.canvas.grid.enabled = False
        for other in self._hidden:
            other.visible = False

    def restore(self) -> None:
        """Show and hide the layers as before. The grid is left as it is."""
        if napari_private.is_closing(self._session.viewer):
            return
        for other in self._hidden:
            other.visible = True
        if self._was_hidden:
            self._session.shown_layer.visible = False
