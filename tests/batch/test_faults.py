import os
import subprocess
import sys

import cloudpickle
import nibabel
import numpy as np
import pytest
from PIL import Image
from support.dicom import flat, write_dicom

import napari_tonescale as ts
from napari_tonescale.io.files import atomic, clear_drafts


@pytest.fixture
def series(tmp_path):
    for z in range(3):
        write_dicom(tmp_path / "in" / f"{z}.dcm", flat(z, (300, 300)), z)
    return tmp_path / "in"


@pytest.mark.parametrize(("form", "piece"), [("png", "*.png"), ("zarr", "0"), ("ome-zarr", "0")])
def test_resuming_notices_a_missing_piece(series, tmp_path, form, piece):
    ts.apply_to_files(series, out := tmp_path / "out", form=form)
    assert ts.apply_to_files(series, out, form=form).skipped
    (lost := max(filter(os.path.isfile, out.rglob(piece)))).unlink()
    assert ts.apply_to_files(series, out, form=form).written
    assert lost.exists()


def test_only_a_dead_runs_draft_is_cleared(tmp_path):
    code = (
        "import os, sys; from napari_tonescale.io.files import atomic\n"
        "with atomic(sys.argv[1]) as draft: draft.mkdir(); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", code, target := tmp_path / "a.zarr"], check=True)
    with atomic(target) as draft:
        draft.mkdir()
        assert len(list(tmp_path.glob(".partial*"))) == 2
        clear_drafts(target)
        assert list(tmp_path.glob(".partial*")) == [draft]


def test_earlier_outputs_are_inputs_only_when_asked_for(series):
    ts.apply_to_files(series, series / "a", form="tiff")
    second = ts.apply_to_files(series, series / "b", form="tiff")
    assert len(second.written) == 1
    assert second.passed_over == [series / "a" / "CT 4.tif"]
    assert len(ts.apply_to_files(series / "a", series / "c").written) == 1


@pytest.mark.parametrize("name", ["頭" * 80, "x" * 250, "con", "a:b?."])
def test_long_and_odd_names(tmp_path, name):
    if sys.platform == "win32" and name != "頭" * 80:
        pytest.skip("Windows allows no such input")
    write_dicom(tmp_path / "in" / f"{name}.dcm", flat(1))
    (written,) = ts.apply_to_files(tmp_path / "in", tmp_path / "out", form="nifti").written
    assert written.name.split(".")[0] != "con"


@pytest.mark.skipif(sys.platform == "win32", reason="needs ulimit")
def test_a_full_disk_is_named(series, tmp_path):
    command = [sys.executable, "-m", "napari_tonescale", "apply", series, tmp_path / "a.tif"]
    done = subprocess.run(
        ["sh", "-c", 'ulimit -f 100; exec "$@"', "sh", *command], capture_output=True, text=True
    )
    assert "too large" in done.stderr


def test_an_export_invents_no_orientation_and_opens_as_it_was(tmp_path):
    Image.fromarray(pixels := np.arange(12, dtype="u1").reshape(3, 4)).save(tmp_path / "a.png")
    ts.apply_to_files(tmp_path / "a.png", tmp_path / "a.nii")
    header = nibabel.load(tmp_path / "a.nii").header
    assert header["sform_code"] == 0
    assert header["qform_code"] == 0
    assert header["xyzt_units"] == 0
    with pytest.warns(ts.TonescaleWarning, match="no orientation"):
        np.testing.assert_array_equal(ts.read_image(tmp_path / "a.nii")[0].data, pixels)


def test_a_view_of_a_memory_map_travels_by_its_files_name(tmp_path):
    mapped = np.memmap(tmp_path / "a.raw", "u1", "w+", 7, (8, 200, 300))
    mapped[:] = np.random.default_rng(0).integers(0, 256, mapped.shape)
    view = mapped[2:, ::-1].transpose(1, 0, 2)
    sent = cloudpickle.dumps(ts.Stack().apply(view))
    assert len(sent) < view.nbytes / 10
    np.testing.assert_array_equal(cloudpickle.loads(sent), view)


def test_a_client_that_is_not_the_default(series, tmp_path):
    from distributed import Client, LocalCluster

    ts.apply_to_files(series, tmp_path / "a.zarr")
    local = {"processes": False, "n_workers": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with (
        LocalCluster(protocol="tcp://", local_directory=str(tmp_path), **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        for source in (series, tmp_path / "a.zarr"):
            summary = ts.apply_to_files(source, tmp_path / f"{source.name}.tif", client=client)
            assert len(summary.written) == 1
            assert summary.problems == []


@pytest.mark.parametrize("name", ["out.nii", "out.ome.zarr"])
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no Unix permissions")
def test_a_replaced_export_keeps_its_permissions(series, tmp_path, name):
    ts.apply_to_files(series, tmp_path / "to" / name)
    parts = list((tmp_path / "to").rglob("*"))
    for part in parts:
        part.chmod(0o700)
    ts.apply_to_files(series, tmp_path / "to" / name, ts.Stack([ts.Invert()]), overwrite=True)
    assert {part.stat().st_mode & 0o777 for part in parts} == {0o700}


def test_any_save_clears_what_a_killed_one_left(tmp_path):
    code = (
        "import os, sys; from napari_tonescale.io.files import atomic\n"
        "with atomic(sys.argv[1]) as draft: draft.write_text('pixels'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "ct.png"], check=True)
    (draft,) = tmp_path.iterdir()
    moved_aside = draft.with_name(draft.name.replace("partial", "replaced"))
    moved_aside.write_text("the only copy of an earlier export")
    (tmp_path / ".partial-notes").write_text("not ours")
    with atomic(tmp_path / "other.png") as other:
        other.touch()
    assert {path.name for path in tmp_path.iterdir()} == {
        "other.png",
        ".partial-notes",
        moved_aside.name,
    }
    with atomic(tmp_path / "ct.png") as again:
        again.touch()
    assert not moved_aside.exists()
