"""Keep the canvas on whole device pixels where the screen has a fractional scale, such as 125 %.

A canvas 565 logical pixels wide would be 706.25 device pixels wide. vispy truncates that, Qt's
buffer rounds it, and Qt puts it on the screen at a fractional position, so rows and columns are
lost or doubled. Nothing is rounded if every edge is at a multiple of 4, so margins take the rest.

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

_MAX_ALIGNMENT = 24
"""The coarsest alignment, in logical pixels. It suits any scale in steps of 5 % or 4 dpi."""
_SETTLE_MILLISECONDS = 300
"""How long a window must be unchanged before we resize it, so that a drag is left alone."""
_GEOMETRY_EVENTS = (QEvent.Type.Resize, QEvent.Type.Move, QEvent.Type.Show, QEvent.Type.Expose)


class ScreenFit(QObject):
    """Keeps the edges of one canvas on device pixels, for as long as the canvas exists.

    ``changed`` is emitted when the canvas has settled at another size, or with another `warning`.
    """

    # A psygnal signal: PyQt crashes if a dock disconnects from a Qt one after the window closes.
    changed = Signal()

    def __init__(self, canvas: QWidget) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        self._added_margins = QMargins()
        self._last_warning = ""
        self._last_size = canvas.size()
        self._requested_size = QSize()
        self._fit_timer = timer(self, 0, self.fit_canvas)
        self._settle_timer = timer(self, _SETTLE_MILLISECONDS, self._on_settled)
        canvas.installEventFilter(self)
        self.fit_canvas()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in _GEOMETRY_EVENTS:
            self._fit_timer.start()
        return False

    def fit_canvas(self) -> None:
        """Move each edge of the canvas inward to the next edge of a device pixel."""
        # Only the window hears of another screen, or of a resize by less than a logical pixel.
        if (window := self._canvas.window().windowHandle()) is not None:
            window.installEventFilter(self)
        alignment = _alignment(self._canvas.devicePixelRatioF())
        parent = self._canvas.parentWidget()
        layout = parent.layout() if parent else None
        if layout is not None and (alignment > 1 or not self._added_margins.isNull()):
            layout.activate()
            margins = _aligning_margins(
                _rect_in_window(self._canvas).marginsAdded(self._added_margins), alignment
            )
            if margins != self._added_margins:
                layout.setContentsMargins(layout.contentsMargins() - self._added_margins + margins)
                self._added_margins = margins
                layout.activate()
        if self._canvas.window().size() != self._requested_size:
            self._requested_size = QSize()
        self._settle_timer.start()

    def warning(self) -> str:
        """Return why the screen does not show the canvas's pixels one for one; empty if it does."""
        self._last_warning = self._find_warning()
        return self._last_warning

    def _find_warning(self) -> str:
        if not self._canvas.isVisible():
            return ""
        ratio = self._canvas.devicePixelRatioF()
        cause = f"At {100 * ratio:.0f} % scaling, rows or columns of pixels may be lost or doubled."
        rect = _rect_in_window(self._canvas)
        lengths = [ratio * one for one in (rect.x(), rect.y(), rect.width(), rect.height())]
        is_whole = all(math.isclose(one, round(one), abs_tol=0.01) for one in lengths)
        if not is_whole and not self._fit_timer.isActive():  # Otherwise it is about to be fitted.
            return f"{cause} Set the screen's scaling to a multiple of 25 %."
        window = self._canvas.window()
        if not _is_stretched(window):
            return ""
        if _fills_screen(window):
            return f"{cause} Make the window smaller than the screen."
        return f"{cause} Resize the window a little."

    def _on_settled(self) -> None:
        self._fit_window()
        before = (self._last_size, self._last_warning)
        self._last_size = self._canvas.size()
        if (self._last_size, self.warning()) != before:
            self.changed.emit()

    def _fit_window(self) -> None:
        """Resize a stretched window to the size in device pixels that Qt draws it at."""
        window = self._canvas.window()
        size = window.size()
        if not _is_stretched(window):
            self._requested_size = QSize()
        elif size != self._requested_size and not _fills_screen(window):
            self._requested_size = size  # A tiling window manager refuses, and is not asked twice.
            window.resize(size + QSize(1, 1))  # Qt skips a resize to the size that it has.
            window.resize(size)
            self._settle_timer.start()


def keep_fitted(viewer: ViewerModel) -> ScreenFit | None:
    """Return the viewer's `ScreenFit`, started if need be; None if the viewer has no window."""
    canvas = napari_private.canvas_widget(viewer)
    if canvas is None:
        return None
    return canvas.findChild(ScreenFit) or ScreenFit(canvas)


def _alignment(ratio: float) -> int:
    """Return the fewest logical pixels that make a whole number of device pixels.

    That is the denominator of ``ratio``, such as 4 for 1.25. It is 1 if that would be too large.
    """
    fraction = Fraction(ratio).limit_denominator(_MAX_ALIGNMENT)
    return fraction.denominator if math.isclose(fraction, ratio, rel_tol=1e-6) else 1


def _rect_in_window(canvas: QWidget) -> QRect:
    """Return the canvas's rectangle in its window, in logical pixels."""
    return QRect(canvas.mapTo(canvas.window(), QPoint(0, 0)), canvas.size())


def _aligning_margins(room: QRect, alignment: int) -> QMargins:
    """Return the least margins that put every edge of ``room`` on a multiple of ``alignment``."""
    right = room.x() + room.width()
    bottom = room.y() + room.height()
    return QMargins(
        -room.x() % alignment, -room.y() % alignment, right % alignment, bottom % alignment
    )


def _fills_screen(window: QWidget) -> bool:
    return window.isMaximized() or window.isFullScreen()


def _is_stretched(window: QWidget) -> bool:
    """Return whether a window's true size in device pixels differs from the size Qt draws."""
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
