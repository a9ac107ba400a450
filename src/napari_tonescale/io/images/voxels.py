"""Reorienting an array and its affine from a file's own axes to those of DICOM slices."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured, unstructured_to_structured

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.errors import FileError, TonescaleError, one_line
from napari_tonescale.io.images.scan import (
    CONVENTION,
    Scan,
    transparency_notes,
    unused_leading_axes,
    whole_range,
)
from napari_tonescale.io.images.units import rescaled
from napari_tonescale.notes import Note
from napari_tonescale.stack.pixels import lazy
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Window

AXIAL = ("L", "P", "S")
_SINGLE_SLICE_AXES = {0: ("P", "I", "R"), 1: ("L", "I", "P")}
"""How a single sagittal or coronal slice is shown, by the patient axis along its normal."""
LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
NO_ORIENTATION = Note("The file gives no orientation", "left may be right.")


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Turn any error of a parsing library into a `FileError` that starts with ``what``."""
    try:
        yield
    except TonescaleError:
        raise
    except Exception as error:  # A parser fed damaged bytes can raise anything.
        raise FileError(f"{what} ({one_line(error)[:200]})") from error


def is_usable(affine: Array) -> bool:
    """Return whether ``affine`` is finite and its three axes are linearly independent."""
    lengths = np.linalg.norm(affine[:3, :3], axis=0)
    if not (np.isfinite(affine).all() and lengths.all()):
        return False
    # The determinant of the unit axes is 1 if they are orthogonal, and 0 if coplanar.
    return bool(abs(np.linalg.det(affine[:3, :3] / lengths)) > 1e-3)


def scan_of(
    stored: AnyArray, affine: Array, space: int, name: str, scaling: tuple[float, float] = (1, 0)
) -> Scan:
    """Return a scan of ``stored``, reoriented to the radiological convention.

    ``stored`` has the axes (x, y, z, …), and ``affine`` maps its indices to RAS in mm. ``space`` is
    NIfTI's space code, 0 if the orientation is unknown. ``scaling`` is the slope and intercept.
    """
    from nibabel import orientations

    if stored.dtype.kind == "c":
        raise FileError("it holds complex numbers; save the magnitude or the phase")
    # Exactly four axes: missing ones get a length of 1, and further ones fold into the fourth.
    spatial_shape = (*stored.shape, 1, 1)[:3]
    stored = stored.T.reshape(-1, *spatial_shape[::-1]).T  # dask cannot reshape in F order.

    own_axes = orientations.io_orientation(affine)
    shown_axes = orientations.axcodes2ornt(_shown_axis_codes(own_axes, spatial_shape))
    transform = orientations.ornt_transform(own_axes, shown_axes)
    affine = affine @ orientations.inv_ornt_aff(transform, stored.shape)
    stored = reoriented(stored, transform).T
    dropped = unused_leading_axes(stored.shape)
    stored = stored[(0,) * dropped]

    rgb = stored.dtype.names is not None
    notes: tuple[str, ...] = (CONVENTION if space else NO_ORIENTATION,)
    if rgb:
        channels = structured_to_unstructured(np.asarray(stored))
        data = np.array(channels[..., :3])
        if channels.shape[-1] > 3:
            notes = (*transparency_notes(channels[..., 3]), *notes)
    else:
        data = _scaled(stored, *scaling)
    is_byte_colour = rgb and data.dtype == np.uint8
    window = Window.from_range(0, 255) if is_byte_colour else whole_range(data)
    x_step, y_step, z_step = np.linalg.norm(affine[:3, :3], axis=0).tolist()
    return Scan(
        data=data,
        stack=Stack([window]),
        name=name,
        spacing=(1.0, z_step, y_step, x_step)[dropped:],
        calibrated=True,
        rgb=rgb,
        affine=affine,
        axis_codes=orientations.ornt2axcodes(own_axes),
        space_code=space,
        notes=notes,
    )


def _shown_axis_codes(own_axes: Array, shape: tuple[int, ...]) -> tuple[str, str, str]:
    """Return the axis codes to reorient to: axial for a volume, its own plane for one slice."""
    thin_axes = [axis for axis in range(3) if shape[axis] == 1]
    if len(thin_axes) != 1:
        return AXIAL
    patient_axis = int(own_axes[thin_axes[0], 0])
    return _SINGLE_SLICE_AXES.get(patient_axis, AXIAL)


def _scaled(stored: AnyArray, slope: float, intercept: float) -> AnyArray:
    """Return ``stored * slope + intercept``. A lazy array stays lazy."""
    if not lazy.is_lazy(stored):
        return rescaled(np.array(stored, order="C"), slope, intercept)
    if (slope, intercept) == (1, 0):
        return stored
    exact = lazy.as_dask(stored).astype(np.float64) * slope + intercept
    return exact.astype(np.float32)


def reoriented(data: AnyArray, transform: Any) -> AnyArray:
    """Flip and swap the first three axes by a nibabel orientation ``transform``.

    A lazy array stays lazy.
    """
    flipped = data[tuple(slice(None, None, int(direction)) for direction in transform[:, 1])]
    return flipped.transpose([*np.argsort(transform[:, 0]).tolist(), *range(3, data.ndim)])


def reversed_axes(data: AnyArray, rgb: bool) -> AnyArray:
    """Return (…, z, y, x) as (x, y, z, …), or the reverse. Colour stays last."""
    return np.moveaxis(data.T, 0, -1) if rgb else data.T


def affine_of(columns: Array, origin: Array) -> Array:
    """Return the 4 × 4 affine with one to three axis vectors as ``columns``, and ``origin``.

    A single slice in 3D gets its unit normal as the third axis.
    """
    affine = np.eye(4)
    affine[: min(len(columns), 3), : columns.shape[1]] = columns[:3]
    if columns.shape == (3, 2):
        normal = np.cross(*columns.T)
        affine[:3, 2] = normal / np.linalg.norm(normal)
    affine[: len(origin[:3]), 3] = origin[:3]
    if not is_usable(affine):
        raise FileError("its axes' directions or spacings are not usable")
    return affine


def with_three_axes(stored: Array, spatial_axes: int, is_colour: bool) -> Array:
    """Return ``stored`` as `scan_of` takes it: with three spatial axes, and colour as fields."""
    missing = tuple(range(spatial_axes, 3))
    stored = np.expand_dims(stored, missing)
    if is_colour:
        return as_colours(stored)
    return stored


def as_colours(stored: Array) -> Array:
    """Return a structured array whose fields are the RGB or RGBA of the last axis."""
    channels = stored[..., :4]
    return unstructured_to_structured(channels, np.dtype([("", stored.dtype)] * channels.shape[-1]))
