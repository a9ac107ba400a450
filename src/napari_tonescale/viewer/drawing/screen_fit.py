"""Keeping the canvas on whole device pixels where the screen is scaled by a fraction, as by 125 %.

A canvas 565 logical pixels wide would be 706.25 device pixels wide. vispy truncates that, Qt's
buffer rounds it, and Qt puts it on the screen at a fractional place, so rows and columns are lost
or doubled. Nothing is rounded if every edge is at a multiple of 4, so margins take up the rest.

Qt also stretches a whole window whose size in device pixels no logical size rounds to. Such a
window is resized by a pixel.
"""

import math
from fractions import Fraction

from napari.components import ViewerModel
from psygnal import Signal
from qtpy.QtCore import QEvent, QMargins, QObject, QPoint, QRect, QSize
from qtpy.QtGui import QGuiApplication
from qtpy.QtWidgets import QWidget

from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.events.jobs import timer

_LONGEST_STEP = 24
"""In logical pixels. It suits every scale in steps of 5 %, or of 4 dots per inch."""
_REST_MILLISECONDS = 300
"""A window is left alone while the user drags its edge."""
_CHANGES = (QEvent.Type.Resize, QEvent.Type.Move, QEvent.Type.Show, QEvent.Type.Expose)


class ScreenFit(QObject):
    """Fits one canvas for as long as it lives.

    ``changed`` tells that the canvas has come to rest at another size, or with another `warning`.
    """

    # Not one of Qt's: PyQt crashes when a dock disconnects from that after the window has closed.
    changed = Signal()

    def __init__(self, canvas: QWidget) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        self._spare = QMargins()
        self._last_warning = ""
        self._last_size = canvas.size()
        self._asked_for = QSize()
        self._soon = timer(self, 0, self.fit_canvas)
        self._at_rest = timer(self, _REST_MILLISECONDS, self._on_rest)
        canvas.installEventFilter(self)
        self.fit_canvas()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in _CHANGES:
            self._soon.start()
        return False

    def fit_canvas(self) -> None:
        """Move each edge of the canvas inward to the next edge of a device pixel."""
        # Only the window hears of another screen, or of a resize by less than a logical pixel.
        if (window := self._canvas.window().windowHandle()) is not None:
            window.installEventFilter(self)
        step = _step(self._canvas.devicePixelRatioF())
        parent = self._canvas.parentWidget()
        layout = parent.layout() if parent else None
        if layout is not None and (step > 1 or not self._spare.isNull()):
            layout.activate()
            spare = _spare(_place(self._canvas).marginsAdded(self._spare), step)
            if spare != self._spare:
                layout.setContentsMargins(layout.contentsMargins() - self._spare + spare)
                self._spare = spare
                layout.activate()
        if self._canvas.window().size() != self._asked_for:
            self._asked_for = QSize()
        self._at_rest.start()

    def warning(self) -> str:
        """Why the screen does not show the canvas's pixels one for one; empty if it does."""
        self._last_warning = self._fault()
        return self._last_warning

    def _fault(self) -> str:
        if not self._canvas.isVisible():
            return ""
        ratio = self._canvas.devicePixelRatioF()
        cause = f"At {100 * ratio:.0f} % scaling, rows or columns of pixels may be lost or doubled."
        place = _place(self._canvas)
        lengths = [ratio * one for one in (place.x(), place.y(), place.width(), place.height())]
        is_whole = all(math.isclose(one, round(one), abs_tol=0.01) for one in lengths)
        if not is_whole and not self._soon.isActive():  # Otherwise it is about to be fitted.
            return f"{cause} Set the screen's scaling to a multiple of 25 %."
        window = self._canvas.window()
        if not _is_stretched(window):
            return ""
        if _fills_screen(window):
            return f"{cause} Make the window smaller than the screen."
        return f"{cause} Resize the window a little."

    def _on_rest(self) -> None:
        self._fit_window()
        before = (self._last_size, self._last_warning)
        self._last_size = self._canvas.size()
        if (self._last_size, self.warning()) != before:
            self.changed.emit()

    def _fit_window(self) -> None:
        window = self._canvas.window()
        size = window.size()
        if not _is_stretched(window):
            self._asked_for = QSize()
        elif size != self._asked_for and not _fills_screen(window):
            self._asked_for = size  # A tiling window manager refuses, and is not asked twice.
            window.resize(size + QSize(1, 1))  # Qt skips a resize to the size that it has.
            window.resize(size)
            self._at_rest.start()


def keep_fitted(viewer: ViewerModel) -> ScreenFit | None:
    """Fit the viewer's canvas from now on. A viewer with no window gives None."""
    canvas = napari_private.canvas_widget(viewer)
    if canvas is None:
        return None
    return canvas.findChild(ScreenFit) or ScreenFit(canvas)


def _step(ratio: float) -> int:
    """The fewest logical pixels that are a whole number of device pixels; 1 if too many."""
    fraction = Fraction(ratio).limit_denominator(_LONGEST_STEP)
    return fraction.denominator if math.isclose(fraction, ratio, rel_tol=1e-6) else 1


def _place(canvas: QWidget) -> QRect:
    """Where the canvas is in its window, in logical pixels."""
    return QRect(canvas.mapTo(canvas.window(), QPoint(0, 0)), canvas.size())


def _spare(room: QRect, step: int) -> QMargins:
    """The least margins that put every edge on a multiple of ``step``."""
    right = room.x() + room.width()
    bottom = room.y() + room.height()
    return QMargins(-room.x() % step, -room.y() % step, right % step, bottom % step)


def _fills_screen(window: QWidget) -> bool:
    return window.isMaximized() or window.isFullScreen()


def _is_stretched(window: QWidget) -> bool:
    """Whether a window has another size in device pixels than the one that Qt draws it at."""
    ratio = window.devicePixelRatioF()
    # Other systems size a window in logical pixels.
    is_sized_by_device = QGuiApplication.platformName() in ("xcb", "windows")
    if ratio == 1 or not is_sized_by_device or not window.isVisible():
        return False
    # Qt tells the true size only as that of a grab, here of one row and one column.
    screen = window.screen()
    width = screen.grabWindow(window.winId(), 0, 0, -1, 1).width()
    height = screen.grabWindow(window.winId(), 0, 0, 1, -1).height()
    drawn = window.size() * ratio
    difference = max(abs(width - drawn.width()), abs(height - drawn.height()))
    # More than rounding explains is a resize that Qt has yet to hear of, which must not be undone.
    return 0 < difference <= math.ceil(ratio)
