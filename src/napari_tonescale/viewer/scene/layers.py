"""Helpers for napari layers: our metadata (their *facts*), coordinates, and new layers."""

from collections.abc import Callable, Iterable, Mapping
from itertools import chain, count
from pathlib import Path
from typing import Any, TypedDict, cast
from weakref import WeakKeyDictionary

import dask.array
import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer
from numpy.typing import ArrayLike

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.errors import TonescaleError
from napari_tonescale.io.files import Inputs
from napari_tonescale.io.images import records
from napari_tonescale.io.images.meaning import Space, ValueKind
from napari_tonescale.stack.pixels import lazy
from napari_tonescale.stack.pixels.blocks import Axes
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.statistics.counting import Padding
from napari_tonescale.stack.steps import Step
from napari_tonescale.viewer import napari_private

METADATA_KEY = "tonescale"
_made_with_cache: WeakKeyDictionary[Layer, tuple[object, Stack]] = WeakKeyDictionary()
FITTED_WINDOW = "Fitted to the values"
"""The name of the extra window that is offered if a file's own window shows a blank image."""
PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
"""The attributes of a layer that position it in the world."""
APPEARANCE = (
    "attenuation", "blending", "interpolation2d", "interpolation3d", "opacity", "projection_mode",
    "rendering",
)  # fmt: skip
"""The attributes of a layer that say how it is rendered, apart from its contrast and colours."""
_INHERITED_FACTS = (
    "place",
    "time_step",
    "inputs",
    "space",
    "value_kind",
    "own_placement",
    "fitted_placement",
)
_LONGEST_NAME = 20
_PROJECTIONS = ("max", "min", "std", "sum", "mean", "median")


class LayerInPatient(TypedDict):
    """A layer's true geometry, called its *place*; see `placing`.

    Attributes
    ----------
    axes, flips
        For each of the layer's last three axes, the scan's axis (0 is z) and whether it is flipped.
    to_patient
        The 4 × 4 affine from the layer's indices to RAS, in mm.
    scale, translate
        The layer's transform when it was opened, which later changes are measured against.
    positions, axis_codes, space_code
        As in `Scan`.
    """

    axes: tuple[int, ...]
    flips: tuple[bool, ...]
    to_patient: list[list[float]]
    scale: tuple[float, ...]
    translate: tuple[float, ...]
    positions: tuple[float, ...]
    axis_codes: tuple[str, ...] | None
    space_code: int


class Legend(TypedDict):
    """The RGBA levels that a result has for equally spaced recorded values within ``limits``."""

    limits: tuple[float, float]
    levels: list[list[int]]


class SeriesFacts(TypedDict):
    """A series' ``role`` and ``plane``, a square RGB thumbnail ``picture``, and a ``fingerprint``.

    The last two come from its middle slice, and are empty where that is unknown or private.
    """

    role: str
    plane: str
    picture: bytes
    fingerprint: bytes


class Facts(TypedDict, total=False):
    """``layer.metadata["tonescale"]``. Stacks are in the form of `Stack.to_dict`.

    napari shares this dictionary with a layer's duplicates, projections and conversions. So it is
    never changed in place, and holds no state of the viewer.
    """

    # From our reader; see `Scan`.
    presentation: dict[str, Any]
    windows: dict[str, dict[str, Any]]
    modality: str
    unit: str
    padding: Padding
    positions: tuple[float, ...]
    notes: tuple[str, ...]
    inputs: Inputs
    place: LayerInPatient
    time_step: float
    space: Space
    value_kind: ValueKind
    # On the series of a study that was opened together.
    series: SeriesFacts
    own_placement: dict[str, Any]
    """The true scale, translate and units of a scout or a page."""
    fitted_placement: dict[str, Any]
    """The same three, fitted to the main series. `placing.is_fitted` tells which are in use."""
    # On the layers that we add, and on exports that are opened again.
    stack: dict[str, Any]
    legend: Legend
    live: bool
    pattern: str


def facts(layer: Layer) -> Facts:
    """Return the `Facts` in a layer's metadata; empty if we neither read nor made the layer."""
    return facts_in({"metadata": layer.metadata})


def facts_in(settings: Mapping[str, Any]) -> Facts:
    """Return the facts among a layer's settings, which is all that napari gives a writer."""
    stored = settings.get("metadata", {}).get(METADATA_KEY)
    return cast(Facts, stored) if isinstance(stored, dict) else {}


def space_of(layer: Layer) -> Space:
    """Return a layer's subject and frame of reference; unknown unless our reader opened it."""
    return facts(layer).get("space", Space(space_code=0))


def value_kind_of(layer: Layer) -> ValueKind:
    """Return what a layer's values are, or what they were before steps made gray levels of them."""
    return facts(layer).get("value_kind", ValueKind())


def add_facts(layer: Layer, more: Facts) -> None:
    """Add to a layer's facts in a new dictionary, since its duplicates share the old one."""
    # Assigning the whole metadata would reach linked layers.
    layer.metadata[METADATA_KEY] = {**facts(layer), **more}


def metadata(noted: Facts) -> dict[str, Facts]:
    """Return the metadata for a layer with these facts."""
    return {METADATA_KEY: noted}


def result_metadata(source: Layer, noted: Facts) -> dict[str, Facts]:
    """Return the metadata for a result of ``source``: the inherited facts, plus ``noted``."""
    known = facts(source).items()
    inherited = {name: value for name, value in known if name in _INHERITED_FACTS}
    return metadata(cast(Facts, inherited | noted))


class UnreadArray(dask.array.Array):
    """The lazy data of a series whose pixels have not been decoded yet.

    ``read()`` decodes them, and returns the layer's final data, settings and type. ``opened`` holds
    the paths of its study. A duplicate of the layer gets a plain dask array.
    """

    read: Callable[[], tuple[Any, dict[str, Any], str]]
    opened: tuple[Path, ...]


def is_unread(layer: Layer) -> bool:
    """Return whether a layer is a series whose pixels have not been decoded yet."""
    return isinstance(layer.data, UnreadArray)


def finish_reading(layer: Layer) -> None:
    """Decode an unread series, and give its layer the pixels and the window that they need."""
    if not is_unread(layer):
        return
    data, settings, _ = layer.data.read()
    add_facts(layer, settings["metadata"][METADATA_KEY])
    layer.data = data
    if not layer.rgb:
        layer.contrast_limits = settings["contrast_limits"]
        if "colormap" in settings:
            layer.colormap = settings["colormap"]


def holds_driving_levels(layer: Layer) -> bool:
    """Return whether a layer's pixels are made for a display, and must not be linearized again."""
    stored = facts(layer)
    return "pattern" in stored or records.has_driving_levels(stored.get("stack"))


def made_with(layer: Layer) -> Stack:
    """Return the steps that made a result's pixels; an empty stack if they are unknown."""
    applied = facts(layer).get("stack")
    if applied is None or facts(layer).get("live"):
        return Stack()
    cached = _made_with_cache.get(layer)
    if cached is None or cached[0] is not applied:
        try:
            cached = applied, Stack.from_dict(applied)
        except TonescaleError:  # It may hold a custom step that only another script defines.
            cached = applied, Stack()
        _made_with_cache[layer] = cached
    return cached[1]


def note_origin(layer: Layer, others: Iterable[Layer] = ()) -> None:
    """Record the steps of a layer that another reader opened from a linearized export of ours.

    napari copies metadata to duplicates and projections. Those that it made before the steps were
    recorded get them from their original, which may be among ``others``.
    """
    if facts(layer) or not isinstance(layer, Image):
        return
    stack = None
    if layer.source.path:
        stack = records.record_in(Path(layer.source.path)).get("stack")
    elif (original := _original_of(layer, others)) is not None:
        note_origin(original, others)
        stack = facts(original).get("stack")
    if records.has_driving_levels(stack):
        add_facts(layer, {"stack": cast(dict[str, Any], stack)})


def _original_of(layer: Image, others: Iterable[Layer]) -> Layer | None:
    """Return the layer of which ``layer`` is a duplicate or a projection, or None."""
    if layer.source.parent:
        return layer.source.parent()  # It is a weak reference.
    # Of a projection's original, napari keeps only the name.
    for other in others:
        names = tuple(f"{other.name} {mode}-proj" for mode in _PROJECTIONS)
        if other.ndim == layer.ndim + 1 and layer.name.startswith(names):
            return other
    return None


def applied(source: Layer, steps: Iterable[Step]) -> dict[str, Any]:
    """Return the ``stack`` fact for the result of ``steps`` on ``source``."""
    return records.applied(Stack(steps), holds_driving_levels(source))


def levels(layer: Image, with_alpha: bool = False) -> list[AnyArray]:
    """Return the layer's pyramid levels, finest first; ``with_alpha`` keeps an alpha channel."""
    arrays = [lazy.unwrapped(a) for a in (layer.data if layer.multiscale else [layer.data])]
    if with_alpha or not layer.rgb or arrays[0].shape[-1] == 3:
        return arrays
    return [(lazy.as_dask(a) if lazy.is_lazy(a) else a)[..., :3] for a in arrays]


def placement(layer: Layer) -> dict[str, Any]:
    """Return the keyword arguments that put a new layer exactly over ``layer``."""
    placed = {name: getattr(layer, name) for name in PLACEMENT}
    return placed | {"affine": layer.affine.affine_matrix.copy()}


def axes_in_view_order(viewer: ViewerModel, layer: Image) -> Axes:
    """Return the layer's axes in the viewer's order, which ends with the displayed axes."""
    offset = viewer.dims.ndim - layer.ndim  # A layer has the last of the viewer's axes.
    return tuple(axis - offset for axis in viewer.dims.order if axis >= offset)


def slice_axes(viewer: ViewerModel, layer: Image) -> Axes:
    """Return the layer's two axes that run down and across the screen."""
    return axes_in_view_order(viewer, layer)[-2:]


def world_per_unit(viewer: ViewerModel, layer: Layer) -> Array:
    """Return, for each axis, the factor from the layer's unit to the viewer's.

    The viewer's unit is the smallest of any layer.
    """
    if (units := viewer.layers.units) is None:
        return np.ones(layer.ndim)
    pairs = zip(layer.units, units[-layer.ndim :], strict=True)
    return np.array([1.0 if own == world else (1 * own).m_as(world) for own, world in pairs])


def to_data(viewer: ViewerModel, layer: Layer, position: ArrayLike) -> Array:
    """Convert a world position, such as the cursor's or the sliders', to a layer's indices."""
    # A position with too few axes gets zeros in front; one with too many loses its first.
    padded = np.pad(np.asarray(position, float), (layer.ndim, 0))[-layer.ndim :]
    return np.asarray(layer.world_to_data(padded / world_per_unit(viewer, layer)))


def slice_index(viewer: ViewerModel, layer: Layer, shift: ArrayLike = 0) -> Array:
    """Return the sliders' position plus ``shift`` in a layer's indices, for its hidden axes.

    napari cannot slice a volume that is rotated out of its plane. It takes a recorded slice
    instead, as if the displayed axes stood at 0.
    """
    point = np.add(viewer.dims.point, shift)
    point[list(viewer.dims.displayed)] = 0
    return to_data(viewer, layer, point)


def to_world(viewer: ViewerModel, layer: Layer, index: ArrayLike) -> Array:
    """Convert a layer's indices to a world position; the inverse of `to_data`."""
    return np.asarray(layer.data_to_world(index)) * world_per_unit(viewer, layer)


def result_layer(source: Image, arrays: list[AnyArray], name: str, **settings: Any) -> Image:
    """Return a layer of driving levels over ``source``, with contrast limits that change none."""
    return Image(
        arrays if source.multiscale else arrays[0],
        name=name,
        multiscale=source.multiscale,
        rgb=len(arrays[0].shape) > source.ndim,
        contrast_limits=(0, np.iinfo(arrays[0].dtype).max),
        **{name: getattr(source, name) for name in APPEARANCE if name != "interpolation2d"},
        **placement(source),
        **settings,
    )


def quoted(layer: Layer) -> str:
    """Return a layer's name in quotation marks, for a message.

    A long name is shortened in the middle, since its end tells a layer from its results.
    """
    name = layer.name
    if len(name) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME // 2]}…{name[-_LONGEST_NAME // 2 + 1 :]}"
    return f"“{name}”"


def unused_name(name: str, is_taken: Callable[[str], bool]) -> str:
    """Return ``name``, or if that is taken, the first free one of "name 2", "name 3" and so on."""
    numbered = (f"{name} {number}" for number in count(2))
    return next(one for one in chain([name], numbered) if not is_taken(one))


def widen_slider(layer: Image, low: float, high: float) -> None:
    """Extend the range of napari's contrast slider to these values. The contrast limits stay."""
    range_low, range_high = layer.contrast_limits_range
    if low < range_low or high > range_high:
        layer.contrast_limits_range = (min(range_low, low), max(range_high, high))


def add_keeping_selection(viewer: ViewerModel, layer: Layer, index: int | None = None) -> None:
    """Add a layer at ``index``, or on top, without changing the selection."""
    selected = list(viewer.layers.selection)
    viewer.layers.insert(len(viewer.layers) if index is None else index, layer)
    select(viewer, selected)


def remove_keeping_selection(viewer: ViewerModel, layer: Layer) -> None:
    """Remove a layer if it is still there, and keep the others selected."""
    if layer in viewer.layers:
        selected = list(viewer.layers.selection)
        napari_private.prepare_to_remove_layer(viewer)
        viewer.layers.remove(layer)
        select(viewer, selected)


def select(viewer: ViewerModel, layers: list[Layer]) -> None:
    """Select those of the layers that still exist."""
    if present := [layer for layer in layers if layer in viewer.layers]:
        viewer.layers.selection.active = present[0]
        viewer.layers.selection.update(present)
