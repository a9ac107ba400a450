"""Gray tracking: RGB tables that keep grays at one white point.

G. Marcu, "Gray tracking for LC displays", SPIE Electronic Imaging newsletter, 2005. He tries every
RGB value for every gray; this finds the same ones by branch and bound.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display import gsdf
from napari_tonescale.display.colour import colour_temperature, xyz_from_xyy
from napari_tonescale.display.tables.gray_search import GraySearch
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.errors import CurveError, ParameterError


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
        """From rows of ``level, x, y, Y`` for red, green and blue; gaps are interpolated.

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
            xyz = xyz_from_xyy(ramp[:, 1:])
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
        """For each gray, the RGB value with the least CIELAB difference from it.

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
        unit_white = xyz_from_xyy(np.array([x, y, 1.0]))
        darkest = grays[0, 1]
        brightest = self._brightest(unit_white)
        if gamma is None:
            gsdf.require_range(darkest + ambient, brightest + ambient)
            wanted = gsdf.target_luminances("gsdf", darkest + ambient, brightest + ambient, levels)
            wanted = wanted - ambient
        else:
            wanted = darkest + (brightest - darkest) * np.linspace(0, 1, levels) ** gamma
        search = GraySearch(self.shares / (unit_white * brightest))
        table = np.empty((levels, 3), int)
        brighter = np.full(3, self.max_level)
        for row in reversed(range(levels)):
            table[row] = search.closest(wanted[row] / brightest, most=brighter)
            brighter = table[row]
        aim = "GSDF" if gamma is None else f"gamma {gamma:g}"
        description = f"Gray tracking, {aim}, white x {x:.4f} y {y:.4f}, ambient {ambient:g} cd/m²"
        xyz = self.shares[np.arange(3), table].sum(axis=1)
        return GrayTracking(self, table, xyz, wanted[:, None] * unit_white, ambient, description)

    def _brightest(self, unit_white: Array) -> float:
        """The luminance at which the first channel runs out."""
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
        """The range of colour temperatures above the darkest eighth, where black's tint rules."""

        def spread(kelvin: Array) -> str:
            known = kelvin[len(kelvin) // 8 :]
            known = known[np.isfinite(known)]
            return f"{known.min():.0f}–{known.max():.0f} K" if known.size else "undefined"

        before, after = spread(self.temperature_before), spread(self.temperature_after)
        return f"Colour temperature of grays: {before} before, {after} after (predicted)."

    def profile(self, name: str | None = None) -> DisplayProfile:
        """The table as something to save, and to put in a stack.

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
