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
        count = shares.shape[1]
        power_of_two = 1 << (count - 1).bit_length()  # So that every box can be halved.
        padded = np.pad(shares, ((0, 0), (0, power_of_two - count), (0, 0)), mode="edge")
        low = high = padded
        # The least and most that a channel adds within boxes of 1, 2, 4, ... levels a side.
        self._bounds = [(low, high)]
        while low.shape[1] > 2:
            low = np.minimum(low[:, ::2], low[:, 1::2])
            high = np.maximum(high[:, ::2], high[:, 1::2])
            self._bounds.append((low, high))

    def closest(self, relative: float, most: Array) -> Array:
        """The RGB value, with no channel above ``most``, closest to a gray."""
        aim = gsdf.cie_f(np.array(relative))
        boxes = np.zeros((1, 3), int)  # Each box's darkest corner, in units of its side.
        best = np.inf
        for power in reversed(range(len(self._bounds))):
            side = 2**power
            boxes = (2 * boxes[:, None] + _CORNERS).reshape(-1, 3)  # Split each into eight.
            boxes = boxes[np.all(boxes * side <= most, axis=1)]
            # A box's middle is a real colour, so the closest one is at least as near.
            middles = np.minimum(boxes * side + side // 2, most)
            colours = self._shares[_CHANNELS, middles]
            distances = _least_distance(aim, colours, colours)
            best = min(best, distances.min())
            if side > 1:
                low, high = self._bounds[power]
                least = _least_distance(aim, low[_CHANNELS, boxes], high[_CHANNELS, boxes])
                boxes = boxes[least <= best + 1e-9]
        return boxes[distances.argmin()]


def _least_distance(aim: Array, low: Array, high: Array) -> Array:
    """The squared ΔE*ab from a gray that no colour between the summed bounds can beat."""
    x_low, y_low, z_low = gsdf.cie_f(low.sum(axis=1)).T
    x_high, y_high, z_high = gsdf.cie_f(high.sum(axis=1)).T
    # Clipping 0 to a range of differences gives the one that is smallest in size.
    delta_l = 116 * np.clip(0, y_low - aim, y_high - aim)
    delta_a = 500 * np.clip(0, x_low - y_high, x_high - y_low)
    delta_b = 200 * np.clip(0, y_low - z_high, y_high - z_low)
    return delta_l**2 + delta_a**2 + delta_b**2
