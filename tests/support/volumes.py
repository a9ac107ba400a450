"""Volumes whose surfaces are known."""

import numpy as np

SIDE = 64
MIDDLE = (SIDE - 1) / 2
Z, Y, X = np.indices((SIDE,) * 3) - MIDDLE
RADIUS = np.sqrt(Z**2 + Y**2 + X**2)


def nested_shells():
    """From 26 to 30, from 16 to 20, and a ball of radius 8; each is brighter than the last."""
    inside = [(RADIUS >= 26) & (RADIUS <= 30), (RADIUS >= 16) & (RADIUS <= 20), RADIUS <= 8]
    return np.select(inside, [800, 900, 1000]).astype(np.int16)


def ball_in_a_socket():
    """A ball of radius 14, and behind it a cup from 18 to 24."""
    return 1000 * ((RADIUS <= 14) | ((RADIUS >= 18) & (RADIUS <= 24) & (Z > 0))).astype(np.int16)
