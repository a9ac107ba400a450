"""How evenly a screen is lit, by the formulas of the AAPM's Task Groups 270 and 18."""

from statistics import median
from typing import Annotated

from pydantic import Field

from napari_tonescale.model import Frozen

LEVELS = (30, 120, 210)
PLACES = (
    "top left",
    "top",
    "top right",
    "left",
    "centre",
    "right",
    "bottom left",
    "bottom",
    "bottom right",
)
LIMIT = 30.0
"""The limit on non-uniformity in percent, for both formulas."""
CLOSER_LOOK = 15.0
"""The deviation from the median, in percent, above which TG270 asks whether it matters in use."""


class Uniformity(Frozen):
    """One gray, measured at nine places of the screen.

    Parameters
    ----------
    level : int
        The gray, from 0 to 255.
    luminances : sequence of float
        Nine readings in cd/m², row by row from the top left.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> gray = ts.Uniformity(level=120, luminances=[40, 50, 50, 50, 60, 50, 50, 50, 50])
    >>> gray.from_median, gray.spread, gray.judgement
    (20.0, 40.0, 'fails TG18')
    """

    level: int = Field(ge=0, le=255)
    luminances: tuple[Annotated[float, Field(gt=0, le=1e6)], ...] = Field(
        min_length=len(PLACES), max_length=len(PLACES)
    )

    @property
    def from_median(self) -> float:
        """TG270's figure in percent: 100 · max|L − median| / median."""
        middle = median(self.luminances)
        return 100 * max(abs(value - middle) for value in self.luminances) / middle

    @property
    def spread(self) -> float:
        """TG18's figure in percent: 200 · (max − min) / (max + min)."""
        brightest = max(self.luminances)
        darkest = min(self.luminances)
        return 200 * (brightest - darkest) / (brightest + darkest)

    @property
    def worst_place(self) -> str:
        """The place that lies farthest from the median."""
        middle = median(self.luminances)
        distances = [abs(value - middle) for value in self.luminances]
        return PLACES[distances.index(max(distances))]

    @property
    def failed(self) -> tuple[str, ...]:
        """The reports whose limit of 30 % it exceeds."""
        figures = {"TG270": self.from_median, "TG18": self.spread}
        # Rounding lets a reading that is just at the limit meet it.
        return tuple(report for report, figure in figures.items() if round(figure, 9) > LIMIT)

    @property
    def judgement(self) -> str:
        """The result against the AAPM's limits, in a few words."""
        if self.failed:
            return f"fails {' and '.join(self.failed)}"
        if round(self.from_median, 9) > CLOSER_LOOK:
            return "passes, but look closer"
        return "passes"
