"""What macOS and Windows do by themselves changes nothing."""

import os
import subprocess
import sys
import zipfile

import pytest
import zarr
from support.dicom import flat, write_dicom

import napari_tonescale as ts

LITTER = [".DS_Store", "._0000.png", "._0", "Thumbs.db", "desktop.ini", "Desktop.ini"]


def browse(top):
    """Leave in every folder the files that Finder and Explorer leave when they open it."""
    for folder in [top, *filter(os.path.isdir, top.rglob("*"))]:
        for name in LITTER:
            (folder / name).write_bytes(b"\0\5\26\7")


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("form", ["png", "zarr", "ome-zarr"])
def test_finder_and_explorer_change_no_job(tmp_path, form):
    source = tmp_path / "in"
    for z in range(2):
        write_dicom(source / "ct" / f"{z}.dcm", flat(z), z)
    zarr.open_group(source / "a.zarr").create_array("0", shape=(2, 4, 4), dtype="u1")[:] = 1
    first = ts.apply_to_files(source, tmp_path / "out", form=form)
    assert len(first.written) == 2
    browse(tmp_path)
    assert ts.apply_to_files(source, tmp_path / "out", form=form) == ts.Summary(
        skipped=first.written
    )
    assert ts.apply_to_files(source, tmp_path / "out", form=form, overwrite=True) == first
    assert len(ts.read_image(list(source.iterdir()))) == 2


def test_they_are_not_named_in_an_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(write_dicom(tmp_path / "a.dcm", flat(1)), "a.dcm")
        for name in LITTER:
            archive.writestr(f"__MACOSX/{name}", "x")
    summary = ts.apply_to_files(tmp_path / "a.zip", tmp_path / "out")
    assert len(summary.written) == 1
    assert summary.passed_over == []
    assert summary.problems == []


@pytest.mark.parametrize("description", ["a.png", "a.zarr", "a.nii.gz", "a.ome"])
@pytest.mark.parametrize("form", ["png", "zarr"])
def test_a_description_is_not_taken_for_a_file_name(tmp_path, description, form):
    for z in range(2):
        write_dicom(tmp_path / "in" / f"{z}.dcm", flat(z), z, SeriesDescription=description)
    write_dicom(tmp_path / "in" / "CT 4 a.dcm", flat(1), SeriesInstanceUID="1.9")
    first = ts.apply_to_files(tmp_path / "in", tmp_path / "out", form=form)
    assert len(first.written) == 2
    assert first.problems == []
    assert ts.apply_to_files(tmp_path / "in", tmp_path / "out", form=form).skipped == first.written


def test_redirected_output_is_utf8(tmp_path):
    command = [sys.executable, "-m", "napari_tonescale", "assess", tmp_path / "δ.csv"]
    code_page = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert "δ.csv".encode() in subprocess.run(command, env=code_page, capture_output=True).stderr
    command[-1] = tmp_path / "a.csv"
    command[-1].write_text("level,luminance\n0,0.3\n64,13\n128,54\n192,132\n255,250\n")
    assert "cd/m²".encode() in subprocess.check_output(command, env=code_page)
