"""A profile's checks, listed and plotted."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDialog, QListWidget

from napari_tonescale.display.judging.charts import line_colours
from napari_tonescale.display.judging.history import Check, History, Verification
from napari_tonescale.io import settings
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock
from napari_tonescale.widgets.common.plots import Plot


class HistoryWindow(QDialog):
    """A dialog that plots a display's drift and lists its checks, which can be removed."""

    def __init__(self, dock: Dock) -> None:
        super().__init__(dock)
        self._dock = dock
        self._history = History(profile="")
        self.resize(720, 560)
        self.summary = parts.Text()
        self.chart = parts.choice([], "Which plot to show", self._draw)
        self.plot = Plot("days", "%", "Dashed lines are zero and the AAPM's limits", height=220)
        self.list = QListWidget()
        self.list.setWordWrap(True)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setMaximumHeight(150)
        self.remove = parts.button(
            "Remove this check…", "For readings that went wrong", dock.guarded(self._remove)
        )
        self.remove.setAutoDefault(False)
        layout = parts.column(
            self, self.summary, self.chart, self.plot, self.list, self.remove, margin=10
        )
        layout.setStretchFactor(self.plot, 1)

    def show_history(self, history: History) -> None:
        """Show the summary, the charts and the checks of ``history``."""
        self._history = history
        self.setWindowTitle(f"Checks of {history.profile}")
        self.summary.say("\n".join(history.summary()) or "This profile has no checks yet.")
        titles = [(title, title) for title in history.charts()]
        parts.refill(self.chart, titles, self.chart.currentText())
        self.list.clear()
        self.list.addItems([self._describe(check) for check in history.checks])
        self.list.setCurrentRow(len(history.checks) - 1)
        self.remove.setEnabled(bool(history.checks))
        self._draw()

    def _describe(self, check: Check) -> str:
        sentences = [check.summary(), f"The table was {self._history.table_label(check)}."]
        if isinstance(check, Verification):
            sentences.append(f"White was {check.white:.4g} and black {check.black:.3g} cd/m².")
            sentences += check.notes
        return " ".join(sentences)

    def _draw(self) -> None:
        self.plot.use_theme(self._dock.viewer.theme)
        chart = self._history.charts().get(self.chart.currentText())
        self.plot.show_chart(chart)
        if chart is None:
            return
        # A single check draws no line, so each gets a marker. The markers are separate items,
        # since one in the legend would look like a check.
        for line, colour in zip(chart.lines, line_colours(chart), strict=True):
            if not line.guide:
                self.plot.plot(
                    line.x,
                    line.y,
                    pen=None,
                    symbol="o",
                    symbolSize=7,
                    symbolPen=None,
                    symbolBrush=colour,
                )

    def _remove(self) -> None:
        check = self._history.checks[self.list.currentRow()]
        question = f"Remove this check? This cannot be undone.\n\n{check.summary()}"
        if parts.confirm(self, "Remove a check", question):
            self.show_history(settings.remove_check(self._history.profile, check))
