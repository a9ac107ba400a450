"""Translating napari's contrast limits, gamma and colormap into the steps of a stack."""

import numpy as np
from napari.layers import Image
from napari.utils import Colormap

from napari_tonescale.stack.program import Program
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import ColourScale, Gamma, Stage, Window
from napari_tonescale.viewer.scene import colormaps, layers


def opening_stack(layer: Image, source: Source) -> Stack:
    """Return the stack that matches a layer's look: its file's presentation, and its controls."""
    facts = layers.facts(layer)
    if "presentation" in facts:
        stack = Stack.from_dict(facts["presentation"])
        limits = Program(stack.steps, source, preview=True).tone_map().window.span
        # The file's own window step stays unless the user has moved the contrast limits.
        if not np.allclose(limits, layer.contrast_limits, rtol=1e-6, atol=0):
            stack = with_limits(stack, *layer.contrast_limits)
    else:
        stack = with_limits(Stack(), *layer.contrast_limits)
    stack = with_gamma(stack, layer.gamma)
    if not layer.rgb and (scale := colormaps.scale_of(layer.colormap)):
        stack = stack.with_colours(scale)
    return stack


def with_colormap(stack: Stack, colormap: Colormap) -> Stack:
    """Return the stack with a colormap as its colour scale, keeping the ``even`` setting."""
    scale = colormaps.scale_of(colormap)
    current = None if stack.colour_index is None else stack[stack.colour_index]
    if scale is not None and isinstance(current, ColourScale):
        scale = scale.replace(even=current.even)
    return stack.with_colours(scale)


def with_limits(stack: Stack, low: float, high: float) -> Stack:
    """Return the stack with its window set to these contrast limits."""
    low, high = float(low), float(high)
    current = None if stack.window_index is None else stack[stack.window_index]
    if isinstance(current, Window):
        return stack.with_window(current.with_span(low, high).replace(enabled=True))
    return stack.with_window(Window.from_range(low, high))


def with_gamma(stack: Stack, alpha: float) -> Stack:
    """Return the stack with napari's gamma as the step right after the window."""
    if stack.window_index is None:  # The window would come after the enhancing steps.
        index = sum(step.stage == Stage.ENHANCE for step in stack)
    else:
        index = stack.window_index + 1
    if index < len(stack) and type(stack[index]) is Gamma:
        return stack.replaced(index, Gamma(alpha=alpha))
    # A gamma of 1 changes nothing, so no step is added for it.
    return stack if alpha == 1 else stack.inserted(index, Gamma(alpha=alpha))
