"""What a calibration comes to, in plain words."""

from collections.abc import Mapping

import numpy as np

from napari_tonescale.display.display import Display, Linearization
from napari_tonescale.display.judging import aapm
from napari_tonescale.display.judging.metrics import Assessment

_EVENNESS = ((0.3, "even"), (0.6, "fairly even"), (1.5, "uneven"))
_WORTHWHILE = 1.15
"""A table counts as a gain if it lowers the LUM by this factor."""
_NOISY = 0.003
_FEW_READINGS = 128


def verdict(
    display: Display,
    result: Linearization,
    columns: Mapping[str, Assessment],
    check: Display | None,
) -> str:
    """How even the display is, what the table gains, and what would help most."""
    outcome = _gain(columns) if result.aim.is_perceptual else _accuracy(result, check)
    advice = _advice(display, result, columns)
    if not advice and check is None:
        advice = "Measure through the table to confirm it."
    return f"{outcome} {advice}".strip()


def _evenness(assessment: Assessment) -> str:
    """The LUM in words, with its value."""
    for highest_lum, words in _EVENNESS:
        if assessment.lum <= highest_lum:
            return f"{words} (LUM {assessment.lum:.2f})"
    return f"very uneven (LUM {assessment.lum:.2f})"


def _accuracy(result: Linearization, check: Display | None) -> str:
    """A sentence on how closely the table follows a linear or gamma target."""
    if check is None:
        follows = "should follow"
        error = result.worst_error
    else:
        follows = "was measured to follow"
        found = check.luminance
        wanted = result.aim.luminances(found[0], found[-1], len(found), exact=True)
        error = np.abs(found - wanted).max() / np.ptp(wanted)
    return f"The table {follows} {result.aim.title} within {100 * error:.2g} % of white."


def _gain(columns: Mapping[str, Assessment]) -> str:
    """A sentence on how even the steps are, without the table and with it."""
    native = columns.get("native")
    after = columns.get("verified") or columns["linearized"]
    before = (
        f"Gray steps are {_evenness(native)}" if native else "Black is too dark to judge as it is"
    )
    if after.basis == "interpolated":
        deviation = f"{100 * after.contrast.deviation:.0f} %"
        return f"{before}; through the table, contrast measures within {deviation} of the GSDF."
    if "verified" in columns:
        return f"{before}; through the table they measure {_evenness(after)}."
    if native and native.lum < _WORTHWHILE * after.lum:
        return f"{before}, and this table will not improve on that (LUM {after.lum:.2f})."
    return f"{before}; linearizing should make them {_evenness(after)}."


def _advice(display: Display, result: Linearization, columns: Mapping[str, Assessment]) -> str:
    """The one change that would help most; empty if there is none."""
    shown = columns.get("verified") or columns.get("linearized")
    if shown and result.aim.is_perceptual:
        missed = aapm.shortfalls(shown, aapm.LIMITS["TG18"]["other use"])
        if aapm.ambient_class(shown) == "too bright":
            cause = missed[0] if missed else "reflected light drowns the darkest grays"
            return f"A darker room would help most: {cause}."
        if missed:
            return f"No table can mend that {missed[0]}, the AAPM's least."
    if display.origin == "modelled":
        return "This is only a model: measuring your display would help most."
    if not result.is_dithered and result.table.shape[0] > (result.display.max_level + 1) / 2:
        return "On an LCD, the dither palette would help most."
    if (result.noise or 0) > _NOISY:
        return "The readings are noisy: repeating them would help most."
    if display.interpolated and display.readings and len(display.readings.levels) < _FEW_READINGS:
        return f"More readings than these {len(display.readings.levels)} would help most."
    return ""
