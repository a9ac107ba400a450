"""The saved result of a calibration: a display's linearizing table and its native response."""

from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_serializer, model_validator

from napari_tonescale.arrays import Array
from napari_tonescale.curves.tone import light_to_srgb, srgb_to_light
from napari_tonescale.display.tables.jnd import JndCurve, Origin
from napari_tonescale.errors import ParameterError
from napari_tonescale.model import Frozen

MAX_DELTA = 0.45
"""The largest δ. From 0.5 on, error diffusion's corrected threshold would light a black image."""
Level = Annotated[int | float, Field(ge=0, le=65535)]
Luminance = Annotated[float, Field(ge=0, le=1e6)]


class DisplayProfile(Frozen):
    """One display, ready to be a step of a stack.

    Get one from `Linearization.profile`, `GrayTracking.profile` or `read_profile`, and give it to
    `Linearize`.

    Parameters
    ----------
    name : str
        What to call it, in 1 to 200 characters.
    origin : {"measured", "modelled", "invented", "by eye", "unstated"}
        Where the table comes from.
    description : str, default: ""
        How the table was made.
    table : sequence of (float, float, float)
        The RGB driving levels, from 0 to ``max_level``, for two or more equally spaced tones.
        Fractions are shown by `FineGrays`, and are rounded without it.
    max_level : int, default: 255
        The top driving level.
    luminance : sequence of float, default: ()
        What each row of the table is predicted to give, in cd/m², if that is known.
    native : sequence of float, default: ()
        The luminance of equally spaced gray driving levels. Give it with ``luminance``, or neither.
    delta : float, default: 0
        The share of its light that a lit pixel loses after a dark one (CRTs), up to 0.45.
    through_halftone : bool, default: False
        Whether it was measured through a halftone, as a printer is. Its levels are then shares of
        dots, so the halftone after it needs ``light="linear"``.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> curve = ts.JndCurve(levels=(0, 255), jnds=(1, 256))
    >>> profile = ts.DisplayProfile.from_jnd_curve(curve, "desk")
    >>> profile.description, profile.table[51], profile.is_gray
    ("Pizer's method, 8.0 visible steps", (2, 2, 2), True)
    """

    name: str = Field(min_length=1, max_length=200)
    origin: Origin
    description: str = ""
    table: tuple[tuple[Level, Level, Level], ...] = Field(min_length=2, repr=False)
    max_level: int = Field(default=255, ge=1, le=65535)
    luminance: tuple[Luminance, ...] = Field(default=(), repr=False)
    native: tuple[Luminance, ...] = Field(default=(), repr=False)
    delta: float = Field(default=0.0, ge=0, le=MAX_DELTA)
    through_halftone: bool = False

    @model_serializer(mode="wrap")
    def _without_default_halftone(self, dump: Any) -> Any:
        """Omit ``through_halftone`` if it is false, so that older releases can open the profile."""
        fields = dump(self)
        if not self.through_halftone:
            fields.pop("through_halftone", None)
        return fields

    @model_validator(mode="after")
    def _check(self) -> Self:
        if max(map(max, self.table)) > self.max_level:
            raise ParameterError(f"a profile's table must stay within 0–{self.max_level}")
        luminances_needed = len(self.table) if self.native else 0
        if len(self.luminance) != luminances_needed:
            raise ParameterError(
                "a profile needs a luminance per row and a native curve, or neither"
            )
        if self.native and (np.any(np.diff(self.native) < 0) or self.native[-1] <= self.native[0]):
            raise ParameterError("a profile's native luminance must rise from black to white")
        return self

    @classmethod
    def from_jnd_curve(cls, curve: JndCurve, name: str, fine: bool = False) -> Self:
        """Make a profile of 256 grays from Pizer's mapping for a JND curve.

        Parameters
        ----------
        curve : JndCurve
            The display's curve.
        name : str
            The profile's name.
        fine : bool, default: False
            Whether to keep fractions of a level, for `FineGrays`.

        Returns
        -------
        DisplayProfile
            One without luminances.
        """
        max_level = max(curve.max_level, 255)
        levels = curve.linearize(np.linspace(0, 1, 256)) / curve.max_level * max_level
        levels = levels.round(5) if fine else np.rint(levels).astype(int)
        return cls(
            name=name,
            origin=curve.origin,
            description=f"Pizer's method, {curve.pdr:.1f} visible steps",
            table=np.repeat(levels[:, None], 3, axis=1).tolist(),
            max_level=max_level,
        )

    @classmethod
    def unlinearized(cls, name: str) -> Self:
        """Make a profile that changes no tone, to keep a δ for an unmeasured display.

        Parameters
        ----------
        name : str
            The profile's name.

        Returns
        -------
        DisplayProfile
            One whose 256 rows are the 256 grays.
        """
        return cls(name=name, origin="unstated", table=[(level,) * 3 for level in range(256)])

    @cached_property
    def is_gray(self) -> bool:
        """Whether red, green and blue are equal in every row."""
        return all(red == green == blue for red, green, blue in self.table)

    @cached_property
    def has_fractions(self) -> bool:
        """Whether any level lies between two whole ones."""
        return any(level % 1 for row in self.table for level in row)

    def drive(self, tones: Array, between_rows: bool = False) -> Array:
        """Look tones up in the table.

        Parameters
        ----------
        tones : ndarray of float
            From 0 to 1.
        between_rows : bool, default: False
            Whether to interpolate the table, rather than take the nearest row.

        Returns
        -------
        ndarray of float
            Driving levels from 0 to 1, with a last axis of three unless `is_gray`.
        """
        levels = np.array(self.table) / self.max_level
        return self._look_up(levels[:, 0] if self.is_gray else levels, tones, between_rows)

    def drive_channels(self, colours: Array, between_rows: bool = False) -> Array:
        """Look each channel of colours up in its own column of the table.

        Parameters
        ----------
        colours : (..., 3) ndarray of float
            Red, green and blue from 0 to 1.
        between_rows : bool, default: False
            Whether to interpolate the table, rather than take the nearest row.

        Returns
        -------
        (..., 3) ndarray of float
            Driving levels from 0 to 1.
        """
        columns = np.transpose(self.table) / self.max_level
        channels = np.reshape(colours, (-1, 3)).T
        levels = [
            self._look_up(column, channel, between_rows)
            for column, channel in zip(columns, channels, strict=True)
        ]
        return np.stack(levels, axis=-1).reshape(np.shape(colours))

    def drive_gray(self, tones: Array, between_rows: bool = False) -> Array:
        """Look tones up as gray levels, maybe fractional, that are as bright as the table's RGB.

        Parameters
        ----------
        tones : ndarray of float
            From 0 to 1.
        between_rows : bool, default: False
            Whether to interpolate the table, rather than take the nearest row.

        Returns
        -------
        ndarray of float
            Gray driving levels from 0 to 1.
        """
        if self.is_gray or not self.native:
            return self._look_up(np.mean(self.table, axis=1) / self.max_level, tones, between_rows)
        grays = np.interp(self.luminance, self.native, np.linspace(0, 1, len(self.native)))
        return self._look_up(grays, tones, between_rows)

    def light(self, levels: Array) -> Array:
        """Convert gray driving levels to linear light; by sRGB if the display is unmeasured.

        Parameters
        ----------
        levels : ndarray of float
            Driving levels from 0 to 1.

        Returns
        -------
        ndarray of float
            Linear light from 0 (black) to 1 (white).
        """
        if not self.native:
            return srgb_to_light(levels)
        return np.interp(levels, *self._response())

    def levels(self, light: Array) -> Array:
        """Convert linear light to gray driving levels: the inverse of `light`.

        Parameters
        ----------
        light : ndarray of float
            Linear light from 0 (black) to 1 (white).

        Returns
        -------
        ndarray of float
            Gray driving levels from 0 to 1.
        """
        if not self.native:
            return light_to_srgb(light)
        native_levels, native_light = self._response()
        return np.interp(light, native_light, native_levels)

    def _response(self) -> tuple[Array, Array]:
        """Return the native curve as driving levels and their light, both from 0 to 1."""
        above_black = np.array(self.native) - self.native[0]
        return np.linspace(0, 1, len(above_black)), above_black / above_black[-1]

    @staticmethod
    def _look_up(rows: Array, tones: Array, between_rows: bool) -> Array:
        """Look tones up in rows of one gray or of three channels. NaN stays NaN."""
        positions = np.nan_to_num(tones) * (len(rows) - 1)
        if not between_rows:
            picked = rows[np.rint(positions).astype(np.intp)]
        elif rows.ndim == 1:
            picked = np.asarray(np.interp(positions, range(len(rows)), rows))
        else:
            channels = [np.interp(positions, range(len(rows)), channel) for channel in rows.T]
            picked = np.stack(channels, axis=-1)
        picked[np.isnan(tones)] = np.nan
        return picked
