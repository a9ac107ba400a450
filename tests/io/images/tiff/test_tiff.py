"""TIFF by its axes and tags. Expected values are Pillow's, or by ImageJ's formulas."""

import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import napari_tonescale as ts

pytestmark = pytest.mark.filterwarnings("ignore::napari_tonescale.TonescaleWarning")
RAMP = np.arange(240, dtype=np.uint8).reshape(12, 20)


@pytest.fixture
def read(tmp_path):
    def written_and_read(data, **options):
        tifffile.imwrite(tmp_path / "a.tif", data, **options)
        (scan,) = ts.read_image(tmp_path / "a.tif")
        return scan

    return written_and_read


def shown(scan):
    return scan.stack.apply(scan.data, rgb=scan.rgb)


def imagej(*lines):
    return {"metadata": None, "description": "\n".join(["ImageJ=1.54f", *lines, ""])}


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(read, tmp_path, orientation):
    picture = Image.fromarray(RAMP)
    picture.getexif()[274] = orientation
    tag = (274, "H", 1, orientation, True)
    scan = read(RAMP, extratags=[tag], resolution=(20, 10), resolutionunit="CENTIMETER")
    np.testing.assert_array_equal(scan.data, ImageOps.exif_transpose(picture))
    assert scan.spacing == ((1, 0.5) if orientation < 5 else (0.5, 1))
    Image.fromarray(RAMP.astype("u2")).save(tmp_path / "a.png", exif=picture.getexif())
    np.testing.assert_array_equal(ts.read_image(tmp_path / "a.png")[0].data, scan.data)


@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite"])
@pytest.mark.parametrize("bits", [1, 2, 4])
def test_white_is_the_greatest_value_of_the_depth(read, tmp_path, bits, photometric):
    data = np.ones((4, 8), bool) if bits == 1 else RAMP % (2**bits - 1)
    # Older versions of imagecodecs cannot pack samples, so each one's low bits are packed here.
    low_bits = np.unpackbits(data.astype(np.uint8)[..., None], axis=-1)[..., -bits:]
    strips = iter([np.packbits(low_bits).tobytes()])
    layout = {"shape": data.shape, "dtype": data.dtype, "bitspersample": bits}
    scan = read(strips, photometric=photometric, **layout)
    with Image.open(tmp_path / "a.tif") as picture:
        np.testing.assert_array_equal(shown(scan), picture.convert("L"))


@pytest.mark.parametrize("scale", [1, 256, 257])
def test_palettes_of_8_and_16_bits(read, scale):
    table = np.random.default_rng(0).integers(0, 256, (3, 256), np.uint16)
    np.testing.assert_array_equal(shown(read(RAMP, colormap=table * scale)), table.T[RAMP])


def test_each_page_has_its_own_palette(tmp_path):
    tables = np.random.default_rng(0).integers(0, 256, (2, 3, 256), np.uint16)
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for table in tables:
            file.write(RAMP, colormap=table * 257, metadata=None)
    (scan,) = ts.read_image(tmp_path / "a.tif")
    np.testing.assert_array_equal(scan.data, [table.T[RAMP] for table in tables])


@pytest.mark.parametrize("count", [2, 3, 4, 5])
@pytest.mark.parametrize("layout", ["contig", "separate"])
def test_gray_bands_are_channels(read, count, layout):
    bands = np.random.default_rng(0).integers(0, 4096, (count, 12, 20), np.uint16)
    stored = bands if layout == "separate" else np.moveaxis(bands, 0, -1)
    scan = read(stored, photometric="minisblack", planarconfig=layout)
    assert not scan.rgb
    np.testing.assert_array_equal(scan.data, bands[:, None])


def test_bands_beyond_rgb_are_named(read):
    data = np.dstack([RAMP] * 5)
    data[..., 3] = 255
    scan = read(data, photometric="rgb", extrasamples=["unassalpha", "unspecified"])
    assert scan.notes == ("Extra bands: 1 beyond its colours are left out.",)


@pytest.mark.parametrize(
    ("kind", "axes", "wanted"),
    [
        ("imagej", "ZCYX", "CZYX"),
        ("imagej", "TZCYX", "TCZYX"),
        ("imagej", "TYX", "TZYX"),
        ("imagej", "TCYX", "TCZYX"),
        ("ome", "ZTCYX", "TCZYX"),
        ("ome", "CTZYX", "TCZYX"),
        ("ome", "ZCYX", "CZYX"),
    ],
)
def test_hyperstacks(read, tmp_path, kind, axes, wanted):
    lengths = {"T": 2, "C": 3, "Z": 5 if "Z" in axes else 1, "Y": 6, "X": 8}
    shape = [lengths[axis] for axis in axes]
    data = np.arange(np.prod(shape), dtype="u2").reshape(shape)
    facts = {"spacing": 3000, "unit": "um", "finterval": 500, "tunit": "ms"}
    if kind == "ome":
        facts = {"PhysicalSizeZ": 3000, "PhysicalSizeY": 500, "PhysicalSizeX": 250}
        facts |= {"TimeIncrement": 500, "TimeIncrementUnit": "ms"}
    options = {kind: True, "photometric": "minisblack", "resolution": (1 / 250, 1 / 500)}
    scan = read(data, metadata={"axes": axes, **facts}, **options)
    order = [axes.index(axis) for axis in wanted if axis in axes]
    assert scan.data.shape == tuple(lengths[axis] for axis in wanted)
    np.testing.assert_array_equal(scan.data.squeeze(), data.transpose(order))
    assert scan.spacing[-3:] == pytest.approx((3, 0.5, 0.25))
    assert scan.timed == ("T" in axes)
    assert scan.time_step == (0.5 if "T" in axes else 1)
    ts.apply_to_files(tmp_path / "a.tif", tmp_path / "a.nii")
    in_nifti = [lengths[axis] for axis in "XYZTC" if axis in wanted]
    assert list(nibabel.load(tmp_path / "a.nii").shape) == in_nifti


@pytest.mark.parametrize(
    ("lines", "formula"),
    [
        (["cf=0", "c0=-32768.0", "c1=1.0"], lambda x: x - 32768),
        (["cf=0", "c0=-10", "c1=0.5", "zeroclip=true"], lambda x: np.maximum(x / 2 - 10, 0)),
        (["cf=1", "c0=1", "c1=2", "c2=1.0E-2"], lambda x: 1 + 2 * x + x * x / 100),
        (["cf=4", "c0=2", "c1=0.01"], lambda x: 2 * np.exp(x / 100)),
        (["cf=7", "c0=1", "c1=2", "c2=50", "c3=9"], lambda x: 9 - 8 / (1 + (x / 50) ** 2)),
        (["cf=21"], lambda x: np.log10(255 / np.maximum(x, 0.5))),
    ],
)
def test_imagej_value_calibration(read, lines, formula):
    scan = read(RAMP.astype("u2"), **imagej(*lines, "vunit=HU", "min=40.0", "max=140.0"))
    np.testing.assert_allclose(scan.data, formula(RAMP.astype(float)), rtol=1e-6)
    assert scan.unit == "HU"
    assert scan.stack[0].edges == pytest.approx(sorted(formula(np.array([40.0, 140]))))


def test_a_calibration_that_is_not_known_is_named(read):
    scan = read(RAMP, **imagej("cf=22", "c0=1", "c1=2", "vunit=HU"))
    np.testing.assert_array_equal(scan.data, RAMP)
    assert scan.unit == ""
    assert "not applied" in scan.notes[0]


def test_imagej_units_for_each_axis(read):
    lines = "images=2", "slices=2", r"unit=\u00B5m", "zunit=mm", "spacing=-2"
    scan = read(np.stack([RAMP] * 2), resolution=(0.1, 0.1), **imagej(*lines))
    assert scan.spacing == pytest.approx((2, 0.01, 0.01))


def test_a_thumbnail_ahead_of_the_image_is_passed_over(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(RAMP[::5, ::3], subfiletype=1, metadata=None)
        file.write(RAMP, metadata=None)
    np.testing.assert_array_equal(ts.read_image(tmp_path / "a.tif")[0].data, RAMP)


def test_the_no_data_value_is_padding(read):
    data = np.where(RAMP < 10, -9999, RAMP.astype("i2"))
    scan = read(data, extratags=[(42113, "s", 0, "-9999", True)])
    assert scan.padding == (-9999, -9999)
    assert scan.stack[0].edges == (10, 239)


@pytest.mark.parametrize(("unit", "is_a_print"), [("inch", True), ("centimeter", False)])
def test_a_size_in_dpi_is_said_to_be_that_of_a_print(tmp_path, unit, is_a_print):
    pixels = np.eye(4, dtype=np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", pixels, resolution=(300, 300), resolutionunit=unit)
    (scan,) = ts.read_image(tmp_path / "a.tif")
    assert any("of a print" in note for note in scan.notes) == is_a_print
