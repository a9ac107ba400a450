"""Tracking by the soliton patterns of a simulated optoelectronic feedback loop.

Raglin, SPIE Electronic Imaging newsletter, 2005, gives the loop: a phase modulator, diffraction, a
Gaussian Fourier filter, a nonlinear map and diffusion, as τ ∂u/∂t + u = D ∇²u + K f(I). The map,
the constants and the removal of the background are ours.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array, require_real
from napari_tonescale.curves.outliers import outlier_mask
from napari_tonescale.errors import ParameterError
from napari_tonescale.progress import tracked

_STEPS_PER_FRAME = 6
_TIME_STEP = 0.6
_TRIGGER = 0.2
"""The rise in intensity at which a spot lights."""
_SOFTNESS = 0.012
"""The width of the nonlinear map's step at that rise."""
_GAIN = 0.12
_MAX_PHASE = 0.8
"""The most that a frame can shift the modulator's phase, in radians."""
_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745
_MIN_FRAMES = 3
_MAX_MOVE_RADII = 3
"""How many radii a target may move from frame to frame."""
_AREA_RATIO = 8
"""Outliers that cover this many times more or less than a target are not one."""


@dataclass(frozen=True, eq=False)
class Solitons:
    """The result of `track`.

    Attributes
    ----------
    pattern : (T, Y, X) ndarray of float32
        The loop's own phase after each frame, from 0 to 1: a bright spot on each target.
    tracks : (N, 4) ndarray of float
        Rows of track number, frame, y and x, as napari's tracks layer takes them.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_tonescale.lab import track
    >>> track(np.ones((5, 16, 16))).tracks.shape
    (0, 4)
    """

    pattern: Array = field(repr=False)
    tracks: Array = field(repr=False)


def track(
    frames: ArrayLike, radius: float = 4.0, threshold: float = 4.0, dark: bool = False
) -> Solitons:
    """Follow small moving targets before a still background.

    Parameters
    ----------
    frames : (T, Y, X) array_like
        Three or more frames from a camera that does not move.
    radius : float, default: 4
        A target's radius, in pixels.
    threshold : float, default: 4
        How many SDs of the noise a target must stand out by, at its own size.
    dark : bool, default: False
        Whether targets are darker than the background.

    Returns
    -------
    Solitons
        The pattern, and the tracks that last three frames or more.

    Raises
    ------
    ParameterError
        If the frames are not a finite series, or a setting is out of range.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_tonescale.lab import track
    >>> t, y, x = np.ogrid[:8, :32, :64]
    >>> found = track(np.hypot(y - 16, x - 10 - 6 * t) < 4)
    >>> found.tracks[4].round().tolist()
    [0.0, 4.0, 16.0, 34.0]
    """
    series = np.asarray(frames)
    require_real(series)
    if series.ndim != 3 or len(series) < _MIN_FRAMES or not np.isfinite(series).all():
        raise ParameterError(f"tracking needs three or more finite gray frames, not {series.shape}")
    if not (1 <= radius <= min(series.shape[1:]) / 2 and threshold > 0):
        raise ParameterError(
            "the radius must be from 1 to half the frame, and the threshold above 0"
        )
    faults = np.array([_faults(frame, radius) for frame in series])
    found = _track_without_faults(series, faults, radius, threshold, dark)
    if faults.any() and not len(found.tracks):  # They may be the targets, of another size.
        with np.errstate(all="ignore"):
            with_faults = _track_without_faults(
                series, np.zeros_like(faults), radius, threshold, dark
            )
        if len(with_faults.tracks):
            return with_faults
    return found


def _faults(frame: Array, radius: float) -> Array:
    """Return the mask of hot pixels and regions with no data, which would outshine every target."""
    from scipy import ndimage

    is_outlier = outlier_mask(frame)
    if is_outlier is None:
        return np.zeros(frame.shape, bool)
    labels, _ = ndimage.label(is_outlier)
    ratios = np.bincount(labels.ravel()) / (np.pi * radius**2)
    is_no_target = (ratios > _AREA_RATIO) | (ratios < 1 / _AREA_RATIO)
    return is_outlier & is_no_target[labels]


def _track_without_faults(
    series: Array, faults: Array, radius: float, threshold: float, dark: bool
) -> Solitons:
    """Subtract the temporal median, ignoring ``faults``, and track what is left."""
    moving = series.astype(np.float32)
    moving[faults] = 0
    background = np.median(moving, axis=0)
    spoiled = faults.any(axis=0) & ~faults.all(axis=0)
    background[spoiled] = np.nanmedian(np.where(faults[:, spoiled], np.nan, moving[:, spoiled]), 0)
    moving -= background
    moving[faults] = 0
    if dark:
        moving *= -1
    pattern = _run_feedback_loop(moving, radius, threshold)
    centres = [spots(frame, 0.3) for frame in pattern]
    return Solitons(pattern, _link_spots(centres, _MAX_MOVE_RADII * radius))


def _run_feedback_loop(moving: Array, radius: float, threshold: float) -> Array:
    """Return the loop's phase, from 0 to 1, after each of these background-free frames."""
    from scipy import fft
    from scipy.ndimage import gaussian_filter

    # A margin keeps the Fourier transform from joining opposite edges.
    margin = int(3 * radius)
    sizes = moving.shape[1:]
    pads = [(margin, fft.next_fast_len(size + 2 * margin) - size - margin) for size in sizes]
    inner = tuple(slice(margin, margin + size) for size in sizes)
    shape = np.add(sizes, np.sum(pads, axis=1))
    squared_frequency = fft.fftfreq(shape[0])[:, None] ** 2 + fft.fftfreq(shape[1]) ** 2
    squared_wavenumber = (2 * np.pi * radius) ** 2 * squared_frequency
    # The exponent's real part is the Gaussian filter, and its imaginary part the diffraction.
    transfer_function = np.exp(-squared_wavenumber * (0.1 + 0.35j)).astype(np.complex64)
    # One implicit Euler step of decay and diffusion.
    diffusion = (1 / (1 + _TIME_STEP * (1 + 0.03 * squared_wavenumber))).astype(np.float32)

    def injected(frame: Array) -> Array:
        return gaussian_filter(np.pad(frame, pads), radius / 3)

    # The injection is scaled so that the threshold's worth of noise just lights a spot.
    probes = moving[:: max(len(moving) // 16, 1)]
    response = np.abs(
        [
            fft.ifft2(2 * transfer_function.imag * fft.fft2(injected(one))).real[inner]
            for one in probes
        ]
    )
    # A robust SD from the median absolute response, which a small target hardly moves.
    noise = np.median(response) / _MEDIAN_OF_ABSOLUTE_NORMAL
    # Frames with no noise get their scale from the strongest response.
    trigger_response = max(threshold * noise, response.max() / 4, 1e-30)

    phase = np.zeros(shape, np.float32)
    pattern = np.empty(moving.shape, np.float32)
    for time in tracked("Tracking", range(len(moving))):
        stimulus = _MAX_PHASE * np.tanh(
            injected(moving[time]) / trigger_response * _TRIGGER / _MAX_PHASE
        )
        for _ in range(_STEPS_PER_FRAME):
            field_at_sensor = fft.ifft2(
                transfer_function * fft.fft2(np.exp(1j * (phase + stimulus)))
            )
            rise = np.abs(field_at_sensor) ** 2 - 1
            feedback = _GAIN * (1 + np.tanh((rise - _TRIGGER) / (2 * _SOFTNESS))) / 2
            phase = fft.ifft2(diffusion * fft.fft2(phase + _TIME_STEP * feedback)).real
        pattern[time] = phase[inner] / _GAIN
    return pattern


def spots(image: Array, level: float) -> Array:
    """Return the (y, x) centroid of each connected component of an image above ``level``."""
    from scipy import ndimage

    labels, count = ndimage.label(image > level)
    return np.reshape(ndimage.center_of_mass(image, labels, range(1, count + 1)), (-1, 2))


def _link_spots(centres: list[Array], max_distance: float) -> Array:
    """Link each frame's spots to tracks of the two frames before, by minimum-cost assignment.

    Return rows of (track, frame, y, x), for the tracks that last `_MIN_FRAMES` or more.
    """
    from scipy.optimize import linear_sum_assignment

    tracks: list[list[tuple[float, ...]]] = []
    for time, found in enumerate(centres):
        # A track is a list of (frame, y, x).
        recent = [one for one in tracks if time - one[-1][0] <= 2]
        ends = np.reshape([one[-1][1:] for one in recent], (-1, 1, 2))
        distances = np.linalg.norm(ends - found, axis=-1)
        # The cap keeps pairs that are out of reach from swaying the others.
        track_indices, spot_indices = linear_sum_assignment(np.minimum(distances, 2 * max_distance))
        track_of_spot = {
            spot: recent[index]
            for index, spot in zip(track_indices, spot_indices, strict=True)
            if distances[index, spot] <= max_distance
        }
        for spot, centre in enumerate(found):
            if spot in track_of_spot:
                track_of_spot[spot].append((time, *centre))
            else:
                tracks.append([(time, *centre)])
    lasting = [one for one in tracks if len(one) >= _MIN_FRAMES]
    rows = [(number, *row) for number, one in enumerate(lasting) for row in one]
    return np.reshape(rows, (-1, 4))
