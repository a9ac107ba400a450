"""Export > Figure: choosing what a figure has, with a preview."""

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtGui import QPixmap
from qtpy.QtWidgets import (
    QCheckBox,
    QDialog,
    QHBoxLayout,
    QLabel,
    QListWidget,
    QListWidgetItem,
    QWidget,
)

from napari_tonescale.errors import TonescaleError
from napari_tonescale.figures import drawing
from napari_tonescale.io.images.units import MM_PER_INCH
from napari_tonescale.notes import collecting_warnings
from napari_tonescale.viewer.events.jobs import timer
from napari_tonescale.viewer.tools.navigation import windowing
from napari_tonescale.viewer.tools.results.figures import Figure, figure_of
from napari_tonescale.widgets.common import fields, parts
from napari_tonescale.widgets.common.dock import Dock

_KINDS = "PDF (*.pdf);;PNG (*.png);;TIFF (*.tif);;SVG (*.svg)"
_PREVIEW_WIDTH, _PREVIEW_HEIGHT = 680, 480
_PREVIEW_MILLISECONDS = 150
_CONTROLS_WIDTH = 300


class FigureDialog(QDialog):
    """The dialog that previews and saves a figure. It keeps its settings for the next one."""

    def __init__(self, dock: Dock) -> None:
        super().__init__(dock)
        self.setWindowTitle("Figure")
        self.setModal(True)
        self._dock = dock
        self._presets: list[windowing.Preset] = []
        self.options = drawing.FigureOptions()
        self._preview_timer = timer(self, _PREVIEW_MILLISECONDS, self._draw_preview)
        self.form = fields.Form(self.options, self._set_option)
        self.with_table = QCheckBox("Put this display's table in it")
        self.with_table.setToolTip(parts.tooltip("Only for a figure that is seen on this monitor"))
        self.with_table.toggled.connect(lambda _: self._preview_timer.start())
        self.windows = QListWidget()
        self.windows.itemChanged.connect(lambda _: self._preview_timer.start())
        self.save = parts.button("Save…", "As PDF, PNG, TIFF or SVG", self._save)
        self.save.setDefault(True)
        self.preview = QLabel()
        self.preview.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.preview.setFixedSize(_PREVIEW_WIDTH, _PREVIEW_HEIGHT)
        self.notes = parts.Text()
        controls = QWidget()
        controls.setFixedWidth(_CONTROLS_WIDTH)
        hint = parts.Text(
            "For one slice in several windows, tick them. Otherwise it shows what is in view."
        )
        buttons = parts.row(parts.button("Cancel", "Save nothing", self.reject), self.save)
        parts.column(controls, self.form, self.with_table, hint, self.windows, buttons)
        shown = QWidget()
        parts.column(shown, self.preview, self.notes)
        layout = QHBoxLayout(self)
        layout.addWidget(shown)
        layout.addWidget(controls)

    def begin(self) -> None:
        """List the subject's window presets, and show the dialog. Raise if nothing can be drawn."""
        session = self._dock.subject()
        self._presets = [] if session.layer.rgb else windowing.presets(session)
        self.windows.clear()
        for preset in self._presets:
            item = QListWidgetItem(f"{preset.name}   {preset.step.summary()}", self.windows)
            item.setCheckState(Qt.CheckState.Unchecked)
        self.with_table.setVisible(session.plan.as_seen.recipe.display_table is not None)
        self._figure()  # Raises before the dialog is shown.
        self._draw_preview()
        self.show()

    def _figure(self) -> Figure:
        windows = {}
        for row, preset in enumerate(self._presets):
            if self.windows.item(row).checkState() == Qt.CheckState.Checked:
                windows[preset.name] = preset.step
        return figure_of(self._dock.subject(), windows, self.with_table.isChecked())

    def _set_option(self, name: str, value: Any) -> None:
        try:
            self.options = self.options.replace(**{name: value})
        except TonescaleError as error:
            self.notes.say(str(error), warning=True)
        else:
            self._preview_timer.start()

    def _draw_preview(self) -> None:
        # Render at twice the preview's resolution, so that small text stays legible.
        dpi = max(30, round(2 * _PREVIEW_WIDTH / self.options.width * MM_PER_INCH))
        try:
            figure = self._figure()
            with collecting_warnings() as warnings:
                content = drawing.rendered(
                    figure.panels, self.options.replace(dpi=dpi), figure.columns, "png"
                )
        except TonescaleError as error:
            self.preview.clear()
            self.notes.say(str(error), warning=True)
            return
        picture = QPixmap()
        picture.loadFromData(content)
        smooth = Qt.TransformationMode.SmoothTransformation
        self.preview.setPixmap(
            picture.scaled(self.preview.size(), Qt.AspectRatioMode.KeepAspectRatio, smooth)
        )
        self.notes.say(" ".join(figure.notes + warnings), figure.has_warning or bool(warnings))

    def _save(self) -> None:
        try:
            path = self._dock.ask_save("Save the figure", "figure", _KINDS)
            if path is None:
                return
            figure = self._figure()
            drawing.save(path, figure.panels, self.options, figure.columns)
        except TonescaleError as error:
            self.notes.say(str(error), warning=True)
            return
        self.accept()
        self._dock.message.say(" ".join([f"Saved {path.name}.", *figure.notes]), figure.has_warning)
