"""A window whose picture reaches the screen pixel for pixel."""

import numpy as np
from qtpy.QtGui import QImage, QPainter

from napari_tonescale.arrays import Array
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.halftoning import fine_grays
from napari_tonescale.widgets.calibration.runs import FullScreen


def driving_levels(profile: DisplayProfile | None) -> Array:
    """Red, green and blue for each of the 256 grays, from 0 to 255 and with fractions."""
    tones = np.linspace(0, 1, 256)
    driven = tones if profile is None else profile.drive(tones, between_rows=True)
    # Rounding keeps a level that is whole from lying just below itself.
    return np.broadcast_to(255 * driven.reshape(256, -1), (256, 3)).round(9)


def through_table(picture: Array, profile: DisplayProfile | None) -> Array:
    """A gray picture as RGB. Fractions of a level are dithered, as on the canvas."""
    levels = driving_levels(profile)
    whole = np.floor(levels).astype(np.uint8)
    shown = whole[picture]
    shares = np.rint((levels - whole) * fine_grays.FRACTIONS).astype(np.uint16)
    if shares.any():
        height, width = picture.shape
        repeats = (height // fine_grays.SIDE + 1, width // fine_grays.SIDE + 1)
        ranks = np.tile(fine_grays.ranks(), repeats)[:height, :width, None]
        shown += ranks < shares[picture]
    return np.asarray(shown)


class PixelScreen(FullScreen):
    """It is laid out in the screen's own pixels, whatever the scale factor."""

    @property
    def shape(self) -> tuple[int, int]:
        """Height and width in the screen's pixels."""
        ratio = self.devicePixelRatioF()
        return round(self.height() * ratio), round(self.width() * ratio)

    def fill(self, painter: QPainter, picture: Array, profile: DisplayProfile | None) -> None:
        """Draw a gray picture of the window's `shape`."""
        # Qt rounds the window's size, so the screen may have a row or a column more.
        rgb = through_table(np.pad(picture, (0, 2), mode="edge"), profile)
        height, width, _ = rgb.shape
        image = QImage(rgb.data, width, height, rgb.strides[0], QImage.Format.Format_RGB888)
        image.setDevicePixelRatio(self.devicePixelRatioF())
        painter.drawImage(0, 0, image)
