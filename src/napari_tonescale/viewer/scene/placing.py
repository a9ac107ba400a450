"""From a scan to a layer that stands at its place in the patient, and back.

napari's last three axes point to the top of the head, the back and the patient's left, in mm.
napari cannot slice a layer whose transform swaps or turns its axes. So a layer gets a turned view
of the scan's array, with only a scale and a shift, and keeps its true place in its metadata.
"""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any, NamedTuple, Self, cast

import numpy as np
from napari.layers import Image, Layer
from napari.utils.transforms import CompositeAffine

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.io.images.meaning import Space, ValueKind
from napari_tonescale.io.images.resampling import grid_from, grid_of
from napari_tonescale.io.images.scan import Scan, are_uneven
from napari_tonescale.notes import Note, as_note
from napari_tonescale.stack.pixels import lazy
from napari_tonescale.stack.stack import Stack
from napari_tonescale.viewer.scene import layers
from napari_tonescale.volume.resampling import Grid

RAS_TO_WORLD = np.array([[0, 0, 1.0], [0, -1, 0], [-1, 0, 0]])
_REVERSED = np.eye(4)[[2, 1, 0, 3]]
"""Between (x, y, z) and (z, y, x)."""
_NEGLIGIBLE_MM = 0.1
_LATTICE_SIDE = 5


class LayerInWorld(NamedTuple):
    """A layer's ``scale`` and ``translate``, and what to say if they are not the whole truth."""

    scale: tuple[float, ...]
    translate: tuple[float, ...]
    place: layers.LayerInPatient | None = None
    note: str = ""

    def turned(self, array: AnyArray, rgb: bool = False) -> AnyArray:
        """A view of a scan's array in the layer's axes."""
        if self.place is None or len(self.scale) < 3:
            return array
        if array.ndim - rgb == 2:  # A single slice among volumes.
            array = array[None]
        array = _transposed(array, self.place["axes"], rgb)
        return _flipped(array, self.place["flips"], rgb)


def placing_of(scan: Scan, among_volumes: bool = False) -> LayerInWorld:
    """Where a scan's layer goes.

    A single slice stays a 2D layer, as it is stored, unless it is ``among_volumes``.
    """
    if scan.affine is None:
        return LayerInWorld(scan.spacing, scan.origin or (0.0,) * len(scan.spacing))
    grid = grid_of(replace(scan, space_code=1))
    is_flat = len(scan.spacing) == 2 and not (among_volumes and scan.is_oriented)
    to_world = RAS_TO_WORLD @ (scan.affine @ _REVERSED)[:3]
    if is_flat:
        axes = np.arange(3)
        flips = np.zeros(3, bool)
    else:
        axes, flips = _nearest_axes(to_world)
    shape = np.array(grid.shape)[axes]
    to_patient = scan.affine @ _REVERSED @ _to_scan_indices(axes, flips, shape)
    spacing = scan.spacing[-3:]
    if len(spacing) == 2:  # Only its affine knows how thick a single slice is.
        spacing = (float(np.linalg.norm(scan.affine[:3, 2])), *spacing)
    scale = np.array(spacing, float)[axes]

    note = ""
    if not scan.is_oriented:
        translate = np.zeros(3)
    elif is_flat:  # Along its own rows and columns, so that slices in one plane overlay.
        translate = to_world[:, 3] @ to_world[:, :3] / scale
    else:
        # The middle of the layer goes where the middle of the scan's eight corners truly is.
        corners_ras = grid.corners().reshape(3, 2, 2, 2)
        translate = RAS_TO_WORLD @ corners_ras.mean(axis=(1, 2, 3)) - scale * (shape - 1) / 2
        corners = np.tensordot(RAS_TO_WORLD, corners_ras.transpose(0, 3, 2, 1), 1)
        corners = _flipped(_transposed(corners, axes), flips)
        drawn = np.indices((2, 2, 2)).T * (shape - 1) * scale + translate
        farthest = np.linalg.norm(corners.T - drawn, axis=-1).max()
        note = _misplacement_note(farthest, _cause_of_misplacement(scan, to_world))
    scale = _without_overshoot(scale, translate, shape)
    if is_flat:
        scale = scale[1:]
        translate = translate[1:]
    place: layers.LayerInPatient = {
        "axes": tuple(axes.tolist()),
        "flips": tuple(flips.tolist()),
        "to_patient": to_patient.tolist(),
        "scale": tuple(scale.tolist()),
        "translate": tuple(translate.tolist()),
        "positions": scan.positions,
        "axis_codes": scan.axis_codes,
        "space_code": scan.space_code,
    }
    leading = scan.spacing[:-3]  # Time, and any other axis that is not in space.
    no_shift = (0.0,) * len(leading)
    return LayerInWorld((*leading, *place["scale"]), no_shift + place["translate"], place, note)


def _nearest_axes(to_world: Array) -> tuple[Array, Array]:
    """For each of napari's axes, the scan's axis nearest to it, and whether that runs backwards."""
    from nibabel.orientations import io_orientation

    nearest = io_orientation(np.vstack([to_world, [0, 0, 0, 1]]))
    axes = np.argsort(nearest[:, 0])
    return axes, nearest[axes, 1] < 0


def _cause_of_misplacement(scan: Scan, to_world: Array) -> str:
    directions = to_world[:, :3] / np.linalg.norm(to_world[:, :3], axis=0)
    if np.abs(directions.T @ directions - np.eye(3)).max() > 0.002:
        return "tilted"
    if are_uneven(scan.positions):
        return "unevenly spaced"
    return "oblique"


def _misplacement_note(mm: float, cause: str) -> str:
    """What to say of a layer whose corners are drawn this far from their true places."""
    if mm > _NEGLIGIBLE_MM:
        decimals = 1 if mm < 10 else 0
        return Note(
            f"Up to {mm:.{decimals}f} mm out of place, as the slices are {cause}",
            "napari cannot cut such a series, so it is shown on its own grid. "
            "Resample puts it in place.",
            "misplaced",
        )
    return ""


def is_misplaced(layer: Layer) -> bool:
    """Whether a layer is drawn visibly away from its true place, which resampling mends."""
    notes = layers.facts(layer).get("notes", ())
    return any(as_note(note).kind == "misplaced" for note in notes)


def is_fitted(layer: Layer) -> bool:
    """Whether a scout or a page is shrunk into the main series, and so lacks its true size."""
    return _is_fitted(layers.facts(layer), {"scale": layer.scale, "translate": layer.translate})


def _is_fitted(facts: layers.Facts, settings: Mapping[str, Any]) -> bool:
    def has(placement: str, name: str) -> bool:
        wanted = cast(dict[str, Any], facts)[placement][name]
        return len(wanted) == len(settings.get(name, ())) and np.allclose(wanted, settings[name])

    if "fitted_placement" not in facts or not has("fitted_placement", "scale"):
        return False
    # Fitting may have left its scale as it was.
    return "place" not in facts or not (
        has("own_placement", "scale") and has("own_placement", "translate")
    )


def share_grid(one: Layer, other: Layer) -> bool:
    """Whether the voxels of two layers lie at the same places in the patient."""
    first, second = oriented_place(one), oriented_place(other)
    if first is None or second is None or one.data.shape[-3:] != other.data.shape[-3:]:
        return False
    is_alike = np.allclose(first["to_patient"], second["to_patient"], atol=0.01)
    return bool(is_alike) and not mm_out_of_place(one, other)  # Uneven slices may still differ.


def mm_out_of_place(one: Layer, other: Layer) -> float:
    """Return how far apart two layers draw one place in the patient; 0 within half a voxel.

    Each is drawn on its own grid, which differs from its true one if it is oblique, tilted or
    uneven. Moves that the user has given a layer are meant, and do not count.
    """
    places = [oriented_place(layer) for layer in (one, other)]
    if places[0] is None or places[1] is None or places[0] == places[1]:
        return 0.0
    grids = [_TrueGrid.of(one, places[0]), _TrueGrid.of(other, places[1])]
    points = np.hstack([grid.sample() for grid in grids])
    (first, in_first), (second, in_second) = (grid.drawn_at(points) for grid in grids)
    count = min(len(first), len(second))
    offsets = np.abs(first[-count:] - second[-count:])[:, in_first & in_second]
    if not offsets.size:  # Volumes that do not meet are drawn apart, but lone slices are not.
        return 0.0 if count == 3 else np.inf
    half_voxel = np.minimum(places[0]["scale"][-count:], places[1]["scale"][-count:]) / 2
    is_off = np.any(offsets.max(axis=1) > half_voxel)
    return float(np.linalg.norm(offsets, axis=0).max()) if is_off else 0.0


class _TrueGrid(NamedTuple):
    """Where a layer's voxels truly lie, and the matrix from its scan's indices to its own."""

    grid: Grid
    to_layer: Array
    place: layers.LayerInPatient

    @classmethod
    def of(cls, layer: Layer, place: layers.LayerInPatient) -> Self:
        shape = (1, *layer.data.shape[: layer.ndim])[-3:]
        to_layer = np.linalg.inv(_to_scan_indices(place["axes"], place["flips"], shape))
        affine = np.array(place["to_patient"]) @ to_layer @ _REVERSED
        scan_shape = tuple(np.take(shape, np.argsort(place["axes"])).tolist())
        return cls(grid_from(scan_shape, affine, place["positions"]), to_layer, place)

    def sample(self) -> Array:
        """Return places in the patient, one to a column: a lattice on every slice."""
        depth, height, width = self.grid.shape
        x, y = (np.linspace(0, size - 1, _LATTICE_SIDE) for size in (width, height))
        return self.grid.to_mm(*np.ix_(x, y, np.arange(depth))).reshape(3, -1)

    def drawn_at(self, points: Array) -> tuple[Array, Array]:
        """Return where places in the patient are drawn, and which of them lie in the layer."""
        indices = self.grid.to_indices(points)
        ends = np.subtract(self.grid.shape, 0.5)[:, None]
        is_inside = np.all((indices > -0.5) & (indices < ends), axis=0)
        own = (self.to_layer[:3, :3] @ indices + self.to_layer[:3, 3:])[-len(self.place["scale"]) :]
        return (own.T * self.place["scale"] + self.place["translate"]).T, is_inside


def oriented_place(layer: Layer) -> layers.LayerInPatient | None:
    """A layer's place, if it is known which way the patient lies in it."""
    place = layers.facts(layer).get("place")
    if place is None or not place["space_code"]:
        return None
    if len(place["scale"]) != min(layer.ndim, 3):  # Its data has gained or lost an axis.
        return None
    return place


def scan_of_layer(layer: Image) -> Scan:
    """A layer's pixels as a scan."""
    return scan_of(layers.levels(layer)[0], settings_of(layer))


def settings_of(layer: Image) -> dict[str, Any]:
    """What `scan_of` needs of a layer."""
    return layers.placement(layer) | {
        "name": layer.name,
        "rgb": layer.rgb,
        "metadata": layer.metadata,
    }


def is_turned_by_user(settings: Mapping[str, Any], ndim: int) -> bool:
    """Whether a layer's transform does more than scale its axes and shift them."""
    linear = _transform(settings, ndim)[:-1, :-1]
    return not np.allclose(linear, np.diag(np.abs(np.diag(linear))))


def scan_of(data: AnyArray, settings: Mapping[str, Any]) -> Scan:
    """The scan, in its file's own order, behind an array and what napari gives a writer."""
    rgb = bool(settings.get("rgb"))
    facts = layers.facts_in(settings)
    if _is_fitted(facts, settings):
        settings = {**settings, **facts["own_placement"]}
    ndim = len(data.shape) - rgb
    count = min(ndim, 3)  # The axes in space.
    transform = _transform(settings, ndim)
    units = settings.get("units") or ["pixel"] * ndim
    mm_per_unit = np.array([mm_per(unit) for unit in units[-count:]])
    calibrated = bool(mm_per_unit.all())
    if calibrated:
        transform[-count - 1 : -1] *= mm_per_unit[:, None]
    spacing = np.linalg.norm(transform[:-1, :-1], axis=0).tolist()
    scan = Scan(
        data=data if isinstance(data, np.ndarray) else lazy.as_dask(data),
        stack=Stack(),
        name=settings.get("name", "image"),
        spacing=tuple(spacing),
        origin=tuple(transform[:-1, -1].tolist()),
        calibrated=calibrated,
        rgb=rgb,
        modality=facts.get("modality", ""),
        unit=facts.get("unit", ""),
        padding=facts.get("padding"),
        time_step=facts.get("time_step", 1.0),
        timed="time_step" in facts,
        applied=facts.get("stack"),
        value_kind=facts.get("value_kind", ValueKind()),
        **asdict(facts.get("space", Space())),
    )
    place = facts.get("place")
    if place is None or len(place["scale"]) != count:
        return scan
    return _in_patient(scan, place, transform)


def _in_patient(scan: Scan, place: layers.LayerInPatient, transform: Array) -> Scan:
    """A scan that is in its layer's axes, turned back to its file's, and with its affine."""
    ndim = len(scan.spacing)
    count = len(place["scale"])
    # Whatever the user has done to the layer's transform since it was opened moves it too.
    moved = np.eye(4)
    moved[3 - count :, 3 - count :] = transform[-count - 1 :, -count - 1 :]
    moved[3 - count : 3, 3] -= place["translate"]
    moved[3 - count : 3] /= np.reshape(place["scale"], (-1, 1))
    shape = scan.data.shape[ndim - count : ndim]
    if count == 2:
        shape = (1, *shape)
    to_scan = _to_scan_indices(place["axes"], place["flips"], shape)
    affine = np.array(place["to_patient"]) @ moved @ np.linalg.inv(to_scan) @ _REVERSED
    if count == 3:
        back = np.argsort(place["axes"])
        data = _flipped(scan.data, place["flips"], scan.rgb)
        data = _transposed(data, back, scan.rgb)
        spacing = list(scan.spacing)
        spacing[-3:] = np.array(spacing[-3:])[back].tolist()
        if ndim == 3 and data.shape[0] == 1:  # A single slice is a 2D scan.
            data = data[0]
            spacing = spacing[1:]
        scan = replace(scan, data=data, spacing=tuple(spacing))
    # The positions of uneven slices no longer hold once the layer is scaled or turned.
    positions = place["positions"] if np.allclose(moved[:3, :3], np.eye(3)) else ()
    return replace(
        scan,
        affine=affine,
        positions=positions,
        axis_codes=place["axis_codes"],
        space_code=place["space_code"],
    )


def patient_directions(layer: Layer, place: layers.LayerInPatient) -> Array:
    """For each of napari's last axes, a column: where in RAS the anatomy along it runs."""
    count = len(place["scale"])
    linear = _transform(layers.placement(layer), layer.ndim)[-count - 1 : -1, -count - 1 : -1]
    directions = np.array(place["to_patient"])[:3, 3 - count : 3] @ np.linalg.inv(linear)
    return directions / np.linalg.norm(directions, axis=0)


def _without_overshoot(scale: Array, translate: Array, shape: Array) -> Array:
    """The scale, with its last bits changed if the extent would be a rounding error too large.

    napari rounds the size of an exported figure up, and would then resample it.
    """
    nearby = scale + np.arange(64)[:, None] * np.spacing(scale)
    counts = ((translate + (shape - 0.5) * nearby) - (translate - 0.5 * nearby)) / nearby
    fits = np.all(counts <= shape, axis=1)
    return nearby[fits.argmax()]  # The first that fits; the scale itself if none does.


def _transform(settings: Mapping[str, Any], ndim: int) -> Array:
    """The matrix from a layer's indices to napari's world, in the layer's units."""
    given = {name: settings[name] for name in ("rotate", "shear") if settings.get(name) is not None}
    own = CompositeAffine(
        settings.get("scale", np.ones(ndim)),
        settings.get("translate", np.zeros(ndim)),
        ndim=ndim,
        **given,
    )
    return np.asarray(settings.get("affine", np.eye(ndim + 1))) @ own.affine_matrix


def mm_per(unit: Any) -> float:
    """The millimetres in a unit; 0 unless it is a length."""
    import pint

    quantity = pint.get_application_registry().Quantity(1, str(unit))
    return float(quantity.m_as("mm")) if quantity.check("[length]") else 0.0


def _to_scan_indices(axes: Any, flips: Any, shape: Any) -> Array:
    """The matrix from a layer's indices to its scan's."""
    from nibabel.affines import from_matvec

    last_indices = np.subtract(shape, 1)
    flipping = from_matvec(np.diag(np.where(flips, -1.0, 1.0)), np.where(flips, last_indices, 0))
    return np.eye(4)[:, [*axes, 3]] @ np.asarray(flipping)


def _transposed(array: AnyArray, axes: Any, rgb: bool = False) -> AnyArray:
    """With the three axes in space in this order. Time and colour stay where they are."""
    first = array.ndim - rgb - 3
    order = list(range(array.ndim))
    order[first : first + 3] = [first + int(axis) for axis in axes]
    return array if order == sorted(order) else array.transpose(order)


def _flipped(array: AnyArray, flips: Any, rgb: bool = False) -> AnyArray:
    """With those of the three axes in space reversed for which ``flips`` is true."""
    axes = array.ndim - rgb - 3 + np.flatnonzero(flips)
    return np.flip(array, tuple(axes.tolist())) if len(axes) else array
