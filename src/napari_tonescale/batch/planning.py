"""Which images a batch holds, and where each one goes."""

from pathlib import Path

from napari_tonescale.arrays import require_choice
from napari_tonescale.batch.naming import output_stems
from napari_tonescale.batch.task import Task
from napari_tonescale.errors import FileError
from napari_tonescale.io.files import PathLike
from napari_tonescale.io.images import exports
from napari_tonescale.io.images.finding import Found, find_images
from napari_tonescale.stack.lookup import output_dtype
from napari_tonescale.stack.stack import Stack

_USUAL_SUFFIXES = {"png": ".png", "tiff": ".tif", "nifti": ".nii.gz", "zarr": ".zarr"}


def plan(
    source: PathLike,
    target: PathLike,
    stack: Stack | None,
    form: exports.Format | None,
    dtype: str,
    overwrite: bool,
    problems: list[str],
) -> list[Task]:
    """A task for each image; see `apply_to_files`. What is passed over goes into ``problems``."""
    if form is not None:
        require_choice("form", form, tuple(_USUAL_SUFFIXES))
    root, out = (Path(path).expanduser().absolute() for path in (source, target))
    found = find_images([root], problems, pictures=True)
    if out.resolve().is_relative_to(root.resolve()):
        found = [image for image in found if not _is_earlier_output(image, root, out)]
    if not found:
        raise FileError(problems[0] if problems else f"{root.name}: no image found")

    named = exports.format_of(out)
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
    return _harmless(tasks, problems)


def _is_earlier_output(image: Found, root: Path, out: Path) -> bool:
    path = image.paths[0]
    return (
        path != root
        and path.resolve().is_relative_to(out.resolve())
        and bool(exports.mark_of(path))
    )


def _harmless(tasks: list[Task], problems: list[str]) -> list[Task]:
    """The tasks that would not write over, around or into any input."""
    inputs = {path.resolve() for task in tasks for path in task.image.paths}
    around = {parent for path in inputs for parent in path.parents}
    kept = []
    for task in tasks:
        places = [place.resolve() for place in task.places]
        if any(place in around or inputs.intersection([place, *place.parents]) for place in places):
            problems.append(f"{task.target.name}: this would overwrite an input")
        else:
            kept.append(task)
    return kept
