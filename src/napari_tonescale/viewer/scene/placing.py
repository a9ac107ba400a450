"""Convert between a scan in patient coordinates and a napari layer, in both directions.

Three coordinate systems meet here:

- The *patient's* is RAS, in mm. A scan's affine maps its (x, y, z) indices there.
- In napari's *world*, the last three axes point to the top of the head, the back and the patient's
  left, in mm.
- A *layer's* indices are its scan's (z, y, x), transposed and flipped to best match the world's.

napari cannot slice a layer whose transform swaps or rotates its axes. So a layer gets a reoriented
view of the scan's array, with only a scale and a translation. Its true geometry, called its
*place*, is kept in its metadata as a `layers.LayerInPatient`.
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
_SWAP_XZ = np.eye(4)[[2, 1, 0, 3]]
"""The homogeneous matrix between (x, y, z) and (z, y, x). It is its own inverse."""
_NEGLIGIBLE_MM = 0.1
_SAMPLES_PER_SIDE = 5


class LayerInWorld(NamedTuple):
    """A layer's ``scale`` and ``translate``, its true ``place``, and a ``note`` if they differ."""

    scale: tuple[float, ...]
    translate: tuple[float, ...]
    place: layers.LayerInPatient | None = None
    note: str = ""

    def turned(self, array: AnyArray, rgb: bool = False) -> AnyArray:
        """Return a view of a scan's array, transposed and flipped to the layer's axes."""
        if self.place is None or len(self.scale) < 3:
            return array
        if array.ndim - rgb == 2:  # A single slice among volumes.
            array = array[None]
        array = _transposed(array, self.place["axes"], rgb)
        return _flipped(array, self.place["flips"], rgb)


def placing_of(scan: Scan, among_volumes: bool = False) -> LayerInWorld:
    """Return the scale, translation and place for a scan's layer.

    A single slice stays a 2D layer, as it is stored, unless it is ``among_volumes``.
    """
    if scan.affine is None:
        return LayerInWorld(scan.spacing, scan.origin or (0.0,) * len(scan.spacing))
    grid = grid_of(replace(scan, space_code=1))
    is_2d = len(scan.spacing) == 2 and not (among_volumes and scan.is_oriented)
    to_world = RAS_TO_WORLD @ (scan.affine @ _SWAP_XZ)[:3]
    if is_2d:
        axes = np.arange(3)
        flips = np.zeros(3, bool)
    else:
        axes, flips = _nearest_axes(to_world)
    shape = np.array(grid.shape)[axes]
    to_patient = scan.affine @ _SWAP_XZ @ _to_scan_indices(axes, flips, shape)
    spacing = scan.spacing[-3:]
    if len(spacing) == 2:  # Only its affine knows how thick a single slice is.
        spacing = (float(np.linalg.norm(scan.affine[:3, 2])), *spacing)
    scale = np.array(spacing, float)[axes]

    note = ""
    if not scan.is_oriented:
        translate = np.zeros(3)
    elif is_2d:  # Project the origin onto the slice's own axes, so that coplanar slices align.
        translate = to_world[:, 3] @ to_world[:, :3] / scale
    else:
        # Put the layer's centre at the true centroid of the scan's eight corners.
        corners_ras = grid.corners().reshape(3, 2, 2, 2)
        translate = RAS_TO_WORLD @ corners_ras.mean(axis=(1, 2, 3)) - scale * (shape - 1) / 2
        # The misplacement is the largest distance between a true corner and its drawn position.
        corners = np.tensordot(RAS_TO_WORLD, corners_ras.transpose(0, 3, 2, 1), 1)
        corners = _flipped(_transposed(corners, axes), flips)
        drawn = np.indices((2, 2, 2)).T * (shape - 1) * scale + translate
        worst_mm = np.linalg.norm(corners.T - drawn, axis=-1).max()
        note = _misplacement_note(worst_mm, _cause_of_misplacement(scan, to_world))
    scale = _without_overshoot(scale, translate, shape)
    if is_2d:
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
    leading = scan.spacing[:-3]  # Time, and any other axis that is not spatial.
    no_shift = (0.0,) * len(leading)
    return LayerInWorld((*leading, *place["scale"]), no_shift + place["translate"], place, note)


def _nearest_axes(to_world: Array) -> tuple[Array, Array]:
    """Return, for each world axis, the scan's axis nearest to it and whether that is reversed."""
    from nibabel.orientations import io_orientation

    nearest = io_orientation(np.vstack([to_world, [0, 0, 0, 1]]))
    axes = np.argsort(nearest[:, 0])
    return axes, nearest[axes, 1] < 0


def _cause_of_misplacement(scan: Scan, to_world: Array) -> str:
    """Return the word for why a scale and a translation cannot match the scan's geometry."""
    directions = to_world[:, :3] / np.linalg.norm(to_world[:, :3], axis=0)
    # Orthogonal axes have DᵀD = I. A gantry tilt shears them.
    if np.abs(directions.T @ directions - np.eye(3)).max() > 0.002:
        return "tilted"
    if are_uneven(scan.positions):
        return "unevenly spaced"
    return "oblique"


def _misplacement_note(mm: float, cause: str) -> str:
    """Return the note for a layer whose corners are drawn ``mm`` off; empty if negligible."""
    if mm > _NEGLIGIBLE_MM:
        decimals = 1 if mm < 10 else 0
        return Note(
            f"Coordinates up to {mm:.{decimals}f} mm off, as the slices are {cause}",
            "napari cannot cut such a series, so it is shown on its own grid. "
            "Resample puts it in place.",
            "misplaced",
        )
    return ""


def is_misplaced(layer: Layer) -> bool:
    """Return whether a layer is drawn visibly off its true position, which resampling mends."""
    notes = layers.facts(layer).get("notes", ())
    return any(as_note(note).kind == "misplaced" for note in notes)


def is_fitted(layer: Layer) -> bool:
    """Return whether a scout or a page is scaled to fit the main series, and not to true size."""
    return _is_fitted(layers.facts(layer), {"scale": layer.scale, "translate": layer.translate})


def _is_fitted(facts: layers.Facts, settings: Mapping[str, Any]) -> bool:
    def matches(placement: str, name: str) -> bool:
        recorded = cast(dict[str, Any], facts)[placement][name]
        return len(recorded) == len(settings.get(name, ())) and np.allclose(
            recorded, settings[name]
        )

    if "fitted_placement" not in facts or not matches("fitted_placement", "scale"):
        return False
    # Fitting may not have changed the scale, so a layer at its own placement does not count.
    return "place" not in facts or not (
        matches("own_placement", "scale") and matches("own_placement", "translate")
    )


def share_grid(one: Layer, other: Layer) -> bool:
    """Return whether the voxels of two layers lie at the same positions in the patient."""
    first, second = oriented_place(one), oriented_place(other)
    if first is None or second is None or one.data.shape[-3:] != other.data.shape[-3:]:
        return False
    is_alike = np.allclose(first["to_patient"], second["to_patient"], atol=0.01)
    return bool(is_alike) and not mm_out_of_place(one, other)  # Uneven slices may still differ.


def mm_out_of_place(one: Layer, other: Layer) -> float:
    """Return how far apart, at most, two layers draw the same point of the patient, in mm.

    The result is 0 if they agree within half a voxel. Each layer is drawn on an axis-aligned grid,
    which differs from its true one if it is oblique, tilted or unevenly spaced. Transforms that the
    user has given a layer are deliberate, and do not count.
    """
    places = [oriented_place(layer) for layer in (one, other)]
    if places[0] is None or places[1] is None or places[0] == places[1]:
        return 0.0
    grids = [_PatientGrid.of(one, places[0]), _PatientGrid.of(other, places[1])]
    points = np.hstack([grid.sample() for grid in grids])
    (first, in_first), (second, in_second) = (grid.drawn_positions(points) for grid in grids)
    common_ndim = min(len(first), len(second))
    offsets = np.abs(first[-common_ndim:] - second[-common_ndim:])[:, in_first & in_second]
    if not offsets.size:  # Disjoint volumes are drawn apart, but disjoint 2D slices overlap.
        return 0.0 if common_ndim == 3 else np.inf
    half_voxel = (
        np.minimum(places[0]["scale"][-common_ndim:], places[1]["scale"][-common_ndim:]) / 2
    )
    is_off = np.any(offsets.max(axis=1) > half_voxel)
    return float(np.linalg.norm(offsets, axis=0).max()) if is_off else 0.0


class _PatientGrid(NamedTuple):
    """A layer's true voxel grid in the patient. ``to_layer`` maps its scan's indices to its own."""

    grid: Grid
    to_layer: Array
    place: layers.LayerInPatient

    @classmethod
    def of(cls, layer: Layer, place: layers.LayerInPatient) -> Self:
        shape = (1, *layer.data.shape[: layer.ndim])[-3:]
        to_layer = np.linalg.inv(_to_scan_indices(place["axes"], place["flips"], shape))
        affine = np.array(place["to_patient"]) @ to_layer @ _SWAP_XZ
        scan_shape = tuple(np.take(shape, np.argsort(place["axes"])).tolist())
        return cls(grid_from(scan_shape, affine, place["positions"]), to_layer, place)

    def sample(self) -> Array:
        """Return points in the patient, one to a column: a regular grid on every slice."""
        depth, height, width = self.grid.shape
        x, y = (np.linspace(0, size - 1, _SAMPLES_PER_SIDE) for size in (width, height))
        return self.grid.to_mm(*np.ix_(x, y, np.arange(depth))).reshape(3, -1)

    def drawn_positions(self, points: Array) -> tuple[Array, Array]:
        """Return the world positions at which patient points are drawn, and which are inside."""
        indices = self.grid.to_indices(points)
        ends = np.subtract(self.grid.shape, 0.5)[:, None]
        is_inside = np.all((indices > -0.5) & (indices < ends), axis=0)
        in_layer = (self.to_layer[:3, :3] @ indices + self.to_layer[:3, 3:])[
            -len(self.place["scale"]) :
        ]
        return (in_layer.T * self.place["scale"] + self.place["translate"]).T, is_inside


def oriented_place(layer: Layer) -> layers.LayerInPatient | None:
    """Return a layer's place in the patient; None if its orientation is unknown."""
    place = layers.facts(layer).get("place")
    if place is None or not place["space_code"]:
        return None
    if len(place["scale"]) != min(layer.ndim, 3):  # Its data has gained or lost an axis.
        return None
    return place


def scan_of_layer(layer: Image) -> Scan:
    """Return a layer's finest level as a scan."""
    return scan_of(layers.levels(layer)[0], settings_of(layer))


def settings_of(layer: Image) -> dict[str, Any]:
    """Return the settings of a layer that `scan_of` needs."""
    return layers.placement(layer) | {
        "name": layer.name,
        "rgb": layer.rgb,
        "metadata": layer.metadata,
    }


def is_rotated_or_flipped(settings: Mapping[str, Any], ndim: int) -> bool:
    """Return whether a layer's transform rotates, shears or flips it."""
    linear = _index_to_world(settings, ndim)[:-1, :-1]
    return not np.allclose(linear, np.diag(np.abs(np.diag(linear))))


def scan_of(data: AnyArray, settings: Mapping[str, Any]) -> Scan:
    """Return the scan, in its file's axis order, for a layer's array and settings.

    ``settings`` are what napari gives a writer, or the result of `settings_of`.
    """
    rgb = bool(settings.get("rgb"))
    facts = layers.facts_in(settings)
    if _is_fitted(facts, settings):
        settings = {**settings, **facts["own_placement"]}
    ndim = len(data.shape) - rgb
    spatial_ndim = min(ndim, 3)
    transform = _index_to_world(settings, ndim)
    units = settings.get("units") or ["pixel"] * ndim
    mm_per_unit = np.array([mm_per(unit) for unit in units[-spatial_ndim:]])
    calibrated = bool(mm_per_unit.all())
    if calibrated:
        transform[-spatial_ndim - 1 : -1] *= mm_per_unit[:, None]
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
    if place is None or len(place["scale"]) != spatial_ndim:
        return scan
    return _with_patient_geometry(scan, place, transform)


def _with_patient_geometry(scan: Scan, place: layers.LayerInPatient, transform: Array) -> Scan:
    """Return ``scan`` with its patient affine, reoriented from its layer's axes to its file's."""
    ndim = len(scan.spacing)
    spatial_ndim = len(place["scale"])
    # Any change that the user has made to the layer's transform moves the scan too. In the layer's
    # indices, that change is inverse(transform at opening) @ (transform now).
    user_transform = np.eye(4)
    user_transform[3 - spatial_ndim :, 3 - spatial_ndim :] = transform[
        -spatial_ndim - 1 :, -spatial_ndim - 1 :
    ]
    user_transform[3 - spatial_ndim : 3, 3] -= place["translate"]
    user_transform[3 - spatial_ndim : 3] /= np.reshape(place["scale"], (-1, 1))
    shape = scan.data.shape[ndim - spatial_ndim : ndim]
    if spatial_ndim == 2:
        shape = (1, *shape)
    to_scan = _to_scan_indices(place["axes"], place["flips"], shape)
    # From the right: scan (x, y, z) → scan (z, y, x) → layer → moved by the user → patient.
    affine = np.array(place["to_patient"]) @ user_transform @ np.linalg.inv(to_scan) @ _SWAP_XZ
    if spatial_ndim == 3:
        inverse_axes = np.argsort(place["axes"])
        data = _flipped(scan.data, place["flips"], scan.rgb)
        data = _transposed(data, inverse_axes, scan.rgb)
        spacing = list(scan.spacing)
        spacing[-3:] = np.array(spacing[-3:])[inverse_axes].tolist()
        if ndim == 3 and data.shape[0] == 1:  # A single slice is a 2D scan.
            data = data[0]
            spacing = spacing[1:]
        scan = replace(scan, data=data, spacing=tuple(spacing))
    # The positions of uneven slices do not hold once the layer is scaled or rotated.
    positions = place["positions"] if np.allclose(user_transform[:3, :3], np.eye(3)) else ()
    return replace(
        scan,
        affine=affine,
        positions=positions,
        axis_codes=place["axis_codes"],
        space_code=place["space_code"],
    )


def patient_directions(layer: Layer, place: layers.LayerInPatient) -> Array:
    """Return the RAS unit vector along each of the world's spatial axes, one to a column."""
    spatial_ndim = len(place["scale"])
    linear = _index_to_world(layers.placement(layer), layer.ndim)[
        -spatial_ndim - 1 : -1, -spatial_ndim - 1 : -1
    ]
    directions = np.array(place["to_patient"])[:3, 3 - spatial_ndim : 3] @ np.linalg.inv(linear)
    return directions / np.linalg.norm(directions, axis=0)


def _without_overshoot(scale: Array, translate: Array, shape: Array) -> Array:
    """Return the scale, raised by a few ulps if rounding would make the extent too large.

    napari rounds the size of an exported figure up, and would then resample it.
    """
    candidates = scale + np.arange(64)[:, None] * np.spacing(scale)
    # The extent in pixels, (far edge - near edge) / scale, with its floating-point error.
    extents = (
        (translate + (shape - 0.5) * candidates) - (translate - 0.5 * candidates)
    ) / candidates
    fits = np.all(extents <= shape, axis=1)
    return candidates[fits.argmax()]  # The first that fits; the scale itself if none does.


def _index_to_world(settings: Mapping[str, Any], ndim: int) -> Array:
    """Return the homogeneous matrix from a layer's indices to the world, in the layer's units."""
    given = {name: settings[name] for name in ("rotate", "shear") if settings.get(name) is not None}
    composite = CompositeAffine(
        settings.get("scale", np.ones(ndim)),
        settings.get("translate", np.zeros(ndim)),
        ndim=ndim,
        **given,
    )
    return np.asarray(settings.get("affine", np.eye(ndim + 1))) @ composite.affine_matrix


def mm_per(unit: Any) -> float:
    """Return the length of ``unit`` in millimetres; 0 if it is not a length."""
    import pint

    quantity = pint.get_application_registry().Quantity(1, str(unit))
    return float(quantity.m_as("mm")) if quantity.check("[length]") else 0.0


def _to_scan_indices(axes: Any, flips: Any, shape: Any) -> Array:
    """Return the 4 × 4 matrix from a layer's indices to its scan's (z, y, x)."""
    from nibabel.affines import from_matvec

    last_indices = np.subtract(shape, 1)
    # A flipped axis maps index i to last - i.
    flipping = from_matvec(np.diag(np.where(flips, -1.0, 1.0)), np.where(flips, last_indices, 0))
    return np.eye(4)[:, [*axes, 3]] @ np.asarray(flipping)


def _transposed(array: AnyArray, axes: Any, rgb: bool = False) -> AnyArray:
    """Return the array with its three spatial axes in the order ``axes``. Time and colour stay."""
    first = array.ndim - rgb - 3
    order = list(range(array.ndim))
    order[first : first + 3] = [first + int(axis) for axis in axes]
    return array if order == sorted(order) else array.transpose(order)


def _flipped(array: AnyArray, flips: Any, rgb: bool = False) -> AnyArray:
    """Return the array reversed along each spatial axis for which ``flips`` is true."""
    axes = array.ndim - rgb - 3 + np.flatnonzero(flips)
    return np.flip(array, tuple(axes.tolist())) if len(axes) else array
