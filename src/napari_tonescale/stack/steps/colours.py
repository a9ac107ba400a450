"""The step that turns tones into colours."""

from functools import lru_cache, partial
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from napari_tonescale.arrays import Array, Curve
from napari_tonescale.curves import tone
from napari_tonescale.display.tables import colour_scales
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.errors import ParameterError
from napari_tonescale.model import control
from napari_tonescale.notes import warn
from napari_tonescale.stack.steps.base import PointStep, StepContext
from napari_tonescale.stack.steps.linearizing import Linearize

Share = Annotated[float, Field(ge=0, le=1)]
_EVEN_COLOURS = 1025
"""How many colours an interpolated scale has once it is respaced."""


class ColourScale(PointStep):
    """Give each tone a colour.

    The result gains a last axis of three, and later steps act on each channel.

    Parameters
    ----------
    colours : (N, 3) array_like
        Two or more sRGB colours from 0 to 1, for equally spaced tones.
    even : {"none", "difference", "luminance"}, default: "none"
        Respace the colours, so that equal steps of tone are equal CIEDE2000 differences, or equal
        numbers of the GSDF's JNDs of luminance.
    name : str, default: ""
        What to call it.
    stepped : bool, default: False
        Whether the colours are bands of equal width, instead of being blended.
    opacities : sequence of float, default: ()
        For each colour, how much it covers the layers below, from 0 to 1, in the viewer.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "colour-scale"
        Its name in saved stacks; fixed.

    Warns
    -----
    TonescaleWarning
        When it runs with ``even="luminance"``, if its luminance does not keep rising or falling.

    Notes
    -----
    Evenness is judged by the light that leaves the stack's linearizing steps and the display of its
    profile. Without a profile, that is an sRGB display from 0.5 to 250 cd/m².

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> ts.Stack([ts.ColourScale(colours=[(0, 0, 0), (1, 0.5, 0.2)])]).apply([0.0, 1.0]).tolist()
    [[0, 0, 0], [255, 128, 51]]
    """

    title = "Colour scale"
    kind: Literal["colour-scale"] = "colour-scale"
    colours: tuple[tuple[Share, Share, Share], ...] = Field(min_length=2, repr=False)
    even: Literal["none", "difference", "luminance"] = control(
        "none",
        tip="Respace the colours, so that equal steps of value are equal colour differences "
        "(CIEDE2000), or equal numbers of just-noticeable steps of luminance",
    )
    name: str = ""
    stepped: bool = False
    opacities: tuple[Share, ...] = Field(default=(), repr=False)

    @field_validator("colours", mode="before")
    @classmethod
    def _check_colours(cls, colours: Any) -> Any:
        try:
            rows = np.asarray(colours, float)
        except (TypeError, ValueError):
            raise ParameterError("each colour must be three numbers: red, green and blue") from None
        if rows.ndim != 2 or rows.shape[1] != 3 or len(rows) < 2:
            raise ParameterError(
                "a colour scale needs two or more rows of red, green and blue, "
                f"not the shape {rows.shape}; a fourth column goes in opacities"
            )
        if rows.max() > 1:
            raise ParameterError(
                f"colours run from 0 to 1, but these reach {rows.max():g}; "
                "divide 8-bit colours by 255"
            )
        return rows.tolist()

    @model_validator(mode="after")
    def _check_opacities(self) -> Self:
        if self.opacities and len(self.opacities) != len(self.colours):
            raise ParameterError(
                f"{len(self.colours)} colours need as many opacities or none, "
                f"not {len(self.opacities)}"
            )
        return self

    def __call__(self, values: Array) -> Array:
        """Give tones their colours, as on a display without a profile.

        Parameters
        ----------
        values : ndarray of float64
            Tones from 0 to 1.

        Returns
        -------
        ndarray of float64
            sRGB from 0 to 1, on a new last axis of three. NaN stays NaN.
        """
        # Not `curve_at`: in a subclass that overrides this method, that returns the step itself.
        return self._curve(StepContext())(values)

    def curve_at(self, place: StepContext) -> Curve:
        return self._curve(place)

    def adds_rgb_at(self, place: StepContext) -> bool:
        return True

    def turning_points_at(self, place: StepContext) -> Array:
        colours = self._table(place).colours
        rows = np.unique(np.concatenate([tone.turning_indices(channel) for channel in colours.T]))
        if self.stepped:
            return (rows + 0.5) / len(colours)
        return rows / (len(colours) - 1)

    def turning_points(self) -> Array:
        return self.turning_points_at(StepContext())

    def opacity(self, tones: Array, place: StepContext) -> Array:
        """Return the opacity of each tone's colour.

        Parameters
        ----------
        tones : ndarray of float
            From 0 to 1. NaN counts as 0.
        place : StepContext
            What the rest of the stack does, on which the respacing depends.

        Returns
        -------
        ndarray of float
            From 0 to 1.
        """
        opacities = self._table(place).opacities
        return self._look_up(opacities[:, None])(np.nan_to_num(tones))[..., 0]

    def evened_for(self, profile: DisplayProfile) -> Self:
        """Return this scale respaced for a display whose table is applied outside the stack.

        Parameters
        ----------
        profile : DisplayProfile
            That display.

        Returns
        -------
        ColourScale
            A scale with ``even="none"``, whose colours and opacities are already respaced.
        """
        if self.even == "none":
            return self
        evened: Self = _evened(self, profile)
        return evened

    def noticeable_steps(self, profile: DisplayProfile | None = None) -> float:
        """Return the number of just-noticeable steps along the scale: its length in CIEDE2000.

        Respacing leaves the length as it is. A step from one band to the next counts once at most.

        Parameters
        ----------
        profile : DisplayProfile, optional
            The display, with its table in use; by default one that follows sRGB.

        Returns
        -------
        float
            About 75 for gray.
        """
        return _noticeable_steps(self, profile)

    def caveat(self) -> str:
        """Return why ``even="luminance"`` cannot put the colours in order, or an empty string."""
        return self._table(StepContext()).caveat

    def summary(self) -> str:
        words = [self.name or f"{len(self.colours)} colours"]
        if self.even != "none":
            words.append(f"even in {self.even}")
        if self.caveat():
            words.append("but it does not keep rising or falling")
        return ", ".join(words)

    def _curve(self, place: StepContext) -> Curve:
        table = self._table(place)
        if table.caveat:
            warn(table.caveat, stacklevel=2)
        return self._look_up(table.colours)

    def _table(self, place: StepContext) -> "_ScaleEntries":
        if self.even == "none":
            return _respaced_entries(self, None, ())  # One cache entry serves every display.
        return _respaced_entries(self, place.profile, place.display_tables)

    def _look_up(self, entries: Array) -> Curve:
        return partial(colour_scales.banded if self.stepped else colour_scales.blended, entries)


class _ScaleEntries(NamedTuple):
    """A scale's equally spaced entries, after any respacing."""

    colours: Array
    opacities: Array
    caveat: str = ""


# The dock composes the mapping anew on every drag, so these results are cached.
@lru_cache(maxsize=32)
def _respaced_entries(
    scale: ColourScale, profile: DisplayProfile | None, tables: tuple[PointStep, ...]
) -> _ScaleEntries:
    colours = np.array(scale.colours)
    opacities = np.array(scale.opacities or np.ones(len(colours)))
    if scale.even == "none":
        return _ScaleEntries(colours, opacities)
    light = _display_response(profile, tables)
    count = len(colours) if scale.stepped else _EVEN_COLOURS
    caveat = ""
    if scale.even == "difference":
        positions = colour_scales.places_by_difference(colours, light, count)
    else:
        positions = colour_scales.places_by_luminance(colours, light, count)
        caveat = colour_scales.luminance_caveat(colours, light)
    entries = colour_scales.blended(np.column_stack([colours, opacities]), positions).clip(0, 1)
    return _ScaleEntries(entries[:, :3], entries[:, 3], caveat)


@lru_cache(maxsize=32)
def _evened(scale: ColourScale, profile: DisplayProfile) -> Any:
    table = _respaced_entries(scale, profile, (Linearize(profile=profile),))
    opacities = table.opacities.tolist() if scale.opacities else ()
    return scale.replace(colours=table.colours, opacities=opacities, even="none")


@lru_cache(maxsize=32)
def _noticeable_steps(scale: ColourScale, profile: DisplayProfile | None) -> float:
    tables = () if profile is None else (Linearize(profile=profile),)
    light = _display_response(profile, tables)
    if scale.stepped:
        bands = _respaced_entries(scale, profile, tables).colours
        return float(np.minimum(light.differences(bands), 1).sum())
    return colour_scales.path_length(np.array(scale.colours), light)


def _display_response(
    profile: DisplayProfile | None, tables: tuple[PointStep, ...]
) -> colour_scales.ChannelResponse:
    # As for a halftone, a table counts by the luminance of its rows, with nothing rounded.
    as_grays = StepContext(before_devices=True, with_fine_grays=True)
    curves = [step.curve_at(as_grays) for step in tables]
    return colour_scales.response_through_tables(curves, profile.native if profile else ())
