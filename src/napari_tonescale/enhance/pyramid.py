"""Multiscale contrast on a Laplacian pyramid (Burt and Adelson, 1983).

Trifas, Tyler and Pianykh, SPIE Electronic Imaging newsletter, 2005, give the idea: a gain for each
band, small coefficients amplified and large ones compressed, and gains found by comparing with an
ideal image. The curve and the spectrum here are ours; docs/steps.md states them.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from napari_tonescale.arrays import Array

BANDS = 5
_PIVOT_RMS = 3.0
_TOE = 0.05
_MATCHING_ROUNDS = 5


def _reduced(plane: Array) -> Array:
    """Return the next coarser level of the Gaussian pyramid."""
    from napari_tonescale.enhance import pyramid_kernels

    out = np.empty([(length + 1) // 2 for length in plane.shape], plane.dtype)
    pyramid_kernels.reduce(plane, out)
    return out


def _add_expanded(plane: Array, gain: float, coarse: Array, out: Array) -> Array:
    """Write ``gain * plane + expand(coarse)`` to ``out``, which may be ``plane``, and return it."""
    from napari_tonescale.enhance import pyramid_kernels

    pyramid_kernels.add_expanded(plane, plane.dtype.type(gain), coarse, out)
    return out


def decompose(
    plane: Array, count: int = BANDS, dtype: DTypeLike = np.float64
) -> tuple[list[Array], Array]:
    """Return the Laplacian pyramid's bands, finest first, and the low-pass residual."""
    bands = []
    rest = np.ascontiguousarray(plane, dtype)
    for _ in range(count):
        coarse = _reduced(rest)
        bands.append(_add_expanded(rest, 1, -coarse, np.empty_like(rest)))
        rest = coarse
    return bands, rest


def multiscale(plane: Array, gains: Sequence[float], exponent: float = 1.0) -> Array:
    """Scale each band by its gain, and each coefficient by ``(|c| / pivot) ** (exponent − 1)``.

    The pivot is three times the band's RMS: an exponent below 1 amplifies what is smaller and
    compresses what is larger. A toe keeps the gain for the faintest noise finite.
    """
    if exponent == 1 and all(gain == 1 for gain in gains):
        return plane
    plane = np.ascontiguousarray(plane, np.result_type(plane.dtype, np.float32))
    if exponent == 1:
        return _with_gains(plane, gains)
    bands, result = decompose(plane, len(gains), plane.dtype)
    for band, gain in zip(reversed(bands), reversed(gains), strict=True):
        _apply_exponent(band, exponent)
        result = _add_expanded(band, gain, result, out=band)
    return result


def _with_gains(plane: Array, gains: Sequence[float]) -> Array:
    """Scale each band without forming it.

    Expanding is linear, so ``gain * (plane − expand(coarse)) + expand(enhanced)`` takes only one
    expansion: ``gain * plane + expand(enhanced − gain * coarse)``.
    """
    if not gains:
        return plane
    gain, *coarser_gains = gains
    coarse = _reduced(plane)
    enhanced = _with_gains(coarse, coarser_gains)
    return _add_expanded(plane, gain, enhanced - gain * coarse, np.empty_like(plane))


def _apply_exponent(band: Array, exponent: float) -> None:
    """Multiply in place by ``((|band| / pivot + toe) / (1 + toe)) ** (exponent − 1)``."""
    from napari_tonescale.enhance import pyramid_kernels

    pivot = _PIVOT_RMS * _rms(band)
    if not pivot:
        return
    slope = 1 / (pivot * (1 + _TOE))
    offset = _TOE / (1 + _TOE)
    if band.dtype == np.float32:
        pyramid_kernels.multiply_by_power(band.ravel(), slope, offset, exponent - 1)
        return
    # In place, and as exp(p log x): NumPy vectorizes exp and log, but not power.
    factor = np.abs(band)
    factor *= slope
    factor += offset
    np.log(factor, out=factor)
    factor *= exponent - 1
    band *= np.exp(factor, out=factor)


def band_spectrum(plane: Array) -> Array:
    """Return each band's RMS over the coarsest band's, which is independent of the units."""
    bands, _ = decompose(plane)
    rms_values = np.array([_rms(band) for band in bands])
    if rms_values[-1] <= 1e-12 * np.abs(plane).max():  # Nothing but rounding errors.
        return np.zeros(BANDS)
    return rms_values / rms_values[-1]


def match_spectrum(plane: Array, spectrum: Sequence[float], max_gain: float) -> Array:
    """Return the slice with its bands scaled towards this `band_spectrum`, within ``max_gain``."""
    gains = np.ones(BANDS)
    result = plane
    for _ in range(_MATCHING_ROUNDS):  # The bands overlap, so one gain also moves its neighbours.
        present = band_spectrum(result)
        change = np.divide(spectrum, present, out=np.ones(BANDS), where=present > 0)
        gains = np.clip(gains * change, 1 / max_gain, max_gain)
        result = multiscale(plane, gains.tolist())
    return result


def _rms(band: Array) -> float:
    # Rows are summed in the band's type, for speed, and their sums in float64, for accuracy.
    row_sums = np.einsum("ij,ij->i", band, band)
    return float(np.sqrt(row_sums.sum(dtype=np.float64) / band.size))
