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
from napari_tonescale.viewer.base import layers, napari_private
from napari_tonescale.viewer.base.jobs import Jobs
from napari_tonescale.viewer.base.source_layer import SourceLayer
from napari_tonescale.viewer.outputs.live_array import LiveArray, Region, read_and_crop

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

    def __init__(self, image: SourceLayer, label: str) -> None:
        self._image, self._label = image, label
        self._viewer, self._source = image.viewer, image.layer
        self._hides_source = self._slicing = False
        self._arrays: list[AnyArray] = []
        self._shapes: list[tuple[int, ...]] = []
        self._program: Program | None = None
        self._drawn: _Drawn | None = None
        self.jobs: Jobs | None = None
        self.layer: Image | None = None
        self.is_current = True

    def show(self, program: Program) -> Image:
        """Show a program, in a new layer if the old one has another shape."""
        self._cancel()
        arrays = self._image.arrays
        shapes = [array.shape + (3,) * program.recipe.adds_rgb for array in arrays]
        if self.layer is None:
            index = self._viewer.layers.index(self._source) + 1
        else:
            index = self._viewer.layers.index(self.layer)
        if shapes != self._shapes:
            self._remove_layer()
        self._program, self._arrays, self._shapes = program, arrays, shapes
        if self.layer is None:
            with self._slicing_to_draw():
                self.layer = layers.result_layer(
                    self._source,
                    self._live_arrays(shapes),
                    self._name,
                    colormap=self._image.palette,
                    metadata=layers.metadata({"live": True}),
                )
            napari_private.slice_within(self.layer, self._slicing_to_draw)
            layers.add_quietly(self._viewer, self.layer, index)
        else:
            self.layer.refresh(extent=False, highlight=False)
        if self._source.visible and not self._hides_source:
            self._source.visible, self._hides_source = False, True
        return self.layer

    def cut(self, axis: int, share: float) -> None:
        """Keep only the first ``share`` of one axis. napari cannot clip a 2D image itself."""
        shapes = [
            (*shape[:axis], max(1, round(share * shape[axis])), *shape[axis + 1 :])
            for shape in self._shapes
        ]
        if self.layer is not None and self.layer.data.shape != shapes[0]:
            arrays = self._live_arrays(shapes)
            self.layer.data = arrays if self.layer.multiscale else arrays[0]

    def follow(self, name: str) -> None:
        """Take over the source's name or one of its placement settings."""
        if self.layer is not None:
            value = self._name if name == "name" else layers.placement(self._source)[name]
            setattr(self.layer, name, value)

    def remove(self) -> None:
        """Take the layer out of the viewer, and show the source again."""
        if self.layer in self._viewer.layers.selection and self._source in self._viewer.layers:
            self._viewer.layers.selection.active = self._source
        self._remove_layer()
        self.uncover_source()

    def uncover_source(self) -> None:
        """Make the source visible again, if it was before."""
        if self._hides_source:
            self._hides_source, self._source.visible = False, True

    def _remove_layer(self) -> None:
        layer, self.layer, self._drawn, self.is_current = self.layer, None, None, True
        self._cancel()
        if layer is not None:
            layers.remove_quietly(self._viewer, layer)

    @contextmanager
    def _slicing_to_draw(self) -> Iterator[None]:
        """Only the screen may get a stand-in; a script that reads the data waits for its pixels."""
        before, self._slicing = self._slicing, True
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

    def _live_arrays(self, shapes: list[tuple[int, ...]]) -> list[LiveArray]:
        return [
            LiveArray(tuple(map(range, shape)), partial(self._pixels, level), len(shapes) > 1)
            for level, shape in enumerate(shapes)
        ]

    def _pixels(self, level: int, region: Region) -> Array:
        program, array = self._program, self._arrays[level]
        assert program is not None
        whole_axes = program.axes if program.recipe.needs_slices else ()
        block, crop = read_and_crop(region, len(array.shape), whole_axes)
        slow = program.recipe.is_spatial or math.prod(map(len, region)) >= codes.COMPILED_FROM
        on_ui_thread = threading.current_thread() is threading.main_thread()
        drawing = on_ui_thread and self._slicing
        if not (slow and drawing and len(self._arrays) == 1):
            self.is_current |= drawing
            return program(array[block])[crop]

        self._cancel()
        self.is_current = self._drawn is not None and self._drawn[:2] == (program, block)
        if not self.is_current:
            self._compute(program, array, block)
        if self._drawn and self._drawn.block == block:
            return self._drawn.pixels[crop]
        return np.zeros(tuple(map(len, region)), np.uint8)  # Never another slice's anatomy.

    def _compute(self, program: Program, array: AnyArray, block: Block) -> None:
        late = False

        def arrived(pixels: Array) -> None:
            self._drawn, self.is_current = _Drawn(program, block, pixels), True
            if late and self.layer is not None:
                self.layer.refresh(extent=False, highlight=False)

        if self.jobs:
            self.jobs.submit(self, lambda: program(array[block]), arrived, _PATIENCE_SECONDS)
            late = True
        else:
            arrived(program(array[block]))
