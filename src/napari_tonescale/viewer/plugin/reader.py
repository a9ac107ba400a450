"""Opening files as layers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from napari.components import ViewerModel
from napari.layers import Labels
from napari.utils import progress
from qtpy.QtCore import QCoreApplication

from napari_tonescale.io.images.finding import Paths, holds_images
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.io.images.studies import Study, read_study
from napari_tonescale.progress import watching
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.events.connections import Connections
from napari_tonescale.viewer.events.jobs import soon
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.session import controller_of
from napari_tonescale.viewer.tools.navigation import planes, series
from napari_tonescale.viewer.tools.results.scan_layers import LayerData, layers_data, study_layers

_REDRAWS = 25


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    """`read_layers`, for paths that hold an image. napari asks `napari_tonescale.reader`."""
    return read_layers if holds_images(path) else None


def read_layers(path: Paths) -> list[LayerData]:
    """A layer for each series, with progress in napari's activity panel."""
    with progress_bar("Opening"):
        study = read_study(path)
    return layers_of(study)


def layers_of(scans: list[Scan] | Study) -> list[LayerData]:
    """Layers for napari to add now. As they arrive, they get our shader and the right view."""
    made = study_layers(scans) if isinstance(scans, Study) else layers_data(scans)
    _watch_for_new_layers()
    return made


def _watch_for_new_layers() -> None:
    """A reader is not told of its viewer, so each open one is watched until this event is over."""
    if QCoreApplication.instance() is None:
        return
    arrivals = Connections()
    for viewer in napari_private.open_viewers():
        arrivals.add_with_event(viewer.layers.events.inserted, partial(_on_layer_inserted, viewer))
    soon(arrivals.clear)


def _on_layer_inserted(viewer: ViewerModel, event: Any) -> None:
    layer = event.value
    if "series" in layers.facts(layer):
        controller_of(viewer).part(series.StudyInView).on_arrival(layer)
        return
    series.prepare(viewer, layer)
    planes.show_acquired_plane(viewer, layer)
    is_overlay = isinstance(layer, Labels) and not layer.visible and event.index
    if is_overlay and viewer.layers[event.index - 1].visible:
        # napari selects the newest layer. After a hidden overlay, select its image instead.
        image = viewer.layers[event.index - 1]
        soon(partial(layers.select, viewer, [image]))


@contextmanager
def progress_bar(title: str) -> Iterator[None]:
    """Show the progress of work on this thread in napari's activity panel."""
    try:
        bar = progress(total=0, desc=title)
    except RuntimeError:  # napari still tells the panel of a window that was closed.
        yield
        return
    with bar:

        def listen(task: str, done: int, total: int) -> None:
            if done % max(1, total // _REDRAWS) == 0:
                if bar.total != total or done == 0:
                    bar.total = total
                    bar.set_description(task)
                bar.update(done - bar.n)

        with watching(listen):
            yield
