"""Demosaicking as maximum a posteriori restoration, for any number of bands.

Baone and Qi, SPIE Electronic Imaging newsletter, 2005, give the idea. The prior is ours, and since
a filter array is periodic, the maximum is solved for exactly in place of their gradient descent.
"""

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array, require_real
from napari_tonescale.errors import ParameterError
from napari_tonescale.progress import tracked

BAYER = np.array([[0, 1], [1, 2]])
"""Red, green and blue."""
SEVEN_BANDS = np.array([[1, 4, 1, 5], [6, 2, 7, 3], [1, 5, 1, 4], [7, 3, 6, 2]]) - 1
"""Their figure 2b."""

_MARGIN = 24
_MOST_PHASES = 64
_CORNER, _SHARED_POWER = 1e-3, 1.5
_OWN_SHARE, _OWN_POWER, _BAND_REACH = 0.03, 2.0, 1.0
"""Bands share most detail. What each has of its own is smoother, and like its neighbours'."""


def make_mosaic(bands: ArrayLike, pattern: ArrayLike) -> Array:
    """What a sensor behind a filter array records of full bands.

    Parameters
    ----------
    bands : (B, Y, X) array_like
        The scene.
    pattern : array_like of int
        A small array of band numbers, from 0, that tiles the sensor.

    Returns
    -------
    (Y, X) ndarray
        One band's value at each pixel.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_tonescale.lab import BAYER, make_mosaic
    >>> make_mosaic(np.full((2, 2, 3), [10, 20, 30]).T, BAYER).tolist()
    [[10, 20], [20, 30]]
    """
    scene, tile = np.asarray(bands), _checked(pattern)
    if scene.ndim != 3 or len(scene) != tile.max() + 1:
        raise ParameterError(
            f"this pattern needs {tile.max() + 1} bands as (band, y, x), not {scene.shape}"
        )
    return np.take_along_axis(scene, _tiled(tile, scene.shape[1:])[None], 0)[0]


def demosaic(mosaic: ArrayLike, pattern: ArrayLike, noise: float = 0.0, blur: float = 0.0) -> Array:
    """Restore every band at every pixel.

    Parameters
    ----------
    mosaic : (Y, X) array_like
        What the sensor recorded.
    pattern : array_like of int
        A small array of band numbers, from 0, that tiles the sensor. Bands should be numbered in
        the order of their wavelengths.
    noise : float, default: 0
        The SD of the sensor's noise, in the mosaic's units.
    blur : float, default: 0
        The σ of the lens's Gaussian blur, in pixels.

    Returns
    -------
    (B, Y, X) ndarray of float
        The likeliest scene. With no noise and no blur, it keeps every recorded value.

    Raises
    ------
    ParameterError
        If the mosaic is not a finite image of two tiles or more a side, or a band is skipped.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_tonescale.lab import BAYER, demosaic
    >>> demosaic(np.tile([[10, 20], [20, 30]], (4, 4)), BAYER)[:, 3, 4].round().tolist()
    [10.0, 20.0, 30.0]
    """
    from scipy import fft

    tile, recorded = _checked(pattern), np.asarray(mosaic)
    require_real(recorded)
    if (
        recorded.ndim != 2
        or np.any(np.less(recorded.shape, np.multiply(tile.shape, 2)))
        or not np.isfinite(recorded).all()
    ):
        raise ParameterError("the mosaic must be one finite gray image, at least two tiles a side")
    if not (0 <= noise < np.inf and 0 <= blur < np.inf):
        raise ParameterError("noise and blur must be 0 or more")
    count = tile.max() + 1
    means = np.array(
        [recorded[_tiled(tile, recorded.shape) == band].mean() for band in range(count)]
    )
    padded, inner = _padded(recorded - means[_tiled(tile, recorded.shape)], tile.shape)
    squared = fft.fftfreq(len(padded))[:, None] ** 2 + fft.rfftfreq(padded.shape[1]) ** 2
    lens = np.exp(-2 * (np.pi * blur) ** 2 * squared)
    shared, own = ((1 + squared / _CORNER) ** -power for power in (_SHARED_POWER, _OWN_POWER))
    own *= _OWN_SHARE * _CORNER ** (_SHARED_POWER - _OWN_POWER)
    alike = np.exp(-np.abs(np.arange(count)[:, None] - np.arange(count)) / (_BAND_REACH * count))
    kernels = [fft.irfft2(spectrum * lens**2, padded.shape) for spectrum in (shared, own)]

    # The prior's scale only matters beside the noise. It is matched to the steps from tile to tile.
    step = tile.shape[1]
    expected = sum(kernel[0, 0] - kernel[0, step] for kernel in kernels)
    found = np.mean((padded[inner][:, step:] - padded[inner][:, :-step]) ** 2) / 2
    floor = expected * (noise**2 / max(found - noise**2, 0.01 * found, 1e-300) + 1e-4 * blur)
    weights = _weights(padded, tile, kernels, alike, floor)
    bands = _tiled(tile, padded.shape)
    spectra = np.array([fft.rfft2(weights * (bands == band)) for band in range(count)]) * lens
    common = shared * spectra.sum(axis=0)
    restored = [
        fft.irfft2(common + own * np.tensordot(alike[band], spectra, 1), padded.shape)[inner]
        for band in tracked("Restoring bands", range(count))
    ]
    return np.array(restored) + means[:, None, None]


def _checked(pattern: ArrayLike) -> Array:
    tile = np.asarray(pattern)
    if tile.ndim != 2 or not 0 < tile.size <= _MOST_PHASES or tile.dtype.kind not in "iu":
        raise ParameterError(
            f"the pattern must be a 2D array of at most {_MOST_PHASES} whole numbers"
        )
    if set(tile.flat) != set(range(tile.max() + 1)):
        raise ParameterError("the pattern must number its bands from 0, and skip none")
    return tile.astype(int)


def _tiled(tile: Array, shape: tuple[int, ...]) -> Array:
    return tile[np.arange(shape[0])[:, None] % len(tile), np.arange(shape[1]) % tile.shape[1]]


def _padded(image: Array, periods: tuple[int, ...]) -> tuple[Array, tuple[slice, ...]]:
    """With the outermost tiles repeated, so that the Fourier transform joins no opposite edges."""
    from scipy.fft import next_fast_len

    indices, inner = [], []
    for length, period in zip(image.shape, periods, strict=True):
        margin = -(-_MARGIN // period) * period
        places = np.arange(next_fast_len(-(-(length + 2 * margin) // period)) * period) - margin
        last = length - 1 - (length - 1 - places) % period
        indices.append(np.clip(places, places % period, last))
        inner.append(slice(margin, margin + length))
    return image[np.ix_(*indices)], tuple(inner)


def _weights(image: Array, tile: Array, kernels: list[Array], alike: Array, floor: float) -> Array:
    """The recorded values times the inverse of their covariance.

    The pixels at one place of the tile form a small image. In the Fourier transforms of those, each
    frequency is a small system of its own.
    """
    from scipy import fft

    down, across = tile.shape
    phases = np.array(list(np.ndindex(tile.shape)))
    small = len(image) // down, image.shape[1] // across
    shifts, which = np.unique(
        (phases[:, None] - phases).reshape(-1, 2), axis=0, return_inverse=True
    )
    shared, own = (
        np.dstack(
            [fft.rfft2(np.roll(kernel, -shift, (0, 1))[::down, ::across]) for shift in shifts]
        )
        for kernel in kernels
    )
    which, of_bands = which.reshape(len(phases), -1), alike[np.ix_(tile.ravel(), tile.ravel())]
    solved = np.dstack([fft.rfft2(image[y::down, x::across]) for y, x in phases])
    for row in tracked("Solving", range(len(solved))):
        covariance = (
            shared[row][:, which] + own[row][:, which] * of_bands + floor * np.eye(len(phases))
        )
        solved[row] = np.linalg.solve(covariance, solved[row][..., None])[..., 0]
    weights = np.empty(image.shape)
    for phase, (y, x) in enumerate(phases):
        weights[y::down, x::across] = fft.irfft2(solved[..., phase], small)
    return weights
