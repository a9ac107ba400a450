"""What the spatial steps do to a real CT slice that was blurred or given noise."""

import io

import numpy as np
from PIL import Image
from scipy.ndimage import binary_erosion, gaussian_filter, gaussian_gradient_magnitude
from skimage import color, data

import napari_tonescale as ts
from benchmarks.measuring import ct_slice, row, table


def colour_fringes():
    """The error in CIELAB's a* and b* at edges, where a wrong colour is seen as a fringe."""
    table("Colour error at edges", "With noise of SD 8", "Channels separate", "Together")
    for name in ("astronaut", "chelsea", "coffee", "rocket", "immunohistochemistry"):
        clean = getattr(data, name)()
        noisy = np.clip(clean + np.random.default_rng(0).normal(0, 8, clean.shape), 0, 255)
        wanted = color.rgb2lab(clean)
        steepness = gaussian_gradient_magnitude(wanted[..., 0], 1)
        edges = steepness > np.percentile(steepness, 90)
        cells = []
        for steps in ([], [ts.Bilateral()], [ts.Bilateral(channels="together")]):
            shown = ts.Stack([*steps, ts.Window.from_range(0, 255)]).apply(noisy, rgb=True)
            error = np.linalg.norm((color.rgb2lab(shown) - wanted)[edges][:, 1:], axis=1)
            cells.append(f"{error.mean():.1f}")
        row(name, *cells)


def main():
    clean = np.maximum(ct_slice(), -1000).astype(np.float32)
    table(
        "Blur (σ)",
        "RMS error, blurred",
        "Matched to the sharp slice",
        "Matched to its upper half, judged on the lower",
    )
    for sigma in (1, 2):
        blurred = gaussian_filter(clean, sigma)
        whole, other = (
            ts.MatchBands.to(clean)(blurred),
            ts.MatchBands.to(clean[:256])(blurred[256:]),
        )
        lower = f"{np.std(blurred[256:] - clean[256:]):.1f} → {np.std(other - clean[256:]):.1f} HU"
        row(
            f"{sigma} px",
            f"{np.std(blurred - clean):.1f} HU",
            f"{np.std(whole - clean):.1f} HU",
            lower,
        )

    noisy = clean + np.random.default_rng(0).normal(0, 15, clean.shape).astype(np.float32)
    brain = binary_erosion((clean > 0) & (clean < 60), iterations=4)
    edges = gaussian_gradient_magnitude(clean, 1) > 150
    step = ts.Bilateral(noise_threshold=45, sharpen_threshold=110, sharpening=1)
    table("With 15 HU of added noise", "Noise in the brain", "Steepness of bone edges", "JPEG size")
    for name, plane in {
        "unfiltered": noisy,
        "Gaussian, σ 1.2": gaussian_filter(noisy, 1.2),
        "Denoise and sharpen": step(noisy),
    }.items():
        Image.fromarray(ts.Stack([ts.Window(center=40, width=400)]).apply(plane)).save(
            file := io.BytesIO(), "JPEG", quality=90
        )
        steepness = np.hypot(*np.gradient(plane))[edges].mean()
        row(
            name,
            f"{np.std((plane - clean)[brain]):.1f} HU",
            f"{steepness:.0f} HU/px",
            f"{file.tell() / 1000:.1f} kB",
        )
    colour_fringes()
