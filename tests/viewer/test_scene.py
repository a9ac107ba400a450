"""Which layers cover which, how overlays are averaged, and which state a layer keeps."""

import gc
import weakref
from unittest import mock

import nibabel
import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers._layer_actions import _convert_to_labels, _project
from support.gui import after_measuring, canvas, click, duplicate, settle, wait
from support.study import write_study

import napari_tonescale as ts
from napari_tonescale.viewer import fidelity, set_display, show
from napari_tonescale.viewer.drawing.drawn_layer import DrawnLayer
from napari_tonescale.viewer.session import visibility
from napari_tonescale.viewer.tools.navigation import series
from napari_tonescale.viewer.tools.results.figures import figure_of

WINDOW = ts.Window.from_range(0, 255)
PROFILE = ts.Display.modelled(black=0.4, white=350).linearize(palette="dither").profile()


@pytest.mark.parametrize(
    ("shape", "placement", "is_covered"),
    [
        ((3, 260), {"rotate": 45, "translate": (150, -20)}, False),
        ((128, 128), {"rotate": 45, "translate": (64, -26)}, False),
        ((400, 400), {"rotate": 45, "translate": (64, -219)}, True),
        ((128, 128), {}, True),
    ],
)
def test_a_turned_layer_covers_only_what_lies_under_it(shape, placement, is_covered):
    viewer = ViewerModel()
    lower = viewer.add_image(np.zeros((128, 128), np.uint8))
    upper = viewer.add_image(np.zeros(shape, np.uint8), **placement)
    assert visibility.covers(viewer, upper, lower) == is_covered


def test_a_live_layer_gets_no_live_layer():
    viewer = ViewerModel()
    first, second = (viewer.add_image(np.eye(8, dtype=np.uint8), name=name) for name in "ab")
    stack = ts.Stack([WINDOW, ts.OrderedDither()])
    viewer.layers.link_layers([second, show(viewer, first, stack)], ["colormap"])
    show(viewer, second, stack)
    assert [layer.name for layer in viewer.layers] == ["a", "a [live]", "b", "b [live]"]


@pytest.mark.parametrize("shift", [0, 7])
def test_an_averaged_frame_reads_each_overlay_once(viewer, shift):
    for index in range(9):
        placed = {"opacity": 0.5 if index else 1, "translate": (shift * index, 0)}
        layer = viewer.add_image(np.eye(1000, k=index, dtype=np.uint8), **placed)
        show(viewer, layer, ts.Stack([WINDOW]))
    with mock.patch.object(
        DrawnLayer, "sheet", autospec=True, side_effect=DrawnLayer.sheet
    ) as read:
        viewer.scene.camera.zoom = 0.3
        viewer.screenshot(flash=False)
    assert read.call_count == 10  # The image by itself, and then all nine in one blend.


def test_a_quick_frame_is_not_called_averaged(viewer, open_dock):
    stripes = np.zeros((4, 1400, 1400), np.uint8)
    stripes[:, ::2] = 255
    show(viewer, viewer.add_image(stripes), ts.Stack([WINDOW]))
    dock = open_dock("Tone scale")
    after_measuring(dock)
    assert dock.fidelity.text() == "Pixels averaged"
    with mock.patch("napari_tonescale.viewer.drawing.averager._PAUSE_SECONDS", 60):
        viewer.dims.set_current_step(0, 3)
        canvas(viewer).repaint()
        assert dock.controller.renderer.averager.is_averaging_pending
        assert dock.fidelity.text().startswith("Moving")


def test_every_frame_of_a_playing_series_is_averaged(viewer):
    show(viewer, viewer.add_image(np.zeros((4, 1400, 1400), np.uint8)), ts.Stack([WINDOW]))
    averager = series.controller_of(viewer).renderer.averager
    with mock.patch("napari_tonescale.viewer.drawing.averager._PAUSE_SECONDS", 60):
        viewer.window._qt_viewer.dims.play(0, fps=10)
        were_quick = []
        for _ in range(8):
            wait(100)
            canvas(viewer).repaint()
            were_quick.append(averager.is_averaging_pending)
        viewer.window._qt_viewer.dims.stop()
    assert not any(were_quick)


def test_no_menu_keeps_a_closed_image(viewer, open_dock):
    dock = open_dock("Tone scale")
    held = [weakref.ref(viewer.add_image(np.eye(64) * factor).data) for factor in (1, 2, 3)]
    settle(dock)
    dock.panel.add.menu().aboutToShow.emit()
    viewer.layers.clear()
    viewer.add_image(np.eye(8))
    settle(dock)
    gc.collect()
    assert [one() is None for one in held] == [True] * 3


def test_a_figure_of_a_compared_halftone_has_the_screens_two_sides(viewer, open_dock):
    layer = viewer.add_image(np.full((128, 128), 60, np.uint8), contrast_limits=(0, 255))
    dock = open_dock("Tone scale")
    set_display(viewer, PROFILE)
    show(viewer, layer, ts.Stack([WINDOW, ts.Halftone()]))
    click(dock.compare.button)
    settle(dock)
    viewer.reset_view()  # A figure holds only what is in view.
    on_screen = [pane.layer.data[:, :].mean() for pane in dock.session.panes]
    in_figure = [panel.pixels(128, 128).mean() for panel in figure_of(dock.session).panels]
    assert in_figure == pytest.approx(on_screen, abs=0.1)
    assert abs(in_figure[0] - in_figure[1]) > 1


@pytest.fixture
def study(viewer, tmp_path):
    viewer.open(write_study(tmp_path / "study"), plugin="napari-tonescale")
    wait(100)
    return viewer.layers


def test_a_scout_and_its_duplicate_both_keep_their_true_size(viewer, study, tmp_path):
    original = study["CT 1 scout"]
    for layer in (duplicate(viewer, original), original):
        layer.visible = True
        (path,) = layer.save(str(tmp_path / "a.nii"), plugin="napari-tonescale")
        assert layer.scale[-2] == pytest.approx(1)
        assert nibabel.load(path).header.get_zooms()[:2] == pytest.approx((1, 1))


def test_a_series_that_is_converted_to_labels_leaves_the_list(viewer, study):
    study.selection.active = study["CT 3 thick"]
    _convert_to_labels(study)
    assert "CT 3 thick" not in [layer.name for layer in series.listed(viewer)]


def test_a_saved_projection_says_that_it_has_no_orientation(study, tmp_path):
    _project(study, mode="max")
    with pytest.warns(ts.TonescaleWarning, match="orientation and place are not saved"):
        study[-1].save(str(tmp_path / "a.nii"), plugin="napari-tonescale")


def test_a_canvas_of_no_width_is_not_measured(viewer, open_dock):
    show(viewer, viewer.add_image(np.eye(1400, dtype=np.uint8)), ts.Stack([ts.Gamma(alpha=0.7)]))
    dock = open_dock("Tone scale")
    canvas(viewer).resize(0, 400)
    assert fidelity(viewer, dock.session.layer).text.startswith("Not measured")
