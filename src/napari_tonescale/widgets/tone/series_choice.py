"""The dock's title, which becomes a drop-down when the viewer holds several series."""

from typing import Any

from napari.layers import Image
from qtpy.QtCore import QSignalBlocker, QSize
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import QListView, QSizePolicy, QStyledItemDelegate

from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.tools.navigation import planes, series
from napari_tonescale.viewer.tools.results.scan_layers import THUMBNAIL_SIDE
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock

_MARGIN_PIXELS = 30
_TIP = "Choose the series in view. Page Up and Page Down go to the others."
_ROLES = {"scout": "scout", "paperwork": "may show the patient's details"}


class _ThumbnailDelegate(QStyledItemDelegate):
    """An item delegate that keeps the thumbnails at their full size.

    Qt resets the list's icon size to the closed box's whenever the style changes.
    """

    def initStyleOption(self, option: Any, index: Any) -> None:
        super().initStyleOption(option, index)
        option.decorationSize = QSize(THUMBNAIL_SIDE, THUMBNAIL_SIDE)


class SeriesChoice:
    """A ``title`` label and a drop-down ``box`` of series, of which only one is shown."""

    def __init__(self, dock: Dock) -> None:
        self._dock = dock
        self._listed: list[tuple[Image, str]] = []
        self.title = parts.Text(wrap=False)
        self.box = parts.choice([], _TIP, self._on_index)
        # Choosing the selected series again shows it alone, too.
        self.box.activated.connect(lambda _: dock.guarded(self._choose)())
        self.box.setView(QListView())
        self.box.setItemDelegate(_ThumbnailDelegate(self.box))
        self.box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.box.hide()

    def refresh(self) -> None:
        """Update the title and the drop-down from the viewer's layers and the dock's subject."""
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
            self.box.addItem(_thumbnail(layer), text)
        view = self.box.view()
        view.setMinimumWidth(view.sizeHintForColumn(0) + THUMBNAIL_SIDE + _MARGIN_PIXELS)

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
    facts = layers.facts(layer)
    plane = facts["series"]["plane"] if "series" in facts else ""
    if planes.has_planes(layer):  # In the scan's own order, which has the slices last.
        plane = planes.acquired_plane(layer)
        shape[-3:] = [shape[-3:][facts["place"]["axes"].index(axis)] for axis in range(3)]
    size = " × ".join(str(count) for count in shape[::-1] if count > 1)
    role = _ROLES.get(series.role_of(layer), "")
    details = [size, plane, "" if role in layer.name else role]
    return f"{layer.name}{parts.DETAILS}{', '.join(filter(None, details))}"


def _thumbnail(layer: Image) -> QIcon:
    """Return an icon for ``layer``: a series' middle slice, or else napari's thumbnail."""
    facts = layers.facts(layer)
    if "series" not in facts:
        height, width, _ = layer.thumbnail.shape
        image = QImage(
            layer.thumbnail.tobytes(), width, height, QImage.Format.Format_RGBA8888
        ).copy()
        image = image.scaled(THUMBNAIL_SIDE, THUMBNAIL_SIDE)
    else:
        pixels = facts["series"]["picture"] or bytes([90]) * (3 * THUMBNAIL_SIDE**2)
        image = QImage(pixels, THUMBNAIL_SIDE, THUMBNAIL_SIDE, QImage.Format.Format_RGB888).copy()
    return QIcon(QPixmap.fromImage(image))
