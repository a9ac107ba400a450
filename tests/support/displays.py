"""Plain reference formulas for displays, and invented panels."""

import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
from colour.models import eotf_DICOMGSDF, eotf_inverse_DICOMGSDF

PRIMARIES = np.array([[0.64, 0.33], [0.30, 0.60], [0.15, 0.06]])


def gsdf_luminance(index):
    return eotf_DICOMGSDF(np.asarray(index) / 1023)


def gsdf_index(luminance):
    return 1023 * eotf_inverse_DICOMGSDF(luminance)


def plain_lum(luminances):
    """Return the LUM of Hemminger and Blume, III.2, computed a step at a time."""
    ratios = []
    for lower, upper in pairwise(luminances):
        index = gsdf_index(lower)
        ratios.append(
            (upper - lower) / lower / (gsdf_luminance(index + 1) / gsdf_luminance(index) - 1)
        )
    least = 0.9 * min(ratio for ratio in ratios if ratio > 0)
    ratios = [ratio if ratio > 0 else least for ratio in ratios]
    return np.std([1 - 1 / ratio if ratio < 1 else ratio - 1 for ratio in ratios])


def drift(luminances):
    """Return the greatest distance, in JNDs, from a straight line between the ends' JND indices."""
    index = gsdf_index(luminances)
    return np.abs(index - np.linspace(index[0], index[-1], len(index))).max()


def gamma_display(levels):
    return 0.5 + 200 * (np.asarray(levels) / 255) ** 2.2


def write_readings(path, levels=range(256), header="level,luminance"):
    path.write_text(
        "\n".join([header, *(f"{level},{gamma_display(level):.6f}" for level in levels)])
    )
    return path


def bluish_ramps(levels):
    """Return R, G and B ramps as rows of level, x, y, Y. Blue rises early, as on a TN LCD."""
    black = 0.3 * np.array([0.95, 1, 1.2])
    ramps = []
    for (x, y), peak, gamma in zip(PRIMARIES, (45, 145, 15), (2.3, 2.2, 1.9), strict=True):
        light = peak * (np.asarray(levels) / levels[-1]) ** gamma
        xyz = black + light[:, None] * [x / y, 1, (1 - x - y) / y]
        ramps.append(
            np.column_stack([levels, xyz[:, :2] / xyz.sum(axis=1, keepdims=True), xyz[:, 1]])
        )
    return ramps


def write_ramps(path):
    ramps = zip("RGB", bluish_ramps(range(0, 256, 15)), strict=True)
    rows = [
        f"{name},{level:.0f},{x:.5f},{y:.5f},{big_y:.4f}"
        for name, ramp in ramps
        for level, x, y, big_y in ramp
    ]
    path.write_text("\n".join(["channel,level,x,y,Y", *rows]))
    return path


def meter_command(behaviour):
    return f'"{sys.executable}" -S "{Path(__file__).with_name("stand_in_meter.py")}" {behaviour}'
