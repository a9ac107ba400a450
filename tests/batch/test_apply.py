"""``tonescale apply``."""

import threading
import time

import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from distributed import Client, LocalCluster
from PIL import Image
from pydicom import encaps, uid
from support import FIXTURES, dicom_window, pydicom_file, to_bytes
from support.dicom import make_dataset, write_dicom

import napari_tonescale as ts
from napari_tonescale.cli import main

VOLUME = np.random.default_rng(0).integers(-200, 300, (3, 10, 13), np.int16)
EXPECTED = to_bytes(dicom_window(VOLUME, 40, 400))


def apply(*arguments):
    return main(["apply", *map(str, arguments)])


def write_series(folder, **attributes):
    for z, plane in enumerate(VOLUME):
        write_dicom(
            folder / f"{z}.dcm", plane, 2.0 * z + 5, WindowCenter=40, WindowWidth=400, **attributes
        )
    return folder


def save_stack(folder, *steps):
    ts.write_stack(folder / "stack.json", ts.Stack(steps))
    return folder / "stack.json"


def listing(folder):
    return sorted(
        path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()
    )


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("out", lambda path: [Image.open(png) for png in sorted(path.rglob("*.png"))]),
        ("out.tif", tifffile.imread),
        ("out.zarr", lambda path: zarr.open(path)[:]),
        ("out.nii.gz", lambda path: np.asarray(nibabel.load(path).dataobj).T),
    ],
)
def test_a_series_in_each_format_twice(tmp_path, name, read, capsys):
    series = write_series(tmp_path / "in")
    assert apply(series, tmp_path / name) == 0
    assert apply(series, tmp_path / name) == 0
    assert capsys.readouterr().out.splitlines() == [
        "1 written, 0 already done, 0 failed",
        "0 written, 1 already done, 0 failed",
    ]
    np.testing.assert_array_equal(read(tmp_path / name), EXPECTED)
    assert (
        apply(
            series,
            tmp_path / name,
            "--overwrite",
            "--stack",
            save_stack(tmp_path, ts.Window(center=40, width=400), ts.Invert()),
        )
        == 0
    )
    np.testing.assert_array_equal(read(tmp_path / name), 255 - EXPECTED)


def test_nifti_keeps_dicoms_geometry(tmp_path):
    apply(write_series(tmp_path / "in"), tmp_path / "out.nii")
    # Pixels of 0.25 × 0.5 mm, negated from DICOM's LPS to RAS; slices 2 mm apart from z = 5.
    affine = [[-0.25, 0, 0, 0], [0, -0.5, 0, 0], [0, 0, 2, 5], [0, 0, 0, 1]]
    np.testing.assert_allclose(nibabel.load(tmp_path / "out.nii").affine, affine)


def test_nifti_matches_its_input_voxel_for_voxel(tmp_path):
    data = np.stack([VOLUME, -VOLUME], axis=-1)
    affine = np.array([[0, 0, 3, 7], [2, 0, 0, -8], [0, -1, 0, 9], [0, 0, 0, 1.0]])
    image = nibabel.Nifti1Image(data, affine)
    image.header["pixdim"][4] = 2.5
    image.to_filename(tmp_path / "in.nii")
    apply(
        tmp_path / "in.nii",
        tmp_path / "out.nii.gz",
        "--dtype",
        "float32",
        "--stack",
        save_stack(tmp_path, ts.Window(center=40, width=400)),
    )
    out = nibabel.load(tmp_path / "out.nii.gz")
    np.testing.assert_allclose(out.affine, affine)
    np.testing.assert_allclose(out.get_fdata(), dicom_window(data, 40, 400), atol=1e-7)
    assert out.header.get_zooms() == (2, 1, 3, 2.5)


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_halftones_are_one_bit(tmp_path, suffix):
    Image.fromarray(EXPECTED[0]).save(tmp_path / "in.png")
    apply(
        tmp_path / "in.png",
        tmp_path / f"out{suffix}",
        "--stack",
        save_stack(tmp_path, ts.Halftone(light="linear")),
    )
    with Image.open(tmp_path / f"out{suffix}") as picture:
        assert picture.mode == "1"
        np.testing.assert_array_equal(
            np.array(picture.convert("L")), 255 * ts.halftone(EXPECTED[0])
        )


@pytest.mark.parametrize("suffix", [".png", ".tif", ".nii", ".zarr"])
def test_colour_in_and_colour_out(tmp_path, suffix):
    (scan,) = ts.read_image(path := pydicom_file("examples_rgb_color.dcm"))
    assert apply(path, tmp_path / f"out{suffix}") == 0
    np.testing.assert_array_equal(ts.read_image(tmp_path / f"out{suffix}")[0].data, scan.data)


def test_a_tree_goes_on_past_a_bad_file_and_resumes(tmp_path, capsys):
    tree, out = tmp_path / "in", tmp_path / "in" / "out"
    write_series(tree / "Testname_Given" / "day 1", PatientName="Testname^Given")
    write_dicom(tree / "other" / "one.dcm", VOLUME[0], SeriesInstanceUID="1.5")
    (tree / "bad.dcm").write_bytes((tree / "other" / "one.dcm").read_bytes()[:-9])
    assert apply(tree, out, "--format", "tiff") == 1
    assert "bad.dcm: truncated" in capsys.readouterr().err
    files = listing(out)
    assert sorted(name.partition("/")[2] for name in files) == ["day 1/CT 4.tif", "one.tif"]
    assert not any(b"Testname" in name.encode() + (out / name).read_bytes() for name in files)

    (out / "other" / "one.tif").rename(out / "other" / ".partial-0123abcd-one.tif")
    apply(tree, out, "--format", "tiff")
    assert "1 written, 1 already done, 1 failed" in capsys.readouterr().out
    assert listing(out) == files


def test_nothing_is_replaced_unasked_and_inputs_never(tmp_path, capsys):
    Image.fromarray(EXPECTED[0]).save(picture := tmp_path / "in.png")
    (tmp_path / "mine.png").write_text("mine")
    (tmp_path / "folder.zarr").mkdir()
    (tmp_path / "folder.zarr" / "thesis.txt").write_text("mine")
    before = {name: (tmp_path / name).read_bytes() for name in listing(tmp_path)}
    for arguments, cause in [
        ([tmp_path / "mine.png"], "--overwrite"),
        ([picture, "--overwrite"], "overwrite an input"),
        ([tmp_path, "--overwrite"], "overwrite an input"),
        ([tmp_path / "folder.zarr", "--overwrite"], "holds other things"),
        ([tmp_path / "a.png", "--dtype", "float32"], "use TIFF"),
    ]:
        assert apply(picture, *arguments) == 1
        assert cause in capsys.readouterr().err
    assert {name: (tmp_path / name).read_bytes() for name in listing(tmp_path)} == before


def test_a_write_that_fails_midway_leaves_the_old_output(tmp_path):
    zarr.create_array(tmp_path / "in.zarr", data=VOLUME, chunks=(1, 10, 13))
    arguments = (
        tmp_path / "in.zarr",
        tmp_path / "out.tif",
        "--stack",
        FIXTURES / "stack-v1.json",
        "--overwrite",
    )
    (tmp_path / "out.tif").write_text("old")
    (tmp_path / "in.zarr" / "c" / "2" / "0" / "0").write_bytes(b"damaged")
    assert apply(*arguments) == 1
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.zarr", "out.tif"]
    assert (tmp_path / "out.tif").read_text() == "old"


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["tree", "zarr"])
def test_a_cluster_finishes_although_a_worker_is_stopped_midway(tmp_path, kind):
    volume = np.random.default_rng(1).integers(-200, 300, (24, 256, 256), np.int16)
    stack = ts.Stack(
        [
            ts.Window(center=40, width=400),
            ts.Equalize(scope="slice"),
            ts.StochasticHalftone(iterations=30),
        ]
    )
    if kind == "tree":
        for index, plane in enumerate(volume):
            write_dicom(
                tmp_path / "in" / f"{index:02}.dcm", plane, SeriesInstanceUID=f"1.{index + 1}"
            )
    else:
        volume = volume.reshape(24, 1, 256, 256)
        zarr.create_array(tmp_path / "in" / "a.zarr", data=volume, chunks=(1, 1, 256, 256))
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        stopped = []

        def stop_a_busy_worker():
            for _ in range(3000):
                if busy := [address for address, tasks in client.processing().items() if tasks]:
                    next(
                        w for w in cluster.workers.values() if w.worker_address == busy[0]
                    ).process.process._process.kill()
                    stopped.append(busy[0])
                    return
                time.sleep(0.01)

        (saboteur := threading.Thread(target=stop_a_busy_worker)).start()
        arguments = (
            "--format",
            "zarr",
            "--stack",
            save_stack(tmp_path, *stack),
            "--scheduler",
            cluster.scheduler_address,
        )
        status = apply(tmp_path / "in", tmp_path / "out", *arguments)
        saboteur.join()
    assert status == 0
    assert len(stopped) == 1
    results = [zarr.open(path)[:] for path in sorted((tmp_path / "out").iterdir())]
    np.testing.assert_array_equal(np.reshape(results, volume.shape), stack.apply(volume))


def test_a_changed_zarr_chunk_is_not_already_done(tmp_path, capsys):
    store = zarr.create_array(tmp_path / "in.zarr", data=VOLUME, chunks=(1, 10, 13))
    assert apply(tmp_path / "in.zarr", tmp_path / "out.tif") == 0
    store[1] = 7
    assert apply(tmp_path / "in.zarr", tmp_path / "out.tif") == 1
    assert "from another job" in capsys.readouterr().err


@pytest.mark.parametrize("space", [0, 4])
def test_a_nifti_stays_in_its_own_space(tmp_path, space):
    image = nibabel.Nifti1Image(VOLUME, None)
    image.header.set_zooms((1, 2, 3))
    image.header.set_sform(np.diag([1, 2, 3, 1]), space)
    image.to_filename(tmp_path / "in.nii")
    stack = ts.Stack([ts.Window(center=40, width=400)])
    ts.apply_to_files(tmp_path / "in.nii", tmp_path / "out.nii", stack)
    out = nibabel.load(tmp_path / "out.nii")
    assert out.header["sform_code"] == space
    assert out.header.get_zooms() == (1, 2, 3)
    assert np.array_equal(out.dataobj, EXPECTED)


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    write_dicom(tmp_path / "a.dcm", VOLUME[0])
    assert ts.apply_to_files("~/a.dcm", "~/a.png").written == [tmp_path / "a.png"]
    with pytest.raises(ts.ParameterError, match="tiff"):
        ts.apply_to_files("~/a.dcm", "~/out", form="tif")


def test_a_files_padding_stays_out_of_the_stacks_statistics(tmp_path):
    dataset = make_dataset(np.array([[-2000, 0, 100, 500]], np.int16))
    dataset.add_new("PixelPaddingValue", "SS", -2000)
    dataset.save_as(tmp_path / "in.dcm", enforce_file_format=True)
    ts.apply_to_files(tmp_path / "in.dcm", tmp_path / "out.tif", ts.Stack([ts.Autoscale()]))
    # Without the padding the range is 0 to 500, and 255 * 100 / 500 = 51.
    assert tifffile.imread(tmp_path / "out.tif").tolist() == [[0, 0, 51, 255]]


def test_an_output_that_lacks_a_slice_fails_again_on_resuming(tmp_path, capsys):
    series = write_series(tmp_path / "in")
    damaged = make_dataset(VOLUME[0], 11)  # Its header is sound, so only decoding finds the fault.
    damaged.PixelData = encaps.encapsulate([bytes(64)])
    damaged.file_meta.TransferSyntaxUID = uid.RLELossless
    damaged.save_as(series / "3.dcm", enforce_file_format=True)
    for _ in range(2):
        assert apply(series, tmp_path / "out.tif") == 1
        said = capsys.readouterr()
        assert "3.dcm" in said.err
        assert "0 already done, 1 failed" in said.out
        np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), EXPECTED)
