"""Maps over anatomy, on the screen and in figures."""

import nibabel
import numpy as np
import pytest
from PIL import Image
from support.gui import answer_file_dialogs, choose, click, drag, plot_point, settle

import napari_tonescale as ts
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.stack.overlay import overlay_steps
from napari_tonescale.viewer import fidelity, set_display, show
from napari_tonescale.viewer.session import session_for
from napari_tonescale.viewer.session.readout import readout
from napari_tonescale.viewer.tools.compare.comparison import Split
from napari_tonescale.viewer.tools.compare.sides import against_reference
from napari_tonescale.viewer.tools.results.figures import figure_of
from napari_tonescale.widgets.tone.figure_dialog import FigureDialog

LEVELS = np.arange(256)
TABLE = 255 * (LEVELS / 255) ** 1.3
PROFILE = ts.DisplayProfile(name="desk", origin="invented", table=np.tile(TABLE, (3, 1)).T.tolist())
ANATOMY = np.tile(np.arange(10, 250, 20, dtype=np.uint8)[:, None], (1, 25))
MAP = np.tile(np.linspace(-6, 6, 25, dtype=np.float32), (12, 1))
STEPS = ts.Stack([ts.Window.from_range(-6, 6), ts.ColourScale(colours=[(0, 0, 1), (1, 0, 0)])])
FADING = STEPS.added(ts.Opacity(low=2, high=4, two_sided=True))


def blend(opacity):
    tone = (MAP[..., None] + 6.0) / 12
    colours = 255 * (tone * [1, 0, 0] + (1 - tone) * [0, 0, 1])
    return opacity[..., None] * colours + (1 - opacity[..., None]) * ANATOMY[..., None]


FADED = blend(np.clip((abs(MAP) - 2.0) / 2, 0, 1))


def colours_on_screen(viewer):
    """Return the mean colour on the screen of each pixel of the image."""
    seen = viewer.export_figure(scale_factor=16, flash=False)[..., :3]
    return seen.reshape(len(seen) // 16, 16, -1, 16, 3).mean(axis=(1, 3))


@pytest.fixture
def overlay(viewer):
    show(
        viewer, viewer.add_image(ANATOMY, name="anatomy"), ts.Stack([ts.Window.from_range(0, 255)])
    )
    return viewer.add_image(MAP, name="map")


@pytest.mark.parametrize("has_table", [False, True])
@pytest.mark.parametrize("output", ["colormap", "live", "layer"])
def test_it_fades_in(viewer, overlay, output, has_table):
    set_display(viewer, PROFILE if has_table else None)
    show(viewer, overlay, FADING, output)
    if output == "layer":
        overlay.visible = False
    wanted = np.interp(FADED, LEVELS, TABLE) if has_table else FADED
    np.testing.assert_allclose(colours_on_screen(viewer), wanted, atol=1.5)
    if output != "layer":
        said = fidelity(viewer, overlay)
        assert not said.warning
        assert "blended over “anatomy”" in said.text


def test_a_threshold_on_floats_is_sharp_in_the_colormap(viewer, overlay):
    near = np.float32(2) + np.float32(2e-5) * np.arange(-2, 3)
    overlay.data = np.tile(np.concatenate([near, -near, np.zeros(15)]).astype(np.float32), (12, 1))
    show(viewer, overlay, STEPS.added(ts.Opacity(low=2, high=2, two_sided=True)))
    assert session_for(viewer, overlay).live.layer is None
    is_opaque = colours_on_screen(viewer)[5, :, 1] == 0
    assert is_opaque[:10].tolist() == [False, False, True, True, True] * 2


def test_a_wrong_blend_is_found(viewer, overlay, monkeypatch):
    show(viewer, overlay, FADING)
    monkeypatch.setattr(ts.Opacity, "__call__", lambda _, values: np.full(np.shape(values), 0.3))
    assert "off by" in fidelity(viewer, overlay).text


@pytest.mark.parametrize("output", ["colormap", "live"])
def test_in_3d_the_anatomy_shows_through(viewer, output):
    viewer.add_image(np.full((8, 32, 32), 100, np.uint8), contrast_limits=(0, 255))
    values = np.zeros((8, 32, 32), np.float32)
    values[:, :, 16:] = 6
    layer = viewer.add_image(values, blending="translucent_no_depth")
    show(viewer, layer, FADING, output)
    viewer.dims.ndisplay = 3
    seen = viewer.screenshot(flash=False)[..., :3]
    height, width, _ = seen.shape
    assert seen[height // 2, [width // 2 - 40, width // 2 + 40]].tolist() == [
        [100] * 3,
        [255, 0, 0],
    ]


def test_one_action_makes_an_overlay_and_its_handles_are_dragged(viewer, open_dock):
    signed = viewer.add_image(MAP, name="map")
    viewer.add_image(ANATOMY, name="anatomy", contrast_limits=(0, 255))
    viewer.layers.selection.active = signed
    dock = open_dock("Tone scale")
    choose(dock.steps_menu, "Show as overlay")
    settle(dock)
    window, opacity, _ = dock.session.stack
    assert window.center == 0
    assert opacity.two_sided
    assert not dock.status.said.warning
    red, _, blue = colours_on_screen(viewer)[3].T
    # The map is 0 there, so the anatomy's 70 shows, in a window up to its brightest value.
    assert red[12] == round(255 * 70 / 230)
    assert red[-1] > blue[-1] + 99
    assert blue[0] > red[0]
    plot = dock.panel.plot
    drag(plot.viewport(), plot_point(plot, opacity.low, 128), plot_point(plot, 1, 128))
    assert dock.session.stack[1].low == pytest.approx(1, abs=0.2)
    viewer.cursor.position = (3, 24)
    assert readout(dock.session) == "6;  “anatomy” 70"


def test_a_figure_has_what_is_in_view_without_the_table(viewer, overlay):
    set_display(viewer, PROFILE)
    show(viewer, overlay, FADING, "live")
    labels = viewer.add_labels(np.pad(np.ones((1, 1), np.uint8), ((0, 11), (12, 12))), opacity=1)
    viewer.add_points([[3, 3]], name="dots")
    wanted = FADED.copy()
    wanted[0, 12] = 255 * labels.get_color(1)[:3]
    figure = figure_of(session_for(viewer, overlay))
    (panel,) = figure.panels
    np.testing.assert_allclose(panel.pixels(12, 25), wanted, atol=1)
    assert [bar.limits for bar in panel.bars] == [(0, 255), (-6, 6)]
    assert "“dots” is left out" in figure.notes[0]
    assert "table is left out" in figure.notes[1]
    (panel,) = figure_of(session_for(viewer, overlay), with_table=True).panels
    np.testing.assert_allclose(panel.pixels(12, 25), np.interp(wanted, LEVELS, TABLE), atol=1)


def test_the_sides_and_the_cells_are_panels(viewer, overlay):
    set_display(viewer, PROFILE)
    session = session_for(viewer, viewer.layers[0])
    viewer.canvas.grid.enabled = True
    assert len(figure_of(session).panels) == 2
    overlay.visible = False
    viewer.layers.selection.active = session.layer
    Split(session, lambda: against_reference(session))
    viewer.fit_to_view()
    left, right = (panel.pixels(12, 25)[..., 0] for panel in figure_of(session).panels)
    np.testing.assert_array_equal(left, ANATOMY)
    np.testing.assert_allclose(right, TABLE[ANATOMY], atol=0.5)


def test_three_windows_take_six_actions(viewer, open_dock, monkeypatch, tmp_path):
    viewer.open_sample("napari-tonescale", "ct")
    dock = open_dock("Tone scale")
    settle(dock)
    viewer.fit_to_view()  # The dock has narrowed the canvas, and a figure holds what is in view.
    answer_file_dialogs(monkeypatch, path := tmp_path / "windows.png")
    choose(dock.export, "Figure")
    dialog = dock.findChild(FigureDialog)
    for row in (-7, -6, -5):
        item = dialog.windows.item(dialog.windows.count() + row)
        item.setCheckState(type(item.checkState()).Checked)
    click(dialog.save)
    with Image.open(path) as picture:
        assert picture.width == 2008
        assert picture.height < picture.width / 2
    assert "Saved windows.png" in dock.message.text()


@pytest.mark.parametrize(
    ("values", "counts", "opaque", "clear"),
    [
        ([-1000, 30, 900], [60, 32, 8], 900, -1000),
        ([0, 1], [90, 10], 1, 0),
        ([-5, -0.3, 0.3, 5], [2, 48, 48, 2], -5, 0.3),
        ([-8, -1, 0], [5, 45, 50], -8, 0),
    ],
    ids=["CT", "mask", "signed", "negative"],
)
def test_an_overlay_shows_the_strongest_values(values, counts, opaque, clear):
    _, opacity, _ = overlay_steps(Histogram.of(np.array(values, float), np.array(counts)))
    assert opacity(np.array([opaque, clear])).tolist() == [1, 0]


def test_a_threshold_is_typed_in_one_field(viewer, overlay, open_dock):
    overlay.data = peaked = MAP**3 / 36  # From -6 to 6 and mostly near 0, as a statistic is.
    dock = open_dock("Tone scale")
    choose(dock.steps_menu, "Show as overlay")
    for threshold in (5.9, 3.1):  # Above and below the guess.
        dock.panel.editor.form.controls["low"].value = threshold
        settle(dock)
        (opacity,) = dock.session.stack.recipe.opacities
        np.testing.assert_array_equal(opacity(peaked), abs(peaked) >= threshold)


def test_a_narrow_fade_leaves_no_live_layer_behind(viewer):
    layer = viewer.add_image(np.random.default_rng(0).normal(0, 3, (600, 600)).astype("f4"))
    session = session_for(viewer, layer)
    session.edit(STEPS.added(ts.Opacity(low=3.1, high=3.101)))
    assert session.shown_layer is not layer
    session.edit(FADING)
    assert session.shown_layer is layer


def test_a_statistic_is_offered_as_an_overlay_on_a_brightened_anatomy(viewer, open_dock, tmp_path):
    t1 = np.linspace(0, 500, 4000).reshape(20, 20, 10)
    t1[0, 0, 1] = 900
    statistic = nibabel.Nifti1Image(t1 / 100, np.eye(4))
    statistic.header.set_intent("z score")
    nibabel.save(nibabel.Nifti1Image(t1, np.eye(4)), tmp_path / "t1.nii")
    nibabel.save(statistic, tmp_path / "z.nii")
    dock = open_dock("Tone scale")
    (anatomy,) = viewer.open(tmp_path / "t1.nii", plugin="napari-tonescale")
    settle(dock)
    assert not dock.offer_overlay.isVisible()
    viewer.open(tmp_path / "z.nii", plugin="napari-tonescale")
    settle(dock)
    click(dock.offer_overlay)
    settle(dock)
    assert dock.session.stack.recipe.opacities
    assert not dock.offer_overlay.isVisible()
    assert anatomy.contrast_limits == pytest.approx([0, np.percentile(t1[t1 > 0], 99.5)], abs=0.1)
