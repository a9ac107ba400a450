"""Series as scanners write them. Each pixel holds the number of the volume that it belongs to."""

import shutil
import subprocess

import nibabel
import numpy as np
import pytest
from pydicom import uid
from support.dicom import AXIAL, flat, item, make_dataset, write_dicom

import napari_tonescale as ts

pytestmark = pytest.mark.filterwarnings("ignore::napari_tonescale.TonescaleWarning")


def volumes(scans):
    """Return the first pixel of each slice, by scan and by volume."""
    return [np.atleast_2d(scan.data[..., 0, 0]).tolist() for scan in scans]


def read(folder, slices):
    """Write a file for each (value, z, attributes) of ``slices``, and read the folder."""
    for name, (value, z, attributes) in enumerate(slices):
        write_dicom(folder / f"{name}.dcm", flat(value), z, **{"Modality": "MR"} | attributes)
    return ts.read_image(folder)


NUMBERINGS = {
    "slices first": lambda t, z: 1 + z + 3 * t,
    "from the top": lambda t, z: 3 - z + 3 * t,
    "time first": lambda t, z: 1 + t + 4 * z,
}


@pytest.mark.parametrize("numbering", NUMBERINGS)
@pytest.mark.parametrize("lost", [[(1, 1)], [(0, 0)], [(3, 2)], [(0, 1), (1, 0), (2, 2)]], ids=str)
def test_lost_files_never_mix_time_points(tmp_path, numbering, lost):
    kept = [at for at in np.ndindex(4, 3) if at not in lost]
    scans = read(
        tmp_path, [(t, z, {"InstanceNumber": NUMBERINGS[numbering](t, z)}) for t, z in kept]
    )
    whole = sorted(set(range(4)) - {t for t, _ in lost})
    assert volumes(scans)[0] == [[t] * 3 for t in whole]
    assert all(len(set(volume)) == 1 for layer in volumes(scans) for volume in layer)
    assert "Order guessed" in scans[0].notes[0]


def test_slices_that_cannot_be_assigned_are_set_apart(tmp_path):
    numbers = {(0, 0): 1, (0, 1): 2, (0, 2): 4, (1, 0): 9, (1, 2): 7}
    scans = read(tmp_path, [(t, z, {"InstanceNumber": n}) for (t, z), n in numbers.items()])
    assert volumes(scans) == [[[0, 0], [1, 1]], [[0]]]


@pytest.mark.parametrize(
    "label",
    [
        lambda t, z: {"DiffusionBValue": 1000.0 * t},
        lambda t, z: {"DiffusionBValue": 1000.0, "DiffusionGradientOrientation": [t, 1 - t, 0]},
        lambda t, z: {"InversionTime": 100 + t},
        lambda t, z: {"AcquisitionNumber": t},
        lambda t, z: {"AcquisitionTime": f"1200{10 * t + z:02}"},
        lambda t, z: {"TriggerTime": 100 * t + z},
        lambda t, z: {"Modality": "PT", "NumberOfSlices": 3, "ImageIndex": 1 + z + 3 * t},
        lambda t, z: {"Modality": "PT", "FrameReferenceTime": 6000 * t},
    ],
    ids=range(8),
)
def test_the_file_is_believed_before_its_instance_number(tmp_path, label):
    order = [(0, 0), (1, 0), (1, 1), (0, 1), (0, 2), (1, 2)]
    scans = read(
        tmp_path, [(t, z, label(t, z) | {"InstanceNumber": n}) for n, (t, z) in enumerate(order)]
    )
    assert volumes(scans) == [[[0] * 3, [1] * 3]]
    assert scans[0].notes == ()


@pytest.mark.parametrize(
    "apart",
    [
        lambda k, z: (z, {"ImageType": ["ORIGINAL", "PRIMARY", "MP"[k]]}),
        lambda k, z: (z, {"RescaleType": ["ms", "mrad"][k]}),
        lambda k, z: (5 * z + 2.5 * k, {"AcquisitionNumber": k, "SliceThickness": 5}),
        lambda k, z: (z + 2 * k, {"AcquisitionNumber": k}),
        lambda k, z: (0, {"ImagePositionPatient": [0, 300 * k, z]}),
        lambda k, z: (0, {"ImagePositionPatient": [4 * k, 0, z + 4 * k]}),
        lambda k, z: (z + 4 * k, {"EchoTime": 10 + k}),
    ],
    ids=["phase", "unit", "passes", "overlap", "stations", "shifted", "echoes"],
)
def test_what_comes_apart(tmp_path, apart):
    scans = read(tmp_path, [(k, *apart(k, z)) for k, z in np.ndindex(2, 4)])
    assert sorted(volumes(scans)) == [[[0] * 4], [[1] * 4]]


@pytest.mark.parametrize(
    "attributes",
    [
        lambda z: {"AcquisitionNumber": z // 2, "AcquisitionTime": f"12000{z // 2}"},
        lambda z: {"AcquisitionNumber": z % 2, "SliceThickness": 1},
        lambda z: {"TriggerTime": z % 3, "TemporalPositionIdentifier": z},
        lambda z: {"ImagePositionPatient": [0, 0.5 * z, z]},
    ],
    ids=["rotations", "interleaved", "slice times", "tilt"],
)
def test_what_stays_together(tmp_path, attributes):
    assert volumes(read(tmp_path, [(z, z, attributes(z)) for z in range(6)])) == [[list(range(6))]]


def enhanced(path, frames, **attributes):
    """Write and read a multi-frame file, with a frame for each (value, z, functional groups)."""
    groups = [
        item(PlanePositionSequence=[item(ImagePositionPatient=[0, 0, z])], **own)
        for _, z, own in frames
    ]
    pixels = np.stack([flat(value) for value, *_ in frames])
    return ts.read_image(
        write_dicom(path, pixels, PerFrameFunctionalGroupsSequence=groups, **attributes)
    )


def test_dimension_indices(tmp_path):
    frames = [
        (t, z, {"FrameContentSequence": [item(DimensionIndexValues=[z + 1, t + 1])]})
        for t, z in [(1, 0), (0, 0), (0, 1), (1, 1)]
    ]
    pointers = [item(DimensionIndexPointer=tag) for tag in (0x00209057, 0x20051429)]
    assert volumes(enhanced(tmp_path / "a", frames, DimensionIndexSequence=pointers)) == [
        [[0, 0], [1, 1]]
    ]


def test_segments_come_apart_and_get_their_empty_slices(tmp_path):
    frames = [
        (1, z, {"SegmentIdentificationSequence": [item(ReferencedSegmentNumber=n)]})
        for n, z in [(1, 0), (1, 6), (2, 0), (2, 2)]
    ]
    named = [item(SegmentNumber=1, SegmentLabel="liver")]
    scans = enhanced(
        tmp_path / "a", frames, Modality="SEG", SegmentSequence=named, SpacingBetweenSlices=2
    )
    assert [scan.name for scan in scans] == ["SEG 4 segment 1 liver", "SEG 4 segment 2"]
    assert volumes(scans) == [[[1, 0, 0, 1]], [[1, 1]]]


@pytest.mark.parametrize("step", [3, -3])
def test_nuclear_medicine_stacks_by_the_sign_of_its_spacing(tmp_path, step):
    detector = item(ImagePositionPatient=[0, 0, 10], ImageOrientationPatient=AXIAL)
    path = write_dicom(
        tmp_path / "a", np.stack([flat(n) for n in range(3)]), Modality="NM", SliceVector=[1, 2, 3],
        SpacingBetweenSlices=step, DetectorInformationSequence=[detector],
        ImagePositionPatient=None, ImageOrientationPatient=None,
    )  # fmt: skip
    (scan,) = ts.read_image(path)
    assert dict(zip(scan.data[:, 0, 0], scan.positions, strict=True)) == {
        n: 10 + step * n for n in range(3)
    }


@pytest.mark.parametrize("empty", [(0,), (0, 1, 2)])
def test_the_window_suits_the_volume_and_not_an_empty_slice(tmp_path, empty):
    widths = [8 if z in empty else 1300 for z in range(5)]
    (scan,) = read(
        tmp_path, [(0, z, {"WindowCenter": w / 2, "WindowWidth": w}) for z, w in enumerate(widths)]
    )
    assert scan.stack[0].width == 1300


def test_radiographs_keep_their_own_windows(tmp_path):
    own = {"Modality": "DX", "ImagePositionPatient": None, "WindowCenter": 9}
    scans = read(tmp_path, [(0, 0, own | {"WindowWidth": width}) for width in (10, 20)])
    assert [scan.stack[0].width for scan in scans] == [10, 20]


@pytest.mark.parametrize(("sequence", "expected"), [("EP", (2.5, "sec")), ("SE", (1, "unknown"))])
def test_a_time_step_is_exported_only_if_it_is_known(tmp_path, sequence, expected):
    timing = {"RepetitionTime": 2500, "ScanningSequence": sequence}
    read(
        tmp_path / "in",
        [(t, z, timing | {"TemporalPositionIdentifier": t}) for t, z in np.ndindex(3, 2)],
    )
    ts.apply_to_files(tmp_path / "in", tmp_path / "a.nii")
    header = nibabel.load(tmp_path / "a.nii").header
    step, unit = expected
    assert header["pixdim"][4] == step
    assert header.get_xyzt_units()[1] == unit


def test_a_mosaic_without_its_siemens_header(tmp_path):
    sheet = np.block([[flat(1), flat(2)], [flat(3), flat(0)]])
    dataset = make_dataset(
        sheet, ImageType=["ORIGINAL", "PRIMARY", "MOSAIC"], SpacingBetweenSlices=3
    )
    dataset.save_as(tmp_path / "a", enforce_file_format=True)
    with pytest.raises(ts.FileError, match="mosaic"):
        ts.read_image(tmp_path)
    dataset.private_block(0x0019, "SIEMENS MR HEADER", create=True).add_new(0x0A, "US", 3)
    dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
    dataset.save_as(tmp_path / "a", enforce_file_format=True)
    (scan,) = ts.read_image(tmp_path)
    assert volumes([scan]) == [[[1, 2, 3]]]
    # The first tile starts 3 columns * 0.25 mm and 2 rows * 0.5 mm in; RAS negates both.
    assert scan.affine[:3, 3].tolist() == [-0.75, -1, 0]
    assert "guessed" in scan.notes[0]


@pytest.mark.skipif(not shutil.which("dcm2niix"), reason="dcm2niix is not installed")
@pytest.mark.parametrize("name", ["siemens-axial-descending", "siemens-sagittal", "uih-grid"])
def test_mosaics_equal_dcm2niixs(outside_data, tmp_path, name):
    folder = outside_data / "mosaics" / name
    subprocess.run(["dcm2niix", "-p", "n", "-f", "a", "-o", tmp_path, folder], check=True)
    (scan,) = ts.read_image(folder)
    theirs = nibabel.as_closest_canonical(nibabel.load(tmp_path / "a.nii"))
    ours = nibabel.as_closest_canonical(nibabel.Nifti1Image(scan.data.T, scan.affine))
    np.testing.assert_array_equal(ours.dataobj, theirs.dataobj)
    corners = np.reshape(np.indices((2, 2, 2)), (3, -1)).T * ours.shape[:3]
    assert np.abs(nibabel.affines.apply_affine(ours.affine - theirs.affine, corners)).max() < 0.05
    assert scan.time_step == pytest.approx(theirs.header["pixdim"][4])
    assert scan.notes == ()
