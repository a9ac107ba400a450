"""Labels and lines on the canvas, which are not layers."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.components.overlays import TextOverlay
from vispy.scene.visuals import Line

from napari_tonescale.viewer.base import napari_private

_LINE_COLOUR = (0.88, 0.48, 0.0, 1.0)


class CanvasLabel:
    """A text at one of napari's places on the canvas, such as ``"top_left"``, until `remove`."""

    def __init__(self, viewer: ViewerModel, position: str, text: str = "", size: int = 11) -> None:
        self._overlays, self._name = viewer.canvas.overlays, f"tonescale_{id(self)}"
        self._overlay = TextOverlay(
            position=position, text=text, visible=bool(text), font_size=size
        )
        self._overlays[self._name] = self._overlay

    def say(self, text: str) -> None:
        """Change the text; an empty one hides the label."""
        self._overlay.text, self._overlay.visible = text, bool(text)

    def remove(self) -> None:
        """Take it off the canvas."""
        self._overlay.visible = False
        self._overlays.pop(self._name, None)


class CanvasLine:
    """An upright line at a ``share`` of the canvas's width, until `remove`."""

    def __init__(self, viewer: ViewerModel, share: float) -> None:
        self._canvas = napari_private.scene_canvas(viewer)
        self._line = Line(color=_LINE_COLOUR, width=2, parent=self._canvas.scene)
        self._line.order = 10**6
        self._line.set_gl_state(depth_test=False)
        self._canvas.events.resize.connect(self._place)
        self.move(share)

    def move(self, share: float) -> None:
        """Put it elsewhere."""
        self.share = share
        self._place()

    def remove(self) -> None:
        """Take it off the canvas."""
        self._canvas.events.resize.disconnect(self._place)
        self._line.parent = None
        self._canvas.update()

    def _place(self, _: Any = None) -> None:
        width, height = self._canvas.size
        self._line.set_data(np.array([[self.share * width, 0], [self.share * width, height]]))


class CanvasRectangle:
    """An outline between two corners, given in the canvas's pixels as (x, y), until `remove`."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._canvas = napari_private.scene_canvas(viewer)
        self._line = Line(color=_LINE_COLOUR, width=2, parent=self._canvas.scene)
        self._line.order = 10**6
        self._line.set_gl_state(depth_test=False)

    def move(self, start: tuple[float, float], end: tuple[float, float]) -> None:
        """Give it other corners."""
        corners = [start, (end[0], start[1]), end, (start[0], end[1]), start]
        self._line.set_data(np.array(corners, float))

    def remove(self) -> None:
        """Take it off the canvas."""
        self._line.parent = None
        self._canvas.update()
