"""Checking the pixels that the GPU drew against the plain pipeline, on the layer's current data.

A `Pane` is a picture with the layer that shows it. On the UI thread, `capture_panes` redraws the
panes off screen and reads them back. `PaneCapture.measure` can then run on any thread: it samples
canvas pixels, maps them into the slice, and compares them with the levels that `_ExpectedLevels`
computes there. `status` puts the `Measurement` into words.
"""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from napari.layers import Image

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.stack import averaging
from napari_tonescale.stack.opacity import Shading, source_alpha
from napari_tonescale.stack.pipeline import Pipeline, through_table
from napari_tonescale.stack.pixels import lazy
from napari_tonescale.stack.pixels.blocks import Block
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.source import Source
from napari_tonescale.viewer.drawing import readback
from napari_tonescale.viewer.drawing.means import Means
from napari_tonescale.viewer.drawing.on_canvas import SliceOnCanvas
from napari_tonescale.viewer.outputs.output import Pane
from napari_tonescale.viewer.plan import DisplayStep, Fractions
from napari_tonescale.viewer.scene import coverage
from napari_tonescale.viewer.scene.view import SliceInView
from napari_tonescale.viewer.session import visibility
from napari_tonescale.viewer.session.session import Session

_MAX_GRID_SIDE = 512
"""The sampling grid has at most this many rows and columns. It hits every pixel if fewer show."""
_RANDOM_SAMPLES = 8192
"""The number of random samples. Unlike a grid, they cannot alias with the dither mask."""
_TOLERANCE_DEVICE_PIXELS = 1 / 128
"""How far the GPU may misplace a sample, in screen pixels."""
_TOLERANCE_IMAGE_PIXELS = 1 / 256
"""The GPU's sub-pixel precision. A sample this near a pixel's border may show either side."""
_TOLERANCE_LEVELS = 0.05
"""The slack for each dithered, blended or averaged pixel, and in the test for missing dither."""
_MAX_SIZE_TO_RECOMPUTE = 2**20
"""Statistics are recomputed for the check if an in-memory layer has at most this many values."""
_PATCHES_PER_AXIS, _PATCH_SIDE = 5, 128
"""An averaged pane is checked in 5 × 5 patches, each about 128 image pixels wide at most."""


class Measurement(NamedTuple):
    """The result of comparing one pane on screen with the plain pipeline.

    Attributes
    ----------
    pixels
        How many samples were compared; 0 if nothing could be checked.
    worst
        The largest error, in gray levels. A dithered, blended or averaged pixel may take either
        neighbouring level without error.
    share_wrong
        The fraction of the pixels that are off by more than one level.
    wants_dither
        Whether fractional levels should be dithered on screen.
    lacks_dither
        Whether they are rounded instead. This is not checked for an averaged pane.
    is_blended
        Whether some of the pixels are blended with the layers below.
    is_averaged
        Whether each screen pixel shows the mean luminance of several image pixels.
    """

    pixels: int
    worst: int = 0
    share_wrong: float = 0.0
    wants_dither: bool = False
    lacks_dither: bool = False
    is_blended: bool = False
    is_averaged: bool = False

    @property
    def is_wrong(self) -> bool:
        """Whether the picture is further off than the GPU's rounding explains."""
        return self.worst > 1 or self.lacks_dither


class ReferenceCache:
    """Caches the slow parts of a check: a lazy array's slice, and whole-slice results."""

    def __init__(self) -> None:
        self._slice: tuple[AnyArray, Block, Array] | None = None
        self._results: list[tuple[Program, Block, Array, Array]] = []

    def read(self, array: AnyArray, block: Block) -> Array:
        """Return a block of an array. The last block of a lazy array is cached."""
        if not lazy.is_lazy(array):
            return np.array(array[block])
        cached = self._slice
        if cached is None or cached[0] is not array or cached[1] != block:
            cached = self._slice = (array, block, np.asarray(array[block]))
        return cached[2]

    def result(self, program: Program, pipeline: Pipeline, values: Array, block: Block) -> Array:
        """Return ``pipeline(values, block)``, cached by ``program``, block and pixel values."""
        for cached_program, cached_block, cached_values, result in self._results:
            is_same_key = cached_program is program and cached_block == block
            if is_same_key and np.array_equal(cached_values, values, equal_nan=True):
                return result
        result = pipeline(values, block)
        # Two entries are kept, one for each side of a comparison.
        self._results = [*self._results[-1:], (program, block, values, result)]
        return result


class Blend(NamedTuple):
    """How a layer is blended: the canvas's levels ``below`` it, its opacity, and its mode."""

    below: Array
    opacity: float
    is_additive: bool


@dataclass(frozen=True)
class PaneCapture:
    """One pane as it was read back, with all that is needed to check it on another thread.

    Attributes
    ----------
    pixels
        The RGB levels of a canvas-sized redraw of the panes, and the layers they are blended with.
    placement
        The affine between the slice and the canvas.
    source, array
        The layer at full resolution, and the pyramid level in view.
    rows, columns
        The part of the slice that the GPU holds: all of it, unless the layer is a pyramid.
    part
        The pane's left and right edge, as fractions of the canvas's width.
    dithers
        Whether the screen should dither the program's own fractional levels.
    table, table_left_edge
        The viewer's table if it is applied after the program, and the fraction of the canvas's
        width at which it begins.
    float32_error
        How far the GPU may misplace the layer, in image pixels.
    blend
        How the pane is blended. If None, only its opaque pixels can be checked.
    means, layer_id
        How the pane is averaged, if it is, and which of the averaged layers is its own.
    """

    pixels: Array
    placement: SliceOnCanvas
    program: Program
    source: Source
    array: AnyArray
    view: SliceInView
    rows: range
    columns: range
    part: tuple[float, float]
    dithers: bool
    table: DisplayStep | None
    table_left_edge: float
    float32_error: float
    cache: ReferenceCache
    blend: Blend | None
    means: Means | None = None
    layer_id: int = 0

    def measure(self) -> Measurement:
        """Compare a sample of the pane's pixels with the plain pipeline."""
        if self.means is not None:
            return self._measure_means(self.means)
        points, is_random = self._sample()
        if not len(points):
            return Measurement(0)
        actual = self.pixels[points[:, 0], points[:, 1]].astype(np.float64)
        has_table = np.zeros(len(points), bool)
        if self.table is not None:
            has_table = points[:, 1] >= round(self.table_left_edge * self.pixels.shape[1])
        dithered = has_table | self.dithers

        expected_at = _ExpectedLevels(self)
        in_slice = self.placement.to_slice(points + 0.5)
        expected, is_blended = expected_at(in_slice, points, has_table)
        # The GPU blends in its own precision, so a blend may take either neighbouring level.
        may_vary = dithered | is_blended
        errors = _level_errors(actual, expected, may_vary)
        # A sample on the border of two image pixels may show either. Each mismatch is tried again
        # at the four corners of its box of uncertainty, in image pixels, and keeps its least error.
        radius = _TOLERANCE_DEVICE_PIXELS * np.abs(np.linalg.inv(self.placement.steps)).sum(axis=0)
        for signs in product((-1, 1), repeat=2):
            mismatched = np.flatnonzero(errors)
            if not len(mismatched):
                break
            shifted = in_slice[mismatched] + np.multiply(
                signs, radius + _TOLERANCE_IMAGE_PIXELS + self.float32_error
            )
            expected_shifted, _ = expected_at(shifted, points[mismatched], has_table[mismatched])
            errors[mismatched] = np.minimum(
                errors[mismatched],
                _level_errors(actual[mismatched], expected_shifted, may_vary[mismatched]),
            )

        # NaN marks translucent pixels over an unknown background, which cannot be checked.
        is_checkable = ~np.isnan(expected[:, 0])
        if not is_checkable.any():
            return Measurement(0)
        # The test for missing dither takes only random samples that are within one level.
        is_dither_sample = is_random & dithered & is_checkable & (has_table | ~is_blended)
        is_dither_sample &= np.abs(actual - expected).max(axis=1) < 1
        return Measurement(
            pixels=int(is_checkable.sum()),
            worst=int(errors.max()),
            share_wrong=float(np.mean(errors[is_checkable] > 1)),
            wants_dither=bool(dithered.any()),
            lacks_dither=_is_rounded(actual[is_dither_sample, 1], expected[is_dither_sample, 1]),
            is_blended=bool(is_blended.any()),
        )

    def _measure_means(self, means: Means) -> Measurement:
        """Compare patches of an averaged pane with the averaged colours of the plain pipeline."""
        low, high = self._canvas_bounds()
        reference = _ExpectedLevels(self)
        all_actual = []
        all_expected = []
        is_blended = False
        has_table = False
        for part in means.parts:
            own_layer = next((one for one in part.layers if one.layer_id == self.layer_id), None)
            if own_layer is None:
                continue
            own = own_layer.placed(reference.rgba)
            # This pane's colours come from the pipeline. The other layers are taken as drawn.
            placed_slices = [own if one is own_layer else one.sheet() for one in part.layers]
            start = max(low[1], part.columns.start)
            stop = min(high[1], part.columns.stop)
            for rows, columns in _patches(range(low[0], high[0]), range(start, stop), own.steps):
                expected = means.average_part(part, placed_slices, rows, columns).astype(np.float64)
                expected = expected.reshape(len(rows) * len(columns), -1)
                is_opaque = np.all(expected[:, 3:] > 1 - 1e-5, axis=1)
                if part.background is None and own.is_additive:
                    is_opaque[:] = False
                expected = expected[is_opaque, :3]
                if part.table is not None:
                    expected = through_table(part.table, expected)
                all_expected.append(255 * expected)
                all_actual.append(self.pixels[np.ix_(rows, columns)].reshape(-1, 3)[is_opaque])
                is_blended |= len(placed_slices) > 1
                has_table |= part.table is not None
        if not sum(map(len, all_actual)):
            return Measurement(0)
        actual = np.concatenate(all_actual).astype(np.float64)
        errors = _level_errors(actual, np.concatenate(all_expected), np.ones(len(actual), bool))
        return Measurement(
            pixels=len(actual),
            worst=int(errors.max()),
            share_wrong=float(np.mean(errors > 1)),
            wants_dither=self.dithers or has_table,
            is_blended=is_blended,
            is_averaged=True,
        )

    def _canvas_bounds(self) -> tuple[Array, Array]:
        """Return the upper left and lower right corner of the canvas pixels that show the pane."""
        placement = self.placement
        height, width = self.pixels.shape[:2]
        size = np.array([len(self.rows), len(self.columns)])
        outline = averaging.outline(size, placement.origin, placement.steps)
        low = np.max([placement.frame[0], outline.min(axis=0), (0, self.part[0] * width)], axis=0)
        high = [placement.frame[1], outline.max(axis=0), (height, self.part[1] * width)]
        # A pixel at the very edge may belong to what lies beside the pane.
        low = np.ceil(low + 1).astype(int)
        return low, np.floor(np.min(high, axis=0) - 1).astype(int)

    def _sample(self) -> tuple[Array, Array]:
        """Return the canvas pixels to check, as (row, column), and a mask of the random ones.

        The others are a grid on the centres of the image pixels in view, which finds a single wrong
        pixel that random samples would miss.
        """
        placement = self.placement
        size = np.array([len(self.rows), len(self.columns)])
        low, high = self._canvas_bounds()
        if np.any(high <= low):
            return np.empty((0, 2), int), np.empty(0, bool)

        rng = np.random.default_rng(0)
        random_points = np.unique(rng.integers(low, high, (_RANDOM_SAMPLES, 2)), axis=0)
        in_view = placement.to_slice(averaging.outline(high - low, low, np.eye(2)))
        firsts = np.clip(np.floor(in_view.min(axis=0)), 0, size - 1).astype(int)
        lasts = np.clip(np.floor(in_view.max(axis=0)), 0, size - 1).astype(int)
        lines = [_grid_indices(first, last) for first, last in zip(firsts, lasts, strict=True)]
        centres = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, 2) + 0.5
        grid_points = np.clip(np.floor(placement.to_canvas(centres)).astype(int), low, high - 1)

        points = np.concatenate([random_points, grid_points])
        is_random = np.arange(len(points)) < len(random_points)
        in_slice = placement.to_slice(points + 0.5)
        # Samples within a quarter of a screen pixel of the slice's edge may show the background.
        margin = np.abs(np.linalg.inv(placement.steps)).sum(axis=0) / 4 + self.float32_error
        is_inside = np.all((in_slice > margin) & (in_slice < size - margin), axis=1)
        return points[is_inside], is_random[is_inside]


class _ExpectedLevels:
    """Computes the plain pipeline's RGB levels at points of a slice, unrounded unless dithered."""

    def __init__(self, capture: PaneCapture) -> None:
        self._capture = capture
        self._recipe = capture.program.recipe
        self._pipeline = self._plain_pipeline()
        view = capture.view
        self._first = np.array([capture.rows.start, capture.columns.start])
        self._last = np.array([capture.rows.stop, capture.columns.stop]) - 1
        block = list(view.block)
        self._offset = np.zeros(2, int)
        if not self._recipe.needs_slices:  # Point steps need only the part that the GPU holds.
            self._offset = self._first
            for axis, part in zip(view.axes, (capture.rows, capture.columns), strict=True):
                block[axis] = slice(part.start, part.stop)
        values = capture.cache.read(capture.array, tuple(block))
        self._opacity = source_alpha(view.as_seen(values)) if self._recipe.rgb else None
        if self._recipe.rgb:
            values = values[..., :3]
        self._values = view.as_seen(values)
        self._tone_map = self._pipeline.tone_map_of(self._values)
        self._result = None
        # Filters and dither depend on neighbours or position, so they need the whole block.
        if self._recipe.is_spatial or self._pipeline.dithers:
            result = capture.cache.result(capture.program, self._pipeline, values, tuple(block))
            self._result = view.as_seen(result)

    def rgba(self, rows: Array, columns: Array) -> Array:
        """Return RGBA from 0 to 1 for rows × columns of the texture, before blending and table."""
        indices = np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=-1).reshape(-1, 2)
        levels, opacity = self._levels_and_opacity(indices + self._first)
        rgba = np.column_stack([levels, opacity]).astype(np.float32)
        return rgba.reshape(len(rows), len(columns), 4)

    def _levels_and_opacity(self, indices: Array) -> tuple[Array, Array]:
        """Return RGB levels and opacity, from 0 to 1, for (row, column) indices of the slice."""
        rows, columns = (np.clip(indices, self._first, self._last) - self._offset).T
        values = self._values[rows, columns]
        if self._result is None:
            levels = self._pipeline.pixel_levels(values, self._tone_map)
        elif self._pipeline.dithers:
            levels = self._result[rows, columns] / 255
        else:
            levels = self._result[rows, columns]
        # `fmax` turns NaN into black, and the product broadcasts gray to RGB.
        levels = np.fmax(levels.reshape(len(indices), -1), 0.0) * np.ones(3)
        if self._opacity is not None:
            return levels, self._opacity[rows, columns]
        return levels, Shading(self._tone_map, self._recipe, self._pipeline.padding).opacity(values)

    def __call__(self, points: Array, on_canvas: Array, has_table: Array) -> tuple[Array, Array]:
        """Return the RGB levels, from 0 to 255, at slice positions, and a mask of blended ones.

        A level is NaN where the pixel is translucent and the background is not known.
        """
        levels, opacity = self._levels_and_opacity(np.floor(points).astype(int) + self._first)
        is_blended = np.zeros(len(points), bool)
        is_unknown = opacity < 1
        if (blend := self._capture.blend) is not None:
            opacity = blend.opacity * opacity[:, None]
            below = blend.below[on_canvas[:, 0], on_canvas[:, 1]] / 255
            # Additive: α c + below. Otherwise the "over" operator: α c + (1 - α) below.
            levels = opacity * levels + (below if blend.is_additive else (1 - opacity) * below)
            levels = np.clip(levels, 0, 1)
            is_blended = (opacity[:, 0] < 1) | blend.is_additive
            is_unknown[:] = False
        if self._capture.table is not None:
            levels[has_table] = through_table(self._capture.table, levels[has_table])
        levels[is_unknown] = np.nan
        return 255 * levels, is_blended

    def _plain_pipeline(self) -> Pipeline:
        """Return the reference pipeline. It gives floats, unless the dither is in the image."""
        capture = self._capture
        program = capture.program
        source = capture.source
        if not lazy.is_lazy(source.array) and source.array.size <= _MAX_SIZE_TO_RECOMPUTE:
            # The values may have been edited in place since their histogram was computed.
            fresh_source = Source(source.array, source.padding, source.rgb)
            fresh_source.axes = source.axes
            program = Program(program.steps, fresh_source, preview=not program.recipe.enhancers)
        dithers_in_image = self._recipe.dithers and not capture.dithers and not capture.table
        return replace(program.pipeline, dtype=np.dtype(np.uint8 if dithers_in_image else float))


def capture_panes(
    session: Session, panes: list[Pane], cache: ReferenceCache
) -> list[PaneCapture] | None:
    """Read the panes back from the GPU, or return None if that fails. It takes about one frame."""
    below = blended_with(session, panes)
    drawn = readback.read(
        session.viewer, session.renderer, [pane.layer for pane in panes], below or None
    )
    if drawn is None:
        return None
    image = session.image
    plan = session.renderer.plan
    averager = session.renderer.averager
    captures = []
    for pane, placement in zip(panes, drawn.placements, strict=True):
        layer = pane.layer
        array = image.arrays(with_alpha=True)[layer.data_level]
        view = SliceInView.of(session.viewer, session.layer, layer.data_level)
        # A singular affine cannot map canvas pixels back into the slice.
        if len(view.axes) < 2 or not math.isfinite(np.linalg.cond(placement.steps)):
            return None
        rows, columns = (range(array.shape[axis]) for axis in view.axes)
        if layer.multiscale:
            firsts, lasts = layer.corner_pixels[:, list(view.axes)]
            rows = rows[firsts[0] : lasts[0] + 1]
            columns = columns[firsts[1] : lasts[1] + 1]
        blend = None
        if drawn.below is not None:
            blend = Blend(drawn.below, layer.opacity, layer.blending == "additive")
        capture = PaneCapture(
            pixels=drawn.pixels,
            placement=placement,
            program=pane.program,
            source=image.source,
            array=array,
            view=view,
            rows=rows,
            columns=columns,
            part=plan.part(pane.picture.side),
            dithers=pane.picture.fractions is Fractions.DITHERED_ON_SCREEN,
            table=pane.picture.table,
            table_left_edge=plan.table_left_edge,
            float32_error=visibility.float32_error(session.viewer, layer),
            cache=cache,
            blend=blend,
            means=averager.means_of(layer) if averager else None,
            layer_id=id(layer),
        )
        captures.append(capture)
    return captures


def blended_with(session: Session, panes: list[Pane]) -> list[Image]:
    """Return the images that the panes are blended with, lowest first.

    The list is empty if the panes are opaque, or if their blend cannot be predicted.
    """
    ours = [pane.layer for pane in panes]
    layer = panes[-1].layer
    if (
        visibility.is_opaque(session.viewer, layer)
        or layer.blending not in coverage.REPRODUCIBLE_BLENDS
    ):
        return []
    # The last pass blends driving levels through its table's inverse, which we do not predict.
    has_table = session.renderer.plan.canvas_table is not None
    if any(
        pane.picture.is_added or (has_table and pane.picture.gives_driving_levels) for pane in panes
    ):
        return []
    below, _ = visibility.neighbours(session.viewer, layer)
    return [other for other in below if isinstance(other, Image) and other not in ours]


def _patches(rows: range, columns: range, steps: tuple[float, ...]) -> list[tuple[range, range]]:
    """Return a grid of canvas patches, as ranges of rows and columns.

    ``steps`` are screen pixels per image pixel. Patches shrink with them, which bounds the number
    of image pixels to average.
    """
    along = []
    for pixels, step in zip((rows, columns), steps, strict=True):
        side = min(max(round(_PATCH_SIDE * min(abs(step), 1)), 2), len(pixels) // _PATCHES_PER_AXIS)
        if not side:
            along.append([pixels] if pixels else [])
            continue
        starts = np.linspace(pixels.start, pixels.stop - side, _PATCHES_PER_AXIS).astype(int)
        along.append([range(start, start + side) for start in starts])
    return list(product(*along))  # type: ignore[arg-type]


def _grid_indices(first: int, last: int) -> Array:
    """Return every index from ``first`` to ``last``, or an evenly spaced subset if too many."""
    count = min(last - first + 1, _MAX_GRID_SIDE)
    return np.rint(np.linspace(first, last, count))


def _level_errors(actual: Array, expected: Array, may_vary: Array) -> Array:
    """Return each pixel's error in whole levels, in its worst channel.

    The error is the distance from the allowed levels: the rounded expected level or, where
    ``may_vary``, the levels on both sides of it.
    """
    may_dither = may_vary[:, None]
    lowest = np.where(may_dither, np.floor(expected - _TOLERANCE_LEVELS), np.rint(expected))
    highest = np.where(may_dither, np.ceil(expected + _TOLERANCE_LEVELS), np.rint(expected))
    return np.fmax(np.maximum(lowest - actual, actual - highest), 0).max(axis=1)


def _is_rounded(actual: Array, expected: Array) -> bool:
    """Whether fractional levels were rounded, where they should have been dithered.

    Dither gives a pixel the farther of its two levels with probability p = |level - round(level)|.
    The count of such pixels has mean Σp and variance at most Σp. Rounding is reported if the count
    falls short by four standard deviations, plus a tolerance for each pixel.
    """
    nearest = np.rint(expected)
    expected_count = np.abs(expected - nearest).sum()
    observed_count = np.count_nonzero(actual != nearest)
    return bool(
        expected_count - observed_count
        > _TOLERANCE_LEVELS * len(actual) + 4 * math.sqrt(expected_count)
    )
