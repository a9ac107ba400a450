"""From a scan to a layer that stands at its place in the patient, and back.

napari's last three axes point to the top of the head, the back and the patient's left, in mm.
napari cannot slice a layer whose transform swaps or turns its axes. So a layer gets a turned view
of the scan's array, with only a scale and a shift, and keeps its true place in its metadata.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image, Layer
from napari.utils.transforms import CompositeAffine

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.io.images.resampling import grid_of
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.stack import lazy
from napari_tonescale.stack.stack import Stack
from napari_tonescale.viewer.base import layers

RAS_TO_WORLD = np.array([[0, 0, 1.0], [0, -1, 0], [-1, 0, 0]])
_REVERSED = np.eye(4)[[2, 1, 0, 3]]
"""Between (x, y, z) and (z, y, x)."""
_NEGLIGIBLE_MM = 0.1


class Placing(NamedTuple):
    """A layer's ``scale`` and ``translate``, and what to say if they are not the whole truth."""

    scale: tuple[float, ...]
    translate: tuple[float, ...]
    place: layers.Place | None = None
    note: str = ""

    def turned(self, array: AnyArray, rgb: bool = False) -> AnyArray:
        """A view of a scan's array in the layer's axes."""
        if self.place is None or len(self.scale) < 3:
            return array
        array = array[None] if array.ndim - rgb == 2 else array
        return _flipped(_transposed(array, self.place["axes"], rgb), self.place["flips"], rgb)


def placing_of(scan: Scan, among_volumes: bool = False) -> Placing:
    """A single slice stays a 2D layer, as it is stored, unless it is ``among_volumes``."""
    from nibabel.orientations import io_orientation

    if scan.affine is None:
        return Placing(scan.spacing, scan.origin or (0.0,) * len(scan.spacing))
    grid = grid_of(replace(scan, space_code=1))
    is_flat = len(scan.spacing) == 2 and not (among_volumes and scan.is_oriented)
    to_world = RAS_TO_WORLD @ (scan.affine @ _REVERSED)[:3]
    axes, flips = np.arange(3), np.zeros(3, bool)
    if not is_flat:
        nearest = io_orientation(np.vstack([to_world, [0, 0, 0, 1]]))
        axes = np.argsort(nearest[:, 0])
        flips = nearest[axes, 1] < 0
    shape = np.array(grid.shape)[axes]
    to_patient = scan.affine @ _REVERSED @ _to_scan_indices(axes, flips, shape)
    scale = np.array((np.linalg.norm(scan.affine[:3, 2]), *scan.spacing)[-3:])[axes]
    true = grid.to_mm(*np.ix_(*([0, size - 1] for size in grid.shape[::-1])))
    note = ""
    if not scan.is_oriented:
        translate = np.zeros(3)
    elif is_flat:  # Along its own rows and columns, so that slices in one plane overlay.
        translate = to_world[:, 3] @ to_world[:, :3] / scale
    else:
        translate = RAS_TO_WORLD @ true.mean(axis=(1, 2, 3)) - scale * (shape - 1) / 2
        true = _flipped(
            _transposed(np.tensordot(RAS_TO_WORLD, true.transpose(0, 3, 2, 1), 1), axes), flips
        )
        drawn = np.indices((2, 2, 2)).T * (shape - 1) * scale + translate
        if (off := np.linalg.norm(true.T - drawn, axis=-1).max()) > _NEGLIGIBLE_MM:
            note = (
                f"Up to {off:.{int(off < 10)}f} mm out of place: the series is oblique, tilted or "
                "uneven, and is shown on its own grid. Resample puts it in place."
            )
    scale = _without_overshoot(scale, translate, shape)
    own = slice(int(is_flat), None)
    place: layers.Place = {
        "axes": tuple(axes.tolist()),
        "flips": tuple(flips.tolist()),
        "to_patient": to_patient.tolist(),
        "scale": tuple(scale[own].tolist()),
        "translate": tuple(translate[own].tolist()),
        "positions": scan.positions,
        "axis_codes": scan.axis_codes,
        "space_code": scan.space_code,
    }
    ahead = scan.spacing[:-3]
    return Placing((*ahead, *place["scale"]), (0.0,) * len(ahead) + place["translate"], place, note)


def oriented_place(layer: Layer) -> layers.Place | None:
    """A layer's place, if it is known which way the patient lies in it."""
    place = layers.facts(layer).get("place")
    fits = place is not None and len(place["scale"]) == min(layer.ndim, 3)
    return place if place and fits and place["space_code"] else None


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
    rgb, noted = bool(settings.get("rgb")), settings.get("metadata", {}).get(layers.METADATA_KEY)
    facts: layers.Facts = noted if isinstance(noted, dict) else {}  # type: ignore[assignment]
    ndim = len(data.shape) - rgb
    count, transform = min(ndim, 3), _transform(settings, ndim)
    sizes = [_mm_per(unit) for unit in settings.get("units") or ["pixel"] * ndim][-count:]
    mm = np.array(sizes if all(sizes) else [1.0] * count)
    transform[-count - 1 : -1] *= mm[:, None]
    spacing = np.linalg.norm(transform[:-1, :-1], axis=0).tolist()
    scan = Scan(
        data=data if isinstance(data, np.ndarray) else lazy.as_dask(data),
        stack=Stack(),
        name=settings.get("name", "image"),
        spacing=tuple(spacing),
        origin=tuple(transform[:-1, -1].tolist()),
        calibrated=all(sizes),
        rgb=rgb,
        modality=facts.get("modality", ""),
        unit=facts.get("unit", ""),
        padding=facts.get("padding"),
        time_step=facts.get("time_step", 1.0),
        timed="time_step" in facts,
        applied=facts.get("stack"),
    )
    place = facts.get("place")
    if place is None or len(place["scale"]) != count:
        return scan
    # Whatever the user has done to the layer's transform since it was opened moves it too.
    moved = np.eye(4)
    moved[3 - count :, 3 - count :] = transform[-count - 1 :, -count - 1 :]
    moved[3 - count : 3, 3] -= place["translate"]
    moved[3 - count : 3] /= np.reshape(place["scale"], (-1, 1))
    shape = (1, *data.shape[:ndim])[-3:]
    to_scan = _to_scan_indices(place["axes"], place["flips"], shape)
    affine = np.array(place["to_patient"]) @ moved @ np.linalg.inv(to_scan) @ _REVERSED
    if count == 3:
        back = np.argsort(place["axes"])
        data = _transposed(_flipped(scan.data, place["flips"], rgb), back, rgb)
        spacing[-3:] = np.array(spacing[-3:])[back].tolist()
        is_lone = ndim == 3 and data.shape[0] == 1
        scan = replace(scan, data=data[0] if is_lone else data, spacing=tuple(spacing[is_lone:]))
    positions = place["positions"] if np.allclose(moved[:3, :3], np.eye(3)) else ()
    return replace(
        scan,
        affine=affine,
        positions=positions,
        axis_codes=place["axis_codes"],
        space_code=place["space_code"],
    )


def patient_directions(layer: Layer, place: layers.Place) -> Array:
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
    return nearby[np.all(counts <= shape, axis=1).argmax()]


def _transform(settings: Mapping[str, Any], ndim: int) -> Array:
    given = {name: settings[name] for name in ("rotate", "shear") if settings.get(name) is not None}
    own = CompositeAffine(
        settings.get("scale", np.ones(ndim)),
        settings.get("translate", np.zeros(ndim)),
        ndim=ndim,
        **given,
    )
    return np.asarray(settings.get("affine", np.eye(ndim + 1))) @ own.affine_matrix


def _mm_per(unit: Any) -> float:
    """0 unless it is a length."""
    import pint

    quantity = pint.get_application_registry().Quantity(1, str(unit))
    return float(quantity.m_as("mm")) if quantity.check("[length]") else 0.0


def _to_scan_indices(axes: Any, flips: Any, shape: Any) -> Array:
    matrix = np.zeros((4, 4))
    matrix[3, 3] = 1
    for own, (axis, flip) in enumerate(zip(axes, flips, strict=True)):
        matrix[axis, [own, 3]] = (-1, shape[own] - 1) if flip else (1, 0)
    return matrix


def _transposed(array: AnyArray, axes: Any, rgb: bool = False) -> AnyArray:
    first = array.ndim - rgb - 3
    order = [*range(first), *(first + int(axis) for axis in axes), *[array.ndim - 1] * rgb]
    return array if order == sorted(order) else array.transpose(order)


def _flipped(array: AnyArray, flips: Any, rgb: bool = False) -> AnyArray:
    cuts = [slice(None, None, -1 if flip else None) for flip in flips] + [slice(None)] * rgb
    return array[(..., *cuts)] if any(flips) else array
