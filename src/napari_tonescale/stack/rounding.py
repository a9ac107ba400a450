"""The one rounding at the end of a stack."""

import numpy as np
from numpy.typing import DTypeLike

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError
from napari_tonescale.halftoning import fine_grays

FIXED_POINT = np.dtype(np.uint32)
"""The type of levels that are still to be dithered."""


def output_dtype(dtype: DTypeLike) -> np.dtype:
    """Check that a stack can give this type."""
    try:
        if (checked := np.dtype(dtype)) in (np.uint8, np.uint16, np.float32):
            return checked
    except TypeError:
        pass
    raise ParameterError(f"dtype must be uint8, uint16 or float32, not {dtype}")


def rounded(levels: Array, dtype: DTypeLike) -> Array:
    """Driving levels in [0, 1] as ``dtype``. Integers use their whole range, and 0 for NaN."""
    if np.dtype(dtype).kind == "f":
        return levels.astype(dtype, copy=False)
    if dtype == FIXED_POINT:
        return fine_grays.fixed_point(levels)
    return np.rint(np.fmax(levels, 0.0) * (256 ** np.dtype(dtype).itemsize - 1)).astype(dtype)
