"""Translucent volume rendering: each sample adds its colour, and dims what lies behind it."""

from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

import numpy as np

from napari_tonescale.arrays import Array, Curve
from napari_tonescale.errors import ParameterError
from napari_tonescale.progress import tracked


@runtime_checkable
class Steps(Protocol):
    """The interface of a `Stack`, which this package does not import."""

    def apply(self, array: Any, dtype: Any) -> Any: ...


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
