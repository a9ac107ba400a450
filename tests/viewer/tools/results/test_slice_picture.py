"""One slice as a file, against what napari itself draws."""

import numpy as np
import pytest
from PIL import Image
from support.light import SRGB_LEVELS, SRGB_LIGHT, mean_levels

import napari_tonescale as ts
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.source import Source
from napari_tonescale.viewer import show
from napari_tonescale.viewer.session import session_for
from napari_tonescale.viewer.tools.results import slice_picture
from napari_tonescale.viewer.tools.results.exporting import exporter

BYTES = ts.Window.from_range(0, 255)
VOLUME = np.random.default_rng(0).integers(0, 256, (4, 6, 9), "u1")


@pytest.fixture
def exported(viewer, tmp_path):
    def export(layer, *steps):
        show(viewer, layer, ts.Stack([BYTES, *steps]))
        notes = exporter(session_for(viewer, layer), tmp_path / "a.png", one_slice=True)()
        return np.array(Image.open(tmp_path / "a.png")), " ".join(notes)

    yield export
    viewer.scene.camera.orientation2d = ("down", "right")


@pytest.mark.parametrize(
    ("placement", "order", "orientation", "shape"),
    [
        ({"scale": (4, 0.5, 0.5)}, (1, 0, 2), ("up", "right"), (32, 9)),
        ({"scale": (1, 2, 1)}, (0, 2, 1), ("down", "left"), (9, 12)),
        ({"scale": (1, -1, 3)}, (0, 1, 2), ("down", "right"), (6, 27)),
        ({"scale": (1, 1, 2), "rotate": 90}, (0, 1, 2), ("up", "left"), (18, 6)),
        ({"scale": (1, 2000, 1), "units": ("mm", "um", "mm")}, (0, 1, 2), ("up", "left"), (12, 9)),
    ],
)
def test_it_is_the_picture_on_the_screen(viewer, exported, placement, order, orientation, shape):
    layer = viewer.add_image(VOLUME, **placement)
    viewer.dims.order = order
    viewer.scene.camera.orientation2d = orientation
    file, notes = exported(layer, ts.ColourScale(colours=[(0, 0, 1), (1, 1, 0)]))
    assert file.shape == (*shape, 3)
    assert notes == ""
    viewer.fit_to_view()
    screen = viewer.screenshot(flash=False)[..., :3]
    rows, columns = np.nonzero(screen.any(axis=-1))
    down = rows.min() + (np.arange(shape[0]) + 0.5) * np.ptp(rows) / shape[0]
    across = columns.min() + (np.arange(shape[1]) + 0.5) * np.ptp(columns) / shape[1]
    np.testing.assert_array_equal(file, screen[np.ix_(down.astype(int), across.astype(int))])


def test_a_turned_slice_keeps_its_area_and_has_black_corners(viewer, exported):
    file, _ = exported(viewer.add_image(np.full((100, 100), 255, "u1"), rotate=45))
    assert file.shape == (141, 141)  # 100 × √2
    assert file[0, 0] == 0
    assert file[70, 70] == 255
    assert np.count_nonzero(file) == pytest.approx(100 * 100, rel=0.02)


def test_a_halftone_is_made_of_the_files_own_pixels_and_says_so(viewer, exported):
    layer = viewer.add_image(np.full((8, 20), 127.5), scale=(2.5, 1))
    file, notes = exported(layer, ts.OrderedDither(size=2))
    assert file.shape == (20, 20)  # 8 × 2.5 rows.
    assert 0 < file.mean() < 1
    np.testing.assert_array_equal(file, np.tile(file[:2, :2], (10, 10)))  # The matrix is 2 × 2.
    assert "20 × 20 square pixels" in notes


def test_fine_grays_are_not_stretched(viewer, exported):
    layer = viewer.add_image(np.full((8, 64), 100.25), scale=(8, 1))
    file, notes = exported(layer, ts.FineGrays())
    assert file.mean() == pytest.approx(100.25, abs=0.01)
    assert notes == ""
    assert (file[0] != file[1]).any()


@pytest.mark.parametrize("scale", [(1, 1), (2, 1)])
def test_a_transparent_scale_gives_an_alpha_channel(viewer, exported, scale):
    layer = viewer.add_image(np.array([[0, 51, 255]] * 2, "u1"), scale=scale)
    file, _ = exported(layer, ts.ColourScale(colours=[(1, 0, 0)] * 2, opacities=(0, 1)))
    assert file[0].tolist() == [[255, 0, 0, 0], [255, 0, 0, 51], [255, 0, 0, 255]]


def test_an_rgb_image_is_stretched_too(viewer, exported):
    photo = np.moveaxis(VOLUME[:3], 0, -1)
    file, _ = exported(viewer.add_image(photo, rgb=True, scale=(1, 2)))
    np.testing.assert_array_equal(file, photo.repeat(2, axis=1))


def test_what_is_left_out_is_said(viewer, exported):
    layer = viewer.add_image(VOLUME[0], scale=(10_000, 1))
    viewer.add_image(VOLUME[1], name="PET", blending="additive")
    file, notes = exported(layer)
    assert file.shape == (8192, 1)  # The longest side allowed.
    assert "some detail is left out" in notes
    assert "without “PET”" in notes


@pytest.mark.parametrize("turn", [0, 90, 30])
def test_a_smaller_picture_keeps_the_light(turn):
    plane = np.random.default_rng(0).integers(0, 2, (300, 300)).astype("u1") * 255
    cosine, sine = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    to_screen = np.array([[cosine, -sine], [sine, cosine]])
    side = (cosine + sine) * 300 / 70
    pixels = slice_picture.SquarePixels(plane.shape, (70, 70), to_screen, side)
    picture = slice_picture.toned(plane, Program([], Source(plane)), pixels)
    light = np.interp(picture[25:45, 25:45], SRGB_LEVELS, SRGB_LIGHT)
    assert light.mean() == pytest.approx(0.5, abs=0.02)
    assert light.std() < 0.15
    if turn in (0, 90):
        wanted = mean_levels(np.rot90(plane, turn // 90), (70, 70), (0, 0), [70 / 300] * 2)
        assert np.abs(picture - wanted[..., 0]).max() <= 0.51


def test_a_figures_panel_is_reduced_in_light():
    plane = np.random.default_rng(0).integers(0, 256, (300, 200)).astype("u1")
    panel = ts.FigurePanel.of(ts.Scan(plane, ts.Stack(), "noise", (1, 1)))
    wanted = mean_levels(plane, (81, 54), (0, 0), (0.27, 0.27))
    assert np.abs(panel.pixels(81, 54) - wanted).max() <= 0.51
    np.testing.assert_array_equal(panel.pixels(600, 400)[::2, ::2, 0], plane)
