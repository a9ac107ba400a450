"""A dialog that asks how to read a table of readings, with a preview of it."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from napari_tonescale.errors import TonescaleError
from napari_tonescale.io.calibration.display_files import read_sheets_or_text
from napari_tonescale.io.calibration.readings.layout import Layout
from napari_tonescale.io.calibration.readings.spreadsheet import table_in
from napari_tonescale.io.files import file_errors
from napari_tonescale.widgets.common import fields, parts

_PREVIEW_ROWS = 300
_PREVIEW_COLUMNS = 40
_AUTOMATIC = ("automatic", None)
_RANGES = ((0, 1), (-1, 1), (0, 100), (0, 255), (1, 256), (0, 256), (1, 18), (0, 1023), (0, 4095))


class ColumnChooser(QDialog):
    """A dialog for a table's layout. It stays open until reading succeeds or the user cancels.

    Parameters
    ----------
    parent
        The dock.
    path
        The file to preview.
    problem
        Why the user is asked; it may be empty.
    read
        Called as ``read(layout, ambient)`` on OK. A `TonescaleError` is shown in the dialog.
    read_as_curve
        If given, the callback of a button that reads the table as a JND curve instead.
    """

    def __init__(
        self,
        parent: QWidget,
        path: Path,
        problem: str,
        read: Callable[[Layout, float | None], None],
        read_as_curve: Callable[[], None] | None = None,
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("How should this file be read?")
        self._read = read
        with file_errors(path):
            self._texts = read_sheets_or_text(path)
        self.problem = parts.Text()
        self.problem.say(problem, warning=bool(problem))
        self.preview = QTableWidget()
        self.preview.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.preview.verticalHeader().hide()
        sheets = [(name, name) for name in self._texts]
        self.sheet = parts.choice(sheets, "The sheet with the readings", self._show_table)
        self.level = parts.choice([], "The driving levels that were shown", lambda: None)
        self.luminance = parts.choice([], "What the photometer read", lambda: None)
        self.level_range = parts.choice(
            [_AUTOMATIC, *((f"{low} to {high}", i) for i, (low, high) in enumerate(_RANGES))],
            "The levels that stand for black and white",
            lambda: None,
        )
        self.unit = parts.choice(
            [_AUTOMATIC, ("cd/m²", "cd/m2"), ("fL", "fL")], "Of the readings", lambda: None
        )
        self.white, self.ambient = fields.number_box(0), fields.number_box(0)
        self.white.native.setSpecialValueText("as read")
        self.white.native.setToolTip("Only for readings that are relative to white")
        self.ambient.native.setSpecialValueText("automatic")
        self.ambient.native.setToolTip("The room light that the screen reflects")
        form = QFormLayout()
        if "" not in self._texts:  # Only a workbook has named sheets.
            form.addRow("sheet", self.sheet)
        form.addRow("level column", self.level)
        form.addRow("luminance column", self.luminance)
        form.addRow("level range", self.level_range)
        form.addRow("unit", self.unit)
        form.addRow("white (cd/m²)", self.white.native)
        form.addRow("ambient (cd/m²)", self.ambient.native)
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        if read_as_curve is not None:
            self.as_curve = parts.button(
                "It is a JND curve",
                "Its values are just noticeable differences, in gray levels",
                lambda: self._accept_if_read(read_as_curve),
            )
            self.as_curve.setAutoDefault(False)
            buttons.addButton(self.as_curve, QDialogButtonBox.ButtonRole.ActionRole)
            buttons.button(kinds.Ok).setText("It is readings")
        parts.column(self, self.problem, self.preview, form, buttons, margin=10)
        self.setWindowModality(Qt.WindowModality.WindowModal)
        self.resize(560, 520)
        self._show_table()
        if read_as_curve is not None and self.preview.columnCount() == 2:
            # Left on automatic, the reader would find the two columns ambiguous again.
            parts.set_choice_silently(self.level, 1)
            parts.set_choice_silently(self.luminance, 2)

    def accept(self) -> None:
        range_index = self.level_range.currentData()
        luminance = self.luminance.currentData()
        layout = Layout(
            self.unit.currentData(),
            self.level.currentData(),
            (luminance,) if luminance else (),
            None if range_index is None else _RANGES[range_index],
            self.white.value or None,
            self.sheet.currentData() or None,
        )
        self._accept_if_read(lambda: self._read(layout, self.ambient.value or None))

    def _accept_if_read(self, read: Callable[[], None]) -> None:
        try:
            read()
        except TonescaleError as error:
            self.problem.say(str(error), warning=True)
        else:
            super().accept()

    def _show_table(self) -> None:
        names = []
        rows = []
        with suppress(TonescaleError):  # Clicking OK shows the error.
            table, _ = table_in(self._texts[self.sheet.currentData()])
            names = [table.name(i).strip("'") for i in range(min(table.width, _PREVIEW_COLUMNS))]
            rows = table.rows[:_PREVIEW_ROWS]
        self.preview.setRowCount(len(rows))
        self.preview.setColumnCount(len(names))
        self.preview.setHorizontalHeaderLabels(names)
        for y, row in enumerate(rows):
            for x in range(len(names)):
                self.preview.setItem(y, x, QTableWidgetItem(row.cell(x)))
        columns = [(name, number) for number, name in enumerate(names, 1)]
        for box in (self.level, self.luminance):
            parts.refill(box, [_AUTOMATIC, *columns], None)
