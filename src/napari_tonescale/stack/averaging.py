"""Downsampling by area: each output pixel gets the mean light of the image pixels that it covers.

The screen, figures and saved pictures are all reduced here. Layers are blended first, as they would
be at full size. Then a box filter averages them in linear light, since the mean of driving levels
would be too dark.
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
"""The last index of the 16-bit tables in `Light`."""
_SNAP_TOLERANCE = 0.005
"""A level this near an integer is snapped to it, so that a flat region is not dithered."""
_EDGE_TOLERANCE = 1e-3
"""Edges this close, in output pixels, are merged: layers on one grid differ by rounding errors."""
MAX_GRID_DRIFT = 0.25
"""By how many output pixels two grids may drift apart across a slice, and still be aligned."""
_MIN_OPAQUE_ALPHA = 1 - 1e-6
_BAND_CELLS = 2**19
"""About how many cells a thread averages at once, which bounds its memory."""


class Light:
    """A display's response, from driving levels to linear light, and its inverse, as tables."""

    def __init__(self, response: Curve) -> None:
        levels = np.linspace(0, 1, _LAST_ENTRY + 1)
        # Strictly rising, so that the response has an inverse.
        light = np.maximum.accumulate(response(levels)) + 1e-9 * levels
        light = (light - light[0]) / (light[-1] - light[0])
        self._light = light.astype(np.float32)
        # The inverse is indexed by sqrt(light), which gives it enough entries near black.
        inverse = 255 * np.interp(levels**2, light, levels)
        whole = np.rint(inverse)
        inverse = np.where(np.abs(inverse - whole) < _SNAP_TOLERANCE, whole, inverse)
        self._levels = (inverse / 255).astype(np.float32)

    def of(self, levels: Array) -> Array:
        """Return the linear light of driving levels. Both run from 0 to 1."""
        return self._light.take(_table_indices(levels), mode="clip")

    def levels_for(self, light: Array) -> Array:
        """Return the driving levels that give this light: the inverse of `of`."""
        return self._levels.take(_table_indices(np.sqrt(light)), mode="clip")


def _table_indices(fractions: Array) -> Array:
    return (fractions * np.float32(_LAST_ENTRY) + np.float32(0.5)).astype(np.intp)


@lru_cache(maxsize=8)
def display_response(profile: DisplayProfile | None, table: PointStep | None = None) -> Light:
    """Return the response of a profile's display, or of an sRGB display if there is no profile.

    If a display ``table`` is applied after averaging, the response includes it, and so takes tones.
    """

    def response(levels: Array) -> Array:
        if table is not None:
            levels = gray_through_table(table, len(levels)).mean(axis=1)
        return srgb_to_light(levels) if profile is None else profile.light(levels)

    return Light(response)


class PlacedSlice(NamedTuple):
    """One layer's slice, placed axis-aligned on the output picture.

    Each pair is (down, across) on the output, and lengths are in output pixels.

    Attributes
    ----------
    shape, origin, steps
        The slice's shape, the outer corner of its first pixel, and the signed size of a pixel.
    read
        Takes arrays of rows and of columns, and returns that block: gray, RGB or RGBA from 0 to 1
        on a last axis.
    table
        An optional colour table. If given, ``read`` returns indices into it, which is quicker.
    opacity, is_additive
        How the layer is blended with those below it.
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
        cls, shape: tuple[int, ...], origin: Array, steps: Array, read: Any, **fields: Any
    ) -> Self:
        """Place a slice by an affine, and transpose it if its first axis runs across the output.

        The rows of the 2 × 2 matrix ``steps`` are the offsets on the output of one row and of one
        column of the slice. It must satisfy `is_upright`.
        """
        corner = tuple(origin.tolist())
        if abs(steps[0, 0]) >= abs(steps[0, 1]):
            return cls(shape[:2], corner, (steps[0, 0], steps[1, 1]), read, **fields)

        def transposed(rows: Array, columns: Array) -> Array:
            return np.swapaxes(read(columns, rows), 0, 1)

        return cls((shape[1], shape[0]), corner, (steps[1, 0], steps[0, 1]), transposed, **fields)

    def edges(self, axis: int) -> Array:
        """Return the slice's pixel edges along an axis of the output, in ascending order."""
        edges = self.origin[axis] + self.steps[axis] * np.arange(self.shape[axis] + 1)
        return edges if self.steps[axis] > 0 else edges[::-1]

    def colours(self, rows: Array, columns: Array) -> Array:
        """Return the colours of a block, looked up in ``table`` if there is one."""
        block = self.read(rows, columns)
        if self.table is None:
            return block
        # A table of one column may serve each channel of an RGB image.
        return self.table.take(block, axis=0, mode="clip").reshape(len(rows), len(columns), -1)


def is_upright(shape: tuple[int, ...], steps: Array) -> bool:
    """Whether a slice is axis-aligned on the output. `PlacedSlice.placed` describes ``steps``."""
    # How far each edge strays from its nearest output axis, over the edge's whole length.
    drifts = np.abs(steps).min(axis=1) * shape[:2]
    return bool(np.all(drifts < 0.01) and np.argmax(np.abs(steps), axis=1).sum() == 1)


def place_slice(colours: Array, origin: Array, steps: Array) -> PlacedSlice:
    """Return a `PlacedSlice` for an array of colours under any affine.

    A rotated or sheared slice is first resampled, by nearest neighbour, on an axis-aligned grid
    that is at least as fine as the slice's and the output's. Outside the slice that grid holds 0.
    """
    if is_upright(colours.shape, steps):
        return PlacedSlice.placed(colours.shape, origin, steps, partial(take_block, colours))
    corners = outline(colours.shape, origin, steps)
    corner = np.floor(corners.min(axis=0))
    # An output pixel is divided into n × n grid pixels, none larger than a pixel of the slice.
    pixel_size = 1 / np.ceil(1 / np.linalg.norm(steps, axis=1).min())
    read = partial(nearest, colours, (origin - corner) / pixel_size, steps / pixel_size)
    shape = np.ceil((corners.max(axis=0) - corner) / pixel_size).astype(int)
    return PlacedSlice(
        tuple(shape.tolist()), tuple(corner.tolist()), (pixel_size, pixel_size), read
    )


def outline(shape: Sequence[int] | Array, origin: Array, steps: Array) -> Array:
    """Return a slice's four corners on the output, given its first corner and its ``steps``."""
    height, width = shape[:2]
    return np.array([(0, 0), (height, 0), (0, width), (height, width)]) @ steps + origin


def nearest(plane: Array, origin: Array, steps: Array, rows: Array, columns: Array) -> Array:
    """Sample a slice at the centres of some output pixels, by nearest neighbour; 0 outside it."""
    down = rows[:, None] + 0.5 - origin[0]
    across = columns + 0.5 - origin[1]
    # The inverse affine: (y, x) = (down, across) @ inv(steps).
    y, x = (np.floor(down * a + across * b).astype(np.int32) for a, b in np.linalg.inv(steps).T)
    height, width = plane.shape[:2]
    picture: Array = plane[y.clip(0, height - 1), x.clip(0, width - 1)]
    picture[(y < 0) | (y >= height) | (x < 0) | (x >= width)] = 0
    return picture


def drawn(
    layers: Sequence[PlacedSlice],
    shape: Sequence[int],
    light: Light,
    background: Sequence[float] | None = None,
    rows: slice = slice(None),
) -> Array:
    """Render a picture for a file, or some ``rows`` of it, averaging along any reduced axis."""
    reduced = [axes_to_average(layer.shape, layer.steps, has_dots=False) for layer in layers]
    by_area = np.any([*reduced, (False, False)], axis=0).tolist()
    return averaged(layers, range(shape[0])[rows], range(shape[1]), light, by_area, background)


def axes_to_average(shape: Sequence[int], sizes: Sequence[float], has_dots: bool) -> list[bool]:
    """Return for each axis whether to average by area rather than take the nearest pixel.

    ``sizes`` are those of an image pixel, in output pixels. Nearest neighbour skips pixels at a
    size below 1, and makes a halftone's dots (``has_dots``) uneven at any size but an integer.
    """
    by_area = []
    for count, size in zip(shape, np.abs(sizes), strict=False):
        is_integer_zoom = size > 0.5 and abs(size - round(size)) * count <= MAX_GRID_DRIFT
        by_area.append(bool(not is_integer_zoom and (size < 1 or has_dots)))
    return by_area


def take_block(pixels: Array, rows: Array, columns: Array) -> Array:
    """Return some rows and columns of a slice, as a view if they are consecutive."""
    return pixels[_as_slice(rows)][:, _as_slice(columns)]


def _as_slice(indices: Array) -> slice | Array:
    if np.all(np.diff(indices) == 1):
        return slice(indices[0], indices[-1] + 1)
    return indices


def averaged(
    layers: Sequence[PlacedSlice],
    rows: range,
    columns: range,
    light: Light,
    by_area: Sequence[bool] = (True, True),
    background: Sequence[float] | None = None,
) -> Array:
    """Render some output rows and columns as gray, RGB or RGBA levels from 0 to 1, on a last axis.

    The ``layers``, lowest first, are blended over ``background``. Without a background there is one
    layer, which keeps its alpha. An axis that is not ``by_area`` takes the nearest pixel.
    """
    down = _Cells.along(0, layers, rows, by_area[0])
    across = _Cells.along(1, layers, columns, by_area[1])
    if background is None:
        read_light = _single_layer_reader(layers[0], light)
    else:
        read_light = _blended_reader(layers, light, np.array(background, np.float32))

    def average_band(band: slice) -> Array:
        weights = down.weights[band]
        first = weights.indices.min(initial=weights.shape[1] - 1)
        cells = slice(first, weights.indices.max(initial=first) + 1)
        cell_light = read_light([indices[cells] for indices in down.indices], across.indices)
        _, width, channels = cell_light.shape
        # A box filter is separable: mean = row weights @ light @ column weights.T.
        row_means = weights[:, cells] @ cell_light.reshape(len(cell_light), -1)
        mean = _transpose_pixels(
            across.weights @ _transpose_pixels(row_means, width), row_means.shape[0]
        )
        mean = mean.reshape(-1, len(columns), channels)
        # `levels_for` maps 1 to 1, so a fully opaque alpha channel can go through it too.
        if channels < 4 or mean[..., 3].min() > _MIN_OPAQUE_ALPHA:
            return light.levels_for(mean)
        opacity = mean[..., 3:]  # The colours are premultiplied by it, which is undone here.
        return np.dstack([light.levels_for(mean[..., :3] / np.maximum(opacity, 1e-9)), opacity])

    cells_per_row = across.weights.shape[1] * max(down.weights.shape[1] / len(rows), 1)
    table = layers[0].table
    is_gray = background is None and table is not None and table.shape[1] == 1
    height = max(int(_BAND_CELLS / cells_per_row / (1 if is_gray else 2)), 1)
    bands = [slice(start, start + height) for start in range(0, len(rows), height)]
    return np.concatenate(list(threads.results_in_threads("Averaging", average_band, bands)))


def _transpose_pixels(rows: Array, count: int) -> Array:
    """Transpose an array whose rows hold ``count`` pixels each, keeping channels together.

    Each pixel is viewed as one item, which is much quicker than moving its channels one by one.
    """
    pixel = np.dtype((np.void, rows.shape[1] // count * rows.itemsize))
    return np.ascontiguousarray(np.ascontiguousarray(rows).view(pixel).T).view(rows.dtype)


class _Cells(NamedTuple):
    """The intervals of one output axis within which no layer has a pixel edge.

    ``weights[pixel, cell]`` is the fraction of an output pixel that a cell covers, as a sparse
    matrix. ``indices[layer][cell]`` is that layer's pixel in the cell, and may be out of bounds.
    """

    weights: Any
    indices: list[Array]

    @classmethod
    def along(cls, axis: int, layers: Sequence[PlacedSlice], pixels: range, by_area: bool) -> Self:
        """Cut a range of output ``pixels`` into cells: one for each pixel, unless ``by_area``."""
        from scipy import sparse

        if by_area:
            edges = np.sort(np.concatenate([layer.edges(axis) for layer in layers]))
            edges = np.clip(edges, pixels.start, pixels.stop)
            edges = edges[np.diff(edges, prepend=-np.inf) > _EDGE_TOLERANCE]
        if not by_area or len(edges) < 2:
            edges = np.arange(pixels.start, pixels.stop + 1.0)
        # Each interval between two cuts lies in exactly one cell and one output pixel.
        cuts = np.union1d(edges, np.clip(pixels, edges[0], edges[-1]))
        lengths = np.diff(cuts)
        pixel = np.floor(cuts[:-1]).astype(np.intp) - pixels.start
        cell = np.searchsorted(edges, cuts[:-1], side="right") - 1
        overlaps = (lengths / np.bincount(pixel, lengths)[pixel]).astype(np.float32)
        weights = sparse.csr_array((overlaps, (pixel, cell)), (len(pixels), len(edges) - 1))
        centres = (edges[:-1] + edges[1:]) / 2
        positions = [(centres - layer.origin[axis]) / layer.steps[axis] for layer in layers]
        return cls(weights, [np.floor(position).astype(np.intp) for position in positions])


_LightReader = Callable[[list[Array], list[Array]], Array]
"""Takes each layer's row and column indices, and returns the light. A fourth channel is alpha."""


def _single_layer_reader(layer: PlacedSlice, light: Light) -> _LightReader:
    """Return a reader of one layer's light, premultiplied by alpha if it has any."""

    def to_light(colours: Array) -> Array:
        if colours.shape[-1] < 4 and layer.opacity == 1:
            return light.of(colours)
        opacity = _opacity(layer, colours)
        cell_light = np.broadcast_to(light.of(colours[..., :3]) * opacity, (*colours.shape[:-1], 3))
        return np.concatenate([cell_light, opacity], axis=-1)

    if layer.table is not None and (layer.opacity == 1 or layer.table.shape[1] > 1):
        # Converting the table is quicker than converting every pixel.
        linear_layer = layer._replace(table=to_light(layer.table))
        return lambda rows, columns: _clamped_colours(linear_layer, rows[0], columns[0])
    return lambda rows, columns: to_light(_clamped_colours(layer, rows[0], columns[0]))


def _blended_reader(layers: Sequence[PlacedSlice], light: Light, background: Array) -> _LightReader:
    """Return a reader that blends the layers' levels over a background, and gives their light."""

    def read_light(all_rows: list[Array], all_columns: list[Array]) -> Array:
        blend = background
        for layer, rows, columns in zip(layers, all_rows, all_columns, strict=True):
            colours = _clamped_colours(layer, rows, columns)
            opacity = _opacity(layer, colours)
            opacity[(rows < 0) | (rows >= layer.shape[0])] = 0
            opacity[:, (columns < 0) | (columns >= layer.shape[1])] = 0
            if layer.is_additive:
                blend = np.minimum(blend + opacity * colours[..., :3], 1)
            else:
                blend = blend + opacity * (colours[..., :3] - blend)
        return light.of(blend)

    return read_light


def _clamped_colours(layer: PlacedSlice, rows: Array, columns: Array) -> Array:
    """Return the colours of a block, repeating the edge pixels for indices out of bounds."""
    return layer.colours(rows.clip(0, layer.shape[0] - 1), columns.clip(0, layer.shape[1] - 1))


def _opacity(layer: PlacedSlice, colours: Array) -> Array:
    if colours.shape[-1] == 4:
        return colours[..., 3:] * np.float32(layer.opacity)
    return np.full((*colours.shape[:-1], 1), layer.opacity, np.float32)
