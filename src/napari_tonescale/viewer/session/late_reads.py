"""Deferred reads of pixels left on disk at opening: hidden series, large files and Zarr stores."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from weakref import WeakSet

from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils.notifications import Notification, notification_manager
from psygnal import Signal

from napari_tonescale.errors import ChangedFileError, FileError
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.events.jobs import Jobs
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.scene.hiding import Hiding

Remedy = tuple[str, Callable[[], object]]
"""A button's label, and the function that it calls."""
_PATIENCE_SECONDS = 0.3
"""A series that is decoded within this time is shown at once, without a progress bar."""


class LateReads:
    """Decodes a viewer's hidden series on demand, and reports files that have become unreadable.

    The signal ``failed`` carries a message, and a `Remedy` or None. While a dock is connected to
    it, series are decoded by ``jobs`` in the background.
    """

    failed = Signal(str, object)

    def __init__(self, viewer: ViewerModel, hiding: Hiding) -> None:
        self._viewer = viewer
        self._hiding = hiding
        self._guarded: WeakSet[Layer] = WeakSet()
        self.jobs = Jobs()
        self.jobs.finished.connect(self._hide_unread)

    def guard(self, layer: Layer) -> None:
        """Catch read errors while napari slices a layer of our reader, and report them.

        Otherwise a missing file would raise at every move of a slider.
        """
        if "inputs" in layers.facts(layer) and layer not in self._guarded:
            self._guarded.add(layer)
            napari_private.wrap_slicing(layer, partial(self._take_slice, layer))

    def read(self, layer: Image, then: Callable[[], object], slot: object = None) -> None:
        """Decode a layer's pixels if needed, and call ``then`` unless that fails.

        A request cancels the one before it that named the same ``slot``, by default the layer.
        """
        slot = slot or layer
        self.jobs.cancel(slot)
        if not layers.is_unread(layer):
            then()
            return
        unread = layer.data

        def decode() -> FileError | None:
            try:
                unread.read()
            except FileError as error:
                return error
            return None

        def finish(error: FileError | None) -> None:
            if error is not None:
                self._report(layer, error)
            elif layer in self._viewer.layers:
                layers.finish_reading(layer)
                then()

        if len(self.failed):  # The number of connected callbacks.
            self.jobs.submit(slot, decode, finish, _PATIENCE_SECONDS)
        else:  # No dock could show progress, and a script expects the pixels at once.
            finish(decode())

    def close(self) -> None:
        """Stop decoding."""
        self.jobs.finished.disconnect(self._hide_unread)
        self.jobs.cancel()

    def _take_slice(self, layer: Image, take_slice: Callable[[], None]) -> None:
        """Run napari's slicing, unless the layer is not decoded yet, and report a read error."""
        if layers.is_unread(layer) and layer in self._viewer.layers:
            return  # It stays blank until `read` has given it its pixels.
        try:
            take_slice()
        except FileError as error:
            self._report(layer, error)

    def _hide_unread(self) -> None:
        """Hide each series whose decoding was cancelled."""
        for layer in self._viewer.layers:
            if layer.visible and layers.is_unread(layer):
                self._hiding.set_wanted(layer, False)

    def _report(self, layer: Image, error: FileError) -> None:
        """Hide an unreadable layer, and show the error in a dock or as a napari notification."""
        if layer.visible:  # napari would go on drawing the last slice that it got.
            self._hiding.set_wanted(layer, False)
        remedy = None
        if isinstance(error, ChangedFileError):
            remedy = ("Open again", partial(self._open_again, error.paths))
        if len(self.failed):
            self.failed.emit(str(error), remedy)
            return
        actions = [] if remedy is None else [(remedy[0], lambda _: remedy[1]())]
        notification_manager.dispatch(Notification(str(error), "warning", actions))

    def _open_again(self, paths: tuple[Path, ...]) -> None:
        """Open changed files again, and remove only those old layers that were never decoded."""
        if not all(path.exists() for path in paths):
            raise FileError("The files are not there. Put their disk back, and try again.")
        all_layers = self._viewer.layers
        stale = [one for one in all_layers if layers.is_unread(one) and one.data.opened == paths]
        can_stack = len({path.suffix for path in paths}) == 1  # napari refuses mixed suffixes.
        self._viewer.open(list(paths), stack=can_stack, plugin="napari-tonescale")
        for layer in stale:
            layers.remove_keeping_selection(self._viewer, layer)
