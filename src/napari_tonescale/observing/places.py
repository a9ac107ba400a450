"""Four places in like tissue, around a middle that moves from trial to trial."""

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display.measuring.runs import PLACES
from napari_tonescale.errors import ParameterError

_DIRECTIONS = dict(zip(PLACES, ((-1, 0), (0, 1), (1, 0), (0, -1)), strict=True))
_ARMS = (2.2, 1.6)
"""From the middle to each place, in diameters of the lesion. The longer is tried first."""
_PLAINEST_SHARES = (0.3, 0.5, 0.75)
_ENOUGH_MIDDLES = 200


class Places:
    """Those in a ``plane`` whose surroundings are all ``allowed``, and are the most alike."""

    def __init__(self, plane: Array, allowed: Array, diameter: float) -> None:
        from scipy import ndimage

        side = 2 * int(np.ceil(0.8 * diameter)) + 1
        has_room = ndimage.minimum_filter(allowed, side, mode="constant", cval=False)
        if not has_room.any():
            raise _no_room(diameter)
        values = np.where(allowed, plane, np.median(plane[allowed]))
        smooth = ndimage.uniform_filter(values, max(round(diameter / 2), 1))
        usual = np.median(smooth[has_room])
        # An edge, a vessel or another tissue anywhere near makes a place unlike the others.
        unlikeness = ndimage.maximum_filter(np.abs(smooth - usual), side)
        self._middles = np.empty((0, 2), int)
        self._arm = 0
        for share in _PLAINEST_SHARES:
            is_plain = has_room & (unlikeness <= np.quantile(unlikeness[has_room], share))
            for arm in _ARMS:
                self._try(is_plain, round(arm * diameter))
                if len(self._middles) >= _ENOUGH_MIDDLES:
                    return
        if len(self._middles) < 10:
            raise _no_room(diameter)

    def draw(self, random: np.random.Generator) -> dict[str, tuple[int, int]]:
        """The row and column of each of the four places."""
        row, column = self._middles[random.integers(len(self._middles))].tolist()
        arm = self._arm
        return {name: (row + arm * dy, column + arm * dx) for name, (dy, dx) in _DIRECTIONS.items()}

    def _try(self, is_plain: Array, arm: int) -> None:
        padded = np.pad(is_plain, arm)
        height, width = is_plain.shape
        fits = np.ones_like(is_plain)
        for dy, dx in _DIRECTIONS.values():
            top, left = arm + arm * dy, arm + arm * dx
            fits &= padded[top : top + height, left : left + width]
        if fits.sum() > len(self._middles):
            self._middles = np.argwhere(fits)
            self._arm = arm


def _no_room(diameter: float) -> ParameterError:
    return ParameterError(
        f"There is no room for four places of {diameter:.3g} pixels in like tissue that both sides "
        "show. Choose a smaller lesion, a larger region or another slice."
    )
