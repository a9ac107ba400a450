"""Running one stack on a file, a series or a tree."""

from collections.abc import Iterator
from typing import Any

from napari_tonescale.batch.planning import plan
from napari_tonescale.batch.task import Summary, Task
from napari_tonescale.errors import one_line
from napari_tonescale.io.files import PathLike
from napari_tonescale.io.images import exports
from napari_tonescale.io.images.finding import SingleFile
from napari_tonescale.progress import report, tracked
from napari_tonescale.stack.stack import Stack


def apply_to_files(
    source: PathLike,
    target: PathLike,
    stack: Stack | None = None,
    *,
    form: exports.Format | None = None,
    dtype: str = "uint8",
    overwrite: bool = False,
    client: Any = None,
) -> Summary:
    """Run a stack, or else each file's own presentation, on every image at or below ``source``.

    ``target`` is a file if it ends as one does, else a folder in which the tree is mirrored. Bad
    files are listed in the summary and passed over. ``client`` is a ``distributed.Client`` whose
    workers see the same paths.
    """
    summary = Summary()
    tasks = plan(source, target, stack, form, dtype, overwrite, summary.problems)
    for done in _run(tasks, client):
        summary.add(done)
    return summary


def _run(tasks: list[Task], client: Any) -> Iterator[Summary]:
    if client is None:
        yield from (task() for task in tracked("Images", tasks))
        return
    from distributed import as_completed

    # A Zarr store is driven from here, so that its chunks spread over the cluster.
    stores = [
        task for task in tasks if isinstance(task.image, SingleFile) and task.image.path.is_dir()
    ]
    others = [task for task in tasks if all(task is not store for store in stores)]
    futures = {client.submit(Task.__call__, task, pure=False): task for task in others}
    with client.as_current():
        yield from (task() for task in stores)
    for done, future in enumerate(as_completed(futures), 1):
        report("Images", done, len(futures))
        try:
            yield future.result()
        except Exception as error:  # For one, a file that kills every worker that opens it.
            yield Summary(problems=[f"{futures[future].image.paths[0].name}: {one_line(error)}"])
