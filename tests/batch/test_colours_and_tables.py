"""Files keep a stack's colours, and are linearized once."""

import numpy as np
import pytest
import tifffile

import napari_tonescale as ts
from napari_tonescale.cli import main

GRAYS = np.arange(240, dtype=np.uint8).reshape(2, 10, 12)
SCALE = ts.ColourScale(colours=[(0, 1, 0), (1, 0, 0)])
PIZER = ts.Pizer(curve=ts.JndCurve(levels=(0, 255), jnds=(1, 8)))


def applied(source, target, *steps):
    summary = ts.apply_to_files(source, target, ts.Stack(steps))
    assert not summary.problems
    return summary


@pytest.fixture
def source(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", GRAYS, photometric="minisblack")
    return tmp_path / "in.tif"


@pytest.mark.filterwarnings("ignore:.*no orientation")
@pytest.mark.parametrize("suffix", [".png", ".tif", ".nii.gz", ".zarr", ".ome.zarr"])
def test_every_format_keeps_the_colours(tmp_path, source, suffix):
    grays = GRAYS[0] if suffix == ".png" else GRAYS
    tifffile.imwrite(source, grays, photometric="minisblack")
    ts.write_stack(tmp_path / "stack.json", ts.Stack([SCALE]))
    target = tmp_path / f"out{suffix}"
    assert main(["apply", str(source), str(target), "--stack", str(tmp_path / "stack.json")]) == 0
    (scan,) = ts.read_image(target)
    assert scan.rgb
    np.testing.assert_array_equal(scan.data, np.stack([grays, 255 - grays, 0 * grays], axis=-1))


@pytest.mark.parametrize("suffix", [".png", ".nii"])
def test_formats_without_deep_colour_refuse_it(tmp_path, source, suffix):
    tifffile.imwrite(source, GRAYS[0])
    target = tmp_path / f"out{suffix}"
    summary = ts.apply_to_files(source, target, ts.Stack([SCALE]), dtype="uint16")
    assert "use TIFF" in summary.problems[0]
    assert not target.exists()


def test_a_linearized_export_is_not_linearized_again(tmp_path, source):
    once, copy, again = (tmp_path / f"{name}.tif" for name in ("once", "copy", "again"))
    assert not applied(source, once, PIZER).notes
    assert "not linearized again" in applied(once, copy, PIZER).notes[0]
    assert "not linearized again" in applied(copy, again, ts.Invert(), PIZER).notes[0]
    np.testing.assert_array_equal(tifffile.imread(copy), tifffile.imread(once))
    np.testing.assert_array_equal(tifffile.imread(again), 255 - tifffile.imread(once))


def test_dither_alone_does_not_count_as_linearized(tmp_path, source):
    applied(source, tmp_path / "fine.tif", ts.FineGrays())
    applied(tmp_path / "fine.tif", tmp_path / "out.tif", PIZER)
    expected = np.rint(255 * PIZER(GRAYS / 255))
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), expected)
