"""What the checks ask for. The fields give the controls."""

import datetime

from napari_tonescale.errors import ParameterError
from napari_tonescale.model import Frozen, control
from napari_tonescale.widgets.calibration.options import RunOptions, ambient_control


class UniformityOptions(RunOptions):
    """The screen will show a ring at each of nine places, and three grays at each.

    Hold the photometer in the ring. Type each reading, or have a command take them.
    """

    through_table: bool = control(
        True, label="table on", tip="Show the grays through the profile's table"
    )


class EarlierReadings(Frozen):
    """When were these readings taken through the table? This is the date of their file."""

    date: str = control("", tip="Year, month and day, as in 2025-03-31")
    ambient: float = ambient_control()

    def day(self) -> datetime.date:
        """The date, which must not lie ahead."""
        try:
            day = datetime.date.fromisoformat(self.date.strip())
        except ValueError:
            raise ParameterError(
                f"{self.date!r:.30} is not a date; write it as in 2025-03-31."
            ) from None
        if day > datetime.date.today():
            raise ParameterError(f"{day} lies in the future.")
        return day
