"""The full-screen window that shows the trials of any run, and takes their answers."""

from collections.abc import Callable
from functools import partial

import numpy as np
from qtpy.QtCore import QPointF, Qt, Signal
from qtpy.QtGui import QCloseEvent, QColor, QKeyEvent, QPainter, QPaintEvent, QPen, QWheelEvent
from qtpy.QtWidgets import QWidget

from napari_tonescale.curves.tone import light_to_srgb
from napari_tonescale.display.measuring.by_eye import Staircase
from napari_tonescale.display.measuring.runs import (
    PLACES,
    Choice,
    Match,
    Outlook,
    Reading,
    Run,
    Square,
)
from napari_tonescale.display.patterns import tg270, visual
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.errors import TonescaleError
from napari_tonescale.io.calibration.meter import Meter
from napari_tonescale.io.calibration.readings.run import parse_typed_luminance
from napari_tonescale.viewer.events.connections import when_deleted
from napari_tonescale.viewer.events.jobs import Jobs, timer
from napari_tonescale.widgets.common.screens.full_screen import FullScreen, dithered, driving_levels

_Key = Qt.Key
_ARROWS: dict[int, str] = dict(
    zip((_Key.Key_Up, _Key.Key_Right, _Key.Key_Down, _Key.Key_Left), PLACES, strict=True)
)
_MATCH_STEPS: dict[int, int] = {
    _Key.Key_Up: 1,
    _Key.Key_Down: -1,
    _Key.Key_Right: 4,
    _Key.Key_Left: -4,
}
_ENTER_KEYS = (_Key.Key_Return, _Key.Key_Enter)
_WHEEL_NOTCH = 120  # Qt counts eighths of a degree, and a notch is 15°.
_BLANK_MILLISECONDS = 250
_BAR_HEIGHT = 5
_SURROUND = round(255 * float(light_to_srgb(np.array(visual.SURROUND_LIGHT))))
_GAP = "     "


class RunScreen(FullScreen):
    """A full-screen window that presents each trial of a run, and records its answer.

    ``paused`` carries the cause, which is empty if the user paused. A ``problem`` is shown above
    the instructions until the next key.

    Parameters
    ----------
    parent
        The dock, whose screen is covered.
    run
        The run to present.
    through
        A profile whose table the grays of readings pass through. Matches and squares never do.
    meter
        A photometer that takes the readings. Without one, the user types them.
    """

    answered = Signal()
    finished = Signal()
    paused = Signal(str)

    def __init__(
        self,
        parent: QWidget,
        run: Run,
        through: DisplayProfile | None = None,
        meter: Meter | None = None,
    ) -> None:
        super().__init__(parent)
        self.run = run
        self.problem = ""
        self._profile = through
        self._meter = meter
        self._outlook = Outlook()
        self._pause_cause = ""
        self._typed = ""
        self._match_level = 0.0
        self._is_measuring = False
        self._is_finished = False
        self._jobs = Jobs()
        self._jobs.failed.connect(self._on_failed)
        when_deleted(self, self._jobs.cancel)
        # Without a blank between squares, the flicker of a change would give the place away.
        self._blank_timer = timer(self, _BLANK_MILLISECONDS, self.update)
        self._begin_trial()
        self._blank_timer.stop()

    @property
    def staircase(self) -> Staircase:
        """The run, if it is one of thresholds alone."""
        if not isinstance(self.run, Staircase):
            raise AttributeError("staircase")
        return self.run

    @property
    def text(self) -> str:
        """All the text on the screen."""
        lines = [self.problem or self.run.remark, self._outlook.text, *self._instructions()]
        return "\n".join(line for line in lines if line)

    def paintEvent(self, event: QPaintEvent) -> None:
        trial = self.run.trial
        painter = QPainter(self)
        if isinstance(trial, Match):
            text_level = self._paint_match(painter, trial)
        elif isinstance(trial, Choice):
            text_level = self._paint_choice(painter, trial)
        elif trial is not None and trial.place is not None:
            text_level = self._paint_field(painter, trial.level, trial.place)
        else:
            text_level = self._paint_patch(painter, trial)
        done, total = self.run.progress
        painter.fillRect(0, 0, round(self.width() * done / total), _BAR_HEIGHT, _gray(text_level))
        if isinstance(trial, Reading) and trial.place is not None and trial.place[0] > 2 / 3:
            painter.translate(0, -2 * self.height() / 3)  # The letters must not light the meter.
        self.caption(painter, self.text, text_level)
        painter.end()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = event.key()
        trial = self.run.trial
        if key == _Key.Key_Escape:
            self.close()
        elif key == _Key.Key_F and self.run.can_finish:
            self._run_guarded(self._finish)
        elif isinstance(trial, Match) and key in _MATCH_STEPS:
            self._adjust_match(trial, _MATCH_STEPS[key])
        elif not (event.isAutoRepeat() or self._is_measuring):  # A held key would answer blindly.
            self.problem = ""
            self._run_guarded(partial(self._on_key, key, event.text()))

    def wheelEvent(self, event: QWheelEvent) -> None:
        if isinstance(trial := self.run.trial, Match):
            notch = -_WHEEL_NOTCH if event.inverted() else _WHEEL_NOTCH  # Natural scrolling.
            self._adjust_match(trial, event.angleDelta().y() / notch)

    def closeEvent(self, event: QCloseEvent) -> None:
        self._jobs.cancel()
        if not self._is_finished:
            self.paused.emit(self._pause_cause)

    def _paint_match(self, painter: QPainter, match: Match) -> int:
        """Paint a brightness match, and return the gray level for the text."""
        surround = match.low // 2
        painter.fillRect(self.rect(), _gray(surround))
        self.draw_centred(painter, dithered(match.picture(min(self.shape) // 2, self._match_level)))
        return surround + max(110, match.high // 2)

    def _paint_choice(self, painter: QPainter, choice: Choice) -> int:
        """Paint a forced-choice trial, and return the gray level for the text."""
        picture, surround = choice.on_screen(*self.shape)
        painter.fillRect(self.rect(), QColor(*np.rint(surround).astype(int).tolist()))
        if not self._blank_timer.isActive():
            self.draw_centred(painter, dithered(picture))
        level = round(surround.mean())
        text_level = level + (110 if level < 128 else -110)
        if isinstance(choice, Square):  # It has a fixation dot.
            painter.fillRect(self.width() // 2 - 1, self.height() // 2 - 1, 3, 3, _gray(text_level))
        return text_level

    def _paint_field(self, painter: QPainter, level: int, place: tuple[float, float]) -> int:
        """Paint a uniform field with a ring at ``place``, and return the level for the text.

        ``place`` is (y, x), as fractions of the screen's size.
        """
        self.fill(painter, tg270.uniform_field(level, *self.shape), self._profile)
        text_level = level + 90 if level < 100 else 0
        radius = min(self.width(), self.height()) / 8
        painter.setPen(QPen(_gray(text_level), 2))
        centre = QPointF(place[1] * self.width(), place[0] * self.height())
        painter.drawEllipse(centre, radius, radius)
        return text_level

    def _paint_patch(self, painter: QPainter, reading: Reading | None) -> int:
        """Paint the patch to be measured, and return the gray level for the text.

        The patch covers a tenth of the screen, on a surround of a fifth of white's luminance.
        """
        painter.fillRect(self.rect(), _gray(_SURROUND))
        if reading is not None:
            side = visual.patch_side(*self.shape)
            rgb = driving_levels(self._profile)[reading.level]
            self.draw_centred(painter, dithered(np.broadcast_to(rgb, (side, side, 3))))
        return 0  # Black letters add no light.

    def _instructions(self) -> tuple[str, str]:
        """Return two lines of text: the task, and its keys."""
        trial = self.run.trial
        done, total = self.run.progress
        if isinstance(trial, Match):
            task = (
                "Make the plain bands as bright as the striped ones. Squint, or lean straight "
                "back, so that the stripes blur."
            )
            keys = ["↑ ↓ or the wheel: brighter, darker", "← →: larger steps", "Enter: they match"]
        elif isinstance(trial, Choice):
            task = f"{trial.question} Press that arrow; guess if unsure."
            keys = []
        else:
            return self._instructions_for_readings(trial)
        keys = [f"{done + 1} of {total}", *keys, "Backspace: back", "Esc: pause"]
        return task, _GAP.join(keys)

    def _instructions_for_readings(self, reading: Reading | None) -> tuple[str, str]:
        if reading is None:
            task, keys = "All is read.", ["Enter: finish", "←: back"]
        elif self._meter is None:
            task, keys = f"{reading.title}:  {self._typed}_ cd/m²", ["Enter: next", "←: back"]
        elif self._is_measuring:
            task, keys = reading.title, ["Measuring…"]
        else:
            where = "on the patch" if reading.place is None else "in the ring"
            task, keys = f"{reading.title}: put the meter {where}.", ["Enter: measure", "←: back"]
        keys += [f"{key}: {words}" for key, (words, _) in self.run.offers.items()]
        if self.run.can_finish and reading is not None:
            keys.append("F: finish now")
        return task, _GAP.join([*keys, "Esc: pause"])

    def _on_key(self, key: int, text: str) -> None:
        trial = self.run.trial
        if not isinstance(trial, Match | Choice):
            self._on_key_for_readings(key, text)
        elif key == _Key.Key_Backspace:
            self._take_back()
        elif isinstance(trial, Match) and key in _ENTER_KEYS:
            self._answer(self._match_level)
        elif isinstance(trial, Choice) and key in _ARROWS:
            self._answer(_ARROWS[key])

    def _on_key_for_readings(self, key: int, text: str) -> None:
        offered = {ord(letter): action for letter, (_, action) in self.run.offers.items()}
        if key in _ENTER_KEYS and self.run.trial is None:
            self._finish()
        elif key in _ENTER_KEYS and self._meter is not None:
            self._read_meter(self._meter)
        elif key in _ENTER_KEYS:
            self._answer(parse_typed_luminance(self._typed))
        elif key in offered:
            offered[key]()
            self._begin_trial()
        elif key == _Key.Key_Left:
            self._take_back()
        elif key == _Key.Key_Backspace:
            self._typed = self._typed[:-1]
        elif text in "0123456789.,":
            self._typed += text

    def _adjust_match(self, match: Match, steps: float) -> None:
        self._match_level = float(
            np.clip(self._match_level + steps * match.step, match.low, match.high)
        )
        self.update()

    def _run_guarded(self, action: Callable[[], None]) -> None:
        """Run ``action``. An error becomes the ``problem``, and stops automatic measuring."""
        try:
            action()
        except TonescaleError as error:
            self.problem = str(error)
            self._is_measuring = False
        self.update()

    def _answer(self, given: float | str) -> None:
        self._typed = ""
        self.run.answer(given)
        self.answered.emit()
        if self.run.trial is None and not self.run.remark:
            self._finish()
        else:
            self._begin_trial()

    def _take_back(self) -> None:
        self.run.take_back()
        self.answered.emit()
        self._begin_trial()

    def _begin_trial(self) -> None:
        trial = self.run.trial
        self._typed = ""
        self._match_level = trial.start if isinstance(trial, Match) else 0.0
        if isinstance(trial, Choice):
            self._blank_timer.start()
        elif not isinstance(trial, Match):
            if trial is None or trial.moves_meter:
                self._is_measuring = False
            self._jobs.submit("outlook", self.run.outlook, self._on_outlook)

    def _on_outlook(self, outlook: Outlook) -> None:
        """Show the run's outlook, and take the next reading or finish if a meter is measuring.

        A meter continues by itself until it must be moved or there are enough readings.
        """
        self._outlook = outlook
        self.update()
        if self._meter is None or not self._is_measuring:
            return
        self._run_guarded(
            self._finish if outlook.is_enough else partial(self._read_meter, self._meter)
        )

    def _read_meter(self, meter: Meter) -> None:
        self._jobs.cancel("outlook")  # It would start a second reading.
        self._is_measuring = True
        self.repaint()  # The gray must be on the screen before the meter reads.
        driven = float(driving_levels(self._profile)[self.run.trial.level].mean())
        self._jobs.submit("reading", partial(meter.read, driven), self._on_read)

    def _on_read(self, luminance: float) -> None:
        self._run_guarded(partial(self._answer, luminance))

    def _finish(self) -> None:
        self.run.finish()
        self._is_finished = True
        self.close()
        self.finished.emit()

    def _on_failed(self, cause: str) -> None:
        self._pause_cause = cause
        self.close()


def _gray(level: int) -> QColor:
    return QColor(level, level, level)
