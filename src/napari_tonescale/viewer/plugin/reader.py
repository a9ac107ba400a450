"""napari's entry point for opening files, and the layer that a scan becomes."""

import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from napari.utils import progress
from napari.utils.colormaps import ensure_colormap
from qtpy.QtCore import QCoreApplication

from napari_tonescale.io.files import PathLike
from napari_tonescale.io.images.finding import holds_images, read_image
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.io.settings import default_profile
from napari_tonescale.progress import watching
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Linearize
from napari_tonescale.viewer.base import layers, napari_private
from napari_tonescale.viewer.base.connections import Connections
from napari_tonescale.viewer.base.jobs import soon
from napari_tonescale.viewer.base.source_layer import OUR_COLORMAPS
from napari_tonescale.viewer.outputs import texels
from napari_tonescale.viewer.session import adopt

LayerData = tuple[Any, dict[str, Any], str]
Paths = PathLike | Sequence[PathLike]
_REDRAWS = 25


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    """Accept whatever is, or holds, DICOM, NIfTI or Zarr."""
    paths = [path] if isinstance(path, str | os.PathLike) else path
    return read_layers if any(map(holds_images, paths)) else None


def read_layers(path: Paths) -> list[LayerData]:
    """A layer for each series, with progress in napari's activity panel."""
    with _progress_bar():
        scans = read_image(path)
    return layers_of(scans)


def layers_of(scans: list[Scan]) -> list[LayerData]:
    """`layer_data` for napari to add now. Those that need our shader get it as they arrive."""
    made = [layer_data(scan) for scan in scans]
    _adopt_on_arrival()
    return made


def layer_data(scan: Scan) -> LayerData:
    """A layer that looks as the file asks, with no dock open, and carries what a dock will need."""
    stack = scan.stack
    if not scan.rgb and (profile := default_profile()):
        stack = stack.linearized(Linearize(profile=profile))
    tone_map = Program(stack.steps, Source(scan.data, scan.padding), preview=True).tone_map()
    shown = texels.plan(tone_map, np.dtype(scan.data.dtype), ensure_colormap("gray"))
    ndim = len(scan.spacing)
    spatial = "mm" if scan.calibrated else "pixel"
    settings = {
        "name": scan.name,
        "rgb": scan.rgb,
        "scale": scan.spacing,
        "units": ("pixel",) * (ndim - 3) + (spatial,) * min(ndim, 3),
        "contrast_limits": shown.limits,
        "metadata": layers.metadata(
            {
                "presentation": stack.to_dict(),
                "windows": {name: Stack([step]).to_dict() for name, step in scan.windows.items()},
                "modality": scan.modality,
                "unit": scan.unit,
                "padding": scan.padding,
                "positions": scan.positions,
                "notes": scan.notes,
            }
        ),
    }
    if ndim <= 4:
        settings["axis_labels"] = ("t", "z", "y", "x")[-ndim:]
    if shown.texels is not None and not scan.rgb:
        # Named by content, so that files which look alike share one entry in napari's menu.
        digest = hashlib.sha256(shown.texels.tobytes()).hexdigest()[:6]
        settings["colormap"] = texels.new_colormap(f"{OUR_COLORMAPS} file {digest}", shown.texels)
    return scan.data, settings, "image"


def _adopt_on_arrival() -> None:
    """A reader is not told of its viewer, so each open one is watched until this event is over."""
    if QCoreApplication.instance() is None:
        return
    arrivals = Connections()
    for viewer in napari_private.open_viewers():
        arrivals.add_with_event(
            viewer.layers.events.inserted, lambda event, viewer=viewer: adopt(viewer, event.value)
        )
    soon(arrivals.clear)


@contextmanager
def _progress_bar() -> Iterator[None]:
    with progress(total=0, desc="Opening") as bar:

        def listen(task: str, done: int, total: int) -> None:
            if done % max(1, total // _REDRAWS) == 0:
                if bar.total != total or done == 0:
                    bar.total = total
                    bar.set_description(task)
                bar.update(done - bar.n)

        with watching(listen):
            yield
