"""The dock's title, which becomes a choice where the viewer holds several series."""

from typing import Any

from napari.layers import Image
from qtpy.QtCore import QSignalBlocker, QSize
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import QListView, QSizePolicy, QStyledItemDelegate

from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.tools.navigation import planes, series
from napari_tonescale.viewer.tools.results.scan_layers import PICTURE_SIDE
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock

_MARGIN_PIXELS = 30
_TIP = "Choose the series in view. Page Up and Page Down go to the others."
_ROLES = {"scout": "scout", "paperwork": "may show the patient's details"}


class _WithPicture(QStyledItemDelegate):
    """Qt resets the list's icon size to the closed box's whenever the style changes."""

    def initStyleOption(self, option: Any, index: Any) -> None:
        super().initStyleOption(option, index)
        option.decorationSize = QSize(PICTURE_SIDE, PICTURE_SIDE)


class SeriesChoice:
    """A ``title`` and a ``box`` for the dock to place, of which one is shown."""

    def __init__(self, dock: Dock) -> None:
        self._dock = dock
        self._listed: list[tuple[Image, str]] = []
        self.title = parts.Text(wrap=False)
        self.box = parts.choice([], _TIP, self._on_index)
        # Choosing the selected series again shows it alone, too.
        self.box.activated.connect(lambda _: dock.guarded(self._choose)())
        self.box.setView(QListView())
        self.box.setItemDelegate(_WithPicture(self.box))
        self.box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.box.hide()

    def refresh(self) -> None:
        """Follow the viewer's layers and the dock's subject."""
        session = self._dock.session
        self.title.setText(session.layer.name if session else "")
        found = series.listed(self._dock.viewer)
        is_choice = session is not None and len(found) > 1
        if session is not None and session.layer not in found:
            found.append(session.layer)
        listed = [(layer, _description(layer)) for layer in found] if is_choice else []
        with QSignalBlocker(self.box):
            if listed != self._listed:
                self._listed = listed
                self._fill()
            if session is not None and is_choice:
                self.box.setCurrentIndex(found.index(session.layer))
                self.box.setToolTip(parts.tooltip(f"{self.box.currentText()}. {_TIP}"))
        self.box.setVisible(is_choice)
        self.title.setVisible(not is_choice)

    def _fill(self) -> None:
        self.box.clear()
        for layer, text in self._listed:
            self.box.addItem(_picture(layer), text)
        view = self.box.view()
        view.setMinimumWidth(view.sizeHintForColumn(0) + PICTURE_SIDE + _MARGIN_PIXELS)

    def _on_index(self) -> None:
        session = self._dock.session
        if session is not None and self._listed[self.box.currentIndex()][0] is not session.layer:
            self._dock.guarded(self._choose)()

    def _choose(self) -> None:
        layer, _ = self._listed[self.box.currentIndex()]
        if layer in self._dock.viewer.layers:
            series.show_alone(self._dock.viewer, layer)
        self.refresh()  # Until it is decoded, the box names the series that is on the screen.


def _description(layer: Image) -> str:
    shape = list(layer.data.shape[: layer.ndim])
    noted = layers.facts(layer)
    plane = noted["series"]["plane"] if "series" in noted else ""
    if planes.has_planes(layer):  # In the scan's own order, which has the slices last.
        plane = planes.acquired_plane(layer)
        shape[-3:] = [shape[-3:][noted["place"]["axes"].index(axis)] for axis in range(3)]
    size = " × ".join(str(count) for count in shape[::-1] if count > 1)
    role = _ROLES.get(series.role_of(layer), "")
    details = [size, plane, "" if role in layer.name else role]
    return f"{layer.name}{parts.DETAILS}{', '.join(filter(None, details))}"


def _picture(layer: Image) -> QIcon:
    """A study's series have one from their middle slice; other layers have napari's own."""
    noted = layers.facts(layer)
    if "series" not in noted:
        height, width, _ = layer.thumbnail.shape
        image = QImage(
            layer.thumbnail.tobytes(), width, height, QImage.Format.Format_RGBA8888
        ).copy()
        image = image.scaled(PICTURE_SIDE, PICTURE_SIDE)
    else:
        pixels = noted["series"]["picture"] or bytes([90]) * (3 * PICTURE_SIDE**2)
        image = QImage(pixels, PICTURE_SIDE, PICTURE_SIDE, QImage.Format.Format_RGB888).copy()
    return QIcon(QPixmap.fromImage(image))
