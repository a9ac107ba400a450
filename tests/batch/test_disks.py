"""Trees as the disks of Windows, macOS, Linux and file servers have them."""

import unicodedata
import zipfile

import nibabel
import numpy as np
import pytest
from support import pydicom_file

import napari_tonescale as ts

SYSTEM_FOLDERS = [
    "$RECYCLE.BIN/S-1-5-21-1001",
    "$Recycle.Bin",
    "RECYCLER",
    "System Volume Information",
    "FOUND.000",
    ".Trashes/501",
    ".Trash-1000/files",
    "lost+found",
    "#recycle",
    "@eaDir",
]


def write_volume(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    values = np.arange(192, dtype="i2").reshape(8, 8, 3)
    nibabel.save(nibabel.Nifti1Image(values, np.eye(4)), path)


@pytest.mark.parametrize("folder", SYSTEM_FOLDERS)
def test_deleted_images_do_not_come_back(tmp_path, folder):
    write_volume(tmp_path / "kept.nii")
    write_volume(tmp_path / folder / "deleted.nii")
    assert [scan.name for scan in ts.read_image(tmp_path)] == ["kept"]


@pytest.mark.parametrize("folder", SYSTEM_FOLDERS)
def test_deleted_images_stay_out_of_an_archived_disk(tmp_path, folder):
    with zipfile.ZipFile(tmp_path / "disk.zip", "w") as archive:
        archive.write(pydicom_file("CT_small.dcm"), "study/kept.dcm")
        archive.write(pydicom_file("MR_small.dcm"), f"{folder}/deleted.dcm")
    assert [scan.modality for scan in ts.read_image(tmp_path / "disk.zip")] == ["CT"]


@pytest.mark.parametrize("folder", ["recycle study", "found", "$money", "snapshots"])
def test_a_folder_with_a_like_name_is_read(tmp_path, folder):
    write_volume(tmp_path / folder / "kept.nii")
    assert len(ts.read_image(tmp_path)) == 1


@pytest.mark.parametrize(
    ("file", "folder"), [("CT", "ct"), ("crâne", unicodedata.normalize("NFD", "crâne"))]
)
def test_slices_never_share_a_folder_with_other_outputs_on_a_mac(tmp_path, file, folder):
    write_volume(tmp_path / "in" / f"{file}.nii")
    write_volume(tmp_path / "in" / folder / "mask.nii")
    ts.apply_to_files(tmp_path / "in", tmp_path / "out")
    assert (tmp_path / "out" / f"{file}_image" / "0000.png").is_file()
