"""Listing a batch's images, and the output path of each."""

from collections.abc import Sequence
from pathlib import Path

from napari_tonescale.arrays import require_choice
from napari_tonescale.batch.naming import output_stems
from napari_tonescale.batch.task import Summary, Task
from napari_tonescale.errors import FileError
from napari_tonescale.io.files import Inputs, PathLike
from napari_tonescale.io.images import exports
from napari_tonescale.io.images.dicom.series import Series
from napari_tonescale.io.images.finding import Found, find_images, skipped_types_clause
from napari_tonescale.io.images.writers import ownership
from napari_tonescale.stack.pixels.rounding import output_dtype
from napari_tonescale.stack.stack import Stack

_DEFAULT_SUFFIXES = {
    "png": ".png",
    "tiff": ".tif",
    "nifti": ".nii.gz",
    "zarr": ".zarr",
    "ome-zarr": ".ome.zarr",
}


def plan(
    source: PathLike,
    target: PathLike,
    stack: Stack | None,
    form: exports.Format | None,
    dtype: str,
    overwrite: bool,
    summary: Summary,
    series: Sequence[str | int] = (),
) -> list[Task]:
    """Return a task for each image, and record in ``summary`` what is passed over.

    `apply_to_files` describes the arguments.
    """
    if form is not None:
        require_choice("form", form, tuple(_DEFAULT_SUFFIXES))
    root = Path(source).expanduser().absolute()
    out = Path(target).expanduser().absolute()
    all_images = _find_inputs(root, out, summary)
    found = (
        _select_series(all_images, series) if series else _without_paperwork(all_images, summary)
    )

    file_form = _single_file_format(out, form, len(found))
    form = file_form or form or "png"
    if file_form:
        targets = [out]
    else:
        # An image keeps its name, whichever others are chosen with it.
        stems = dict(zip(map(id, all_images), output_stems(all_images, root), strict=True))
        targets = [out / f"{stems[id(image)]}{_DEFAULT_SUFFIXES[form]}" for image in found]
    dtype = output_dtype(dtype).name
    may_be_folder = form == "png" and not file_form
    tasks = [
        Task(image, path, form, stack, dtype, overwrite, may_be_folder)
        for image, path in zip(found, targets, strict=True)
    ]
    return _without_input_overwrites(tasks, all_images, summary.problems)


def _find_inputs(root: Path, out: Path, summary: Summary) -> list[Found]:
    """Return the images at or below ``root``, and raise `FileError` if there is none."""
    found = find_images([root], summary.problems, pictures=True, passed_over=summary.passed_over)
    found = _without_outputs(found, root, out, summary.passed_over)
    if found:
        return found
    if summary.problems:
        raise FileError(summary.problems[0])
    raise FileError(f"{root.name}: no image found{skipped_types_clause(summary.passed_over)}")


def _select_series(found: list[Found], wanted: Sequence[str | int]) -> list[Found]:
    """Return the images that ``wanted`` names, by series number or by a part of their title."""

    def matches(image: Found, text: str) -> bool:
        if text.isdigit() and isinstance(image, Series):
            return image.name.split()[1:2] == [str(int(text))]
        return text.casefold() in image.title.casefold()

    for text in map(str, wanted):
        if not any(matches(image, text) for image in found):
            raise FileError(f"there is no series {text!r:.40}; tonescale list names them")
    return [image for image in found if any(matches(image, str(text)) for text in wanted)]


def _without_paperwork(found: list[Found], summary: Summary) -> list[Found]:
    """Return the images without the reports and screen captures of studies that have anatomy.

    Steps that are meant for the anatomy make no sense on those.
    """
    series = [image for image in found if isinstance(image, Series)]
    with_anatomy = {one.first.file.visit for one in series if one.role == "anatomy"}
    kept = []
    for image in found:
        if (
            isinstance(image, Series)
            and image.role == "paperwork"
            and image.first.file.visit in with_anatomy
        ):
            summary.passed_over += image.paths
            summary.notes.append(
                f"{image.title}: left out as a report or a screen capture; --series takes it"
            )
        else:
            kept.append(image)
    return kept


def _single_file_format(
    out: Path, form: exports.Format | None, image_count: int
) -> exports.Format | None:
    """Return the format of ``out`` if it names one output, or None if it names a folder."""
    named = exports.format_of(out)
    if named is None:
        return None
    if image_count > 1:
        raise FileError(f"{out.name}: there are {image_count} images; give a folder")
    if named == "zarr" and form == "ome-zarr":  # An OME-Zarr store may end in a plain .zarr.
        return form
    if form not in (None, named):
        raise FileError(f"{out.name}: not a name for {form}")
    return named


def _without_outputs(
    found: list[Found], root: Path, out: Path, passed_over: list[Path]
) -> list[Found]:
    """Return the images without the outputs of earlier jobs, unless there is nothing else."""
    originals: list[Found] = []
    earlier_outputs: list[Found] = []
    for image in found:
        path = image.paths[0]
        if isinstance(image, Series) or path == root or not ownership.job_mark_of(path):
            originals.append(image)
        elif not _is_in_own_output(path, root, out):
            earlier_outputs.append(image)
    if not originals:
        return earlier_outputs
    passed_over += [image.paths[0] for image in earlier_outputs]
    return originals


def _is_in_own_output(path: Path, root: Path, out: Path) -> bool:
    """Return whether a file lies in this job's output folder, unless that holds the whole input."""
    out = out.resolve()
    return path.resolve().is_relative_to(out) and out not in root.resolve().parents


def _without_input_overwrites(
    tasks: list[Task], all_images: list[Found], problems: list[str]
) -> list[Task]:
    """Return the tasks whose output would not replace, contain or lie inside an input image."""
    inputs = Inputs.of(path for image in all_images for path in image.paths)
    kept = []
    for task in tasks:
        try:
            for place in task.places:
                inputs.refuse(place)
        except FileError as error:
            problems.append(str(error))
        else:
            kept.append(task)
    return kept
