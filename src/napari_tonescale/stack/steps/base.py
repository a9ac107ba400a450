"""What a step is. A subclass's fields give its controls, its JSON and its validation."""

from abc import abstractmethod
from enum import IntEnum
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from napari_tonescale.arrays import Array, Curve
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.model import Frozen, control

if TYPE_CHECKING:
    from napari_tonescale.display.profile import DisplayProfile

STEP_TYPES: dict[str, type["Step"]] = {}
"""Every step class by its ``kind``. Defining a class with a new ``kind`` registers it."""


class Stage(IntEnum):
    """Steps run in this order; within a stage the order is free."""

    ENHANCE = 0
    TONE = 1
    DISPLAY = 2
    HALFTONE = 3
    SIMULATE = 4


class Step(Frozen):
    """One toggleable operation of a stack."""

    title: ClassVar[str]
    stage: ClassVar[Stage]
    linearizes: ClassVar[bool] = False

    kind: str
    enabled: bool = True

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        kind = cls.model_fields["kind"].default
        # A subclass must not take over what its parent's saved steps load as.
        if isinstance(kind, str) and not _is_taken(kind, cls):
            STEP_TYPES[kind] = cls

    @property
    def needs_profile(self) -> bool:
        """Whether the stack must hold a display profile."""
        return False

    def summary(self) -> str:
        """The main settings in a few words, for the dock's list."""
        values = [value for name, value in self if name != "enabled"]
        return ", ".join(f"{value:.4g}" for value in values if type(value) in (int, float))


def _is_taken(kind: str, claimant: type[Step]) -> bool:
    """A script may define its own step again, as a notebook cell does each time it runs."""
    owner = STEP_TYPES.get(kind)
    return owner is not None and (
        issubclass(claimant, owner) or owner.__module__.startswith("napari_tonescale.")
    )


class PointStep(Step):
    """Maps each value alone. Called with float64 tones in [0, 1], it returns the same."""

    stage = Stage.TONE
    sets_range: ClassVar[bool] = False
    """Whether it takes recorded values, as a window does, rather than tones."""

    @abstractmethod
    def __call__(self, values: Array) -> Array: ...


class HistogramStep(Step):
    """Becomes a point mapping once it has seen the histogram of what reaches it."""

    stage = Stage.TONE
    sets_range: ClassVar[bool] = False

    scope: Literal["volume", "slice"] = control(
        "volume", label="over", tip="Count the whole volume, or each slice by itself"
    )

    @abstractmethod
    def fit(self, histogram: Histogram) -> Curve: ...


class EnhanceStep(Step):
    """Filters one finite, floating-point slice and keeps its units."""

    stage = Stage.ENHANCE

    @abstractmethod
    def __call__(self, plane: Array) -> Array: ...


class DeviceStep(Step):
    """Turns one slice of driving levels in [0, 1] into those a device needs."""

    stage = Stage.HALFTONE

    @abstractmethod
    def __call__(self, plane: Array, profile: "DisplayProfile | None") -> Array: ...
