"""Folders, sorting, fourth axes, geometry and damaged files."""

import shutil

import numpy as np
import pydicom
import pytest
from pydicom import uid
from support import NOT_FOUND, pydicom_file
from support.dicom import AXIAL, flat, item, make_dataset, write_dicom

import napari_tonescale as ts
from napari_tonescale.progress import watching


def corner(scan):
    """Return the first pixel of each slice, which tells the slices apart."""
    return scan.data[..., 0, 0].tolist()


def write_series(folder, count=5):
    return [write_dicom(folder / f"{z}.dcm", flat(z), 2.0 * z) for z in range(count)]


def test_slices_follow_the_normal_not_names_or_numbers(tmp_path):
    for name, x in {"a.DCM": 3, "b": 9, "deep/er/c.001": 0, "d.ima": 6}.items():
        sagittal = {"ImageOrientationPatient": [0, 1, 0, 0, 0, -1], "InstanceNumber": x}
        write_dicom(tmp_path / name, flat(x), ImagePositionPatient=[x, 0, 0], **sagittal)
    (tmp_path / "notes.txt").write_text("stray")
    shutil.copy(pydicom_file("dicomdirtests/DICOMDIR"), tmp_path)
    shutil.copy(tmp_path / "b", tmp_path / "copy of b")
    (scan,) = ts.read_image(tmp_path)
    assert corner(scan) == [9, 6, 3, 0]
    assert scan.spacing == (3, 0.5, 0.25)
    assert scan.unit == "HU"
    assert scan.notes == ()


def test_a_list_of_files(tmp_path):
    assert corner(ts.read_image(write_series(tmp_path)[3:0:-1])[0]) == [1, 2, 3]


def test_series_scouts_and_odd_sizes_are_apart(tmp_path):
    write_series(tmp_path, 3)
    write_dicom(tmp_path / "scout", flat(7), 9, ImageType=["ORIGINAL", "PRIMARY", "LOCALIZER"])
    write_dicom(tmp_path / "odd", flat(8, (3, 3)), 11)
    write_dicom(tmp_path / "other", flat(9), SeriesInstanceUID="1.9", SeriesNumber=10)
    found = [(scan.name, corner(scan)) for scan in ts.read_image(tmp_path)]
    assert found == [("CT 4 scout", 7), ("CT 4", [0, 1, 2]), ("CT 4", 8), ("CT 10", 9)]


@pytest.mark.parametrize("keyword", ["EchoTime", "TemporalPositionIdentifier", "InstanceNumber"])
def test_echoes_and_time_points_make_a_fourth_axis(tmp_path, keyword):
    for time, z in np.ndindex(2, 3):
        write_dicom(tmp_path / f"{9 - time}-{z}", flat(10 * time + z), z, **{keyword: time + 1})
    assert corner(ts.read_image(tmp_path)[0]) == [[0, 1, 2], [10, 11, 12]]


def test_a_missing_echo_never_borrows_another_echos_slice(tmp_path):
    for echo, z in list(np.ndindex(2, 3))[1:]:
        write_dicom(tmp_path / f"{echo}-{z}", flat(10 * echo + z), z, EchoTime=echo + 1)
    with pytest.warns(ts.TonescaleWarning, match="Incomplete"):
        assert [corner(scan) for scan in ts.read_image(tmp_path)] == [[10, 11, 12], [1, 2]]


def test_enhanced_files_join_into_one_series(tmp_path):
    shared = item(
        PlaneOrientationSequence=[item(ImageOrientationPatient=AXIAL)],
        PixelMeasuresSequence=[item(PixelSpacing=[2, 3])],
        FrameVOILUTSequence=[item(WindowCenter=5, WindowWidth=50)],
    )
    for name, depths in {"a": (3, 1), "b": (0, 2)}.items():
        frames = [
            item(
                PlanePositionSequence=[item(ImagePositionPatient=[0, 0, 4 * z])],
                PixelValueTransformationSequence=[item(RescaleSlope=z + 0.5, RescaleIntercept=-z)],
            )
            for z in depths
        ]
        write_dicom(
            tmp_path / name,
            flat(10, (2, 4, 6)),
            SharedFunctionalGroupsSequence=[shared],
            PerFrameFunctionalGroupsSequence=frames,
            **dict.fromkeys(["ImagePositionPatient", "ImageOrientationPatient", "PixelSpacing"]),
        )
    (scan,) = ts.read_image(tmp_path)
    # The stored 10 * (z + 0.5) - z, for z from 0 to 3.
    assert corner(scan) == [5, 14, 23, 32]
    assert scan.spacing == (4, 2, 3)
    assert scan.stack == ts.Stack([ts.Window(center=5, width=50)])


@pytest.mark.parametrize(("slope", "dtype"), [(2, "i2"), (200, "u2"), (-200, "i4"), (0.25, "f4")])
def test_each_slice_has_its_own_rescale(tmp_path, slope, dtype):
    for z, factor in enumerate([1, slope, 1]):
        write_dicom(tmp_path / str(z), flat(301), z, RescaleSlope=factor, RescaleIntercept=0)
    (scan,) = ts.read_image(tmp_path)
    assert corner(scan) == [301, 301 * slope, 301]
    assert scan.data.dtype == dtype


@pytest.mark.parametrize("keep", [0, 100, 200, 500, -10])
def test_a_truncated_file_is_named_and_the_rest_opens(tmp_path, keep):
    path = write_series(tmp_path)[2]
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.warns(ts.TonescaleWarning) as caught:
        (scan,) = ts.read_image(tmp_path)
    assert corner(scan) == [0, 1, 3, 4]
    assert "2.dcm: " in str(caught[0].message)
    assert "damaged" in str(caught[0].message)
    assert "1 slice is missing" in str(caught[1].message)


def test_corrupt_compressed_pixels_are_left_out(tmp_path):
    write_series(tmp_path, 3)
    dataset = make_dataset(flat(3), 6)
    dataset.PixelData = pydicom.encaps.encapsulate([b"not a JPEG 2000 stream"])
    dataset.file_meta.TransferSyntaxUID = uid.JPEG2000Lossless
    dataset.save_as(tmp_path / "3.dcm", enforce_file_format=True)
    with pytest.warns(ts.TonescaleWarning, match=r"3\.dcm: its pixel data is damaged"):
        assert corner(ts.read_image(tmp_path)[0]) == [0, 1, 2]


def test_nothing_to_read(tmp_path):
    with pytest.raises(ts.FileError, match="no DICOM or NIfTI image"):
        ts.read_image(tmp_path)
    with pytest.raises(ts.FileError, match=f"nowhere: {NOT_FOUND}"):
        ts.read_image(tmp_path / "nowhere")


def test_progress_is_reported(tmp_path):
    write_series(tmp_path)
    reports = []
    with watching(lambda *report: reports.append(report)):
        ts.read_image(tmp_path)
    assert {("Reading headers", 2, 5), ("Reading slices", 5, 5)} <= set(reports)


def test_real_ct_with_tilt_and_uneven_steps(outside_data):
    with pytest.warns(ts.TonescaleWarning) as caught:
        (scan,) = ts.read_image(outside_data / "ct-head-ge")
    said = " ".join(str(warning.message) for warning in caught)
    assert "tilt of 18.5°" in said
    assert "Uneven slice spacing" in said
    files = sorted((outside_data / "ct-head-ge").glob("*.dcm"))
    np.testing.assert_array_equal(scan.data, [pydicom.dcmread(f).pixel_array for f in files])
    assert scan.data.dtype == np.int16
    assert scan.padding == (-1500, -1500)
    x, y, z = pydicom.dcmread(files[5]).ImagePositionPatient
    np.testing.assert_allclose(scan.affine @ [0, 0, 5, 1], [-x, -y, z, 1], atol=1e-3)


def test_one_step_a_tenth_longer_is_uneven(tmp_path):
    for z in (0, 2, 4, 6.2):
        write_dicom(tmp_path / f"{z}.dcm", flat(1), z)
    with pytest.warns(ts.TonescaleWarning, match=r"Uneven slice spacing \(2 to 2\.2 mm\)"):
        assert ts.read_image(tmp_path)[0].spacing[0] == 2


def test_frames_without_positions_are_their_spacing_apart_not_their_thickness(tmp_path):
    write_dicom(tmp_path / "a", flat(1, (3, 4, 6)), SliceThickness=5, SpacingBetweenSlices=2)
    assert ts.read_image(tmp_path)[0].spacing == (2, 0.5, 0.25)


def test_grid_frame_offsets_run_along_the_normal(tmp_path):
    """PS3.3 C.8.8.3.2."""
    frames = np.stack([flat(number) for number in range(3)])
    write_dicom(tmp_path / "a", frames, 10, GridFrameOffsetVector=[0, 2, 4])
    (scan,) = ts.read_image(tmp_path)
    assert corner(scan) == [0, 1, 2]
    assert scan.positions == (10, 12, 14)
