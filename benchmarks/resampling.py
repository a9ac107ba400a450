"""Resampling a real CT, whose slices are tilted and unevenly spaced."""

import os
import warnings
from pathlib import Path

import numpy as np
import SimpleITK

import napari_tonescale as ts
from benchmarks.measuring import faster, peak_bytes, race, speed_table


def itk_image(scan):
    """ITK needs even steps, so it gets the slices spread evenly over the same length."""
    axes = scan.affine[:3, :3].copy()
    if scan.positions:
        normal = np.cross(axes[:, 0], axes[:, 1])
        advance = abs(axes[:, 2] @ normal) / np.linalg.norm(normal)
        axes[:, 2] *= np.abs(np.diff(scan.positions)).mean() / advance
    spacing = np.linalg.norm(axes, axis=0)
    image = SimpleITK.GetImageFromArray(scan.data)
    image.SetSpacing(spacing)
    image.SetDirection((axes / spacing).ravel())
    image.SetOrigin(scan.affine[:3, 3])
    return image


def main():
    folder = os.environ.get("TONESCALE_TEST_DATA")
    if not folder:
        print("\nResampling is skipped: TONESCALE_TEST_DATA is not set.")
        return
    with warnings.catch_warnings(action="ignore", category=ts.TonescaleWarning):
        (scan,) = ts.read_image(Path(folder) / "ct-head-ge")
    result = ts.resample(scan)
    source = itk_image(scan)
    target = itk_image(result)
    times = race(
        lambda: ts.resample(scan),
        lambda: SimpleITK.Resample(source, target, interpolator=SimpleITK.sitkLinear),
        rounds=5,
    )
    size = " × ".join(map(str, result.data.shape))
    speed_table()
    faster(f"Resampling a tilted CT to {size}", *times, "SimpleITK's linear `Resample`", 1.2)
    extra = peak_bytes(lambda: ts.resample(scan)) - result.data.nbytes
    print(f"\nIt takes {extra / 1e6:.0f} MB beyond the output.")
