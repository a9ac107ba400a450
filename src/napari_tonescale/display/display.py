"""A display known by its luminances, and the tables that linearize it."""

import math
import warnings
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array, require_choice
from napari_tonescale.curves.tone import srgb_to_light
from napari_tonescale.display import choosing, gsdf, metrics, palette, readings
from napari_tonescale.display.jnd import JndCurve, Origin
from napari_tonescale.display.profile import DisplayProfile
from napari_tonescale.errors import CurveError, ParameterError, TonescaleWarning

Method = Literal["nearest", "uniform"]
Palette = Literal["gray", "full"]
_CALIBRATED_WITHIN = 0.1
_MOST_LUMINANCE = 1e5


@dataclass(frozen=True, eq=False)
class Display:
    """What a display emits, in cd/m² without the ``ambient`` light that it reflects.

    Get one from `read_display`, `Display.from_readings` or `Display.modelled`.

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

    def __post_init__(self) -> None:
        if not 0 <= self.ambient <= _MOST_LUMINANCE:
            raise ParameterError(f"ambient must be a luminance of 0 or more, not {self.ambient}")
        if not np.all((self.emitted >= 0) & (self.emitted <= _MOST_LUMINANCE)):
            raise CurveError(f"luminances must lie between 0 and {_MOST_LUMINANCE:,.0f} cd/m²")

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
        """From readings of grays in any order; they may be repeated, sparse or noisy.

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
        levels, luminances = np.asarray(levels, float), np.asarray(luminances, float)
        if levels.shape != luminances.shape or levels.ndim != 1:
            raise CurveError("each reading needs one level and one luminance")
        if not np.all(np.isfinite(levels) & (luminances >= 0) & (luminances <= _MOST_LUMINANCE)):
            raise CurveError(f"luminances must lie between 0 and {_MOST_LUMINANCE:,.0f} cd/m²")
        notes: list[str] = []
        emitted, interpolated = readings.gray_response(levels, luminances, max_level, notes)
        return cls(emitted, ambient, name, interpolated=interpolated, notes=tuple(notes))

    @classmethod
    def modelled(
        cls, black: float, white: float, ambient: float = 0.0, gamma: float | None = None
    ) -> Self:
        """A display that follows sRGB, or a ``gamma``, from ``black`` to ``white`` cd/m².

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

    @property
    def max_level(self) -> int:
        """The top driving level."""
        return len(self.emitted) - 1

    @property
    def luminance(self) -> Array:
        """What the eye gets at each gray level: emitted plus ambient."""
        return self.emitted + self.ambient

    @property
    def is_calibrated(self) -> bool:
        """Whether it already follows the GSDF within the AAPM's 10 %."""
        if not gsdf.DARKEST <= self.luminance[0] < self.luminance[-1] <= gsdf.BRIGHTEST:
            return False
        return metrics.contrast_response(self.luminance).deviation <= _CALIBRATED_WITHIN

    def assess(self) -> metrics.Assessment:
        """Judge the display as it is."""
        return metrics.assess(self.luminance, "interpolated" if self.interpolated else self.origin)

    def jnd_curve(self) -> JndCurve:
        """Its JND curve for the GSDF's standard observer, for Pizer's method."""
        return metrics.jnd_curve(self.luminance).replace(name=self.name, origin="modelled")

    def linearize(
        self,
        method: Method = "uniform",
        palette: Palette = "gray",
        *,
        target: gsdf.Target = "gsdf",
        levels: int = 256,
        driving_levels: int | None = None,
        max_luminance: float | None = None,
        ratio: float | None = None,
        max_drift: float = choosing.MAX_DRIFT,
    ) -> "Linearization":
        """Choose driving levels whose luminances follow a target.

        Parameters
        ----------
        method : {"uniform", "nearest"}, default: "uniform"
            ``"nearest"`` takes the nearest luminance for each level. ``"uniform"`` makes the steps
            as equal as it can, within ``max_drift`` JNDs of the target.
        palette : {"gray", "full"}, default: "gray"
            ``"full"`` also uses RGB values one level off gray.
        target : {"gsdf", "cielab"}, default: "gsdf"
            Equal steps of the JNDs of DICOM PS3.14, or of CIELAB's lightness.
        levels : int, default: 256
            The table's rows, from 2 to 4096.
        driving_levels : int, optional
            How many levels to choose from. Any but the display's own are interpolated linearly.
        max_luminance, ratio : float, optional
            White in cd/m², and white over black, with ambient light; by default the display's.
        max_drift : float, default: 1.45
            How many JNDs ``"uniform"`` may stray. The nearest luminance is always allowed.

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
        require_choice("method", method, ("nearest", "uniform"))
        require_choice("palette", palette, ("gray", "full"))
        require_choice("target", target, ("gsdf", "cielab"))
        if not isinstance(levels, int | np.integer) or not 2 <= levels <= 4096:
            raise ParameterError(f"levels must be a whole number from 2 to 4096, not {levels}")
        display, notes = self._resampled(driving_levels), []
        if self.is_calibrated:
            notes.append(
                "This display already follows the GSDF within 10 %: "
                "linearizing it again can only lose gray levels."
            )
            warnings.warn(notes[-1], TonescaleWarning, stacklevel=2)
        rgb, offered = display._offer(palette, notes)
        darkest, brightest = _target_range(offered, max_luminance, ratio, notes)
        gsdf.require_range(darkest, brightest)
        usable = (offered >= gsdf.DARKEST * 0.999) & (offered <= gsdf.BRIGHTEST)
        rgb, offered = rgb[usable], offered[usable]
        targets = gsdf.target_luminances(target, darkest, brightest, levels)
        if len(offered) < 2 or np.ptp(choosing.nearest(offered, targets)) == 0:
            raise CurveError(
                f"the display has no steps between {darkest:.3g} and {brightest:.3g} cd/m²"
            )
        if method == "nearest":
            chosen = choosing.nearest(offered, targets)
        else:
            chosen = choosing.uniform(offered, targets, max_drift)
        modelled = palette == "full" and display.near_grays is None
        description = (
            f"{'GSDF' if target == 'gsdf' else 'CIELAB'}, {method}, "
            f"{'modelled ' * modelled}{palette} palette, {levels}/{display.max_level + 1}, "
            f"ambient {self.ambient:g} cd/m²"
        )
        return Linearization(
            display, rgb[chosen], offered[chosen], targets, description, tuple(notes)
        )

    def _resampled(self, driving_levels: int | None) -> Self:
        if driving_levels in (None, len(self.emitted)):
            return self
        if not isinstance(driving_levels, int | np.integer) or not 2 <= driving_levels <= 65536:
            raise ParameterError(f"driving_levels must be from 2 to 65536, not {driving_levels}")
        places = np.linspace(0, self.max_level, driving_levels)
        emitted = np.interp(places, np.arange(len(self.emitted)), self.emitted)
        return replace(self, emitted=emitted, interpolated=True, near_grays=None)

    def _offer(self, kind: Palette, notes: list[str]) -> tuple[Array, Array]:
        """RGB values and their luminances, strictly rising."""
        if kind == "gray":
            rgb, emitted = np.repeat(np.arange(len(self.emitted))[:, None], 3, axis=1), self.emitted
        elif self.near_grays is not None:
            rgb, emitted = palette.near_grays(self.max_level), self.near_grays
        else:
            rgb = palette.near_grays(self.max_level)
            emitted = palette.modelled_luminances(
                rgb, self.emitted, self.weights or palette.SRGB_WEIGHTS
            )
            primaries = "the measured" if self.weights else "sRGB's"
            notes.append(f"The near-grays are modelled from {primaries} primaries, not measured.")
        luminances = emitted + self.ambient
        rungs = readings.ladder(luminances, in_order=kind == "gray")
        return rgb[rungs], luminances[rungs]


@dataclass(frozen=True, eq=False)
class Linearization:
    """A ``table`` of RGB driving levels, with each row's predicted and target luminance.

    `Display.linearize` returns it.

    Attributes
    ----------
    display : Display
        The display that it is for.
    table : (N, 3) ndarray of int
        The driving levels for N equally spaced tones.
    luminance, target : (N,) ndarray of float
        What each row is predicted to give and should give, in cd/m² with ambient light.
    description : str
        The settings, in one line.
    notes : tuple of str
        What was modelled, or could not be reached.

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

    def assess(self) -> metrics.Assessment:
        """Judge the table by the readings it was fitted to. That flatters it: see ``basis``."""
        return metrics.assess(self.luminance, "predicted")

    def profile(self, name: str | None = None) -> DisplayProfile:
        """The table as something to save, and to put in a stack.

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
        )


def _target_range(
    offered: Array, max_luminance: float | None, ratio: float | None, notes: list[str]
) -> tuple[float, float]:
    darkest, brightest = float(offered[0]), float(offered[-1])
    if max_luminance is not None:
        if not darkest < max_luminance < math.inf:
            raise ParameterError(f"the maximum luminance must be above black ({darkest:.3g} cd/m²)")
        if max_luminance > brightest:
            notes.append(f"The display reaches only {brightest:.4g} cd/m², not {max_luminance:g}.")
        brightest = min(brightest, max_luminance)
    if ratio is not None:
        if not 1 < ratio < math.inf:
            raise ParameterError(f"the luminance ratio must be above 1, not {ratio}")
        if brightest / ratio < darkest:
            notes.append(
                f"The display reaches only a ratio of {brightest / darkest:.0f}, not {ratio:g}."
            )
        darkest = max(darkest, brightest / ratio)
    return darkest, brightest
