"""Images whose palette holds only grays. They are gray images, with the palette as a step."""

from dataclasses import replace

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import ColourScale, Invert, Step, VoiLut, Window


def is_gray(palette: Array, indices: Array) -> bool:
    """Return whether all the RGB rows of ``palette`` that ``indices`` use are gray.

    Unused rows do not count, since writers pad palettes with anything.
    """
    return not np.ptp(palette[_used_rows(palette, indices)], axis=1).any()


def shown_through(scan: Scan, palette: Array, as_colours: bool = False) -> Scan:
    """Return a ``scan`` of indices with the steps that give them the grays of ``palette``.

    If ``as_colours``, the step is a colour scale, whose result is RGB.
    """
    indices = scan.data.astype(np.uint8) if scan.data.dtype == bool else scan.data
    grays = palette[:, 0]
    used = _used_rows(palette, indices)
    rises = np.diff(grays[used].astype(int))
    if np.any(rises < 0) and np.any(rises > 0):  # Not monotonic, so the indices mean nothing.
        grays = grays.take(indices, mode="clip")
        return replace(scan, data=grays, stack=Stack([Window.from_range(0, 255)]))
    top = max(len(grays) - 1, 1)
    ramp = np.rint(used * 255 / top)
    steps: list[Step] = [Window.from_range(0, top)]
    if as_colours:
        steps.append(ColourScale(colours=palette / 255, name="The file's palette", stepped=True))
    elif np.array_equal(grays[used], 255 - ramp):
        steps.append(Invert())
    elif not np.array_equal(grays[used], ramp):
        steps = [VoiLut(first=0, entries=grays.tolist(), bits=8)]
    return replace(scan, data=indices, stack=Stack(steps))


def _used_rows(palette: Array, indices: Array) -> Array:
    """Return the numbers of the palette's rows that ``indices`` use, in ascending order."""
    is_used = np.zeros(len(palette), bool)
    is_used.put(np.unique(indices).astype(np.intp), True, mode="clip")
    return np.flatnonzero(is_used)
