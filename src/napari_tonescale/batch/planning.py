"""Which images a batch holds, and where each one goes."""

from pathlib import Path

from napari_tonescale.arrays import require_choice
from napari_tonescale.batch.naming import output_stems
from napari_tonescale.batch.task import Summary, Task
from napari_tonescale.errors import FileError
from napari_tonescale.io.files import Inputs, PathLike
from napari_tonescale.io.images import exports
from napari_tonescale.io.images.dicom.series import Series
from napari_tonescale.io.images.finding import Found, find_images, not_read
from napari_tonescale.io.images.writers import ownership
from napari_tonescale.stack.rounding import output_dtype
from napari_tonescale.stack.stack import Stack

_USUAL_SUFFIXES = {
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
) -> list[Task]:
    """A task for each image; see `apply_to_files`. What is passed over goes into ``summary``."""
    if form is not None:
        require_choice("form", form, tuple(_USUAL_SUFFIXES))
    root, out = (Path(path).expanduser().absolute() for path in (source, target))
    problems = summary.problems
    found = find_images([root], problems, pictures=True, passed_over=summary.passed_over)
    found = _without_outputs(found, root, out, summary.passed_over)
    if not found:
        raise FileError(
            problems[0]
            if problems
            else f"{root.name}: no image found{not_read(summary.passed_over)}"
        )

    named = exports.format_of(out)
    named = form if (named, form) == ("zarr", "ome-zarr") else named
    if named and (len(found) > 1 or form not in (None, named)):
        cause = (
            f"there are {len(found)} images; give a folder"
            if len(found) > 1
            else f"not a name for {form}"
        )
        raise FileError(f"{out.name}: {cause}")
    form = named or form or "png"
    targets = (
        [out]
        if named
        else [out / f"{stem}{_USUAL_SUFFIXES[form]}" for stem in output_stems(found, root)]
    )
    options = form, stack, output_dtype(dtype).name, overwrite, form == "png" and not named
    tasks = [Task(image, path, *options) for image, path in zip(found, targets, strict=True)]
    return _without_input_overwrites(tasks, problems)


def _without_outputs(
    found: list[Found], root: Path, out: Path, passed_over: list[Path]
) -> list[Found]:
    """Outputs of earlier jobs count as inputs only where there is nothing else."""
    kept: list[Found] = []
    others: list[Found] = []
    for image in found:
        path = image.paths[0]
        if isinstance(image, Series) or path == root or not ownership.mark_of(path):
            kept.append(image)
        elif (
            not path.resolve().is_relative_to(out.resolve())
            or out.resolve() in root.resolve().parents
        ):
            others.append(image)
    passed_over += [image.paths[0] for image in others] if kept else []
    return kept or others


def _without_input_overwrites(tasks: list[Task], problems: list[str]) -> list[Task]:
    """The tasks that would not write over, around or into the input of any task."""
    inputs = Inputs.of(path for task in tasks for path in task.image.paths)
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
