"""One function for every way of halftoning."""

from collections import deque
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array, require_choice
from napari_tonescale.errors import ParameterError
from napari_tonescale.halftoning import crt, diffusion, ordered, shen

Method = Literal["floyd-steinberg", "jarvis-judice-ninke", "stucki", "atkinson", "bayer", "shen"]
_MIN_PIXELS_FOR_KERNEL = 2**18


def halftone(
    image: ArrayLike,
    method: Method = "floyd-steinberg",
    delta: float = 0.0,
    *,
    order: diffusion.Order = "raster",
    levels: int | ArrayLike = 2,
    size: int = 16,
    seed: int = 0,
    iterations: int = 100,
) -> Array:
    """Show linear light with a few levels, corrected for a CRT.

    For an image that is not yet in linear light, put a `Halftone` step in a `Stack`.

    Parameters
    ----------
    image : array_like
        uint8, or floats in [0, 1], in linear light. Each slice of the last two axes is done alone.
        NaN is black.
    method : str, default: "floyd-steinberg"
        Error diffusion with that kernel, ``"jarvis-judice-ninke"``, ``"stucki"`` or ``"atkinson"``;
        ``"bayer"`` for ordered dither; or ``"shen"`` for stochastic flipping.
    delta : float, default: 0
        The share of its light that a lit pixel loses after a dark one, up to 0.45; 0 on an LCD.
    order : {"raster", "serpentine", "hilbert"}, default: "raster"
        How error diffusion walks the image.
    levels : int or array_like, default: 2
        How many equally spaced levels there are, up to 256; or the light of each, from 0 up to 1.
    size : {2, 4, 8, 16}, default: 16
        The side of Bayer's matrix.
    seed : int, default: 0
        The seed of Shen's method.
    iterations : int, default: 100
        The most iterations that Shen's method may take.

    Returns
    -------
    ndarray of uint8
        Each pixel's level: 0 for black, up to ``levels - 1`` for white.

    Raises
    ------
    ParameterError
        If the image has another type or range, or an option is not allowed.

    Notes
    -----
    `Halftone`, `OrderedDither` and `StochasticHalftone` give the methods' sources.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_tonescale as ts
    >>> ts.halftone(np.full((1, 5), 0.4)).tolist()
    [[0, 1, 0, 0, 1]]
    >>> ts.halftone(np.full((2, 2), 0.5), "bayer", size=2).tolist()
    [[1, 0], [0, 1]]
    """
    require_choice("method", method, get_args(Method))
    require_choice("order", order, get_args(diffusion.Order))
    require_choice("size", size, ordered.SIZES)
    crt.require_delta(delta)
    pixels = _checked_image(image)
    lights = _checked_levels(levels)
    if seed < 0 or iterations < 0:
        raise ParameterError("seed and iterations cannot be negative")

    def halftone_plane(plane: Array) -> Array:
        if method in diffusion.WEIGHTS:
            return diffusion.diffuse(plane, method, order, delta, lights)
        if method == "bayer":
            return ordered.dither(_as_light(plane), size, float(delta), lights)
        stages = shen.iterate(_as_light(plane), delta, lights, seed, iterations)
        return deque(stages, maxlen=1).pop()  # Only the last is kept in memory.

    if not pixels.size:
        return np.zeros(pixels.shape, np.uint8)
    if pixels.ndim <= 2:
        return halftone_plane(np.atleast_2d(pixels)).reshape(pixels.shape)
    planes = pixels.reshape(-1, *pixels.shape[-2:])
    return np.stack([halftone_plane(plane) for plane in planes]).reshape(pixels.shape)


def halftone_codes(
    out: Array,
    codes: Array,
    light: Array,
    levels: Array,
    outputs: Array,
    delta: float,
    method: Method,
    **options: Any,
) -> None:
    """Write ``outputs[halftone(light[codes], …)]`` to ``out``.

    Diffusion, and ordered dither of a large plane, never form ``light[codes]``.
    """
    light = _checked_image(light)
    levels = _checked_levels(levels)
    if method == "bayer" and codes.size >= _MIN_PIXELS_FOR_KERNEL:
        ordered.dither_codes(out, codes, light, options["size"], delta, levels, outputs)
        return
    if method in diffusion.WEIGHTS:
        indices = diffusion.diffuse(codes, method, options["order"], delta, levels, light)
    else:
        indices = halftone(light[codes], method, delta, levels=levels, **options)
    if len(outputs) == 2 and outputs[0] == 0:  # Multiplying is faster than looking up.
        np.multiply(indices, outputs[1], out=out)
    else:
        out[...] = outputs[indices]


def _as_light(plane: Array) -> Array:
    return plane / 255 if plane.dtype == np.uint8 else plane


def _checked_image(image: ArrayLike) -> Array:
    """Return the image as uint8, or as floats in [0, 1] with 0 for NaN."""
    pixels = np.asarray(image)
    if pixels.dtype == np.uint8:
        return pixels
    if pixels.dtype.kind not in "bf":
        raise ParameterError(
            f"halftone needs uint8 or floats in [0, 1], not {pixels.dtype}; window the image first"
        )
    pixels = pixels.astype(np.float32 if pixels.itemsize <= 4 else np.float64, copy=False)
    low = pixels.min(initial=0)
    high = pixels.max(initial=1)
    if np.isnan(low):
        return _checked_image(np.where(np.isnan(pixels), 0, pixels))
    if low < -1e-6 or high > 1 + 1e-6:
        raise ParameterError(
            f"halftone needs light in [0, 1], not {low:g} to {high:g}; window the image first"
        )
    return pixels


def _checked_levels(levels: int | ArrayLike) -> Array:
    """Return the light of each level, from a number of levels or from their lights."""
    problem = "levels must be a number from 2 to 256, or that many lights rising from 0 to 1"
    if isinstance(levels, int | np.integer):
        if not 2 <= levels <= 256:
            raise ParameterError(problem)
        return np.linspace(0, 1, levels)
    lights = np.array(levels, np.float64).ravel()
    if not 2 <= len(lights) <= 256:
        raise ParameterError(problem)
    if lights[0] != 0 or lights[-1] != 1 or not np.all(np.diff(lights) >= 0):
        raise ParameterError(problem)
    return lights
