"""From a raster image to SVG, by way of a data-dependent triangulation.

Messina, Ingrà, Battiato and Di Blasi, SPIE Electronic Imaging newsletter, 2005, give the steps. How
regions are found, how curves are fitted and how gaps are avoided is ours.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError
from napari_tonescale.progress import tracked

_OVERLAP = 2
_MARGIN = _OVERLAP + 1
_AROUND = ((0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1))
_UNITS = 10
"""Coordinates are written as whole tenths of a pixel."""


class Shape(NamedTuple):
    """A colour, and closed curves as (y, x): a point, a control point, a point and so on.

    The first curve is the outline, and any others are holes.
    """

    colour: tuple[int, int, int]
    curves: list[Array]

    def polygon(self) -> Array:
        """The outline, with two corners for each piece of it."""
        curve = self.curves[0]
        middles = (curve[:-2:2] + 2 * curve[1::2] + curve[2::2]) / 4
        return np.stack([curve[:-2:2], middles], axis=1).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class Drawing:
    """What `trace` gives.

    Attributes
    ----------
    size : (int, int)
        The image's rows and columns.
    shapes : list of Shape
        From the back to the front. Each has a ``colour``, quadratic Bézier ``curves`` and a
        ``polygon()``, in the image's own coordinates.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_tonescale.lab import trace
    >>> trace(np.zeros((8, 8), np.uint8)).svg()[:4]
    '<svg'
    """

    size: tuple[int, int]
    shapes: list[Shape] = field(repr=False)

    def svg(self, aspect: float = 1.0) -> str:
        """The content of an SVG file.

        Parameters
        ----------
        aspect : float, default: 1
            A pixel's height over its width.
        """
        rows, columns = self.size
        lines = [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{columns}" height="{rows * aspect:g}" '
            f'viewBox="0 0 {_UNITS * columns} {_UNITS * rows}" '
            'preserveAspectRatio="none" fill-rule="evenodd">',
            f'<rect width="100%" height="100%" fill="#{bytes(self.shapes[0].colour).hex()}"/>',
        ]
        for colour, curves in self.shapes:
            lines.append(f'<path fill="#{bytes(colour).hex()}" d="{"".join(map(_path, curves))}"/>')
        return "\n".join([*lines, "</svg>\n"])


def trace(
    image: ArrayLike, colours: int = 32, smallest: int = 4, tolerance: float = 0.5
) -> Drawing:
    """Trace a picture into filled curves.

    Parameters
    ----------
    image : (Y, X) or (Y, X, 3) array_like of uint8
        The picture, such as a stack's result.
    colours : int, default: 32
        How many colours or grays divide it into regions, from 2 to 256. Each region is then filled
        with its own mean.
    smallest : int, default: 4
        Regions of fewer pixels join their neighbours.
    tolerance : float, default: 0.5
        How far a curve may lie from a boundary, in pixels; at most 1.

    Returns
    -------
    Drawing
        Its shapes overlap, with larger ones behind, so that no gap is left between them.

    Raises
    ------
    ParameterError
        If the image is not 8-bit gray or RGB, or a setting is out of range.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_tonescale.lab import trace
    >>> square = np.pad(np.full((8, 8), 200, np.uint8), 4)
    >>> [shape.colour for shape in trace(square).shapes]
    [(0, 0, 0), (200, 200, 200)]
    """
    from scipy import ndimage

    given = np.asarray(image)
    if (
        given.dtype != np.uint8
        or given.ndim < 2
        or given.shape[2:] not in ((), (3,))
        or not given.size
    ):
        raise ParameterError("tracing needs one 8-bit gray or RGB picture; apply a stack first")
    if not (2 <= colours <= 256 and smallest >= 1 and 0 < tolerance <= 1):
        raise ParameterError(
            "colours must be from 2 to 256, smallest 1 or more, and tolerance up to 1"
        )
    rgb = np.broadcast_to(np.atleast_3d(given), (*given.shape[:2], 3))
    falls = triangulate(rgb)
    regions = _regions(rgb, falls, colours, smallest)
    count = regions.max() + 1
    means = np.column_stack([ndimage.mean(rgb[..., c], regions, range(count)) for c in range(3)])
    # The margin takes the outlines of regions at the edge out of the picture.
    regions, falls = np.pad(regions, _MARGIN, "edge"), np.pad(falls, _MARGIN + 1)
    boxes = ndimage.find_objects(regions + 1)
    areas = [
        ndimage.binary_fill_holes(regions[box] == region).sum() for region, box in enumerate(boxes)
    ]
    order = np.argsort(np.negative(areas), kind="stable")
    ranks, shapes = np.argsort(order)[regions], []
    for rank in tracked("Tracing", range(count)):
        box = tuple(
            slice(max(cut.start - _OVERLAP, 0), cut.stop + _OVERLAP) for cut in boxes[order[rank]]
        )
        top, left = box[0].start, box[1].start
        curves = [
            _fitted(np.add(chain, (top - _MARGIN - 1, left - _MARGIN - 1)), tolerance)
            for chain in _boundaries(np.pad(_covered(ranks[box], rank), 1), falls[top:, left:])
        ]
        shapes.append(Shape(tuple(np.rint(means[order[rank]]).astype(int).tolist()), curves))
    return Drawing(rgb.shape[:2], shapes)


def triangulate(rgb: Array) -> Array:
    """For each square of four pixels, whether it is cut from its top left to its bottom right.

    The cut joins the two corners that are more alike, so that it runs along edges and not across.
    """
    values = rgb.astype(np.int16)
    falling, rising = values[:-1, :-1] - values[1:, 1:], values[1:, :-1] - values[:-1, 1:]
    return np.abs(falling).sum(axis=-1) <= np.abs(rising).sum(axis=-1)


def _regions(rgb: Array, falls: Array, colours: int, smallest: int) -> Array:
    """Connected pixels of one reduced colour. Those of small regions join the likest neighbour."""
    from PIL import Image

    picture = Image.fromarray(np.ascontiguousarray(rgb))
    reduced = picture.quantize(colours, Image.Quantize.MAXCOVERAGE, kmeans=1)
    labels = np.array(reduced, int)
    palette = np.reshape(reduced.getpalette() or (), (-1, 3))
    regions = _connected(labels, falls)
    is_small = (np.bincount(regions.ravel()) < smallest)[regions]
    if is_small.all():
        return regions
    labels = np.pad(np.where(is_small, -1, labels), 1, constant_values=-1)
    y, x = np.nonzero(is_small)
    patience = 0.0  # The likest go first, so that an edge's pixels end up on their own side of it.
    while len(y):
        beside = np.array([labels[y + 1 + down, x + 1 + right] for down, right in _AROUND[::2]])
        apart = np.where(beside < 0, np.inf, np.abs(palette[beside] - rgb[y, x]).sum(axis=-1))
        joins, patience = apart.min(axis=0) <= patience, 1.3 * patience + 4
        labels[y[joins] + 1, x[joins] + 1] = beside[apart.argmin(axis=0), range(len(y))][joins]
        y, x, patience = y[~joins], x[~joins], min(patience, 1000)
    return _connected(labels[1:-1, 1:-1], falls)


def _connected(labels: Array, falls: Array) -> Array:
    """Pixels of one label that the triangles' sides join."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    at = np.arange(labels.size).reshape(labels.shape)
    cuts = np.where(falls, at[:-1, :-1], at[1:, :-1]), np.where(falls, at[1:, 1:], at[:-1, 1:])
    sides = np.hstack(
        [np.reshape(ends, (2, -1)) for ends in ((at[:-1], at[1:]), (at[:, :-1], at[:, 1:]), cuts)]
    )
    one, other = sides[:, labels.flat[sides[0]] == labels.flat[sides[1]]]
    graph = coo_array((np.ones(len(one), bool), (one, other)), (labels.size,) * 2)
    return connected_components(graph, directed=False)[1].reshape(labels.shape)


def _covered(ranks: Array, rank: int) -> Array:
    """A region, reaching under those drawn after it. Each boundary then shows only once."""
    from scipy.ndimage import binary_dilation, binary_fill_holes

    grown = binary_dilation(ranks == rank, iterations=_OVERLAP, mask=ranks >= rank)
    return binary_fill_holes(grown) & (ranks >= rank)


def _boundaries(inside: Array, falls: Array) -> list[Array]:
    """Closed chains of the barycentres of the triangles that have corners inside and outside."""
    entries = set(map(tuple, np.argwhere(inside[:, :-1] & ~inside[:, 1:]).tolist()))
    chains = []
    while entries:
        y, x = start = min(entries)
        chain: list[tuple[float, float]] = []
        turn = 0
        while not chain or (y, x, turn) != (*start, 0):
            if turn == 0:
                entries.discard((y, x))
            # From a side that leads out of the region, go on to the next side about its inner end.
            following = (turn + 1) % 8
            down, right = _AROUND[following]
            if following % 2 and falls[y + min(down, 0), x + min(right, 0)] != (down == right):
                following = (following + 1) % 8
            (out_y, out_x), (down, right) = _AROUND[turn], _AROUND[following]
            chain.append((y + (out_y + down) / 3, x + (out_x + right) / 3))
            if inside[y + down, x + right]:
                y, x, turn = y + down, x + right, _AROUND.index((out_y - down, out_x - right))
            else:
                turn = following
        chains.append(np.array(chain))
    return chains


def _fitted(chain: Array, tolerance: float) -> Array:
    """Quadratic Bézier pieces along a closed chain, each cut in two until it is near enough."""
    smooth = (np.roll(chain, 1, 0) + 2 * chain + np.roll(chain, -1, 0)) / 4  # Barycentres zigzag.
    points = np.append(smooth, smooth[:1], axis=0) @ [1j, 1]
    travelled = np.append(0, np.cumsum(np.abs(np.diff(points)) + 1e-9))
    cuts = np.linspace(0, len(chain), 4).astype(int).tolist()
    first, ends, curve = 0, cuts[:0:-1], [points[0]]
    while ends:
        piece = slice(first, ends[-1] + 1)
        share = (travelled[piece] - travelled[first]) / (travelled[ends[-1]] - travelled[first])
        weight, chord = 2 * share * (1 - share), points[ends[-1]] - points[first]
        off = points[piece] - points[first] - share * chord
        bend = weight @ off / (weight @ weight + 1e-12)
        errors = np.abs(off - weight * bend)
        if errors.max() > tolerance:
            ends.append(first + int(errors.argmax()))
        else:
            curve += [points[first] + chord / 2 + bend, points[ends[-1]]]
            first = ends.pop()
    return np.column_stack([np.imag(curve), np.real(curve)])


def _path(curve: Array) -> str:
    points = np.rint(_UNITS * (curve[:, ::-1] + 0.5)).astype(int)
    steps = np.hstack([points[1::2] - points[:-2:2], points[2::2] - points[:-2:2]])
    return f"M{points[0, 0]} {points[0, 1]}q{' '.join(map(str, steps.flat))}z".replace(" -", "-")
