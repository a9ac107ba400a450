import imagecodecs
import nibabel
import numpy as np
import pytest
import SimpleITK
import tifffile
import zarr
from nibabel.testing import data_path
from PIL import Image

import napari_tonescale as ts

pytestmark = pytest.mark.filterwarnings("ignore::napari_tonescale.TonescaleWarning")
VALUES = np.arange(60, dtype="i2").reshape(3, 4, 5)
RAMP = np.arange(4096, dtype="u2").reshape(64, 64)


def place_of(scan, value):
    """Return the RAS position in mm of the voxel that has ``value``."""
    return (scan.affine @ [*np.argwhere(scan.data == value)[0][::-1], 1])[:3]


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("suffix", [".nrrd", ".nhdr", ".mha", ".mhd"])
def test_itks_formats_have_each_voxel_where_itk_has_it(tmp_path, suffix, compressed):
    image = SimpleITK.GetImageFromArray(VALUES)
    image.SetSpacing((1, 2, 3))
    image.SetOrigin((10, 20, 30))
    image.SetDirection((0, 0, -1, 0.8, 0.6, 0, 0.6, -0.8, 0))
    SimpleITK.WriteImage(image, tmp_path / f"a{suffix}", compressed)
    (scan,) = ts.read_image(tmp_path)
    for z, y, x in ((0, 0, 0), (2, 1, 4)):
        lps = image.TransformIndexToPhysicalPoint((x, y, z))
        np.testing.assert_allclose(
            place_of(scan, VALUES[z, y, x]), np.multiply(lps, [-1, -1, 1]), atol=1e-5
        )
    assert scan.is_oriented
    assert ts.apply_to_files(tmp_path, tmp_path / "out").passed_over == []


@pytest.mark.parametrize(
    "name", ["phantom_EPI_asc_CLEAR_2_1.REC", "test.mgz", "tiny.mnc", "minc1_4d.mnc"]
)
def test_nibabels_formats(name):
    (scan,), theirs = ts.read_image(data_path / name), nibabel.load(data_path / name)
    values = theirs.get_fdata()
    values = np.moveaxis(values, 0, -1) if "4d" in name else values
    turned = nibabel.as_closest_canonical(nibabel.Nifti1Image(values, theirs.affine)).get_fdata()
    np.testing.assert_allclose(scan.data, turned[::-1, ::-1].T, rtol=1e-6)


@pytest.mark.parametrize(
    ("kind", "oriented"), [(nibabel.Nifti1Pair, True), (nibabel.AnalyzeImage, False)]
)
def test_pairs_open_by_either_name(tmp_path, kind, oriented):
    kind(VALUES, np.eye(4)).to_filename(tmp_path / "a.img")
    for path in (tmp_path, tmp_path / "a.img", tmp_path / "a.hdr"):
        (scan,) = ts.read_image(path)
        assert scan.data.sum() == VALUES.sum()
        assert scan.is_oriented == oriented


def test_an_unusable_sform_gives_way_to_the_qform(tmp_path):
    image = nibabel.Nifti1Image(VALUES, None)
    image.header.set_qform(np.diag([2, 3, 4, 1]), 1)
    image.header["sform_code"] = 2
    image.to_filename(tmp_path / "a.nii")
    (scan,) = ts.read_image(tmp_path)
    # 59 is the last voxel, (2, 3, 4), and the qform's spacing is (2, 3, 4).
    assert place_of(scan, 59).tolist() == [4, 9, 16]
    assert scan.notes[0][:14] == "Unusable sform"


def test_a_single_sagittal_slice_is_one_upright_picture(tmp_path):
    affine = np.array([[0, 0, 4.0, 0], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1]])
    nibabel.Nifti1Image(VALUES[0, ..., None], affine).to_filename(tmp_path / "a.nii")
    np.testing.assert_array_equal(ts.read_image(tmp_path)[0].data, VALUES[0].T[::-1, ::-1])
    ts.apply_to_files(tmp_path / "a.nii", tmp_path / "b.nii")
    np.testing.assert_allclose(nibabel.load(tmp_path / "b.nii").affine, affine)


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_has_its_scales_units_and_levels(tmp_path, version):
    group, datasets = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=version), []
    for step in (1, 2):
        group.create_array(f"s{step}", shape=(1, 4, 32 // step, 32 // step), dtype="u1")
        placing = [
            {"type": "scale", "scale": [1, 500, 50 * step, 50 * step]},
            {"type": "translation", "translation": [0, 1000, 0, 0]},
        ]
        datasets.append({"path": f"s{step}", "coordinateTransformations": placing})
    axes = [{"name": "c", "type": "channel"}] + [
        {"name": n, "type": "space", "unit": "micrometer"} for n in "zyx"
    ]
    pyramids = {"multiscales": [{"axes": axes, "datasets": datasets}]}
    group.attrs.update({"ome": pyramids} if version == 3 else pyramids)
    (scan,) = ts.read_image(tmp_path)
    # The store's 500 and 50 µm, and its translation of 1000 µm, in mm.
    assert scan.spacing == (0.5, 0.05, 0.05)
    assert scan.origin == (1, 0, 0)
    assert scan.calibrated is True
    assert [level.shape for level in (scan.data, *scan.levels)] == [(4, 32, 32), (4, 16, 16)]


@pytest.mark.parametrize("channels", [2, 3, 4])
def test_16_bit_png_keeps_its_low_bytes(tmp_path, channels):
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(np.dstack([RAMP] * channels)))
    wanted = np.dstack([RAMP] * 3) if channels > 2 else RAMP
    np.testing.assert_array_equal(ts.read_image(tmp_path / "a.png")[0].data, wanted)


def test_cmyk(tmp_path):
    Image.new("CMYK", (8, 8), (0, 255, 100, 51)).save(tmp_path / "a.tif")
    wanted = Image.open(tmp_path / "a.tif").convert("RGB")
    np.testing.assert_allclose(ts.read_image(tmp_path / "a.tif")[0].data, wanted, atol=1)


@pytest.mark.parametrize(
    "options",
    [
        {
            "imagej": True,
            "resolution": (0.004, 0.002),
            "metadata": {"axes": "ZYX", "unit": "um", "spacing": 3000},
        },
        {
            "ome": True,
            "metadata": {
                "axes": "ZYX",
                "PhysicalSizeX": 250,
                "PhysicalSizeY": 500,
                "PhysicalSizeZ": 3000,
            },
        },
    ],
)
def test_tiff_pixel_size(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", np.stack([RAMP] * 2), **options)
    assert ts.read_image(tmp_path / "a.tif")[0].spacing == pytest.approx((3, 0.5, 0.25))


def test_other_formats_are_refused_by_name(tmp_path):
    (tmp_path / "a.vtk").write_text("# vtk")
    for path in (tmp_path, tmp_path / "a.vtk"):
        with pytest.raises(ts.FileError, match=r" \.vtk .*not read"):
            ts.read_image(path)


@pytest.mark.parametrize("name", ["a.mhd", "a.nrrd", "a.mgz"])
def test_an_empty_file_of_a_known_format_is_called_empty(tmp_path, name):
    (tmp_path / name).touch()
    with pytest.raises(ts.FileError, match="the file is empty"):
        ts.read_image(tmp_path / name)
