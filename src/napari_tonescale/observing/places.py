"""Choosing a trial's four places: the tips of a cross, at a random centre in uniform tissue."""

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display.measuring.runs import PLACES
from napari_tonescale.errors import ParameterError

_DIRECTIONS = dict(zip(PLACES, ((-1, 0), (0, 1), (1, 0), (0, -1)), strict=True))
_ARMS = (2.2, 1.6)
"""Distances from the centre to each place, in lesion diameters. The longer is tried first."""
_DEVIATION_QUANTILES = (0.3, 0.5, 0.75)
"""The fractions of candidate pixels that count as uniform tissue. The strictest is tried first."""
_ENOUGH_CENTRES = 200


class PlaceSampler:
    """Draws four places in ``plane`` whose surroundings are ``allowed`` and the most uniform."""

    def __init__(self, plane: Array, allowed: Array, diameter: float) -> None:
        from scipy import ndimage

        side = 2 * int(np.ceil(0.8 * diameter)) + 1
        has_room = ndimage.minimum_filter(allowed, side, mode="constant", cval=False)
        if not has_room.any():
            raise _no_room_error(diameter)
        # Excluded pixels take the median, so that air or NaN does not leak into the smoothing.
        values = np.where(allowed, plane, np.median(plane[allowed]))
        smooth = ndimage.uniform_filter(values, max(round(diameter / 2), 1))
        median_tissue = np.median(smooth[has_room])
        # An edge, a vessel or another tissue anywhere near makes a place unlike the others.
        deviation = ndimage.maximum_filter(np.abs(smooth - median_tissue), side)
        self._centres = np.empty((0, 2), int)
        self._arm = 0
        for quantile in _DEVIATION_QUANTILES:
            is_uniform = has_room & (deviation <= np.quantile(deviation[has_room], quantile))
            for arm in _ARMS:
                self._keep_if_more_centres(is_uniform, round(arm * diameter))
                if len(self._centres) >= _ENOUGH_CENTRES:
                    return
        if len(self._centres) < 10:
            raise _no_room_error(diameter)

    def draw(self, random: np.random.Generator) -> dict[str, tuple[int, int]]:
        """Return the row and column of each of the four places, around a random centre."""
        row, column = self._centres[random.integers(len(self._centres))].tolist()
        arm = self._arm
        return {name: (row + arm * dy, column + arm * dx) for name, (dy, dx) in _DIRECTIONS.items()}

    def _keep_if_more_centres(self, is_uniform: Array, arm: int) -> None:
        """Adopt this ``arm`` and its centres, if it has more valid centres than the best so far.

        A centre is valid if all four tips of its cross are uniform: a binary erosion by the tips.
        """
        padded = np.pad(is_uniform, arm)
        height, width = is_uniform.shape
        fits = np.ones_like(is_uniform)
        for dy, dx in _DIRECTIONS.values():
            top, left = arm + arm * dy, arm + arm * dx
            fits &= padded[top : top + height, left : left + width]
        if fits.sum() > len(self._centres):
            self._centres = np.argwhere(fits)
            self._arm = arm


def _no_room_error(diameter: float) -> ParameterError:
    return ParameterError(
        f"There is no room for four places of {diameter:.3g} pixels in like tissue that both sides "
        "show. Choose a smaller lesion, a larger region or another slice."
    )
