"""What stored values mean, and what comes with them."""

import gzip
import zipfile

import numpy as np
import pydicom
import pytest
from pydicom import uid
from pydicom.pixels import pack_bits
from support import pydicom_file
from support.dicom import flat, item, make_dataset, write_dicom

import napari_tonescale as ts

pytestmark = pytest.mark.filterwarnings("ignore::napari_tonescale.TonescaleWarning")
RAMP = np.arange(4096, dtype="u2").reshape(64, 64)


def read(tmp_path, dataset, syntax=uid.ExplicitVRLittleEndian):
    dataset.file_meta.TransferSyntaxUID = syntax
    pydicom.dcmwrite(tmp_path / "a.dcm", dataset, enforce_file_format=True)
    return ts.read_image(tmp_path)[0]


def lut(first, entries, representation="US"):
    table = item()
    table.add_new("LUTDescriptor", representation, [len(entries), first, 16])
    table.add_new("LUTData", "OW", entries.astype("<u2").tobytes())
    return [table]


def test_dose_is_scaled_and_its_window_with_it(tmp_path):
    dose = {"Modality": "RTDOSE", "DoseGridScaling": 0.01, "DoseUnits": "GY"}
    scan = read(tmp_path, make_dataset(RAMP, **dose, WindowCenter=2048, WindowWidth=4096))
    assert scan.unit == "Gy"
    # 40.95 Gy is the stored 4095 * 0.01.
    assert scan.data.max() == pytest.approx(40.95)
    np.testing.assert_allclose(scan.stack.apply(scan.data, np.float32), RAMP / 4095, atol=1e-6)


def test_a_real_world_mapping_is_applied_unless_there_is_another_scale(tmp_path):
    mapping = [item(RealWorldValueSlope=0.25, RealWorldValueIntercept=-100.0)]
    dataset = make_dataset(flat(1000), RealWorldValueMappingSequence=mapping)
    # 1000 * 0.25 - 100
    assert read(tmp_path, dataset).data[0, 0] == 150
    dataset.RescaleSlope = 2
    scan = read(tmp_path, dataset)
    # 1000 * 2: the Rescale Slope wins.
    assert scan.data[0, 0] == 2000
    assert "0.25 × value + -100" in scan.notes[0]


@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian])
@pytest.mark.parametrize("values", [RAMP, RAMP.astype("i2") - 2048])
def test_bits_at_the_top_of_the_word(tmp_path, values, syntax):
    dataset = make_dataset(values << 3 | 5, BitsStored=12, HighBit=14)
    np.testing.assert_array_equal(read(tmp_path, dataset, syntax).data, values)


def test_pixel_aspect_ratio(tmp_path):
    scan = read(tmp_path, make_dataset(flat(1), PixelSpacing=None, PixelAspectRatio=[4, 3]))
    assert scan.spacing == (4 / 3, 1)
    assert scan.calibrated is False


@pytest.mark.parametrize(
    ("entries", "bits", "stored"),
    [
        (RAMP.ravel() * 16, 16, "<u2"),
        (RAMP.ravel() * 16, 16, ">u2"),
        (RAMP.ravel() // 16, 8, "<u2"),
        (RAMP.ravel() // 16, 8, "u1"),
    ],
)
def test_palettes(tmp_path, entries, bits, stored):
    is_big = stored[0] == ">"
    dataset = make_dataset(
        RAMP.byteswap() if is_big else RAMP,
        BitsStored=12,
        HighBit=11,
        PhotometricInterpretation="PALETTE COLOR",
    )
    for colour, table in (("Red", entries), ("Green", entries[::-1]), ("Blue", entries)):
        dataset.add_new(f"{colour}PaletteColorLookupTableDescriptor", "US", [4096, 0, bits])
        dataset.add_new(
            f"{colour}PaletteColorLookupTableData", "OW", table.astype(stored).tobytes()
        )
    scan = read(
        tmp_path, dataset, uid.ExplicitVRBigEndian if is_big else uid.ExplicitVRLittleEndian
    )
    shown = scan.stack.apply(scan.data, np.float32, rgb=True)
    np.testing.assert_allclose(shown[..., 1].ravel(), entries[::-1] / (2**bits - 1), atol=1e-6)


def test_the_sign_of_a_voi_luts_first_value(tmp_path):
    """PS3.3 C.11.2.1.1: it is that of what the Modality LUT or the rescaling can give."""
    ramp, implicit = RAMP.ravel(), uid.ImplicitVRLittleEndian
    after_a_table = make_dataset(
        RAMP.astype("i2"), ModalityLUTSequence=lut(0, ramp), VOILUTSequence=lut(40000, ramp)
    )
    assert read(tmp_path, after_a_table, implicit).stack[0].first == 40000
    rescaled = make_dataset(RAMP, RescaleIntercept=-1024, VOILUTSequence=lut(-100, ramp, "SS"))
    assert read(tmp_path, rescaled, implicit).stack[0].first == -100


def test_modality_luts_that_are_not_for_display(tmp_path):
    angiogram = make_dataset(
        RAMP,
        SOPClassUID=uid.XRayAngiographicImageStorage,
        ModalityLUTSequence=lut(0, RAMP.ravel()[::-1]),
    )
    np.testing.assert_array_equal(read(tmp_path, angiogram).data, RAMP)
    scan = read(tmp_path, make_dataset(RAMP, ModalityLUTSequence=[item()]))
    assert scan.data[0, 7] == 7
    assert "Empty Modality LUT" in scan.notes[0]


def test_padding_under_a_slope_for_each_slice(tmp_path):
    for z, slope in enumerate((0.25, 1)):
        dataset = make_dataset(RAMP, z, RescaleSlope=slope)
        dataset.add_new("PixelPaddingValue", "US", 4095)
        dataset.save_as(tmp_path / str(z), enforce_file_format=True)
    (scan,) = ts.read_image(tmp_path)
    is_padding = (scan.data >= scan.padding[0]) & (scan.data <= scan.padding[1])
    np.testing.assert_array_equal(is_padding, [RAMP == 4095] * 2)


@pytest.mark.parametrize(("kind", "dtype"), [("Float", "f4"), ("DoubleFloat", "f8")])
def test_padding_in_float_data(tmp_path, kind, dtype):
    pixels = flat(0.5, dtype=dtype)
    own = {
        f"{kind}PixelData": pixels.tobytes(),
        f"{kind}PixelPaddingValue": -9.0,
        f"{kind}PixelPaddingRangeLimit": -5.0,
    }
    integer_only = dict.fromkeys(["PixelData", "BitsStored", "HighBit", "PixelRepresentation"])
    assert read(tmp_path, make_dataset(pixels, **own, **integer_only)).padding == (-9, -5)


def test_one_bit_frames_that_share_a_byte(tmp_path):
    bits = (np.random.default_rng(0).random((3, 5, 7)) > 0.5).astype("u1")
    dataset = make_dataset(
        bits, BitsAllocated=1, BitsStored=1, HighBit=0, PixelData=pack_bits(bits.ravel())
    )
    np.testing.assert_array_equal(read(tmp_path, dataset).data, bits)


def test_a_presentation_state_offers_its_window_by_name(tmp_path):
    image = make_dataset(flat(500), WindowCenter=9, WindowWidth=9)
    series = item(ReferencedImageSequence=[item(ReferencedSOPInstanceUID=image.SOPInstanceUID)])
    write_dicom(
        tmp_path / "state",
        flat(0),
        PixelData=None,
        ContentLabel="LIVER",
        ReferencedSeriesSequence=[series],
        SOPClassUID=uid.GrayscaleSoftcopyPresentationStateStorage,
        SoftcopyVOILUTSequence=[item(WindowCenter=500, WindowWidth=200)],
    )
    scan = read(tmp_path, image)
    assert scan.windows["LIVER (presentation state)"] == ts.Window(center=500, width=200)
    assert scan.stack[0].width == 9


def test_overlay_planes():
    path = pydicom_file("examples_overlay.dcm")
    np.testing.assert_array_equal(
        ts.read_image(path)[0].overlay, pydicom.dcmread(path).overlay_array(0x6000)
    )


def test_zipped_and_gzipped_files_are_read_without_writing(tmp_path):
    files = [write_dicom(tmp_path / "in" / str(z), flat(z), z) for z in range(3)]
    with zipfile.ZipFile(tmp_path / "cd.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for file, name in zip(files, ["DICOM/1", "../../2", "/3"], strict=True):
            archive.writestr(name, file.read_bytes())
            file.with_suffix(".dcm.gz").write_bytes(gzip.compress(file.read_bytes()))
            file.unlink()
        archive.writestr("viewer.exe", "MZ")
    before = set(tmp_path.parent.rglob("*"))
    for source in ("cd.zip", "in"):
        assert ts.read_image(tmp_path / source)[0].data[:, 0, 0].tolist() == [0, 1, 2]
    assert set(tmp_path.parent.rglob("*")) == before
    summary = ts.apply_to_files(tmp_path / "cd.zip", tmp_path / "out", form="tiff")
    assert summary.written == [tmp_path / "out/cd/CT 4.tif"]
    assert summary.passed_over[0].name == "viewer.exe"
