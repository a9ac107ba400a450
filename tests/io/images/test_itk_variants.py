"""NRRD and MetaImage headers as their specifications allow them."""

import nrrd
import numpy as np
import pytest
import SimpleITK

import napari_tonescale as ts

pytestmark = pytest.mark.filterwarnings("ignore::napari_tonescale.TonescaleWarning")
VOLUME = np.arange(240, dtype="<u2").reshape(5, 6, 8)
NAN = float("nan")


def read_nrrd(tmp_path, data, **header):
    nrrd.write(str(tmp_path / "a.nrrd"), data.T, header)
    return ts.read_image(tmp_path / "a.nrrd")[0]


@pytest.mark.parametrize("kinds", [["???"] * 3, ["none"] * 3, ["domain", "space", "???"]])
def test_nrrd_axes_of_unknown_kind_are_space(tmp_path, kinds):
    scan = read_nrrd(tmp_path, VOLUME, kinds=kinds, spacings=[1, 2, 3], units=["um", "cm", "mm"])
    np.testing.assert_array_equal(scan.data, VOLUME)
    # 3 mm, 2 cm and 1 µm, as (z, y, x) in mm.
    assert scan.spacing == pytest.approx((3, 20, 0.001))


def test_nrrd_components_and_time_are_not_space(tmp_path):
    scan = read_nrrd(tmp_path, np.stack([VOLUME] * 2, -1), spacings=[NAN, 1, 2, 3])
    assert scan.data.shape == (2, 5, 6, 8)
    assert scan.spacing == (1, 3, 2, 1)
    for step, seconds in ((40, 0.04), (0, 1)):
        scan = read_nrrd(tmp_path, VOLUME, spacings=[1, 2, step], units=["mm", "mm", "ms"])
        assert scan.data.shape == (5, 1, 6, 8)
        assert scan.time_step == seconds
        assert scan.timed == (step > 0)


def test_an_unknown_nrrd_unit_is_not_taken_for_mm(tmp_path):
    scan = read_nrrd(tmp_path, VOLUME, spacings=[1, 2, 3], units=["degree"] * 3)
    assert not scan.calibrated
    assert "degree" in scan.notes[0]


@pytest.mark.parametrize(
    ("names", "numbers"),
    [
        ("LIST\n" + "".join(f"s{z:02}.raw\n" for z in (4, 0, 3, 1, 2)), (4, 0, 3, 1, 2)),
        ("LIST 2D\n" + "".join(f"s{z:02}.raw\n" for z in range(5)), range(5)),
        ("s%02d.raw 1 5 1\n", range(1, 6)),
        ("s%02d.raw 2 10 2\n", range(2, 11, 2)),
    ],
)
def test_metaimage_with_a_file_for_each_slice(tmp_path, names, numbers):
    for number, plane in zip(numbers, VOLUME, strict=True):
        (tmp_path / f"s{number:02}.raw").write_bytes(b"head" + plane.tobytes())
    head = "NDims = 3\nDimSize = 8 6 5\nElementType = MET_USHORT\nHeaderSize = 4\n"
    (path := tmp_path / "a.mhd").write_text(f"{head}ElementDataFile = {names}")
    (scan,) = ts.read_image(tmp_path)
    np.testing.assert_array_equal(scan.data, SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(path)))
    np.testing.assert_array_equal(scan.data, VOLUME)
    assert len(scan.files) == 6
    (tmp_path / "s04.raw").unlink()
    with pytest.raises(ts.FileError, match=r"missing: s04\.raw"):
        ts.read_image(path)
