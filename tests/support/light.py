"""A plain reference for the mean light of the pixels that a screen pixel covers."""

import numpy as np

SRGB_LEVELS = np.linspace(0, 255, 10201)
_TONES = SRGB_LEVELS / 255
SRGB_LIGHT = np.where(_TONES <= 0.04045, _TONES / 12.92, ((_TONES + 0.055) / 1.055) ** 2.4)


def overlaps(count, origin, step, size):
    """Return the length that each of ``count`` screen pixels shares with each image pixel."""
    edges = origin + step * np.arange(size + 1)
    starts, stops = np.minimum(edges[:-1], edges[1:]), np.maximum(edges[:-1], edges[1:])
    pixels = np.arange(count)[:, None]
    return np.clip(np.minimum(stops, pixels + 1) - np.maximum(starts, pixels), 0, None)


def mean_levels(levels, shape, origin, steps, response=(SRGB_LEVELS, SRGB_LIGHT)):
    """Return RGB levels on a screen of this shape; NaN where the image does not fill a pixel."""
    down, across = (
        overlaps(*each) for each in zip(shape, origin, steps, levels.shape, strict=False)
    )
    light = np.interp(np.atleast_3d(levels), *response)
    means = np.dstack([down @ light[..., one] @ across.T for one in range(light.shape[-1])])
    means[np.outer(down.sum(axis=1), across.sum(axis=1)) < 1 - 1e-6] = np.nan
    return np.interp(means, response[1], response[0]) * np.ones(3)
