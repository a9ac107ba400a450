"""The histogram with the composed curve over it, draggable window edges and free-curve points."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
from qtpy.QtCore import QSignalBlocker, Qt, Signal

from napari_tonescale.arrays import Array
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.display.judging.charts import BLUE, GRAY, ORANGE
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.steps import FreeCurve, Opacity, Window
from napari_tonescale.viewer.tools.compare.linearizing_effect import VisibleDifference
from napari_tonescale.widgets.common.plots import Plot, pg

_BARS = 128
_LEVEL_TICKS = [(0.0, "0"), (128.0, "128"), (255.0, "255")]
_OPACITY_TICKS = [(0.0, "0"), (127.5, "50"), (255.0, "100")]
_CURVE_POINTS = 400
# Distances along a free curve's input, which runs from 0 to 1:
_MIN_POINT_GAP = 0.005
_REMOVE_WITHIN = 0.05
_ADD_BEYOND = 0.03


class CurvePlot(Plot):
    """A plot of the histogram and the tone curve, with draggable window edges.

    While a free curve is selected, the x axis is that step's input and its points can be dragged.
    """

    edges_dragged = Signal(float, float)
    points_dragged = Signal(object)

    def __init__(self) -> None:
        tip = (
            "The histogram (log scale), and the curve of all steps together. "
            "Drag the orange lines to set the window, or the opacity while that step is selected."
        )
        super().__init__("recorded value", "gray level", tip, height=90)
        self.setYRange(0, 255, padding=0.04)
        self._ticks: list[tuple[float, str]] = []
        self.bars = pg.PlotCurveItem(pen=None, brush=GRAY + "80", fillLevel=0)
        self.curve = pg.PlotCurveItem(pen=pg.mkPen(BLUE, width=2))
        self.plain_curve = pg.PlotCurveItem(pen=pg.mkPen(BLUE, style=Qt.PenStyle.DashLine))
        pens = {"pen": pg.mkPen(ORANGE, width=2), "hoverPen": pg.mkPen(ORANGE, width=4)}
        self.edges = [pg.InfiniteLine(movable=True, **pens) for _ in range(2)]
        self.handles: list[pg.TargetItem] = []
        for item in (self.bars, self.plain_curve, self.curve, *self.edges):
            self.addItem(item)
        for edge in self.edges:
            edge.setCursor(Qt.CursorShape.SizeHorCursor)
            edge.sigDragged.connect(self._on_edge_dragged)
        self.scene().sigMouseClicked.connect(self._on_click)
        self._points: list[tuple[float, float]] = []
        self._view = (0.0, 1.0)
        self._bars_drawn_for: tuple[Histogram, tuple[float, float]] | None = None

    def show_nothing(self) -> None:
        """Empty the plot."""
        self._bars_drawn_for = None
        self._place_handles([])
        for item in (self.bars, self.plain_curve, self.curve, *self.edges):
            item.hide()

    def dim(self, is_out_of_sight: bool) -> None:
        """Fade the plot while it describes pixels that cannot be seen."""
        self.getPlotItem().setOpacity(0.3 if is_out_of_sight else 1)

    def show_map(
        self,
        tone_map: ToneMap,
        histogram: Histogram,
        unit: str,
        whole: bool,
        plain: ToneMap | None,
        colour_index: int | None = None,
    ) -> None:
        """Plot against recorded values: around the window, or over the ``whole`` range.

        ``plain`` is the mapping without linearization, which is drawn dashed. With a colour scale
        at ``colour_index`` in the stack, both curves give the tones that reach it.
        """
        if colour_index is not None:
            tone_map = tone_map.before(colour_index)
            plain = plain.before(colour_index) if plain else None
        window = tone_map.window
        edges = window.edges if isinstance(window, Window) else window.span
        self._place_edges(edges, self._range_around(window.span, histogram.range, whole))
        values = np.linspace(*self._view, _CURVE_POINTS)
        self._draw(values, tone_map(values), histogram, plain(values) if plain else None)
        self._label_axes(
            _recorded_value_label(unit),
            "gray level" if colour_index is None else "place on scale",
            histogram,
        )

    def show_free_curve(self, step: FreeCurve, reaching: Histogram) -> None:
        """Plot one free curve against the tones that reach it."""
        self._set_view(0.0, 1.0)
        tones = np.linspace(0, 1, _CURVE_POINTS)
        self._draw(tones, step(tones), reaching, points=step.points)
        self._label_axes("tone into this step", "gray level", reaching)

    def show_opacity(
        self, step: Opacity, histogram: Histogram, span: tuple[float, float], unit: str
    ) -> None:
        """Plot the opacity across a ``span`` of recorded values. The edges are then the step's."""
        self._place_edges((step.low, step.high), self._range_around(span, histogram.range, False))
        values = np.linspace(*self._view, _CURVE_POINTS)
        self._draw(values, step(values), histogram)
        self._label_axes(_recorded_value_label(unit), "opacity (%)", histogram, _OPACITY_TICKS)

    def show_jnd_size(self, visible: VisibleDifference, histogram: Histogram) -> None:
        """Plot the size of one JND in recorded units across the window.

        The dashed line is the size without linearizing.
        """
        span = visible.shown.window.span
        self._place_edges(span, self._range_around(span, histogram.range, False))
        values = np.linspace(*span, _CURVE_POINTS)
        maps = [one for one in (visible.shown, visible.plain) if one is not None]
        sizes = np.array([visible.sight.smallest_difference(one, values) for one in maps])
        finite = sizes[np.isfinite(sizes)]
        # The axis ends 30 % above the 95th percentile, so that a few huge JNDs do not flatten it.
        top = float(f"{1.3 * np.percentile(finite, 95):.2g}") if finite.size else 1.0
        shares = np.minimum(sizes / top, 1)
        self._draw(values, shares[0], histogram, *shares[1:])
        ticks = [(255 * share, f"{top * share:g}") for share in (0, 0.5, 1)]
        self._label_axes(_recorded_value_label(visible.unit), "1 JND", histogram, ticks)

    def _label_axes(
        self,
        title: str,
        output: str,
        histogram: Histogram,
        ticks: list[tuple[float, str]] = _LEVEL_TICKS,
    ) -> None:
        if histogram.sampled:
            title += ", sampled"
        self.set_axis_labels(title, output)
        if ticks != self._ticks:
            self._ticks = ticks
            self.getAxis("left").setTicks([ticks])

    def _range_around(
        self, span: tuple[float, float], data: tuple[float, float], whole: bool
    ) -> tuple[float, float]:
        """Return the x range to plot, given the window's ``span`` and the range of the ``data``."""
        low, high = span
        if whole:
            return min(data[0], low), max(data[1], high)
        width = high - low
        margins = low - self._view[0], self._view[1] - high
        if all(0.1 * width < margin < 1.5 * width for margin in margins):
            return self._view  # An axis that holds still is easier to read, and to draw.
        return low - width / 2, high + width / 2

    def _set_view(self, low: float, high: float) -> None:
        if (low, high) != self._view or self._bars_drawn_for is None:
            self._view = low, high
            self.setXRange(low, high, padding=0.03)

    def _place_edges(self, places: tuple[float, float], view: tuple[float, float]) -> None:
        """Move the two edges and the axis, unless the user is dragging an edge."""
        if not any(edge.moving for edge in self.edges):
            self._set_view(*view)
            for edge, place in zip(self.edges, places, strict=True):
                edge.setValue(place)

    def _draw(
        self,
        inputs: Array,
        levels: Array,
        histogram: Histogram,
        dashed: Array | None = None,
        *,
        points: Sequence[tuple[float, float]] = (),
    ) -> None:
        """Draw the curves and the histogram, with a free curve's points or else the edges."""
        if dashed is not None:
            self.plain_curve.setData(inputs, 255 * _grays(dashed))
        self.plain_curve.setVisible(dashed is not None)
        self._place_handles(list(points))
        self.curve.setData(inputs, 255 * _grays(levels))
        if self._bars_drawn_for != (histogram, self._view):
            self._bars_drawn_for = histogram, self._view
            borders, heights = histogram.bars(*self._view, _BARS)
            heights = np.log1p(heights)
            self.bars.setData(borders, 255 * heights / (heights.max() or 1), stepMode="center")
        self.bars.show()
        self.curve.show()
        for edge in self.edges:
            edge.setVisible(not points)

    def _place_handles(self, points: list[tuple[float, float]]) -> None:
        self._points = points
        while len(self.handles) > len(points):
            self.removeItem(self.handles.pop())
        while len(self.handles) < len(points):
            handle = pg.TargetItem(size=11, symbol="o", pen=ORANGE, brush=ORANGE)
            handle.sigPositionChanged.connect(self._on_handle_moved)
            self.addItem(handle)
            self.handles.append(handle)
        for handle, (x, y) in zip(self.handles, points, strict=True):
            with QSignalBlocker(handle):
                handle.setPos(x, 255 * y)

    def _on_edge_dragged(self) -> None:
        low, high = sorted(edge.value() for edge in self.edges)
        self.edges_dragged.emit(low, high)

    def _on_handle_moved(self, handle: pg.TargetItem) -> None:
        points = list(self._points)
        index = self.handles.index(handle)
        # A point stays between its neighbours.
        left = 0.0
        if index > 0:
            left = points[index - 1][0] + _MIN_POINT_GAP
        right = 1.0
        if index + 1 < len(points):
            right = points[index + 1][0] - _MIN_POINT_GAP
        x = points[index][0]
        if left <= right:
            x = float(np.clip(handle.pos().x(), left, right))
        points[index] = x, _tone_at(handle.pos().y())
        self._set_points(points)

    def _on_click(self, event: Any) -> None:
        """A right click removes the nearest point of a free curve, and any other click adds one."""
        if not self._points:
            return
        at = self.getViewBox().mapSceneToView(event.scenePos())
        distances = [abs(x - at.x()) for x, _ in self._points]
        nearest = int(np.argmin(distances))
        if event.button() == Qt.MouseButton.RightButton:
            if distances[nearest] < _REMOVE_WITHIN and len(self._points) > 2:
                self._set_points(self._points[:nearest] + self._points[nearest + 1 :])
        elif distances[nearest] > _ADD_BEYOND and 0 <= at.x() <= 1:
            added = at.x(), _tone_at(at.y())
            self._set_points(sorted([*self._points, added]))

    def _set_points(self, points: list[tuple[float, float]]) -> None:
        self._place_handles(points)
        self.points_dragged.emit(points)


def _recorded_value_label(unit: str) -> str:
    return f"recorded value ({html.escape(unit)})" if unit else "recorded value"


def _grays(levels: Array) -> Array:
    """Return one level for each input, averaging the channels of near-gray RGB values."""
    return levels.mean(axis=1) if levels.ndim > 1 else levels


def _tone_at(level: float) -> float:
    """Return the tone from 0 to 1 for a height in the plot, which runs from 0 to 255."""
    return float(np.clip(level / 255, 0, 1))
