"""Writing a scan, as it was recorded or through a stack."""

from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from napari_tonescale.io.files import Inputs, PathLike
from napari_tonescale.io.images import exports, records
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.io.images.writers.picture import ImageToWrite
from napari_tonescale.notes import warn
from napari_tonescale.stack.caveats import blank_note, outlier_note
from napari_tonescale.stack.opacity import RgbaProgram
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.stack import Stack


def write_image(
    path: PathLike, scan: Scan, stack: Stack | None = None, dtype: DTypeLike = "uint8"
) -> Path:
    """Write a scan with its geometry, atomically. The file holds no identifier of the patient.

    Parameters
    ----------
    path : str or os.PathLike
        It ends in ``.nii``, ``.nii.gz``, ``.tif``, ``.png``, ``.zarr`` or ``.ome.zarr``. A volume
        as PNG becomes a folder of slices. An earlier file is replaced, unless it is an input.
    scan : Scan
        From `read_image` or `resample`.
    stack : Stack, optional
        The steps to apply. Without them, the recorded values are written as they are.
    dtype : {"uint8", "uint16", "float32"}, default: "uint8"
        The type of the steps' result.

    Returns
    -------
    pathlib.Path
        The file or the folder that was written.

    Raises
    ------
    FileError
        If the format cannot hold the pixels, or the path is one of the scan's own files.

    Warns
    -----
    TonescaleWarning
        For what the format cannot hold, such as uneven slices.

    Examples
    --------
    >>> from importlib.resources import files
    >>> from tempfile import TemporaryDirectory
    >>> import napari_tonescale as ts
    >>> (scan,) = ts.read_image(files("pydicom") / "data" / "test_files" / "CT_small.dcm")
    >>> with TemporaryDirectory() as folder:
    ...     (again,) = ts.read_image(ts.write_image(f"{folder}/ct.nii", scan))
    >>> int(again.data[0, 0]), again.unit
    (-849, 'HU')
    """
    form = exports.format_of(path)
    notes: list[str] = []
    if stack is None:
        picture = ImageToWrite(scan.data, scan.rgb, like=scan, applied=scan.applied)
    else:
        picture, notes = toned(scan, stack, dtype, form)
    target = exports.output_path_for(Path(path).expanduser(), bool(picture.slices))
    for note in exports.write_image(target, picture, form, Inputs.of(scan.files)) + notes:
        warn(f"{target.name}: {note}", stacklevel=2)
    return target


def toned(
    scan: Scan, stack: Stack, dtype: DTypeLike, form: exports.Format | None, mark: str = ""
) -> tuple[ImageToWrite, list[str]]:
    """Apply ``stack`` to ``scan``, and return the image to write and notes for the user."""
    notes = []
    has_driving_levels = records.has_driving_levels(scan.applied)
    if has_driving_levels and stack.recipe.display_table is not None:
        stack = stack.without_linearization()
        notes.append("it was already linearized or halftoned, so it is not linearized again")
    source = Source(scan.data, scan.padding, rgb=scan.rgb)
    program, opacity_notes = export_program(stack, source, dtype, form)
    notes += opacity_notes
    result = program.run(scan.data)
    recipe = program.recipe
    # A file's own steps were checked when it was read.
    blank = "" if stack == scan.stack else blank_note(stack.steps, source)
    if note := outlier_note(recipe, source) or blank:
        notes.insert(0, note)
    applied = records.applied(stack, has_driving_levels)
    is_rgb = len(result.shape) > len(scan.spacing)
    return ImageToWrite(result, is_rgb, recipe.is_bilevel, scan, mark, applied), notes


def export_program(
    stack: Stack, source: Source, dtype: DTypeLike, form: exports.Format | None
) -> tuple[Program, list[str]]:
    """Return the program that applies ``stack`` for an export, and notes for the user.

    The program gives RGBA if the steps are translucent and the format can hold an alpha channel.
    """
    program = Program(stack.steps, source, dtype)
    if not program.recipe.is_translucent:
        return program, []
    if form == "tiff" or (form in ("png", "nifti") and program.dtype == np.uint8):
        return RgbaProgram(program, source), []
    return program, ["The opacity is left out. TIFF keeps it, and so do PNG and NIfTI at 8 bits."]
