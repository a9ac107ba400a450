"""Multiscale contrast on a Laplacian pyramid (Burt and Adelson, 1983).

Trifas, Tyler and Pianykh, SPIE Electronic Imaging newsletter, 2005, give the idea: a gain for each
band, small coefficients amplified and large ones compressed, and gains found by comparing with an
ideal image. The curve and the spectrum here are ours; docs/steps.md states them.
"""

from collections.abc import Sequence

import numpy as np

from napari_tonescale.arrays import Array

BANDS = 5
_WEIGHTS = np.array([1, 4, 6, 4, 1]) / 16
_PIVOT_RMS = 3.0
_TOE = 0.05
_MATCHING_ROUNDS = 5


def _smooth(plane: Array) -> Array:
    from scipy.ndimage import correlate1d

    return correlate1d(correlate1d(plane, _WEIGHTS, 0, mode="mirror"), _WEIGHTS, 1, mode="mirror")


def _expand(coarse: Array, shape: tuple[int, ...]) -> Array:
    spread = np.zeros(shape)
    spread[::2, ::2] = coarse * 2 ** sum(length > 1 for length in shape)
    return _smooth(spread)


def decompose(plane: Array, count: int = BANDS) -> tuple[list[Array], Array]:
    """The bands from the finest on, and the smooth rest."""
    bands, rest = [], plane.astype(np.float64)
    for _ in range(count):
        coarse = _smooth(rest)[::2, ::2]
        bands.append(rest - _expand(coarse, rest.shape))
        rest = coarse
    return bands, rest


def reconstruct(bands: Sequence[Array], rest: Array) -> Array:
    """The exact inverse of `decompose`."""
    for band in reversed(bands):
        rest = band + _expand(rest, band.shape)
    return rest


def multiscale(plane: Array, gains: Sequence[float], exponent: float = 1.0) -> Array:
    """Scale each band by its gain, and each coefficient by ``(|c| / pivot) ** (exponent − 1)``.

    The pivot is three times the band's RMS: an exponent below 1 amplifies what is smaller and
    compresses what is larger. A toe keeps the gain for the faintest noise finite.
    """
    if exponent == 1 and all(gain == 1 for gain in gains):
        return plane
    bands, rest = decompose(plane, len(gains))
    for band, gain in zip(bands, gains, strict=True):
        if exponent != 1 and (pivot := _PIVOT_RMS * _rms(band)):
            band *= ((np.abs(band) / pivot + _TOE) / (1 + _TOE)) ** (exponent - 1)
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
    return float(np.sqrt(np.mean(band**2)))
