"""Invented volumes, made of ellipsoids."""

import numpy as np

from napari_tonescale.arrays import Array

HEAD_SPACING = (2.0, 1.0, 1.0)
"""In mm, towards the top of the head, the back and the patient's left."""
_HEAD_SHAPE = (90, 216, 168)
# Hounsfield units, centre and radii in mm; each is painted over those before it.
_HEAD = (
    (30, (-12, -88, 0), (24, 17, 11)),  # Nose.
    (30, (-8, 4, 73), (22, 13, 7)),  # Ears.
    (30, (-8, 4, -73), (22, 13, 7)),
    (30, (0, 4, 0), (84, 94, 74)),  # Scalp, skull, fluid and brain.
    (1100, (0, 4, 0), (79, 89, 69)),
    (5, (0, 4, 0), (72, 82, 62)),
    (40, (2, 4, 29), (62, 76, 28)),
    (40, (2, 4, -29), (62, 76, 28)),
    (27, (4, 4, 29), (46, 58, 18)),
    (27, (4, 4, -29), (46, 58, 18)),
    (5, (6, 4, 14), (11, 32, 7)),  # Ventricles.
    (5, (6, 4, -14), (11, 32, 7)),
    (300, (34, -34, 28), (9, 9, 9)),  # A marker at the left, front and top.
    (75, (0, 36, -30), (8, 8, 8)),  # A small bleed on the right.
)


def head() -> Array:
    """A head phantom in Hounsfield units, as (z, y, x), with 3 HU of noise."""
    axes = np.ix_(
        *(
            (np.arange(n) - (n - 1) / 2) * step
            for n, step in zip(_HEAD_SHAPE, HEAD_SPACING, strict=True)
        )
    )
    volume = np.full(_HEAD_SHAPE, -1000, np.float32)
    for value, centre, radii in _HEAD:
        parts = zip(axes, centre, radii, strict=True)
        reach = np.sqrt(
            sum((((at - mid) / radius) ** 2).astype(np.float32) for at, mid, radius in parts)
        )
        volume += np.clip((1 - reach) * min(radii) / 2 + 0.5, 0, 1) * (value - volume)
    return np.rint(volume + np.random.default_rng(0).normal(0, 3, _HEAD_SHAPE)).astype(np.int16)
