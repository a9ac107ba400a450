"""Viewing 8- and 16-bit pixels as codes: unsigned integers that index a table or a histogram."""

import numpy as np
from numpy.typing import DTypeLike

from napari_tonescale.arrays import Array

COMPILED_FROM = 2**22
"""Fewer pixels than this go through NumPy, so that showing a slice never waits for a compiler."""


def has_codes(dtype: DTypeLike) -> bool:
    """Whether a type is boolean or an integer of at most 16 bits, so that a full table is small."""
    return np.dtype(dtype).kind in "biu" and np.dtype(dtype).itemsize <= 2


def as_codes(array: Array) -> Array:
    """Return a view of the same bytes as unsigned integers."""
    return array.view(f"u{array.dtype.itemsize}")


def code_values(dtype: DTypeLike) -> Array:
    """Return the pixel value that each code stands for, in the order of the codes."""
    size = np.dtype(dtype).itemsize
    return np.arange(256**size, dtype=f"u{size}").view(dtype)


def is_kernel_dtype(dtype: np.dtype) -> bool:
    """Whether the numba kernels take the type as it is, and float64 holds all its values."""
    return dtype.isnative and dtype.name in ("float32", "float64", "int32", "uint32")
