"""What a step is. A subclass's fields give its controls, its JSON and its validation."""

from abc import abstractmethod
from enum import IntEnum
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import numpy as np

from napari_tonescale.arrays import Array, Curve
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.model import Frozen, control

if TYPE_CHECKING:
    from napari_tonescale.display.tables.profile import DisplayProfile

STEP_TYPES: dict[str, type["Step"]] = {}
"""Every step class by its ``kind``. Defining a class with a new ``kind`` registers it."""


class Stage(IntEnum):
    """Steps run in this order; within a stage the order is free.

    Attributes
    ----------
    ENHANCE
        Spatial filters, on recorded values.
    TONE
        Windows and tone curves.
    DISPLAY
        The display profile, and fine grays.
    HALFTONE
        Halftones and the CRT correction.
    SIMULATE
        The simulated CRT.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> from napari_tonescale.stack.steps import Stage
    >>> ts.Clahe.stage < ts.Window.stage == Stage.TONE
    True
    """

    ENHANCE = 0
    TONE = 1
    DISPLAY = 2
    HALFTONE = 3
    SIMULATE = 4


class Step(Frozen):
    """One toggleable operation of a stack.

    Steps are immutable and take keyword arguments; a bad one raises `ParameterError`. For a step
    of your own, derive from `PointStep`, `HistogramStep`, `EnhanceStep` or `DeviceStep`, and give
    it a ``title`` and a ``kind``. That enters it in `STEP_TYPES`, and so in the dock's Add menu.

    Parameters
    ----------
    enabled : bool, default: True
        Whether the step runs.
    kind : str
        The step's name in saved stacks. A subclass sets it.

    Attributes
    ----------
    title : str
        The class's name in the dock.
    stage : Stage
        Where in a stack the class runs.
    linearizes : bool
        Whether the class linearizes a display.
    fits_a_device : bool
        Whether its result is made for one display or device, and so must not be linearized later.
    keeps_fractions : bool
        Whether it has fractions of a driving level shown by dither.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> step = ts.Gamma(alpha=0.5).replace(enabled=False)
    >>> step.title, step.kind, step.alpha, step.enabled
    ('Gamma', 'gamma', 0.5, False)
    """

    title: ClassVar[str]
    stage: ClassVar[Stage]
    linearizes: ClassVar[bool] = False
    fits_a_device: ClassVar[bool] = False
    keeps_fractions: ClassVar[bool] = False

    kind: str
    enabled: bool = True

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        kind = cls.model_fields["kind"].default
        # A subclass must not take over what its parent's saved steps load as.
        if isinstance(kind, str) and not _is_taken(kind, cls):
            STEP_TYPES[kind] = cls
        _forget_outdated_traits(cls)

    @property
    def display_profile(self) -> "DisplayProfile | None":
        """The profile that it gives its stack, if it holds one."""
        return None

    @property
    def needs_profile(self) -> bool:
        """Whether the stack must hold a display profile."""
        return False

    def summary(self) -> str:
        """The main settings in a few words, for the dock's list."""
        fields = type(self).model_fields
        return ", ".join(
            f"{fields[name].title or name.replace('_', ' ')} {value:.4g}"
            for name, value in self
            if type(value) in (int, float)
        )


def _forget_outdated_traits(step_type: type[Step]) -> None:
    """A subclass that computes in its own way does not inherit its parent's promises about that."""

    def distance_to(name: str) -> int:
        owners = (place for place, base in enumerate(step_type.__mro__) if name in vars(base))
        return next(owners, len(step_type.__mro__))

    computing = min(distance_to(name) for name in ("__call__", "fit", "to_light"))
    traits = (
        "is_monotonic", "turning_points", "turning_points_at", "curve_at", "halftones_codes",
        "keeps_outliers",
    )  # fmt: skip
    for trait in traits:
        owners = [base for base in step_type.__mro__ if trait in vars(base)]
        if owners and computing < distance_to(trait):
            setattr(step_type, trait, vars(owners[-1])[trait])


def _is_taken(kind: str, claimant: type[Step]) -> bool:
    """A script may define its own step again, as a notebook cell does each time it runs."""
    owner = STEP_TYPES.get(kind)
    if owner is None:
        return False
    return issubclass(claimant, owner) or owner.__qualname__ != claimant.__qualname__


class StepContext(NamedTuple):
    """What a point step may need to know of the stack around it."""

    before_devices: bool = False
    with_fine_grays: bool = False
    with_colour_scale: bool = False
    profile: "DisplayProfile | None" = None
    """The stack's display profile, be its table on or off."""
    display_tables: tuple["PointStep", ...] = ()
    """The enabled steps that linearize the display."""


Place = StepContext
"""Its name in earlier releases."""


class MappingStep(Step):
    """What `PointStep` and `HistogramStep` share: each result depends on one value alone."""

    stage = Stage.TONE
    sets_range: ClassVar[bool] = False
    """Whether it takes recorded values, as a window does, rather than tones."""
    is_monotonic: ClassVar[bool] = False
    """Whether it never both rises and falls. Declaring this lets floats go through tables."""

    def turning_points(self) -> Array | None:
        """The ascending inputs between which it is monotonic; None if they are not known."""
        return np.empty(0) if self.is_monotonic else None

    def turning_points_at(self, place: StepContext) -> Array | None:
        """`turning_points`, for a step whose curve depends on its place in a stack.

        Parameters
        ----------
        place : StepContext
            What the rest of the stack does.
        """
        return self.turning_points()

    def adds_rgb_at(self, place: StepContext) -> bool:
        """Whether its result gains a last axis of three, at this place in a stack.

        Parameters
        ----------
        place : StepContext
            What the rest of the stack does.
        """
        return False


class PointStep(MappingStep):
    """Maps each value alone. Called with float64 tones in [0, 1], it returns the same.

    A subclass implements ``__call__``. If it never both rises and falls, it can set
    ``is_monotonic = True``, which makes it fast on large arrays of floats.

    Parameters
    ----------
    enabled : bool, default: True
        Whether the step runs.
    kind : str
        The step's name in saved stacks. A subclass sets it.

    Examples
    --------
    >>> from napari_tonescale import Stack
    >>> from napari_tonescale.stack.steps import STEP_TYPES, PointStep
    >>> class Square(PointStep):
    ...     title = "Square"
    ...     kind: str = "square"
    ...     def __call__(self, values):
    ...         return values**2
    >>> Stack([Square()]).apply([0.0, 0.2, 1.0]).tolist()
    [0, 10, 255]
    >>> del STEP_TYPES["square"]  # Take it out of the Add menu again.
    """

    def curve_at(self, place: StepContext) -> Curve:
        """The function that runs for this step.

        Parameters
        ----------
        place : StepContext
            What the rest of the stack does.

        Returns
        -------
        callable
            By default the step itself.
        """
        return self

    @abstractmethod
    def __call__(self, values: Array) -> Array:
        """Map each value.

        Parameters
        ----------
        values : ndarray of float64
            Tones from 0 to 1; for a window, recorded values.

        Returns
        -------
        ndarray of float64
            Tones from 0 to 1. NaN stays NaN.
        """


class HistogramStep(MappingStep):
    """Becomes a point mapping once it has seen the histogram of what reaches it.

    A subclass implements `fit`. NaN, infinity and padding are not counted.

    Parameters
    ----------
    scope : {"volume", "slice"}, default: "volume"
        Whether to count the whole volume, or each slice by itself.
    enabled : bool, default: True
        Whether the step runs.
    kind : str
        The step's name in saved stacks. A subclass sets it.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_tonescale as ts
    >>> from napari_tonescale.stack.steps import STEP_TYPES, HistogramStep
    >>> class AboveMedian(HistogramStep):
    ...     title = "Above the median"
    ...     kind: str = "above-median"
    ...     def fit(self, histogram):
    ...         median = histogram.percentile(50)
    ...         return lambda tones: np.heaviside(tones - median, 0)
    >>> ts.Stack([AboveMedian()]).apply([1, 2, 3, 100]).tolist()
    [0, 0, 255, 255]
    >>> del STEP_TYPES["above-median"]  # Take it out of the Add menu again.
    """

    uses_ranks_only: ClassVar[bool] = False
    """Whether only the order of the values matters to it, so that it needs no window."""

    scope: Literal["volume", "slice"] = control(
        "volume",
        label="counted over",
        tip="Count the whole volume, or each slice by itself",
        choices={"volume": "whole image", "slice": "each slice"},
    )

    @abstractmethod
    def fit(self, histogram: Histogram) -> Curve:
        """Make the mapping for one histogram.

        Parameters
        ----------
        histogram : Histogram
            What reaches the step: its ascending ``values``, their ``counts``, its ``range``, and
            ``percentile(percent)``.

        Returns
        -------
        callable
            A function of an array, as a `PointStep` is.
        """


class EnhanceStep(Step):
    """Filters one finite, floating-point slice and keeps its units.

    A subclass implements ``__call__``. It runs ahead of the window.

    Parameters
    ----------
    enabled : bool, default: True
        Whether the step runs.
    kind : str
        The step's name in saved stacks. A subclass sets it.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_tonescale as ts
    >>> from napari_tonescale.stack.steps import STEP_TYPES, EnhanceStep
    >>> class Flatten(EnhanceStep):
    ...     title = "Flatten rows"
    ...     kind: str = "flatten-rows"
    ...     def __call__(self, plane):
    ...         return plane - plane.min(axis=1, keepdims=True)
    >>> stack = ts.Stack([Flatten(), ts.Window.from_range(0, 255)])
    >>> stack.apply(np.array([[10, 30], [100, 150]])).tolist()
    [[0, 20], [0, 50]]
    >>> del STEP_TYPES["flatten-rows"]  # Take it out of the Add menu again.
    """

    stage = Stage.ENHANCE
    keeps_outliers: ClassVar[bool] = False
    """Whether a hot pixel is still one afterwards, as it is not after a median filter."""
    keeps_values: ClassVar[bool] = True
    """Whether a flat region keeps its value wherever it lies, so that a colour bar still holds."""
    takes_any_type: ClassVar[bool] = False
    """Whether it takes integers too, and leaves its input as it is, which spares a copy."""

    @property
    def mixes_channels(self) -> bool:
        """Whether each channel of an RGB image's result depends on the others."""
        return False

    def on_colours(self, channels: Array) -> Array:
        """Filter one slice of an RGB image; by default each channel by itself.

        Parameters
        ----------
        channels : (3, M, N) ndarray of float
            Recorded red, green and blue, all finite.

        Returns
        -------
        (3, M, N) ndarray of float
            The filtered channels, in the same units.
        """
        return np.stack([self(plane) for plane in channels])

    @abstractmethod
    def __call__(self, plane: Array) -> Array:
        """Filter one slice.

        Parameters
        ----------
        plane : (M, N) ndarray of float
            Recorded values, all finite.

        Returns
        -------
        (M, N) ndarray of float
            The filtered slice, in the same units.
        """


class DeviceStep(Step):
    """Turns one slice of driving levels in [0, 1] into those a device needs.

    A subclass implements ``__call__``. It runs after the tone curves and the display profile.

    Parameters
    ----------
    enabled : bool, default: True
        Whether the step runs.
    kind : str
        The step's name in saved stacks. A subclass sets it.

    Examples
    --------
    >>> from napari_tonescale import Stack
    >>> from napari_tonescale.stack.steps import STEP_TYPES, DeviceStep
    >>> class Interlace(DeviceStep):
    ...     title = "Interlace"
    ...     kind: str = "interlace"
    ...     def __call__(self, plane, profile):
    ...         levels = plane.copy()
    ...         levels[1::2] = 0
    ...         return levels
    >>> Stack([Interlace()]).apply([[0.2, 1.0], [0.2, 1.0]]).tolist()
    [[51, 255], [0, 0]]
    >>> del STEP_TYPES["interlace"]  # Take it out of the Add menu again.
    """

    stage = Stage.HALFTONE
    fits_a_device = True
    halftones_codes: ClassVar[bool] = False
    """Whether it has `HalftoneStep.fill`, which gives the same dots without a slice of floats."""

    @property
    def level_count(self) -> int | None:
        """How many driving levels remain, if it is a halftone."""
        return None

    @abstractmethod
    def __call__(self, plane: Array, profile: "DisplayProfile | None") -> Array:
        """Convert one slice.

        Parameters
        ----------
        plane : (M, N) ndarray of float
            Driving levels from 0 to 1.
        profile : DisplayProfile or None
            The stack's display profile, if it has one.

        Returns
        -------
        (M, N) ndarray of float
            Driving levels from 0 to 1.
        """
