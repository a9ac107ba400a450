"""A CRT's sluggish beam, and correcting continuous tone for it.

Klassen and Bharat, "Correcting for Short-Range Spatial Non-Linearities of CRT-based Output
Devices", 1993. Values are linear light in [0, 1], with scan lines along the last axis.
"""

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array
from napari_tonescale.display.tables.profile import MAX_DELTA
from napari_tonescale.errors import ParameterError


def require_delta(delta: ArrayLike) -> None:
    """Refuse a δ that the correction cannot handle."""
    values = np.asarray(delta)
    if values.dtype.kind not in "iuf" or not np.all((values >= 0) & (values <= MAX_DELTA)):
        raise ParameterError(f"delta must lie between 0 and {MAX_DELTA}, not {delta!r:.40}")


def emitted(driven: ArrayLike, delta: float, symmetric: bool = False) -> Array:
    """Return the light that each pixel emits: δ of a rise from its left neighbour is lost.

    So a lit pixel after a dark one gives 1 − δ. Each line starts from black. With ``symmetric``
    the beam is as slow to fall as to rise.
    """
    require_delta(delta)
    light = np.asarray(driven, np.float64)
    change = np.diff(light, axis=-1, prepend=0.0)
    if not symmetric:
        change = np.maximum(change, 0.0)
    return light - delta * change


def _reduced_contrast(
    light: Array, delta: float, reduction: float, symmetric: bool = False
) -> Array:
    """Dim white, and with ``symmetric`` lift black. A ``reduction`` of 1 puts any edge in gamut."""
    margin = delta * reduction
    if symmetric:
        return margin + light * (1 - 2 * margin)
    return light * (1 - margin)


def corrected(
    light: ArrayLike, delta: float, reduction: float = 1.0, symmetric: bool = False
) -> Array:
    """Return the drive for which the CRT emits ``light`` at reduced contrast (section 3).

    Where less than the full ``reduction`` leaves a value out of gamut, what is missing is passed
    on to the next pixel. For colour, put the channels on an earlier axis: each has its own gun.
    """
    require_delta(delta)
    if not 0 <= reduction <= 1:
        raise ParameterError(f"reduction must lie between 0 and 1, not {reduction}")
    wanted = _reduced_contrast(np.asarray(light, np.float64), delta, reduction, symmetric)
    if not wanted.size:
        return wanted
    from napari_tonescale.halftoning import kernels

    lines = np.ascontiguousarray(wanted).reshape(-1, wanted.shape[-1])
    kernels.overdrive(lines, float(delta), bool(symmetric))
    return lines.reshape(wanted.shape)


def seen(light: Array, blur: float) -> Array:
    """Return the light as the eye averages it from afar: blurred by a Gaussian of σ = ``blur``."""
    from scipy.ndimage import gaussian_filter

    return gaussian_filter(light, blur, axes=(-2, -1)) if blur else light
