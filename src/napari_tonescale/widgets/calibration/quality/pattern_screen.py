"""A test pattern on the whole screen."""

import numpy as np
from qtpy.QtCore import QRect, Qt
from qtpy.QtGui import QColor, QKeyEvent, QPainter, QPaintEvent
from qtpy.QtWidgets import QWidget

from napari_tonescale.arrays import Array
from napari_tonescale.display.patterns import tg270
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.widgets.common.screens.full_screen import FullScreen

_PAN_STEPS: dict[int, tuple[int, int]] = {
    Qt.Key.Key_Up: (-128, 0),
    Qt.Key.Key_Down: (128, 0),
    Qt.Key.Key_Left: (0, -128),
    Qt.Key.Key_Right: (0, 128),
}
_LEVEL_STEPS: dict[int, int] = {Qt.Key.Key_PageUp: 15, Qt.Key.Key_PageDown: -15}
_NARROWEST_TEXT, _WIDEST_TEXT = 150, 360


class PatternScreen(FullScreen):
    """A full-screen TG270 pattern. It is never scaled: a small screen shows a part, and says so."""

    def __init__(self, parent: QWidget, name: str, profile: DisplayProfile | None) -> None:
        super().__init__(parent)
        self.name = name
        self._profile = profile
        self._is_table_on = profile is not None
        self._shows_text = True
        self._corner = np.zeros(2, int)  # The first row and column that a small screen shows.

    @property
    def text(self) -> str:
        """The caption: what to look for, what is shown, and the keys."""
        lines = [self.name, tg270.what_to_look_for(self.name), ""]
        keys = []
        if self._profile is None:
            lines.append("There is no table: this is the display as it is.")
        elif self._is_table_on:
            lines.append(f"The table of {self._profile.name} is on.")
            keys.append("T: table off")
        else:
            lines.append("The table is off.")
            keys.append("T: table on")
        if self._overflow.any():
            height, width = self.shape
            lines.append(
                f"This screen of {width} × {height} pixels is smaller than the pattern's "
                f"{tg270.SIDE} × {tg270.SIDE}, so you see only a part."
            )
            keys.append("Arrows: see the rest")
        if self._is_uniform:
            keys.append("Page Up, Page Down: level")
        return "\n".join([*lines, "", *keys, "H: hide this text", "Esc: close"])

    def paintEvent(self, event: QPaintEvent) -> None:
        painter = QPainter(self)
        self.fill(painter, self._picture(), self._profile if self._is_table_on else None)
        if self._shows_text:
            self._draw_text(painter)
        painter.end()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = event.key()
        if key == Qt.Key.Key_Escape:
            self.close()
        elif key == Qt.Key.Key_T:
            self._is_table_on = not self._is_table_on
        elif key == Qt.Key.Key_H:
            self._shows_text = not self._shows_text
        elif key in _PAN_STEPS:
            self._corner = np.clip(self._corner + _PAN_STEPS[key], 0, self._overflow)
        elif key in _LEVEL_STEPS and self._is_uniform:
            level = tg270.background(self.name) + _LEVEL_STEPS[key]
            self.name = tg270.uln_name(min(max(level, 0), 255))
        self.update()

    @property
    def _is_uniform(self) -> bool:
        return self.name not in (tg270.SQC, tg270.PQC)

    @property
    def _overflow(self) -> Array:
        """The numbers of the pattern's rows and columns that do not fit on the screen."""
        return np.maximum(tg270.SIDE - np.array(self.shape), 0)

    def _picture(self) -> Array:
        """Return the visible part of the pattern, centred on its background."""
        height, width = self.shape
        row, column = np.minimum(self._corner, self._overflow)
        part = tg270.qc_pattern(self.name)[row : row + height, column : column + width]
        top = (height - part.shape[0]) // 2
        left = (width - part.shape[1]) // 2
        picture = np.full(self.shape, tg270.background(self.name), np.uint8)
        picture[top : top + part.shape[0], left : left + part.shape[1]] = part
        return picture

    def _draw_text(self, painter: QPainter) -> None:
        """Draw the caption beside the pattern if there is room, and otherwise over its corner."""
        margin = int((self.width() - tg270.SIDE / self.devicePixelRatioF()) / 2)
        width = min(margin - 16, _WIDEST_TEXT)
        covers_pattern = width < _NARROWEST_TEXT
        if covers_pattern:
            width = _WIDEST_TEXT
        font = painter.font()
        font.setPixelSize(15)
        painter.setFont(font)
        flags = Qt.TextFlag.TextWordWrap
        box = painter.boundingRect(QRect(8, 8, width, self.height()), flags, self.text)
        box.setWidth(width)
        level = tg270.background(self.name)
        if covers_pattern:
            painter.fillRect(box.adjusted(-8, -8, 8, 8), QColor(level, level, level))
        text_level = 0 if level >= 120 else level + 110
        painter.setPen(QColor(text_level, text_level, text_level))
        painter.drawText(box, flags, self.text)
