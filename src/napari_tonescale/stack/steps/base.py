"""The base classes of steps. A subclass's fields give its controls, its JSON and its validation."""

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
        Whether it shows fractions of a driving level by dither.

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
        if isinstance(kind, str) and not _is_kind_taken(kind, cls):
            STEP_TYPES[kind] = cls
        _reset_inherited_traits(cls)

    @property
    def display_profile(self) -> "DisplayProfile | None":
        """The display profile that this step gives its stack, if it holds one."""
        return None

    @property
    def needs_profile(self) -> bool:
        """Whether the stack must hold a display profile."""
        return False

    def summary(self) -> str:
        """Return the main settings in a few words, for the dock's list."""
        fields = type(self).model_fields
        return ", ".join(
            f"{fields[name].title or name.replace('_', ' ')} {value:.4g}"
            for name, value in self
            if type(value) in (int, float)
        )


def _reset_inherited_traits(step_type: type[Step]) -> None:
    """Reset to their defaults the traits that a class inherits from above its implementation.

    A subclass that overrides ``__call__``, ``fit`` or ``to_light`` may break its parent's promises,
    such as ``is_monotonic``, on which the shortcuts rely.
    """

    def mro_index(name: str) -> int:
        owners = (index for index, base in enumerate(step_type.__mro__) if name in vars(base))
        return next(owners, len(step_type.__mro__))

    implementation_index = min(mro_index(name) for name in ("__call__", "fit", "to_light"))
    traits = (
        "is_monotonic", "turning_points", "turning_points_at", "curve_at", "halftones_codes",
        "keeps_outliers",
    )  # fmt: skip
    for trait in traits:
        owners = [base for base in step_type.__mro__ if trait in vars(base)]
        if owners and implementation_index < mro_index(trait):
            setattr(step_type, trait, vars(owners[-1])[trait])


def _is_kind_taken(kind: str, claimant: type[Step]) -> bool:
    """Whether ``kind`` is registered to a class that ``claimant`` must not replace.

    A class of the same name may replace it, since a notebook cell defines its step on every run.
    """
    owner = STEP_TYPES.get(kind)
    if owner is None:
        return False
    return issubclass(claimant, owner) or owner.__qualname__ != claimant.__qualname__


class StepContext(NamedTuple):
    """The facts about the surrounding stack that a point step may need."""

    before_devices: bool = False
    with_fine_grays: bool = False
    with_colour_scale: bool = False
    profile: "DisplayProfile | None" = None
    """The stack's display profile, whether its step is enabled or not."""
    display_tables: tuple["PointStep", ...] = ()
    """The enabled steps that linearize the display."""


Place = StepContext
"""An alias of `StepContext`, for scripts that import this name."""


class MappingStep(Step):
    """The base of `PointStep` and `HistogramStep`: each result depends on one value alone."""

    stage = Stage.TONE
    sets_range: ClassVar[bool] = False
    """Whether the step takes recorded values, as a window does, rather than tones."""
    is_monotonic: ClassVar[bool] = False
    """Whether the curve is monotonic. Declaring this lets floats go through look-up tables."""

    def turning_points(self) -> Array | None:
        """Return the ascending inputs at which the curve changes direction; None if unknown."""
        return np.empty(0) if self.is_monotonic else None

    def turning_points_at(self, place: StepContext) -> Array | None:
        """Return the `turning_points` of the curve that runs in this stack.

        Parameters
        ----------
        place : StepContext
            What the rest of the stack does.
        """
        return self.turning_points()

    def adds_rgb_at(self, place: StepContext) -> bool:
        """Whether the result gains an RGB axis in this stack.

        Parameters
        ----------
        place : StepContext
            What the rest of the stack does.
        """
        return False


class PointStep(MappingStep):
    """Maps each value alone. Called with float64 tones in [0, 1], it returns the same.

    A subclass implements ``__call__``. If its curve is monotonic, it can set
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
        """Return the function that runs for this step in this stack.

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
    """Whether the step depends only on the values' ranks, so that it needs no window."""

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
    """Whether outliers such as hot pixels survive the filter. A median filter removes them."""
    keeps_values: ClassVar[bool] = True
    """Whether a flat region keeps its value wherever it lies, so that a colour bar still holds."""
    takes_any_type: ClassVar[bool] = False
    """Whether the filter takes integers too and never changes its input, which saves a copy."""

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
    """Whether `HalftoneStep.fill` can give the same dots without making a slice of floats."""

    @property
    def level_count(self) -> int | None:
        """How many driving levels remain after a halftone; None for any other step."""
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
