"""A gray ramp or a colour scale, before and after it is evened and linearized."""

from qtpy.QtCore import QRect, Qt
from qtpy.QtGui import QImage, QPainter, QPaintEvent
from qtpy.QtWidgets import QWidget

from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import ColourScale
from napari_tonescale.viewer.tools.compare.linearizing_effect import (
    Effect,
    ramp,
    ramp_stacks,
)
from napari_tonescale.widgets.common import parts

_STRIP_HEIGHT = 14
_CAPTION_WIDTH = 128
_GRAY_TIP = (
    "A gray ramp without linearization (dashed in the plot) and with it, "
    "and how many distinct grays this layer's values get"
)
_COLOUR_TIP = (
    "The colour scale as given, and as shown once it is evened and linearized. Its length is "
    "in CIEDE2000, on the profile's display or else on an sRGB one. That is another measure than "
    "the visible steps of a JND curve, and cannot be compared with those."
)


class Ramps(QWidget):
    """One or two ramps with their ``captions``, and a ``note`` on a colour scale."""

    def __init__(self) -> None:
        super().__init__()
        self.note = parts.Text()
        self.note.hide()
        self.strips = _Strips()
        self._shown: tuple[Stack, tuple[str, ...]] | None = None
        parts.column(self, self.strips, self.note).setSpacing(1)

    @property
    def captions(self) -> tuple[str, ...]:
        """What is written beside each ramp."""
        return self.strips.captions

    def show_effect(self, stack: Stack, effect: Effect | None, is_corrected: bool = False) -> None:
        """Show what a stack does to a ramp.

        With ``is_corrected``, the layer's pixels are already made for a display.
        """
        scale = Recipe(stack.steps).colour_scale
        before, after = ramp_stacks(stack)
        captions = ("made for a display",) if is_corrected else _captions(stack, effect)
        if (after, captions) == self._shown:
            return
        self._shown = after, captions
        self.strips.show_stacks((before, after)[: len(captions)], captions)
        self.setToolTip(parts.tooltip(_GRAY_TIP if scale is None else _COLOUR_TIP))
        if scale is None:
            self.note.say("")
        else:
            self.note.say(_note(scale, stack), warning=bool(scale.caveat()))


def _captions(stack: Stack, effect: Effect | None) -> tuple[str, ...]:
    scale = Recipe(stack.steps).colour_scale
    if scale is None:
        if effect is None:
            return ("not linearized",)
        return f"before: {effect.grays_before:,} grays", f"after: {effect.grays_after:,} grays"
    ahead = stack.steps[: Recipe(stack.steps).colour_index]
    has_own_curve = any(step.linearizes and step.enabled for step in ahead)
    is_evened = scale.even != "none" or has_own_curve
    if effect is not None:
        return "as given", "evened, linearized" if is_evened else "linearized"
    return ("as given", "evened") if is_evened else ("as given",)


def _note(scale: ColourScale, stack: Stack) -> str:
    table = Recipe(stack.steps).display_table
    steps = scale.noticeable_steps(table.display_profile if table else None)
    return f"About {steps:,.0f} units of colour difference. {scale.caveat()}".strip()


class _Strips(QWidget):
    """It keeps room for two ramps, so that nothing moves."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(2 * _STRIP_HEIGHT)
        self.captions: tuple[str, ...] = ()
        self._stacks: tuple[Stack, ...] = ()
        self._images: dict[int, list[QImage]] = {}

    def show_stacks(self, stacks: tuple[Stack, ...], captions: tuple[str, ...]) -> None:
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
