"""A gray ramp or a colour scale, before and after it is evened and linearized."""

from qtpy.QtCore import QRect, Qt
from qtpy.QtGui import QImage, QPainter, QPaintEvent
from qtpy.QtWidgets import QWidget

from napari_tonescale.stack.stack import Stack
from napari_tonescale.viewer.tools.compare.linearizing_effect import (
    Effect,
    ramp,
    ramp_stacks,
)
from napari_tonescale.widgets.common import parts

_STRIP_HEIGHT = 14
_CAPTION_WIDTH = 128
_GRAY_TIP = (
    "A gray ramp without linearizing (dashed in the plot) and with it. This layer's values get "
    "{:,} distinct grays without it, and {:,} with it."
)
_COLOUR_TIP = (
    "The original colour scale, and how it is shown. From end to end it is about {:,.0f} units of "
    "colour difference (CIEDE2000) long, on the profile's display or else on an sRGB one. That is "
    "another measure than the visible steps of a JND curve, and cannot be compared with those."
)


class Ramps(QWidget):
    """Ramps before and after linearizing, with ``captions`` and a ``note`` on the colour scale.

    The widget is hidden for plain gray that is not linearized.
    """

    def __init__(self) -> None:
        super().__init__()
        self.note = parts.Text()
        self.note.hide()
        self.strips = _Strips()
        self._shown: tuple[Stack, tuple[int, ...]] | None = None
        parts.column(self, self.strips, self.note).setSpacing(1)

    @property
    def captions(self) -> tuple[str, ...]:
        """The caption beside each ramp."""
        return self.strips.captions

    def show_effect(self, stack: Stack, effect: Effect | None) -> None:
        """Show what a stack's colour scale and linearizing do to a ramp."""
        before, after = ramp_stacks(stack)
        grays = (effect.grays_before, effect.grays_after) if effect else ()
        if (after, grays) == self._shown:
            return
        self._shown = after, grays
        captions = _captions(stack)
        self.strips.show_stacks((before, after)[: len(captions)], captions)
        self.setVisible(bool(captions))
        scale = stack.recipe.colour_scale
        self.note.say(scale.caveat() if scale else "", warning=True)
        if scale is not None:
            table = stack.recipe.display_table
            length = scale.noticeable_steps(table.display_profile if table else None)
            self.setToolTip(parts.tooltip(_COLOUR_TIP.format(length)))
        elif grays:
            self.setToolTip(parts.tooltip(_GRAY_TIP.format(*grays)))


def _captions(stack: Stack) -> tuple[str, ...]:
    recipe = stack.recipe
    scale = recipe.colour_scale
    if recipe.display_table is not None:
        return "original", "linearized"
    if scale is None:
        return ()
    has_own_curve = any(step.linearizes for step in recipe.points.values())
    return ("original", "in equal steps") if scale.even != "none" or has_own_curve else ("colours",)


class _Strips(QWidget):
    """One or two ramps, each beside its caption."""

    def __init__(self) -> None:
        super().__init__()
        self.captions: tuple[str, ...] = ()
        self._stacks: tuple[Stack, ...] = ()
        self._images: dict[int, list[QImage]] = {}

    def show_stacks(self, stacks: tuple[Stack, ...], captions: tuple[str, ...]) -> None:
        if stacks != self._stacks:
            self._images = {}
        self._stacks = stacks
        self.captions = captions
        self.setFixedHeight(len(captions) * _STRIP_HEIGHT)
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
