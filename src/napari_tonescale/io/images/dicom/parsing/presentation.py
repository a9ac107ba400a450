"""The windows, VOI LUTs and inversion of a DICOM file (PS3.3 C.11.2 and C.7.6.3.1.2)."""

from functools import lru_cache
from itertools import zip_longest
from typing import Any

from pydicom.dataset import Dataset

from napari_tonescale.errors import TonescaleError
from napari_tonescale.io.images.dicom.parsing import tags
from napari_tonescale.stack.steps import Step, VoiLut, Window

_FUNCTIONS = {"LINEAR_EXACT": "linear-exact", "SIGMOID": "sigmoid"}


def stored_windows(item: Dataset, signed: bool, file: Dataset) -> list[tuple[str, Step]]:
    """Return each usable window of ``item``, then each VOI LUT, with its explanation."""
    function = _FUNCTIONS.get(tags.text(item, "VOILUTFunction").upper(), "linear")
    centers, widths = tags.numbers(item, "WindowCenter"), tags.numbers(item, "WindowWidth")
    names = tags.values(item, "WindowCenterWidthExplanation")
    found: list[tuple[str, Step]] = []
    for center, width, name in zip_longest(centers, widths, names):
        if center is not None and width is not None and width > 0:
            # The linear function is undefined below width 1; such files mean the plain ramp.
            usable = "linear-exact" if function == "linear" and width < 1 else function
            found.append((str(name or ""), _window(center, width, usable)))
    for table in tags.values(item, "VOILUTSequence"):
        try:
            first, entries, bits = tags.lookup_table(table, signed, file)
        except TonescaleError:
            continue  # The values are still right without it.
        step = VoiLut(first=first, entries=entries.tolist(), bits=bits)
        found.append((tags.text(table, "LUTExplanation"), step))
    return found


@lru_cache(maxsize=64)
def _window(center: float, width: float, function: Any) -> Window:
    """Return a validated `Window`. It is cached, since every slice of a series repeats it."""
    return Window(center=center, width=width, function=function)


def rescaled_windows(
    windows: list[tuple[str, Step]], slope: float, intercept: float
) -> list[tuple[str, Step]]:
    """Return windows that show ``slope * x + intercept`` as ``windows`` show x.

    Those that cannot be converted are left out: all for a negative slope, and a VOI LUT unless the
    change is a shift by a whole number.
    """
    if (slope, intercept) == (1, 0):
        return windows
    moved: list[tuple[str, Step]] = []
    for name, step in windows:
        if isinstance(step, Window) and slope > 0:
            exact = step if step.function != "linear" else Window.from_range(*step.span)
            center = slope * exact.center + intercept
            moved.append((name, exact.replace(center=center, width=slope * exact.width)))
        elif isinstance(step, VoiLut) and slope == 1 and float(intercept).is_integer():
            moved.append((name, step.replace(first=step.first + int(intercept))))
    return moved


def is_inverted(dataset: Dataset) -> bool:
    """Return whether low values are shown white.

    MONOCHROME1 and the INVERSE shape say the same thing, so together they invert once.
    """
    return (
        tags.text(dataset, "PhotometricInterpretation") == "MONOCHROME1"
        or tags.text(dataset, "PresentationLUTShape") == "INVERSE"
    )
