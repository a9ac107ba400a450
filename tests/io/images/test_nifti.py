import gzip
from pathlib import Path

import nibabel
import numpy as np
import pytest

import napari_tonescale as ts
from napari_tonescale.io.images.readers import nifti
from napari_tonescale.stack.pixels import lazy

NIBABEL_FILES = Path(nibabel.__file__).parent / "tests" / "data"


@pytest.mark.parametrize(
    "name", ["anatomical.nii", "example4d.nii.gz", "example_nifti2.nii.gz", "functional.nii"]
)
def test_public_files_have_nibabels_values_in_radiological_order(name):
    canonical = nibabel.as_closest_canonical(nibabel.load(NIBABEL_FILES / name))
    (scan,) = ts.read_image(NIBABEL_FILES / name)
    np.testing.assert_allclose(scan.data, canonical.get_fdata()[::-1, ::-1].T, rtol=1e-6)
    np.testing.assert_allclose(scan.spacing[-3:], canonical.header.get_zooms()[2::-1], rtol=1e-6)
    assert "right is on the left" in scan.notes[0]


@pytest.mark.parametrize("axes", ["RAS", "LPS", "ASL", "IRP"])
@pytest.mark.parametrize("on_disk", [False, True])
def test_the_right_front_top_corner_is_at_the_top_left_of_the_last_slice(
    tmp_path, monkeypatch, axes, on_disk
):
    if on_disk:
        monkeypatch.setattr(nifti, "_LAZY_FROM_BYTES", 0)
    data = np.zeros((3, 4, 5), np.int16)
    data[-1, -1, -1] = 7
    turn = nibabel.orientations.ornt_transform(
        *map(nibabel.orientations.axcodes2ornt, ("RAS", axes))
    )
    nibabel.Nifti1Image(data, np.diag([1, 2, 3, 1])).as_reoriented(turn).to_filename(
        tmp_path / "a.nii"
    )
    (scan,) = ts.read_image((tmp_path / "a.nii").rename(tmp_path / "A.NII"))
    assert scan.data.shape == (5, 4, 3)
    assert scan.data[-1, 0, 0] == 7
    assert scan.spacing == (3, 2, 1)
    # The last voxel, (2, 3, 4), times the spacing (1, 2, 3).
    assert (scan.affine @ [0, 0, 4, 1]).tolist() == [2, 6, 12, 1]
    assert lazy.is_lazy(scan.data) == on_disk


def test_whole_number_scaling_stays_int16(tmp_path):
    image = nibabel.Nifti1Image(np.full((2, 2, 2), 1064, np.uint16), np.eye(4))
    image.header.set_slope_inter(1, -1024)
    image.to_filename(tmp_path / "a.nii.gz")
    np.testing.assert_array_equal(
        ts.read_image(tmp_path)[0].data, np.full((2, 2, 2), 40, np.int16), strict=True
    )


@pytest.mark.parametrize("zipped", [False, True])
def test_damaged_files(tmp_path, zipped):
    whole = (NIBABEL_FILES / "anatomical.nii").read_bytes()
    huge = whole[:42] + b"\x7f\xff" * 3 + whole[48:]
    for content, cause in [(whole[:5000], "truncated"), (huge, "claims 70,362,301,923,326 bytes")]:
        (tmp_path / "bad").write_bytes(gzip.compress(content) if zipped else content)
        with pytest.raises(ts.FileError, match=f"bad: .*{cause}"):
            ts.read_image(tmp_path / "bad")


@pytest.mark.parametrize(
    ("space", "mm", "time", "seconds"),
    [
        ("meter", 1000, "msec", 1e-3),
        ("micron", 1e-3, "usec", 1e-6),
        ("mm", 1, "sec", 1),
        ("unknown", 1, "unknown", 1),
    ],
)
def test_units_become_millimetres_and_seconds(tmp_path, space, mm, time, seconds):
    affine = nibabel.affines.from_matvec(np.diag([-1.0, -2, 3]), [4, 5, 6])
    image = nibabel.Nifti1Image(np.zeros((2, 3, 4, 2), np.int16), affine)
    image.header.set_xyzt_units(space, time)
    image.header["pixdim"][4] = 250
    image.to_filename(tmp_path / "a.nii")
    (scan,) = ts.read_image(tmp_path / "a.nii")
    np.testing.assert_allclose(scan.spacing[1:], np.multiply([3, 2, 1], mm))
    np.testing.assert_allclose(scan.affine[:3], affine[:3] * mm)
    assert scan.time_step == pytest.approx(250 * seconds)


@pytest.mark.parametrize("on_disk", [False, True])
@pytest.mark.parametrize(("slope", "intercept"), [(1, -1024), (0.5, 10)])
def test_scaling_is_nibabels(tmp_path, monkeypatch, on_disk, slope, intercept):
    if on_disk:
        monkeypatch.setattr(nifti, "_LAZY_FROM_BYTES", 0)
    stored = np.arange(24, dtype=np.int16).reshape(2, 3, 4)
    image = nibabel.Nifti1Image(stored, np.diag([-1, -1, 1, 1]))
    image.header.set_slope_inter(slope, intercept)
    image.to_filename(tmp_path / "a.nii")
    (scan,) = ts.read_image(tmp_path / "a.nii")
    assert isinstance(scan.data, np.ndarray) != on_disk
    np.testing.assert_array_equal(scan.data, nibabel.load(tmp_path / "a.nii").get_fdata().T)


def test_cal_min_is_black_and_cal_max_white(tmp_path):
    stored = np.array([[-90], [-20], [0], [80], [500]], np.int16)
    image = nibabel.Nifti1Image(stored, np.diag([-1, -1, 1, 1]))
    image.header["cal_min"], image.header["cal_max"] = -20, 80
    image.to_filename(tmp_path / "a.nii")
    (scan,) = ts.read_image(tmp_path / "a.nii")
    # 255 * (0 + 20) / (80 + 20) = 51
    assert scan.stack.apply(scan.data).tolist() == [[0, 0, 51, 255, 255]]
