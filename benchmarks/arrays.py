"""Stacks and halftones on arrays in memory."""

import cv2
import numpy as np
from skimage.exposure import equalize_hist

import napari_tonescale as ts
from benchmarks.measuring import ct_volume, faster, peak_bytes, race, speed_table


def main():
    volume, window = ct_volume(), ts.Window(center=40, width=400)
    pizer = ts.Pizer(curve=ts.JndCurve(levels=(0, 64, 128, 255), jnds=(4, 2, 2, 6)))
    stack = ts.Stack([window, ts.Gamma(alpha=0.5), ts.Sigmoid(), pizer])
    codes = volume.view(np.uint16).reshape(-1, 512)
    ready = stack.apply(np.arange(65536, dtype=np.uint16).view(np.int16))
    assert np.array_equal(cv2.LUT(codes, ready).reshape(volume.shape), stack.apply(volume))
    speed_table()
    times = race(lambda: stack.apply(volume), lambda: cv2.LUT(codes, ready), rounds=61)
    faster("Four point steps, 200 × 512² int16", *times, "`cv2.LUT`", 0.9)
    dense = np.random.default_rng(0).integers(-160, 3000, volume.shape, np.int16)
    times = race(
        lambda: stack.apply(dense),
        lambda: cv2.LUT(dense.view(np.uint16).reshape(-1, 512), ready),
        rounds=61,
    )
    faster("The same on noise, with no air", *times, "`cv2.LUT`", 0.9)
    equalize = ts.Stack([ts.Equalize()])
    times = race(lambda: equalize.apply(volume), lambda: equalize_hist(volume), rounds=5)
    faster("Equalize, same volume", *times, "`equalize_hist`", 25)

    extra = peak_bytes(lambda: stack.apply(volume)) - volume.size
    print(f"\nThe stack needs {extra / 1e6:.2f} MB beyond its {volume.size / 1e6:.0f} MB output.")
