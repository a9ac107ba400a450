"""The geometry of written images, as other programs read it."""

import json

import nibabel
import numpy as np
import pytest
import zarr
from PIL import Image, TiffImagePlugin
from support import FIXTURES
from support.dicom import flat, write_dicom

import napari_tonescale as ts


def exported(source, target):
    assert ts.apply_to_files(source, target).written == [target]
    return target


def test_tiff_resolution_is_along_rows_for_x(tmp_path):
    """DICOM gives the spacing of rows first; TIFF's XResolution counts columns."""
    source = write_dicom(tmp_path / "in.dcm", flat(1), PixelSpacing=[0.5, 0.25])
    with Image.open(exported(source, tmp_path / "out.tif")) as picture:
        assert picture.tag_v2[TiffImagePlugin.RESOLUTION_UNIT] == 3  # Centimetres.
        # Pixels to the cm: 10 / 0.25 for x, and 10 / 0.5 for y.
        assert picture.tag_v2[TiffImagePlugin.X_RESOLUTION] == 40
        assert picture.tag_v2[TiffImagePlugin.Y_RESOLUTION] == 20


def test_zarr_keeps_the_spacing_in_the_order_of_its_axes(tmp_path):
    for z in range(2):
        write_dicom(tmp_path / "in" / f"{z}.dcm", flat(z), 3 * z, PixelSpacing=[0.5, 0.25])
    out = exported(tmp_path / "in", tmp_path / "out.zarr")
    assert zarr.open(out).attrs["tonescale"]["spacing"] == [3, 0.5, 0.25]
    assert ts.read_image(out)[0].spacing == (3, 0.5, 0.25)


@pytest.mark.parametrize(("shift", "qform_code"), [(0, 1), (1, 0)])
def test_a_tilted_gantry_gets_an_sform_but_no_qform(tmp_path, shift, qform_code):
    """A qform is a rotation and a scale: it cannot hold a shear."""
    for z in range(2):
        place = [0, shift * z, 3 * z]
        write_dicom(tmp_path / "in" / f"{z}.dcm", flat(z), ImagePositionPatient=place)
    header = nibabel.load(exported(tmp_path / "in", tmp_path / "out.nii")).header
    assert header["sform_code"] == 1
    assert header["qform_code"] == qform_code
    assert header.get_sform()[:3, 2].tolist() == [0, -shift, 3]


def test_a_picture_without_geometry_is_not_turned_in_nifti(tmp_path):
    pixels = np.arange(12, dtype=np.uint8).reshape(3, 4)
    Image.fromarray(pixels).save(tmp_path / "in.png")
    image = nibabel.load(exported(tmp_path / "in.png", tmp_path / "out.nii"))
    assert image.header["sform_code"] == 0
    assert image.header["qform_code"] == 0
    np.testing.assert_array_equal(image.get_fdata()[..., 0].T, pixels)


def test_a_frozen_version_1_record_opens_whole(tmp_path):
    record = json.loads((FIXTURES / "export-v1.json").read_text())
    zarr.create_array(
        tmp_path / "a.zarr", data=np.ones((2, 4, 4), "u2"), attributes={"tonescale": record}
    )
    (scan,) = ts.read_image(tmp_path)
    assert scan.spacing == (3, 0.5, 0.25)
    assert scan.affine.tolist() == record["affine"]
    assert scan.positions == (30, 33)
    assert scan.applied == record["stack"]
    assert scan.stack == ts.Stack([ts.Window.from_range(0, 65535), ts.FineGrays()])
