"""The page that the Tone scale dock shows while no image layer is selected."""

from functools import partial

from qtpy.QtWidgets import QFileDialog, QWidget

from napari_tonescale.viewer.plugin import reader, samples
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.tools.results.scan_layers import LayerData, add_layers
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock


class StartPage(QWidget):
    """Buttons that open a file, a folder or the sample."""

    def __init__(self, dock: Dock) -> None:
        super().__init__()
        self._dock = dock
        self.open_file = parts.button(
            "Open a file…",
            "DICOM, NIfTI, NRRD, MetaImage, TIFF or a picture",
            dock.guarded(partial(self._open, is_folder=False)),
        )
        self.open_folder = parts.button(
            "Open a folder…",
            "A DICOM series or study, or a Zarr store",
            dock.guarded(partial(self._open, is_folder=True)),
        )
        self.sample = parts.button(
            "Sample CT", "A slice of a head", dock.guarded(lambda: self._add(samples.ct()))
        )
        text = parts.Text("Select an image layer, or open an image.")
        layout = parts.column(self, text, self.open_file, self.open_folder, self.sample)
        layout.addStretch()

    def _open(self, is_folder: bool) -> None:
        if is_folder:
            path = QFileDialog.getExistingDirectory(self, "Open a folder of images")
        else:
            path, _ = QFileDialog.getOpenFileName(self, "Open an image")
        if path:
            self._add(reader.read_layers(path))

    def _add(self, made: list[LayerData]) -> None:
        viewer = self._dock.viewer
        added = add_layers(viewer, made)
        layers.select(viewer, [layer for layer in added if layer.visible][-1:])
