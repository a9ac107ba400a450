"""A full-screen window that draws pictures unscaled, in device pixels."""

import sys

import numpy as np
from qtpy.QtCore import QPoint, Qt
from qtpy.QtGui import QColor, QHideEvent, QImage, QPainter, QShowEvent
from qtpy.QtWidgets import QWidget

from napari_tonescale.arrays import Array
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.halftoning import fine_grays
from napari_tonescale.viewer.events.connections import when_deleted
from napari_tonescale.widgets.common.screens.staying_awake import StayingAwake

_MAY_SLEEP = "The display could not be kept awake: turn off its dimming and its screen saver."
_SCREEN_SAVER = "Windows may still start its screen saver: turn that off for a long run."


def driving_levels(profile: DisplayProfile | None) -> Array:
    """Return the RGB driving levels of the 256 grays, through ``profile`` if there is one.

    The array has the shape (256, 3), and fractional values from 0 to 255.
    """
    tones = np.linspace(0, 1, 256)
    driven = tones if profile is None else profile.drive(tones, between_rows=True)
    # Without rounding, a whole level could come out as 127.999…, and be floored to 127.
    return np.broadcast_to(255 * driven.reshape(256, -1), (256, 3)).round(9)


def through_table(picture: Array, profile: DisplayProfile | None) -> Array:
    """Return a gray picture as RGB driving levels, with fractions dithered as on the canvas."""
    levels = driving_levels(profile)
    whole = np.floor(levels).astype(np.uint8)
    shown = whole[picture]
    fractions = np.rint((levels - whole) * fine_grays.FRACTIONS).astype(np.uint16)
    if fractions.any():
        # Ordered dither: a pixel goes up one level where its rank is below the fraction.
        shown += _dither_ranks(*picture.shape) < fractions[picture]
    return np.asarray(shown)


def dithered(levels: Array) -> Array:
    """Return fractional gray or RGB ``levels`` as uint8, by the ordered dither of fine grays."""
    ranks = _dither_ranks(*levels.shape[:2])
    offsets = (ranks if levels.ndim == 3 else ranks[..., 0]) + 0.5
    return np.floor(levels + offsets / fine_grays.FRACTIONS).astype(np.uint8)


def _dither_ranks(height: int, width: int) -> Array:
    """Return the dither matrix of fine grays, tiled to the shape (height, width, 1)."""
    repeats = (height // fine_grays.SIDE + 1, width // fine_grays.SIDE + 1)
    return np.tile(fine_grays.ranks(), repeats)[:height, :width, None]


class FullScreen(QWidget):
    """A window that paints every pixel itself, so that no theme can tint it.

    While it is shown, the display stays awake.
    """

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setCursor(Qt.CursorShape.BlankCursor)
        self._awake = StayingAwake()
        when_deleted(self, self._awake.end)

    def showEvent(self, event: QShowEvent) -> None:
        self._awake.begin()

    def hideEvent(self, event: QHideEvent) -> None:
        self._awake.end()

    def start(self) -> None:
        """Cover the screen that the dock is on."""
        self.setGeometry((self.parentWidget() or self).screen().geometry())
        self.showFullScreen()
        self.activateWindow()
        self.setFocus()

    def caption(self, painter: QPainter, text: str, gray: int) -> None:
        """Draw ``text`` at the bottom edge, far from the patch that is measured."""
        painter.setPen(QColor(gray, gray, gray))
        font = painter.font()
        font.setPixelSize(18)
        painter.setFont(font)
        flags = Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignBottom
        if not self._awake.is_granted:
            text = f"{text}\n{_MAY_SLEEP}"
        elif sys.platform == "win32":
            text = f"{text}\n{_SCREEN_SAVER}"
        area = self.rect().adjusted(12, 0, -12, -16)
        painter.drawText(area, flags | Qt.TextFlag.TextWordWrap, text)

    def draw_centred(self, painter: QPainter, picture: Array) -> None:
        """Draw ``picture`` in the centre, in device pixels: scaling would blur its dither."""
        height, width = picture.shape[:2]
        kind = QImage.Format.Format_RGB888 if picture.ndim == 3 else QImage.Format.Format_Grayscale8
        image = QImage(picture.data, width, height, picture.strides[0], kind)
        ratio = self.devicePixelRatioF()
        image.setDevicePixelRatio(ratio)
        left = round(self.width() - width / ratio) // 2
        top = round(self.height() - height / ratio) // 2
        painter.drawImage(QPoint(left, top), image)

    @property
    def shape(self) -> tuple[int, int]:
        """Height and width in the screen's pixels."""
        ratio = self.devicePixelRatioF()
        return round(self.height() * ratio), round(self.width() * ratio)

    def fill(self, painter: QPainter, picture: Array, profile: DisplayProfile | None) -> None:
        """Draw a gray ``picture`` of the window's `shape`, through the table of ``profile``."""
        # Qt rounds the window's size, so the screen may have a row or a column more.
        rgb = through_table(np.pad(picture, (0, 2), mode="edge"), profile)
        height, width, _ = rgb.shape
        image = QImage(rgb.data, width, height, rgb.strides[0], QImage.Format.Format_RGB888)
        image.setDevicePixelRatio(self.devicePixelRatioF())
        painter.drawImage(0, 0, image)
