"""Single DICOM files: values against pydicom, presentation against DCMTK."""

import shutil
import subprocess
import warnings
from pathlib import Path

import data_store
import numpy as np
import pydicom
import pytest
from PIL import Image
from pydicom import uid
from pydicom.encaps import encapsulate, generate_frames
from pydicom.pixels import apply_modality_lut
from support import PYDICOM_FILES, dicom_window, pydicom_file, to_bytes, worst_difference
from support.dicom import flat, item, make_dataset, write_dicom

import napari_tonescale as ts

MORE_FILES = Path(data_store.__file__).parent / "data"
RAMP = np.arange(-200, 400, dtype=np.int16).reshape(20, 30)
needs_dcmtk = pytest.mark.skipif(not shutil.which("dcmj2pnm"), reason="DCMTK is not installed")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:pydicom")


def decodable_gray_files():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for path in sorted([*PYDICOM_FILES.glob("*.dcm"), *MORE_FILES.glob("*.dcm")]):
            try:
                dataset = pydicom.dcmread(path, force=True)
                if (
                    dataset.PhotometricInterpretation.startswith("MONO")
                    and dataset.pixel_array.size
                ):
                    yield path, "WindowCenter" in dataset or "VOILUTSequence" in dataset
            except Exception:  # Not an image, or one that pydicom cannot decode.
                continue


GRAY_FILES = dict(decodable_gray_files())


def dcmtk_rendering(path, folder):
    """Return DCMTK's rendering of a file.

    DCMTK has no JPEG 2000 and dcmj2pnm no JPEG-LS, so pydicom decompresses those for it.
    """
    dataset = pydicom.dcmread(path)
    if dataset.file_meta.TransferSyntaxUID.is_compressed:
        dataset.set_pixel_data(
            dataset.pixel_array, dataset.PhotometricInterpretation, dataset.BitsStored
        )
        dataset.save_as(path := folder / "unpacked.dcm")
    voi = "+Wi" if "WindowCenter" in dataset else "+Wl"
    subprocess.run(["dcmj2pnm", "-O", voi, "1", path, folder / "out.pgm"], check=True)
    return np.array(Image.open(folder / "out.pgm"))


def one_scan(tmp_path, pixels, **attributes):
    (scan,) = ts.read_image(write_dicom(tmp_path / "image.dcm", pixels, **attributes))
    return scan


def test_the_public_files_are_all_there():
    pytest.importorskip(
        "gdcm", reason="without it, pydicom gives no expected values for some files"
    )
    assert len(GRAY_FILES) >= 55


@pytest.mark.parametrize("path", GRAY_FILES, ids=lambda path: path.name)
def test_public_file_has_pydicoms_values(path):
    dataset = pydicom.dcmread(path, force=True)
    expected = apply_modality_lut(dataset.pixel_array, dataset)
    expected = expected * float(dataset.get("DoseGridScaling", 1))
    if path.name == "eCT_Supplemental.dcm":  # Rescaled in a shared group, and stored top first.
        expected = dataset.pixel_array[::-1].astype(int) - 1024
    (scan,) = ts.read_image(path)
    np.testing.assert_allclose(scan.data, expected, rtol=1e-7)


@needs_dcmtk
@pytest.mark.parametrize("path", [p for p, voi in GRAY_FILES.items() if voi], ids=lambda p: p.name)
@pytest.mark.slow
def test_public_file_renders_like_dcmtk(path, tmp_path):
    (scan,) = ts.read_image(path)
    assert worst_difference(scan.stack.apply(scan.data), dcmtk_rendering(path, tmp_path)) <= 1


def lut(first, entries, bits=16, representation="US"):
    table = item()
    table.add_new("LUTDescriptor", "SS" if first < 0 else "US", [len(entries), first, bits])
    data = np.array(entries, "<u2")
    table.add_new("LUTData", representation, data.tobytes() if representation == "OW" else entries)
    return [table]


@needs_dcmtk
@pytest.mark.parametrize(
    "attributes",
    [
        {"WindowWidth": 1},
        {"VOILUTFunction": "SIGMOID"},
        {"RescaleSlope": -1, "RescaleIntercept": 100},
        {"PhotometricInterpretation": "MONOCHROME1"},
        {"PresentationLUTShape": "INVERSE"},
        {"PhotometricInterpretation": "MONOCHROME1", "PresentationLUTShape": "INVERSE"},
        {"WindowCenter": None, "VOILUTSequence": lut(-50, [i * i for i in range(256)], 16, "OW")},
        {"WindowCenter": None, "VOILUTSequence": lut(10, list(range(0, 4096, 16)), 12)},
    ],
    ids=range(8),
)
def test_presentation_renders_like_dcmtk(tmp_path, attributes):
    scan = one_scan(tmp_path, RAMP, **{"WindowCenter": 40, "WindowWidth": 300} | attributes)
    expected = dcmtk_rendering(tmp_path / "image.dcm", tmp_path)
    assert worst_difference(scan.stack.apply(scan.data), expected) <= 1


@pytest.mark.parametrize("width", [0, None, "", -5])
def test_an_unusable_width_shows_the_whole_range_without_padding(tmp_path, width):
    pixels = np.array([[-2000, 0, 100, 500]], np.int16)
    dataset = make_dataset(pixels, WindowCenter=40, WindowWidth=width)
    dataset.add_new("PixelPaddingValue", "US", 63536)
    dataset.save_as(tmp_path / "a", enforce_file_format=True)
    (scan,) = ts.read_image(tmp_path / "a")
    # The unsigned 63536 is 65536 - 2000.
    assert scan.padding == (-2000, -2000)
    # The window runs from 0 to 500, and 255 * 100 / 500 = 51.
    assert scan.stack.apply(scan.data).tolist() == [[0, 0, 51, 255]]


def test_every_window_has_a_name(tmp_path):
    scan = one_scan(
        tmp_path,
        RAMP,
        WindowCenter=[40, 500, 7],
        WindowWidth=[80, 2000, 9],
        WindowCenterWidthExplanation=["BRAIN", "BONE"],
    )
    named = {name: (window.center, window.width) for name, window in scan.windows.items()}
    assert named == {"BRAIN": (40, 80), "BONE": (500, 2000), "Window 3": (7, 9)}
    np.testing.assert_array_equal(scan.stack.apply(RAMP), to_bytes(dicom_window(RAMP, 40, 80)))


@pytest.mark.parametrize(
    ("stored", "slope", "intercept", "dtype"),
    [
        (4000, 1, -1024, "i2"),
        (40000, 1, -32768, "i2"),
        (60000, 1, 0, "u2"),
        (60000, -2, 5, "i4"),
        (3, 0.5, 1, "f4"),
    ],
)
def test_rescaling_keeps_int16_where_it_is_exact(tmp_path, stored, slope, intercept, dtype):
    pixels = np.array([[0, stored]], np.uint16)
    scan = one_scan(tmp_path, pixels, RescaleSlope=slope, RescaleIntercept=intercept)
    assert scan.data.tolist() == [[intercept, stored * slope + intercept]]
    assert scan.data.dtype == dtype


def test_unused_high_bits_are_ignored(tmp_path):
    pixels = np.array([[0x0FFF, 0x5001]], np.int16)
    # As signed numbers of 12 bits, 0xFFF is -1 and 0x001 is 1.
    assert one_scan(tmp_path, pixels, BitsStored=12, HighBit=11).data.tolist() == [[-1, 1]]


@pytest.mark.parametrize("implicit", [True, False])
def test_no_preamble_and_no_extension(tmp_path, implicit):
    dataset = make_dataset(RAMP)
    del dataset.file_meta
    dataset.save_as(tmp_path / "IM1", implicit_vr=implicit, little_endian=True)
    np.testing.assert_array_equal(ts.read_image(tmp_path)[0].data, RAMP)


@pytest.mark.parametrize("name", ["examples_rgb_color", "SC_rgb_jpeg_dcmtk", "examples_palette"])
@needs_dcmtk
def test_colour_opens_as_colour(name, tmp_path):
    path = pydicom_file(f"{name}.dcm")
    (scan,) = ts.read_image(path)
    subprocess.run(["dcmj2pnm", path, tmp_path / "out.ppm"], check=True)
    assert scan.rgb
    assert worst_difference(scan.stack.apply(scan.data), Image.open(tmp_path / "out.ppm")) <= 1


@needs_dcmtk
@pytest.mark.parametrize(
    "options", ["+e1", "+e1 +pl", "+el +sv 4", "+el +sv 7 +fs 1", "+ee", "+e1 -ot"]
)
@pytest.mark.parametrize(
    "name", ["CT_small.dcm", "MR_small.dcm", "examples_overlay.dcm", "examples_rgb_color.dcm"]
)
def test_lossless_and_12_bit_jpeg_decode_as_in_dcmtk(tmp_path, name, options):
    packed, unpacked = tmp_path / "packed.dcm", tmp_path / "unpacked.dcm"
    subprocess.run(["dcmcjpeg", *options.split(), pydicom_file(name), packed], check=True)
    subprocess.run(["dcmdjpeg", packed, unpacked], check=True)
    dataset = pydicom.dcmread(unpacked)
    expected = apply_modality_lut(dataset.pixel_array, dataset)
    # JPEG leaves a lossy decoder's rounding open, and that of its colour conversion.
    allowed = {"+ee": 3 if dataset.SamplesPerPixel > 1 else 1}.get(options, 0)
    assert worst_difference(ts.read_image(packed)[0].data, expected) <= allowed


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda jpeg: jpeg[: len(jpeg) // 4 * 2], "ends early"),
        (lambda jpeg: jpeg.replace(b"\xff\xc3\0\x11\x08", b"\xff\xc3\0\x11\x7f"), "precision"),
    ],
)
def test_a_damaged_lossless_jpeg_is_refused(tmp_path, damage, cause):
    dataset = pydicom.dcmread(pydicom_file("SC_rgb_jpeg_gdcm.dcm"))
    dataset.PixelData = encapsulate([damage(next(generate_frames(dataset.PixelData)))])
    dataset.save_as(tmp_path / "damaged.dcm")
    with pytest.raises(ts.FileError, match=rf"damaged\.dcm: .*{cause}"):
        ts.read_image(tmp_path / "damaged.dcm")


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("MR_small_jp2klossless.dcm", b"\0\0\0\x40\0\0\0\x40"),
        ("MR_small_jpeg_ls_lossless.dcm", b"\0\x40\0\x40"),
    ],
)
def test_an_absurd_size_inside_the_compressed_data_is_refused(tmp_path, name, size):
    dataset = pydicom.dcmread(pydicom_file(name))
    dataset.PixelData = dataset.PixelData.replace(size, size.replace(b"\0\x40", b"\xff\xff"), 1)
    dataset.save_as(tmp_path / name)
    with pytest.raises(ts.FileError, match="claims 65,535 × 65,535 × 1 values, but the header 64"):
        ts.read_image(tmp_path / name)


def test_a_syntax_without_a_decoder_is_named(tmp_path):
    dataset = pydicom.dcmread(pydicom_file("SC_rgb_jpeg_gdcm.dcm"))
    dataset.file_meta.TransferSyntaxUID = uid.MPEG2MPML
    dataset.save_as(tmp_path / "video.dcm")
    with pytest.raises(ts.FileError, match="no decoder reads its transfer syntax, MPEG2"):
        ts.read_image(tmp_path / "video.dcm")


@pytest.mark.parametrize("compressed", [False, True])
def test_an_absurd_size_is_refused_from_the_header(tmp_path, compressed):
    dataset = make_dataset(flat(1))
    if compressed:
        dataset.compress(uid.RLELossless)
    dataset.Rows = dataset.Columns = 65535
    dataset.NumberOfFrames = 1000
    dataset.save_as(tmp_path / "huge.dcm", enforce_file_format=True)
    with pytest.raises(ts.FileError, match=r"huge\.dcm: .*claims 8,589,672,450,000 bytes"):
        ts.read_image(tmp_path / "huge.dcm")


def test_a_patients_identifiers_stay_out(tmp_path):
    scan = one_scan(
        tmp_path,
        RAMP,
        PatientName="Testname^Given",
        PatientID="ID-778899",
        SeriesDescription="head of TESTNAME",
        WindowCenter=1,
        WindowWidth=2,
        WindowCenterWidthExplanation="for 778899",
    )
    assert scan.name == "CT 4"
    assert list(scan.windows) == ["Window 1"]
    assert (
        one_scan(tmp_path, RAMP, PatientName="Testname", SeriesDescription="T2").name == "CT 4 T2"
    )


@pytest.mark.parametrize("text", ["Pruefname head", "PRUFNAME", "head 03.02.1970", "02/03/1970"])
def test_respelled_identifiers_stay_out_of_names(tmp_path, text):
    patient = {"PatientName": "Prüfname^Given", "PatientBirthDate": "19700203"}
    scan = one_scan(
        tmp_path, RAMP, SpecificCharacterSet="ISO_IR 100", SeriesDescription=text, **patient
    )
    assert scan.name == "CT 4"


@pytest.mark.parametrize(
    ("photometric", "value", "limit"), [("MONOCHROME2", 0, 50), ("MONOCHROME1", 50, 0)]
)
def test_padding_reaches_to_its_range_limit_in_modality_values(tmp_path, photometric, value, limit):
    """PS3.3 C.7.5.1.1.2: both ends are stored values, and both are padding."""
    pixels = np.array([[0, 30, 50, 1000, 1100, 1500]], np.uint16)
    dataset = make_dataset(
        pixels, PhotometricInterpretation=photometric, RescaleSlope=2, RescaleIntercept=-1024
    )
    dataset.add_new("PixelPaddingValue", "US", value)
    dataset.add_new("PixelPaddingRangeLimit", "US", limit)
    dataset.save_as(tmp_path / "a", enforce_file_format=True)
    (scan,) = ts.read_image(tmp_path / "a")
    # The stored 0 and 50, * 2 - 1024.
    assert scan.padding == (-1024, -924)
    shown = np.array([[0, 0, 0, 0, 51, 255]])
    expected = 255 - shown if photometric == "MONOCHROME1" else shown
    np.testing.assert_array_equal(scan.stack.apply(scan.data), expected)
