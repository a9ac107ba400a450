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
_WEIGHTS = np.array([1, 4, 6]) / 16
_PIVOT_RMS = 3.0
_TOE = 0.05
_MATCHING_ROUNDS = 5


def _reduced(plane: Array) -> Array:
    from napari_tonescale.enhance import kernels

    out = np.empty([(length + 1) // 2 for length in plane.shape], plane.dtype)
    kernels.reduce(plane, _WEIGHTS.astype(plane.dtype), out)
    return out


def _with_expanded(plane: Array, coarse: Array, sign: int) -> Array:
    from napari_tonescale.enhance import kernels

    out = np.empty_like(plane)
    kernels.add_expanded(coarse, _WEIGHTS.astype(plane.dtype), plane.dtype.type(sign), plane, out)
    return out


def decompose(
    plane: Array, count: int = BANDS, dtype: DTypeLike = np.float64
) -> tuple[list[Array], Array]:
    """The bands from the finest on, and the smooth rest."""
    bands, rest = (
        [],
        np.ascontiguousarray(plane, dtype),
    )
    for _ in range(count):
        coarse = _reduced(rest)
        bands.append(_with_expanded(rest, coarse, -1))
        rest = coarse
    return bands, rest


def reconstruct(bands: Sequence[Array], rest: Array) -> Array:
    """The exact inverse of `decompose`."""
    for band in reversed(bands):
        rest = _with_expanded(band, rest, 1)
    return rest


def multiscale(plane: Array, gains: Sequence[float], exponent: float = 1.0) -> Array:
    """Scale each band by its gain, and each coefficient by ``(|c| / pivot) ** (exponent − 1)``.

    The pivot is three times the band's RMS: an exponent below 1 amplifies what is smaller and
    compresses what is larger. A toe keeps the gain for the faintest noise finite.
    """
    if exponent == 1 and all(gain == 1 for gain in gains):
        return plane
    bands, rest = decompose(plane, len(gains), np.result_type(plane.dtype, np.float32))
    for band, gain in zip(bands, gains, strict=True):
        if exponent != 1 and (pivot := _PIVOT_RMS * _rms(band)):
            # In place, and by logarithms, which NumPy takes in SIMD lanes and powers not.
            factor = np.abs(band)
            factor *= 1 / (pivot * (1 + _TOE))
            factor += _TOE / (1 + _TOE)
            np.log(factor, out=factor)
            factor *= exponent - 1
            band *= np.exp(factor, out=factor)
        if gain != 1:
            band *= gain
    return reconstruct(bands, rest)


def band_spectrum(plane: Array) -> Array:
    """Each band's RMS over the coarsest one's, which makes it independent of the units."""
    strengths = np.array([_rms(band) for band in decompose(plane)[0]])
    flat = strengths[-1] <= 1e-12 * np.abs(plane).max()
    return np.zeros(BANDS) if flat else strengths / strengths[-1]


def match_spectrum(plane: Array, spectrum: Sequence[float], max_gain: float) -> Array:
    """The slice with the gains that give it this `band_spectrum`."""
    gains, result = np.ones(BANDS), plane
    for _ in range(_MATCHING_ROUNDS):  # The bands overlap, so one gain also moves its neighbours.
        present = band_spectrum(result)
        change = np.divide(spectrum, present, out=np.ones(BANDS), where=present > 0)
        gains = np.clip(gains * change, 1 / max_gain, max_gain)
        result = multiscale(plane, gains.tolist())
    return result


def _rms(band: Array) -> float:
    return float(np.sqrt(np.einsum("ij,ij->i", band, band).sum(dtype=np.float64) / band.size))
