"""Coming back to a view."""

from napari.components import ViewerModel


class SavedCamera:
    """Where a viewer's camera was when this was made."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer, self._ndisplay = viewer, viewer.dims.ndisplay
        camera = viewer.scene.camera
        self._view = {"center": camera.center, "zoom": camera.zoom, "angles": camera.angles}

    def restore(self) -> None:
        """Go back there, unless the viewer has switched between 2D and 3D."""
        if self._viewer.dims.ndisplay == self._ndisplay:  # In 3D, a 2D camera would lose the slice.
            self._viewer.scene.camera.update(self._view)
