"""What a step is. A subclass's fields give its controls, its JSON and its validation."""

from abc import abstractmethod
from enum import IntEnum
from typing import TYPE_CHECKING, Any, ClassVar, Literal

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
    """Maps each value alone. Called with float64 tones in [0, 1], it returns the same.

    A subclass implements ``__call__``.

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

    stage = Stage.TONE
    sets_range: ClassVar[bool] = False
    """Whether it takes recorded values, as a window does, rather than tones."""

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


class HistogramStep(Step):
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

    stage = Stage.TONE
    sets_range: ClassVar[bool] = False

    scope: Literal["volume", "slice"] = control(
        "volume", label="over", tip="Count the whole volume, or each slice by itself"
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
