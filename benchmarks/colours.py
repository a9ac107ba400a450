"""How even colour scales are: the SD over the mean of the CIEDE2000 steps along a ramp."""

import numpy as np
from napari.utils.colormaps import ensure_colormap
from skimage.color import deltaE_ciede2000, rgb2lab

import napari_tonescale as ts
from benchmarks.measuring import row, table

INVENTED = {
    "two colours": [(0, 0, 1), (1, 1, 0)],
    "flat stretches": [(0, 0, 0), (0, 0, 0), (1, 0, 0), (1, 0, 0), (1, 0, 0), (1, 1, 1)],
    "sharp corners": [(0, 0, 0), (0, 0, 1), (1, 0, 0), (0, 1, 0), (1, 0, 1), (1, 1, 1)],
}


def unevenness(scale, steps, dtype):
    colours = ts.Stack([scale]).apply(np.linspace(0, 1, steps + 1), dtype)
    lab = rgb2lab(colours)
    differences = deltaE_ciede2000(lab[:-1], lab[1:])
    return f"{differences.std() / differences.mean():.3f}"


def main():
    names = "hot", "jet", "turbo", "viridis", "gray"
    scales = {name: ensure_colormap(name).colors[:, :3] for name in names} | INVENTED
    table("Scale", "As it is", "Even, 64 steps", "In uint8", "25 steps", "200 steps", "Length")
    for name, colours in scales.items():
        scale = ts.ColourScale(colours=colours)
        even = scale.replace(even="difference")
        row(
            name,
            unevenness(scale, 64, np.float32),
            unevenness(even, 64, np.float32),
            unevenness(even, 64, np.uint8),
            unevenness(even, 25, np.float32),
            unevenness(even, 200, np.float32),
            f"{scale.noticeable_steps():.0f}",
        )
