"""Full-screen measuring: with a photometer, or by eye."""

from pathlib import Path

import numpy as np
from qtpy.QtCore import QPoint, QRect, Qt, QTimer, Signal
from qtpy.QtGui import QColor, QImage, QKeyEvent, QPainter, QPaintEvent
from qtpy.QtWidgets import QWidget

from napari_tonescale.curves.tone import light_to_srgb
from napari_tonescale.display import by_eye, patterns
from napari_tonescale.display.profile import DisplayProfile
from napari_tonescale.errors import TonescaleError
from napari_tonescale.io.calibration.readings.run import PhotometerRun, write_run

_ARROWS: dict[int, str] = dict(
    zip(
        (Qt.Key.Key_Up, Qt.Key.Key_Right, Qt.Key.Key_Down, Qt.Key.Key_Left),
        by_eye.PLACES,
        strict=True,
    )
)
_BLANK_MILLISECONDS = 250


class _Screen(QWidget):
    """A window that paints every pixel itself, so that no theme can tint it."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setCursor(Qt.CursorShape.BlankCursor)

    def start(self) -> None:
        """Cover the screen that the dock is on."""
        self.setGeometry((self.parentWidget() or self).screen().geometry())
        self.showFullScreen()
        self.activateWindow()
        self.setFocus()

    def caption(self, painter: QPainter, text: str, gray: int) -> None:
        """Write at the bottom edge, far from what is measured."""
        painter.setPen(QColor(gray, gray, gray))
        font = painter.font()
        font.setPixelSize(18)
        painter.setFont(font)
        flags = Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignBottom
        painter.drawText(self.rect().adjusted(0, 0, 0, -12), flags, text)


class PhotometerScreen(_Screen):
    """A patch of a tenth of the screen on a surround of a fifth of white's luminance.

    With a profile, levels go ``through`` its table, to verify it.
    """

    finished = Signal(object)
    paused = Signal()

    def __init__(
        self, parent: QWidget, run: PhotometerRun, path: Path, through: DisplayProfile | None
    ) -> None:
        super().__init__(parent)
        self.run, self._path, self._through = run, path, through
        self._typed = self._problem = ""

    def paintEvent(self, event: QPaintEvent) -> None:
        surround = round(255 * float(light_to_srgb(np.array(patterns.SURROUND_LIGHT))))
        side = patterns.patch_side(self.width(), self.height())
        patch = QRect((self.width() - side) // 2, (self.height() - side) // 2, side, side)
        painter = QPainter(self)
        painter.fillRect(self.rect(), QColor(surround, surround, surround))
        if (level := self.run.level) is not None:
            rgb = np.full(3, level)
            if self._through is not None:
                rgb[:] = np.rint(255 * self._through.drive(np.array([level / 255]))[0])
            painter.fillRect(patch, QColor(*rgb.tolist()))
            step = f"Level {level} ({len(self.run.readings) + 1} of {len(self.run.levels)})"
            keys = "Enter: next     ←: measure the last one again     Esc: pause (all is saved)"
            self.caption(painter, f"{self._problem}\n{step}:  {self._typed}_ cd/m²\n{keys}", 0)
        painter.end()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, self._problem = event.key(), ""
        try:
            if key == Qt.Key.Key_Escape:
                self.close()
                self.paused.emit()
            elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
                self._go_on(self.run.with_reading(self._typed))
            elif key == Qt.Key.Key_Left:
                self._go_on(self.run.without_last())
            elif key == Qt.Key.Key_Backspace:
                self._typed = self._typed[:-1]
            elif event.text() in "0123456789.,":
                self._typed += event.text()
        except TonescaleError as error:
            self._problem = str(error)
        self.update()

    def _go_on(self, run: PhotometerRun) -> None:
        write_run(self._path, run)
        self.run, self._typed, self._problem = run, "", run.doubt
        if run.level is None:
            self.close()
            self.finished.emit(self._path)


class ByEyeScreen(_Screen):
    """Forced choices with the arrow keys."""

    finished = Signal(object)

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.staircase = by_eye.Staircase()
        # Without a blank in between, the flicker of a change would give the place away.
        self._blank = QTimer(self, singleShot=True, interval=_BLANK_MILLISECONDS)
        self._blank.timeout.connect(self.update)

    def paintEvent(self, event: QPaintEvent) -> None:
        if (trial := self.staircase.trial) is None:
            return
        painter = QPainter(self)
        painter.fillRect(self.rect(), QColor(trial.level, trial.level, trial.level))
        if not self._blank.isActive():
            # One picture pixel to each device pixel, or the dither would be blended away.
            ratio, size = self.devicePixelRatioF(), min(self.width(), self.height()) // 2
            picture = by_eye.stimulus(trial, round(size * ratio), self.staircase.done)
            side = len(picture)
            image = QImage(picture.data, side, side, side, QImage.Format.Format_Grayscale8)
            image.setDevicePixelRatio(ratio)
            painter.drawImage(
                QPoint((self.width() - size) // 2, (self.height() - size) // 2), image
            )
        ink = trial.level + (70 if trial.level < 128 else -90)
        painter.fillRect(self.width() // 2 - 1, self.height() // 2 - 1, 3, 3, QColor(ink, ink, ink))
        self.caption(
            painter,
            "Is the brighter square above, right of, below or left of the dot? Press that arrow; "
            "guess if unsure.\n"
            f"{self.staircase.done + 1} of {self.staircase.total}     "
            "Backspace: take back     Esc: give up",
            ink,
        )
        painter.end()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.close()
            return
        if event.isAutoRepeat() or event.key() not in (*_ARROWS, Qt.Key.Key_Backspace):
            return
        if event.key() == Qt.Key.Key_Backspace:
            self.staircase.take_back()
        else:
            self.staircase.answer(_ARROWS[event.key()])
        self._blank.start()
        self.update()
        if self.staircase.trial is None:
            self.close()
            self.finished.emit(self.staircase)
