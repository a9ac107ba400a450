"""Tracking by the soliton patterns of a simulated optoelectronic feedback loop.

Raglin, SPIE Electronic Imaging newsletter, 2005, gives the loop: a phase modulator, diffraction, a
Gaussian Fourier filter, a nonlinear map and diffusion, as τ ∂u/∂t + u = D ∇²u + K f(I). The map,
the constants and the removal of the background are ours.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array, require_real
from napari_tonescale.errors import ParameterError
from napari_tonescale.progress import tracked

_STEPS_PER_FRAME, _TIME_STEP = 6, 0.6
_TRIGGER = 0.2
"""The rise in intensity at which a spot lights."""
_GAIN, _SOFTNESS, _MOST_PHASE = 0.12, 0.012, 0.8
_FEWEST_FRAMES = 3
_REACH = 3
"""How many radii a target may move from frame to frame."""


@dataclass(frozen=True, eq=False)
class Solitons:
    """What `track` gives.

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
        Of a target, in pixels.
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
    from scipy import fft
    from scipy.ndimage import gaussian_filter

    series = np.asarray(frames)
    require_real(series)
    if series.ndim != 3 or len(series) < _FEWEST_FRAMES or not np.isfinite(series).all():
        raise ParameterError(f"tracking needs three or more finite gray frames, not {series.shape}")
    if not (1 <= radius <= min(series.shape[1:]) / 2 and threshold > 0):
        raise ParameterError(
            "the radius must be from 1 to half the frame, and the threshold above 0"
        )
    moving = series.astype(np.float32)
    moving -= np.median(moving, axis=0)
    moving *= -1 if dark else 1
    # A margin keeps the Fourier transform from joining opposite edges.
    margin = int(3 * radius)
    pads = [
        (margin, fft.next_fast_len(size + 2 * margin) - size - margin) for size in series.shape[1:]
    ]
    inner = tuple(slice(margin, margin + size) for size in series.shape[1:])
    shape = np.add(series.shape[1:], np.sum(pads, axis=1))
    squared = (2 * np.pi * radius) ** 2 * (
        fft.fftfreq(shape[0])[:, None] ** 2 + fft.fftfreq(shape[1]) ** 2
    )
    optics = np.exp(-squared * (0.1 + 0.35j)).astype(np.complex64)
    diffusion = (1 / (1 + _TIME_STEP * (1 + 0.03 * squared))).astype(np.float32)

    def injected(frame: Array) -> Array:
        return gaussian_filter(np.pad(frame, pads), radius / 3)

    # The injection is scaled so that the threshold's worth of noise just lights a spot.
    probes = moving[:: max(len(moving) // 16, 1)]
    response = np.abs(
        [fft.ifft2(2 * optics.imag * fft.fft2(injected(one))).real[inner] for one in probes]
    )
    needed = max(threshold * np.median(response) / 0.6745, response.max() / 4, 1e-30)
    phase, pattern = np.zeros(shape, np.float32), np.empty(series.shape, np.float32)
    for time in tracked("Tracking", range(len(series))):
        stimulus = _MOST_PHASE * np.tanh(injected(moving[time]) / needed * _TRIGGER / _MOST_PHASE)
        for _ in range(_STEPS_PER_FRAME):
            field_at_sensor = fft.ifft2(optics * fft.fft2(np.exp(1j * (phase + stimulus))))
            rise = np.abs(field_at_sensor) ** 2 - 1
            feedback = _GAIN * (1 + np.tanh((rise - _TRIGGER) / (2 * _SOFTNESS))) / 2
            phase = fft.ifft2(diffusion * fft.fft2(phase + _TIME_STEP * feedback)).real
        pattern[time] = phase[inner] / _GAIN
    return Solitons(pattern, linked([spots(one, 0.3) for one in pattern], _REACH * radius))


def spots(image: Array, level: float) -> Array:
    """The (y, x) of the centre of each connected part of an image above a level."""
    from scipy import ndimage

    labels, count = ndimage.label(image > level)
    return np.reshape(ndimage.center_of_mass(image, labels, range(1, count + 1)), (-1, 2))


def linked(centres: list[Array], reach: float) -> Array:
    """Join each frame's spots to the nearest within ``reach`` in the two frames before."""
    from scipy.optimize import linear_sum_assignment

    tracks: list[list[tuple[float, ...]]] = []
    for time, found in enumerate(centres):
        live = [one for one in tracks if time - one[-1][0] <= 2]
        ends = np.reshape([one[-1][1:] for one in live], (-1, 1, 2))
        apart = np.linalg.norm(ends - found, axis=-1)
        pairs = zip(*linear_sum_assignment(np.minimum(apart, 2 * reach)), strict=True)
        owners = {spot: live[index] for index, spot in pairs if apart[index, spot] <= reach}
        for spot, centre in enumerate(found):
            if spot not in owners:
                tracks.append(owners.setdefault(spot, []))
            owners[spot].append((time, *centre))
    lasting = [one for one in tracks if len(one) >= _FEWEST_FRAMES]
    return np.reshape(
        [(number, *row) for number, one in enumerate(lasting) for row in one], (-1, 4)
    )
