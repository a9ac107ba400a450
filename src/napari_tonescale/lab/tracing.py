"""Tracing a raster image as SVG, by way of a data-dependent triangulation.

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
"""How many pixels a shape reaches under those in front of it."""
_MARGIN = _OVERLAP + 1
_NEIGHBOURS = ((0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1))
"""Steps in (y, x), clockwise from the right. The odd ones are diagonal."""
_UNITS = 10
"""Coordinates are written as whole tenths of a pixel."""


class Shape(NamedTuple):
    """A colour, and closed curves as (y, x): a point, a control point, a point and so on.

    The first curve is the outline, and any others are holes.
    """

    colour: tuple[int, int, int]
    curves: list[Array]

    def polygon(self) -> Array:
        """Return the outline as a polygon, with two vertices for each Bézier segment."""
        curve = self.curves[0]
        starts = curve[:-2:2]
        controls = curve[1::2]
        ends = curve[2::2]
        middles = (starts + 2 * controls + ends) / 4  # A quadratic Bézier curve at t = 1/2.
        return np.stack([starts, middles], axis=1).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class Drawing:
    """The result of `trace`.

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
        """Return the text of an SVG file.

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
            path = "".join(_svg_path(curve) for curve in curves)
            lines.append(f'<path fill="#{bytes(colour).hex()}" d="{path}"/>')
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
        raise ParameterError(
            "tracing needs one 8-bit gray or RGB picture; make a new layer from the steps first"
        )
    if not (2 <= colours <= 256 and smallest >= 1 and 0 < tolerance <= 1):
        raise ParameterError(
            "colours must be from 2 to 256, smallest 1 or more, and tolerance up to 1"
        )
    rgb = np.broadcast_to(np.atleast_3d(given), (*given.shape[:2], 3))
    falling_cuts = triangulate(rgb)
    regions = _regions(rgb, falling_cuts, colours, smallest)
    count = regions.max() + 1
    means = np.column_stack([ndimage.mean(rgb[..., c], regions, range(count)) for c in range(3)])

    # The margin takes the outlines of regions at the edge out of the picture.
    regions = np.pad(regions, _MARGIN, "edge")
    falling_cuts = np.pad(falling_cuts, _MARGIN + 1)
    boxes = ndimage.find_objects(regions + 1)  # It would skip the label 0.

    # Larger regions are drawn first. Holes count, so that a ring lies behind what it encloses.
    areas = [
        ndimage.binary_fill_holes(regions[box] == region).sum() for region, box in enumerate(boxes)
    ]
    drawing_order = np.argsort(np.negative(areas), kind="stable")
    ranks = np.argsort(drawing_order)[regions]

    shapes = []
    for rank in tracked("Tracing", range(count)):
        region = drawing_order[rank]
        curves = _region_curves(ranks, rank, boxes[region], falling_cuts, tolerance)
        colour = np.rint(means[region]).astype(int)
        shapes.append(Shape(tuple(colour.tolist()), curves))
    return Drawing(rgb.shape[:2], shapes)


def _region_curves(
    ranks: Array, rank: int, box: tuple[slice, slice], falling_cuts: Array, tolerance: float
) -> list[Array]:
    """Return the outline and the holes of one region, in the unpadded image's coordinates."""
    rows, columns = box
    top = max(rows.start - _OVERLAP, 0)
    left = max(columns.start - _OVERLAP, 0)
    nearby = ranks[top : rows.stop + _OVERLAP, left : columns.stop + _OVERLAP]
    # One more pixel on each side closes every boundary.
    inside = np.pad(_grown_under_later_regions(nearby, rank), 1)
    origin = (top - _MARGIN - 1, left - _MARGIN - 1)
    chains = _boundaries(inside, falling_cuts[top:, left:])
    return [_fit_curve(np.add(chain, origin), tolerance) for chain in chains]


def triangulate(rgb: Array) -> Array:
    """Return for each square of four pixels whether it is cut from top left to bottom right.

    The cut joins the two corners that are more alike, so that it runs along edges and not across.
    """
    values = rgb.astype(np.int16)
    falling = values[:-1, :-1] - values[1:, 1:]
    rising = values[1:, :-1] - values[:-1, 1:]
    return np.abs(falling).sum(axis=-1) <= np.abs(rising).sum(axis=-1)


def _regions(rgb: Array, falling_cuts: Array, colours: int, smallest: int) -> Array:
    """Label the connected components of the quantized colours, and merge away the small ones."""
    from PIL import Image

    picture = Image.fromarray(np.ascontiguousarray(rgb))
    reduced = picture.quantize(colours, Image.Quantize.MAXCOVERAGE, kmeans=1)
    labels = np.array(reduced, int)
    palette = np.reshape(reduced.getpalette() or (), (-1, 3))
    regions = _connected_regions(labels, falling_cuts)
    is_small = (np.bincount(regions.ravel()) < smallest)[regions]
    if is_small.all():
        return regions
    merged = _merge_small_regions(rgb, labels, palette, is_small)
    return _connected_regions(merged, falling_cuts)


def _merge_small_regions(rgb: Array, labels: Array, palette: Array, is_small: Array) -> Array:
    """Give each pixel of a small region the label of the neighbour that is nearest in colour."""
    # -1 marks pixels with no label yet, and a border around the image.
    labels = np.pad(np.where(is_small, -1, labels), 1, constant_values=-1)
    y, x = np.nonzero(is_small)
    # The closest matches go first, so that an edge's pixels end up on their own side of it.
    allowed_distance = 0.0
    while len(y):
        beside = np.array([labels[y + 1 + down, x + 1 + right] for down, right in _NEIGHBOURS[::2]])
        distances = np.abs(palette[beside] - rgb[y, x]).sum(axis=-1)
        distances = np.where(beside < 0, np.inf, distances)
        nearest = beside[distances.argmin(axis=0), range(len(y))]
        joins = distances.min(axis=0) <= allowed_distance
        labels[y[joins] + 1, x[joins] + 1] = nearest[joins]
        y = y[~joins]
        x = x[~joins]
        allowed_distance = min(1.3 * allowed_distance + 4, 1000)
    return labels[1:-1, 1:-1]


def _connected_regions(labels: Array, falling_cuts: Array) -> Array:
    """Label the connected components of pixels of one label, as the triangles' sides join them."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    # Each side of a triangle is a pair of pixel numbers.
    pixel = np.arange(labels.size).reshape(labels.shape)
    vertical = (pixel[:-1], pixel[1:])
    horizontal = (pixel[:, :-1], pixel[:, 1:])
    diagonal = (
        np.where(falling_cuts, pixel[:-1, :-1], pixel[1:, :-1]),
        np.where(falling_cuts, pixel[1:, 1:], pixel[:-1, 1:]),
    )
    sides = np.hstack([np.reshape(ends, (2, -1)) for ends in (vertical, horizontal, diagonal)])
    has_one_label = labels.flat[sides[0]] == labels.flat[sides[1]]
    starts, ends = sides[:, has_one_label]
    graph = coo_array((np.ones(len(starts), bool), (starts, ends)), (labels.size, labels.size))
    _, regions = connected_components(graph, directed=False)
    return regions.reshape(labels.shape)


def _grown_under_later_regions(ranks: Array, rank: int) -> Array:
    """Return a region's mask, dilated under those drawn after it, so each boundary shows once."""
    from scipy.ndimage import binary_dilation, binary_fill_holes

    grown = binary_dilation(ranks == rank, iterations=_OVERLAP, mask=ranks >= rank)
    return binary_fill_holes(grown) & (ranks >= rank)


def _boundaries(inside: Array, falling_cuts: Array) -> list[Array]:
    """Return closed chains of the barycentres of triangles with corners inside and outside."""
    # Every boundary passes a pixel whose right neighbour is outside.
    at_right_edge = inside[:, :-1] & ~inside[:, 1:]
    unvisited = set(map(tuple, np.argwhere(at_right_edge).tolist()))
    chains = []
    while unvisited:
        # The walk stands on a side from the inner pixel (y, x) to its neighbour in ``direction``.
        start = min(unvisited)
        y, x = start
        direction = 0
        chain: list[tuple[float, float]] = []
        while not chain or (y, x, direction) != (*start, 0):
            if direction == 0:
                unvisited.discard((y, x))
            # Turn to the next side about the inner pixel. A diagonal is one only if it is the cut.
            following = (direction + 1) % 8
            down, right = _NEIGHBOURS[following]
            if following % 2:
                cut_falls = falling_cuts[y + min(down, 0), x + min(right, 0)]
                if cut_falls != (down == right):
                    following = (following + 1) % 8
                    down, right = _NEIGHBOURS[following]
            out_y, out_x = _NEIGHBOURS[direction]
            chain.append((y + (out_y + down) / 3, x + (out_x + right) / 3))
            if inside[y + down, x + right]:
                # The triangle's third corner is inside: stand there, facing the same outer pixel.
                y += down
                x += right
                direction = _NEIGHBOURS.index((out_y - down, out_x - right))
            else:
                direction = following
        chains.append(np.array(chain))
    return chains


def _fit_curve(chain: Array, tolerance: float) -> Array:
    """Fit quadratic Bézier segments to a closed chain, splitting each until it is in tolerance."""
    smooth = (np.roll(chain, 1, 0) + 2 * chain + np.roll(chain, -1, 0)) / 4  # Barycentres zigzag.
    closed = np.append(smooth, smooth[:1], axis=0)
    points = closed @ [1j, 1]  # As x + iy, so that abs gives a distance.
    arc_length = np.append(0, np.cumsum(np.abs(np.diff(points)) + 1e-9))

    # Begin with three pieces. The ends of those still to fit are a stack, with the next on top.
    thirds = np.linspace(0, len(chain), 4).astype(int).tolist()
    ends = list(reversed(thirds[1:]))
    first = 0
    curve = [points[0]]
    while ends:
        last = ends[-1]
        piece = slice(first, last + 1)
        t = (arc_length[piece] - arc_length[first]) / (arc_length[last] - arc_length[first])
        chord = points[last] - points[first]
        off_chord = points[piece] - points[first] - t * chord
        # A segment is its chord plus 2 t (1 - t) times the control point's offset from the chord's
        # middle. Least squares gives that offset.
        weight = 2 * t * (1 - t)
        control_offset = weight @ off_chord / (weight @ weight + 1e-12)
        errors = np.abs(off_chord - weight * control_offset)
        if errors.max() > tolerance:
            ends.append(first + int(errors.argmax()))
        else:
            curve += [points[first] + chord / 2 + control_offset, points[last]]
            first = ends.pop()
    return np.column_stack([np.imag(curve), np.real(curve)])


def _svg_path(curve: Array) -> str:
    """Return SVG path data for a closed curve, in relative coordinates, which are shorter."""
    # SVG has x first, and its origin at a pixel's corner.
    points = np.rint(_UNITS * (curve[:, ::-1] + 0.5)).astype(int)
    starts = points[:-2:2]
    steps = np.hstack([points[1::2] - starts, points[2::2] - starts])
    numbers = " ".join(map(str, steps.flat))
    path = f"M{points[0, 0]} {points[0, 1]}q{numbers}z"
    return path.replace(" -", "-")  # A minus sign separates numbers by itself.
