"""Measuring three grays at nine places of the screen."""

from collections.abc import Sequence
from functools import partial
from statistics import median

from qtpy.QtCore import QPointF, Qt, Signal
from qtpy.QtGui import QCloseEvent, QColor, QKeyEvent, QPainter, QPaintEvent, QPen
from qtpy.QtWidgets import QWidget

from napari_tonescale.display.judging.uniformity import LEVELS, PLACES, Uniformity
from napari_tonescale.display.patterns import tg270
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.errors import ParameterError, TonescaleError
from napari_tonescale.io.calibration.meter import Meter
from napari_tonescale.io.calibration.readings.run import PhotometerRun
from napari_tonescale.viewer.base.connections import when_deleted
from napari_tonescale.viewer.base.jobs import Jobs
from napari_tonescale.widgets.calibration.quality.pixels import PixelScreen, driving_levels

_COUNT = len(PLACES) * len(LEVELS)
_DOUBTFUL_RATIO = 2


class UniformityScreen(PixelScreen):
    """All grays are read at one place before the next, so that the meter is moved only 9 times.

    It goes on after any earlier ``readings``. ``finished`` carries a `Uniformity` for each gray.
    """

    finished = Signal(object)
    paused = Signal()

    def __init__(
        self,
        parent: QWidget,
        through: DisplayProfile | None,
        meter: Meter | None,
        readings: Sequence[float] = (),
    ) -> None:
        super().__init__(parent)
        self.readings = list(readings)
        if meter is not None:  # It reads all grays of a place at once.
            del self.readings[self._place * len(LEVELS) :]
        self.problem = ""
        self._through = through
        self._meter = meter
        self._typed = ""
        self._is_finished = False
        self._is_measuring = False
        jobs = Jobs()
        jobs.failed.connect(self._on_meter_failed)
        when_deleted(self, jobs.cancel)
        self._jobs = jobs

    @property
    def level(self) -> int:
        """The gray on the screen."""
        return LEVELS[len(self.readings) % len(LEVELS)]

    @property
    def prompt(self) -> str:
        """What to do now."""
        keys = "←: back     Esc: pause"
        if self._place == len(PLACES):
            return f"All nine places are measured.\nEnter: keep the readings     {keys}"
        step = f"Place {self._place + 1} of {len(PLACES)} ({PLACES[self._place]})"
        if self._meter is None:
            return f"{step}, level {self.level}:  {self._typed}_ cd/m²\nEnter: next     {keys}"
        if self._is_measuring:
            return f"{step}, level {self.level}\nMeasuring…     Esc: pause"
        return f"{step}: put the meter in the ring.\nEnter: measure     {keys}"

    def paintEvent(self, event: QPaintEvent) -> None:
        painter = QPainter(self)
        self.fill(painter, tg270.uniform_field(self.level, *self.shape), self._through)
        ink = self.level + 90 if self.level < 100 else 0
        if self._place < len(PLACES):
            row, column = divmod(self._place, 3)
            centre = QPointF((column + 0.5) * self.width() / 3, (row + 0.5) * self.height() / 3)
            radius = min(self.width(), self.height()) / 8
            painter.setPen(QPen(QColor(ink, ink, ink), 2))
            painter.drawEllipse(centre, radius, radius)
        self._draw_prompt(painter, ink)
        painter.end()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = event.key()
        if key == Qt.Key.Key_Escape:
            self.close()
            return
        if self._is_measuring:
            return
        self.problem = ""
        try:
            if key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
                if not event.isAutoRepeat():  # A held key would measure before the meter is moved.
                    self._go_on()
            elif key == Qt.Key.Key_Left:
                self._go_back()
            elif key == Qt.Key.Key_Backspace:
                self._typed = self._typed[:-1]
            elif event.text() in "0123456789.,":
                self._typed += event.text()
        except TonescaleError as error:
            self.problem = str(error)
        self.update()

    def closeEvent(self, event: QCloseEvent) -> None:
        self._jobs.cancel()
        super().closeEvent(event)
        if not self._is_finished:
            self.paused.emit()

    @property
    def _place(self) -> int:
        return len(self.readings) // len(LEVELS)

    def _draw_prompt(self, painter: QPainter, ink: int) -> None:
        """In a row of places that is far from the meter, which the letters must not light."""
        is_meter_low = self._place // 3 == 2
        if is_meter_low:
            painter.translate(0, -2 * self.height() / 3)
        self.caption(painter, f"{self.problem}\n{self.prompt}", ink)

    def _go_on(self) -> None:
        if len(self.readings) == _COUNT:
            self._finish()
        elif self._meter is None:
            (reading,) = PhotometerRun((self.level,)).with_reading(self._typed).readings
            self._record(reading)
        else:
            self._measure(self._meter)

    def _go_back(self) -> None:
        """By one typed reading, or by one place of the meter."""
        count = 1 if self._meter is None else len(LEVELS)
        del self.readings[-count:]
        self._typed = ""

    def _measure(self, meter: Meter) -> None:
        self._is_measuring = True
        self.repaint()  # The gray must be on the screen before the meter reads.
        driven = float(driving_levels(self._through)[self.level].mean())
        self._jobs.submit("reading", partial(meter.read, driven), partial(self._on_read, meter))

    def _on_read(self, meter: Meter, reading: float) -> None:
        self._record(reading)
        if len(self.readings) % len(LEVELS):
            self._measure(meter)
        else:
            self._is_measuring = False
            self.update()

    def _on_meter_failed(self, cause: str) -> None:
        """The other places are kept, and this one can be measured again."""
        del self.readings[self._place * len(LEVELS) :]
        self._is_measuring = False
        self.problem = cause
        self.update()

    def _record(self, reading: float) -> None:
        self._typed = ""
        if reading <= 0:
            raise ParameterError(f"Level {self.level} cannot be 0 cd/m². Read it again.")
        elsewhere = self.readings[len(self.readings) % len(LEVELS) :: len(LEVELS)]
        if elsewhere:
            usual = median(elsewhere)
            if max(reading / usual, usual / reading) > _DOUBTFUL_RATIO:
                self.problem = (
                    f"Level {self.level} read {reading:g} cd/m² here, but {usual:g} before. "
                    "If one of them is a slip, go back with ←."
                )
        self.readings.append(reading)

    def _finish(self) -> None:
        grays = [
            Uniformity(level=level, luminances=self.readings[index :: len(LEVELS)])
            for index, level in enumerate(LEVELS)
        ]
        self._is_finished = True
        self.close()
        self.finished.emit(grays)
