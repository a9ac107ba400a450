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
        if value == _GRAY_MATTER:  # Folds.
            z, y, x = (at / 3.5 for at in axes)
            reach += 0.1 * np.exp(
                -4 * (np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)) ** 2
            )
        volume += np.clip((1 - reach) * min(radii) / 2 + 0.5, 0, 1) * (value - volume)
    return np.rint(volume + np.random.default_rng(0).normal(0, 3, _HEAD_SHAPE)).astype(np.int16)
