"""The summary of a calibration in plain words, with any faults of the set-up and their remedies."""

from collections.abc import Mapping

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display.display import OLED_RATIO, Display, Linearization
from napari_tonescale.display.gsdf import USUAL_GAMMA
from napari_tonescale.display.judging import aapm
from napari_tonescale.display.judging.evenness import (
    WHAT_LUM_IS,
    percent_range,
    range_text,
    words_for,
)
from napari_tonescale.display.judging.metrics import DIAGNOSTIC_LIMIT, OTHER_LIMIT, Assessment
from napari_tonescale.display.measuring.resolution import resolution
from napari_tonescale.display.measuring.roughness import Roughness, on_canvas

_MIN_LUM_GAIN = 1.15
"""A table counts as a gain if it lowers the LUM by this factor."""
_NOISY_RELATIVE_SD = 0.003
_BRIGHT_ROOM = 1.0
"""This much reflected light, in cd/m², harms more than a dim white does."""

_FLAT_TOLERANCE = 0.01
"""Readings this close are one luminance, to a meter."""
_MIN_CLIPPED_LEVELS = 4
_VIDEO_BLACK, _VIDEO_WHITE = 16, 235


def verdict(
    display: Display,
    result: Linearization,
    columns: Mapping[str, Assessment],
    check: Display | None,
) -> str:
    """Summarize any failed verification, the evenness, the table's gain, and what would help."""
    failure = ""
    if result.aim.name == "gsdf" and "verified" in columns:
        failure = _verification_failure(columns["verified"], result)
    if display.origin == "by eye" and check is None:
        return _verdict_by_eye(display, result, columns)
    outcome = _gain(result, columns) if result.aim.is_perceptual else _accuracy(result, check)
    advice = " ".join(_setup_faults(display, result)) or _advice(display, result, columns)
    if not advice and check is None:
        advice = "Measure through the table to confirm it."
    raised = ""
    ratio = result.target[-1] / max(result.target[0], 1e-9)
    if display.has_true_black and round(ratio) == OLED_RATIO:
        raised = f"As suits an OLED, the table raises black to a luminance ratio of {OLED_RATIO}."
    legend = WHAT_LUM_IS if "LUM" in outcome else ""
    return " ".join(part for part in (failure, outcome, raised, advice, legend) if part)


def _setup_faults(display: Display, result: Linearization) -> list[str]:
    """Return a sentence for each wrong setting of the monitor or card that the readings show."""
    if display.readings is None or display.medium != "screen":
        return []
    return causes(*on_canvas(display.readings, display.max_level), result.unread.roughness)


def _prediction(result: Linearization, predicted: Assessment) -> str:
    """Return a clause on the predicted evenness, worded for the upper end of its range."""
    lums = f"LUM {range_text(predicted.lum_range)}"
    unread = result.unread
    if unread.is_bounded:
        return f"linearizing should make them {words_for(predicted.lum_range[1])} ({lums})"
    if result.display.origin == "modelled":
        return f"a model cannot show how even the table will make them ({lums})"
    if unread.roughness.merges_levels:
        return f"nothing can be promised while merged levels lie unread ({lums})"
    return f"these readings cannot show roughness, so nothing can be promised ({lums})"


def _verdict_by_eye(
    display: Display, result: Linearization, columns: Mapping[str, Assessment]
) -> str:
    """Summarize a run by eye in terms of contrast: an eye finds shape, but not roughness."""
    if result.aim.name != "gsdf" or "native" not in columns:
        return f"The table aims at {result.aim.title}. Only a meter can say how close it comes."
    before = percent_range(columns["native"].contrast_range)
    if display.is_calibrated:
        return (
            "Most likely this display already follows DICOM's standard curve, and needs no table. "
            f"Only a meter can confirm that: by eye, its contrast may be {before} off."
        )
    after = percent_range(columns["linearized"].contrast_range)
    return (
        f"At its worst gray, contrast is about {before} off DICOM's standard curve. With the table "
        f"it should be {after} off. Medical physicists allow 20 % for general use, which only a "
        "meter can confirm."
    )


def _verification_failure(verified: Assessment, result: Linearization) -> str:
    """Describe what a verification misses: contrast, range, or the table's black and white."""
    sentences = [_contrast_failure(verified)]
    missed = aapm.shortfalls(verified.luminances, aapm.LIMITS["TG18"]["other use"])
    if missed:
        sentences.append(f"The verification fails TG18: {', and '.join(missed)}.")
    changed = aapm.changes(verified.luminances, (result.shown[0], result.shown[-1]))
    if changed and result.display.origin == "measured":
        sentences.append(f"The display has changed: {', and '.join(changed)}.")
    return " ".join(filter(None, sentences))


def _contrast_failure(verified: Assessment) -> str:
    """Describe which of the AAPM's contrast limits a verification misses; empty if none."""
    deviation = verified.contrast.deviation
    off = f"contrast is off by up to {100 * deviation:.0f} %"
    if deviation > OTHER_LIMIT:
        return f"The verification fails the AAPM's limit of 20 %: {off}. Calibrate again."
    if deviation > DIAGNOSTIC_LIMIT:
        return f"The verification fails the AAPM's 10 % for diagnosis, but meets its 20 %: {off}."
    return ""


def _evenness(assessment: Assessment) -> str:
    """Return the LUM in words, with its value."""
    return f"{words_for(assessment.lum)} (LUM {assessment.lum:.2f})"


def _accuracy(result: Linearization, check: Display | None) -> str:
    """Return a sentence on how closely the table follows a linear or gamma target."""
    if check is None:
        follows = "should follow"
        error = result.worst_error
    else:
        follows = "was measured to follow"
        found = check.luminance
        wanted = result.aim.luminances(found[0], found[-1], len(found), exact=True)
        error = np.abs(found - wanted).max() / np.ptp(wanted)
    return f"The table {follows} {result.aim.title} within {100 * error:.2g} % of white."


def _gain(result: Linearization, columns: Mapping[str, Assessment]) -> str:
    """Return a sentence on how even the steps are, without the table and with it."""
    native = columns.get("native")
    after = columns.get("verified") or columns["linearized"]
    if native is None:
        before = "Black is too dark to judge as it is"
    elif native.basis == "interpolated":
        before = f"Gray steps are at best {_evenness(native)}"
    else:
        before = f"Gray steps are {_evenness(native)}"
    if after.basis == "interpolated":
        deviation = f"{100 * after.contrast.deviation:.0f} %"
        return f"{before}; through the table, contrast measures within {deviation} of the GSDF."
    if "verified" in columns:
        return f"{before}; through the table they measure {_evenness(after)}."
    if (
        native
        and native.basis != "interpolated"  # Its true LUM may be far higher.
        and native.lum < _MIN_LUM_GAIN * after.lum
        and not result.unread.roughness.merges_levels
    ):
        lums = range_text(after.lum_range)
        return f"{before}, and this table will not improve on that (LUM {lums})."
    return f"{before}; {_prediction(result, after)}."


def _advice(display: Display, result: Linearization, columns: Mapping[str, Assessment]) -> str:
    """Return the one change that would help most; empty if there is none."""
    shown = columns.get("verified") or columns.get("linearized")
    if display.medium != "screen":
        return ""
    if shown and result.aim.is_perceptual and (advice := _advice_on_range(display, shown)):
        return advice
    if display.origin == "modelled":
        return "This is only a guess: measuring your display, even by eye, would help most."
    if not result.unread.is_bounded and display.readings:
        count = len(display.readings.levels)
        return f"More readings than these {count}, with a run of neighbours, would help most."
    if (
        not result.is_dithered
        and result.table.shape[0] > min(result.display.max_level + 1, 256) / 2
    ):
        return "On an LCD, dithering would help most."
    if result.unread.share > 0.5:
        return "Reading every level would help most."
    if (result.noise or 0) > _NOISY_RELATIVE_SD:
        return "The readings are noisy: repeating them would help most."
    return ""


def _advice_on_range(display: Display, shown: Assessment) -> str:
    """Advise on a white, a black or a room that misses the AAPM's limits; empty if none does."""
    limits = aapm.LIMITS["TG18"]["other use"]
    white = shown.luminances[-1]
    missed = aapm.shortfalls(shown.luminances, aapm.Limits(limits.white, ratio=0))
    if missed and shown.ambient < _BRIGHT_ROOM:
        return (
            f"Turning the monitor's brightness up would help most: {missed[0]}, the AAPM's least."
        )
    missed = aapm.shortfalls(shown.luminances, limits)
    if aapm.ambient_class(shown) != "too bright":
        return f"No table can mend that {missed[0]}, the AAPM's least." if missed else ""
    cause = missed[0] if missed else "reflected light drowns the darkest grays"
    # The ratio that lifts black as far above the room's light as the AAPM asks.
    lifting_ratio = white / (shown.ambient * (1 + 1 / aapm.MAX_AMBIENT))
    if lifting_ratio >= OLED_RATIO:
        return f"A luminance ratio of {OLED_RATIO}, which raises black, would help most: {cause}."
    if display.has_true_black and not missed:
        return (
            f"A brighter white, or a luminance ratio of {lifting_ratio:.0f}, would help: {cause}."
        )
    return f"A darker room would help most: {cause}."


def causes(levels: Array, luminances: Array, roughness: Roughness) -> list[str]:
    """Return a sentence for each fault that readings at ascending 8-bit levels show."""
    found = [_clipping(levels, luminances), _merging(roughness)]
    return [sentence for sentence in found if sentence]


def _clipping(levels: Array, luminances: Array) -> str:
    """Describe any clipping of black or white, with its remedy; empty if there is none."""
    tolerance = np.maximum(_FLAT_TOLERANCE * luminances, resolution(luminances))
    tolerance = np.maximum(tolerance, 1e-6 * luminances[-1])
    usual = np.ptp(luminances) * (levels / 255) ** USUAL_GAMMA
    # A flat end counts only where a usual panel would have moved by much more.
    dark = _count_leading_true(np.abs(luminances - luminances[0]) <= tolerance[0]) - 1
    clips_black = levels[dark] >= _MIN_CLIPPED_LEVELS and usual[dark] > 8 * tolerance[0]
    bright = len(levels) - _count_leading_true(
        (np.abs(luminances - luminances[-1]) <= tolerance[-1])[::-1]
    )
    clips_white = (
        levels[bright] <= 255 - _MIN_CLIPPED_LEVELS
        and usual[-1] - usual[bright] > 4 * tolerance[-1]
    )
    black, white = levels[dark], levels[bright]

    if clips_black and clips_white:
        fits_black = black <= _VIDEO_BLACK + 3 and levels[dark + 1] > _VIDEO_BLACK - 1
        fits_white = white >= _VIDEO_WHITE - 3 and levels[bright - 1] < _VIDEO_WHITE + 1
        if fits_black and fits_white:
            return (
                "Levels below 16 and above 235 are clipped: the monitor expects limited-range "
                "video. Set its input range, and the graphics card's output, to full (0–255)."
            )
    sentences = []
    if clips_black:
        sentences.append(
            f"Black is clipped up to level {black:.0f}: raise the monitor's black level or "
            "brightness, or choose its PC or standard mode."
        )
    if clips_white:
        sentences.append(
            f"White is clipped from level {white:.0f}: turn the monitor's contrast down."
        )
    return " ".join(sentences)


def _count_leading_true(flags: Array) -> int:
    """Count the true flags before the first false one."""
    return int(np.logical_and.accumulate(flags).sum())


def _merging(roughness: Roughness) -> str:
    """Describe any merging of levels, with its remedy; empty if there is none."""
    if not (roughness.is_known and roughness.merges_levels):
        return ""
    if roughness.merged > 0.6 * roughness.steps:
        return (
            "Only about one level in four adds light, as on a 6-bit panel without dithering. Set "
            "the graphics card to 8 bits for each colour, or turn its dithering on."
        )
    return (
        f"The panel merges levels: {roughness.merged} of {roughness.steps} steps seen add no "
        "light. Put the monitor's contrast, gamma and colour gains back to their defaults, and the "
        "graphics card's output to full range (0–255)."
    )
