"""Reading three grays at nine places of the screen."""

from statistics import median

from napari_tonescale.display.judging.uniformity import LEVELS, PLACES, Uniformity
from napari_tonescale.display.measuring.runs import Reading, Run
from napari_tonescale.errors import ParameterError

_COUNT = len(PLACES) * len(LEVELS)
_DOUBTFUL_RATIO = 2


class UniformityRun(Run):
    """A run that reads all grays at one place before the next, so the meter moves only 9 times."""

    def __init__(self) -> None:
        self.readings: list[float] = []

    @property
    def trial(self) -> Reading | None:
        if len(self.readings) == _COUNT:
            return None
        place, gray = divmod(len(self.readings), len(LEVELS))
        row, column = divmod(place, 3)
        title = f"Place {place + 1} of {len(PLACES)} ({PLACES[place]}), level {LEVELS[gray]}"
        return Reading(LEVELS[gray], title, ((row + 0.5) / 3, (column + 0.5) / 3), gray == 0)

    @property
    def progress(self) -> tuple[int, int]:
        return len(self.readings), _COUNT

    @property
    def remark(self) -> str:
        if len(self.readings) <= len(LEVELS):
            return ""
        gray = (len(self.readings) - 1) % len(LEVELS)
        *elsewhere, last = self.readings[gray :: len(LEVELS)]
        usual = median(elsewhere)
        if max(last / usual, usual / last) <= _DOUBTFUL_RATIO:
            return ""
        return (
            f"Level {LEVELS[gray]} read {last:g} cd/m² here, but {usual:g} before. "
            "If one of them is a slip, go back with ←."
        )

    def answer(self, given: float) -> None:
        if given <= 0:
            raise ParameterError("This gray cannot be 0 cd/m². Read it again.")
        self.readings.append(given)

    def take_back(self) -> None:
        del self.readings[-1:]

    def grays(self) -> list[Uniformity]:
        """Return the uniformity of each gray, once the run is finished."""
        return [
            Uniformity(level=level, luminances=self.readings[index :: len(LEVELS)])
            for index, level in enumerate(LEVELS)
        ]
