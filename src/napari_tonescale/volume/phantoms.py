"""Invented volumes, made of ellipsoids."""

import numpy as np

from napari_tonescale.arrays import Array

HEAD_SPACING = (2.0, 1.0, 1.0)
"""In mm, towards the top of the head, the back and the patient's left."""
_GRAY_MATTER = 40
_HEAD_SHAPE = (90, 216, 168)
# Hounsfield units, centre and radii in mm; each is painted over those before it.
_HEAD = (
    (30, (-12, -88, 0), (24, 17, 11)),  # Nose.
    (30, (-8, 4, 73), (22, 13, 7)),  # Ears.
    (30, (-8, 4, -73), (22, 13, 7)),
    (30, (0, 4, 0), (84, 94, 74)),  # Scalp, skull, fluid and brain.
    (1100, (0, 4, 0), (79, 89, 69)),
    (5, (0, 4, 0), (72, 82, 62)),
    (_GRAY_MATTER, (0, 4, 0), (62, 73, 54)),
    (27, (2, 4, 0), (47, 58, 41)),
    (5, (30, 4, 0), (36, 70, 2.5)),  # The fissure between the hemispheres.
    (5, (6, 4, 14), (11, 32, 7)),  # Ventricles.
    (5, (6, 4, -14), (11, 32, 7)),
    (300, (26, -28, 22), (8, 8, 8)),  # A marker at the left, front and top.
    (75, (0, 32, -24), (8, 8, 8)),  # A small bleed on the right.
)


def head() -> Array:
    """Return a head phantom in Hounsfield units, as (z, y, x), with 3 HU of noise."""
    z, y, x = np.ix_(*map(_centred_axis, _HEAD_SHAPE, HEAD_SPACING))
    volume = np.full(_HEAD_SHAPE, -1000, np.float32)
    for value, centre, radii in _HEAD:
        squares = [
            (((positions - middle) / radius) ** 2).astype(np.float32)
            for positions, middle, radius in zip((z, y, x), centre, radii, strict=True)
        ]
        distance = np.sqrt(sum(squares))  # 1 on the ellipsoid's surface.
        if value == _GRAY_MATTER:
            distance += 0.1 * _folds(z / 3.5, y / 3.5, x / 3.5)
        # The edge fades over about 2 mm, as partial volumes do.
        coverage = np.clip((1 - distance) * min(radii) / 2 + 0.5, 0, 1)
        volume += coverage * (value - volume)
    noise = np.random.default_rng(0).normal(0, 3, _HEAD_SHAPE)
    return np.rint(volume + noise).astype(np.int16)


def _centred_axis(length: int, step: float) -> Array:
    """Return the positions of voxels in mm from the middle of an axis."""
    return (np.arange(length) - (length - 1) / 2) * step


def _folds(z: Array, y: Array, x: Array) -> Array:
    """Return 1 on a gyroid, whose sheets look like the brain's folds, and about 0 away from it."""
    gyroid = np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)
    return np.exp(-4 * gyroid**2)
