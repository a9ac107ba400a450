"""Values, units and colours mean what their files say, in every format."""

import nibabel
import numpy as np
import pytest
import SimpleITK
import tifffile
import zarr
from PIL import Image
from pydicom import uid
from pydicom.dataset import Dataset
from support.dicom import item, make_dataset, write_dicom

import napari_tonescale as ts

pytestmark = pytest.mark.filterwarnings("ignore::napari_tonescale.TonescaleWarning")
RAMP8 = np.arange(256, dtype="u1").reshape(16, 16)
RAMP12 = np.arange(4096, dtype="u2").reshape(64, 64)
GRAYS = np.tile(np.arange(256), (3, 1))
EMBER = np.stack([np.clip(3 * np.arange(256) - 255 * gun, 0, 255) for gun in range(3)])


def read(path):
    (scan,) = ts.read_image(path)
    return scan


def shown(scan, *steps):
    return np.asarray(ts.Stack([*scan.stack, *steps]).apply(scan.data, padding=scan.padding))


def said(scan):
    return " ".join(scan.notes).lower()


def nifti(path, data, **fields):
    image = nibabel.Nifti1Image(data, np.eye(4))
    for key, value in fields.items():
        image.header[key] = value
    nibabel.save(image, path)
    return path


def imagej(path, data, *lines, table=None, **options):
    if table is not None:
        options["colormap"] = table.astype("u2") << 8
        options["photometric"] = "palette" if data.dtype == np.uint8 else "minisblack"
    if table is not None and data.dtype != np.uint8:
        options["extratags"] = [(320, "H", 768, options.pop("colormap").ravel(), True)]
    text = "\n".join(["ImageJ=1.54f", *lines, ""])
    tifffile.imwrite(path / "a.tif", data, metadata=None, description=text, **options)
    return read(path / "a.tif")


def ome_zarr(path, data, letters, pyramid=None, **more):
    group = zarr.open_group(path / "a.ome.zarr", mode="w")
    group.create_array("0", shape=data.shape, dtype=data.dtype)[:] = data
    axes = [
        {"name": one, "type": {"c": "channel", "t": "time"}.get(one, "space")} for one in letters
    ]
    pyramid = pyramid or {"axes": axes, "datasets": [{"path": "0"}]}
    group.attrs["ome"] = {"version": "0.5", "multiscales": [pyramid], **more}
    return read(path / "a.ome.zarr")


def saved(folder, data, suffix):
    path = folder / f"a{suffix}"
    if suffix == ".dcm":
        return write_dicom(path, data)
    SimpleITK.WriteImage(SimpleITK.GetImageFromArray(data), path)
    return path


@pytest.mark.parametrize("suffix", [".dcm", ".nii.gz", ".nrrd", ".mha", ".tif", ".png"])
def test_a_hot_pixel_is_named_and_a_window_offered(tmp_path, suffix):
    data = np.random.default_rng(0).integers(200, 900, (300, 300)).astype("u2")
    assert read(saved(tmp_path, data, suffix)).fitted_window is None
    data[3, 3] = 32000
    scan = read(saved(tmp_path, data, suffix))
    assert "extreme values" in said(scan)
    assert scan.fitted_window.span == pytest.approx((200, 899))


@pytest.mark.parametrize(("low", "high"), [(0, 255), (40000, 50000), (0, 1e6), (-1e6, 1e6)])
@pytest.mark.parametrize("background", [0, 0.99])
def test_a_window_that_hides_the_values_is_named(tmp_path, low, high, background):
    random = np.random.default_rng(0)
    data = random.uniform(600, 30000, (64, 64, 8)).astype("f4")
    data[random.random(data.shape) < background] = 0
    scan = read(nifti(tmp_path / "a.nii", data, cal_min=low, cal_max=high))
    assert "the file's window shows" in said(scan)
    assert scan.stack[0].span == pytest.approx((low, high))
    assert len(np.unique(ts.Stack([scan.fitted_window]).apply(scan.data))) > 100


def test_real_windows_and_masks_get_no_note(tmp_path, ct):
    for center, width in [(40, 80), (-600, 1500), (600, 4000)]:
        path = write_dicom(tmp_path / "a.dcm", ct, WindowCenter=center, WindowWidth=width)
        assert read(path).fitted_window is None
    assert read(nifti(tmp_path / "a.nii", (ct > 0).astype("u1"), cal_max=1)).fitted_window is None
    assert read(saved(tmp_path, (ct > 0).astype("u1"), ".png")).fitted_window.span == (0, 1)


@pytest.mark.parametrize("bits", [10, 12, 15])
def test_a_voi_lut_that_fills_few_of_its_bits(tmp_path, bits):
    table = Dataset()
    table.add_new("LUTDescriptor", "US", [4096, 0, 16])
    table.add_new("LUTData", "OW", np.linspace(0, 2**bits - 1, 4096).astype("<u2").tobytes())
    scan = read(write_dicom(tmp_path / "a.dcm", RAMP12, VOILUTSequence=[table]))
    assert f"fill {bits} of the 16 bits" in said(scan)
    fitted = ts.Stack([scan.fitted_window]).apply(scan.data)
    np.testing.assert_allclose(fitted, RAMP12 / 4095 * 255, atol=1)


@pytest.mark.parametrize("dtype", ["i2", "f4"])
@pytest.mark.parametrize(
    "steps",
    [
        [ts.Invert()],
        [ts.Invert(), ts.Halftone()],
        [ts.Equalize(scope="slice"), ts.Invert(), ts.FineGrays()],
        [ts.dicom_palette("Winter")],
        [ts.Window.from_range(0.5, 1)],
    ],
)
@pytest.mark.parametrize("padding", [(-40, -1), (5000, 5000)])
def test_padding_is_black_under_every_step(steps, dtype, padding):
    data = RAMP12.astype(dtype)
    data[:, :20] = padding[1]
    stack = ts.Stack([ts.Bilateral(), ts.Window.from_range(0, 4095), *steps])
    picture = stack.apply(data, padding=padding)
    assert not picture[:, :20].any()
    assert picture[:, 20:].any()


def mapping(unit, slope=1.0, intercept=0.0):
    code = item(CodeValue=unit, CodingSchemeDesignator="UCUM", CodeMeaning=unit)
    line = {"RealWorldValueSlope": slope, "RealWorldValueIntercept": intercept}
    return {"RealWorldValueMappingSequence": [item(MeasurementUnitsCodeSequence=[code], **line)]}


def derived(term="AXIAL", **more):
    return {"ImageType": ["DERIVED", "SECONDARY", "AXIAL", term], **more}


@pytest.mark.parametrize(
    ("attributes", "unit"),
    [
        ({"ImageType": ["ORIGINAL", "PRIMARY", "AXIAL"]}, "HU"),
        (derived("MPR", RescaleSlope=1, RescaleIntercept=-1024), "HU"),
        (derived("VMI", RescaleType="HU"), "HU"),
        (derived("VMI", **mapping("[hnsf'U]")), "HU"),
        (derived(RescaleType="US", RescaleSlope=0.01, **mapping("mg/mL", 0.01)), "mg/mL"),
        (derived(RescaleType="HU", **mapping("ml/100g/min")), "ml/100g/min"),
        (derived("EFF_ATOMIC_NUM", **mapping("1", 0.1)), ""),
        (derived("ELECTRON_DENSITY", RescaleIntercept=-1024), ""),
        (derived(RescaleType="US", RescaleIntercept=-1024), ""),
        (derived("SOME_MAP", RescaleSlope=0.1, RescaleIntercept=0), ""),
        (derived("SOME_MAP"), ""),
        ({"ImageType": ["ORIGINAL", "PRIMARY", "LOCALIZER"]}, ""),
    ],
)
def test_a_unit_is_stated_only_if_the_file_supports_it(tmp_path, attributes, unit):
    assert read(write_dicom(tmp_path / "a.dcm", RAMP12, **attributes)).unit == unit


@pytest.mark.parametrize("data", [RAMP8, RAMP8.astype("u2")])
@pytest.mark.parametrize("table", [EMBER, GRAYS, 255 - GRAYS, GRAYS // 2])
def test_imagejs_table_is_spread_over_its_display_range(tmp_path, data, table):
    scan = imagej(tmp_path, data, "min=50.0", "max=150.0", table=table)
    np.testing.assert_array_equal(scan.data, data)
    wanted = table.T[np.clip((data.astype(int) - 50) * 256 // 100, 0, 255)]
    assert np.abs(shown(scan).reshape(16, 16, -1) - wanted).max() <= 3


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize(
    "grays", [GRAYS[0], 255 - GRAYS[0], GRAYS[0] ** 2 // 255, GRAYS[0] * 37 % 256]
)
def test_a_gray_palette_gives_a_gray_image(tmp_path, suffix, grays):
    picture = Image.fromarray(RAMP8)
    picture.putpalette(np.repeat(grays, 3).tolist())
    picture.save(tmp_path / f"a{suffix}")
    scan = read(tmp_path / f"a{suffix}")
    np.testing.assert_array_equal(np.atleast_3d(shown(scan))[..., -1], grays[RAMP8])
    is_ordered = len(set(np.sign(np.diff(grays))) - {0}) == 1
    np.testing.assert_array_equal(scan.data, RAMP8 if is_ordered else grays[RAMP8])


@pytest.mark.parametrize("options", [{}, {"photometric": "miniswhite"}, {"table": 255 - GRAYS}])
def test_dark_is_dense(tmp_path, options):
    """ImageJ 1.53t reports these densities for the grays 10, 100 and 200."""
    scan = imagej(tmp_path, 255 - RAMP8 if options else RAMP8, "cf=21", **options)
    np.testing.assert_allclose(scan.data.flat[[10, 100, 200]], [1.407, 0.407, 0.106], atol=1e-3)
    assert shown(scan).flat[10] < shown(scan).flat[200]


@pytest.mark.parametrize("table", [None, EMBER, 255 - GRAYS])
def test_a_falling_calibration_looks_as_the_stored_values_do(tmp_path, table):
    plain = imagej(tmp_path, RAMP8, table=table)
    falling = imagej(tmp_path, RAMP8, "cf=0", "c0=1000.0", "c1=-0.5", table=table)
    np.testing.assert_array_equal(falling.data, 1000 - RAMP8 / 2)
    np.testing.assert_array_equal(shown(falling), shown(plain))


@pytest.mark.parametrize(("unit", "mm"), [("um", 5e-4), ("micron", 5e-4), ("mm", 5e-5)])
def test_imagejs_unit_beside_a_resolution_in_centimetres(tmp_path, unit, mm):
    scan = imagej(tmp_path, RAMP8, f"unit={unit}", resolution=(2e4, 2e4), resolutionunit=3)
    assert scan.spacing == pytest.approx((mm, mm))
    assert ("two units" in said(scan)) == (unit == "mm")


@pytest.mark.parametrize(
    ("letters", "shape"), [("cyx", (3, 1, 16, 16)), ("tyx", (3, 1, 16, 16)), ("zyx", (3, 16, 16))]
)
def test_only_space_makes_slices_in_ome_zarr(tmp_path, letters, shape):
    assert ome_zarr(tmp_path, np.stack([RAMP8] * 3), letters).data.shape == shape


def test_ome_zarrs_windows_are_used_or_named(tmp_path):
    first = {"window": {"start": 100, "end": 1100}, "inverted": True, "color": "00FF00"}
    scan = ome_zarr(tmp_path, RAMP12[None], "cyx", omero={"channels": [first]})
    np.testing.assert_allclose(
        shown(scan), 255 - np.clip(RAMP12 - 100.0, 0, 1000) * 0.255, atol=0.51
    )
    assert "colour is not applied" in said(scan)
    second = {"window": {"start": 0, "end": 50}, "label": "PET"}
    scan = ome_zarr(tmp_path, np.stack([RAMP12] * 2), "cyx", omero={"channels": [first, second]})
    assert scan.windows["Channel 2 PET"].span == (0, 50)
    assert "one window for all channels" in said(scan)


@pytest.mark.parametrize("more", [[], [{"type": "rotation", "rotation": [[0, 1], [-1, 0]]}]])
def test_ome_zarr_0_6_keeps_its_geometry(tmp_path, more):
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    steps = [{"type": "scale", "scale": [5, 2]}, {"type": "translation", "translation": [7, 0]}]
    placing = {"type": "sequence", "transformations": steps + more, "output": "body"}
    systems = [{"name": "other", "axes": ["y", "x"]}, {"name": "body", "axes": axes}]
    levels = [{"path": "0", "coordinateTransformations": [placing]}]
    scan = ome_zarr(tmp_path, RAMP8, "yx", {"coordinateSystems": systems, "datasets": levels})
    assert scan.spacing == pytest.approx((0.005, 0.002))  # 5 and 2 µm, in mm.
    assert scan.origin == pytest.approx((0.007, 0))
    assert ("rotation" in said(scan)) == bool(more)


def test_a_plate_is_refused_by_name(tmp_path):
    root = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=2)
    root.create_group("A").create_group("1")
    with pytest.raises(ts.FileError, match="holds A; open one"):
        read(tmp_path / "a.zarr")
    root.attrs["plate"] = {"wells": [{"path": "A/1"}]}
    with pytest.raises(ts.FileError, match="a plate; open one of its wells: A/1"):
        read(tmp_path / "a.zarr")


@pytest.mark.parametrize(("intent", "count"), [(2003, 3), (2004, 4), (1007, 3)])
def test_niftis_components_are_colour_or_named(tmp_path, intent, count):
    data = np.random.default_rng(0).integers(0, 256, (8, 6, 4, 1, count), "u1")
    scan = read(nifti(tmp_path / "a.nii", data, intent_code=intent))
    assert scan.data.shape == ((3, 4, 6, 8) if intent == 1007 else (4, 6, 8, 3))
    assert ("components" in said(scan)) == (intent == 1007)
    assert ("transparency" in said(scan)) == (count == 4)


@pytest.mark.parametrize("alpha", [0, 255])
@pytest.mark.parametrize("name", ["RGBA.png", "LA.png", "P.png", "RGBA.tif", "LA.tif", "RGBA.mha"])
def test_transparency_is_named_if_there_is_any(tmp_path, name, alpha):
    pixels = np.dstack([RAMP8, RAMP8.T, RAMP8, np.where(RAMP8 < 128, alpha, 255).astype("u1")])
    if name.endswith(".mha"):
        SimpleITK.WriteImage(SimpleITK.GetImageFromArray(pixels, True), tmp_path / name)
    else:
        Image.fromarray(pixels).convert(name.split(".")[0]).save(tmp_path / name)
    assert ("transparency" in said(read(tmp_path / name))) == (alpha == 0)


def with_state(folder, image, **asked):
    """Read an image of the stored values 0 to 2040, and a state with the window 1064 / 400."""
    write_dicom(folder / "i.dcm", RAMP8.astype("u2") * 8, SOPInstanceUID="1.2", **image)
    state = make_dataset(RAMP8, SOPClassUID=uid.GrayscaleSoftcopyPresentationStateStorage, **asked)
    del state.PixelData
    images = [item(ReferencedSOPInstanceUID="1.2")]
    state.ReferencedSeriesSequence = [item(ReferencedImageSequence=images)]
    state.SoftcopyVOILUTSequence = [item(WindowCenter=1064, WindowWidth=400)]
    state.save_as(folder / "s.dcm", enforce_file_format=True)
    return read(folder)


@pytest.mark.parametrize(("slope", "intercept"), [(1, -1024), (0.5, 3)])
def test_a_state_without_a_modality_lut_reads_stored_values(tmp_path, slope, intercept):
    scan = with_state(tmp_path, {"RescaleSlope": slope, "RescaleIntercept": intercept})
    # 133 * 8 = 1064 is the window's center, so it is mid-gray.
    assert ts.Stack([scan.windows["Presentation state"]]).apply(scan.data).flat[133] == 128


@pytest.mark.parametrize("photometric", ["MONOCHROME1", "MONOCHROME2"])
@pytest.mark.parametrize("shape", ["IDENTITY", "INVERSE"])
def test_a_states_inversion_is_named_where_it_differs(tmp_path, photometric, shape):
    scan = with_state(
        tmp_path, {"PhotometricInterpretation": photometric}, PresentationLUTShape=shape
    )
    assert ("inversion" in said(scan)) == ((photometric == "MONOCHROME1") != (shape == "INVERSE"))


@pytest.mark.parametrize(
    ("first", "last"), [([1, 1], [16, 16]), ([16, 1], [1, 16]), ([1, 4], [16, 16])]
)
def test_a_states_crop_is_named(tmp_path, first, last):
    area = item(DisplayedAreaTopLeftHandCorner=first, DisplayedAreaBottomRightHandCorner=last)
    scan = with_state(tmp_path, {}, DisplayedAreaSelectionSequence=[area])
    assert ("crop" in said(scan)) == (first == [1, 4])


@pytest.mark.parametrize(("centre", "greatest"), [(0.5, 1), (0.5, 0.4), (3, 2.4)])
def test_a_window_of_width_1_that_blanks_small_values_is_named(tmp_path, centre, greatest):
    pixels = np.linspace(0, 1000, 4096).astype("<u2").reshape(64, 64)
    scale = {"RescaleSlope": greatest / 1000, "RescaleIntercept": 0}
    path = write_dicom(tmp_path / "a.dcm", pixels, WindowCenter=centre, WindowWidth=1, **scale)
    assert "only black or white" in said(read(path))
