"""Invented inputs with known answers."""

import numpy as np

from napari_tonescale.arrays import Array

TARGET_RADIUS = 4


def seven_bands(rgb: Array, seed: int = 0) -> Array:
    """Return seven bands across a photograph's blue, green and red, each with smooth features."""
    from scipy.ndimage import gaussian_filter

    # Each band interpolates linearly between the two nearest of the three channels.
    positions = np.linspace(0, 2, 7)
    weights = np.maximum(1 - np.abs(positions[:, None] - np.arange(3)), 0)
    bands = np.tensordot(weights, rgb[..., ::-1], (1, 2))
    noise = np.random.default_rng(seed).normal(size=bands.shape)
    features = gaussian_filter(noise, (0, 6, 6))
    return bands * (1 + 0.05 * features / features.std())


def moving_target(
    noise: float, seed: int = 0, speed: float = 2.5, contrast: float = 1.0
) -> tuple[Array, Array]:
    """Return frames of a disc that crosses a textured background, and its (y, x) in each."""
    from scipy.ndimage import gaussian_filter

    random = np.random.default_rng(seed)
    time = np.arange(40)
    background = gaussian_filter(random.normal(size=(96, 128)), 2)
    swing = np.sin(speed * time / 20 + random.uniform(0, 2 * np.pi))
    path = np.column_stack([48 + 12 * swing, 64 + speed * (time - 19.5)])
    y, x = np.ogrid[:96, :128]
    discs = np.hypot(y - path[:, :1, None], x - path[:, 1:, None]) <= TARGET_RADIUS
    frames = background / background.std() + contrast * discs + random.normal(0, noise, discs.shape)
    return frames.astype(np.float32), path
