"""Checking that a scan's initial window suits its values, whatever its format.

The file's window stays, since other viewers show the same. A note says what is wrong with it, and
a usable one is offered beside it.
"""

from dataclasses import replace

import numpy as np

from napari_tonescale.curves import outliers
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.notes import Note
from napari_tonescale.stack.caveats import MAX_LABEL_VALUES, widening_outlier
from napari_tonescale.stack.pixels import lazy
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.statistics import counting
from napari_tonescale.stack.steps import Step, VoiLut, Window
from napari_tonescale.stack.steps.labels import find_labels, label_grays

_SAMPLE_SIZE = 2**14
_FEWEST_PIXELS = 256
"""An image with fewer pixels is a table of numbers rather than a picture."""
_MIN_UNCLIPPED_FRACTION = 0.01
_MIN_CONTRAST = 1 / 8
_PERCENTILES = (0.5, 99.5)


def with_window_check(scan: Scan) -> Scan:
    """Return ``scan``, with a note and a ``fitted_window`` if its picture would be blank.

    A label image gets a gray for each label instead.
    """
    window = scan.stack[0]
    if scan.applied or not isinstance(window, Window | VoiLut):
        return scan
    if scan.value_kind.name == "labels" and not (scan.rgb or lazy.is_lazy(scan.data)):
        counted = counting.count(scan.data, scan.padding, compiled=False)
        if (labels := find_labels(counted, scan.padding is not None)) is not None:
            return replace(scan, stack=Stack([label_grays(labels)]))
    is_from_file = window in scan.windows.values()
    if lazy.is_lazy(scan.data) and not is_from_file:  # The check is not worth a read.
        return scan
    histogram = _sample_histogram(scan)
    if histogram.counts.sum() < _FEWEST_PIXELS:
        return scan
    spans_values = not is_from_file and not scan.rgb and scan.data.dtype != np.uint8
    if spans_values:  # The window's ends are the extreme values, which a sample may miss.
        ends = Histogram.of(np.array(window.span), np.ones(2, np.int64))
        fault = _extreme_values(Histogram.merged([histogram, ends]), *window.span)
    else:
        fault = _narrow_table(window) or _blank_picture(histogram, window)
    if fault is None:
        return scan
    headline, cause, usable = fault
    remedy = "Fit the window."
    if isinstance(usable, Window):
        remedy = "Try a window from {:.5g} to {:.5g}.".format(*usable.span)
    note = Note(headline, f"{cause} {remedy}", "window")
    return replace(scan, notes=(note, *scan.notes), fitted_window=usable)


_Fault = tuple[str, str, Step] | None
"""A note's headline and cause, and the usable window."""


def _sample_histogram(scan: Scan) -> Histogram:
    """Return the histogram of a sample of the pixels; of the coarsest level, for a pyramid."""
    if lazy.is_lazy(scan.data):
        return counting.sample((scan.data, *scan.levels)[-1], scan.padding)
    return counting.count(outliers.sample_of(scan.data, _SAMPLE_SIZE), scan.padding, compiled=False)


def _extreme_values(histogram: Histogram, low: float, high: float) -> _Fault:
    """Return a fault if outliers stretch the window from ``low`` to ``high``."""
    extreme = widening_outlier(histogram, low, high)
    usual = outliers.histogram_inlier_span(histogram)
    if extreme is None or usual is None:
        return None
    cause = f"the file names no window, and ones such as {extreme:.6g} leave the rest few grays."
    return "Extreme values", cause, Window.from_range(*usual)


def _narrow_table(window: Window | VoiLut) -> _Fault:
    """Return a fault if the entries of a VOI LUT use fewer bits than it states.

    Some writers state the size that the entries are stored in, and not their depth.
    """
    if not isinstance(window, VoiLut):
        return None
    used = max(window.entries).bit_length()
    if not 0 < used < window.bits:
        return None
    cause = f"its entries fill {used} of the {window.bits} bits that it states."
    return "The file's VOI LUT is too dark", cause, window.replace(bits=used)


def _blank_picture(histogram: Histogram, window: Window | VoiLut) -> _Fault:
    """Return a fault if ``window`` clips nearly all pixels, or gives almost no contrast."""
    if len(histogram.values) < 2:
        return None
    # The commonest value is the background, which can be nearly all of an image.
    commonest = int(histogram.counts.argmax())
    background = float(histogram.values[commonest])
    foreground = Histogram.of(
        np.delete(histogram.values, commonest), np.delete(histogram.counts, commonest)
    )
    low, high = map(foreground.percentile, _PERCENTILES)
    start, end = window.span
    is_unclipped = np.abs(window(foreground.values) - 0.5) < 0.499  # Neither black nor white.
    unclipped_fraction = foreground.counts[is_unclipped].sum() / foreground.counts.sum()
    tones = window(np.append(np.linspace(low, high, 64), background))
    if unclipped_fraction < _MIN_UNCLIPPED_FRACTION and len(foreground.values) > MAX_LABEL_VALUES:
        headline = "The file's window shows only black or white"
    elif np.ptp(tones) < _MIN_CONTRAST:
        headline = "The file's window shows almost no contrast"
    else:
        return None
    if len(foreground.values) <= MAX_LABEL_VALUES:
        low, high = min(low, background), max(high, background)
    cause = f"it runs from {start:.5g} to {end:.5g}, most values from {low:.5g} to {high:.5g}."
    return headline, cause, Window.from_range(low, high)
