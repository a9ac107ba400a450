"""Comparing the pixels that the GPU drew with the plain pipeline's, on the layer's present data."""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from napari.layers import Image

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.stack import averaging
from napari_tonescale.stack.opacity import Shading, own_opacity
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

_MOST_PER_AXIS = 512
"""Up to this many rows and columns in view, each pixel of the image is looked at."""
_SCATTERED = 8192
"""Places at random, which unlike a lattice cannot fall in step with the dither's mask."""
_SLACK_DEVICE_PIXELS = 1 / 128
_SLACK_IMAGE_PIXELS = 1 / 256
"""GPUs place a pixel to this precision, so a place this near a border may show either side."""
_SLACK_LEVELS = 0.05
"""How far the mean of a dithered patch may lie from its level."""
_MOST_RECOUNTED = 2**20
_PATCHES, _PATCH_SIDE = 5, 128
"""Where pixels are averaged, so many patches along each axis are looked at, of so many of them."""


class Measurement(NamedTuple):
    """How one pane compares with the mathematics.

    Attributes
    ----------
    pixels
        How many pixels of the screen were looked at.
    worst
        The most gray levels by which one is off. Dither may take either neighbouring level.
    share_wrong
        The share of them that are off by more than one level.
    wants_dither
        Whether the screen should dither fractions of a level.
    lacks_dither
        Whether it rounds those fractions instead.
    is_blended
        Whether some of them are blends with the layers below.
    is_averaged
        Whether they show the mean light of the image's pixels.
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
    """What the last comparison worked out, where doing so again would be slow."""

    def __init__(self) -> None:
        self._slice: tuple[AnyArray, Block, Array] | None = None
        self._results: list[tuple[Program, Block, Array, Array]] = []

    def read(self, array: AnyArray, block: Block) -> Array:
        """A block of an array. A lazy one is not read again while the view stays on its slice."""
        if not lazy.is_lazy(array):
            return np.array(array[block])
        known = self._slice
        if known is None or known[0] is not array or known[1] != block:
            known = self._slice = (array, block, np.asarray(array[block]))
        return known[2]

    def result(self, program: Program, pipeline: Pipeline, values: Array, block: Block) -> Array:
        """The result of the plain ``pipeline`` that stands for ``program``, for a whole slice."""
        for known_program, known_block, known_values, result in self._results:
            is_same_place = known_program is program and known_block == block
            if is_same_place and np.array_equal(known_values, values, equal_nan=True):
                return result
        result = pipeline(values, block)
        # One for each side of a comparison.
        self._results = [*self._results[-1:], (program, block, values, result)]
        return result


class Blend(NamedTuple):
    """The levels ``below`` a layer, and its own ``opacity``. Its light may be added to them."""

    below: Array
    opacity: float
    is_additive: bool


@dataclass(frozen=True)
class PaneCapture:
    """One pane as it was read back, with all that is needed to judge it on another thread.

    Attributes
    ----------
    pixels
        The canvas.
    source, array
        The layer's finest level, and the level in view.
    rows, columns
        The part of the slice that the GPU holds: all of it, unless the layer is a pyramid.
    part
        The pane lies between these shares of the canvas's width.
    dithers
        Whether the screen should dither the program's own fractions of a level.
    table, table_from
        The viewer's table if it follows the program, and the share of the width where it begins.
    slip
        By how many of the image's pixels the GPU may misplace it.
    blend
        How it is blended, unless only its opaque pixels can be judged.
    means, layer_id
        How it is averaged, if it is, and which of the layers in those means is its own.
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
    table_from: float
    slip: float
    cache: ReferenceCache
    blend: Blend | None
    means: Means | None = None
    layer_id: int = 0

    def measure(self) -> Measurement:
        """Compare a sample of the pane's pixels with the plain pipeline."""
        if self.means is not None:
            return self._measure_means(self.means)
        places, is_scattered = self._sample()
        if not len(places):
            return Measurement(0)
        seen = self.pixels[places[:, 0], places[:, 1]].astype(np.float64)
        has_table = np.zeros(len(places), bool)
        if self.table is not None:
            has_table = places[:, 1] >= round(self.table_from * self.pixels.shape[1])
        dithered = has_table | self.dithers

        wanted_at = _ExpectedLevels(self)
        in_slice = self.placement.to_slice(places + 0.5)
        wanted, is_blended = wanted_at(in_slice, places, has_table)
        # The GPU blends in its own precision, so a blend may take either neighbouring level.
        may_vary = dithered | is_blended
        errors = _errors(seen, wanted, may_vary)
        slack = _SLACK_DEVICE_PIXELS * np.abs(np.linalg.inv(self.placement.steps)).sum(axis=0)
        for signs in product((-1, 1), repeat=2):
            off = np.flatnonzero(errors)
            if not len(off):
                break
            beside = in_slice[off] + np.multiply(signs, slack + _SLACK_IMAGE_PIXELS + self.slip)
            other, _ = wanted_at(beside, places[off], has_table[off])
            errors[off] = np.minimum(errors[off], _errors(seen[off], other, may_vary[off]))

        is_opaque = ~np.isnan(wanted[:, 0])
        if not is_opaque.any():
            return Measurement(0)
        judged = is_scattered & dithered & is_opaque & (has_table | ~is_blended)
        judged &= np.abs(seen - wanted).max(axis=1) < 1
        return Measurement(
            pixels=int(is_opaque.sum()),
            worst=int(errors.max()),
            share_wrong=float(np.mean(errors[is_opaque] > 1)),
            wants_dither=bool(dithered.any()),
            lacks_dither=_is_rounded(seen[judged, 1], wanted[judged, 1]),
            is_blended=bool(is_blended.any()),
        )

    def _measure_means(self, means: Means) -> Measurement:
        """Average the plain pipeline's colours over some patches of the canvas."""
        low, high = self._box()
        expected = _ExpectedLevels(self)
        all_seen = []
        all_wanted = []
        is_blended = False
        has_table = False
        for part in means.parts:
            own_layer = next((one for one in part.layers if one.layer_id == self.layer_id), None)
            if own_layer is None:
                continue
            own = own_layer.placed(expected.rgba)
            sheets = [own if one is own_layer else one.sheet() for one in part.layers]
            start = max(low[1], part.columns.start)
            stop = min(high[1], part.columns.stop)
            for rows, columns in _patches(range(low[0], high[0]), range(start, stop), own.steps):
                wanted = means.of_part(part, sheets, rows, columns).astype(np.float64)
                wanted = wanted.reshape(len(rows) * len(columns), -1)
                is_opaque = np.all(wanted[:, 3:] > 1 - 1e-5, axis=1)
                if part.background is None and own.is_additive:
                    is_opaque[:] = False
                wanted = wanted[is_opaque, :3]
                if part.table is not None:
                    wanted = through_table(part.table, wanted)
                all_wanted.append(255 * wanted)
                all_seen.append(self.pixels[np.ix_(rows, columns)].reshape(-1, 3)[is_opaque])
                is_blended |= len(sheets) > 1
                has_table |= part.table is not None
        if not sum(map(len, all_seen)):
            return Measurement(0)
        seen = np.concatenate(all_seen).astype(np.float64)
        errors = _errors(seen, np.concatenate(all_wanted), np.ones(len(seen), bool))
        return Measurement(
            pixels=len(seen),
            worst=int(errors.max()),
            share_wrong=float(np.mean(errors > 1)),
            wants_dither=self.dithers or has_table,
            is_blended=is_blended,
            is_averaged=True,
        )

    def _box(self) -> tuple[Array, Array]:
        """The upper left and the lower right corner of the canvas's pixels that show the pane."""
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
        """Pixels of the canvas that show the pane, and which of them were taken at random."""
        placement = self.placement
        size = np.array([len(self.rows), len(self.columns)])
        low, high = self._box()
        if np.any(high <= low):
            return np.empty((0, 2), int), np.empty(0, bool)

        chance = np.random.default_rng(0)
        scattered = np.unique(chance.integers(low, high, (_SCATTERED, 2)), axis=0)
        in_view = placement.to_slice(_corners(low, high))
        firsts = np.clip(np.floor(in_view.min(axis=0)), 0, size - 1).astype(int)
        lasts = np.clip(np.floor(in_view.max(axis=0)), 0, size - 1).astype(int)
        lines = [_spread(first, last) for first, last in zip(firsts, lasts, strict=True)]
        centres = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, 2) + 0.5
        lattice = np.clip(np.floor(placement.to_canvas(centres)).astype(int), low, high - 1)

        places = np.concatenate([scattered, lattice])
        is_scattered = np.arange(len(places)) < len(scattered)
        in_slice = placement.to_slice(places + 0.5)
        margin = np.abs(np.linalg.inv(placement.steps)).sum(axis=0) / 4 + self.slip
        is_inside = np.all((in_slice > margin) & (in_slice < size - margin), axis=1)
        return places[is_inside], is_scattered[is_inside]


class _ExpectedLevels:
    """The unrounded RGB levels that the mathematics gives places of a slice."""

    def __init__(self, capture: PaneCapture) -> None:
        self._capture = capture
        self._recipe = capture.program.recipe
        self._pipeline = self._plain_pipeline()
        view = capture.view
        self._first = np.array([capture.rows.start, capture.columns.start])
        self._last = np.array([capture.rows.stop, capture.columns.stop]) - 1
        block = list(view.block)
        self._offset = np.zeros(2, int)
        if not self._recipe.needs_slices:  # Only the part that napari has read.
            self._offset = self._first
            for axis, part in zip(view.axes, (capture.rows, capture.columns), strict=True):
                block[axis] = slice(part.start, part.stop)
        values = capture.cache.read(capture.array, tuple(block))
        self._opacity = own_opacity(view.as_seen(values)) if self._recipe.rgb else None
        if self._recipe.rgb:
            values = values[..., :3]
        self._values = view.as_seen(values)
        self._tone_map = self._pipeline.tone_map_of(self._values)
        self._result = None
        if self._recipe.is_spatial or self._pipeline.dithers:
            result = capture.cache.result(capture.program, self._pipeline, values, tuple(block))
            self._result = view.as_seen(result)

    def rgba(self, rows: Array, columns: Array) -> Array:
        """A block of the part that the GPU holds, from 0 to 1, ahead of blending and any table."""
        indices = np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=-1).reshape(-1, 2)
        levels, opacity = self._levels_and_opacity(indices + self._first)
        rgba = np.column_stack([levels, opacity]).astype(np.float32)
        return rgba.reshape(len(rows), len(columns), 4)

    def _levels_and_opacity(self, indices: Array) -> tuple[Array, Array]:
        rows, columns = (np.clip(indices, self._first, self._last) - self._offset).T
        values = self._values[rows, columns]
        if self._result is None:
            levels = self._pipeline.of_pixels(values, self._tone_map)
        elif self._pipeline.dithers:
            levels = self._result[rows, columns] / 255
        else:
            levels = self._result[rows, columns]
        levels = np.fmax(levels.reshape(len(indices), -1), 0.0) * np.ones(3)
        if self._opacity is not None:
            return levels, self._opacity[rows, columns]
        return levels, Shading(self._tone_map, self._recipe, self._pipeline.padding).opacity(values)

    def __call__(self, places: Array, on_canvas: Array, has_table: Array) -> tuple[Array, Array]:
        """A row for each place, and which are blends. It is NaN where a blend is not known."""
        levels, opacity = self._levels_and_opacity(np.floor(places).astype(int) + self._first)
        is_blended = np.zeros(len(places), bool)
        is_unknown = opacity < 1
        if (blend := self._capture.blend) is not None:
            opacity = blend.opacity * opacity[:, None]
            below = blend.below[on_canvas[:, 0], on_canvas[:, 1]] / 255
            levels = opacity * levels + (below if blend.is_additive else (1 - opacity) * below)
            levels = np.clip(levels, 0, 1)
            is_blended = (opacity[:, 0] < 1) | blend.is_additive
            is_unknown[:] = False
        if self._capture.table is not None:
            levels[has_table] = through_table(self._capture.table, levels[has_table])
        levels[is_unknown] = np.nan
        return 255 * levels, is_blended

    def _plain_pipeline(self) -> Pipeline:
        capture = self._capture
        program = capture.program
        source = capture.source
        if not lazy.is_lazy(source.array) and source.array.size <= _MOST_RECOUNTED:
            # The values may have been edited in place since they were counted.
            present = Source(source.array, source.padding, source.rgb)
            present.axes = source.axes
            program = Program(program.steps, present, preview=not program.recipe.enhancers)
        dithers_by_itself = self._recipe.dithers and not capture.dithers and not capture.table
        return replace(program.pipeline, dtype=np.dtype(np.uint8 if dithers_by_itself else float))


def capture_panes(
    session: Session, panes: list[Pane], cache: ReferenceCache
) -> list[PaneCapture] | None:
    """Read the panes back from the GPU; None if that cannot be done. It takes about one frame."""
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
            table_from=plan.table_from,
            slip=visibility.slip(session.viewer, layer),
            cache=cache,
            blend=blend,
            means=averager.means_of(layer) if averager else None,
            layer_id=id(layer),
        )
        captures.append(capture)
    return captures


def blended_with(session: Session, panes: list[Pane]) -> list[Image]:
    """The images that show through the panes, if that blend can be worked out; lowest first."""
    ours = [pane.layer for pane in panes]
    layer = panes[-1].layer
    if visibility.is_opaque(session.viewer, layer) or layer.blending not in coverage.PLAIN_BLENDS:
        return []
    # Under a table, driving levels are blended as the tones that would give them.
    has_table = session.renderer.plan.canvas_table is not None
    if any(
        pane.picture.is_added or (has_table and pane.picture.gives_driving_levels) for pane in panes
    ):
        return []
    below, _ = visibility.neighbours(session.viewer, layer)
    return [other for other in below if isinstance(other, Image) and other not in ours]


def _patches(rows: range, columns: range, steps: tuple[float, ...]) -> list[tuple[range, range]]:
    """A lattice of patches of the canvas, which are the smaller the more pixels each one covers."""
    along = []
    for pixels, step in zip((rows, columns), steps, strict=True):
        side = min(max(round(_PATCH_SIDE * min(abs(step), 1)), 2), len(pixels) // _PATCHES)
        if not side:
            along.append([pixels] if pixels else [])
            continue
        starts = np.linspace(pixels.start, pixels.stop - side, _PATCHES).astype(int)
        along.append([range(start, start + side) for start in starts])
    return list(product(*along))  # type: ignore[arg-type]


def _corners(low: object, high: object) -> Array:
    """The four corners of a rectangle."""
    return np.array(list(product(*np.transpose([low, high]))), float)


def _spread(first: int, last: int) -> Array:
    """Every index from first to last, or as many as are worth looking at."""
    count = min(last - first + 1, _MOST_PER_AXIS)
    return np.rint(np.linspace(first, last, count))


def _errors(seen: Array, wanted: Array, dithered: Array) -> Array:
    """For each pixel, the whole levels by which it lies outside those that it may take."""
    may_dither = dithered[:, None]
    least = np.where(may_dither, np.floor(wanted - _SLACK_LEVELS), np.rint(wanted))
    most = np.where(may_dither, np.ceil(wanted + _SLACK_LEVELS), np.rint(wanted))
    return np.fmax(np.maximum(least - seen, seen - most), 0).max(axis=1)


def _is_rounded(seen: Array, wanted: Array) -> bool:
    """Whether pixels take the farther of their two levels less often than dither would."""
    nearest = np.rint(wanted)
    expected = np.abs(wanted - nearest).sum()
    counted = np.count_nonzero(seen != nearest)
    return bool(expected - counted > _SLACK_LEVELS * len(seen) + 4 * math.sqrt(expected))
