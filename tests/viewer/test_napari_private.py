"""Each test fails when napari changes a private name or behaviour that we depend on."""

import re
from pathlib import Path

import numpy as np
import pytest
from napari.components import ViewerModel
from qtpy.QtGui import QOpenGLContext
from support.gui import settle

import napari_tonescale as ts
from napari_tonescale.viewer import napari_private, set_display, show
from napari_tonescale.viewer.drawing.canvas_marks import CanvasLabel
from napari_tonescale.viewer.plan import Gpu
from napari_tonescale.viewer.session import controller_of

SOURCE = Path(napari_private.__file__).read_text(encoding="utf-8")
OURS = set(re.findall(r"^(?:def )?(_\w+)", SOURCE, re.MULTILINE))
PRIVATE = set(re.findall(r"(?:\.|import )(_[a-zA-Z]\w*)", SOURCE)) - OURS
UNDOCUMENTED = {"layer_to_visual", "grid_views", "first_visible", "source_wrapper"}


def use_everything(viewer, open_dock):
    """Do the dock's main job, with each optional feature that needs a private name."""
    layer = viewer.add_image(np.full((8, 8), 40, np.int16), contrast_limits=(0, 50))
    twin = viewer.add_image(np.eye(4), translate=(-30, 0))
    viewer.layers.link_layers([layer, twin])
    viewer.layers.selection.active = layer
    dock = open_dock("Tone scale")
    layer.colorbar.visible = True
    set_display(viewer, ts.JndCurve(levels=(0, 255), jnds=(2, 2)))
    for output, way in (("live", "Side by side"), ("colormap", "Compare off")):
        show(viewer, layer, ts.Stack([ts.Window.from_range(0, 100), ts.Invert()]), output)
        dock.compare.mode.setCurrentText(way)
        settle(dock)
    return dock


def test_this_napari_has_every_name(viewer, open_dock):
    dock = use_everything(viewer, open_dock)
    assert napari_private.left_out == set()
    assert dock.display_note.text() == ""
    assert dock.controller.renderer.gpu == Gpu(has_shader=True, has_last_pass=True)


@pytest.mark.filterwarnings("ignore::napari_tonescale.TonescaleWarning")
@pytest.mark.parametrize("name", sorted(PRIVATE | UNDOCUMENTED))
def test_the_dock_does_its_job_without_a_name(viewer, open_dock, monkeypatch, name):
    """Simulate a name that napari has changed, by misspelling it in our module's source."""
    module = {"__name__": napari_private.__name__}
    exec(re.sub(rf"\b{name}\b", f"{name}_gone", SOURCE), module)
    for key, value in module.items():
        monkeypatch.setattr(napari_private, key, value, raising=False)
    dock = use_everything(viewer, open_dock)
    if dock.controller.renderer.canvas is None:
        assert "napari's own colormaps draw" in dock.display_note.text()
        assert "exact" not in dock.status.said.text
    else:
        assert bool(napari_private.left_out) == ("has changed" in dock.display_note.text())
    viewer.scene.camera.center = (4, 4)
    shot = viewer.screenshot(flash=False)
    # The value 40 in a window from 0 to 100, inverted: 1 - 0.4.
    assert shot[len(shot) // 2, shot.shape[1] // 2, 0] == pytest.approx(0.6 * 255, abs=1)


def test_docks_get_a_proxy_that_can_be_unwrapped(viewer, dock):
    assert dock.viewer is viewer


def test_the_canvas_context_can_be_made_current(viewer):
    canvas = napari_private.canvas_widget(viewer)
    canvas.doneCurrent()
    napari_private.prepare_to_remove_layer(viewer)
    assert QOpenGLContext.currentContext() is canvas.context()
    assert napari_private.canvas_widget(ViewerModel()) is None


def test_a_hidden_layers_extent_follows_its_data():
    viewer = ViewerModel()
    layer = viewer.add_image(np.ones((5, 5)), visible=False)
    napari_private.clear_extent_on_new_data(layer, True)
    layer.data = np.ones((9, 5, 5))
    assert viewer.dims.nsteps == (9, 5, 5)


def test_drawing_is_told_from_other_reads():
    def drawing(take_slice):
        log.append("enter")
        take_slice()
        log.append("leave")

    class Probe:
        shape, dtype, ndim, size = (3, 4, 4), np.dtype(np.uint8), 3, 48

        def __getitem__(self, key):
            log.append("read")
            return np.zeros(self.shape, self.dtype)[key]

    log, viewer = [], ViewerModel()
    layer = viewer.add_image(Probe())
    napari_private.wrap_slicing(layer, drawing)
    for redraw in (layer.refresh, lambda: viewer.dims.set_current_step(0, 2)):
        log.clear()
        redraw()
        assert log == ["enter", "read", "leave"]


def test_a_layers_node_is_found_and_put_back(viewer):
    layer = viewer.add_image(np.ones((5, 5)), contrast_limits=(0, 2))
    (node,) = napari_private.image_nodes(viewer, layer)
    assert node.canvas is napari_private.probe_canvas(viewer)
    node.clim = 0, 9
    napari_private.reset_visual(viewer, layer)
    assert tuple(node.clim) == (0, 2)
    assert napari_private.probe_canvas(ViewerModel()) is None


def test_layers_are_changed_without_being_selected(viewer):
    canvas = viewer.window._qt_viewer.canvas
    first = viewer.add_image(np.ones((5, 5)))
    with napari_private.changing_layers(viewer):
        second = viewer.add_image(np.ones((5, 5)))
        assert napari_private.layer_node(viewer, second).parent is None
    assert napari_private.layer_node(viewer, second).parent is canvas.view.scene
    assert viewer.layers.selection.active is first


def test_the_boxes_of_overlays_are_found(viewer):
    label = CanvasLabel(controller_of(viewer).marks, "top_left", "some words")
    boxes = dict(napari_private.overlay_boxes(viewer))
    label.remove()
    left, top, width, height = boxes[label.overlay]
    assert (left, top) == viewer.canvas.overlay_tiling.padding
    assert width > height > 0


def test_limits_are_those_of_the_texture(viewer):
    layer = viewer.add_image(1e6 + np.eye(5) / 100)
    (node,) = napari_private.image_nodes(viewer, layer)
    assert node.clim[1] < 1e6
    np.testing.assert_allclose(
        napari_private.as_in_texture(layer, layer.contrast_limits), node.clim
    )


def test_open_viewers_and_their_slicer_are_found(viewer):
    assert viewer in napari_private.open_viewers()
    assert viewer._layer_slicer._executor._shutdown is napari_private.is_closing(viewer) is False


def test_a_frame_can_be_drawn_by_us_and_knows_its_size(viewer):
    def draw(draw_scene):
        shapes.append(napari_private.target_shape(scene))
        draw_scene()

    shapes = []
    scene = napari_private.probe_canvas(viewer)
    napari_private.draw_scene_with(scene, draw)
    picture = scene.render(size=(30, 20))
    napari_private.draw_scene_with(scene, None)
    scene.render(size=(50, 50))
    assert shapes == [picture.shape[:2]] == [(20, 30)]
