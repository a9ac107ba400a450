"""The mouse wheel as in a radiology viewer: it steps through slices, and zooms with Ctrl."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.session import visibility
from napari_tonescale.viewer.tools.navigation import series

ZOOM_MODIFIER = "Control"
_ZOOM_PER_NOTCH = 1.2


class SliceWheel:
    """Replaces napari's wheel callbacks until `close`. Without slices, the wheel still zooms."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer, self._pending_notches = viewer, 0.0
        self._napari_callbacks = napari_private.slice_wheel_callbacks(viewer)
        for callback in self._napari_callbacks:
            viewer.mouse_wheel_callbacks.remove(callback)
        viewer.mouse_wheel_callbacks.append(self._on_wheel)

    def close(self) -> None:
        """Restore napari's wheel callbacks."""
        self._viewer.mouse_wheel_callbacks.remove(self._on_wheel)
        self._viewer.mouse_wheel_callbacks.extend(self._napari_callbacks)

    def _on_wheel(self, viewer: ViewerModel, event: Any) -> None:
        dims = viewer.dims
        camera = viewer.scene.camera
        notches = float(event.delta[1])
        sliders = [axis for axis in dims.not_displayed if dims.nsteps[axis] > 1]
        if list(event.modifiers) == [ZOOM_MODIFIER]:
            factor = _ZOOM_PER_NOTCH**notches
            if dims.ndisplay == 2:  # Keep the point under the cursor fixed.
                cursor = np.array(event.position)[list(dims.displayed)]
                y, x = cursor + (camera.center[-2:] - cursor) / factor
                camera.center = (camera.center[0], y, x)
            camera.zoom *= factor
        elif not event.modifiers and sliders and dims.ndisplay == 2:
            event.handled = True
            # Natural scrolling inverts the wheel, and a touchpad sends fractions of a notch.
            self._pending_notches += -notches if event.native.inverted() else notches
            steps = int(self._pending_notches)
            self._pending_notches -= steps
            series.step_through(viewer, _layer_to_scroll(viewer), sliders[-1], steps)


def _layer_to_scroll(viewer: ViewerModel) -> Image | None:
    """Return the layer to step through: the selected image if visible, or the lowest in view."""
    active = viewer.layers.selection.active
    if isinstance(active, Image) and series.shown_layer(viewer, active).visible:
        return active
    return next(iter(visibility.images_in_view(viewer)), None)
