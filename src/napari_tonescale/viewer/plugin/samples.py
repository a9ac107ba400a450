"""The entries of File > Open Sample. Nothing is downloaded: the scans come with pydicom."""

from dataclasses import replace
from importlib.resources import files

import numpy as np
from napari.utils.notifications import show_info

from napari_tonescale.arrays import Array
from napari_tonescale.display.patterns import tg270
from napari_tonescale.display.patterns import visual as patterns
from napari_tonescale.io.images.finding import read_image
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.io.images.voxels import LPS_TO_RAS
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Window
from napari_tonescale.viewer.plugin.reader import layers_of
from napari_tonescale.viewer.tools.results.scan_layers import LayerData
from napari_tonescale.volume import phantoms


def ct() -> list[LayerData]:
    """Return a head CT slice."""
    return _from_pydicom("J2K_pixelrep_mismatch.dcm", "CT head")


def mr() -> list[LayerData]:
    """Return an abdominal MR slice."""
    return _from_pydicom("examples_overlay.dcm", "MR abdomen")


def phantom() -> list[LayerData]:
    """Return a synthetic head CT, with a marker at its left, front and top."""
    data, spacing = phantoms.head(), phantoms.HEAD_SPACING
    affine = LPS_TO_RAS @ np.diag([*spacing[::-1], 1])
    # Put the centre of the volume at the origin.
    affine[:3, 3] = -affine[:3, :3] @ np.subtract(data.shape[::-1], 1) / 2
    stack = Stack([Window(center=40, width=120)])
    return layers_of(
        [Scan(data, stack, "head phantom", spacing, True, modality="CT", unit="HU", affine=affine)]
    )


def ramp() -> list[LayerData]:
    """Return a ramp that has every 12-bit value once in each row."""
    data = np.tile(np.arange(4096, dtype=np.uint16), (512, 1))
    return [(data, {"name": "12-bit ramp", "contrast_limits": (0, 4095)}, "image")]


def gray_ramps() -> list[LayerData]:
    """Return a smooth and a stepped 8-bit ramp."""
    return [(patterns.ramps(), {"name": "gray ramps"}, "image")]


def low_contrast() -> list[LayerData]:
    """Return low-contrast targets on sixteen grays."""
    return [(patterns.low_contrast_targets(), {"name": "low-contrast targets"}, "image")]


def sqc() -> list[LayerData]:
    """Return TG270's sQC pattern, for a quick check."""
    return _test_pattern(tg270.qc_pattern(tg270.SQC), tg270.SQC)


def pqc() -> list[LayerData]:
    """Return TG270's pQC pattern, for a thorough check."""
    return _test_pattern(tg270.qc_pattern(tg270.PQC), tg270.PQC)


def uln() -> list[LayerData]:
    """Return TG270's uniform fields at the AAPM's 18 levels."""
    fields = [tg270.qc_pattern(tg270.uln_name(level)) for level in tg270.LEVELS]
    return _test_pattern(np.stack(fields), "TG270-ULN8")


def _test_pattern(data: Array, name: str) -> list[LayerData]:
    show_info(
        f"{tg270.what_to_look_for(name)} The canvas scales the pattern; "
        "Display calibration > Checks shows it pixel for pixel."
    )
    return [(data, {"name": name, "contrast_limits": (0, 255)}, "image")]


def _from_pydicom(file: str, name: str) -> list[LayerData]:
    (scan,) = read_image(str(files("pydicom") / "data" / "test_files" / file))
    return layers_of([replace(scan, name=name, overlay=None)])
