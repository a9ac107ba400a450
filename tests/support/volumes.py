"""Volumes whose surfaces are known."""

import numpy as np

SIDE = 64
MIDDLE = (SIDE - 1) / 2
Z, Y, X = np.indices((SIDE,) * 3) - MIDDLE
RADIUS = np.sqrt(Z**2 + Y**2 + X**2)


def nested_shells():
    """Return shells of radii 26 to 30 and 16 to 20 around a ball of 8, brighter inwards."""
    inside = [(RADIUS >= 26) & (RADIUS <= 30), (RADIUS >= 16) & (RADIUS <= 20), RADIUS <= 8]
    return np.select(inside, [800, 900, 1000]).astype(np.int16)


def ball_in_a_socket():
    """Return a ball of radius 14, and behind it a cup of radii 18 to 24."""
    return 1000 * ((RADIUS <= 14) | ((RADIUS >= 18) & (RADIUS <= 24) & (Z > 0))).astype(np.int16)


def composited(ray, colours, opacities, step):
    """Composite the samples behind a ray's first occluder, back to front over black."""
    ends = np.flatnonzero((ray[:-1] >= 500) & (ray[1:] < 500))
    light = 0 * colours[0]
    if len(ends):
        for z in range(len(ray) - 1, ends[0], -1):
            alpha = 1 - (1 - opacities[z]) ** step
            light = alpha * colours[z] + (1 - alpha) * light
    return light


def tissue_behind_a_plate():
    """Return air, a plate of bone, a gap, and then soft tissue that varies along every axis."""
    z, y, x = np.indices((24, 16, 20))
    volume = (100 + 60 * np.sin(z / 3 + y / 5) + 4 * x).astype(np.float32)
    volume[:8] = -1000
    volume[3:6] = 1000
    return volume
