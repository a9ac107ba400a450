"""Deciding what is drawn. `make_plan` is a pure function, and everything else reads its answer.

    the steps and the state of each layer + the viewer's table + the GPU + the comparison
        → for each layer, its pictures: their steps, output, opacity, table, averaging, captions

A display's table acts last and once. It may be in a layer's pixels, at the end of its steps, or on
the finished canvas, and the first of these places that has one wins.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Literal

from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import LightStep, Linearize, Pizer, Step

DisplayStep = Linearize | Pizer
OutputName = Literal["napari", "colormap", "live"]
"""``"napari"`` leaves the layer to its own controls."""
SideName = Literal["left", "right"]


class Request(Enum):
    """How the user has asked for a layer's steps to be shown."""

    NOTHING = auto()
    """They are unedited, so napari may draw the layer by itself."""
    STEPS = auto()
    """By whichever output can show them."""
    LIVE_LAYER = auto()
    NO_LIVE_LAYER = auto()
    """The user has removed the live layer that they need, so they are not shown."""


@dataclass(frozen=True)
class LayerState:
    """What is known of an image layer, and what the user has asked of it.

    Attributes
    ----------
    stack, opening
        Its steps, and those that its own controls amounted to at first.
    has_session
        Whether we follow the layer. Otherwise napari draws it, whatever else is true.
    holds_driving_levels
        Whether its pixels are already linearized or halftoned.
    has_steps
        Whether it has any of ours without a session: those of its file, or those that made it.
    made_with
        The steps that made its pixels, if it is a result.
    has_gaps
        Whether it has NaN, a mask or an alpha channel, through which the layers below show.
    fits_colormap
        False once a colormap has been found to be off.
    """

    stack: Stack = field(default_factory=Stack)
    opening: Stack = field(default_factory=Stack)
    has_session: bool = False
    request: Request = Request.NOTHING
    holds_driving_levels: bool = False
    has_steps: bool = False
    made_with: Stack = field(default_factory=Stack)
    is_rgb: bool = False
    has_mask: bool = False
    has_gaps: bool = False
    fits_colormap: bool = True

    @property
    def is_edited(self) -> bool:
        """Whether its steps are to be shown."""
        return self.request in (Request.STEPS, Request.LIVE_LAYER)


@dataclass(frozen=True)
class ViewerTable:
    """The linearizing ``step`` of a whole viewer. With ``in_results``, exports get it too."""

    step: DisplayStep | None = None
    in_results: bool = False

    @property
    def active_step(self) -> DisplayStep | None:
        """The step, unless it is switched off."""
        return self.step if self.step is not None and self.step.enabled else None

    @property
    def profile(self) -> DisplayProfile | None:
        """It describes the display even while its table is switched off."""
        return self.step.display_profile if self.step is not None else None


@dataclass(frozen=True)
class Gpu:
    """Whether the canvas takes our shader for a layer, and a last pass over all of it."""

    has_shader: bool = False
    has_last_pass: bool = False


@dataclass(frozen=True)
class Side:
    """One picture of a comparison. If it ``is_unlinearized``, the viewer's table leaves it out.

    It is of the compared layer, unless it names another ``layer``. A side ``shows_table`` if the
    display's table is what the comparison is about, so that a figure keeps it.
    """

    caption: str
    stack: Stack
    is_unlinearized: bool = False
    layer: Hashable | None = None
    shows_table: bool = False


@dataclass(frozen=True)
class Arrangement:
    """How a comparison shows a ``layer``: its ``sides``, left and right of a ``line``.

    The line is a share of the canvas's width. Sides that ``are_apart`` each show the whole image.
    """

    layer: Hashable
    sides: tuple[Side, ...]
    line: float
    are_apart: bool = False

    @property
    def layers(self) -> list[Hashable]:
        """The layer of each side."""
        return [self.layer if side.layer is None else side.layer for side in self.sides]


class Linearized(Enum):
    """Where a picture is made fit for the display."""

    NOWHERE = auto()
    IN_PIXELS = auto()
    """The layer is an earlier result."""
    BY_OWN_STEPS = auto()
    """Its steps give driving levels, so the viewer's table skips it."""
    AFTER_STEPS = auto()
    """The viewer's table is put into its steps: ahead of a halftone, or for want of a last pass."""
    ON_CANVAS = auto()


class Fractions(Enum):
    """What becomes of a picture's fractions of a level."""

    ROUNDED = auto()
    DITHERED_ON_SCREEN = auto()
    DITHERED_IN_IMAGE = auto()
    """Without the shader, only the image's own pixels can be dithered."""
    LEFT_TO_TABLE = auto()


@dataclass(frozen=True)
class Averaging:
    """Where a screen pixel covers several of a picture's, it shows their mean light.

    That is the light of the ``profile``'s display, or else sRGB's. A picture that ``has_dots`` is
    also averaged where it is enlarged by a fraction.
    """

    profile: DisplayProfile | None
    has_dots: bool


@dataclass(frozen=True)
class Picture:
    """One way in which a layer is on the screen: its only one, or a side of a comparison.

    Attributes
    ----------
    stack
        The steps that its output draws.
    table
        The viewer's table, if that acts on the canvas after them.
    is_translucent
        Whether the layers below can show through some of its pixels.
    averaging
        None if each screen pixel shows only the nearest of its pixels.
    is_added
        Whether it has a temporary layer of its own.
    is_cut
        Whether its layer must be cut off at the line.
    """

    stack: Stack
    output: OutputName
    linearized: Linearized
    table: DisplayStep | None
    fractions: Fractions
    is_translucent: bool
    averaging: Averaging | None = None
    caption: str = ""
    side: SideName | None = None
    is_added: bool = False
    is_cut: bool = False

    @property
    def gives_driving_levels(self) -> bool:
        """Whether the last pass must leave its levels as they are."""
        return self.linearized not in (Linearized.NOWHERE, Linearized.ON_CANVAS)

    @property
    def display_step(self) -> Step | None:
        """The step that linearizes it, be that its own or the viewer's."""
        return self.table or self.stack.recipe.display_table


@dataclass(frozen=True)
class LayerPlan:
    """How one layer is drawn, and what is made of it.

    Attributes
    ----------
    own
        Its picture when nothing is compared.
    pictures
        What is on the screen, from left to right.
    """

    state: LayerState
    table: ViewerTable
    own: Picture
    pictures: tuple[Picture, ...]

    @property
    def needs_live(self) -> bool:
        """Whether no colormap can ever show its steps."""
        return _needs_live(self.state, self.state.stack)

    @property
    def is_withheld(self) -> bool:
        """Whether its steps are not shown, since the user has removed their live layer."""
        state = self.state
        is_compared = self.pictures != (self.own,)
        return (
            state.request is Request.NO_LIVE_LAYER
            and state.stack != state.opening
            and not is_compared
        )

    @property
    def takes_table(self) -> bool:
        """Whether the viewer's table is part of what it looks like."""
        return self.own.linearized in (Linearized.AFTER_STEPS, Linearized.ON_CANVAS)

    @property
    def as_seen(self) -> Stack:
        """A stack that gives by itself what the layer looks like in this viewer."""
        return self.with_table(self.state.stack)

    def for_export(self, stack: Stack) -> Stack:
        """A file is for other displays too, so it gets the viewer's table only on request."""
        return self.with_table(stack) if self.table.in_results else stack

    def for_new_layer(self, stack: Stack) -> Stack:
        """Like `for_export`, but a halftone must hold the table, since none can come after it."""
        return self.with_table(stack) if stack.recipe.devices else self.for_export(stack)

    def for_figure(self, side: Side | None, with_table: bool) -> Picture:
        """Return the picture of a side, or else of the layer's steps, for a figure.

        Without the table, that of the layer's own steps goes too, unless a halftone depends on it.
        """
        stack = self.state.stack if side is None else side.stack
        is_linearized = with_table and not (side and side.is_unlinearized)
        if not with_table and not stack.recipe.devices:
            stack = stack.without_linearization()
        table = self.table.active_step if is_linearized else None
        return _picture(self.state, stack, table, Gpu(has_shader=True, has_last_pass=True))

    def for_side(self, side: Side) -> Stack:
        """Return steps that give by themselves what a side of a comparison looks like."""
        return side.stack if side.is_unlinearized else self.with_table(side.stack)

    def with_table(self, stack: Stack) -> Stack:
        """Some steps of this layer with the viewer's table, if they would get it on the screen."""
        step = self.table.active_step
        if step is None or self.state.holds_driving_levels or _has_own_table(stack):
            return stack
        return _with_display_table(stack, step)


@dataclass(frozen=True)
class Plan:
    """All that is drawn in one viewer.

    Attributes
    ----------
    canvas_table
        The step of the last pass, if there is one.
    table_from
        The last pass begins at this share of the canvas's width.
    line
        The sides of a comparison meet at this share.
    compared
        The layers that the sides are of, from left to right.
    are_apart
        Whether each side has a cell of the grid, in which all other layers are drawn too.
    """

    layers: Mapping[Hashable, LayerPlan] = field(default_factory=dict)
    canvas_table: DisplayStep | None = None
    is_table_on_each_layer: bool = False
    table_from: float = 0.0
    line: float = 0.0
    compared: tuple[Hashable, ...] = ()
    are_apart: bool = False

    @property
    def averages(self) -> bool:
        """Whether any picture is to be averaged."""
        return any(one.averaging for layer in self.layers.values() for one in layer.pictures)

    def part(self, side: SideName | None) -> tuple[float, float]:
        """The shares of the canvas's width between which a side lies."""
        if side is None:
            return 0.0, 1.0
        return (0.0, self.line) if side == "left" else (self.line, 1.0)


def make_plan(
    layers: Mapping[Hashable, LayerState],
    table: ViewerTable,
    gpu: Gpu,
    arrangement: Arrangement | None = None,
    may_average: bool = True,
) -> Plan:
    """Decide how each image layer is drawn, and where the viewer's table acts."""
    step = table.active_step
    plans = {}
    for layer, state in layers.items():
        own = _own_picture(state, step, gpu)
        pictures: tuple[Picture, ...] = (own,)
        if arrangement is not None and layer in arrangement.layers:
            pictures = _compared_pictures(layer, state, step, gpu, arrangement)
        if may_average and gpu.has_shader and (state.has_session or state.has_steps):
            own = _with_averaging(own, state, table)
            pictures = tuple(_with_averaging(picture, state, table) for picture in pictures)
        plans[layer] = LayerPlan(state, table, own, pictures)
    line = arrangement.line if arrangement else 0.0
    sides = arrangement.sides if arrangement else ()
    return Plan(
        layers=plans,
        canvas_table=step if gpu.has_last_pass else None,
        is_table_on_each_layer=step is not None and not gpu.has_last_pass,
        table_from=line if sides and sides[0].is_unlinearized else 0.0,
        line=line,
        compared=tuple(dict.fromkeys(arrangement.layers if arrangement else ())),
        are_apart=arrangement is not None and arrangement.are_apart and len(sides) == 2,
    )


def _with_averaging(picture: Picture, state: LayerState, table: ViewerTable) -> Picture:
    recipe = picture.stack.recipe
    earlier = state.made_with.recipe
    # The side of a comparison that lacks the layer's profile is on the same display.
    profile = table.profile or state.stack.recipe.profile or recipe.profile or earlier.profile
    return replace(picture, averaging=Averaging(profile, bool(recipe.devices or earlier.devices)))


def _own_picture(state: LayerState, table: DisplayStep | None, gpu: Gpu) -> Picture:
    if _is_drawn_by_us(state, table, gpu):
        return _picture(state, state.stack, table, gpu)
    # Only the last pass can linearize what napari draws.
    picture = _picture(state, state.opening, table if gpu.has_last_pass else None, gpu)
    return replace(picture, output="napari")


def _is_drawn_by_us(state: LayerState, table: DisplayStep | None, gpu: Gpu) -> bool:
    if not state.has_session or state.request is Request.NO_LIVE_LAYER:
        return False
    if state.is_edited:
        return True
    if table is None or state.holds_driving_levels:
        return False
    # napari's own colormaps would round before the table gets the tones. RGB needs no colormap.
    return not (state.is_rgb and gpu.has_last_pass)


def _compared_pictures(
    layer: Hashable,
    state: LayerState,
    table: DisplayStep | None,
    gpu: Gpu,
    arrangement: Arrangement,
) -> tuple[Picture, ...]:
    names: tuple[SideName, ...] = ("left", "right")
    pictures = []
    for name, side, owner in zip(names, arrangement.sides, arrangement.layers, strict=False):
        if owner != layer:
            continue
        is_live = arrangement.are_apart
        picture = _picture(state, side.stack, None if side.is_unlinearized else table, gpu, is_live)
        pictures.append(replace(picture, caption=side.caption, side=name, is_added=is_live))
    is_split = len(arrangement.sides) == 2 and not arrangement.are_apart
    if is_split and len(pictures) == 1:  # Each side is another layer's.
        return (replace(pictures[0], is_cut=True),)
    # One shader can hold two tables. Otherwise the left side needs a layer of its own.
    if is_split and any(picture.output == "live" for picture in pictures):
        left, right = pictures
        left = replace(left, output="live", is_added=True, is_cut=True)
        return left, replace(right, is_cut=True)
    return tuple(pictures)


def _picture(
    state: LayerState, stack: Stack, table: DisplayStep | None, gpu: Gpu, is_live: bool = False
) -> Picture:
    linearized = _where_linearized(state, stack, table, gpu)
    scale = stack.recipe.colour_scale
    if table is not None and linearized is Linearized.AFTER_STEPS:
        stack = _with_display_table(stack, table)
    elif linearized is Linearized.ON_CANVAS and scale and table and table.display_profile:
        # A scale is evened for the light that leaves the table, which is no longer among its steps.
        stack = stack.with_colours(scale.evened_for(table.display_profile))
    is_live = is_live or state.request is Request.LIVE_LAYER
    is_live = is_live or not state.fits_colormap or _needs_live(state, stack)
    return Picture(
        stack=stack,
        output="live" if is_live else "colormap",
        linearized=linearized,
        table=table if linearized is Linearized.ON_CANVAS else None,
        fractions=_fractions(stack, linearized, gpu, is_live),
        is_translucent=state.has_gaps or stack.recipe.is_translucent,
    )


def _where_linearized(
    state: LayerState, stack: Stack, table: DisplayStep | None, gpu: Gpu
) -> Linearized:
    has_halftone = bool(stack.recipe.devices)
    if state.holds_driving_levels:
        return Linearized.IN_PIXELS
    if _has_own_table(stack) or (has_halftone and table is None):
        return Linearized.BY_OWN_STEPS
    if table is None:
        return Linearized.NOWHERE
    if has_halftone or not gpu.has_last_pass:
        return Linearized.AFTER_STEPS
    return Linearized.ON_CANVAS


def _has_own_table(stack: Stack) -> bool:
    """Whether the point steps already give driving levels."""
    return Recipe([*stack.recipe.points.values()]).gives_driving_levels


def _with_display_table(stack: Stack, table: DisplayStep) -> Stack:
    """Insert the display's table ahead of any halftone, and give that the measured luminance."""
    steps = list(stack.linearized(table))
    profile = table.display_profile
    for index, step in enumerate(steps):
        if profile and profile.native and isinstance(step, LightStep) and step.light == "srgb":
            steps[index] = step.replace(light="display")
    return Stack(steps)


def _needs_live(state: LayerState, stack: Stack) -> bool:
    # napari draws the values under a mask.
    return state.is_rgb or state.has_mask or stack.recipe.is_spatial


def _fractions(stack: Stack, linearized: Linearized, gpu: Gpu, is_live: bool) -> Fractions:
    if linearized is Linearized.ON_CANVAS:
        return Fractions.LEFT_TO_TABLE
    if not stack.recipe.dithers:
        return Fractions.ROUNDED
    if is_live and not gpu.has_shader:
        return Fractions.DITHERED_IN_IMAGE
    return Fractions.DITHERED_ON_SCREEN
