"""Another program reads the same values and geometry back, or the save is refused with a cause."""

import tempfile
from pathlib import Path

import dask.array
import nibabel
import numpy as np
import pytest
import SimpleITK
import tifffile
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.recfunctions import structured_to_unstructured
from PIL import Image

import napari_tonescale as ts
from napari_tonescale.io.images.exports import output_path_for, write_image
from napari_tonescale.io.images.writers.picture import ImageToWrite

TYPES = ["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]
SPACING = (1.0, 1.0, 3.0, 0.5, 0.25)
LAYOUTS = {
    "C": np.ascontiguousarray,
    "Fortran": np.asfortranarray,
    "backwards": lambda data: data[::-1].copy()[::-1],
    "strided": lambda data: np.repeat(data, 2, axis=-1)[..., ::2],
    "dask": lambda data: dask.array.from_array(data, 2),
}


@st.composite
def images(draw):
    colours = draw(st.sampled_from([(), (), (), (3,), (4,)]))
    shape = tuple(draw(st.lists(st.integers(1, 4), min_size=2, max_size=5))) + colours
    dtype = np.dtype(draw(st.sampled_from([*TYPES, *["u1"] * 12 * len(colours)])))
    random = np.random.default_rng(draw(st.integers(0, 9)))
    if dtype.kind in "ui":
        limits = np.iinfo(dtype)
        low, high = draw(st.sampled_from([(limits.min, limits.max), (0, 100)]))
        data = random.integers(low, high, shape, dtype, endpoint=True)
    elif dtype.kind == "f":
        data = random.normal(0, 100, shape)
    else:
        data = random.random(shape) > 0.5
    data = data.astype(dtype.newbyteorder(draw(st.sampled_from("<>"))))
    return data, bool(colours), draw(st.sampled_from(list(LAYOUTS)))


def read_png(path):
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    planes = []
    for file in files:
        with Image.open(file) as picture:
            planes.append(np.array(picture))
            x_dpi, y_dpi = picture.info["dpi"]
    return np.array(planes), (25.4 / y_dpi, 25.4 / x_dpi)


def read_tiff(path):
    """Read a TIFF page by page, as programs do that know nothing of tifffile's description."""
    with tifffile.TiffFile(path) as file:
        per_cm = file.pages.first.resolution
        sizes = 10 / per_cm[1], 10 / per_cm[0]
        if file.is_imagej:
            sizes = 10 * file.imagej_metadata["spacing"], *sizes
        return np.array([page.asarray() for page in file.pages]), sizes


def read_nifti(path):
    image = nibabel.load(path, mmap=False)
    data = np.asarray(image.dataobj).T
    if data.dtype.names:
        data = structured_to_unstructured(data)
    return data, image.header.get_zooms()[:3][::-1]


def read_ome(path):
    group = zarr.open(path, mode="r")
    (pyramid,) = group.attrs["ome"]["multiscales"]
    return group["0"][...], pyramid["datasets"][0]["coordinateTransformations"][0]["scale"][-3:]


READERS = {".png": read_png, ".tif": read_tiff, ".nii": read_nifti, ".ome.zarr": read_ome}


def must_refuse(suffix, data, rgb):
    is_deep_colour = rgb and data.dtype != np.uint8
    if suffix == ".png":
        return is_deep_colour or data.dtype.kind == "f" or data.min() < 0 or int(data.max()) > 65535
    if suffix == ".nii":
        return is_deep_colour
    return suffix == ".ome.zarr" and data.ndim > 5


@pytest.mark.parametrize("suffix", READERS)
@settings(max_examples=120)
@given(images())
def test_values_and_pixel_size_come_back(suffix, image):
    data, rgb, layout = image
    axes = data.ndim - rgb
    scan = ts.Scan(data, ts.Stack(), "a", SPACING[-axes:], calibrated=True, rgb=rgb)
    picture = ImageToWrite(LAYOUTS[layout](data), rgb, like=scan)
    with tempfile.TemporaryDirectory() as folder:
        target = output_path_for(Path(folder) / f"a{suffix}", axes > 2)
        form = "png" if suffix == ".png" else None
        if must_refuse(suffix, data, rgb):
            with pytest.raises(ts.FileError, match="use TIFF"):
                write_image(target, picture, form)
            assert not list(Path(folder).iterdir())
            return
        notes = write_image(target, picture, form)
        back, sizes = READERS[suffix](target)
    if suffix == ".ome.zarr" and rgb:
        back = np.moveaxis(back, int(axes == 4), -1)
    assert back.shape[-2 - rgb :] == data.shape[-2 - rgb :]
    assert back.ravel().tolist() == data.ravel().tolist()
    known = min(len(sizes), axes)
    np.testing.assert_allclose(sizes[-known:], SPACING[-known:], rtol=1e-3)
    if suffix == ".tif" and axes > 2 and data.shape[axes - 3] > 1 and known == 2:
        assert "distance between slices" in notes[0]


@pytest.mark.parametrize("dtype", [">i2", ">u2", ">f4"])
@pytest.mark.parametrize("name", ["a.tif", "a.nii.gz"])
def test_itk_reads_a_big_endian_volume(tmp_path, name, dtype):
    data = np.arange(120).reshape(4, 5, 6).astype(dtype)
    write_image(tmp_path / name, ImageToWrite(data))
    back = SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(tmp_path / name))
    np.testing.assert_array_equal(back, data)


@pytest.mark.parametrize("degrees", [0, 0.001, 0.01, 0.03, 0.2, 18])
def test_a_nifti_that_itk_refuses_comes_with_a_note(tmp_path, degrees):
    affine = np.diag([0.5, 0.5, 3, 1])
    affine[1, 2] = 3 * np.tan(np.radians(degrees))
    nibabel.save(nibabel.Nifti1Image(np.ones((4, 4, 4), "i2"), affine), tmp_path / "a.nii")
    notes = ts.apply_to_files(tmp_path / "a.nii", tmp_path / "b.nii").notes
    if notes:
        assert degrees > 0.01
        assert "ITK" in notes[0]
        assert "Resample" in notes[0]
    else:
        assert SimpleITK.ReadImage(tmp_path / "b.nii").GetSize() == (4, 4, 4)


@pytest.mark.parametrize("step", [0, -1, np.nan])
def test_a_time_step_that_is_none_is_exported_as_unknown(tmp_path, step):
    image = nibabel.Nifti1Image(np.ones((4, 4, 4, 2), "i2"), np.eye(4))
    image.header.set_xyzt_units("mm", "sec")
    image.header["pixdim"][4] = step
    nibabel.save(image, tmp_path / "a.nii")
    ts.apply_to_files(tmp_path / "a.nii", tmp_path / "a.ome.zarr")
    (pyramid,) = zarr.open(tmp_path / "a.ome.zarr").attrs["ome"]["multiscales"]
    assert pyramid["datasets"][0]["coordinateTransformations"][0]["scale"][0] == 1
    assert "unit" not in pyramid["axes"][0]
