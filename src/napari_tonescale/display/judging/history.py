"""The dated checks of one display profile, and how they drift."""

import datetime
import hashlib
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from napari_tonescale.display.judging import aapm, uniformity
from napari_tonescale.display.judging.charts import Chart, Line
from napari_tonescale.display.judging.metrics import (
    AAPM_POINTS,
    DIAGNOSTIC_LIMIT,
    OTHER_LIMIT,
    Assessment,
    lum_lower_bound,
)
from napari_tonescale.display.judging.uniformity import Uniformity
from napari_tonescale.display.measuring.repeats import Readings
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.model import Frozen

_FALSE_NOTE_OF_VERSION_1 = "Such readings hold only while that calibration is in use"


def table_digest(profile: DisplayProfile) -> str:
    """Return a short hash that identifies a profile's table, whatever the profile is called."""
    levels = np.array(profile.table) / profile.max_level
    return hashlib.sha256(levels.astype("<f8").tobytes()).hexdigest()[:12]


class Verification(Frozen):
    """Readings through the ``table`` of that digest.

    ``luminances`` are those of the AAPM's 18 levels, in cd/m² with the ``ambient`` light. The
    ``notes`` are those of the readings. ``aimed`` is the black and the white that a measured table
    was made for, and ``readings`` are the levels that were read, with what they emitted. The other
    fields are those of the `Assessment`.
    """

    date: datetime.date
    table: str
    luminances: tuple[Annotated[float, Field(gt=0)], ...] = Field(min_length=2)
    ambient: float = Field(ge=0)
    deviation: float = Field(ge=0)
    lum: float = Field(ge=0)
    basis: str
    notes: tuple[str, ...] = ()
    aimed: tuple[Annotated[float, Field(gt=0)], Annotated[float, Field(gt=0)]] | None = None
    readings: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of(
        cls,
        assessment: Assessment,
        notes: tuple[str, ...],
        profile: DisplayProfile,
        date: datetime.date,
        readings: Readings | None = None,
    ) -> Self:
        """Make the record of an assessment of readings through a profile's table."""
        levels = np.linspace(0, 1, len(assessment.luminances))
        luminances = np.interp(np.linspace(0, 1, AAPM_POINTS), levels, assessment.luminances)
        aimed = None
        if profile.origin == "measured" and profile.luminance and profile.luminance[0] > 0:
            aimed = profile.luminance[0], profile.luminance[-1]
        read = [] if readings is None else np.column_stack(readings[:2]).tolist()
        return cls(
            date=date,
            table=table_digest(profile),
            luminances=luminances.round(6).tolist(),
            ambient=assessment.ambient,
            deviation=assessment.contrast.deviation,
            lum=assessment.lum,
            basis=assessment.basis,
            notes=notes,
            aimed=aimed,
            readings=read,
        )

    def corrected(self) -> Self:
        """Upgrade a record of version 1, whose LUM was of interpolated levels.

        The warning about a loaded calibration, which may be false there, is dropped.
        """
        notes = [note for note in self.notes if _FALSE_NOTE_OF_VERSION_1 not in note]
        if self.basis != "interpolated":
            return self.replace(notes=notes)
        levels = np.linspace(0, 255, len(self.luminances))
        return self.replace(notes=notes, lum=lum_lower_bound(levels, np.array(self.luminances)))

    @property
    def black(self) -> float:
        return self.luminances[0]

    @property
    def white(self) -> float:
        return self.luminances[-1]

    @property
    def is_failed(self) -> bool:
        return self.judgement != "passes"

    @property
    def judgement(self) -> str:
        """How contrast, white and the luminance ratio stand to TG18's limits."""
        if self.deviation > OTHER_LIMIT or self._shortfalls("other use"):
            return "fails"
        if self.deviation > DIAGNOSTIC_LIMIT or self._shortfalls("diagnostic"):
            return "fails for diagnosis"
        return "shows a change" if self._changes else "passes"

    @property
    def findings(self) -> list[str]:
        """Phrases for the limits that black and white miss, and for their changes."""
        missed = self._shortfalls("other use") or self._shortfalls("diagnostic")
        return missed + self._changes

    def summary(self) -> str:
        found = [f"contrast is up to {100 * self.deviation:.1f} % off the GSDF", *self.findings]
        return f"The verification of {self.date} {self.judgement}: {', and '.join(found)}."

    def _shortfalls(self, use: str) -> list[str]:
        return aapm.shortfalls(self.luminances, aapm.LIMITS["TG18"][use])

    @property
    def _changes(self) -> list[str]:
        return aapm.changes(self.luminances, self.aimed) if self.aimed else []


class UniformityCheck(Frozen):
    """Some grays at nine places. ``table`` is a digest, or None if the table was off."""

    date: datetime.date
    table: str | None
    grays: tuple[Uniformity, ...] = Field(min_length=1)

    @property
    def is_failed(self) -> bool:
        return any(gray.failed for gray in self.grays)

    def summary(self) -> str:
        """Return a sentence on the least uniform gray."""
        worst = max(self.grays, key=lambda gray: (len(gray.failed), gray.from_median))
        return (
            f"The uniformity of {self.date} {worst.judgement}: at level {worst.level} it is "
            f"{worst.from_median:.1f} % from the median ({worst.worst_place}), "
            f"with a spread of {worst.spread:.1f} %."
        )


Check = Verification | UniformityCheck


class History(Frozen):
    """The checks of the profile of one name. They outlast a new table under that name."""

    profile: str
    verifications: tuple[Verification, ...] = ()
    uniformity: tuple[UniformityCheck, ...] = ()

    @property
    def checks(self) -> list[Check]:
        """The verifications and uniformity checks together, the oldest first."""
        checks: list[Check] = [*self.verifications, *self.uniformity]
        return sorted(checks, key=lambda check: check.date)

    def with_check(self, check: Check) -> Self:
        """Return the history with ``check`` added. The same readings on one day count once."""
        if check in self.checks:
            return self
        return self._with_checks([*self.checks, check])

    def without(self, check: Check) -> Self:
        return self._with_checks([other for other in self.checks if other != check])

    def _with_checks(self, checks: list[Check]) -> Self:
        checks = sorted(checks, key=lambda check: check.date)
        return self.replace(
            verifications=[check for check in checks if isinstance(check, Verification)],
            uniformity=[check for check in checks if isinstance(check, UniformityCheck)],
        )

    def summary(self) -> list[str]:
        """Return sentences on the latest check of each kind, and on the drift."""
        sentences = []
        if self.verifications:
            last = self.verifications[-1]
            sentences.append(last.summary())
            # A change of table is no drift.
            first = next(one for one in self.verifications if one.table == last.table)
            if first is not last:
                sentences.append(
                    f"Since {first.date}, white has changed by "
                    f"{_percent_change(first.white, last.white):+.1f} % and black by "
                    f"{_percent_change(first.black, last.black):+.1f} %."
                )
        if self.uniformity:
            sentences.append(self.uniformity[-1].summary())
        return sentences

    def table_label(self, check: Check) -> str:
        """Return a check's table as its number, in order of first use, or else ``"off"``."""
        if check.table is None:
            return "off"
        digests = list(dict.fromkeys(one.table for one in self.checks if one.table))
        return f"no. {digests.index(check.table) + 1}"

    def charts(self) -> dict[str, Chart]:
        """Return the plots over time, by title."""
        if not self.checks:
            return {}
        start = self.checks[0].date
        x_label = f"days since {start}"
        span = np.array([0, max((self.checks[-1].date - start).days, 1)])

        def line(label: str, points: list[tuple[datetime.date, float]]) -> Line:
            days = [(date - start).days for date, _ in points]
            return Line(label, np.array(days), np.array([value for _, value in points]))

        def guides(*heights: float) -> list[Line]:
            return [Line("", span, np.full(2, height), guide=True) for height in heights]

        charts = {}
        if verified := self.verifications:
            deviation = line("deviation", [(one.date, 100 * one.deviation) for one in verified])
            limits = guides(0, 100 * DIAGNOSTIC_LIMIT, 100 * OTHER_LIMIT)
            charts["Contrast response over time"] = Chart(
                x_label, "off the GSDF (%)", [deviation, *limits]
            )
            first = verified[0]
            white = line(
                "white", [(one.date, _percent_change(first.white, one.white)) for one in verified]
            )
            black = line(
                "black", [(one.date, _percent_change(first.black, one.black)) for one in verified]
            )
            charts["White and black over time"] = Chart(
                x_label, "change (%)", [white, black, *guides(0)]
            )
        if self.uniformity:
            by_level: dict[int, list[tuple[datetime.date, float]]] = {}
            for check in self.uniformity:
                for gray in check.grays:
                    by_level.setdefault(gray.level, []).append((check.date, gray.from_median))
            lines = [line(f"level {level}", points) for level, points in by_level.items()]
            limits = guides(0, uniformity.CLOSER_LOOK, uniformity.LIMIT)
            charts["Uniformity over time"] = Chart(
                x_label, "from the median (%)", [*lines, *limits]
            )
        return charts


def _percent_change(before: float, after: float) -> float:
    """Return the change from ``before`` to ``after``, in percent."""
    return 100 * (after / before - 1)
