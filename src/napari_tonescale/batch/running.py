"""Running one stack on a file, a series or a tree."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from napari_tonescale.batch.planning import plan
from napari_tonescale.batch.task import Summary, Task
from napari_tonescale.errors import one_line
from napari_tonescale.io.files import PathLike
from napari_tonescale.io.images import exports
from napari_tonescale.io.images.finding import SingleFile
from napari_tonescale.io.images.resampling import validated_spacing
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
    series: Sequence[str | int] | str | int = (),
    resample: bool = False,
    spacing: ArrayLike | None = None,
) -> Summary:
    """Run a stack, or else each file's own presentation, on every image at or below ``source``.

    Bad files are listed in the summary and passed over. To resume, call it again: outputs of the
    same stack and input are skipped.

    Parameters
    ----------
    source : str or os.PathLike
        A file, or a folder with all below it.
    target : str or os.PathLike
        One file if it ends in ``.png``, ``.tif``, ``.nii``, ``.nii.gz`` or ``.zarr``; else a folder
        in which the tree is mirrored.
    stack : Stack, optional
        What to run. By default each file is shown as it asks to be.
    form : {"png", "tiff", "nifti", "zarr", "ome-zarr"}, optional
        The format of the files in a folder; by default PNG.
    dtype : {"uint8", "uint16", "float32"}, default: "uint8"
        The type of the pixels written.
    overwrite : bool, default: False
        Whether to write every output again, even over another job's. Inputs are never replaced.
    client : distributed.Client, optional
        A cluster whose workers have this package and see the same paths.
    series : str or int, or a sequence of them, optional
        Take only these: each is a series' number, or a part of an image's name. By default all are
        taken but the reports and screen captures of a study.
    resample : bool, default: False
        Whether to put each volume on an even upright grid first, as `resample` does.
    spacing : float or (float, float, float), optional
        The steps of that grid along z, y and x, in mm. It implies ``resample``.

    Returns
    -------
    Summary
        What was written, skipped and passed over.

    Raises
    ------
    FileError
        If there is no image, or ``target`` is one file and there are several.

    Examples
    --------
    >>> from importlib.resources import files
    >>> from tempfile import TemporaryDirectory
    >>> import napari_tonescale as ts
    >>> ct = files("pydicom") / "data" / "test_files" / "CT_small.dcm"
    >>> stack = ts.Stack([ts.Window(center=40, width=400)])
    >>> with TemporaryDirectory() as folder:
    ...     summary = ts.apply_to_files(ct, f"{folder}/soft.png", stack)
    >>> [path.name for path in summary.written], summary.problems
    (['soft.png'], [])
    """
    summary = Summary()
    wanted = [series] if isinstance(series, str | int) else series
    tasks = plan(source, target, stack, form, dtype, overwrite, summary, wanted)
    lengths = validated_spacing(spacing)
    if resample or lengths is not None:
        steps = None if lengths is None else tuple(lengths.tolist())
        tasks = [replace(task, resamples=True, spacing=steps) for task in tasks]
    for done in _run(tasks, client):
        summary.add(done)
    return summary


def _run(tasks: list[Task], client: Any) -> Iterator[Summary]:
    """Yield each task's summary as it finishes, in this process or on the cluster."""
    if client is None:
        return (task() for task in tracked("Images", tasks))
    return _run_on_cluster(tasks, client)


def _run_on_cluster(tasks: list[Task], client: Any) -> Iterator[Summary]:
    import dask
    from distributed import as_completed

    futures = {
        client.submit(Task.__call__, task, pure=False): task
        for task in tasks
        if not _reads_zarr(task)
    }
    # A Zarr store's task runs here, so that its chunks spread over the cluster.
    with client.as_current(), dask.config.set(scheduler=client.get):
        zarr_summaries = [task() for task in tasks if _reads_zarr(task)]
    yield from zarr_summaries
    for done, future in enumerate(as_completed(futures, loop=client.loop), 1):
        report("Images", done, len(futures))
        try:
            yield future.result()
        except Exception as error:  # Such as a file that kills every worker that opens it.
            path = futures[future].image.paths[0]
            yield Summary(problems=[f"{path.name}: {one_line(error)}"])


def _reads_zarr(task: Task) -> bool:
    return isinstance(task.image, SingleFile) and task.image.path.is_dir()
