"""The live layer: a lazy layer that shows a stack exactly, and computes only the slice in view."""

import math
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image
from psygnal import Signal

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.stack.opacity import RgbaProgram
from napari_tonescale.stack.pixels import codes
from napari_tonescale.stack.pixels.blocks import Block
from napari_tonescale.stack.program import Program
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.drawing.renderer import Renderer
from napari_tonescale.viewer.drawing.shader import LayerShader
from napari_tonescale.viewer.events.connections import Connections, OwnChange
from napari_tonescale.viewer.events.jobs import Jobs, after_event
from napari_tonescale.viewer.outputs.live_array import (
    Compute,
    LiveArray,
    Region,
    read_and_crop,
)
from napari_tonescale.viewer.outputs.output import Output, Pane
from napari_tonescale.viewer.plan import Fractions, Picture
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.scene.hiding import Hiding
from napari_tonescale.viewer.scene.source_layer import SourceLayer

_PATIENCE_SECONDS = 0.04
"""How long to block for a slice. So short a wait disturbs less than a flashing placeholder."""


class _ComputedBlock(NamedTuple):
    """The pixels that a program gave for a block of the source."""

    program: Program
    block: Block
    pixels: Array


class LiveOutput(Output):
    """Shows a picture in a lazy layer, which stands in for the hidden source layer.

    For a picture that ``is_added``, the lazy layer lies over the source and does not hide it.

    Attributes
    ----------
    layer
        The lazy layer; None while nothing is shown.
    removed_by_user
        Emitted if the layer leaves the viewer other than through `remove`.
    """

    title = "live layer"
    computes_pixels = True
    removed_by_user = Signal()

    def __init__(
        self,
        image: SourceLayer,
        renderer: Renderer,
        hiding: Hiding,
        jobs: Callable[[], Jobs | None],
    ) -> None:
        """Set up the output. ``jobs()`` gives the `Jobs` for slow slices, or None to block."""
        super().__init__(image, renderer)
        self._jobs = jobs
        self._viewer = image.viewer
        self._source = image.layer
        self._picture: Picture | None = None
        self._program: Program | None = None
        self._arrays: list[AnyArray] = []
        self._layout: tuple[list[tuple[int, ...]], np.dtype] | None = None
        self._last_block: _ComputedBlock | None = None
        self._hiding = hiding
        # Only the screen may get a placeholder; a script that reads the data waits for its pixels.
        self._slicing = OwnChange()
        self._connections = Connections()
        self._shader: LayerShader | None = None
        self.layer: Image | None = None

    @property
    def has_own_contrast(self) -> bool:
        if self.layer is None:
            return False
        if self.layer.colormap.name != "gray":
            return True
        full_range = [0, np.iinfo(self.layer.dtype).max]
        return self.layer.gamma != 1 or list(self.layer.contrast_limits) != full_range

    def reset_contrast(self) -> None:
        if self.layer is not None:
            self.layer.auto_contrast = False
            self.layer.gamma = 1
            self.layer.colormap = "gray"
            self.layer.contrast_limits = 0, np.iinfo(self.layer.dtype).max

    def show(self, pictures: Sequence[Picture], programs: Sequence[Program]) -> None:
        """Show one picture, in a new layer if the old one has another shape or type."""
        (picture,), (program,) = pictures, programs
        self._cancel()
        program = program.for_viewing()
        keeps_fractions = picture.fractions is not Fractions.ROUNDED
        if keeps_fractions and self._renderer.gpu.has_shader:
            # 16 bits carry the fractions of a level to the GPU, which dithers them.
            program = program.with_dtype(np.uint16)
        if picture.is_translucent:
            program = RgbaProgram(program, self._image.source)
        arrays = self._image.input_of(program)
        shapes = [program.result_shape(array.shape) for array in arrays]
        layout = (shapes, program.dtype)
        # A new layer takes the old one's index, or else goes just above the source.
        index = self._viewer.layers.index(self.layer or self._source) + (self.layer is None)
        if layout != self._layout:
            self._remove_layer()
        self._picture = picture
        self._program = program
        self._arrays = arrays
        self._layout = layout
        if self.layer is None:
            self.layer = self._add_layer(index, shapes, program.dtype)
            if not picture.is_added:
                self._hiding.set_stand_in(self._source, self.layer)
        else:
            self._copy_from_source("name")
            self.layer.refresh(extent=False, highlight=False)
        self.panes = [Pane(picture, program, self.layer, self)]
        self._update_shader(self.layer, picture)
        layers.add_facts(self.layer, {"stack": layers.applied(self._source, program.steps)})

    def _add_layer(self, index: int, shapes: list[tuple[int, ...]], dtype: np.dtype) -> Image:
        """Add a lazy layer at ``index``, with a `LiveArray` for each pyramid level."""
        arrays = [
            LiveArray(
                tuple(map(range, shape)),
                dtype,
                partial(self._get_region, level),
                partial(self._snapshot, level),
                lazy_crops=len(shapes) > 1,
            )
            for level, shape in enumerate(shapes)
        ]
        with self._slicing:
            self.layer = layer = layers.result_layer(
                self._source,
                arrays,
                self._name,
                metadata=layers.result_metadata(self._source, {"live": True}),
            )
        napari_private.wrap_slicing(layer, self._take_slice)
        napari_private.set_refresh_callback(layer, self._source.refresh)
        connect = self._connections.add
        for event in (layer.events.colormap, layer.events.gamma, layer.events.contrast_limits):
            connect(event, self._load_gray_table)
        connect(layer.events.colormap, partial(self._on_colormap_chosen, layer))
        for name in ("name", *layers.PLACEMENT, *layers.APPEARANCE):
            connect(getattr(self._source.events, name), partial(self._copy_from_source, name))
        self._connections.add_with_event(self._viewer.layers.events.removed, self._on_removed)
        layers.add_keeping_selection(self._viewer, layer, index)
        return layer

    def _update_shader(self, layer: Image, picture: Picture) -> None:
        """Make sure that the layer has a shader if the GPU allows, and set it for ``picture``."""
        is_new = self._shader is None
        self._shader = self._renderer.shader_for(layer, self._shader)
        if self._shader is not None:
            self._shader.follow(picture)
        if is_new:
            self._load_gray_table()

    def _load_gray_table(self) -> None:
        """Give the shader an identity table, unless the layer is RGB or has its own contrast.

        napari's gray colormap is resampled, and so would not show every level exactly.
        """
        if self._shader is None or self.layer is None:
            return
        max_level = np.iinfo(self.layer.dtype).max
        if self.layer.rgb or self.has_own_contrast:
            self._shader.drop_tables()
        else:
            colors = np.full((max_level + 1, 4), 255.0)
            colors[:, :3] = np.linspace(0, 255, max_level + 1)[:, None]
            self._shader.set_tables((0, max_level), colors, None)

    def _on_colormap_chosen(self, layer: Image) -> None:
        """Pass a colormap that is chosen for the live layer on to the source, as an edit."""
        if layer.colormap.name != "gray" and not self._source.rgb:
            # Deferred, since the edit replaces the layer that is emitting this event.
            after_event(partial(self._move_colormap_to_source, layer))

    def _move_colormap_to_source(self, layer: Image) -> None:
        chosen = layer.colormap
        if layer is self.layer:
            self.reset_contrast()
            self._source.colormap = chosen

    def _copy_from_source(self, name: str) -> None:
        """Copy the attribute ``name`` from the source: its name, placement or appearance."""
        if self.layer is None:
            return
        if name == "name":
            self.layer.name = self._name
        elif name in layers.APPEARANCE:
            setattr(self.layer, name, getattr(self._source, name))
        else:
            setattr(self.layer, name, layers.placement(self._source)[name])

    def _on_removed(self, event: Any) -> None:
        if event.value is self.layer:
            self.remove()
            self.removed_by_user.emit()

    def remove(self) -> None:
        """Take the layer out of the viewer, and show the source again."""
        if self.layer in self._viewer.layers.selection and self._source in self._viewer.layers:
            self._viewer.layers.selection.active = self._source
        self._remove_layer()
        self.uncover_source()

    def uncover_source(self) -> None:
        """Show the source layer again, if the live layer stood in for it."""
        if self._picture is not None and not self._picture.is_added:
            self._hiding.set_stand_in(self._source, None)

    def _remove_layer(self) -> None:
        layer = self.layer
        self.layer = None
        self.panes = []
        self._last_block = None
        self.is_current = True
        self._cancel()
        self._connections.clear()
        self._renderer.remove_shader(self._shader)
        self._shader = None
        if layer is not None:
            napari_private.set_refresh_callback(layer, None)
            layers.remove_keeping_selection(self._viewer, layer)

    def _take_slice(self, take_slice: Callable[[], None]) -> None:
        """Run napari's slicing, and mark the reads within it as being for the screen."""
        with self._slicing:
            take_slice()

    @property
    def _name(self) -> str:
        assert self._picture is not None
        label = self._picture.caption if self._picture.is_added else "live"
        return f"{self._source.name} [{label}]"

    def _cancel(self) -> None:
        if jobs := self._jobs():
            jobs.cancel(self)

    def _snapshot(self, level: int) -> Compute:
        """Return a function that computes regions with the current program, whatever follows."""
        assert self._program is not None
        return partial(self._compute_region, self._program, self._arrays[level])

    def _compute_region(self, program: Program, array: AnyArray, region: Region) -> Array:
        block, crop = read_and_crop(program, region, len(array.shape))
        return program(self._image.read(array, block), block)[crop]

    def _get_region(self, level: int, region: Region) -> Array:
        """Return a region of the result at a pyramid level.

        The screen gets a placeholder while a slow slice is computed in the background.
        """
        program = self._program
        assert program is not None
        array = self._arrays[level]
        is_slow = program.recipe.is_spatial or math.prod(map(len, region)) >= codes.COMPILED_FROM
        is_for_screen = self._slicing and threading.current_thread() is threading.main_thread()
        is_multiscale = len(self._arrays) > 1
        if not is_slow or not is_for_screen or is_multiscale:
            if is_for_screen:
                self.is_current = True
            return self._compute_region(program, array, region)

        self._cancel()
        block, crop = read_and_crop(program, region, len(array.shape))
        last = self._last_block
        self.is_current = last is not None and last.program == program and last.block == block
        if not self.is_current:
            self._start_block(program, array, block)
        # The placeholder is this slice through the previous program, or else black. It must never
        # be another slice's anatomy.
        if self._last_block and self._last_block.block == block:
            return self._last_block.pixels[crop]
        return np.zeros(tuple(map(len, region)), program.dtype)

    def _start_block(self, program: Program, array: AnyArray, block: Block) -> None:
        """Compute a block into ``_last_block``, and redraw if it is ready only after this call."""
        is_late = False

        def on_computed(pixels: Array) -> None:
            self._last_block = _ComputedBlock(program, block, pixels)
            self.is_current = True
            if is_late and self.layer is not None:
                self.layer.refresh(extent=False, highlight=False)

        def compute() -> Array:
            return program(self._image.read(array, block), block)

        if jobs := self._jobs():
            jobs.submit(self, compute, on_computed, _PATIENCE_SECONDS)
            is_late = True
        else:
            on_computed(compute())
