"""A gray ramp before and after linearizing, each with its number of distinct grays."""

from qtpy.QtCore import QRect, Qt
from qtpy.QtGui import QImage, QPainter, QPaintEvent
from qtpy.QtWidgets import QWidget

from napari_tonescale.stack.stack import Stack
from napari_tonescale.viewer.tools.compare.linearizing_effect import Effect, linearizing_part, ramp

_STRIP_HEIGHT = 14
_CAPTION_WIDTH = 128


class Ramps(QWidget):
    """One or two ramps with their ``captions``. It keeps room for two, so that nothing moves."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(2 * _STRIP_HEIGHT)
        self.setToolTip(
            "<p>A gray ramp without linearization (dashed in the plot) and with it, "
            "and how many distinct grays this layer's values get</p>"
        )
        self.captions: tuple[str, ...] = ()
        self._stacks: tuple[Stack, ...] = ()
        self._images: dict[int, list[QImage]] = {}

    def show_effect(self, stack: Stack, effect: Effect | None) -> None:
        """Show what this stack's linearization does."""
        stacks: tuple[Stack, ...] = (Stack(),)
        captions: tuple[str, ...] = ("not linearized",)
        if effect is not None:
            stacks = (Stack(), linearizing_part(stack))
            captions = (
                f"before: {effect.grays_before:,} grays",
                f"after: {effect.grays_after:,} grays",
            )
        if stacks == self._stacks and captions == self.captions:
            return
        if stacks != self._stacks:
            self._images = {}
        self._stacks = stacks
        self.captions = captions
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        # One picture pixel to each device pixel, or the dither would be blended away.
        ratio = self.devicePixelRatioF()
        width = max(2, round((self.width() - _CAPTION_WIDTH) * ratio))
        height = round(_STRIP_HEIGHT * ratio)
        if width not in self._images:
            self._images = {width: [_image(stack, width, height, ratio) for stack in self._stacks]}
        painter = QPainter(self)
        strips = zip(self._images[width], self.captions, strict=True)
        for row, (image, caption) in enumerate(strips):
            painter.drawImage(_CAPTION_WIDTH, row * _STRIP_HEIGHT, image)
            place = QRect(0, row * _STRIP_HEIGHT, _CAPTION_WIDTH, _STRIP_HEIGHT)
            painter.drawText(place, Qt.AlignmentFlag.AlignVCenter, caption)
        painter.end()


def _image(stack: Stack, width: int, height: int, ratio: float) -> QImage:
    pixels = ramp(stack, width, height)
    image = QImage(pixels.data, width, height, 3 * width, QImage.Format.Format_RGB888).copy()
    image.setDevicePixelRatio(ratio)
    return image
