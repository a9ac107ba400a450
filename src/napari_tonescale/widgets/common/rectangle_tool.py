"""Letting the user drag rectangles on the canvas.

A Shapes layer could do that, but napari compiles for seconds before it shows its first one.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QEvent, QObject, Qt, Signal
from qtpy.QtGui import QKeyEvent

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.drawing.canvas_marks import CanvasRectangle
from napari_tonescale.viewer.events.connections import Connections
from napari_tonescale.viewer.events.jobs import soon
from napari_tonescale.viewer.session import controller_of
from napari_tonescale.viewer.tools.navigation import regions
from napari_tonescale.widgets.common.dock import Dock

_CLICK_PIXELS = 4
"""A drag shorter than this, in screen pixels, counts as a click."""


class RectangleTool(QObject):
    """A mouse tool that passes the corners of each dragged rectangle to ``drawn``.

    The corners are in the indices of the dock's image. Until `stop`, a drag draws and does not pan.
    Esc stops the tool too, and so does hiding the dock, selecting another layer or turning to 3D.
    With ``once``, it stops after the first rectangle.
    """

    stopped = Signal()

    def __init__(self, dock: Dock, drawn: Callable[[Array], object], once: bool = False) -> None:
        session = dock.subject()
        viewer = dock.viewer
        if viewer.dims.ndisplay == 3:
            raise ParameterError("A rectangle is drawn on a slice. Switch to the 2D view first.")
        for earlier in dock.findChildren(RectangleTool):
            earlier.stop()
        super().__init__(dock)
        self._dock = dock
        self._viewer = viewer
        self._session = session
        self._drawn = drawn
        self._once = once
        self._is_active = True

        self._selected = viewer.layers.selection.active
        if self._selected is not None:
            # In another mode the drag would also paint, or move the layer.
            self._selected.mode = "pan_zoom"
        viewer.cursor.style = "cross"
        viewer.mouse_drag_callbacks.append(self._drag)
        self._canvas = napari_private.canvas_widget(viewer)
        self._canvas.setFocus()
        self._canvas.installEventFilter(self)
        dock.installEventFilter(self)

        self._connections = Connections()
        self._connections.add(session.closed, self.stop)
        self._connections.add(viewer.dims.events.ndisplay, self.stop)
        # Adding a layer selects it for a moment, so look once the selection has settled.
        check_soon = partial(soon, self._stop_if_another_is_selected)
        self._connections.add(viewer.layers.selection.events.active, check_soon)
        if self._selected is not None:
            self._connections.add(self._selected.events.mode, self.stop)

    def stop(self) -> None:
        """Disconnect the tool, restore the cursor, and emit ``stopped``."""
        if not self._is_active:
            return
        self._is_active = False
        self._connections.clear()
        self._viewer.mouse_drag_callbacks.remove(self._drag)
        active = self._viewer.layers.selection.active
        self._viewer.cursor.style = "standard" if active is None else active.cursor
        with suppress(RuntimeError):  # Qt has deleted this object along with napari's window.
            self.stopped.emit()
            self.deleteLater()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        is_escape = isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Escape
        if is_escape or event.type() == QEvent.Type.Hide:
            self.stop()
        return False

    def _stop_if_another_is_selected(self) -> None:
        if self._viewer.layers.selection.active is not self._selected:
            self.stop()

    def _drag(self, viewer: Any, event: Any) -> Iterator[None]:
        """Follow one drag. napari advances this generator at each mouse event."""
        if event.modifiers or event.button != 1:
            return
        start_pixel = tuple(event.pos)
        start = event.position
        outline = CanvasRectangle(controller_of(viewer).renderer.canvas)
        viewer.scene.camera.mouse_pan = False
        try:
            yield
            while event.type == "mouse_move" and self._is_active:
                outline.move(start_pixel, tuple(event.pos))
                yield
        finally:
            outline.remove()
            soon(self._allow_panning)  # After other tools have restored `mouse_pan`.
        if not self._is_active:
            return
        if np.abs(np.subtract(event.pos, start_pixel)).max() < _CLICK_PIXELS:
            self._dock.message.say("That was a click. Drag a rectangle, or press Esc.")
            return
        corners = regions.rectangle_between(self._session, start, event.position)
        if self._once:
            self.stop()
        soon(partial(self._dock.guarded(self._drawn), corners))

    def _allow_panning(self) -> None:
        active = self._viewer.layers.selection.active
        self._viewer.scene.camera.mouse_pan = active is None or active.mouse_pan
