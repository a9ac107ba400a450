"""The stack: an immutable, ordered list of steps."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from napari_tonescale.arrays import AnyArray
from napari_tonescale.errors import ParameterError, TonescaleError
from napari_tonescale.model import unwrap, wrap
from napari_tonescale.notes import warn
from napari_tonescale.stack import plotting
from napari_tonescale.stack.caveats import outlier_note
from napari_tonescale.stack.compose import sets_range
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.statistics.counting import Padding
from napari_tonescale.stack.steps import (
    STEP_TYPES,
    Bilateral,
    ColourScale,
    FineGrays,
    HistogramStep,
    LightStep,
    Linearize,
    MatchHistogram,
    Opacity,
    Stage,
    Step,
)

MAX_STEPS = 256


@dataclass(frozen=True, init=False)
class Stack:
    """Steps that take recorded values to the screen.

    A stack is an immutable sequence: index it, iterate over it, and use its methods for changed
    copies. Without a window it spreads the data's minimum to its maximum; but uint8 is taken as
    0–255, and floats within 0–1 as they are.

    Parameters
    ----------
    steps : iterable of Step, default: ()
        At most 256, in the order of their stages: enhancement, windows, tone curves and a colour
        scale, display profile, halftone, simulated CRT.

    Raises
    ------
    ParameterError
        If the steps are out of order, or have two display profiles, or lack one that they need;
        or if a colour scale is followed by another, or by a step that counts a histogram.

    Notes
    -----
    Consecutive point steps are composed in float64 and rounded once.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> stack = ts.Stack([ts.Window(center=40, width=400), ts.Gamma(alpha=0.5)])
    >>> stack.apply([-160, 40, 239]).tolist()
    [0, 181, 255]
    >>> stack.removed(1).apply([-160, 40, 239]).tolist()
    [0, 128, 255]
    """

    steps: tuple[Step, ...]

    def __init__(self, steps: Iterable[Step] = ()) -> None:
        object.__setattr__(self, "steps", tuple(steps))
        if len(self) > MAX_STEPS:
            raise ParameterError(f"there can be at most {MAX_STEPS} steps, not {len(self)}")
        for step in self:
            if not isinstance(step, Step):
                raise ParameterError(f"expected a step, not {step!r:.60}")
        for before, after in pairwise(self):
            if after.stage < before.stage:
                raise ParameterError(f"{after.title} must come before {before.title}")
        profiles = sum(step.display_profile is not None for step in self)
        if profiles > 1:
            raise ParameterError(
                "the steps can hold only one display profile; remove the other first"
            )
        for step in self:
            if step.needs_profile and not profiles:
                raise ParameterError(
                    f"{step.title} takes its light from a display profile, but the steps have none"
                )
        _check_steps_after_colour_scale(self.steps)
        if any(isinstance(step, MatchHistogram) for step in self.recipe.enhancers[1:]):
            raise ParameterError("Match histogram counts recorded values, so it must come first")

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps)

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, index: int) -> Step:
        return self.steps[index]

    @cached_property
    def recipe(self) -> Recipe:
        """The enabled steps by stage, and their traits, for a gray image."""
        return Recipe(self.steps)

    def apply(
        self,
        array: AnyArray,
        dtype: DTypeLike = np.uint8,
        *,
        padding: Padding | float = None,
        rgb: bool = False,
    ) -> AnyArray:
        """Run the enabled steps. The input is never changed.

        Parameters
        ----------
        array : array_like
            Recorded values: a NumPy, dask or Zarr array, a memory map or an xarray ``DataArray``.
            Slices are the last two axes. Masked values count as NaN.
        dtype : {uint8, uint16, float32}, default: uint8
            The result's type. Integers use their whole range, and ``float32`` 0 to 1.
        padding : float or (float, float), optional
            A value, or the least and greatest, that statistics leave out: ``scan.padding``.
        rgb : bool, default: False
            Whether the last axis is colour. Each channel is then treated as a slice of its own,
            except by ``Bilateral(channels="together")``.

        Returns
        -------
        ndarray or dask.array.Array
            NumPy for NumPy; dask for dask, Zarr and memory maps. A ``DataArray`` gives a plain
            NumPy or dask array, without its labels. A colour scale or a near-gray display profile
            adds a last axis of three to a gray image. NaN gives 0, and stays NaN in ``float32``
            unless a halftone or CRT step follows.

        Raises
        ------
        ParameterError
            If the array does not hold real numbers, or ``dtype`` is another type, or a colour scale
            is given an RGB image.

        Warns
        -----
        TonescaleWarning
            If the window comes from the data, and a few extreme values leave the rest few grays.
        """
        source = Source(array, padding, rgb)
        program = Program(self.steps, source, dtype)
        if note := outlier_note(program.recipe, source):
            warn(note, stacklevel=2)
        return program.run(source.array)

    def for_matplotlib(self, data: AnyArray, *, padding: Padding | float = None) -> dict[str, Any]:
        """Return the ``imshow`` arguments that draw recorded values in these steps' colours.

        The image's colour bar is then in recorded units, and follows the steps.

        Parameters
        ----------
        data : array_like
            The gray image whose histogram the steps count, if they count any: the slice to be
            drawn, or its whole volume.
        padding : float or (float, float), optional
            As for `apply`.

        Returns
        -------
        dict
            ``cmap``, ``norm`` and ``interpolation``. Opacity is kept, and NaN is transparent.

        Raises
        ------
        ParameterError
            If a step is spatial, since a colormap cannot show that; draw `apply`'s result instead.

        Warns
        -----
        TonescaleWarning
            If a curve is so steep that some of the data is more than one level off.

        Examples
        --------
        >>> import numpy as np
        >>> from matplotlib.figure import Figure
        >>> import napari_tonescale as ts
        >>> plane = np.arange(-200, 300).reshape(20, 25)
        >>> stack = ts.Stack([ts.Window(center=40, width=400), ts.Sigmoid()])
        >>> image = Figure().add_subplot().imshow(plane, **stack.for_matplotlib(plane))
        >>> image.get_clim()
        (-160.5, 239.5)
        """
        return plotting.imshow_arguments(self.steps, Source(data, padding))

    def for_napari(self, data: AnyArray, *, padding: Padding | float = None) -> dict[str, Any]:
        """Return the ``add_image`` arguments that draw recorded values in these steps' colours.

        napari draws the result by itself, with 1,024 colours of 8 bits and no fine grays. Use
        `napari_tonescale.viewer.show` for a picture that is exact for every value.

        Parameters
        ----------
        data : array_like
            The gray image whose histogram the steps count, if they count any.
        padding : float or (float, float), optional
            As for `apply`.

        Returns
        -------
        dict
            ``colormap``, which holds the curves, and ``contrast_limits``, which hold the window.

        Raises
        ------
        ParameterError
            If a step is spatial, such as a filter or a halftone, since a colormap cannot hold that.

        Warns
        -----
        TonescaleWarning
            If a curve is so steep that some of the data is more than one level off.

        Examples
        --------
        >>> import numpy as np
        >>> from napari.components import ViewerModel
        >>> import napari_tonescale as ts
        >>> plane = np.arange(-200, 300).reshape(20, 25)
        >>> stack = ts.Stack([ts.Window(center=40, width=400), ts.Sigmoid()])
        >>> layer = ViewerModel().add_image(plane, **stack.for_napari(plane))
        >>> layer.contrast_limits
        [-160.0, 239.0]
        """
        return plotting.add_image_arguments(self.steps, Source(data, padding))

    def added(self, step: Step) -> Self:
        """Return a copy with a step added in the usual order: window, curves, colours, linearizing.

        Parameters
        ----------
        step : Step
            The step to add.

        Returns
        -------
        Stack
            A new stack.
        """
        if not isinstance(step, ColourScale):
            return type(self)(_insert_in_usual_order(list(self), step))
        # The display's JND curves stay behind the scale, and every tone curve ahead of it.
        tables = [at for at in self._display_table_indices if self[at].stage == Stage.TONE]
        others = [other for at, other in enumerate(self) if at not in tables]
        ahead = [other for other in others if other.stage <= Stage.TONE]
        behind = [other for other in others if other.stage > Stage.TONE]
        return type(self)([*ahead, step, *(self[at] for at in tables), *behind])

    def with_only(self, step: Step) -> Self:
        """Return a copy with a step added, and the steps that it supersedes removed.

        Those are steps of the same kind, the display's other linearizing steps, and other
        halftones. A colour scale takes the old one's position. A scale's own JND curve is kept.

        Parameters
        ----------
        step : Step
            The step to add.

        Returns
        -------
        Stack
            A new stack.
        """
        if isinstance(step, ColourScale):
            return self.with_colours(step)

        def is_replaced(index: int, other: Step) -> bool:
            if step.linearizes and other.linearizes:
                return index in self._display_table_indices
            return other.kind == step.kind or step.stage == other.stage == Stage.HALFTONE

        kept = [other for index, other in enumerate(self) if not is_replaced(index, other)]
        return type(self)(_insert_in_usual_order(kept, step))

    def linearized(self, step: Step) -> Self:
        """Return a copy with this as the display's only linearizing step, and with fine grays.

        The docks add a linearizing step in this way.

        With a profile that was measured through a halftone, the halftone gets a linear response.

        Parameters
        ----------
        step : Pizer or Linearize
            The step to add.

        Returns
        -------
        Stack
            A new stack; see `with_only` and `with_fine_grays`.
        """
        stack = self.with_only(step).with_fine_grays()
        if step.display_profile is None or not step.display_profile.through_halftone:
            return stack
        return type(self)(
            one.replace(light="linear")
            if one.stage == Stage.HALFTONE and isinstance(one, LightStep)
            else one
            for one in stack
        )

    def with_fine_grays(self) -> Self:
        """Return a copy with a `FineGrays` step, unless there is one already, enabled or not."""
        if any(step.keeps_fractions for step in self):
            return self
        return self.added(FineGrays())

    def inserted(self, index: int, step: Step) -> Self:
        """Return a copy with a step inserted at ``index``.

        Parameters
        ----------
        index : int
            Its position, which must keep the stages in order.
        step : Step
            The step to add.

        Returns
        -------
        Stack
            A new stack.
        """
        return type(self)([*self.steps[:index], step, *self.steps[index:]])

    def replaced(self, index: int, step: Step) -> Self:
        """Return a copy with the step at ``index`` replaced.

        Parameters
        ----------
        index : int
            The position of the step to replace.
        step : Step
            The new step.

        Returns
        -------
        Stack
            A new stack.
        """
        steps = list(self)
        steps[index] = step
        return type(self)(steps)

    def removed(self, index: int) -> Self:
        """Return a copy without the step at ``index``.

        Parameters
        ----------
        index : int
            The position of the step to remove.

        Returns
        -------
        Stack
            A new stack.
        """
        steps = list(self)
        del steps[index]
        return type(self)(steps)

    def moved(self, index: int, to: int) -> Self:
        """Return a copy with the step at ``index`` moved to another position.

        Parameters
        ----------
        index : int
            The step's current position.
        to : int
            Its position in the result, which must keep the stages in order.

        Returns
        -------
        Stack
            A new stack.
        """
        steps = list(self)
        steps.insert(to, steps.pop(index))
        return type(self)(steps)

    @property
    def window_index(self) -> int | None:
        """The index of the first enabled window step, else of the first disabled one, else None."""
        found = [index for index, step in enumerate(self) if sets_range(step)]
        enabled = [index for index in found if self[index].enabled]
        return next(iter(enabled or found), None)

    def with_window(self, window: Step) -> Self:
        """Return a copy with this window, autoscale or VOI LUT in place of the current one.

        Parameters
        ----------
        window : Window, Autoscale or VoiLut
            The step to read recorded values with. It is added if there is none.

        Returns
        -------
        Stack
            A new stack.
        """
        index = self.window_index
        return self.added(window) if index is None else self.replaced(index, window)

    @property
    def colour_index(self) -> int | None:
        """The index of the enabled colour scale, else of the first disabled one, else None."""
        found = [index for index, step in enumerate(self) if isinstance(step, ColourScale)]
        enabled = [index for index in found if self[index].enabled]
        return next(iter(enabled or found), None)

    def with_colours(self, scale: ColourScale | None) -> Self:
        """Return a copy with this colour scale in place of the current one.

        Parameters
        ----------
        scale : ColourScale or None
            It is added if there is none, after the tone curves. None leaves the stack gray, and
            switches off the old scale's own JND curve.

        Returns
        -------
        Stack
            A new stack.
        """
        index = self.colour_index
        if index is None:
            return self if scale is None else self.added(scale)
        if scale is not None:
            return self.replaced(index, scale)
        # Without the scale, its JND curve would be mistaken for the display's.
        scale_curves = [
            at
            for at in range(index)
            if self[at].linearizes and at not in self._display_table_indices
        ]
        return self._switched_off(scale_curves).removed(index)

    def without_linearization(self) -> Self:
        """Return a copy with the steps that linearize the display switched off."""
        return self._switched_off(self._display_table_indices)

    @property
    def _display_table_indices(self) -> list[int]:
        """The indices of the steps that linearize the display, enabled or not.

        A JND curve ahead of a colour scale belongs to that scale, and is left out.
        """
        first = self.recipe.colour_index or 0
        return [index for index in range(first, len(self)) if self[index].linearizes]

    def _switched_off(self, indices: list[int]) -> Self:
        return type(self)(
            step.replace(enabled=False) if at in indices else step for at, step in enumerate(self)
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the versioned dictionary that is saved as JSON."""
        for step in self:
            if (loaded_as := STEP_TYPES.get(step.kind, type(step))) is not type(step):
                message = (
                    f"{type(step).__name__} will load as {loaded_as.__name__}; "
                    "give it a kind of its own."
                )
                warn(message, stacklevel=2)
        steps = [step.model_dump(mode="json", by_alias=True) for step in self]
        return wrap("stack", {"steps": steps}, self._min_format_version)

    @property
    def _min_format_version(self) -> int:
        """The oldest format version that can hold these steps, so that older releases open it."""
        profile = self.recipe.profile
        if profile is not None and profile.through_halftone:
            return 5
        if any(isinstance(step, MatchHistogram | Opacity) for step in self):
            return 5
        if any(isinstance(step, Bilateral) and step.mixes_channels for step in self):
            return 4
        if self.colour_index is not None:
            return 3
        is_fine = any(
            isinstance(step, FineGrays)
            or (isinstance(step, Linearize) and step.profile.has_fractions)
            for step in self
        )
        return 2 if is_fine else 1

    @classmethod
    def from_dict(cls, saved: Any) -> Self:
        """Build a stack from the dictionary that `to_dict` returns.

        Parameters
        ----------
        saved : dict
            What `to_dict` gave, in this release or an earlier one.

        Returns
        -------
        Stack
            The saved stack.

        Raises
        ------
        ParameterError
            If it is not a saved stack, is from a newer release, or has an unknown or bad step.
        """
        steps = unwrap("stack", saved).get("steps")
        if not isinstance(steps, list):
            raise ParameterError("the file needs a list of 'steps'")
        return cls(_step_from_dict(fields, number) for number, fields in enumerate(steps, 1))


def _check_steps_after_colour_scale(steps: tuple[Step, ...]) -> None:
    """Raise if an enabled colour scale is followed by another one, or by a histogram step."""
    is_coloured = False
    for step in steps:
        if not step.enabled:
            continue
        if is_coloured and isinstance(step, ColourScale):
            raise ParameterError(
                "the steps can show only one colour scale; switch the other off first"
            )
        if is_coloured and isinstance(step, HistogramStep):
            raise ParameterError(f"{step.title} counts tones, so it must come before Colour scale")
        is_coloured |= isinstance(step, ColourScale)


def _insert_in_usual_order(steps: list[Step], step: Step) -> list[Step]:
    if isinstance(step, MatchHistogram):
        return [step, *steps]

    def rank(candidate: Step) -> tuple[Stage, bool, bool, bool, bool]:
        """Return the sort key: by stage, then windows, curves, colours, linearizing, fine grays."""
        is_window = sets_range(candidate)
        is_colour_scale = isinstance(candidate, ColourScale)
        return (
            candidate.stage,
            not is_window,
            candidate.keeps_fractions,
            candidate.linearizes,
            is_colour_scale,
        )

    index = next((i for i, other in enumerate(steps) if rank(other) > rank(step)), len(steps))
    return [*steps[:index], step, *steps[index:]]


def _step_from_dict(fields: Any, number: int) -> Step:
    kind = fields.get("kind") if isinstance(fields, dict) else None
    if not isinstance(kind, str) or kind not in STEP_TYPES:
        raise ParameterError(f"step {number}: unknown kind {kind!r:.40}")
    try:
        return STEP_TYPES[kind](**fields)
    except TonescaleError as error:
        raise type(error)(f"step {number}: {error}") from None
