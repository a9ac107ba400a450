"""The numba kernels of `pyramid`. They keep the floating-point type of their input.

Constants are float32, which widens to float64 where the data does. Indices are unsigned, because
numba's check for negative ones would keep the loops scalar.
"""

import math

import numpy as np
from numba import float32, int32, uint64

from napari_tonescale.arrays import Array
from napari_tonescale.jit import kernel

# Burt and Adelson's weights, (1, 4, 6, 4, 1) / 16.
_OUTER = np.float32(1 / 16)
_INNER = np.float32(4 / 16)
_MIDDLE = np.float32(6 / 16)
# Expanding puts zeros between the pixels, so its weights are twice as large.
_EXPAND_OUTER = _OUTER + _OUTER
_EXPAND_INNER = _INNER + _INNER
_EXPAND_MIDDLE = _MIDDLE + _MIDDLE

_BLOCK = 1024
_MANTISSA_BITS = 23
_EXPONENT_BIAS = 127
_SQRT_HALF_BITS = np.float32(math.sqrt(0.5)).view(np.int32)
# Taylor series, highest power first: log2((1 + t) / (1 − t)) / t in t², and 2 ** t in t.
_LOG2_SERIES = tuple(np.float32(2 / (n * math.log(2))) for n in (7, 5, 3, 1))
_EXP2_SERIES = tuple(np.float32(math.log(2) ** n / math.factorial(n)) for n in range(6, -1, -1))


@kernel
def _mirrored(index: int, length: int) -> int:
    """Return an index mirrored about the edge pixel, which does not repeat (numpy's reflect)."""
    if 0 <= index < length:
        return index
    period = max(2 * length - 2, 1)
    index %= period
    return min(index, period - index)


@kernel
def reduce(plane: Array, out: Array) -> None:
    """Smooth, and keep every other pixel of every other row."""
    height, width = plane.shape
    count = out.shape[1]
    line = np.zeros(2 * count + 4, plane.dtype)  # One row, smoothed vertically, with margins of 2.
    even = np.empty(count + 2, plane.dtype)
    odd = np.empty(count + 2, plane.dtype)
    for y in range(len(out)):
        far_above = uint64(_mirrored(2 * y - 2, height))
        above = uint64(_mirrored(2 * y - 1, height))
        below = uint64(_mirrored(2 * y + 1, height))
        far_below = uint64(_mirrored(2 * y + 2, height))
        for x in range(width):
            outer = plane[far_above, x] + plane[far_below, x]
            inner = plane[above, x] + plane[below, x]
            line[uint64(x + 2)] = _OUTER * outer + _INNER * inner + _MIDDLE * plane[2 * y, x]
        for x in (-2, -1, width, width + 1):
            line[x + 2] = line[_mirrored(x, width) + 2]
        # Reading every other value of the line five times over would need slow gathers.
        for x in range(count + 2):
            even[x] = line[uint64(2 * x)]
            odd[x] = line[uint64(2 * x + 1)]
        for x in range(count):
            outer = even[x] + even[uint64(x + 2)]
            inner = odd[x] + odd[uint64(x + 1)]
            out[y, x] = _OUTER * outer + _INNER * inner + _MIDDLE * even[uint64(x + 1)]


@kernel
def add_expanded(plane: Array, gain: float, coarse: Array, out: Array) -> None:
    """Write ``gain * plane`` plus ``coarse``, upsampled by 2 and smoothed, to ``out``."""
    height, width = plane.shape
    count = coarse.shape[1]
    line = np.empty(count + 2, plane.dtype)  # One row, expanded vertically, with margins of 1.
    wide = np.empty(2 * count, plane.dtype)
    for y in range(height):
        if y % 2:  # Midway between two coarse rows.
            above = uint64(y // 2)
            below = uint64(_mirrored(y + 1, height) // 2)
            for x in range(count):
                line[uint64(x + 1)] = _EXPAND_INNER * (coarse[above, x] + coarse[below, x])
        else:
            above = uint64(_mirrored(y - 2, height) // 2)
            below = uint64(_mirrored(y + 2, height) // 2)
            for x in range(count):
                outer = coarse[above, x] + coarse[below, x]
                line[uint64(x + 1)] = _EXPAND_OUTER * outer + _EXPAND_MIDDLE * coarse[y // 2, x]
        # The mirror is at the edge of the fine plane, whose width may be odd or even.
        line[0] = line[_mirrored(-2, width) // 2 + 1]
        line[count + 1] = line[_mirrored(2 * count, width) // 2 + 1]
        for x in range(count):
            left = line[x]
            middle = line[uint64(x + 1)]
            right = line[uint64(x + 2)]
            wide[uint64(2 * x)] = _EXPAND_OUTER * (left + right) + _EXPAND_MIDDLE * middle
            wide[uint64(2 * x + 1)] = _EXPAND_INNER * (middle + right)
        # Two loops, because one that might read what it writes would stay scalar.
        for x in range(width):
            wide[x] += gain * plane[y, x]
        for x in range(width):
            out[y, x] = wide[x]


@kernel
def multiply_by_power(values: Array, slope: float, offset: float, power: float) -> None:
    """Multiply float32 values in place by ``(slope * |value| + offset) ** power``.

    The C library's power takes one value at a time. These series run in SIMD lanes, and are as
    accurate as float32 for a base and a result that are normal positive numbers.
    """
    # Two short loops over each block overlap their steps better than one long one does.
    logarithms = np.empty(_BLOCK, np.float32)
    for start in range(0, len(values), _BLOCK):
        block = values[start : start + _BLOCK]
        for index in range(len(block)):
            logarithms[index] = _log2(float32(slope) * abs(block[index]) + float32(offset))
        for index in range(len(block)):
            block[index] *= _exp2(float32(power) * logarithms[index])


@kernel
def _log2(value: float) -> float:
    # Split into 2 ** exponent × mantissa, with the mantissa between √½ and √2.
    bits = np.float32(value).view(np.int32)
    exponent = int32(int32(bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS)
    mantissa = np.int32(bits - (exponent << _MANTISSA_BITS)).view(np.float32)
    t = (mantissa - float32(1)) / (mantissa + float32(1))
    return float32(exponent) + t * _polynomial(_LOG2_SERIES, t * t)


@kernel
def _exp2(value: float) -> float:
    whole = np.rint(value)
    power_of_two = np.int32((int32(whole) + _EXPONENT_BIAS) << _MANTISSA_BITS).view(np.float32)
    return power_of_two * _polynomial(_EXP2_SERIES, value - whole)


@kernel
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Evaluate a polynomial by Horner's rule. The highest power's coefficient comes first."""
    total = coefficients[0]
    for index in range(1, len(coefficients)):
        total = total * x + coefficients[index]
    return total
