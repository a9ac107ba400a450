"""pyqtgraph plots that match napari's themes."""

import html

import qtpy  # noqa: F401  # isort: skip  (pyqtgraph must find the binding that qtpy chose)
import pyqtgraph as pg
from napari.utils.theme import get_theme
from qtpy.QtCore import Qt

from napari_tonescale.display.judging.charts import Chart, line_colours


def on_screen(name: str) -> str:
    """Return a report's column name as the docks show it, with "original" for "native"."""
    return name.replace("native", "original")


class Plot(pg.PlotWidget):
    """A small plot that the mouse does not pan or zoom."""

    def __init__(self, x_label: str, y_label: str, tip: str, height: int = 130) -> None:
        super().__init__()
        self.setMinimumHeight(height)
        self.setToolTip(tip)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMenuEnabled(False)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        # pyqtgraph's own margins cut off the top tick's label and the title's descenders.
        self.getPlotItem().layout.setContentsMargins(1, 6, 4, 5)
        self._theme = ""
        self._titles = {"bottom": "", "left": ""}
        self._legend: pg.LegendItem | None = None
        for side in self._titles:
            self.getAxis(side).enableAutoSIPrefix(False)
            self.getAxis(side).setStyle(maxTextLevel=0 if side == "left" else 1)
        self.set_axis_labels(x_label, y_label)

    def sizeHint(self) -> object:
        return self.minimumSize()

    def set_axis_labels(self, x_label: str, y_label: str) -> None:
        """Set the axis titles, which are HTML."""
        for side, title in (("bottom", x_label), ("left", y_label)):
            if title != self._titles[side]:
                self._titles[side] = title
                self.getAxis(side).setLabel(title)

    def show_chart(self, chart: Chart | None) -> None:
        """Draw ``chart`` in place of the present lines, or clear the plot if it is None."""
        self.clear()
        if chart is None:
            return
        if self._legend is None:
            self._add_legend()
        self.setLogMode(*chart.logarithmic)
        self.set_axis_labels(chart.x_label, chart.y_label)
        for line, colour in zip(chart.lines, line_colours(chart), strict=True):
            style = Qt.PenStyle.DashLine if line.guide else Qt.PenStyle.SolidLine
            name = None if line.guide else html.escape(on_screen(line.label))
            self.plot(
                line.x, line.y, pen=pg.mkPen(colour, style=style), name=name, connect="finite"
            )
        self.getViewBox().setDefaultPadding(0.12)
        self.enableAutoRange()

    def use_theme(self, name: str) -> None:
        """Take background and text colours from a napari theme."""
        if name == self._theme:
            return
        self._theme = name
        theme = get_theme(name)
        text = theme.text.as_hex()
        self.setBackground(theme.background.as_hex())
        for side in self._titles:
            self.getAxis(side).setPen(text)
            self.getAxis(side).setTextPen(text)
        if self._legend is not None:
            self._legend.setLabelTextColor(text)

    def _add_legend(self) -> None:
        self._legend = self.addLegend(offset=(2, -1), verticalSpacing=-9, labelTextSize="8pt")
        self._legend.anchor((0.5, 0), (0.5, 0))
        self._legend.setColumnCount(3)
        # Apply the theme again, so that the new legend gets its text colour.
        theme = self._theme or "dark"
        self._theme = ""
        self.use_theme(theme)
