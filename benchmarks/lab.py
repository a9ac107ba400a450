"""The lab's methods beside their peers. No figure here depends on the hardware."""

import io
import tempfile
import warnings
from pathlib import Path

import numpy as np
import resvg_py
import vtracer
from PIL import Image
from scipy.ndimage import convolve, gaussian_filter
from skimage import data

import napari_tonescale as ts
from benchmarks.measuring import ct_slice, row, table
from napari_tonescale import lab
from napari_tonescale.lab import samples, tracing, tracking

with warnings.catch_warnings(action="ignore"):
    from colour_demosaicing import demosaicing_CFA_Bayer_Malvar2004 as malvar


def psnr(result, truth, border=0):
    inner = (..., slice(border, -border or None), slice(border, -border or None))
    error = (np.clip(result, 0, 255) - np.asarray(truth, float))[inner]
    return f"{10 * np.log10(255**2 / np.mean(error**2)):.1f}"


def bilinear(mosaic, pattern):
    """Each band's samples under the narrowest tent that reaches from one to the next."""
    which, bands = (
        lab.make_mosaic(np.arange(pattern.max() + 1)[:, None, None] + 0 * mosaic, pattern),
        [],
    )
    for band in range(pattern.max() + 1):
        reach = 2 if (pattern == band).mean() >= 0.25 else 4
        tent = np.outer(*[reach - np.abs(np.arange(1 - reach, reach))] * 2).astype(float)
        if (pattern == band).mean() == 0.5:
            tent[::2, ::2] = 0
        known = (which == band).astype(float)
        bands.append(
            np.where(
                known,
                mosaic,
                convolve(mosaic * known, tent) / np.maximum(convolve(known, tent), 1e-9),
            )
        )
    return np.array(bands)


def demosaicking():
    table("PSNR (dB)", "Bilinear", "Malvar", "Ours", "Seven noisy bands, bilinear", "Ours")
    for name in ("astronaut", "chelsea", "coffee", "rocket"):
        rgb = getattr(data, name)()
        truth, seven = (
            np.moveaxis(rgb, -1, 0).astype(float),
            np.clip(samples.seven_bands(rgb), 0, 255),
        )
        mosaic, noisy = lab.make_mosaic(truth, lab.BAYER), lab.make_mosaic(seven, lab.SEVEN_BANDS)
        noisy = noisy + np.random.default_rng(0).normal(0, 5, noisy.shape)
        colour = (
            bilinear(mosaic, lab.BAYER),
            np.moveaxis(malvar(mosaic), -1, 0),
            lab.demosaic(mosaic, lab.BAYER),
        )
        bands = bilinear(noisy, lab.SEVEN_BANDS), lab.demosaic(noisy, lab.SEVEN_BANDS, noise=5)
        row(name, *(psnr(one, truth, 4) for one in colour), *(psnr(one, seven, 4) for one in bands))


def raw_triangulation(rgb):
    """Each triangle in the mean colour of its corners, which lie on the pixels' centres."""
    rgb = np.pad(rgb, ((1, 1), (1, 1), (0, 0)), "edge")
    paths, falls = [], tracing.triangulate(rgb)
    halves = {
        True: ([(0, 0), (0, 1), (1, 1)], [(0, 0), (1, 0), (1, 1)]),
        False: ([(0, 0), (0, 1), (1, 0)], [(1, 1), (0, 1), (1, 0)]),
    }
    pixels = rgb.tolist()
    for (y, x), falling in np.ndenumerate(falls):
        for half in halves[falling]:
            colour = bytes(
                round(sum(one) / 3)
                for one in zip(*(pixels[y + v][x + u] for v, u in half), strict=True)
            )
            corners = " ".join(f"{x + u} {y + v}" for v, u in half)
            paths.append(f'<path fill="#{colour.hex()}" d="M{corners}z"/>')
    rows, columns = np.subtract(rgb.shape[:2], 2)
    size = f'width="{columns}" height="{rows}" viewBox="0.5 0.5 {columns} {rows}"'
    start = f'<svg xmlns="http://www.w3.org/2000/svg" {size} shape-rendering="crispEdges">'
    return "".join([start, *paths, "</svg>"])


def by_vtracer(rgb):
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(rgb).save(f"{folder}/a.png")
        vtracer.convert_image_to_svg_py(f"{folder}/a.png", f"{folder}/a.svg", path_precision=1)
        return Path(folder, "a.svg").read_text()


def tracings():
    table("PSNR and size", "Ours", "vtracer", "Raw triangulation")
    ct = np.dstack([ts.Stack([ts.Window(center=40, width=400)]).apply(ct_slice())] * 3)
    for name, rgb in (("The sample CT", ct), ("chelsea", data.chelsea())):
        cells = []
        for svg in (lab.trace(rgb).svg(), by_vtracer(rgb), raw_triangulation(rgb)):
            png = resvg_py.svg_to_bytes(svg_string=svg, zoom=4)
            drawn = Image.open(io.BytesIO(bytes(png))).convert("RGB").reduce(4)
            cells.append(f"{psnr(np.array(drawn), rgb)} dB, {len(svg) / 1000:,.0f} kB")
        row(name, *cells)


def thresholded(differences):
    """Smoothed to the target's size, with the same threshold and linking as the loop has."""
    smooth = gaussian_filter(differences, (0, 2, 2), mode="constant")
    level = max(4 * np.median(np.abs(smooth)) / 0.6745, smooth.max() / 4)
    return tracking.linked([tracking.spots(one, level) for one in smooth], 12)


def trackers():
    ways = {
        "Solitons": lambda frames: lab.track(frames).tracks,
        "Frame differencing": lambda frames: thresholded(
            np.diff(frames, axis=0, prepend=frames[:1])
        ),
        "Median subtraction": lambda frames: thresholded(frames - np.median(frames, axis=0)),
    }
    table("Noise over contrast", *ways)
    for noise in (0.1, 0.5, 1, 1.5, 2):
        cells, cases = [], [samples.moving_target(noise, seed) for seed in range(1, 11)]
        for way in ways.values():
            hits = false = 0
            for frames, path in cases:
                tracks = way(frames)
                near = (
                    np.linalg.norm(tracks[:, 2:] - path[tracks[:, 1].astype(int)], axis=1)
                    <= samples.TARGET_RADIUS
                )
                hits, false = hits + len(set(tracks[near, 1])), false + (~near).sum()
            cells.append(f"{hits / 4:.0f} %, {false / 400:.2f}")
        row(noise, *cells)


def main():
    demosaicking()
    tracings()
    trackers()
