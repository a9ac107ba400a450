"""The mouse wheel as reading rooms have it: it steps through slices, and zooms with Ctrl."""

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
    """In place of napari's wheel, until `close`. With no slices to step through, it still zooms."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer, self._notches_left = viewer, 0.0
        self._napari_callbacks = napari_private.slice_scrollers(viewer)
        for callback in self._napari_callbacks:
            viewer.mouse_wheel_callbacks.remove(callback)
        viewer.mouse_wheel_callbacks.append(self._on_wheel)

    def close(self) -> None:
        """Give the wheel back."""
        self._viewer.mouse_wheel_callbacks.remove(self._on_wheel)
        self._viewer.mouse_wheel_callbacks.extend(self._napari_callbacks)

    def _on_wheel(self, viewer: ViewerModel, event: Any) -> None:
        dims = viewer.dims
        camera = viewer.scene.camera
        notches = float(event.delta[1])
        sliders = [axis for axis in dims.not_displayed if dims.nsteps[axis] > 1]
        if list(event.modifiers) == [ZOOM_MODIFIER]:
            factor = _ZOOM_PER_NOTCH**notches
            if dims.ndisplay == 2:  # About the cursor.
                cursor = np.array(event.position)[list(dims.displayed)]
                y, x = cursor + (camera.center[-2:] - cursor) / factor
                camera.center = (camera.center[0], y, x)
            camera.zoom *= factor
        elif not event.modifiers and sliders and dims.ndisplay == 2:
            event.handled = True
            # Natural scrolling inverts the wheel, and a touchpad sends fractions of a notch.
            self._notches_left += -notches if event.native.inverted() else notches
            steps = int(self._notches_left)
            self._notches_left -= steps
            series.step_through(viewer, _layer_that_is_read(viewer), sliders[-1], steps)


def _layer_that_is_read(viewer: ViewerModel) -> Image | None:
    """The selected image; while labels are drawn on one, the lowest that is seen."""
    active = viewer.layers.selection.active
    if isinstance(active, Image) and series.shown_layer(viewer, active).visible:
        return active
    return next(iter(visibility.images_in_view(viewer)), None)
