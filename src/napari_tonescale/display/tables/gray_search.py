"""Finding the RGB value closest to a gray in CIELAB, exactly, without trying them all."""

from itertools import product

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display import gsdf

_CORNERS = np.array(list(product((0, 1), repeat=3)))
_CHANNELS = np.arange(3)


class GraySearch:
    """Halves boxes of RGB values, and drops those that cannot hold the closest colour.

    ``shares[c, level]`` is what channel c adds to XYZ, relative to the white's.
    """

    def __init__(self, shares: Array) -> None:
        self._shares = shares
        spare = (1 << (shares.shape[1] - 1).bit_length()) - shares.shape[1]
        low = high = np.pad(shares, ((0, 0), (0, spare), (0, 0)), mode="edge")
        self._bounds = [(low, high)]  # For boxes of 1, 2, 4, ... levels a side.
        while low.shape[1] > 2:
            low, high = (
                np.minimum(low[:, ::2], low[:, 1::2]),
                np.maximum(high[:, ::2], high[:, 1::2]),
            )
            self._bounds.append((low, high))

    def closest(self, relative: float, most: Array) -> Array:
        """The RGB value, with no channel above ``most``, closest to a gray."""
        aim = gsdf.cie_f(np.array(relative))
        boxes, best = np.zeros((1, 3), int), np.inf
        for size, (low, high) in reversed(list(enumerate(self._bounds))):
            boxes = (2 * boxes[:, None] + _CORNERS).reshape(-1, 3)
            boxes = boxes[np.all(boxes << size <= most, axis=1)]
            middles = self._shares[_CHANNELS, np.minimum((boxes << size) + (1 << size) // 2, most)]
            distances = _least_distance(aim, middles, middles)
            best = min(best, distances.min())
            if size:
                least = _least_distance(aim, low[_CHANNELS, boxes], high[_CHANNELS, boxes])
                boxes = boxes[least <= best + 1e-9]
        return boxes[distances.argmin()]


def _least_distance(aim: Array, low: Array, high: Array) -> Array:
    """The squared ΔE*ab from a gray that no colour between the summed bounds can beat."""
    (x0, y0, z0), (x1, y1, z1) = gsdf.cie_f(low.sum(axis=1)).T, gsdf.cie_f(high.sum(axis=1)).T
    spans = ((116, y0 - aim, y1 - aim), (500, x0 - y1, x1 - y0), (200, y0 - z1, y1 - z0))
    return np.sum([(weight * np.clip(0, start, end)) ** 2 for weight, start, end in spans], axis=0)
