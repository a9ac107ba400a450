import tracemalloc

import numpy as np
import pydicom
import pytest
import SimpleITK
from scipy.spatial.transform import Rotation
from support.dicom import write_dicom

import napari_tonescale as ts
from napari_tonescale import progress

pytestmark = pytest.mark.filterwarnings("ignore::napari_tonescale.TonescaleWarning")


def test_a_tilted_unevenly_sampled_sphere_comes_out_round(tmp_path):
    down = np.array([0, np.cos(0.35), -np.sin(0.35)])
    y, x = np.ogrid[:64, :64]
    for z in np.cumsum([-18, *[1] * 20, *[2.5] * 16]):
        corner = np.array([-32, -30, z + 11])
        lps = corner + x[..., None] * [1, 0, 0] + y[..., None] * down
        write_dicom(
            tmp_path / str(z),
            np.rint(100 * np.linalg.norm(lps, axis=-1)).astype("i2"),
            PixelSpacing=[1, 1],
            ImagePositionPatient=corner.tolist(),
            ImageOrientationPatient=[1, 0, 0, *down.round(6)],
        )
    scan = ts.resample(ts.read_image(tmp_path)[0], spacing=1)
    np.testing.assert_array_equal(scan.affine[:3, :3], np.diag([-1, -1, 1]))
    radii = np.linalg.norm(
        np.indices(scan.data.shape).T[..., ::-1] * [-1, -1, 1] + scan.affine[:3, 3], axis=-1
    ).T
    shell = (radii > 12) & (radii < 15)
    assert np.abs(scan.data[shell] / 100 - radii[shell]).max() < 0.1


def test_the_real_ct_agrees_with_itk(outside_data):
    """ITK needs even steps, so it gets each even run of slices as a sheared image of its own."""
    (source,) = ts.read_image(outside_data / "ct-head-ge")
    ours = ts.resample(source, spacing=3)
    target = SimpleITK.Image(ours.data.shape[::-1], SimpleITK.sitkFloat32)
    target.SetSpacing((3, 3, 3))
    target.SetOrigin(ours.affine[:3, 3] * [-1, -1, 1])
    files = [pydicom.dcmread(path) for path in sorted((outside_data / "ct-head-ge").glob("*.dcm"))]
    for run in (files[:14], files[14:]):
        pixels = np.array([file.pixel_array for file in run], "f4")
        pixels[pixels == -1500] = np.nan
        padded = np.pad(pixels, 1, constant_values=np.nan)
        image = SimpleITK.GetImageFromArray(padded)
        step = np.subtract(run[-1].ImagePositionPatient, run[0].ImagePositionPatient) / 13
        axes = np.array(
            [*np.reshape(run[0].ImageOrientationPatient, (2, 3)) * run[0].PixelSpacing[0], step]
        )
        image.SetDirection(axes.T.ravel())
        image.SetOrigin(run[0].ImagePositionPatient - axes.sum(axis=0))
        theirs = SimpleITK.GetArrayFromImage(
            SimpleITK.Resample(image, target, defaultPixelValue=np.nan)
        )
        known = ~np.isnan(theirs)
        assert known.sum() > 50_000
        assert np.abs(ours.data[known] - theirs[known]).max() <= 1


def test_onto_another_grid_without_mixing_in_padding():
    def scan(values, start, **more):
        affine = np.eye(4)
        affine[0, 3] = start
        return ts.Scan(
            np.reshape(values, (1, 1, -1)), ts.Stack(), "a", (1, 1, 1), affine=affine, **more
        )

    source = scan([0, 100, 200, -999, -999], 0, padding=(-999, -999))
    assert ts.resample(source, scan([0] * 5, 0.25)).data.ravel().tolist() == [
        25,
        125,
        200,
        -999,
        -999,
    ]
    with pytest.raises(ts.ParameterError, match="do not overlap"):
        ts.resample(source, scan([0] * 5, 50))


def even_scan(data):
    return ts.Scan(data, ts.Stack(), "a", (1, 1, 1), affine=np.diag([-1.0, -1, 1, 1]))


@pytest.mark.parametrize("dtype", ["<i2", ">i2", "f2"])
def test_values_keep_their_type(dtype):
    scan = even_scan(np.array([0, 8], dtype).reshape(2, 1, 1))
    result = ts.resample(scan, spacing=0.25).data
    assert result.dtype == dtype
    assert result.ravel().tolist() == [0, 2, 4, 6, 8]


def test_nan_and_infinity_are_not_mixed_in_and_leave_no_value():
    scan = even_scan(np.array([-np.inf, 5, 8, np.nan], "f4").reshape(4, 1, 1))
    result = ts.resample(scan, spacing=1 / 3).data
    np.testing.assert_allclose(result.ravel(), [np.nan, np.nan, 5, 5, 6, 7, 8, 8, np.nan, np.nan])


def test_it_needs_little_memory_beside_the_result():
    scan = even_scan(np.zeros((400, 100, 100), "i2"))
    ts.resample(even_scan(scan.data[:2]))  # Compiling takes memory too.
    tracemalloc.start()
    result = ts.resample(scan).data
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < result.nbytes + 1e6


def test_it_reports_each_slice_and_can_be_cancelled():
    reports = []

    def listener(task, done, total):
        reports.append((done, total))
        if (done, total) == (2, 40):
            raise progress.Cancelled

    with progress.watching(listener), pytest.raises(progress.Cancelled):
        ts.resample(even_scan(np.zeros((40, 2, 2), "i2")))
    assert reports[-3:] == [(0, 40), (1, 40), (2, 40)]


def test_an_oblique_ramp_stays_a_ramp_beside_padding():
    """Linear interpolation is exact on a ramp, which levels off where padding begins."""
    affine = np.eye(4)
    affine[:3, :3] = Rotation.from_rotvec([0.3, 0.9, 0.2]).as_matrix()
    steps = np.array([0, 1, 1.5, 3, 5, 6])
    ramp = 100 + 7 * steps[:, None, None] + 3 * np.arange(9)[:, None] + np.arange(11)
    ramp[..., 9:] = -999
    scan = ts.Scan(
        ramp, ts.Stack(), "a", (1, 1, 1), affine=affine, positions=(*steps,), padding=(-999, -999)
    )
    result = ts.resample(scan, spacing=0.7)
    indices = np.stack([*np.indices(result.data.shape)[::-1], np.ones(result.data.shape)])
    x, y, z, _ = np.tensordot(np.linalg.inv(affine) @ result.affine, indices, 1)
    inside = (x > 0) & (y > 0) & (y < 8) & (z > 0) & (z < 6)
    expected = np.where(x > 8.5, -999, 100 + 7 * z + 3 * y + np.minimum(x, 8))
    assert inside.sum() > 1000
    np.testing.assert_allclose(result.data[inside], expected[inside])
