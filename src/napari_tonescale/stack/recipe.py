"""What a stack's steps amount to, before any pixel is read."""

from collections.abc import Sequence

from napari_tonescale.errors import ParameterError
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.steps import (
    DeviceStep,
    EnhanceStep,
    FineGrays,
    HalftoneStep,
    HistogramStep,
    Linearize,
    PointStep,
    Step,
)


class Recipe:
    """The enabled steps by what they do, and what running them takes. No pixel is read."""

    def __init__(self, steps: Sequence[Step]) -> None:
        enabled = {index: step for index, step in enumerate(steps) if step.enabled}
        self.enhancers = tuple(s for s in enabled.values() if isinstance(s, EnhanceStep))
        self.devices = tuple(s for s in enabled.values() if isinstance(s, DeviceStep))
        self.points = {i: s for i, s in enabled.items() if isinstance(s, PointStep | HistogramStep)}
        # A profile describes the display even while its table is switched off.
        self.profile = next((s.profile for s in steps if isinstance(s, Linearize)), None)
        self.linearized = any(isinstance(step, Linearize) for step in enabled.values())

        scopes = [s.scope for s in self.points.values() if isinstance(s, HistogramStep)]
        self.counts_volume = scopes[:1] == ["volume"]
        self.counts_slice = "slice" in scopes
        self.lacks_window = not self.points or not next(iter(self.points.values())).sets_range
        self.is_spatial = bool(self.enhancers or self.devices)
        self.needs_slices = self.is_spatial or self.counts_slice
        near_gray = self.linearized and self.profile is not None and not self.profile.is_gray
        self.adds_rgb = near_gray and not self.devices
        self.fine_grays = any(isinstance(step, FineGrays) for step in enabled.values())
        halftoned = bool(self.devices) and isinstance(self.devices[-1], HalftoneStep)
        self.dithers = self.fine_grays and not halftoned

    @property
    def is_bilevel(self) -> bool:
        """Whether the result is only black and white."""
        last = self.devices[-1] if self.devices else None
        return isinstance(last, HalftoneStep) and last.levels == 2

    @property
    def lone_halftone(self) -> HalftoneStep | None:
        """The only device step, if it is one of our own halftones and not a subclass."""
        step = self.devices[0] if len(self.devices) == 1 else None
        is_ours = type(step).__module__.startswith("napari_tonescale.")
        return step if isinstance(step, HalftoneStep) and is_ours else None

    def require_fit(self, source: Source) -> None:
        """Refuse an image that these steps cannot run on."""
        if source.rgb and self.adds_rgb:
            raise ParameterError("a near-gray display profile needs a grayscale image, not RGB")

    def is_ready(self, source: Source) -> bool:
        """Whether making a `Program` of it would be quick."""
        if self.counts_volume:
            return source.is_counted(self.enhancers)
        return not self.lacks_window or source.is_counted()
