"""A display known by its luminances, and the tables that linearize it."""

from dataclasses import dataclass, field, replace
from typing import Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array, require_choice
from napari_tonescale.curves.tone import srgb_to_light
from napari_tonescale.display import gsdf
from napari_tonescale.display.judging import metrics
from napari_tonescale.display.measuring import readings
from napari_tonescale.display.measuring.repeats import Readings
from napari_tonescale.display.measuring.response import (
    Response,
    estimated_response,
    likely_response,
    modelled_response,
)
from napari_tonescale.display.measuring.rising import strictly_rising_indices
from napari_tonescale.display.measuring.roughness import on_canvas
from napari_tonescale.display.measuring.unread import ALL_READ, NO_BOUND, UnreadLevels
from napari_tonescale.display.tables import choosing, palette
from napari_tonescale.display.tables.jnd import JndCurve, Origin
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.display.tables.targets import Target, TargetName, luminance_range
from napari_tonescale.errors import CurveError, ParameterError
from napari_tonescale.notes import warn

Method = Literal["nearest", "uniform"]
Palette = Literal["gray", "full", "dither"]
_MAX_LUMINANCE = 1e5
_MAX_NOISE = 0.2
_OLED_CONTRAST = 10_000
"""No LCD's black is this many times darker than its white."""
OLED_RATIO = 350
"""The luminance ratio that AAPM Report 270 recommends."""
TYPICAL_BLACK, TYPICAL_WHITE, TYPICAL_AMBIENT = 0.45, 250.0, 0.4
_CANVAS_LEVELS = 256
_LUM_LOW_FACTOR, _LUM_HIGH_FACTOR = 0.5, 1.3
"""The range of a real LUM, as multiples of one predicted from readings of every level."""
_LUM_OF_DRIFT = 0.15
"""The LUM that a panel's change from one measurement to the next may add."""
_LUM_PER_NOISE = 45
"""The LUM that noise mistaken for roughness may add, per unit of its relative SD."""
_LUM_OF_NEAR_GRAYS = 0.3
"""The LUM that near-grays may add: they differ by little more than a display drifts."""
_CONTRAST_OF_DRIFT, _CONTRAST_PER_BEND = 0.07, 0.4
"""The error of contrast that may come of a panel's change, and of its bends between readings."""


@dataclass(frozen=True, eq=False)
class Display:
    """A display's emitted luminances, in cd/m² without the ``ambient`` light that it reflects.

    Get one from `read_display`, `Display.from_readings`, an `EyeRun` or `Display.typical`.

    Parameters
    ----------
    emitted : ndarray of float
        The luminance of each gray level from 0 to `max_level`.
    ambient : float, default: 0
        The room light that the screen reflects, in cd/m².
    name : str, default: "display"
        Its name in reports and profiles.
    origin : {"measured", "modelled", "invented", "by eye", "unstated"}, default: "measured"
        Where the luminances come from.
    interpolated : bool, default: False
        Whether some levels were filled in rather than read.
    near_grays : ndarray of float, optional
        The luminances of the RGB values whose channels differ by at most 1, if measured.
    weights : (float, float, float), optional
        The luminances of the red, green and blue primaries, if measured.
    notes : tuple of str, default: ()
        What was done to the readings.
    readings : Readings, optional
        The levels that were read, with their mean luminances and the scatter of repeats.
    possible : (M, N) ndarray of float, optional
        For an estimate by eye, M other curves that the display may just as well have.
    medium : {"screen", "print", "halftoned print"}, default: "screen"
        A print or a film is known by its densities. If it was printed through a halftone, its
        levels are shares of white dots.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> display = ts.Display.modelled(black=1, white=101, ambient=0.5, gamma=2)
    >>> display.luminance[[0, 51, 255]].round(6).tolist()
    [1.5, 5.5, 101.5]
    >>> display.linearize().assess().lum < display.assess().lum
    True
    """

    emitted: Array = field(repr=False)
    ambient: float = 0.0
    name: str = "display"
    origin: Origin = "measured"
    interpolated: bool = False
    near_grays: Array | None = field(default=None, repr=False)
    weights: tuple[float, float, float] | None = None
    notes: tuple[str, ...] = ()
    readings: Readings | None = field(default=None, repr=False)
    possible: Array | None = field(default=None, repr=False)
    medium: Literal["screen", "print", "halftoned print"] = "screen"

    def __post_init__(self) -> None:
        if not 0 <= self.ambient <= _MAX_LUMINANCE:
            raise ParameterError(f"ambient must be a luminance of 0 or more, not {self.ambient}")
        if not np.all((self.emitted >= 0) & (self.emitted <= _MAX_LUMINANCE)):
            raise CurveError(f"luminances must lie between 0 and {_MAX_LUMINANCE:,.0f} cd/m²")

    @classmethod
    def from_readings(
        cls,
        levels: ArrayLike,
        luminances: ArrayLike,
        *,
        ambient: float = 0.0,
        max_level: int = 255,
        name: str = "display",
    ) -> Self:
        """Make a display from readings of grays in any order; repeated, sparse or noisy ones too.

        Parameters
        ----------
        levels : array_like
            The driving level of each reading. Black and white must be among them, or nearly so.
        luminances : array_like
            What the screen emitted at each, in cd/m².
        ambient : float, default: 0
            The room light that the screen reflects, in cd/m².
        max_level : int, default: 255
            The top driving level.
        name : str, default: "display"
            Its name in reports and profiles.

        Returns
        -------
        Display
            Its ``notes`` say what was averaged or filled in.

        Raises
        ------
        CurveError
            If the readings do not describe a display.
        """
        levels = np.asarray(levels, float)
        luminances = np.asarray(luminances, float)
        if levels.shape != luminances.shape or levels.ndim != 1:
            raise CurveError("each reading needs one level and one luminance")
        if not np.isfinite(levels).all():
            raise CurveError(f"levels must be numbers between 0 and {max_level}")
        if not np.all((luminances >= 0) & (luminances <= _MAX_LUMINANCE)):
            raise CurveError(f"luminances must lie between 0 and {_MAX_LUMINANCE:,.0f} cd/m²")
        notes: list[str] = []
        emitted, read = readings.gray_response(levels, luminances, max_level, notes)
        sparse = not readings.is_complete(read.levels, max_level)
        return cls(emitted, ambient, name, interpolated=sparse, notes=tuple(notes), readings=read)

    @classmethod
    def modelled(
        cls, black: float, white: float, ambient: float = 0.0, gamma: float | None = None
    ) -> Self:
        """Model a display that follows sRGB, or a ``gamma``, from ``black`` to ``white`` cd/m².

        Parameters
        ----------
        black, white : float
            What it emits at its ends, in cd/m²; white is at least twice black.
        ambient : float, default: 0
            The room light that the screen reflects, in cd/m².
        gamma : float, optional
            The exponent, from 0.1 to 10; by default sRGB's curve.

        Returns
        -------
        Display
            One of 256 levels, labelled as modelled.
        """
        if not 0 <= 2 * black <= white or white <= 0:
            raise ParameterError(
                "white must be at least twice as bright as black, and black 0 or more"
            )
        if gamma is not None and not 0.1 <= gamma <= 10:
            raise ParameterError(f"gamma must lie between 0.1 and 10, not {gamma}")
        tones = np.linspace(0, 1, 256)
        light = srgb_to_light(tones) if gamma is None else tones**gamma
        name = "sRGB model" if gamma is None else f"gamma {gamma:g} model"
        notes = ("Modelled from black and white alone; nothing was measured.",)
        return cls(black + (white - black) * light, ambient, name, "modelled", notes=notes)

    @classmethod
    def typical(
        cls,
        black: float = TYPICAL_BLACK,
        white: float = TYPICAL_WHITE,
        ambient: float = TYPICAL_AMBIENT,
    ) -> Self:
        """Model an LCD of which nothing is known, so that its table does little harm.

        Older panels follow a power of about 2.2, and some newer ones follow sRGB. A table for
        either harms the other, so this is three parts of the first to one of the second.

        Parameters
        ----------
        black, white : float, default: 0.45 and 250
            What it emits at its ends, in cd/m²; white is at least twice black.
        ambient : float, default: 0.4
            The room light that the screen reflects, in cd/m².

        Returns
        -------
        Display
            One of 256 levels, labelled as modelled.
        """
        power = cls.modelled(black, white, gamma=2.2).emitted
        srgb = cls.modelled(black, white).emitted
        notes = ("This is a guess at a typical LCD; nothing was measured.",)
        return cls((3 * power + srgb) / 4, ambient, "A guess at your LCD", "modelled", notes=notes)

    @property
    def max_level(self) -> int:
        """The top driving level."""
        return len(self.emitted) - 1

    @property
    def luminance(self) -> Array:
        """The luminance of each gray level as it is seen, in cd/m²: emitted plus ambient."""
        return self.emitted + self.ambient

    @property
    def is_calibrated(self) -> bool:
        """Whether it already follows the GSDF within the AAPM's 10 %."""
        if not gsdf.DARKEST <= self.luminance[0] < self.luminance[-1] <= gsdf.BRIGHTEST:
            return False
        return metrics.contrast_response(self.luminance).deviation <= metrics.DIAGNOSTIC_LIMIT

    @property
    def has_true_black(self) -> bool:
        """Whether its black emits next to nothing, as an OLED's does."""
        return bool(self.emitted[0] * _OLED_CONTRAST < self.emitted[-1])

    def assess(self) -> metrics.Assessment:
        """Judge the display as it is, at the 256 levels that the canvas can ask of it."""
        basis = "interpolated" if self.interpolated else self.origin
        assessment = metrics.assess(self._on_canvas().luminance, basis, self.ambient)
        if self.possible is not None:
            return replace(
                assessment,
                lum_range=(_LUM_LOW_FACTOR * assessment.lum, NO_BOUND),
                contrast_range=metrics.contrast_range(self.possible + self.ambient),
                is_by_eye=True,
            )
        if not self.interpolated or self.readings is None:
            return assessment
        # What lies between the readings is made up, so only they are judged.
        levels, emitted = on_canvas(self.readings, self.max_level)
        low = metrics.lum_lower_bound(levels, emitted + self.ambient)
        seen = np.clip(emitted + self.ambient, gsdf.DARKEST, gsdf.BRIGHTEST)
        drift = metrics.worst_drift(levels, seen)
        return replace(assessment, lum=low, lum_range=(low, NO_BOUND), worst_drift=drift)

    def jnd_curve(self) -> JndCurve:
        """Return the JND curve of the GSDF's standard observer, for Pizer's method."""
        return metrics.jnd_curve(self.luminance).replace(name=self.name, origin="modelled")

    def linearize(
        self,
        method: Method = "uniform",
        palette: Palette = "gray",
        *,
        target: TargetName = "gsdf",
        levels: int = 256,
        driving_levels: int | None = None,
        max_luminance: float | None = None,
        ratio: float | None = None,
        max_drift: float = choosing.MAX_DRIFT,
        gamma: float | None = None,
        noise: float | None = None,
    ) -> "Linearization":
        """Choose driving levels whose luminances follow a target.

        Parameters
        ----------
        method : {"uniform", "nearest"}, default: "uniform"
            ``"nearest"`` takes the nearest luminance for each level. ``"uniform"`` makes the steps
            as equal as it can, within ``max_drift`` JNDs of the target. Dither needs neither, and
            a linear or gamma target always takes the nearest.
        palette : {"gray", "full", "dither"}, default: "gray"
            ``"dither"``, the best on an LCD, gives fractions of a level for `FineGrays` to show.
            ``"full"`` uses RGB values one level off gray.
        target : {"gsdf", "cielab", "linear", "gamma"}, default: "gsdf"
            Equal steps of the JNDs of DICOM PS3.14, of CIELAB's lightness, or of luminance; or
            ``black + (white - black) * tone ** gamma``.
        levels : int, default: 256
            The table's rows, from 2 to 4096.
        driving_levels : int, optional
            How many levels to choose from. Any but the display's own are interpolated linearly.
        max_luminance, ratio : float, optional
            White in cd/m², and white over black, with ambient light; by default the display's.
            For a perceptual target, an OLED gets a ratio of 350 by default.
        max_drift : float, default: 1.45
            How many JNDs ``"uniform"`` may stray. The nearest luminance is always allowed.
        gamma : float, optional
            The exponent to aim for, from 0.1 to 10. It implies the target ``"gamma"``.
        noise : float, optional
            The relative SD of one reading, such as 0.005; by default it is estimated from the
            readings. With 0 they are taken as they are.

        Returns
        -------
        Linearization
            The table, with its predicted luminances.

        Raises
        ------
        CurveError
            If black or white lies outside the GSDF's 0.05 to 4000 cd/m².

        Warns
        -----
        TonescaleWarning
            If the display already follows the GSDF within 10 %.
        """
        require_choice("method", method, get_args(Method))
        require_choice("palette", palette, get_args(Palette))
        if not isinstance(levels, int | np.integer) or not 2 <= levels <= 4096:
            raise ParameterError(f"levels must be a whole number from 2 to 4096, not {levels}")
        if noise is not None and not 0 <= noise <= _MAX_NOISE:
            raise ParameterError(f"noise must be a share from 0 to {_MAX_NOISE}, not {noise}")
        aim = Target.of(target, gamma)
        dithers = palette == "dither"
        notes = []
        if aim.name == "gsdf" and self.is_calibrated and self.origin != "by eye":
            loss = "gains little" if dithers else "can only lose gray levels"
            notes.append(
                f"This display already follows the GSDF within 10 %: linearizing it again {loss}."
            )
            warn(notes[-1], stacklevel=2)

        if ratio is None and aim.is_perceptual and self.has_true_black:
            white = min(self.luminance[-1], max_luminance or np.inf)
            if white > OLED_RATIO * self.luminance[0]:
                ratio = OLED_RATIO
                notes.append(
                    f"Black emits next to nothing, as on an OLED, so the table raises it to a "
                    f"luminance ratio of {OLED_RATIO}, which TG270 recommends."
                )

        display = self
        response = self._response(noise)
        denoises = bool(dithers or noise or response.is_noisy or self.possible is not None)
        if denoises:
            notes.append(response.note)
            # Near-grays differ by less than a noisy meter can tell, so they are then modelled.
            trusted = None if response.is_noisy else self.near_grays
            display = replace(self, emitted=response.emitted, near_grays=trusted)
        canvas = None
        if self.max_level >= _CANVAS_LEVELS:
            canvas = display._on_canvas()
            if dithers:  # Fine grays mix the canvas's levels, and never drive those between.
                display = replace(display, emitted=canvas._resampled(len(self.emitted)).emitted)
            else:
                notes.append(
                    "The 8-bit canvas rounds this table's levels, and is what the figures judge. "
                    "Dithering keeps their precision."
                )
        display = display._resampled(driving_levels)

        rgb, offered = display._usable_colours(palette, notes)
        darkest, brightest = luminance_range(offered, max_luminance, ratio, notes)
        if aim.is_perceptual:
            gsdf.require_range(darkest, brightest)
        targets = aim.luminances(darkest, brightest, levels, exact=dithers)
        if dithers:
            table = choosing.fractional_levels(display.luminance, targets)
            luminance = targets
            how = "dither"
        else:
            if not aim.is_perceptual:
                method = "nearest"
            chosen = choosing.choose_indices(offered, targets, method, max_drift, aim.is_perceptual)
            table = rgb[chosen]
            luminance = offered[chosen]
            if palette == "full" and display.near_grays is None:
                how = f"{method}, modelled near-grays"
            elif palette == "full":
                how = f"{method}, near-grays"
            else:
                how = f"{method}, whole levels"

        size = f"{levels} grays from {display.max_level + 1} levels"
        description = f"{aim.title}, {how}, {size}"
        if self.origin != "by eye":  # Its curve has the room's light in it.
            description += f", ambient {self.ambient:g} cd/m²"
        result = Linearization(
            display,
            table,
            luminance,
            targets,
            description,
            tuple(notes),
            aim,
            unread=response.unread,
        )
        tones = table.mean(axis=1) / display.max_level
        if canvas is not None and not dithers:
            shown = canvas.luminance[np.rint(255 * tones).astype(int)]
            result = replace(result, on_canvas=shown)
        if not denoises:
            return result
        errors = response.errors_at(tones)
        return replace(result, noise=response.noise, possible=result.shown + errors)

    def _on_canvas(self) -> Self:
        """Return the display at the 256 levels of an 8-bit canvas, if it has more."""
        if self.max_level < _CANVAS_LEVELS:
            return self
        return self._resampled(_CANVAS_LEVELS)

    def _response(self, noise: float | None) -> Response:
        """Estimate the grays' luminances without the readings' noise, and their uncertainty."""
        if self.possible is not None:
            return estimated_response(self.emitted, self.possible)
        if self.origin == "modelled" and noise is None:
            return modelled_response(self.emitted)
        every_level = np.arange(len(self.emitted), dtype=float)
        if self.readings is None:
            read = Readings(every_level, self.emitted)
        elif self.interpolated:
            read = self.readings
        else:
            read = self.readings._replace(levels=every_level, luminances=self.emitted)
        return likely_response(read, self.max_level, noise, self.ambient)

    def _resampled(self, driving_levels: int | None) -> Self:
        """Return the display with this many driving levels, interpolated linearly."""
        if driving_levels in (None, len(self.emitted)):
            return self
        if not isinstance(driving_levels, int | np.integer) or not 2 <= driving_levels <= 65536:
            raise ParameterError(f"driving_levels must be from 2 to 65536, not {driving_levels}")
        places = np.linspace(0, self.max_level, driving_levels)
        emitted = np.interp(places, np.arange(len(self.emitted)), self.emitted)
        return replace(
            self, emitted=emitted, interpolated=True, near_grays=None, readings=None, possible=None
        )

    def _usable_colours(self, kind: Palette, notes: list[str]) -> tuple[Array, Array]:
        """Return the RGB values that a table may use, and their strictly rising luminances."""
        if kind != "full":
            rgb = np.repeat(np.arange(len(self.emitted))[:, None], 3, axis=1)
            emitted = self.emitted
        elif self.near_grays is not None:
            rgb = palette.near_grays(self.max_level)
            emitted = self.near_grays
        else:
            rgb = palette.near_grays(self.max_level)
            emitted = palette.modelled_luminances(
                rgb, self.emitted, self.weights or palette.SRGB_WEIGHTS
            )
            primaries = "the measured" if self.weights else "sRGB's"
            notes.append(f"The near-grays are modelled from {primaries} primaries, not measured.")
        luminances = emitted + self.ambient
        rising = strictly_rising_indices(luminances, in_order=kind != "full")
        return rgb[rising], luminances[rising]


@dataclass(frozen=True, eq=False)
class Linearization:
    """A ``table`` of RGB driving levels, with each row's predicted and target luminance.

    `Display.linearize` returns it.

    Attributes
    ----------
    display : Display
        The display that it is for.
    table : (N, 3) ndarray
        The driving levels for N equally spaced tones: floats for dither, or else integers.
    luminance, target : (N,) ndarray of float
        What each row is predicted to give and should give, in cd/m² with ambient light.
    description : str
        The settings, in one line.
    notes : tuple of str
        What was modelled, or could not be reached.
    aim : Target
        The target's ``name`` and ``gamma``.
    noise : float or None
        The relative SD of the averaged readings, if the table allows for noise.
    possible : (M, N) ndarray of float or None
        In that case, M sets of luminances that the rows may really give.
    unread : UnreadLevels
        The uncertainty from levels that were not read, which sets the range of the prediction.
    on_canvas : (N,) ndarray of float or None
        For whole levels of more than 8 bits, the luminances once the canvas has rounded them.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> result = ts.Display.modelled(black=1, white=100).linearize("nearest")
    >>> result.table.shape, result.table[[0, -1]].tolist()
    ((256, 3), [[0, 0, 0], [255, 255, 255]])
    >>> stack = ts.Stack([ts.Linearize(profile=result.profile("desk"))])
    """

    display: Display
    table: Array = field(repr=False)
    luminance: Array = field(repr=False)
    target: Array = field(repr=False)
    description: str
    notes: tuple[str, ...] = ()
    aim: Target = field(default=Target("gsdf"), repr=False)
    noise: float | None = None
    possible: Array | None = field(default=None, repr=False)
    unread: UnreadLevels = field(default=ALL_READ, repr=False)
    on_canvas: Array | None = field(default=None, repr=False)

    @property
    def shown(self) -> Array:
        """The luminance expected of each row on the 8-bit canvas, in cd/m² with ambient light."""
        return self.luminance if self.on_canvas is None else self.on_canvas

    @property
    def is_dithered(self) -> bool:
        """Whether the table holds fractions, which `FineGrays` shows."""
        return self.table.dtype.kind == "f"

    @property
    def worst_error(self) -> float:
        """How far a row is likely to miss its target at most, as a share of black to white."""
        possible = self.shown[None] if self.possible is None else self.possible
        worst_errors = np.abs(possible - self.target).max(axis=1)
        return float(np.median(worst_errors) / np.ptp(self.target))

    def assess(self) -> metrics.Assessment:
        """Predict what a second measurement, through the table, will find.

        Where the table allows for noise, this judges the median of the ``possible`` outcomes.
        Otherwise it judges the readings that the table was fitted to, which flatters it.
        What can be promised are the upper ends of its ``lum_range`` and ``contrast_range``.
        """
        typical = self.shown
        gsdf.require_range(typical.min(), typical.max())
        if self.possible is not None:
            outcomes = np.clip(self.possible, gsdf.DARKEST, gsdf.BRIGHTEST)
            typical = sorted(outcomes, key=metrics.lum)[len(outcomes) // 2]
        # The 256 grays of a test pattern fall between rows only if the table is dithered.
        rows = np.linspace(0, len(typical) - 1, 256)
        if not self.is_dithered:
            rows = np.rint(rows)
        shown = np.interp(rows, range(len(typical)), typical)
        assessment = metrics.assess(typical, "predicted", self.display.ambient, shown)
        return replace(
            assessment,
            lum_range=self._lum_range(assessment.lum),
            expected=self.shown,
            contrast_range=self._contrast_range(assessment.contrast.deviation),
            is_by_eye=self.display.origin == "by eye",
        )

    def _contrast_range(self, typical: float) -> tuple[float, float]:
        """Return the range to expect of the worst contrast error, around its ``typical`` value."""
        low = high = typical
        if self.possible is not None and len(self.table) >= metrics.AAPM_POINTS:
            outcomes = np.clip(self.possible, gsdf.DARKEST, gsdf.BRIGHTEST)
            low, high = metrics.contrast_range(outcomes)
        if self.display.origin == "by eye":  # Its possible curves allow for all the rest.
            return low, high
        if self.display.origin == "modelled":
            return low, NO_BOUND
        parts = [max(high, typical), _CONTRAST_OF_DRIFT, _CONTRAST_PER_BEND * self.unread.bend]
        return min(low, typical), float(np.linalg.norm(parts))

    def _lum_range(self, typical: float) -> tuple[float, float]:
        """Return the range to expect of the LUM, around its ``typical`` value.

        The errors of the readings, of unread levels and of near-grays add in quadrature.
        """
        lum_of_noise = _LUM_PER_NOISE * (self.noise or 0) * (1 - self.unread.share)
        parts = [_LUM_HIGH_FACTOR * typical, _LUM_OF_DRIFT, lum_of_noise, self.unread.added_lum]
        if np.ptp(self.table, axis=1).any():
            parts.append(_LUM_OF_NEAR_GRAYS)
        high = float(np.linalg.norm(parts))
        if not self.unread.is_bounded:
            high = max(NO_BOUND, typical)
        return _LUM_LOW_FACTOR * typical, high

    def profile(self, name: str | None = None) -> DisplayProfile:
        """Return the table as a profile, which can be saved and put in a stack.

        Parameters
        ----------
        name : str, optional
            The profile's name; by default the display's.

        Returns
        -------
        DisplayProfile
            For `Linearize`, `write_profile` and `write_lut`.
        """
        return DisplayProfile(
            name=(name or self.display.name)[:200],
            origin=self.display.origin,
            description=self.description,
            table=self.table.tolist(),
            max_level=self.display.max_level,
            luminance=self.luminance.tolist(),
            native=np.maximum.accumulate(self.display.luminance).tolist(),
            through_halftone=self.display.medium == "halftoned print",
        )
