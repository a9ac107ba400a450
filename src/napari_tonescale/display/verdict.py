"""What a calibration comes to, in plain words."""

from collections.abc import Mapping

import numpy as np

from napari_tonescale.display.display import Display, Linearization
from napari_tonescale.display.judging import aapm
from napari_tonescale.display.judging.metrics import Assessment

_EVENNESS = ((0.3, "even"), (0.6, "fairly even"), (1.5, "uneven"))
_WORTHWHILE = 1.15
_NOISY = 0.003
_FEW_READINGS = 128


def verdict(
    display: Display,
    result: Linearization,
    columns: Mapping[str, Assessment],
    check: Display | None,
) -> str:
    """How even the display is, what the table gains, and what would help most."""
    gain = _gain(columns) if result.aim.is_perceptual else _accuracy(result, check)
    unverified = "Measure through the table to confirm it." * (check is None)
    return f"{gain} {_advice(display, result, columns) or unverified}".strip()


def _words(one: Assessment) -> str:
    evenness = next((word for most, word in _EVENNESS if one.lum <= most), "very uneven")
    return f"{evenness} (LUM {one.lum:.2f})"


def _accuracy(result: Linearization, check: Display | None) -> str:
    follows, error = "should follow", result.worst_error
    if check is not None:
        found = check.luminance
        wanted = result.aim.luminances(found[0], found[-1], len(found), exact=True)
        follows, error = "was measured to follow", np.abs(found - wanted).max() / np.ptp(wanted)
    return f"The table {follows} {result.aim.title} within {100 * error:.2g} % of white."


def _gain(columns: Mapping[str, Assessment]) -> str:
    native, after = columns.get("native"), columns.get("verified") or columns["linearized"]
    before = f"Gray steps are {_words(native)}" if native else "Black is too dark to judge as it is"
    if after.basis == "interpolated":
        deviation = f"{100 * after.contrast.deviation:.0f} %"
        return f"{before}; through the table, contrast measures within {deviation} of the GSDF."
    if "verified" in columns:
        return f"{before}; through the table they measure {_words(after)}."
    if native and native.lum < _WORTHWHILE * after.lum:
        return f"{before}, and this table will not improve on that (LUM {after.lum:.2f})."
    return f"{before}; linearizing should make them {_words(after)}."


def _advice(display: Display, result: Linearization, columns: Mapping[str, Assessment]) -> str:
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
