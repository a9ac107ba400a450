"""Reading NIfTI 1 and 2, turned to lie as axial DICOM slices do."""

import gzip
import math
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from napari_tonescale.arrays import AnyArray
from napari_tonescale.errors import FileError, TonescaleError, one_line
from napari_tonescale.io.images.rescale import rescaled
from napari_tonescale.io.images.scan import CONVENTION, Scan, require_memory, whole_range
from napari_tonescale.stack import blocks
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Step, Window

SHOWN_AXES = ("L", "P", "S")
_MAPPED_FROM_BYTES = 2**29
_MOST_DEFLATION = 1040
_MM_PER_UNIT = {1: 1000.0, 3: 0.001}
_SECONDS_PER_UNIT = {16: 1e-3, 24: 1e-6}
_GZIP = b"\x1f\x8b"


def version(start: bytes) -> int | None:
    """1 or 2 if a file's first bytes, gzipped or not, are a single-file NIfTI's."""
    if start.startswith(_GZIP):
        try:
            start = zlib.decompressobj(wbits=31).decompress(start, 540)
        except zlib.error:
            return None
    return 1 if start[344:348] == b"n+1\0" else 2 if start[4:8] == b"n+2\0" else None


def read_nifti(path: Path, name: str) -> Scan:
    """Read one file. A large uncompressed one stays on disk."""
    import nibabel

    with path.open("rb") as file:
        start = file.read(4096)
    zipped = start.startswith(_GZIP)
    kind = nibabel.Nifti2Image if version(start) == 2 else nibabel.Nifti1Image
    try:
        # By stream, because nibabel would go by the file's extension.
        with gzip.open(path) if zipped else path.open("rb") as stream:
            image = kind.from_stream(stream)
            return _scan(image, _stored(image.dataobj, path, zipped), name)
    except TonescaleError:
        raise
    except Exception as error:  # A parser fed damaged bytes can raise anything.
        raise FileError(f"truncated or damaged NIfTI ({one_line(error)[:200]})") from error


def _stored(proxy: Any, path: Path, zipped: bool) -> AnyArray:
    size = math.prod(proxy.shape) * proxy.dtype.itemsize
    held = path.stat().st_size * (_MOST_DEFLATION if zipped else 1) - proxy.offset
    if min(proxy.shape, default=0) < 1 or size > held:
        raise FileError(
            f"truncated or damaged: its header claims {size:,} bytes of pixels, "
            f"but the file has {path.stat().st_size:,} bytes"
        )
    if proxy.dtype.kind == "c":
        raise FileError("it holds complex numbers; save the magnitude or the phase")
    if size >= _MAPPED_FROM_BYTES and not zipped:
        return np.memmap(path, proxy.dtype, "r", proxy.offset, proxy.shape, order="F")
    require_memory(size)
    return np.asarray(proxy.get_unscaled())


def _scan(image: Any, stored: AnyArray, name: str) -> Scan:
    from nibabel import orientations

    header, affine = image.header, image.affine.copy()
    affine[:3] *= _MM_PER_UNIT.get(int(header["xyzt_units"]) % 8, 1.0)
    space = int(header["sform_code"] or header["qform_code"])
    own_axes = orientations.io_orientation(affine)
    turn = orientations.ornt_transform(own_axes, orientations.axcodes2ornt(SHOWN_AXES))
    stored = stored.reshape((*(*stored.shape, 1, 1)[:3], -1), order="F")
    affine = affine @ orientations.inv_ornt_aff(turn, stored.shape)
    stored = turned(stored, turn).T
    skipped = 0 if stored.shape[0] > 1 else 1 if stored.shape[1] > 1 else 2
    stored = stored[(0,) * skipped]

    rgb = stored.dtype.names is not None
    slope, intercept = float(image.dataobj.slope), float(image.dataobj.inter)
    if rgb:
        data = np.array(structured_to_unstructured(stored)[..., :3])
    elif not blocks.is_lazy(stored):
        data = rescaled(np.array(stored, order="C"), slope, intercept)
    elif (slope, intercept) == (1, 0):
        data = stored
    else:
        data = (blocks.as_dask(stored).astype(np.float64) * slope + intercept).astype(np.float32)

    low, high = float(header["cal_min"]), float(header["cal_max"])
    windows: dict[str, Step] = {}
    if math.isfinite(high - low) and low < high:
        windows["cal_min to cal_max"] = Window.from_range(low, high)
    plain = Window.from_range(0, 255) if rgb else next(iter(windows.values()), None)
    return Scan(
        data=data,
        stack=Stack([plain or whole_range(data)]),
        name=name,
        spacing=(1.0, *np.linalg.norm(affine[:3, :3], axis=0)[::-1].tolist())[skipped:],
        calibrated=True,
        rgb=rgb,
        windows=windows,
        affine=affine,
        time_step=float(header["pixdim"][4])
        * _SECONDS_PER_UNIT.get(int(header["xyzt_units"]) & 56, 1.0),
        axis_codes=orientations.ornt2axcodes(own_axes),
        space_code=space,
        notes=(CONVENTION if space else "The file gives no orientation: left may be right.",),
    )


def turned(data: AnyArray, turn: Any) -> AnyArray:
    """Flip and swap the first three axes as nibabel's ``turn`` says; a lazy array stays lazy."""
    flipped = data[tuple(slice(None, None, int(direction)) for direction in turn[:, 1])]
    return flipped.transpose([*np.argsort(turn[:, 0]).tolist(), *range(3, data.ndim)])
