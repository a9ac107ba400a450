"""Decide what is drawn. `make_plan` is a pure function, and all other code reads its result.

    the steps and the state of each layer + the viewer's table + the GPU + the comparison
        → for each layer, its pictures: their steps, output, opacity, table, averaging, captions

A display's table is applied only once, after the tone curves and ahead of any halftone. It may be
in a layer's pixels, among its steps, or on the finished canvas. The first of these places that has
one wins.

Terms used throughout the viewer:

picture
    One rendering of a layer. A layer has one, or one for each side while it is compared.
output
    What puts a picture on the screen: napari alone, a colormap, or a live layer.
live layer
    A layer that we add, whose slices are computed from the steps on the CPU.
viewer's table
    The linearizing look-up table of the display, set for a whole viewer.
last pass
    The full-canvas shader pass that applies the viewer's table after the layers are blended.
driving levels
    Pixel values that are ready for the display (linearized or halftoned), and need no more table.
line
    The vertical divider between the two sides of a comparison.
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
"""The output that draws a picture. ``"napari"`` leaves the layer to its own controls."""
SideName = Literal["left", "right"]


class Request(Enum):
    """How the user has asked for a layer's steps to be shown."""

    NOTHING = auto()
    """The steps are unedited, so napari may draw the layer by itself."""
    STEPS = auto()
    """Show the steps through whichever output can."""
    LIVE_LAYER = auto()
    """Show the steps through a live layer, even if a colormap could."""
    NO_LIVE_LAYER = auto()
    """The user has removed the live layer that the steps need, so they are not shown."""


@dataclass(frozen=True)
class LayerState:
    """The facts about an image layer, and the user's choices for it.

    Attributes
    ----------
    stack
        The layer's current steps.
    opening
        The steps equivalent to the layer's look when its session began.
    has_session
        Whether a `Session` manages the layer. If not, napari draws it, whatever else is true.
    holds_driving_levels
        Whether the layer's pixels are already linearized or halftoned.
    has_recorded_steps
        Whether a layer without a session records steps: those of its file, or those that made it.
    made_with
        The steps that made the layer's pixels, if it is a result.
    has_transparency
        Whether the layer has NaN, a mask or an alpha channel, through which lower layers show.
    fits_colormap
        False if the steps are too steep for a colormap, or one was measured to draw them wrongly.
    """

    stack: Stack = field(default_factory=Stack)
    opening: Stack = field(default_factory=Stack)
    has_session: bool = False
    request: Request = Request.NOTHING
    holds_driving_levels: bool = False
    has_recorded_steps: bool = False
    made_with: Stack = field(default_factory=Stack)
    is_rgb: bool = False
    has_mask: bool = False
    has_transparency: bool = False
    fits_colormap: bool = True

    @property
    def is_edited(self) -> bool:
        """Whether the user has asked for the layer's steps to be shown."""
        return self.request in (Request.STEPS, Request.LIVE_LAYER)


@dataclass(frozen=True)
class ViewerTable:
    """The linearizing ``step`` of a whole viewer.

    With ``in_results``, exports and new layers get it too.
    """

    step: DisplayStep | None = None
    in_results: bool = False

    @property
    def active_step(self) -> DisplayStep | None:
        """The step, unless it is switched off."""
        return self.step if self.step is not None and self.step.enabled else None

    @property
    def profile(self) -> DisplayProfile | None:
        """The display's profile, which still applies while the table is switched off."""
        return self.step.display_profile if self.step is not None else None


@dataclass(frozen=True)
class Gpu:
    """The canvas's support for our shader on single layers, and for the last pass over them all."""

    has_shader: bool = False
    has_last_pass: bool = False


@dataclass(frozen=True)
class Side:
    """One side of a comparison, as the comparison asks for it.

    Attributes
    ----------
    is_unlinearized
        Whether the viewer's table is left off this side.
    layer
        The layer that this side shows; None for the `Arrangement`'s own layer.
    shows_table
        Whether the comparison is about the display's table, so that a figure must keep the table.
    """

    caption: str
    stack: Stack
    is_unlinearized: bool = False
    layer: Hashable | None = None
    shows_table: bool = False


@dataclass(frozen=True)
class Arrangement:
    """The layout of a comparison of ``layer``.

    Attributes
    ----------
    sides
        One or two sides, from left to right.
    line
        Where the sides meet, as a fraction of the canvas's width.
    is_side_by_side
        True if each side shows the whole image (side by side), false if the line splits one image.
    """

    layer: Hashable
    sides: tuple[Side, ...]
    line: float
    is_side_by_side: bool = False

    @property
    def layers(self) -> list[Hashable]:
        """The layer of each side."""
        return [self.layer if side.layer is None else side.layer for side in self.sides]


class Linearized(Enum):
    """The stage at which the display's table is applied to a picture."""

    NOWHERE = auto()
    IN_PIXELS = auto()
    """The layer is an earlier result, whose pixels are already driving levels."""
    BY_OWN_STEPS = auto()
    """The picture's steps give driving levels, so the viewer's table skips it."""
    ADDED_TO_STEPS = auto()
    """The viewer's table joins the steps, because of a halftone or a GPU without the last pass."""
    ON_CANVAS = auto()
    """The last pass applies the viewer's table to the blended canvas."""


class Fractions(Enum):
    """How a picture's fractional levels are quantized to the screen's whole levels."""

    ROUNDED = auto()
    DITHERED_ON_SCREEN = auto()
    DITHERED_IN_IMAGE = auto()
    """Dithered per image pixel, since dithering per screen pixel needs the shader."""
    LEFT_TO_TABLE = auto()
    """Kept unrounded for the last pass, which dithers after the viewer's table."""


@dataclass(frozen=True)
class Averaging:
    """How to downsample a picture: a screen pixel shows the mean light of the pixels it covers.

    Attributes
    ----------
    profile
        The display whose response converts levels to linear light; None for sRGB.
    has_dots
        Whether a `DeviceStep` (a halftone or a CRT step) made the picture. It is then also
        averaged at a non-integer magnification.
    """

    profile: DisplayProfile | None
    has_dots: bool


@dataclass(frozen=True)
class Picture:
    """One rendering of a layer: its only one, or one side of a comparison.

    Attributes
    ----------
    stack
        The steps that the output draws.
    table
        The viewer's table, if the last pass applies it after those steps.
    is_translucent
        Whether lower layers can show through some of the pixels.
    averaging
        How the picture is downsampled; None for nearest-neighbour sampling.
    is_added
        Whether the picture is drawn by a temporary layer of its own.
    is_clipped
        Whether the picture's layer is drawn on only its ``side`` of the line.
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
    is_clipped: bool = False

    @property
    def gives_driving_levels(self) -> bool:
        """Whether the picture is ready for the display, so the last pass must not change it."""
        return self.linearized not in (Linearized.NOWHERE, Linearized.ON_CANVAS)

    @property
    def display_step(self) -> Step | None:
        """The step that linearizes the picture: the viewer's table, or one among its own steps."""
        return self.table or self.stack.recipe.display_table


@dataclass(frozen=True)
class LayerPlan:
    """How one layer is drawn, and which steps its exports, new layers and figures get.

    Attributes
    ----------
    own
        The layer's picture when nothing is compared.
    pictures
        The layer's pictures on the screen, from left to right.
    """

    state: LayerState
    table: ViewerTable
    own: Picture
    pictures: tuple[Picture, ...]

    @property
    def needs_live(self) -> bool:
        """Whether the layer is RGB or masked, or a step is spatial, so that no colormap will do."""
        return _needs_live(self.state, self.state.stack)

    @property
    def is_withheld(self) -> bool:
        """Whether edited steps are not shown, because the user has removed their live layer."""
        state = self.state
        is_compared = self.pictures != (self.own,)
        return (
            state.request is Request.NO_LIVE_LAYER
            and state.stack != state.opening
            and not is_compared
        )

    @property
    def takes_table(self) -> bool:
        """Whether the viewer's table is applied to the layer's own picture."""
        return self.own.linearized in (Linearized.ADDED_TO_STEPS, Linearized.ON_CANVAS)

    @property
    def as_seen(self) -> Stack:
        """A self-contained stack that reproduces how the layer looks in this viewer."""
        return self.with_table(self.state.stack)

    def for_export(self, stack: Stack) -> Stack:
        """Return the steps for an exported file: ``stack``, plus the viewer's table on request.

        The table is left out by default, since a file may be viewed on other displays.
        """
        return self.with_table(stack) if self.table.in_results else stack

    def for_new_layer(self, stack: Stack) -> Stack:
        """Return the steps for a new layer: those of an export, but a halftone gets the table.

        No table can be applied after a halftone, so it has to be among the steps.
        """
        return self.with_table(stack) if stack.recipe.devices else self.for_export(stack)

    def for_figure(self, side: Side | None, with_table: bool) -> Picture:
        """Return the picture that a figure shows of ``side``, or of the layer if that is None.

        Without ``with_table``, a table among the layer's own steps is dropped too, unless they
        hold a halftone or a CRT step.
        """
        stack = self.state.stack if side is None else side.stack
        is_linearized = with_table and not (side and side.is_unlinearized)
        if not with_table and not stack.recipe.devices:
            stack = stack.without_linearization()
        table = self.table.active_step if is_linearized else None
        return _picture(self.state, stack, table, Gpu(has_shader=True, has_last_pass=True))

    def for_side(self, side: Side) -> Stack:
        """Return a self-contained stack that reproduces one side of a comparison."""
        return side.stack if side.is_unlinearized else self.with_table(side.stack)

    def with_table(self, stack: Stack) -> Stack:
        """Return ``stack`` with the viewer's table added.

        It is left out if it is off, or if the pixels or the steps already give driving levels.
        """
        step = self.table.active_step
        if step is None or self.state.holds_driving_levels or _has_own_table(stack):
            return stack
        return _with_display_table(stack, step)


@dataclass(frozen=True)
class Plan:
    """Everything that is drawn in one viewer.

    Attributes
    ----------
    canvas_table
        The table that the last pass applies; None if no table is on, or the GPU refuses the pass.
    is_table_on_each_layer
        Whether a table is on but the GPU refuses the last pass, so that the table joins the steps
        of the layers that we draw.
    table_left_edge
        The last pass applies its table right of this fraction of the canvas's width.
    line
        The sides of a comparison meet at this fraction of the canvas's width.
    compared
        The layers that the sides show, from left to right.
    is_side_by_side
        Whether each side has a cell of the grid, in which all other layers are drawn too.
    """

    layers: Mapping[Hashable, LayerPlan] = field(default_factory=dict)
    canvas_table: DisplayStep | None = None
    is_table_on_each_layer: bool = False
    table_left_edge: float = 0.0
    line: float = 0.0
    compared: tuple[Hashable, ...] = ()
    is_side_by_side: bool = False

    @property
    def averages(self) -> bool:
        """Whether any picture is to be averaged."""
        return any(one.averaging for layer in self.layers.values() for one in layer.pictures)

    def part(self, side: SideName | None) -> tuple[float, float]:
        """Return the left and right edge of ``side``, as fractions of the canvas's width."""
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
    """Decide how each image layer is drawn, and where the viewer's table is applied.

    Parameters
    ----------
    layers : mapping
        The state of each image layer. The keys are only compared, and key the result too.
    table : ViewerTable
        The viewer's table.
    gpu : Gpu
        What the canvas supports.
    arrangement : Arrangement, optional
        The comparison, if one is on.
    may_average : bool, default: True
        Whether pictures are averaged when zoomed out.
    """
    step = table.active_step
    plans = {}
    for layer, state in layers.items():
        own = _own_picture(state, step, gpu)
        pictures: tuple[Picture, ...] = (own,)
        if arrangement is not None and layer in arrangement.layers:
            pictures = _compared_pictures(layer, state, step, gpu, arrangement)
        if may_average and gpu.has_shader and (state.has_session or state.has_recorded_steps):
            own = _with_averaging(own, state, table)
            pictures = tuple(_with_averaging(picture, state, table) for picture in pictures)
        plans[layer] = LayerPlan(state, table, own, pictures)
    line = arrangement.line if arrangement else 0.0
    sides = arrangement.sides if arrangement else ()
    return Plan(
        layers=plans,
        canvas_table=step if gpu.has_last_pass else None,
        is_table_on_each_layer=step is not None and not gpu.has_last_pass,
        table_left_edge=line if sides and sides[0].is_unlinearized else 0.0,
        line=line,
        compared=tuple(dict.fromkeys(arrangement.layers if arrangement else ())),
        is_side_by_side=arrangement is not None and arrangement.is_side_by_side and len(sides) == 2,
    )


def _with_averaging(picture: Picture, state: LayerState, table: ViewerTable) -> Picture:
    """Return the picture with its `Averaging`.

    The display profile is that of the viewer, the layer, the picture or the steps that made the
    layer, in that order.
    """
    recipe = picture.stack.recipe
    made_with = state.made_with.recipe
    # A side whose steps lack the layer's profile is still on the same display, so it borrows that.
    profile = table.profile or state.stack.recipe.profile or recipe.profile or made_with.profile
    return replace(picture, averaging=Averaging(profile, bool(recipe.devices or made_with.devices)))


def _own_picture(state: LayerState, table: DisplayStep | None, gpu: Gpu) -> Picture:
    """Return the layer's picture when nothing is compared."""
    if _is_drawn_by_us(state, table, gpu):
        return _picture(state, state.stack, table, gpu)
    # Only the last pass can linearize what napari draws.
    picture = _picture(state, state.opening, table if gpu.has_last_pass else None, gpu)
    return replace(picture, output="napari")


def _is_drawn_by_us(state: LayerState, table: DisplayStep | None, gpu: Gpu) -> bool:
    """Return whether the layer needs one of our outputs, rather than napari's own drawing."""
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
    """Return the pictures of those sides of a comparison that show ``layer``."""
    names: tuple[SideName, ...] = ("left", "right")
    pictures = []
    for name, side, owner in zip(names, arrangement.sides, arrangement.layers, strict=False):
        if owner != layer:
            continue
        is_live = arrangement.is_side_by_side
        picture = _picture(state, side.stack, None if side.is_unlinearized else table, gpu, is_live)
        pictures.append(replace(picture, caption=side.caption, side=name, is_added=is_live))
    is_split = len(arrangement.sides) == 2 and not arrangement.is_side_by_side
    if is_split and len(pictures) == 1:  # The two sides show different layers.
        return (replace(pictures[0], is_clipped=True),)
    # One shader holds a look-up table for each side. If either side needs a live layer instead, the
    # left one gets a layer of its own.
    if is_split and any(picture.output == "live" for picture in pictures):
        left, right = pictures
        left = replace(left, output="live", is_added=True, is_clipped=True)
        return left, replace(right, is_clipped=True)
    return tuple(pictures)


def _picture(
    state: LayerState, stack: Stack, table: DisplayStep | None, gpu: Gpu, is_live: bool = False
) -> Picture:
    """Return the picture of ``stack``. With ``is_live``, its output is always a live layer."""
    linearized = _where_linearized(state, stack, table, gpu)
    scale = stack.recipe.colour_scale
    if table is not None and linearized is Linearized.ADDED_TO_STEPS:
        stack = _with_display_table(stack, table)
    elif linearized is Linearized.ON_CANVAS and scale and table and table.display_profile:
        # A perceptually even colour scale needs the display's profile, which the steps lack.
        stack = stack.with_colours(scale.evened_for(table.display_profile))
    is_live = is_live or state.request is Request.LIVE_LAYER
    is_live = is_live or not state.fits_colormap or _needs_live(state, stack)
    return Picture(
        stack=stack,
        output="live" if is_live else "colormap",
        linearized=linearized,
        table=table if linearized is Linearized.ON_CANVAS else None,
        fractions=_fractions(stack, linearized, gpu, is_live),
        is_translucent=state.has_transparency or stack.recipe.is_translucent,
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
        return Linearized.ADDED_TO_STEPS
    return Linearized.ON_CANVAS


def _has_own_table(stack: Stack) -> bool:
    """Return whether the point steps alone already give driving levels."""
    return Recipe([*stack.recipe.points.values()]).gives_driving_levels


def _with_display_table(stack: Stack, table: DisplayStep) -> Stack:
    """Insert the display's table ahead of any halftone.

    A halftone that assumes sRGB is switched to the display's measured luminance, if that is known.
    """
    steps = list(stack.linearized(table))
    profile = table.display_profile
    for index, step in enumerate(steps):
        if profile and profile.native and isinstance(step, LightStep) and step.light == "srgb":
            steps[index] = step.replace(light="display")
    return Stack(steps)


def _needs_live(state: LayerState, stack: Stack) -> bool:
    # A colormap cannot honour a mask: napari draws the values under it.
    return state.is_rgb or state.has_mask or stack.recipe.is_spatial


def _fractions(stack: Stack, linearized: Linearized, gpu: Gpu, is_live: bool) -> Fractions:
    if linearized is Linearized.ON_CANVAS:
        return Fractions.LEFT_TO_TABLE
    if not stack.recipe.dithers:
        return Fractions.ROUNDED
    if is_live and not gpu.has_shader:
        return Fractions.DITHERED_IN_IMAGE
    return Fractions.DITHERED_ON_SCREEN
