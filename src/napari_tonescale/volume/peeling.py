"""Volumetric depth peeling, and translucent rendering of what is left.

Borland, Clarke and Taylor, SPIE Electronic Imaging newsletter, 2005, give the idea: cull what
occludes, ray by ray, by a rule that is apart from the transfer function. The rule here is ours;
docs/depth-peeling.md states it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array, Curve, require_real
from napari_tonescale.errors import ParameterError
from napari_tonescale.progress import tracked

AMBIENT = 0.25
"""The shading of a surface that is seen edge on."""
THICK_SLICE_MM = 2.0
"""The slice thickness from which, by default, a single voxel is not taken for noise."""


@runtime_checkable
class Steps(Protocol):
    """The interface of a `Stack`, which this package does not import."""

    def apply(self, array: Any, dtype: Any) -> Any: ...


@dataclass(frozen=True, eq=False)
class Peeled:
    """The result of `depth_peel`. The first three arrays are NaN where a ray meets no surface.

    Attributes
    ----------
    image : (Y, X) ndarray of float32
        The recorded value just inside the surface, for a stack to colour.
    depth : (Y, X) ndarray of float32
        Where the surface lies along axis 0, in voxels.
    shading : (Y, X) ndarray of float32
        From 1 where the surface faces the eye, to 0.25 where it is seen edge on.
    picture : (Y, X) or (Y, X, 3) ndarray of float32, optional
        With ``opacity``, the translucent rendering over black, from 0 to 1.
    alpha : (Y, X) ndarray of float32, optional
        With ``opacity``, how much of a background each ray hides, from 0 to 1.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_tonescale as ts
    >>> peeled = ts.depth_peel(np.reshape([0, 0, 800, 800], (4, 1, 1)), threshold=400, layers=0)
    >>> (ts.Stack([ts.Window.from_range(0, 1000)]).apply(peeled.image) * peeled.shading).tolist()
    [[204.0]]
    """

    image: Array = field(repr=False)
    depth: Array = field(repr=False)
    shading: Array = field(repr=False)
    picture: Array | None = field(default=None, repr=False)
    alpha: Array | None = field(default=None, repr=False)


def depth_peel(
    volume: ArrayLike,
    threshold: float = 500,
    layers: int = 1,
    *,
    surface: float | None = None,
    thinnest: int | None = None,
    gap: int | None = None,
    eye: float = 0,
    spacing: tuple[float, float, float] = (1, 1, 1),
    opacity: float | Curve | None = None,
    ramp: float = 0,
    colours: Steps | Curve | None = None,
) -> Peeled:
    """Look along axis 0, remove the first occluders on each ray, and find what lies behind them.

    Parameters
    ----------
    volume : (Z, Y, X) array_like
        Recorded values. NaN is empty.
    threshold : float, default: 500
        Values from this on occlude. In Hounsfield units, 500 is bone.
    layers : int, default: 1
        How many occluders to remove from each ray, with all that lies before them.
    surface : float, optional
        Values from this on are seen behind them; by default ``threshold``. Give a lower one to see
        soft tissue behind bone.
    thinnest : int, optional
        Anything of fewer voxels along the ray is noise, and is neither an occluder nor a surface.
        By default it is 2, or 1 where a voxel is 2 mm or more along the ray.
    gap : int, optional
        An occluder ends only at a gap of so many voxels. Raise it where one is porous, or folds
        over itself. The default is the same as for ``thinnest``.
    eye : float, default: 0
        Where the rays start, as a share of the volume's depth. If that is inside an occluder, it
        is the first one.
    spacing : (float, float, float), default: (1, 1, 1)
        The voxel's size in mm.
    opacity : float or callable, optional
        Asks for a translucent rendering too. It is the share of light, from 0 to 1, that 1 mm of
        tissue stops, for values from ``surface`` on. A function gives it for an array of values.
    ramp : float, default: 0
        With a number for ``opacity``, it rises from 0 at ``surface`` over this many values.
    colours : Stack or callable, optional
        The colours of the translucent rendering. A function gives the grays or RGB colours, from
        0 to 1, for an array of values.

    Returns
    -------
    Peeled
        The surface's values, depth and shading, and the translucent rendering if it was asked for.

    Raises
    ------
    ParameterError
        If the volume is not 3D, or a setting is out of range.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_tonescale as ts
    >>> ray = np.reshape([0, 1000, 1000, 0, 0, 0, 1000, 1000], (8, 1, 1))
    >>> [ts.depth_peel(ray, threshold=500, layers=n).depth.item() for n in (0, 1, 2)]
    [0.5, 5.5, nan]
    >>> white = ts.Stack([ts.Window.from_range(0, 1000)])
    >>> ts.depth_peel(ray, opacity=0.5, colours=white).picture.item()
    0.75
    """
    from napari_tonescale.volume import kernels

    values = np.asarray(volume)
    require_real(values)
    if values.ndim != 3 or not values.size:
        raise ParameterError(f"depth peeling needs a volume of three axes, not {values.shape}")
    surface = threshold if surface is None else surface
    if not (math.isfinite(threshold) and math.isfinite(surface) and 0 <= eye < 1):
        raise ParameterError("the threshold and the surface must be numbers, and eye from 0 to 1")
    if len(spacing) != 3 or not min(spacing) > 0:
        raise ParameterError(f"spacing must be three lengths above 0, not {spacing}")
    default_run = 1 if spacing[0] >= THICK_SLICE_MM else 2
    thinnest = default_run if thinnest is None else thinnest
    gap = default_run if gap is None else gap
    if layers % 1 or layers < 0 or thinnest < 1 or gap < 1:
        raise ParameterError("layers must be whole and 0 or more, and thinnest and gap 1 or more")
    if (opacity is None) != (colours is None):
        raise ParameterError("a translucent rendering needs both opacity and colours")
    opacity_of = _opacity_function(opacity, surface, ramp)
    # The first slice whose centre is not behind the eye.
    first = max(math.ceil(eye * len(values) - 0.5), 0)
    rule = float(threshold), float(surface), int(layers), int(thinnest), int(gap)
    image, depth, normal_depth = np.full((3, *values.shape[1:]), np.nan, np.float32)
    starts = np.empty(values.shape[1:], np.int64)
    for y in tracked("Peeling", range(values.shape[1])):
        # One row at a time, transposed so that each ray is contiguous.
        rays = np.array(values[first:, y].T, np.float32, order="C")
        kernels.peel_rays(rays, *rule, image[y], depth[y], normal_depth[y], starts[y])
    shading = _shading(values, normal_depth + first, spacing)
    if opacity_of is None or colours is None:
        return Peeled(image, depth + first, shading)
    picture, alpha = composite(values, starts + first, colours, opacity_of, spacing[0])
    return Peeled(image, depth + first, shading, picture, alpha)


def _opacity_function(opacity: float | Curve | None, surface: float, ramp: float) -> Curve | None:
    """Return the opacity transfer function: a ramp for a number, else ``opacity`` itself."""
    if opacity is None or callable(opacity):
        return opacity
    if not (0 <= opacity <= 1 and 0 <= ramp < math.inf):
        raise ParameterError("opacity must be from 0 to 1, and ramp 0 or more")
    return ramp_opacity(opacity, surface, ramp)


def _shading(values: Array, depth: Array, spacing: tuple[float, float, float]) -> Array:
    """Return the Lambertian shading of the surface at ``depth``, with the light at the eye.

    It is ``AMBIENT + (1 - AMBIENT) |cos a|``, where a is the angle between gradient and ray.
    """
    y, x = np.nonzero(~np.isnan(depth))
    last = np.subtract(values.shape, 1)

    def value_at(offset: Array) -> Array:
        """Return the values at a (z, y, x) offset from the surface, interpolated along the ray."""
        z = np.clip(depth[y, x] + offset[0], 0, last[0])
        row = np.clip(y + offset[1], 0, last[1])
        column = np.clip(x + offset[2], 0, last[2])
        near = values[np.floor(z).astype(int), row, column]
        far = values[np.ceil(z).astype(int), row, column]
        far_weight = z % 1
        return np.nan_to_num(near * (1 - far_weight) + far * far_weight)

    # Central differences. Only their direction matters, so they are not halved.
    gradient = np.empty((3, len(y)))
    for axis, offset in enumerate(np.eye(3, dtype=int)):
        gradient[axis] = (value_at(offset) - value_at(-offset)) / spacing[axis]
    length = np.linalg.norm(gradient, axis=0)
    cosine = np.divide(np.abs(gradient[0]), length, out=np.ones(len(y)), where=length > 0)
    shading = np.full(depth.shape, np.nan, np.float32)
    shading[y, x] = AMBIENT + (1 - AMBIENT) * cosine
    return shading


def ramp_opacity(opacity: float, start: float, width: float) -> Curve:
    """Return a transfer function that rises from 0 at ``start`` to ``opacity`` over ``width``."""

    def opacity_of(values: Array) -> Array:
        if width == 0:
            return opacity * (values >= start)
        return opacity * np.clip((values - start) / width, 0, 1)

    return opacity_of


def composite(
    values: Array, starts: Array, colours: Steps | Curve, opacity_of: Curve, step: float
) -> tuple[Array, Array]:
    """Composite rays front to back along axis 0 from ``starts``; return the picture and alpha.

    The picture, over black, is ``sum(colour[i] * alpha[i] * prod(1 - alpha[:i]))``.

    ``opacity_of`` gives the share of light that a unit of length stops, and samples lie ``step``
    units apart.
    """
    colours_of_row = _colours_by_row(values, colours)
    depths = np.arange(len(values))[:, None]
    pictures = []
    opacities = []
    for y in tracked("Rendering", range(values.shape[1])):
        row = values[:, y].astype(np.float64)
        is_seen = (depths >= starts[y]) & ~np.isnan(row)
        unit_opacity = np.where(is_seen, opacity_of(row), 0)
        if not np.all((unit_opacity >= 0) & (unit_opacity <= 1)):
            raise ParameterError("opacity must be from 0 to 1 for every value")
        # Opacity correction, which makes the result independent of the sample spacing.
        transmittance = (1 - unit_opacity) ** step
        transmitted = np.cumprod(transmittance, axis=0)
        incident = np.vstack([np.ones_like(transmitted[:1]), transmitted[:-1]])
        weights = incident - transmitted
        row_colours = np.nan_to_num(colours_of_row(y))
        pictures.append(np.einsum("zx,zx...->x...", weights, row_colours))
        opacities.append(1 - transmitted[-1])
    return np.array(pictures, np.float32), np.array(opacities, np.float32)


def _colours_by_row(values: Array, colours: Steps | Curve) -> Callable[[int], Array]:
    """Return a function that gives the colours of ``values[:, y]`` for a row ``y``."""
    if not isinstance(colours, Steps):
        return lambda y: colours(values[:, y])
    # Steps may need the whole volume's histogram, or whole slices.
    coloured = colours.apply(values, np.float32)
    return lambda y: coloured[:, y]
