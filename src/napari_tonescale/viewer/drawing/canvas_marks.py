"""Labels and lines on the canvas. They are not layers, and are arranged never to overlap."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.components.overlays import TextOverlay
from qtpy.QtCore import QRectF
from vispy.scene.visuals import Line

from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.drawing.renderer import Renderer
from napari_tonescale.viewer.plan import SideName

_LINE_COLOUR = (0.88, 0.48, 0.0, 1.0)
_MARGIN_PIXELS = 4
"""napari draws a box this far around a text."""


class CanvasLabel:
    """A text at one of napari's overlay positions, such as ``"top_left"``, until `remove`.

    It is hidden while there is no room for it on its ``side`` of the line. Of two labels that
    collide, the one with the lower ``rank`` stays.
    """

    def __init__(
        self,
        marks: "CanvasMarks",
        position: str,
        text: str = "",
        size: int = 11,
        rank: int = 0,
        side: SideName | None = None,
    ) -> None:
        self._overlays = marks.viewer.canvas.overlays
        self._name = f"tonescale_{id(self)}"
        self.overlay = TextOverlay(position=position, text=text, visible=bool(text), font_size=size)
        self.rank = rank
        self.side = side
        self._overlays[self._name] = self.overlay
        self._marks = marks
        marks.labels.append(self)

    def say(self, text: str) -> None:
        """Change the text; an empty one hides the label."""
        if text != self.overlay.text:
            self.overlay.text = text
            self.overlay.visible = bool(text)

    def remove(self) -> None:
        """Take the label off the canvas."""
        if self in self._marks.labels:
            self._marks.labels.remove(self)
        self.overlay.visible = False
        self._overlays.pop(self._name, None)


class CellLabel:
    """A text in the grid cell of one layer. Unlike a `CanvasLabel`, it is never hidden for room."""

    def __init__(self, layer: Any, position: str, size: int) -> None:
        self._layer = layer
        self._name = f"tonescale_{position}"
        overlay_type = napari_private.cell_text_type()
        self.overlay = (overlay_type or TextOverlay)(position=position, font_size=size)
        if overlay_type is not None:
            napari_private.set_layer_overlay(layer, self._name, self.overlay)

    def say(self, text: str) -> None:
        """Change the text; an empty one hides the label."""
        self.overlay.text = text
        self.overlay.visible = bool(text)

    def remove(self) -> None:
        """Take the label off the layer."""
        self.overlay.visible = False
        napari_private.set_layer_overlay(self._layer, self._name, None)


class _Stroke:
    """A line over everything else on the canvas, until `remove`."""

    def __init__(self, canvas: Any, **options: str) -> None:
        self._canvas = canvas
        self._line = Line(color=_LINE_COLOUR, width=2, parent=canvas and canvas.scene, **options)
        self._line.order = 10**6
        self._line.set_gl_state(depth_test=False)

    def remove(self) -> None:
        """Take the line off the canvas."""
        self._line.parent = None
        if self._canvas is not None:
            self._canvas.update()


class CanvasLine(_Stroke):
    """The divider between the sides of a comparison, until `remove`. It has gaps for texts."""

    def __init__(self, marks: "CanvasMarks") -> None:
        super().__init__(marks.renderer.canvas, connect="segments")
        self._marks = marks
        marks.lines.append(self)

    def remove(self) -> None:
        """Take the line off the canvas."""
        self._marks.lines.remove(self)
        super().remove()

    def draw_around(self, boxes: list[QRectF]) -> None:
        """Lay the line from top to bottom, with a gap for each of ``boxes`` that it crosses."""
        width, height = self._canvas.size
        x = self._marks.renderer.plan.line * width
        # Each pair of ends is one segment.
        ends = [0.0]
        for box in sorted(boxes, key=QRectF.top):
            if box.left() - 1 <= x <= box.right() + 1:
                start = ends[-1]
                ends += [max(start, box.top()), max(start, box.bottom())]
        ends.append(max(ends[-1], height))
        self._line.set_data(np.array([(x, y) for y in ends]))


class CanvasRectangle(_Stroke):
    """An outline between two corners, given in the canvas's pixels as (x, y), until `remove`."""

    def move(self, start: tuple[float, float], end: tuple[float, float]) -> None:
        """Set the rectangle's two opposite corners."""
        corners = [start, (end[0], start[1]), end, (start[0], end[1]), start]
        self._line.set_data(np.array(corners, float))


class CanvasMarks:
    """The labels and lines of one canvas, which it arranges before each frame."""

    def __init__(self, viewer: ViewerModel, renderer: Renderer) -> None:
        self.viewer = viewer
        self.renderer = renderer
        self._canvas = renderer.canvas
        self._arranged_state: object = None
        self.labels: list[CanvasLabel] = []
        self.lines: list[CanvasLine] = []
        if self._canvas is not None:
            self._canvas.events.draw.connect(self._before_frame, position="first")

    def close(self) -> None:
        """Stop arranging the marks."""
        if self._canvas is not None:
            self._canvas.events.draw.disconnect(self._before_frame)

    def _before_frame(self, _: object) -> None:
        # Arranging asks for another frame, so it is done only when something has changed.
        if (self.labels or self.lines) and (state := self._layout_state()) != self._arranged_state:
            self._arranged_state = state
            self._arrange()

    def _layout_state(self) -> object:
        """Return everything that the arrangement depends on, to compare between frames."""
        ours = [label.overlay for label in self.labels]
        others = [
            (overlay.position, box[2:])
            for overlay, box in napari_private.overlay_boxes(self.viewer)
            if not any(overlay is own for own in ours)
        ]
        labels = [(label, label.overlay.text) for label in self.labels]
        return tuple(self._canvas.size), others, labels, list(self.lines), self.renderer.plan.line

    def _arrange(self) -> None:
        """Hide the labels that do not fit, by rank, and break the lines around the rest."""
        for label in self.labels:  # napari places only what is visible.
            label.overlay.visible = bool(label.overlay.text)
        boxes = self._boxes()
        ranked = sorted(self.labels, key=lambda label: label.rank)
        wanted = [(label, boxes.pop(label.overlay, None)) for label in ranked]
        taken = list(boxes.values())  # napari's own, such as the scale bar.
        width = self._canvas.size[0]
        for label, box in wanted:
            if box is None:
                continue
            start, end = self.renderer.plan.part(label.side)
            fits = start * width <= box.left() and box.right() <= end * width
            if fits and not any(box.intersects(other) for other in taken):
                taken.append(box)
            else:
                label.overlay.visible = False
        for line in self.lines:
            line.draw_around(list(self._boxes().values()))

    def _boxes(self) -> dict[Any, QRectF]:
        """Return the bounding box of each visible overlay, with its margin."""
        napari_private.place_overlays(self.viewer)
        margins = (-_MARGIN_PIXELS, -_MARGIN_PIXELS, _MARGIN_PIXELS, _MARGIN_PIXELS)
        return {
            overlay: QRectF(*box).adjusted(*margins)
            for overlay, box in napari_private.overlay_boxes(self.viewer)
        }
