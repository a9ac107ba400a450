"""An output is skipped only for the same job, and replaced only when that is asked for."""

import os

import numpy as np
import pytest
import tifffile
from PIL import Image
from support import contents, link
from support.dicom import flat, write_dicom

import napari_tonescale as ts
from napari_tonescale.io.files import atomic

STACK = ts.Stack([ts.Window.from_range(0, 10)])


@pytest.fixture
def series(tmp_path):
    for z in range(2):
        write_dicom(tmp_path / "in" / f"{z}.dcm", flat(10 * z), z)
    return tmp_path / "in"


def assert_needs_overwrite(series, out, stack=STACK, **options):
    before = out.read_bytes()
    summary = ts.apply_to_files(series, out, stack, **options)
    assert summary.written == []
    assert summary.skipped == []
    assert "from another job" in summary.problems[0]
    assert out.read_bytes() == before
    assert ts.apply_to_files(series, out, stack, overwrite=True, **options).written == [out]


def test_another_dtype_is_another_job(series, tmp_path):
    out = tmp_path / "out.tif"
    ts.apply_to_files(series, out, STACK)
    assert_needs_overwrite(series, out, dtype="uint16")
    assert tifffile.imread(out).max() == 65535


@pytest.mark.parametrize("stack", [None, ts.Stack([ts.Window.from_range(0, 11)])])
def test_another_stack_is_another_job(series, tmp_path, stack):
    out = tmp_path / "out.tif"
    ts.apply_to_files(series, out, STACK)
    assert_needs_overwrite(series, out, stack)


def test_a_new_slice_makes_another_job(series, tmp_path):
    out = tmp_path / "out.tif"
    ts.apply_to_files(series, out, STACK)
    write_dicom(series / "2.dcm", flat(5), 2)
    assert_needs_overwrite(series, out)


def test_an_edit_that_keeps_a_files_size_makes_another_job(series, tmp_path):
    out = tmp_path / "out.tif"
    edited = series / "0.dcm"
    os.utime(edited, (1e9, 1e9))  # A coarse clock could give the edit the same time.
    ts.apply_to_files(series, out, STACK)
    edited.write_bytes(edited.read_bytes()[:-2] + b"\5\0")
    assert_needs_overwrite(series, out)


def test_overwrite_writes_a_finished_output_again(series, tmp_path):
    out = tmp_path / "out.tif"
    ts.apply_to_files(series, out, STACK)
    assert ts.apply_to_files(series, out, STACK, overwrite=True).written == [out]


def test_a_run_does_not_disturb_another_that_is_writing_the_same_output(series, tmp_path):
    out = tmp_path / "out.tif"
    with atomic(out) as draft:
        draft.write_text("the slower run")
        assert ts.apply_to_files(series, out, STACK).written == [out]
    assert out.read_text() == "the slower run"


def test_one_images_output_does_not_replace_another_images_input(tmp_path):
    write_dicom(tmp_path / "in" / "a.dcm", flat(1))
    (tmp_path / "in" / "out").mkdir()
    Image.new("L", (4, 4)).save(picture := tmp_path / "in" / "out" / "a.png")
    before = picture.read_bytes()
    summary = ts.apply_to_files(tmp_path / "in", picture.parent, overwrite=True)
    assert "a.png: this would overwrite an input" in summary.problems[0]
    assert picture.read_bytes() == before


def test_an_input_is_not_overwritten_through_a_link(series, tmp_path):
    link(tmp_path / "out.tif", series / "0.dcm")
    before = contents(series)
    summary = ts.apply_to_files(series, tmp_path / "out.tif", overwrite=True)
    assert "overwrite an input" in summary.problems[0]
    assert contents(series) == before


def test_overwrite_spares_a_folder_of_slices_that_the_user_added_to(series, tmp_path):
    (slices,) = ts.apply_to_files(series, tmp_path / "out").written
    Image.fromarray(np.zeros((4, 4), np.uint8)).save(slices / "mine.png")
    before = contents(slices)
    summary = ts.apply_to_files(series, tmp_path / "out", overwrite=True)
    assert "holds other things" in summary.problems[0]
    assert contents(slices) == before
