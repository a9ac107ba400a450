import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest import mock
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
import tifffile
from matplotlib.figure import Figure
from PIL import Image
from support.dicom import flat, write_dicom

import napari_tonescale as ts

WINDOW = ts.Window.from_range(0, 255)
RED = ts.ColourScale(colours=[(1, 0, 0), (1, 0, 0)])


def scan_of(data, spacing=(1.0, 1.0)):
    return ts.Scan(np.asarray(data), ts.Stack([WINDOW]), "a", spacing, calibrated=True, unit="HU")


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_the_pixels_are_the_blend_at_the_size_asked_for(tmp_path, suffix):
    anatomy = scan_of(np.full((20, 40), 100), spacing=(2.0, 0.5))
    overlay = scan_of(np.repeat([[0, 3, 9, np.nan]], 10, axis=1).repeat(20, axis=0))
    steps = ts.Stack([WINDOW, ts.Opacity(low=2, high=4), RED])
    panel = ts.FigurePanel.of(anatomy, overlays=[(overlay, steps)])
    plain = dict.fromkeys(("colour_bar", "scale_bar", "letters", "titles"), False)
    ts.write_figure(path := tmp_path / f"a{suffix}", panel, width=50.8, dpi=254, **plain)
    with Image.open(path) as picture:
        assert picture.mode == "RGB"
        assert picture.width == 508  # 2 inches at 254 dpi.
        assert round(picture.info["dpi"][0]) == 254
        seen = np.asarray(picture)[10:-10, 10:-10]  # Less the margin of 1 mm.
    assert seen.shape[:2] == (976, 488)  # 508 - 2 * 10 wide, and the slice is 40 by 20 mm.
    # The value 3 is half opaque: (100 + 255) / 2 = 178 in red, and 100 / 2 = 50 in the others.
    colours = np.repeat([(100, 100, 100), (178, 50, 50), (255, 0, 0), (100, 100, 100)], 122, axis=0)
    np.testing.assert_allclose(seen, np.broadcast_to(colours, seen.shape), atol=1)


def test_text_stays_text_and_the_scale_bar_is_true(tmp_path):
    panel = ts.FigurePanel.of(scan_of(np.eye(200)), title="$a_1$ <b>")
    ts.write_figure(tmp_path / "a.svg", panel, width=102, caption="5 $ & 6 $")
    root = ElementTree.parse(tmp_path / "a.svg").getroot()
    texts = [one.text for one in root.findall(".//{*}text")]
    assert {"$a_1$ <b>", "5 $ & 6 $", "50 mm", "HU", "100"} <= set(texts)
    (bar,) = (
        one for one in root.findall(".//{*}path") if "stroke: #ffffff" in one.get("style", "")
    )
    _, start, _, _, end, _ = bar.get("d").split()
    # The bar is 50 of the slice's 200 mm, on a panel 100 mm wide. SVG counts in points.
    assert (float(end) - float(start)) / 72 * 25.4 == pytest.approx(25, abs=0.05)
    ts.write_figure(tmp_path / "a.pdf", panel)
    assert b"/FontFile2" in (tmp_path / "a.pdf").read_bytes()


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        ("a.jpg", {}, "must end in"),
        ("a.png", {"width": 20}, "too narrow"),
        ("a.png", {"dpi": 2400, "width": 900}, "too many"),
    ],
)
def test_what_cannot_be_drawn_is_refused(tmp_path, name, options, said):
    with pytest.raises(ts.TonescaleError, match=said):
        ts.write_figure(tmp_path / name, [ts.FigurePanel.of(scan_of(np.eye(4)))] * 3, **options)
    assert not list(tmp_path.glob("a.*"))


@pytest.mark.parametrize("dtype", [np.int16, np.float32])
@pytest.mark.parametrize(
    "steps",
    [
        [ts.Window(center=40, width=400), ts.Sigmoid(), ts.dicom_palette("Hot Iron")],
        [ts.Window(center=0, width=100, function="sigmoid"), ts.Invert()],
        [ts.Equalize(), ts.Gamma(alpha=2)],
    ],
)
def test_matplotlib_draws_the_same_colours(steps, dtype):
    values = np.arange(-300, 400).reshape(20, 35).astype(dtype)
    stack = ts.Stack(steps).added(ts.Opacity(low=-100, high=155))
    image = Figure().add_subplot().imshow(values, **stack.for_matplotlib(values))
    drawn = image.to_rgba(values, bytes=True).astype(int)
    assert np.abs(drawn[..., :3] - np.atleast_3d(stack.apply(values))).max() <= 1
    assert np.abs(drawn[..., 3] - np.clip(values + 100, 0, 255)).max() <= 1


def test_matplotlib_is_imported_only_when_needed():
    code = "import sys, napari_tonescale as ts; ts.write_figure, ts.Stack"
    code += "; assert 'matplotlib' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_exports_hold_the_opacity_or_say_that_they_do_not(tmp_path, name):
    scan = scan_of(np.array([[0, 51], [102, 255]]))
    stack = ts.Stack([WINDOW, ts.Opacity(low=0, high=102)])
    path = ts.write_image(tmp_path / name, scan, stack)
    written = tifffile.imread(path) if name == "a.tif" else np.asarray(Image.open(path))
    assert written[..., 3].tolist() == [[0, 128], [255, 255]]
    np.testing.assert_array_equal(written[..., 0], scan.data)
    with pytest.warns(ts.TonescaleWarning, match="opacity is left out"):
        ts.write_image(tmp_path / "a.ome.zarr", scan, stack)


def test_the_letters_stand_at_the_patients_sides(tmp_path):
    """In an axial DICOM slice, columns run to the patient's left and rows to the back."""
    (scan,) = ts.read_image(write_dicom(tmp_path / "a.dcm", flat(0, (40, 80))))
    ts.write_figure(path := tmp_path / "a.svg", ts.FigurePanel.of(scan))
    texts = ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")
    places = {text.text: text for text in texts}
    assert float(places["R"].get("x")) < float(places["L"].get("x"))
    assert float(places["A"].get("y")) < float(places["P"].get("y"))


def test_a_figure_never_replaces_its_own_input(tmp_path):
    """The input is an export of ours, so no other guard would keep it."""
    path = ts.write_image(tmp_path / "a.png", scan_of(np.full((8, 8), 9, np.uint8)))
    before = path.read_bytes()
    (scan,) = ts.read_image(path)
    with pytest.raises(ts.FileError, match="would overwrite an input"):
        ts.write_figure(path, ts.FigurePanel.of(scan))
    assert path.read_bytes() == before


@pytest.mark.parametrize(("shape", "z"), [((4, 6), 5.0), ((4, 5), 0.0)])
def test_an_overlay_on_another_grid_is_refused(tmp_path, shape, z):
    (anatomy,) = ts.read_image(write_dicom(tmp_path / "a.dcm", flat(0, (4, 6))))
    (overlay,) = ts.read_image(write_dicom(tmp_path / "b.dcm", flat(0, shape), z))
    with pytest.raises(ts.ParameterError, match="another grid"):
        ts.FigurePanel.of(anatomy, overlays=[(overlay, overlay.stack)])


def read_sheets_or_text(path, panel, **options):
    ts.write_figure(path, panel, **options)
    return [one.text for one in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


@pytest.mark.parametrize("caption", ["WIDE WHITE MATTER " * 12, "W" * 150, "il " * 200])
def test_lines_break_by_their_width(tmp_path, caption):
    panel = ts.FigurePanel.of(scan_of(np.full((2, 40), 255)))
    ts.write_figure(path := tmp_path / "a.png", panel, width=85, dpi=254, caption=caption)
    inked = np.flatnonzero((np.asarray(Image.open(path).convert("L"))[-150:] < 128).any(axis=0))
    assert 700 < inked.max() <= 840  # At 10 pixels to the mm, the margin begins at 840.


def test_letters_that_no_font_has_are_named(tmp_path):
    panel = ts.FigurePanel.of(scan_of(np.eye(4)), title="a\U00013000")  # A hieroglyph.
    with (
        mock.patch("matplotlib.font_manager.get_font_names", return_value=[]),
        pytest.warns(ts.TonescaleWarning, match="boxes: \U00013000"),
    ):
        assert "a□" in read_sheets_or_text(tmp_path / "a.svg", panel)


@pytest.mark.filterwarnings("error")
def test_a_letter_of_another_installed_font_is_drawn(tmp_path):
    """matplotlib's own STIX has the script capital, and DejaVu Sans does not."""
    panel = ts.FigurePanel.of(scan_of(np.eye(4)), title="\U0001d49c")
    assert "\U0001d49c" in read_sheets_or_text(tmp_path / "a.svg", panel)


def test_large_numbers_are_in_plain_digits(tmp_path):
    stack = ts.Stack([ts.Window.from_range(63_870_000, 63_870_200)])
    texts = read_sheets_or_text(tmp_path / "a.svg", ts.FigurePanel.of(scan_of(np.eye(4)), stack))
    assert {"W 200  C 63870100 HU", "63870000", "63870200"} <= set(texts)


def test_threads_leave_the_users_settings_as_they_were(tmp_path):
    panel = ts.FigurePanel.of(scan_of(np.eye(4)))
    paths = [tmp_path / f"{number}.pdf" for number in range(8)]
    with matplotlib.rc_context({"font.size": 17}), ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda path: ts.write_figure(path, panel, width=40), paths))
        assert matplotlib.rcParams["font.size"] == 17
    assert not any(b"/Type3" in path.read_bytes() for path in paths)


def test_a_toned_export_claims_no_recorded_values(tmp_path):
    (toned,) = ts.read_image(
        ts.write_image(tmp_path / "a.nii", scan_of(np.eye(8) * 99), ts.Stack([WINDOW]))
    )
    panel = ts.FigurePanel.of(toned)
    assert panel.title == ""
    assert panel.bars == []
