"""Demosaicking as maximum a posteriori restoration, for any number of bands.

Baone and Qi, SPIE Electronic Imaging newsletter, 2005, give the idea. The prior is ours. It is
Gaussian, and a filter array is periodic, so the maximum is solved for exactly in place of their
gradient descent::

    scene = C Hᵀ (H C Hᵀ + N)⁻¹ mosaic

C is the prior's covariance, H blurs and samples, and N is the noise's covariance. A "phase" is a
position within the filter array's tile.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array, require_real
from napari_tonescale.curves import outliers
from napari_tonescale.errors import ParameterError
from napari_tonescale.progress import tracked

BAYER = np.array([[0, 1], [1, 2]])
"""Red, green and blue."""
SEVEN_BANDS = np.array([[1, 4, 1, 5], [6, 2, 7, 3], [1, 5, 1, 4], [7, 3, 6, 2]]) - 1
"""The seven-band filter array of Baone and Qi's figure 2b."""

_MARGIN = 24
_MAX_TILE_SIZE = 64
# The prior: all bands share most detail, with a power spectrum that falls above a corner frequency.
_CORNER = 1e-3  # The square of that frequency, in cycles per pixel.
_SHARED_POWER = 1.5
# Each band's own detail is weaker and smoother, and correlated with that of nearby bands.
_OWN_WEIGHT = 0.03
_OWN_POWER = 2.0
_BAND_CORRELATION_LENGTH = 1.0
_SHARING_CORRELATIONS = (0.2, 0.6)
"""Bands whose coarse details are correlated below these share no fine ones; above them, all."""
_OUTLIER_LIMIT_RANGES = 10
"""Outliers are restored as if they lay at most this many ranges beyond the rest of their band."""


def make_mosaic(bands: ArrayLike, pattern: ArrayLike) -> Array:
    """Return what a sensor behind a filter array records of full bands.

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
    scene = np.asarray(bands)
    tile = _checked_pattern(pattern)
    if scene.ndim != 3 or len(scene) != tile.max() + 1:
        raise ParameterError(
            f"this pattern needs {tile.max() + 1} bands as (band, y, x), not {scene.shape}"
        )
    band_at = _tiled(tile, scene.shape[1:])
    return np.take_along_axis(scene, band_at[None], axis=0)[0]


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
        The likeliest scene. With no noise and no blur, it keeps every recorded value. With no
        noise, a gain or an offset of one band changes that band alike, and no other.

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

    tile = _checked_pattern(pattern)
    recorded = np.asarray(mosaic)
    require_real(recorded)
    if (
        recorded.ndim != 2
        or np.any(np.less(recorded.shape, np.multiply(tile.shape, 2)))
        or not np.isfinite(recorded).all()
    ):
        raise ParameterError("the mosaic must be one finite gray image, at least two tiles a side")
    if not (0 <= noise < np.inf and 0 <= blur < np.inf):
        raise ParameterError("noise and blur must be 0 or more")

    # The prior has a mean of 0 and equally strong bands. Each band is scaled to that, and back.
    count = tile.max() + 1
    band_at = _tiled(tile, recorded.shape)
    patched, limited = _patch_and_limit_outliers(recorded, tile.shape)
    means = np.array([patched[band_at == band].mean() for band in range(count)])
    patched -= means[band_at]
    gains = _gains(patched, tile)
    patched /= gains[band_at]
    padded, inner = _padded((limited - means[band_at]) / gains[band_at], tile.shape)

    squared_frequency = fft.fftfreq(len(padded))[:, None] ** 2 + fft.rfftfreq(padded.shape[1]) ** 2
    # The lens's modulation transfer function: the Fourier transform of its Gaussian.
    mtf = np.exp(-2 * (np.pi * blur) ** 2 * squared_frequency)
    shared, own = _prior_spectra(squared_frequency)
    sharing = _sharing(patched, tile)
    band_correlation = _band_correlation(count) * sharing
    # The covariance of two recorded pixels, by their offset.
    kernels = [fft.irfft2(spectrum * mtf**2, padded.shape) for spectrum in (shared, own)]
    noise_variances = _noise_variances(patched, tile, kernels, noise / gains, blur)
    weights = _weights(padded, tile, kernels, (sharing, band_correlation), noise_variances)

    # Apply C Hᵀ: convolve the weights with the covariance of scene and recording.
    padded_bands = _tiled(tile, padded.shape)
    spectra = np.array([fft.rfft2(weights * (padded_bands == band)) for band in range(count)])
    spectra *= mtf
    restored = []
    for band in tracked("Restoring bands", range(count)):
        shared_detail = shared * np.tensordot(sharing[band], spectra, 1)
        own_detail = own * np.tensordot(band_correlation[band], spectra, 1)
        restored.append(fft.irfft2(shared_detail + own_detail, padded.shape)[inner])
    scene = np.array(restored) * gains[:, None, None] + means[:, None, None]
    is_limited = limited != recorded
    scene[band_at[is_limited], is_limited] = recorded[is_limited]
    return scene


def _patch_and_limit_outliers(recorded: Array, periods: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the mosaic with its outliers patched, and with them clipped.

    The first is for statistics. The second is restored, since clipped outliers do not ring far.
    """
    patched = recorded.astype(np.float64)
    limited = patched.copy()
    for phase_index in _phase_indices(periods):
        samples = limited[phase_index]
        is_outlier = outliers.outlier_mask(samples, min_sentinel=0)
        if is_outlier is not None:
            rest = patched[phase_index] = outliers.patched(samples, is_outlier)
            margin = _OUTLIER_LIMIT_RANGES * np.ptp(rest)
            limited[phase_index] = np.clip(samples, rest.min() - margin, rest.max() + margin)
    return patched, limited


def _phase_indices(periods: tuple[int, ...]) -> list[tuple[slice, slice]]:
    """Return the index of each phase's pixels in the mosaic."""
    down, across = periods
    return [np.s_[y::down, x::across] for y, x in np.ndindex(periods)]


def _subimages_by_band(image: Array, tile: Array) -> list[Array]:
    """Return, for each band, the subimages of its phases, cropped to whole tiles."""
    rows, columns = np.floor_divide(image.shape, tile.shape)
    small = np.array(
        [image[phase_index][:rows, :columns] for phase_index in _phase_indices(tile.shape)]
    )
    return [small[tile.ravel() == band] for band in range(tile.max() + 1)]


def _neighbour_differences(images: Array) -> Array:
    """Return the differences between neighbours, down and across, in one flat array."""
    return np.concatenate([np.diff(images, axis=axis).ravel() for axis in (-2, -1)])


def _gains(centred: Array, tile: Array) -> Array:
    """Return each band's RMS difference from tile to tile. Unlike a mean, it ignores an offset."""
    gains = np.ones(tile.max() + 1)
    for band, images in enumerate(_subimages_by_band(centred, tile)):
        if largest := np.abs(images).max():  # An empty band has no gain to find.
            gains[band] = largest * (
                np.sqrt(np.mean(_neighbour_differences(images / largest) ** 2)) or 1
            )
    return gains


def _sharing(image: Array, tile: Array) -> Array:
    """Return how much fine detail each pair of bands shares, judged by their coarse detail.

    It runs from 0 to 1. Near infrared has little in common with visible light, and a dark band
    holds only noise.
    """
    from scipy.ndimage import gaussian_filter

    coarse = [gaussian_filter(images.mean(axis=0), 1) for images in _subimages_by_band(image, tile)]
    details = np.array([_neighbour_differences(band) for band in coarse])
    lengths = np.linalg.norm(details, axis=1, keepdims=True)
    details /= np.where(lengths > 0, lengths, 1)
    sharing = np.interp(details @ details.T, _SHARING_CORRELATIONS, (0, 1))
    np.fill_diagonal(sharing, 1)
    # Two bands share what both share with a third. This max-min closure is positive semidefinite.
    for third in range(len(sharing)):
        sharing = np.maximum(sharing, np.minimum.outer(sharing[third], sharing[third]))
    return sharing


def _prior_spectra(squared_frequency: Array) -> tuple[Array, Array]:
    """Return the power spectra of the detail that all bands share, and of each band's own."""
    falloff = 1 + squared_frequency / _CORNER
    shared = falloff**-_SHARED_POWER
    own = falloff**-_OWN_POWER
    own *= _OWN_WEIGHT * _CORNER ** (_SHARED_POWER - _OWN_POWER)
    return shared, own


def _band_correlation(count: int) -> Array:
    """Return the correlation matrix of the bands' own detail, which decays exponentially."""
    distances = np.abs(np.arange(count)[:, None] - np.arange(count))
    return np.exp(-distances / (_BAND_CORRELATION_LENGTH * count))


def _noise_variances(
    image: Array, tile: Array, kernels: list[Array], noises: Array, blur: float
) -> Array:
    """Return the noise variance of each phase, on the prior's scale.

    Only the ratio of prior to noise matters. The prior's scale is found by matching its
    semivariogram to the mosaic's, at a lag of one tile.
    """
    period = tile.shape[1]
    variances = noises[tile.ravel()] ** 2
    expected = sum(kernel[0, 0] - kernel[0, period] for kernel in kernels)
    found = np.mean((image[:, period:] - image[:, :-period]) ** 2) / 2
    # A band that is empty has none of the noise that it is said to have.
    signal = max(found - np.minimum(variances, 0.5).mean(), 0.01 * found) or 1
    # Undoing a blur is unstable without a little noise.
    return expected * (variances / signal + 1e-4 * blur)


def _checked_pattern(pattern: ArrayLike) -> Array:
    tile = np.asarray(pattern)
    if tile.ndim != 2 or not 0 < tile.size <= _MAX_TILE_SIZE or tile.dtype.kind not in "iu":
        raise ParameterError(
            f"the pattern must be a 2D array of at most {_MAX_TILE_SIZE} whole numbers"
        )
    if set(tile.flat) != set(range(tile.max() + 1)):
        raise ParameterError("the pattern must number its bands from 0, and skip none")
    return tile.astype(int)


def _tiled(tile: Array, shape: tuple[int, ...]) -> Array:
    """Return the band of each pixel of an image of this shape."""
    rows = np.arange(shape[0]) % tile.shape[0]
    columns = np.arange(shape[1]) % tile.shape[1]
    return tile[rows[:, None], columns]


def _padded(image: Array, periods: tuple[int, ...]) -> tuple[Array, tuple[slice, ...]]:
    """Repeat the outermost tiles, so that the Fourier transform joins no opposite edges.

    Return the padded image, and the slices that cut the original out of it.
    """
    from scipy.fft import next_fast_len

    indices = []
    inner = []
    for length, period in zip(image.shape, periods, strict=True):
        margin = math.ceil(_MARGIN / period) * period
        tiles = next_fast_len(math.ceil((length + 2 * margin) / period))
        positions = np.arange(tiles * period) - margin
        # A position outside the image takes the nearest pixel of the same phase.
        first = positions % period
        last = length - 1 - (length - 1 - positions) % period
        indices.append(np.clip(positions, first, last))
        inner.append(slice(margin, margin + length))
    return image[np.ix_(*indices)], tuple(inner)


def _weights(
    image: Array,
    tile: Array,
    kernels: list[Array],
    correlations: tuple[Array, Array],
    noise_variances: Array,
) -> Array:
    """Return ``(H C Hᵀ + N)⁻¹ image``: the recorded values times their inverse covariance.

    The pixels of one phase form a subimage. In the Fourier transforms of those, each frequency is a
    small linear system of its own. ``kernels`` and ``correlations`` are those of the shared detail
    and of the bands' own.
    """
    from scipy import fft

    down, across = tile.shape
    phases = np.array(list(np.ndindex(tile.shape)))
    small_shape = len(image) // down, image.shape[1] // across

    # Many pairs of phases have the same offset, which is transformed only once.
    pair_offsets = (phases[:, None] - phases).reshape(-1, 2)
    offsets, offset_of_pair = np.unique(pair_offsets, axis=0, return_inverse=True)
    offset_of_pair = offset_of_pair.reshape(len(phases), -1)

    def spectra_by_offset(kernel: Array) -> Array:
        shifted = (np.roll(kernel, -offset, (0, 1)) for offset in offsets)
        return np.dstack([fft.rfft2(one[::down, ::across]) for one in shifted])

    shared = spectra_by_offset(kernels[0])
    own = spectra_by_offset(kernels[1])
    pairs = np.ix_(tile.ravel(), tile.ravel())
    shared_correlation, own_correlation = (matrix[pairs] for matrix in correlations)
    noise_covariance = np.diag(noise_variances)

    # One row of frequencies at a time, and in place, to bound the memory.
    spectra = np.dstack([fft.rfft2(image[y::down, x::across]) for y, x in phases])
    for row in tracked("Solving", range(len(spectra))):
        own_covariance = own[row][:, offset_of_pair] * own_correlation
        shared_covariance = shared[row][:, offset_of_pair] * shared_correlation
        covariance = shared_covariance + own_covariance + noise_covariance
        spectra[row] = np.linalg.solve(covariance, spectra[row][..., None])[..., 0]

    weights = np.empty(image.shape)
    for phase, (y, x) in enumerate(phases):
        weights[y::down, x::across] = fft.irfft2(spectra[..., phase], small_shape)
    return weights
