"""``tonescale view``: napari with images and the dock."""

from collections.abc import Sequence

import napari
from qtpy.QtCore import QSize, QTimer
from qtpy.QtWidgets import QWidget

from napari_tonescale.io.images.scan import Scan
from napari_tonescale.io.images.studies import Study
from napari_tonescale.viewer.plugin import reader, samples
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.scene.view import fit_to
from napari_tonescale.viewer.session import session_for
from napari_tonescale.viewer.tools import new_steps
from napari_tonescale.viewer.tools.results.scan_layers import add_layers
from napari_tonescale.widgets.common.finding import frame_name
from napari_tonescale.widgets.tone.dock import ToneDock

_MIN_WINDOW_SIZE = QSize(1366, 768)
_RESIZE_MILLISECONDS = 300


def open_viewer(scans: Sequence[Scan] | Study | None) -> napari.Viewer:
    """Open and return a viewer with the Tone scale dock and ``scans``, or else the sample CT."""
    viewer = napari.Viewer(title="napari-tonescale")
    made = reader.layers_of(scans if isinstance(scans, Study) else list(scans or ()))
    added = add_layers(viewer, made or samples.ct())
    shown = [layer for layer in added if layer.visible]
    layers.select(viewer, shown[-1:])
    dock = ToneDock(viewer)
    viewer.window.add_dock_widget(dock, name=frame_name("Tone scale"))
    dock.reading.use_wheel(True)
    _enlarge(dock.window())
    fit = QTimer(dock, singleShot=True)  # The window manager resizes in its own time.
    # napari is slow to create a text overlay, so the image is drawn first.
    dock.reading.writes = False

    def finish() -> None:
        fit_to(viewer, [layer for layer in shown if layer in viewer.layers])
        dock.reading.writes = True
        dock.redraw_soon()

    fit.timeout.connect(finish)
    fit.start(_RESIZE_MILLISECONDS)
    if not scans:
        _add_example_steps(viewer, dock)
    return viewer


def _add_example_steps(viewer: napari.Viewer, dock: ToneDock) -> None:
    """Linearize the sample with a guessed table, and select that step."""
    session = session_for(viewer, viewer.layers[0])
    if session.plan.own.display_step is None:
        session.edit(session.stack.linearized(new_steps.typical_display_table()))
    dock.panel.steps.select_step(next(iter(session.stack.recipe.display_tables), None))


def _enlarge(window: QWidget) -> None:
    """Enlarge ``window`` to hold an image and a dock, which napari's default size does not.

    A window that is already large enough is left alone.
    """
    screen = window.screen().availableGeometry()
    wanted = window.size().expandedTo(_MIN_WINDOW_SIZE)
    if wanted.width() >= screen.width() or wanted.height() >= screen.height():
        window.setGeometry(screen)  # Only a window manager can maximize it.
        window.showMaximized()
    elif wanted != window.size():
        window.resize(wanted)
        window.move(screen.center() - window.rect().center())
