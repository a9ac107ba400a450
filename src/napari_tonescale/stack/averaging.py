"""The mean light of the image pixels that each pixel of a smaller picture covers.

The screen, figures and saved pictures are all reduced here. Layers are blended first, as they
would be at full size; then their light is averaged by area.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple, Self

import numpy as np

from napari_tonescale.arrays import Array, Curve
from napari_tonescale.curves.tone import srgb_to_light
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.stack.pipeline import gray_through_table
from napari_tonescale.stack.pixels import threads
from napari_tonescale.stack.steps import PointStep

_LAST_ENTRY = 2**16 - 1
_WHOLE_WITHIN = 0.005
"""A level this near a whole one is taken as whole, so that a flat region is not dithered."""
_SAME_EDGE = 1e-3
"""In pixels of the picture. Layers on one grid differ by rounding errors."""
MOST_DRIFT = 0.25
"""Pixels of the picture by which two grids may drift apart across a slice, and still be as one."""
_OPAQUE_FROM = 1 - 1e-6
_BAND_CELLS = 2**19


class Light:
    """The light that levels from 0 to 1 give, and the inverse of that, as tables."""

    def __init__(self, of_levels: Curve) -> None:
        levels = np.linspace(0, 1, _LAST_ENTRY + 1)
        light = np.maximum.accumulate(of_levels(levels)) + 1e-9 * levels
        light = (light - light[0]) / (light[-1] - light[0])
        self._light = light.astype(np.float32)
        # Entries at equal steps of the light's square root lie densely enough near black.
        inverse = 255 * np.interp(levels**2, light, levels)
        whole = np.rint(inverse)
        inverse = np.where(np.abs(inverse - whole) < _WHOLE_WITHIN, whole, inverse)
        self._levels = (inverse / 255).astype(np.float32)

    def of(self, levels: Array) -> Array:
        """Light from 0 to 1."""
        return self._light.take(_entries(levels), mode="clip")

    def levels_for(self, light: Array) -> Array:
        """The inverse of `of`."""
        return self._levels.take(_entries(np.sqrt(light)), mode="clip")


def _entries(shares: Array) -> Array:
    return (shares * np.float32(_LAST_ENTRY) + np.float32(0.5)).astype(np.intp)


@lru_cache(maxsize=8)
def light_on(profile: DisplayProfile | None, table: PointStep | None = None) -> Light:
    """That of a profile's display, or else sRGB's; of tones, if a ``table`` is still to come."""

    def of_levels(levels: Array) -> Array:
        if table is not None:
            levels = gray_through_table(table, len(levels)).mean(axis=1)
        return srgb_to_light(levels) if profile is None else profile.light(levels)

    return Light(of_levels)


class PlacedSlice(NamedTuple):
    """A slice that lies upright on a picture. Each pair is down and across that picture.

    Attributes
    ----------
    shape, origin, steps
        Its size, the outer corner of its first pixel, and the signed size of a pixel.
    read
        For arrays of rows and of columns, that block: gray, RGB or RGBA from 0 to 1 on a last axis.
    table
        If there is one, ``read`` gives indices of its rows instead, which is quicker.
    opacity, is_additive
        How it is blended with the sheets below it.
    """

    shape: tuple[int, ...]
    origin: tuple[float, ...]
    steps: tuple[float, ...]
    read: Callable[[Array, Array], Array]
    table: Array | None = None
    opacity: float = 1.0
    is_additive: bool = False

    @classmethod
    def placed(
        cls, shape: tuple[int, ...], origin: Array, steps: Array, read: Any, **more: Any
    ) -> Self:
        """For the moves on the picture of one row and one column, which must be `is_upright`."""
        corner = tuple(origin.tolist())
        if abs(steps[0, 0]) >= abs(steps[0, 1]):
            return cls(shape[:2], corner, (steps[0, 0], steps[1, 1]), read, **more)

        def transposed(rows: Array, columns: Array) -> Array:
            return np.swapaxes(read(columns, rows), 0, 1)

        return cls((shape[1], shape[0]), corner, (steps[1, 0], steps[0, 1]), transposed, **more)

    def edges(self, axis: int) -> Array:
        """The edges of its pixels along an axis of the picture, in rising order."""
        edges = self.origin[axis] + self.steps[axis] * np.arange(self.shape[axis] + 1)
        return edges if self.steps[axis] > 0 else edges[::-1]

    def colours(self, rows: Array, columns: Array) -> Array:
        """What `read` stands for."""
        block = self.read(rows, columns)
        if self.table is None:
            return block
        # A table of one column may serve each channel of an RGB image.
        return self.table.take(block, axis=0, mode="clip").reshape(len(rows), len(columns), -1)


def is_upright(shape: tuple[int, ...], steps: Array) -> bool:
    """Whether a slice's edges run along a picture's, given the moves of one row and one column."""
    drifts = np.abs(steps).min(axis=1) * shape[:2]
    return bool(np.all(drifts < 0.01) and np.argmax(np.abs(steps), axis=1).sum() == 1)


def sheet_of(colours: Array, origin: Array, steps: Array) -> PlacedSlice:
    """Like `PlacedSlice.placed`, for colours at hand. A turned slice is first sampled on an upright grid.

    That grid is at least as fine as the slice's and the picture's. Beside the slice it is 0.
    """
    if is_upright(colours.shape, steps):
        return PlacedSlice.placed(colours.shape, origin, steps, partial(block_of, colours))
    corners = outline(colours.shape, origin, steps)
    corner = np.floor(corners.min(axis=0))
    side = 1 / np.ceil(1 / np.linalg.norm(steps, axis=1).min())
    read = partial(nearest, colours, (origin - corner) / side, steps / side)
    shape = np.ceil((corners.max(axis=0) - corner) / side).astype(int)
    return PlacedSlice(tuple(shape.tolist()), tuple(corner.tolist()), (side, side), read)


def outline(shape: Sequence[int] | Array, origin: Array, steps: Array) -> Array:
    """Return the four corners on a picture of a slice, given its first corner and its steps."""
    height, width = shape[:2]
    return np.array([(0, 0), (height, 0), (0, width), (height, width)]) @ steps + origin


def nearest(plane: Array, origin: Array, steps: Array, rows: Array, columns: Array) -> Array:
    """Return the slice's value under the middle of some pixels of a picture, and 0 beside it."""
    down = rows[:, None] + 0.5 - origin[0]
    across = columns + 0.5 - origin[1]
    y, x = (np.floor(down * a + across * b).astype(np.int32) for a, b in np.linalg.inv(steps).T)
    height, width = plane.shape[:2]
    picture: Array = plane[y.clip(0, height - 1), x.clip(0, width - 1)]
    picture[(y < 0) | (y >= height) | (x < 0) | (x >= width)] = 0
    return picture


def drawn(
    sheets: Sequence[PlacedSlice],
    shape: Sequence[int],
    light: Light,
    background: Sequence[float] | None = None,
    rows: slice = slice(None),
) -> Array:
    """Return a file's picture or some ``rows`` of it, averaged where pixels would be lost."""
    reduced = [axes_to_average(sheet.shape, sheet.steps, has_dots=False) for sheet in sheets]
    by_area = np.any([*reduced, (False, False)], axis=0).tolist()
    return averaged(sheets, range(shape[0])[rows], range(shape[1]), light, by_area, background)


def axes_to_average(shape: Sequence[int], sizes: Sequence[float], has_dots: bool) -> list[bool]:
    """Along which axes pixels of these sizes would be lost, or a halftone's dots be uneven."""
    chosen = []
    for count, size in zip(shape, np.abs(sizes), strict=False):
        is_whole = size > 0.5 and abs(size - round(size)) * count <= MOST_DRIFT
        chosen.append(bool(not is_whole and (size < 1 or has_dots)))
    return chosen


def block_of(pixels: Array, rows: Array, columns: Array) -> Array:
    """Some rows and columns of a slice; a view if they follow each other."""
    return pixels[_as_slice(rows)][:, _as_slice(columns)]


def _as_slice(indices: Array) -> slice | Array:
    if np.all(np.diff(indices) == 1):
        return slice(indices[0], indices[-1] + 1)
    return indices


def averaged(
    sheets: Sequence[PlacedSlice],
    rows: range,
    columns: range,
    light: Light,
    by_area: Sequence[bool] = (True, True),
    background: Sequence[float] | None = None,
) -> Array:
    """Some rows and columns of a picture: gray, RGB or RGBA levels from 0 to 1, on a last axis.

    The ``sheets``, lowest first, are blended over a ``background``. With none there is one sheet,
    which keeps any opacity. Along an axis that is not ``by_area``, the nearest pixel is taken.
    """
    down = _Cells.along(0, sheets, rows, by_area[0])
    across = _Cells.along(1, sheets, columns, by_area[1])
    if background is None:
        light_of = _light_of_one(sheets[0], light)
    else:
        light_of = _light_of_blend(sheets, light, np.array(background, np.float32))

    def average_band(band: slice) -> Array:
        weights = down.weights[band]
        first = weights.indices.min(initial=weights.shape[1] - 1)
        cells = slice(first, weights.indices.max(initial=first) + 1)
        lit = light_of([indices[cells] for indices in down.indices], across.indices)
        _, width, channels = lit.shape
        tall = weights[:, cells] @ lit.reshape(len(lit), -1)
        mean = _transposed(across.weights @ _transposed(tall, width), tall.shape[0])
        mean = mean.reshape(-1, len(columns), channels)
        if channels < 4 or mean[..., 3].min() > _OPAQUE_FROM:  # Full light is full opacity too.
            return light.levels_for(mean)
        opacity = mean[..., 3:]
        return np.dstack([light.levels_for(mean[..., :3] / np.maximum(opacity, 1e-9)), opacity])

    cells_per_row = across.weights.shape[1] * max(down.weights.shape[1] / len(rows), 1)
    table = sheets[0].table
    is_gray = background is None and table is not None and table.shape[1] == 1
    height = max(int(_BAND_CELLS / cells_per_row / (1 if is_gray else 2)), 1)
    bands = [slice(start, start + height) for start in range(0, len(rows), height)]
    return np.concatenate(list(threads.results_in_threads("Averaging", average_band, bands)))


def _transposed(rows: Array, count: int) -> Array:
    """For rows of ``count`` pixels each. A pixel moves as one item, which is much quicker."""
    pixel = np.dtype((np.void, rows.shape[1] // count * rows.itemsize))
    return np.ascontiguousarray(np.ascontiguousarray(rows).view(pixel).T).view(rows.dtype)


class _Cells(NamedTuple):
    """The stretches of one axis within which no sheet changes.

    ``weights`` is a sparse matrix of each one's share of each pixel of the picture. ``indices``
    has, for each sheet, its pixel in each of them, which may lie beyond its ends.
    """

    weights: Any
    indices: list[Array]

    @classmethod
    def along(cls, axis: int, sheets: Sequence[PlacedSlice], pixels: range, by_area: bool) -> Self:
        from scipy import sparse

        if by_area:
            edges = np.sort(np.concatenate([sheet.edges(axis) for sheet in sheets]))
            edges = np.clip(edges, pixels.start, pixels.stop)
            edges = edges[np.diff(edges, prepend=-np.inf) > _SAME_EDGE]
        if not by_area or len(edges) < 2:
            edges = np.arange(pixels.start, pixels.stop + 1.0)
        cuts = np.union1d(edges, np.clip(pixels, edges[0], edges[-1]))
        lengths = np.diff(cuts)
        pixel = np.floor(cuts[:-1]).astype(np.intp) - pixels.start
        cell = np.searchsorted(edges, cuts[:-1], side="right") - 1
        shares = (lengths / np.bincount(pixel, lengths)[pixel]).astype(np.float32)
        weights = sparse.csr_array((shares, (pixel, cell)), (len(pixels), len(edges) - 1))
        centres = (edges[:-1] + edges[1:]) / 2
        places = [(centres - sheet.origin[axis]) / sheet.steps[axis] for sheet in sheets]
        return cls(weights, [np.floor(place).astype(np.intp) for place in places])


_LightOf = Callable[[list[Array], list[Array]], Array]
"""For each sheet's rows and columns, the light there. A fourth channel is opacity."""


def _light_of_one(sheet: PlacedSlice, light: Light) -> _LightOf:
    def as_light(colours: Array) -> Array:
        if colours.shape[-1] < 4 and sheet.opacity == 1:
            return light.of(colours)
        opacity = _opacity(sheet, colours)
        lit = np.broadcast_to(light.of(colours[..., :3]) * opacity, (*colours.shape[:-1], 3))
        return np.concatenate([lit, opacity], axis=-1)

    if sheet.table is not None and (sheet.opacity == 1 or sheet.table.shape[1] > 1):
        in_light = sheet._replace(table=as_light(sheet.table))
        return lambda rows, columns: _within(in_light, rows[0], columns[0])
    return lambda rows, columns: as_light(_within(sheet, rows[0], columns[0]))


def _light_of_blend(sheets: Sequence[PlacedSlice], light: Light, background: Array) -> _LightOf:
    def light_of(all_rows: list[Array], all_columns: list[Array]) -> Array:
        blend = background
        for sheet, rows, columns in zip(sheets, all_rows, all_columns, strict=True):
            colours = _within(sheet, rows, columns)
            opacity = _opacity(sheet, colours)
            opacity[(rows < 0) | (rows >= sheet.shape[0])] = 0
            opacity[:, (columns < 0) | (columns >= sheet.shape[1])] = 0
            if sheet.is_additive:
                blend = np.minimum(blend + opacity * colours[..., :3], 1)
            else:
                blend = blend + opacity * (colours[..., :3] - blend)
        return light.of(blend)

    return light_of


def _within(sheet: PlacedSlice, rows: Array, columns: Array) -> Array:
    return sheet.colours(rows.clip(0, sheet.shape[0] - 1), columns.clip(0, sheet.shape[1] - 1))


def _opacity(sheet: PlacedSlice, colours: Array) -> Array:
    if colours.shape[-1] == 4:
        return colours[..., 3:] * np.float32(sheet.opacity)
    return np.full((*colours.shape[:-1], 1), sheet.opacity, np.float32)
