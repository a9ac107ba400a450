"""Open files as layers. napari reaches this through `napari_tonescale.reader`."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from napari.components import ViewerModel
from napari.layers import Labels
from napari.utils import progress
from qtpy.QtCore import QCoreApplication

from napari_tonescale.io.images.finding import Paths
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.io.images.studies import Study, read_study
from napari_tonescale.progress import watching
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.events.connections import Connections
from napari_tonescale.viewer.events.jobs import soon
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.session import controller_of
from napari_tonescale.viewer.tools.navigation import planes, series
from napari_tonescale.viewer.tools.results.scan_layers import (
    LayerData,
    scans_layer_data,
    study_layers,
)

_PROGRESS_UPDATES = 25
"""About how often the progress bar is redrawn during one task."""


def read_layers(path: Paths) -> list[LayerData]:
    """Read a study, and return a layer for each series. napari's activity panel shows progress."""
    with progress_bar("Opening"):
        study = read_study(path)
    return layers_of(study)


def layers_of(scans: list[Scan] | Study) -> list[LayerData]:
    """Return the layer data of scans, for napari to add during the current event.

    When the layers are inserted, they get our shader and the right view.
    """
    layer_data = study_layers(scans) if isinstance(scans, Study) else scans_layer_data(scans)
    _watch_for_new_layers()
    return layer_data


def _watch_for_new_layers() -> None:
    """Watch every open viewer for inserted layers, until the current event is over.

    napari does not tell a reader which viewer it reads for.
    """
    if QCoreApplication.instance() is None:
        return
    connections = Connections()
    for viewer in napari_private.open_viewers():
        connections.add_with_event(
            viewer.layers.events.inserted, partial(_on_layer_inserted, viewer)
        )
    soon(connections.clear)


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
    except RuntimeError:  # napari still notifies the activity panel of a closed window.
        yield
        return
    with bar:

        def on_progress(task: str, done: int, total: int) -> None:
            if done % max(1, total // _PROGRESS_UPDATES) == 0:
                if bar.total != total or done == 0:
                    bar.total = total
                    bar.set_description(task)
                bar.update(done - bar.n)

        with watching(on_progress):
            yield
