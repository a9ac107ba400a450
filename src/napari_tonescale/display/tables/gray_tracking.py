"""Gray tracking: RGB tables that keep grays at one white point.

G. Marcu, "Gray tracking for LC displays", SPIE Electronic Imaging newsletter, 2005. He tries every
RGB value for every gray; this finds the same ones by branch and bound.
"""

from dataclasses import dataclass, field
from itertools import product
from typing import Self

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display import gsdf
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.errors import CurveError, ParameterError

_CORNERS = np.array(list(product((0, 1), repeat=3)))
_CHANNELS = np.arange(3)


@dataclass(frozen=True, eq=False)
class Panel:
    """A display known by the colour of each of its channels, for gray tracking.

    Get one from `read_panel` or `Panel.from_readings`.

    Parameters
    ----------
    channels : (3, M, 3) ndarray of float
        ``channels[c, level]`` is the screen's XYZ with only channel c driven, black included.
    name : str, default: "display"
        Its name in profiles.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_tonescale as ts
    >>> primaries = [(0.64, 0.33, 21), (0.30, 0.60, 72), (0.15, 0.06, 7)]  # x, y and Y
    >>> ramps = [
    ...     np.array([(level, x, y, Y * (level / 255) ** 2) for level in (0, 128, 255)])
    ...     for x, y, Y in primaries
    ... ]
    >>> panel = ts.Panel.from_readings(ramps)
    >>> round(float(panel.grays[255, 1]), 6)  # the luminance of white
    100.0
    """

    channels: Array = field(repr=False)
    name: str = "display"

    @classmethod
    def from_readings(cls, ramps: list[Array], max_level: int = 255, name: str = "display") -> Self:
        """Make a panel from rows of ``level, x, y, Y`` for red, green and blue, filling in gaps.

        Parameters
        ----------
        ramps : list of three (N, 4) ndarray
            The rows of each channel: at level 0, at ``max_level``, and at least one between.
        max_level : int, default: 255
            The top driving level.
        name : str, default: "display"
            Its name in profiles.

        Returns
        -------
        Panel
            With every level filled in.

        Raises
        ------
        CurveError
            If a channel lacks one of those readings, or does not get brighter.
        """
        from scipy.interpolate import PchipInterpolator

        channels = []
        for colour, ramp in zip(("red", "green", "blue"), ramps, strict=True):
            levels, which = np.unique(ramp[:, 0].round(6), return_inverse=True)
            if len(levels) < 3 or (levels[0], levels[-1]) != (0, max_level):
                raise CurveError(f"{colour} needs readings at 0, at {max_level} and between them")
            xyz = _xyz_from_xyy(ramp[:, 1:])
            means = np.array([xyz[which == place].mean(axis=0) for place in range(len(levels))])
            if means[-1, 1] <= means[0, 1]:
                raise CurveError(f"{colour} is no brighter at {max_level} than at 0")
            # A channel's square root is nearly straight, so it interpolates better.
            straightened = PchipInterpolator(levels, np.sqrt(np.maximum(means, 0)))
            channels.append(straightened(np.arange(max_level + 1)) ** 2)
        return cls(np.array(channels), name)

    @property
    def max_level(self) -> int:
        """The top driving level."""
        return self.channels.shape[1] - 1

    @property
    def shares(self) -> Array:
        """`channels` with a third of black in each, so that three of them add up to a colour."""
        return self.channels - 2 / 3 * self.channels[:, 0].mean(axis=0)

    @property
    def grays(self) -> Array:
        """The XYZ of each level with equal channels."""
        return self.shares.sum(axis=0)

    def track_gray(
        self,
        white: tuple[float, float] | None = None,
        gamma: float | None = None,
        ambient: float = 0.0,
        levels: int = 256,
    ) -> "GrayTracking":
        """Find for each gray the RGB value with the least CIELAB difference from it.

        Grays are chosen from white down, each with no channel above the one before.

        Parameters
        ----------
        white : (float, float), optional
            The chromaticity (x, y) to keep; by default the panel's own white.
        gamma : float, optional
            The exponent of the luminance to aim for, from 0.1 to 10; by default the GSDF.
        ambient : float, default: 0
            The room light that the screen reflects, in cd/m².
        levels : int, default: 256
            The table's rows, from 2 to 4096.

        Returns
        -------
        GrayTracking
            The table, with its predicted colours.

        Raises
        ------
        ParameterError
            If the primaries cannot mix this white.
        CurveError
            If the GSDF is the aim, and does not cover black or white.
        """
        grays = self.grays
        x, y = grays[-1, :2] / grays[-1].sum() if white is None else white
        if not (x > 0 and y > 0 and x + y < 1):
            raise ParameterError(f"({x:g}, {y:g}) is not a chromaticity")
        if (gamma is not None and not 0.1 <= gamma <= 10) or not 0 <= ambient < np.inf:
            raise ParameterError("gamma must lie between 0.1 and 10, and ambient be 0 or more")
        if not 2 <= levels <= 4096:
            raise ParameterError(f"levels must be from 2 to 4096, not {levels}")
        unit_white = _xyz_from_xyy(np.array([x, y, 1.0]))
        darkest = grays[0, 1]
        brightest = self._brightest(unit_white)
        if gamma is None:
            gsdf.require_range(darkest + ambient, brightest + ambient)
            wanted = gsdf.target_luminances("gsdf", darkest + ambient, brightest + ambient, levels)
            wanted = wanted - ambient
        else:
            wanted = darkest + (brightest - darkest) * np.linspace(0, 1, levels) ** gamma
        search = _GraySearch(self.shares / (unit_white * brightest))
        table = np.empty((levels, 3), int)
        brighter = np.full(3, self.max_level)
        for row in reversed(range(levels)):
            table[row] = search.closest(wanted[row] / brightest, max_levels=brighter)
            brighter = table[row]
        aim = "GSDF" if gamma is None else f"gamma {gamma:g}"
        description = f"Gray tracking, {aim}, white x {x:.4f} y {y:.4f}, ambient {ambient:g} cd/m²"
        xyz = self.shares[_CHANNELS, table].sum(axis=1)
        return GrayTracking(self, table, xyz, wanted[:, None] * unit_white, ambient, description)

    def _brightest(self, unit_white: Array) -> float:
        """Return the highest luminance of this white, at which one channel reaches its top."""
        primaries = (self.channels[:, -1] - self.channels[:, 0]).T
        black = self.grays[0]
        # How much of each primary makes 1 cd/m² of the white, and how much black already gives.
        try:
            per_nit, for_black = np.linalg.solve(primaries, np.column_stack([unit_white, black])).T
        except np.linalg.LinAlgError:
            raise CurveError("the three channels do not have three different colours") from None
        brightest = np.min((1 + for_black) / per_nit) if per_nit.min() > 0 else 0
        if brightest <= black[1]:
            raise ParameterError("the panel's primaries cannot mix this white")
        return float(brightest)


@dataclass(frozen=True, eq=False)
class GrayTracking:
    """A ``table`` of RGB driving levels, with each row's predicted and target XYZ.

    `Panel.track_gray` returns it.

    Attributes
    ----------
    panel : Panel
        The panel that it is for.
    table : (N, 3) ndarray of int
        The driving levels for N equally spaced tones.
    xyz, target : (N, 3) ndarray of float
        What each row is predicted to emit and should emit, with Y in cd/m².
    ambient : float
        The room light that the screen reflects, in cd/m².
    description : str
        The settings, in one line.

    Notes
    -----
    The method is G. Marcu's, *Gray tracking for LC displays* (SPIE *Electronic Imaging* newsletter,
    2005). It assumes that the channels' light adds.

    Examples
    --------
    A panel whose channels all have a gamma of 2 needs no correction to follow that gamma:

    >>> import numpy as np
    >>> import napari_tonescale as ts
    >>> primaries = [(0.64, 0.33, 21), (0.30, 0.60, 72), (0.15, 0.06, 7)]  # x, y and Y
    >>> ramps = [
    ...     np.array([(level, x, y, Y * (level / 255) ** 2) for level in (0, 128, 255)])
    ...     for x, y, Y in primaries
    ... ]
    >>> ts.Panel.from_readings(ramps).track_gray(gamma=2, levels=4).table.tolist()
    [[0, 0, 0], [85, 85, 85], [170, 170, 170], [255, 255, 255]]
    """

    panel: Panel
    table: Array = field(repr=False)
    xyz: Array = field(repr=False)
    target: Array = field(repr=False)
    ambient: float
    description: str

    @property
    def temperature_before(self) -> Array:
        """The colour temperature of each gray level without the table, in K."""
        return colour_temperature(self.panel.grays)

    @property
    def temperature_after(self) -> Array:
        """The predicted colour temperature of each row of the table, in K."""
        return colour_temperature(self.xyz)

    def summary(self) -> str:
        """Describe the range of colour temperatures, without and with the table.

        The darkest eighth is left out, because black's tint dominates there.
        """

        def spread(kelvin: Array) -> str:
            known = kelvin[len(kelvin) // 8 :]
            known = known[np.isfinite(known)]
            return f"{known.min():.0f}–{known.max():.0f} K" if known.size else "undefined"

        before, after = spread(self.temperature_before), spread(self.temperature_after)
        return f"Colour temperature of grays: {before} before, {after} after (predicted)."

    def profile(self, name: str | None = None) -> DisplayProfile:
        """Return the table as a profile, which can be saved and put in a stack.

        Parameters
        ----------
        name : str, optional
            The profile's name; by default the panel's.

        Returns
        -------
        DisplayProfile
            For `Linearize`, `write_profile` and `write_lut`.
        """
        return DisplayProfile(
            name=(name or self.panel.name)[:200],
            origin="measured",
            description=self.description,
            table=self.table.tolist(),
            max_level=self.panel.max_level,
            luminance=(np.maximum(self.xyz[:, 1], 0) + self.ambient).tolist(),
            native=(
                np.maximum.accumulate(np.maximum(self.panel.grays[:, 1], 0)) + self.ambient
            ).tolist(),
        )


class _GraySearch:
    """An exact search for the RGB value closest to a gray in CIELAB, by branch and bound.

    It halves boxes of RGB values, and drops those that cannot hold the closest colour.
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

    def closest(self, relative: float, max_levels: Array) -> Array:
        """Return the RGB value closest to the gray of a ``relative`` luminance.

        No channel exceeds that of ``max_levels``.
        """
        aim = gsdf.cie_f(np.array(relative))
        boxes = np.zeros((1, 3), int)  # Each box's darkest corner, in units of its side.
        best = np.inf
        for power in reversed(range(len(self._bounds))):
            side = 2**power
            boxes = (2 * boxes[:, None] + _CORNERS).reshape(-1, 3)  # Split each into eight.
            boxes = boxes[np.all(boxes * side <= max_levels, axis=1)]
            # A box's middle is a real colour, so the closest one is at least as near.
            middles = np.minimum(boxes * side + side // 2, max_levels)
            colours = self._shares[_CHANNELS, middles]
            distances = _distance_lower_bound(aim, colours, colours)
            best = min(best, distances.min())
            if side > 1:
                low, high = self._bounds[power]
                lower_bounds = _distance_lower_bound(
                    aim, low[_CHANNELS, boxes], high[_CHANNELS, boxes]
                )
                boxes = boxes[lower_bounds <= best + 1e-9]
        return boxes[distances.argmin()]


def _distance_lower_bound(aim: Array, low: Array, high: Array) -> Array:
    """Return a lower bound on the squared ΔE*ab from a gray, for each box of colours.

    ``low`` and ``high`` bound what each channel adds to XYZ, and ``aim`` is the gray's `cie_f`.
    """
    x_low, y_low, z_low = gsdf.cie_f(low.sum(axis=1)).T
    x_high, y_high, z_high = gsdf.cie_f(high.sum(axis=1)).T
    # Clipping 0 to a range of differences gives the one that is smallest in size.
    delta_l = 116 * np.clip(0, y_low - aim, y_high - aim)
    delta_a = 500 * np.clip(0, x_low - y_high, x_high - y_low)
    delta_b = 200 * np.clip(0, y_low - z_high, y_high - z_low)
    return delta_l**2 + delta_a**2 + delta_b**2


def _xyz_from_xyy(xyy: Array) -> Array:
    """Convert chromaticity and luminance to tristimulus values, along the last axis."""
    x, y, luminance = np.moveaxis(xyy, -1, 0)
    scale = luminance / np.where(luminance == 0, 1, y)
    return np.stack([x * scale, luminance, (1 - x - y) * scale], axis=-1)


def colour_temperature(xyz: Array) -> Array:
    """Return the correlated colour temperature in K (Hernández-Andrés, Lee and Romero, 1999).

    NaN outside the 3000 to 50,000 K that their formula is made for.
    """
    with np.errstate(all="ignore"):
        x, y, _ = np.moveaxis(xyz / xyz.sum(axis=-1, keepdims=True), -1, 0)
        n = (x - 0.3366) / (y - 0.1735)
        terms = ((6253.80338, 0.92159), (28.70599, 0.20039), (0.00004, 0.07125))
        kelvin = -949.86315 + sum(weight * np.exp(-n / scale) for weight, scale in terms)
    return np.where((kelvin >= 3000) & (kelvin <= 50000), kelvin, np.nan)
