"""Rescaling stored values to modality values, in the smallest dtype that keeps them."""

import numpy as np

from napari_tonescale.arrays import Array


def rescaled(stored: Array, slope: float, intercept: float) -> Array:
    """Return ``stored * slope + intercept``, as int16 where that is exact.

    Bytes and floats keep their dtype if the slope is 1 and the intercept 0.
    """
    stored = stored.astype(stored.dtype.newbyteorder("="), copy=False)
    unchanged = (slope, intercept) == (1, 0)
    if unchanged and (stored.dtype in (np.uint8, np.int16) or stored.dtype.kind == "f"):
        return stored
    if stored.dtype.kind != "f" and float(slope).is_integer() and float(intercept).is_integer():
        ends = [int(end) * int(slope) + int(intercept) for end in (stored.min(), stored.max())]
        if dtype := _integer_dtype(min(ends), max(ends)):
            # Integers wrap around, so the result is right even where a term alone does not fit.
            values = stored.astype(dtype)
            if slope != 1:
                values *= _wrapped(slope, dtype)
            if intercept != 0:
                values += _wrapped(intercept, dtype)
            return values
    with np.errstate(over="ignore", invalid="ignore"):
        exact = stored.astype(np.float64) * slope + intercept
        return exact.astype(np.result_type(stored.dtype, np.float32), copy=False)


def _wrapped(number: float, dtype: np.dtype) -> Array:
    """Return a whole number modulo the range of an integer ``dtype``."""
    return np.array(int(number) % 2**64).astype(dtype)


def _integer_dtype(low: int, high: int) -> np.dtype | None:
    """Return the first of int16, uint16, int32, uint32 and int64 that holds a range, or None."""
    for dtype in ("int16", "uint16", "int32", "uint32", "int64"):
        if np.iinfo(dtype).min <= low and high <= np.iinfo(dtype).max:
            return np.dtype(dtype)
    return None
