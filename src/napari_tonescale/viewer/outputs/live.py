"""A layer that shows a stack exactly, computing only the slice in view."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np
from napari.layers import Image

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.stack import codes
from napari_tonescale.stack.blocks import Block
from napari_tonescale.stack.program import Program
from napari_tonescale.viewer.base import layers, napari_private, shader
from napari_tonescale.viewer.base.connections import Connections
from napari_tonescale.viewer.base.jobs import Jobs, after_event
from napari_tonescale.viewer.base.source_layer import SourceLayer
from napari_tonescale.viewer.outputs.live_array import (
    Compute,
    LiveArray,
    Region,
    computed,
    read_and_crop,
)
from napari_tonescale.viewer.outputs.opacity import RgbaProgram, has_opacity

_PATIENCE_SECONDS = 0.04
"""Waiting this long for a slice is less disturbing than a stand-in flashing up."""


class _Drawn(NamedTuple):
    program: Program
    block: Block
    pixels: Array


class LiveOutput:
    """An `Output` that hides the source layer under a lazy one.

    Attributes
    ----------
    jobs
        Where slow slices are computed; None to compute them at once.
    is_current
        Whether the screen shows the present program rather than a stand-in.
    """

    def __init__(self, image: SourceLayer, label: str, over: Image | None = None) -> None:
        """With ``over``, it lies on that layer and leaves the source as it is."""
        self._image = image
        self._label = label
        self._over = over
        self._viewer = image.viewer
        self._source = image.layer
        self._arrays: list[AnyArray] = []
        self._form: tuple[list[tuple[int, ...]], np.dtype] | None = None
        self._drawn: _Drawn | None = None
        self._hides_source = False
        self._slicing = False
        self._leaves_rounding = False
        self._connections = Connections()
        self.program: Program | None = None
        self.shader: shader.LayerShader | None = None
        self.jobs: Jobs | None = None
        self.layer: Image | None = None
        self.is_current = True

    @property
    def has_shader(self) -> bool:
        """Whether our shader draws it."""
        return self.shader is not None and shader.is_available(self._viewer)

    @property
    def has_own_contrast(self) -> bool:
        """Whether the user has changed the live layer's own contrast, gamma or colormap."""
        if self.layer is None:
            return False
        if self.layer.colormap.name != "gray":
            return True
        full_range = [0, np.iinfo(self.layer.dtype).max]
        return self.layer.gamma != 1 or list(self.layer.contrast_limits) != full_range

    def reset_contrast(self) -> None:
        """Put the live layer's own contrast limits, gamma and colormap back."""
        if self.layer is not None:
            self.layer.auto_contrast = False
            self.layer.gamma = 1
            self.layer.colormap = "gray"
            self.layer.contrast_limits = 0, np.iinfo(self.layer.dtype).max

    def show(self, program: Program) -> Image:
        """Show a program, in a new layer if the old one has another shape or type."""
        self._cancel()
        program = program.for_viewing()
        self._leaves_rounding = self._image.leaves_rounding(program.recipe)
        keeps_fractions = program.recipe.dithers or self._leaves_rounding
        if keeps_fractions and shader.is_available(self._viewer):
            program = program.with_dtype(np.uint16)  # The GPU dithers the fractions.
        colour_axis: tuple[int, ...] = (3,) if program.recipe.adds_rgb else ()
        if has_opacity(program):
            program = RgbaProgram(program, self._image.source)
            colour_axis = (4,)
        arrays = self._image.arrays
        shapes = [array.shape + colour_axis for array in arrays]
        form = (shapes, program.dtype)
        index = self._index_in_layer_list()  # A new layer takes the old one's place.
        if form != self._form:
            self._remove_layer()
        self.program = program
        self._arrays = arrays
        self._form = form
        if self.layer is None:
            self.layer = self._add_layer(index, shapes, program.dtype)
        else:
            self._set_dither()
            self.layer.refresh(extent=False, highlight=False)
        layers.facts(self.layer)["stack"] = layers.applied(self._source, program.steps)
        if self._source.visible and not self._hides_source and self._over is None:
            self._source.visible = False
            self._hides_source = True  # Only now, or `follow` would hide the live layer too.
        return self.layer

    def _index_in_layer_list(self) -> int:
        """Where the live layer is, or where it belongs."""
        if self.layer is not None:
            return self._viewer.layers.index(self.layer)
        below = self._over if self._over in self._viewer.layers else self._source
        return self._viewer.layers.index(below) + 1

    def _add_layer(self, index: int, shapes: list[tuple[int, ...]], dtype: np.dtype) -> Image:
        arrays = [
            LiveArray(
                tuple(map(range, shape)),
                dtype,
                partial(self._pixels, level),
                partial(self._frozen, level),
                lazy_crops=len(shapes) > 1,
            )
            for level, shape in enumerate(shapes)
        ]
        with self._slicing_to_draw():
            self.layer = layer = layers.result_layer(
                self._source,
                arrays,
                self._name,
                metadata=layers.result_metadata(self._source, {"live": True}),
            )
        napari_private.slice_within(layer, self._slicing_to_draw)
        napari_private.tell_of_refreshes(layer, self._source.refresh)
        self.shader = self._image.new_shader(layer)
        self._load_table()
        for event in (layer.events.colormap, layer.events.gamma, layer.events.contrast_limits):
            self._connections.add(event, self._load_table)
        self._connections.add(layer.events.colormap, partial(self._pass_on_colormap, layer))
        layers.add_quietly(self._viewer, layer, index)
        return layer

    def _load_table(self) -> None:
        """Even plain gray needs the shader to be shown level for level."""
        if self.shader is None or self.layer is None:
            return
        top = np.iinfo(self.layer.dtype).max
        self._set_dither()
        if self.layer.rgb or self.has_own_contrast:
            self.shader.drop_tables()
        else:
            colors = np.full((top + 1, 4), 255.0)
            colors[:, :3] = np.linspace(0, 255, top + 1)[:, None]
            self.shader.set_tables((0, top), colors, None)

    def _pass_on_colormap(self, layer: Image) -> None:
        """A colormap chosen for the live layer is meant for the picture, and so for its source."""
        if layer.colormap.name != "gray" and not self._source.rgb:
            after_event(partial(self._take_colormap, layer))  # That will replace this layer.

    def _take_colormap(self, layer: Image) -> None:
        chosen = layer.colormap
        if layer is self.layer:
            self.reset_contrast()
            self._source.colormap = chosen

    def _set_dither(self) -> None:
        if self.shader is not None and self.layer is not None:
            self.shader.set_dither(self.layer.dtype == np.uint16 and not self._leaves_rounding)

    def follow(self, name: str) -> None:
        """Take over the source's name, or one of its settings of placement or appearance."""
        if self.layer is None:
            return
        if name == "name":
            self.layer.name = self._name
        elif name == "visible":  # Our own hiding of the source comes before the flag is set.
            if self._hides_source:
                self.layer.visible = self._source.visible
        elif name in layers.APPEARANCE:
            setattr(self.layer, name, getattr(self._source, name))
        else:
            setattr(self.layer, name, layers.placement(self._source)[name])

    def rename(self, label: str) -> None:
        """Change the word in brackets."""
        if label != self._label:
            self._label = label
            self.follow("name")

    def remove(self) -> None:
        """Take the layer out of the viewer, and show the source again."""
        if self.layer in self._viewer.layers.selection and self._source in self._viewer.layers:
            self._viewer.layers.selection.active = self._source
        self._remove_layer()
        self.uncover_source()

    def uncover_source(self) -> None:
        """Make the source visible again, if it was before."""
        if self._hides_source:
            self._hides_source = False
            if not napari_private.is_closing(self._viewer):
                self._source.visible = True

    def _remove_layer(self) -> None:
        # Forget the layer first, so that the session does not take its removal for the user's.
        layer = self.layer
        self.layer = None
        self._drawn = None
        self.is_current = True
        self._cancel()
        self._connections.clear()
        if self.shader:
            self.shader.remove()
        self.shader = None
        if layer is not None:
            napari_private.tell_of_refreshes(layer, None)
            layers.remove_quietly(self._viewer, layer)

    @contextmanager
    def _slicing_to_draw(self) -> Iterator[None]:
        """Only the screen may get a stand-in; a script that reads the data waits for its pixels."""
        before = self._slicing
        self._slicing = True
        try:
            yield
        finally:
            self._slicing = before

    @property
    def _name(self) -> str:
        return f"{self._source.name} [{self._label}]"

    def _cancel(self) -> None:
        if self.jobs:
            self.jobs.cancel(self)

    def _frozen(self, level: int) -> Compute:
        assert self.program is not None
        return partial(computed, self.program, self._arrays[level])

    def _pixels(self, level: int, region: Region) -> Array:
        """A region of the result. While a slow slice is computed, the screen gets a stand-in."""
        program = self.program
        assert program is not None
        array = self._arrays[level]
        is_slow = program.recipe.is_spatial or math.prod(map(len, region)) >= codes.COMPILED_FROM
        is_for_screen = self._slicing and threading.current_thread() is threading.main_thread()
        is_multiscale = len(self._arrays) > 1
        if not is_slow or not is_for_screen or is_multiscale:
            if is_for_screen:
                self.is_current = True
            return computed(program, array, region)

        self._cancel()
        block, crop = read_and_crop(program, region, len(array.shape))
        last = self._drawn
        self.is_current = last is not None and last.program == program and last.block == block
        if not self.is_current:
            self._compute(program, array, block)
        # The stand-in is this slice through the previous program, or else black. It must never be
        # another slice's anatomy.
        if self._drawn and self._drawn.block == block:
            return self._drawn.pixels[crop]
        return np.zeros(tuple(map(len, region)), program.dtype)

    def _compute(self, program: Program, array: AnyArray, block: Block) -> None:
        """Compute a block into ``_drawn``, and redraw if it comes after this has returned."""
        late = False

        def arrived(pixels: Array) -> None:
            self._drawn = _Drawn(program, block, pixels)
            self.is_current = True
            if late and self.layer is not None:
                self.layer.refresh(extent=False, highlight=False)

        if self.jobs:
            self.jobs.submit(self, lambda: program(array[block], block), arrived, _PATIENCE_SECONDS)
            late = True
        else:
            arrived(program(array[block], block))
