"""Floats, halftones and filters through `Stack.apply`, as docks and commands run them."""

from functools import partial

import cv2
import numpy as np
import SimpleITK
from PIL import Image
from pydicom.data import get_testdata_file

import napari_tonescale as ts
from benchmarks.measuring import ct_slice, ct_volume, faster, peak_bytes, race, speed_table

WINDOW = ts.Window(center=40, width=400)
PIZER = ts.Pizer(curve=ts.JndCurve(levels=(0, 64, 128, 255), jnds=(4, 2, 2, 6)))


def noisy_floats(slices):
    volume = ct_volume(slices).astype(np.float32)
    for seed, plane in enumerate(volume):
        plane += 8 * np.random.default_rng(seed).standard_normal(plane.shape, np.float32)
    return volume


def versus(work, steps, pixels, peer, peer_name, target, rounds=9, dtype=np.uint8):
    stack = ts.Stack(steps)
    times = race(lambda: stack.apply(pixels, dtype), peer, rounds=rounds)
    faster(work, *times, peer_name, target)


def floats():
    volume = noisy_floats(60)
    image = SimpleITK.GetImageFromArray(volume)
    peer = lambda: SimpleITK.IntensityWindowing(image, -160, 239, 0, 255), "SimpleITK's window"
    curves = [WINDOW, ts.Gamma(alpha=0.5), PIZER]
    profile = ts.Display.modelled(black=0.3, white=250).linearize(palette="dither").profile()
    linearized = [WINDOW, ts.Linearize(profile=profile), ts.FineGrays()]
    turning = ts.FreeCurve(points=[(0, 0), (0.5, 1), (1, 0.2)])
    versus("Window, Gamma and Pizer, 60 × 512² float32", curves, volume, *peer, 1.5, 21)
    versus("The same with float32 output", curves, volume, *peer, 0.8, 21, np.float32)
    versus("Window, Linearize and FineGrays on it", linearized, volume, *peer, 1.2, 21)
    versus("Window and a curve that turns", [WINDOW, turning], volume, *peer, 1.2, 21)


def kinds_of_floats():
    """Each can hide a cliff that the others do not."""
    random = np.random.default_rng(0)
    noise, more_noise = random.standard_normal((2, 60, 512, 512), np.float32)
    body = np.hypot(*np.mgrid[-256:256, -256:256]) < 180
    ct = ts.read_image(get_testdata_file("693_UNCR.dcm"))[0].data + 8 * noise
    yield "a CT with noise", ct
    yield "a standard normal map", noise
    yield "magnitude MR", np.hypot(body * np.float32(400) + 20 * noise, 20 * more_noise)
    yield "a masked log-normal map", body * np.exp(noise / 2) / 1000
    yield "the CT as float64", ct + more_noise.astype(float) / 1000
    yield "1000 ± 0.1", 1000 + noise / 10


def histograms():
    for name, volume in kinds_of_floats():
        image = SimpleITK.GetImageFromArray(volume)
        peer = partial(SimpleITK.IntensityWindowing, image, -160, 239, 0, 255), "SimpleITK's window"
        versus(f"Equalize, {name}", [ts.Equalize()], volume, *peer, 0.6, 15)
        autoscale = ts.Autoscale(low=1, high=99)
        versus("Autoscale from 1 to 99 % of it", [autoscale], volume, *peer, 0.6, 15)


def halftones():
    plane = cv2.resize(ct_slice(), (4096, 4096))
    picture = Image.fromarray(ts.Stack([WINDOW]).apply(plane))
    for work, step, target in (
        ("Window and Halftone with δ, 4096² int16", ts.Halftone(delta=0.2), 1.5),
        ("The same, serpentine", ts.Halftone(delta=0.2, order="serpentine"), 0.25),
        ("The same, Stucki", ts.Halftone(delta=0.2, method="stucki"), 1.2),
        ("The same, Jarvis", ts.Halftone(delta=0.2, method="jarvis-judice-ninke"), 1.2),
        ("The same, Atkinson", ts.Halftone(delta=0.2, method="atkinson"), 1.2),
        ("Window and OrderedDither", ts.OrderedDither(), 3),
        ("Window and FineGrays", ts.FineGrays(), 3),
    ):
        versus(work, [WINDOW, step], plane, lambda: picture.convert("1"), "Pillow", target)


def filters():
    volume = noisy_floats(16)
    words = (volume - volume.min()).astype(np.uint16)

    def pyramid(plane):
        bands = []
        for _ in range(5):
            coarse = cv2.pyrDown(plane)
            bands.append(plane - cv2.pyrUp(coarse))
            plane = coarse
        for band in reversed(bands):
            plane = cv2.pyrUp(plane) + 1.5 * band
        return plane

    clahe = cv2.createCLAHE(2, (8, 8))
    gains = {f"gain_{size}": 1.5 for size in (1, 2, 4, 8, 16)}
    for work, step, peer, name, target in (
        (
            "Bilateral and Window, 16 × 512² float32",
            ts.Bilateral(),
            lambda: [cv2.bilateralFilter(plane, 5, 20, 1.2) for plane in volume],
            "`cv2.bilateralFilter`",
            0.8,
        ),
        (
            "Multiscale gains and Window",
            ts.Multiscale(**gains),
            lambda: list(map(pyramid, volume)),
            "OpenCV's pyramid",
            0.6,
        ),
        (
            "The same with an exponent",
            ts.Multiscale(exponent=0.7),
            lambda: list(map(pyramid, volume)),
            "OpenCV's pyramid",
            0.6,
        ),
        (
            "CLAHE and Window",
            ts.Clahe(),
            lambda: list(map(clahe.apply, words)),
            "OpenCV's, 16 bits",
            0.6,
        ),
    ):
        versus(work, [step, WINDOW], volume, peer, name, target)


def growth():
    print()
    for name, steps in (
        ("Window", [WINDOW]),
        ("Fine grays", [WINDOW, PIZER, ts.FineGrays()]),
        ("Equalize", [ts.Equalize()]),
        ("Bilateral", [ts.Bilateral(), WINDOW]),
    ):
        small, large, stack = noisy_floats(40), noisy_floats(400), ts.Stack(steps)
        times = race(
            lambda s=stack, v=small: s.apply(v), lambda s=stack, v=large: s.apply(v), rounds=3
        )
        extra = peak_bytes(lambda s=stack, v=large: s.apply(v)) - large.size
        print(
            f"{name}: 10× the floats take {times[1] / times[0]:.1f}× the time, "
            f"and {extra / 1e6:.0f} MB beyond the output."
        )
    shen, plane = ts.Stack([WINDOW, ts.StochasticHalftone()]), ct_slice()
    print(f"Shen's halftone of the CT takes {race(lambda: shen.apply(plane), rounds=5)[0]:.0f} ms.")


def main():
    speed_table()
    floats()
    histograms()
    halftones()
    filters()
    growth()
