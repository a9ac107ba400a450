"""The properties of a stack's result that are known before any pixel is read."""

from collections.abc import Sequence

from napari_tonescale.errors import ParameterError
from napari_tonescale.stack import planes
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.steps import (
    ColourScale,
    DeviceStep,
    EnhanceStep,
    HistogramStep,
    MappingStep,
    MatchHistogram,
    Opacity,
    PointStep,
    Step,
)
from napari_tonescale.stack.steps.base import StepContext


class Recipe:
    """The enabled steps grouped by stage, and the properties that follow from their traits.

    Attributes
    ----------
    enhancers, devices
        The spatial steps that come before the point steps, and those that come after.
    points
        The point and histogram steps, by their index in the stack.
    opacities
        The steps that make some recorded values transparent.
    profile
        The stack's display profile. It describes the display even while its table is switched off.
    fine_grays
        Whether a `FineGrays` step is enabled.
    rgb
        Whether the image's last axis is colour.
    """

    def __init__(self, steps: Sequence[Step], rgb: bool = False) -> None:
        self.rgb = rgb
        enabled = {index: step for index, step in enumerate(steps) if step.enabled}
        self.enhancers = tuple(step for step in enabled.values() if isinstance(step, EnhanceStep))
        self.points = {at: step for at, step in enabled.items() if isinstance(step, MappingStep)}
        self.devices = tuple(step for step in enabled.values() if isinstance(step, DeviceStep))
        self.opacities = tuple(step for step in enabled.values() if isinstance(step, Opacity))
        self.profile = next(filter(None, (step.display_profile for step in steps)), None)
        self.fine_grays = any(step.keeps_fractions for step in enabled.values())

    @property
    def context(self) -> StepContext:
        """The facts about the rest of the stack that a point step's curve may depend on."""
        return StepContext(
            before_devices=bool(self.devices),
            with_fine_grays=self.fine_grays,
            with_colour_scale=self.colour_index is not None,
            profile=self.profile,
            display_tables=tuple(
                step for step in self.display_tables.values() if isinstance(step, PointStep)
            ),
        )

    @property
    def uses_volume_histogram(self) -> bool:
        """Whether the histogram of the whole image is needed."""
        return self._scopes[:1] == ["volume"]

    @property
    def matches_histogram(self) -> bool:
        """Whether a `MatchHistogram` step first converts the values to a reference's units."""
        return any(isinstance(step, MatchHistogram) for step in self.enhancers)

    @property
    def uses_slice_histogram(self) -> bool:
        """Whether a step uses each slice's histogram, so that each slice has its own mapping."""
        return "slice" in self._scopes

    @property
    def lacks_window(self) -> bool:
        """Whether the first point step is not a window, so that the image's full range is used."""
        first = next(iter(self.points.values()), None)
        return first is None or not first.sets_range

    @property
    def starts_with_ranks(self) -> bool:
        """Whether only the order of the values matters to the first point step."""
        first = next(iter(self.points.values()), None)
        return isinstance(first, HistogramStep) and first.uses_ranks_only

    @property
    def is_spatial(self) -> bool:
        """Whether a pixel's result depends on its neighbours."""
        return bool(self.enhancers or self.devices)

    @property
    def needs_slices(self) -> bool:
        """Whether the steps can run only on whole slices."""
        return self.is_spatial or self.uses_slice_histogram

    @property
    def mixes_channels(self) -> bool:
        """Whether the steps need all channels of an RGB image at once."""
        return planes.mix_channels(self.enhancers, self.rgb)

    def whole_axes(self, slice_axes: planes.Axes, ndim: int) -> planes.Axes:
        """Return the axes that must not be split into blocks, for an array with ``ndim`` axes."""
        if self.mixes_channels:
            return (*slice_axes, ndim - 1)
        return slice_axes if self.needs_slices else ()

    @property
    def adds_rgb(self) -> bool:
        """Whether the result has a last axis of three that the image lacks."""
        return self._maps_to_rgb and not self.rgb

    @property
    def differs_by_channel(self) -> bool:
        """Whether each channel of an RGB image takes its own column of a near-gray table."""
        return self._maps_to_rgb and self.rgb

    @property
    def colour_index(self) -> int | None:
        """The enabled colour scale's index in the stack, if there is one."""
        scales = (at for at, step in self.points.items() if isinstance(step, ColourScale))
        return next(scales, None)

    @property
    def colour_scale(self) -> ColourScale | None:
        """The enabled colour scale, if there is one."""
        return next((step for step in self.points.values() if isinstance(step, ColourScale)), None)

    @property
    def is_translucent(self) -> bool:
        """Whether lower layers are visible through the result."""
        return bool(self.opacities) or self.has_translucent_scale

    @property
    def has_translucent_scale(self) -> bool:
        """Whether the colour scale has opacities of its own."""
        return self.colour_scale is not None and bool(self.colour_scale.opacities)

    @property
    def display_tables(self) -> dict[int, MappingStep]:
        """The enabled steps that linearize the display, by their index in the stack."""
        first = self.colour_index or 0
        return {at: step for at, step in self.points.items() if at >= first and step.linearizes}

    @property
    def display_table(self) -> MappingStep | None:
        """The first of `display_tables`. A JND curve ahead of a colour scale is not one of them."""
        return next(iter(self.display_tables.values()), None)

    @property
    def gives_driving_levels(self) -> bool:
        """Whether the result is made for one display or device, and must not be linearized."""
        if self.devices or self.display_table:
            return True
        return any(step.fits_a_device and not step.linearizes for step in self.points.values())

    @property
    def dithers(self) -> bool:
        """Whether fine grays take effect. After a halftone no fractions are left to dither."""
        return self.fine_grays and self._level_count is None

    @property
    def is_bilevel(self) -> bool:
        """Whether the result is only black and white."""
        return self._level_count == 2 and not self.adds_rgb

    def check_source(self, source: Source) -> None:
        """Raise `ParameterError` if the image is RGB and a step needs grayscale."""
        if source.rgb and self.colour_index is not None:
            raise ParameterError("a colour scale needs a grayscale image, not RGB")
        if source.rgb and self.opacities:
            raise ParameterError("opacity by value needs a grayscale image, not RGB")
        if source.rgb and self.matches_histogram:
            raise ParameterError("matching histograms needs a grayscale image, not RGB")

    def is_ready(self, source: Source) -> bool:
        """Whether a `Program` can be built without waiting for a histogram of the image."""
        if self.uses_volume_histogram:
            return source.is_counted(self.enhancers)
        needs_counts = self.lacks_window or self.matches_histogram
        return not needs_counts or source.is_counted()

    @property
    def _maps_to_rgb(self) -> bool:
        context = self.context
        return any(step.adds_rgb_at(context) for step in self.points.values())

    @property
    def _scopes(self) -> list[str]:
        return [step.scope for step in self.points.values() if isinstance(step, HistogramStep)]

    @property
    def _level_count(self) -> int | None:
        return self.devices[-1].level_count if self.devices else None
