"""Full-screen measuring: with a photometer, or by eye."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from qtpy.QtCore import QPoint, Qt, QTimer, Signal
from qtpy.QtGui import (
    QCloseEvent,
    QColor,
    QHideEvent,
    QImage,
    QKeyEvent,
    QPainter,
    QPaintEvent,
    QShowEvent,
)
from qtpy.QtWidgets import QWidget

from napari_tonescale.arrays import Array
from napari_tonescale.curves.tone import light_to_srgb
from napari_tonescale.display.measuring import by_eye
from napari_tonescale.display.measuring.outliers import Suspect
from napari_tonescale.display.patterns import visual as patterns
from napari_tonescale.display.run_progress import progress
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.errors import TonescaleError
from napari_tonescale.halftoning import fine_grays
from napari_tonescale.io.calibration.meter import Meter
from napari_tonescale.io.calibration.readings.run import PhotometerRun, write_run
from napari_tonescale.viewer.base.connections import when_deleted
from napari_tonescale.viewer.base.jobs import Jobs
from napari_tonescale.widgets.calibration.staying_awake import StayingAwake

_ARROWS: dict[int, str] = dict(
    zip(
        (Qt.Key.Key_Up, Qt.Key.Key_Right, Qt.Key.Key_Down, Qt.Key.Key_Left),
        by_eye.PLACES,
        strict=True,
    )
)
_ENTER_KEYS = (Qt.Key.Key_Return, Qt.Key.Key_Enter)
_BLANK_MILLISECONDS = 250
_JUDGE_AFTER_MILLISECONDS = 50
_MAY_SLEEP = "The display could not be kept awake: turn off its dimming and its screen saver."


class FullScreen(QWidget):
    """A window that paints every pixel itself, so that no theme can tint it.

    While it is shown, the display stays awake.
    """

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setCursor(Qt.CursorShape.BlankCursor)
        self._awake = StayingAwake()
        when_deleted(self, self._awake.end)

    def showEvent(self, event: QShowEvent) -> None:
        self._awake.begin()

    def hideEvent(self, event: QHideEvent) -> None:
        self._awake.end()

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
        if not self._awake.is_granted:
            text = f"{text}\n{_MAY_SLEEP}"
        area = self.rect().adjusted(12, 0, -12, -12)
        painter.drawText(area, flags | Qt.TextFlag.TextWordWrap, text)

    def draw_centred(self, painter: QPainter, picture: Array, size: int) -> None:
        """Draw a square picture unscaled, in device pixels, or its dither would be blended away."""
        side = len(picture)
        kind = QImage.Format.Format_RGB888 if picture.ndim == 3 else QImage.Format.Format_Grayscale8
        image = QImage(picture.data, side, side, picture.strides[0], kind)
        image.setDevicePixelRatio(self.devicePixelRatioF())
        painter.drawImage(QPoint((self.width() - size) // 2, (self.height() - size) // 2), image)


class PhotometerScreen(FullScreen):
    """A patch of a tenth of the screen on a surround of a fifth of white's luminance.

    With a profile, levels go ``through`` its table, to verify it. A ``meter`` takes the readings.
    ``ambient`` is for what a run of chosen levels promises. ``paused`` carries the cause if it was
    not the user who paused.
    """

    finished = Signal(object)
    paused = Signal(str)

    def __init__(
        self,
        parent: QWidget,
        run: PhotometerRun,
        path: Path,
        through: DisplayProfile | None,
        meter: Meter | None = None,
        ambient: float = 0.0,
    ) -> None:
        super().__init__(parent)
        self.run = run
        self._path = path
        self._through = through
        self._meter = meter
        self._ambient = ambient
        self._suspects = run.suspects()
        self._read_again: set[float] = set()
        self._promise = ""
        self._typed = ""
        self._problem = ""
        self._pause_cause = ""
        self._is_started = False
        self._is_finished = False
        jobs = Jobs()
        jobs.failed.connect(self._on_meter_failed)
        when_deleted(self, jobs.cancel)
        self._jobs = jobs
        # The next patch is shown first. A thread will not do: `progress` filters warnings.
        self._judge_soon = QTimer(self, singleShot=True, interval=_JUDGE_AFTER_MILLISECONDS)
        self._judge_soon.timeout.connect(self._judge_progress)
        self._judge_soon.start()

    @property
    def text(self) -> str:
        """All that is written under the patch."""
        lines = [self._problem or self._doubt, self._promise, self._step, self._keys]
        return "\n".join(line for line in lines if line)

    def paintEvent(self, event: QPaintEvent) -> None:
        surround = round(255 * float(light_to_srgb(np.array(patterns.SURROUND_LIGHT))))
        painter = QPainter(self)
        painter.fillRect(self.rect(), QColor(surround, surround, surround))
        if self.run.level is not None:
            side = patterns.patch_side(self.width(), self.height())
            patch = self._patch(round(side * self.devicePixelRatioF()))
            self.draw_centred(painter, patch, side)
        self.caption(painter, self.text, 0)  # Black letters add no light.
        painter.end()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        self._problem = ""
        try:
            if event.key() == Qt.Key.Key_Escape:
                self.close()
            elif event.key() == Qt.Key.Key_F and self.run.can_finish:
                self._finish()
            elif self._meter is None:
                self._on_typing(event)
            elif event.key() in _ENTER_KEYS and not self._is_started:
                self._is_started = True
                self._save_and_continue(self.run)
            else:
                return
        except TonescaleError as error:
            self._problem = str(error)
        self.update()

    def _on_typing(self, event: QKeyEvent) -> None:
        key = event.key()
        if key in _ENTER_KEYS and self.run.level is None:
            self._finish()
        elif key in _ENTER_KEYS:
            self._record(self._typed)
        elif key == Qt.Key.Key_R and self._offered is not None:
            self.run = self.run.doubting(self._offered)
            self._typed = ""
        elif key == Qt.Key.Key_Left:
            self._save_and_continue(self.run.without_last())
        elif key == Qt.Key.Key_Backspace:
            self._typed = self._typed[:-1]
        elif event.text() in "0123456789.,":
            self._typed += event.text()

    def closeEvent(self, event: QCloseEvent) -> None:
        self._jobs.cancel()
        self._judge_soon.stop()
        if not self._is_finished:
            self.paused.emit(self._pause_cause)

    @property
    def _offered(self) -> Suspect | None:
        """The reading that the user may take again. A meter does that by itself."""
        if self._suspects and self._meter is None and self.run.doubted is None:
            return self._suspects[0]
        return None

    @property
    def _doubt(self) -> str:
        if self.run.doubted is not None:
            return (
                f"It first read {self.run.readings[self.run.doubted]:g} cd/m², which looks wrong."
            )
        return self._suspects[0].text if self._suspects else self.run.doubt

    @property
    def _step(self) -> str:
        run = self.run
        if run.level is None:
            return "All levels are read."
        if run.doubted is not None:
            step = f"Level {run.level} again"
        elif run.is_chosen:
            step = f"Level {run.level} (reading {len(run.readings) + 1})"
        else:
            step = f"Level {run.level} ({len(run.readings) + 1} of {len(run.levels)})"
        return f"{step}:  {self._typed}_ cd/m²" if self._meter is None else step

    @property
    def _keys(self) -> str:
        if self._meter is not None and not self._is_started:
            return "Put the meter on the patch, then press Enter.     Esc: cancel"
        if self._meter is not None:
            keys = ["Measuring…"]
        elif self.run.level is None:
            keys = ["Enter: finish", "←: back"]
        else:
            keys = ["Enter: next", "←: back"]
        if self._offered is not None:
            keys.append(f"R: read level {self._offered.level:g} again")
        if self.run.can_finish and self.run.level is not None:
            keys.append("F: finish now")
        return "     ".join([*keys, "Esc: pause (all is saved)"])

    @property
    def _rgb(self) -> Array:
        """The patch's driving levels, from 0 to 1."""
        tone = np.array([(self.run.level or 0) / 255])
        driven = self._through.drive(tone, between_rows=True) if self._through else tone
        return np.broadcast_to(driven.ravel(), 3)

    def _patch(self, side: int) -> Array:
        """Fractions of a level are dithered, as fine grays will show them."""
        repeats = side // fine_grays.SIDE + 1
        ranks = np.tile(fine_grays.ranks(), (repeats, repeats))[:side, :side, None]
        offsets = (ranks + 0.5) / fine_grays.FRACTIONS
        return np.floor(255 * self._rgb + offsets).astype(np.uint8)

    def _record(self, reading: str | float) -> None:
        self._save_and_continue(self.run.with_reading(str(reading)))

    def _save_and_continue(self, run: PhotometerRun) -> None:
        write_run(self._path, run)
        self.run = run
        self._typed = ""
        self._suspects = run.suspects()
        if self._meter is not None:
            self._continue_with_meter()
        elif run.level is None and not self._suspects:
            self._finish()
        else:
            self._judge_soon.start()

    def _continue_with_meter(self) -> None:
        fresh = [one for one in self._suspects if one.level not in self._read_again]
        if fresh:
            self._read_again.add(fresh[0].level)
            self.run = self.run.doubting(fresh[0])
            self._read()
        elif self.run.level is None or self._judge_progress():
            self._finish()
        else:
            self._read()

    def _judge_progress(self) -> bool:
        """Say what the readings promise, and return whether they are enough."""
        run = self.run
        if not run.is_chosen or not run.readings:
            self._promise = ""
            return False
        so_far = progress(run.read_levels, run.readings, self._ambient)
        self._promise = so_far.text
        self.update()
        return so_far.is_enough

    def _read(self) -> None:
        assert self._meter is not None
        self.repaint()  # The patch must be on the screen before the meter reads.
        read = partial(self._meter.read, 255 * float(self._rgb.mean()))
        self._jobs.submit("reading", read, self._record)

    def _finish(self) -> None:
        run = self.run.finished()
        write_run(self._path, run)
        self.run = run
        self._is_finished = True
        self.close()
        self.finished.emit(self._path)

    def _on_meter_failed(self, cause: str) -> None:
        self._pause_cause = cause
        self.close()


class ByEyeScreen(FullScreen):
    """Forced choices with the arrow keys, after any earlier ``answers``.

    A ``problem`` is written above the instructions.
    """

    answered = Signal()
    finished = Signal(object)
    paused = Signal()

    def __init__(self, parent: QWidget, answers: Sequence[by_eye.Answer] = ()) -> None:
        super().__init__(parent)
        self.staircase = by_eye.Staircase(answers=answers)
        self.problem = ""
        # Without a blank in between, the flicker of a change would give the place away.
        self._blank = QTimer(self, singleShot=True, interval=_BLANK_MILLISECONDS)
        self._blank.timeout.connect(self.update)

    def paintEvent(self, event: QPaintEvent) -> None:
        if (trial := self.staircase.trial) is None:
            return
        painter = QPainter(self)
        painter.fillRect(self.rect(), QColor(trial.level, trial.level, trial.level))
        if not self._blank.isActive():
            size = min(self.width(), self.height()) // 2
            side = round(size * self.devicePixelRatioF())
            self.draw_centred(painter, by_eye.stimulus(trial, side, self.staircase.done), size)
        text_level = trial.level + (70 if trial.level < 128 else -90)
        dot_colour = QColor(text_level, text_level, text_level)
        painter.fillRect(self.width() // 2 - 1, self.height() // 2 - 1, 3, 3, dot_colour)
        self.caption(
            painter,
            f"{self.problem}\n"
            "Is the brighter square above, right of, below or left of the dot? Press that arrow; "
            "guess if unsure.\n"
            f"{self.staircase.done + 1} of {self.staircase.total}     "
            "Backspace: take back     Esc: pause",
            text_level,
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
        self.answered.emit()
        self._blank.start()
        self.update()
        if self.staircase.trial is None:
            self.close()
            self.finished.emit(self.staircase)

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.staircase.trial is not None:
            self.paused.emit()
