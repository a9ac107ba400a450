"""Pixels that are read late come from the file that was opened, or are refused."""

import os
import pickle
import shutil
import zipfile
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
import zarr
from support.study import write_series

import napari_tonescale as ts
from napari_tonescale.errors import ChangedFileError
from napari_tonescale.io.files.stamps import FileStamp
from napari_tonescale.io.images.readers import nifti
from napari_tonescale.io.images.studies import read_study


def write_two_series(folder, patient="A", value=60):
    write_series(folder, 1, range(5), 20, PatientID=patient)
    write_series(folder, 2, range(3), value, PatientID=patient)


def hidden_series(path):
    return read_study(path).members[0]


def export_another_patient(folder):
    write_two_series(folder, "B", 200)


def export_another_patient_with_the_same_times(folder):
    before = {path: path.stat() for path in folder.iterdir()}
    export_another_patient(folder)
    for path, status in before.items():
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def anonymize(folder):
    for path in folder.glob("2-*"):
        dataset = pydicom.dcmread(path)
        dataset.PatientName = "Anonymous^Subject"
        dataset.save_as(path)


def swap_two_files(folder):
    (folder / "2-0.dcm").rename(folder / "spare")
    (folder / "2-2.dcm").rename(folder / "2-0.dcm")
    (folder / "spare").rename(folder / "2-2.dcm")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (export_another_patient, "was changed"),
        (export_another_patient_with_the_same_times, "was changed"),
        (anonymize, "was changed"),
        (swap_two_files, "was changed"),
        (shutil.rmtree, "was moved or deleted"),
    ],
)
def test_a_hidden_series_is_refused_once_its_files_change(tmp_path, change, cause):
    write_two_series(tmp_path)
    member = hidden_series(tmp_path)
    change(tmp_path)
    with pytest.raises(ChangedFileError, match=cause) as caught:
        np.asarray(member.scan.data)
    assert caught.value.paths == (tmp_path,)


def test_new_permissions_are_no_change(tmp_path):
    write_two_series(tmp_path)
    member = hidden_series(tmp_path)
    (tmp_path / "2-0.dcm").chmod(0o444)
    assert member.unread().data[:, 0, 0].tolist() == [60, 61, 62]


def test_an_archive_that_is_written_anew_is_refused(tmp_path):
    def pack():
        with zipfile.ZipFile(tmp_path / "study.zip", "w") as archive:
            for path in (tmp_path / "files").iterdir():
                archive.write(path, path.name)

    write_two_series(tmp_path / "files")
    pack()
    member = hidden_series(tmp_path / "study.zip")
    export_another_patient(tmp_path / "files")
    pack()
    with pytest.raises(ChangedFileError, match="was changed"):
        member.unread()


@pytest.fixture
def large_nifti(tmp_path, monkeypatch):
    monkeypatch.setattr(nifti, "_LAZY_FROM_BYTES", 0)
    path = tmp_path / "large.nii"
    nibabel.save(nibabel.Nifti1Image(np.full((40, 50, 60), 7, np.int16), np.eye(4)), path)
    return path


def test_a_large_nifti_that_is_saved_anew_is_refused(large_nifti):
    (scan,) = ts.read_image(large_nifti)
    nibabel.save(nibabel.Nifti1Image(np.ones((4, 4, 4), np.int16), np.eye(4)), large_nifti)
    with pytest.raises(ChangedFileError, match=r"large\.nii cannot be read: its file was changed"):
        np.asarray(scan.data[50])


def test_a_new_working_folder_is_no_change(tmp_path, monkeypatch):
    (tmp_path / "a.dcm").write_bytes(b"pixels")
    monkeypatch.chdir(tmp_path)
    stamp = FileStamp.of(Path("a.dcm"))
    monkeypatch.chdir(tmp_path.parent)
    assert stamp.change() == ""


def test_a_large_nifti_travels_to_a_worker_without_its_voxels(large_nifti):
    (scan,) = ts.read_image(large_nifti)
    sent = pickle.dumps(scan.data)
    assert len(sent) < large_nifti.stat().st_size / 10
    assert np.all(np.asarray(pickle.loads(sent)) == 7)


@pytest.mark.parametrize("is_written_anew", [False, True])
def test_a_zarr_store_that_is_removed_or_replaced_is_refused(tmp_path, is_written_anew):
    path = tmp_path / "a.zarr"
    zarr.create_array(path, data=np.full((3, 8, 8), 7, np.uint8))
    (scan,) = ts.read_image(path)
    shutil.rmtree(path)
    if is_written_anew:
        zarr.create_array(path, data=np.full((3, 8, 8), 9, np.uint8))
    with pytest.raises(ChangedFileError):
        np.asarray(scan.data)
