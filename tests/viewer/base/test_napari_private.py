"""Each fails when a private name or behaviour of napari that we lean on moves."""

from contextlib import contextmanager

import numpy as np
from napari.components import ViewerModel
from qtpy.QtGui import QOpenGLContext

from napari_tonescale.viewer.base import napari_private
from napari_tonescale.viewer.base.canvas_marks import CanvasLabel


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
    napari_private.keep_extent_fresh(layer, True)
    layer.data = np.ones((9, 5, 5))
    assert viewer.dims.nsteps == (9, 5, 5)


def test_drawing_is_told_from_other_reads():
    @contextmanager
    def drawing():
        log.append("enter")
        yield
        log.append("leave")

    class Probe:
        shape, dtype, ndim, size = (3, 4, 4), np.dtype(np.uint8), 3, 48

        def __getitem__(self, key):
            log.append("read")
            return np.zeros(self.shape, self.dtype)[key]

    log, viewer = [], ViewerModel()
    layer = viewer.add_image(Probe())
    napari_private.slice_within(layer, drawing)
    for redraw in (layer.refresh, lambda: viewer.dims.set_current_step(0, 2)):
        log.clear()
        redraw()
        assert log == ["enter", "read", "leave"]


def test_a_layers_node_is_found_and_put_back(viewer):
    layer = viewer.add_image(np.ones((5, 5)), contrast_limits=(0, 2))
    (node,) = napari_private.image_nodes(viewer, layer)
    assert node.canvas is napari_private.scene_canvas(viewer)
    node.clim = 0, 9
    napari_private.reset_visual(viewer, layer)
    assert tuple(node.clim) == (0, 2)
    assert napari_private.scene_canvas(ViewerModel()) is None


def test_layers_are_changed_without_being_selected(viewer):
    canvas = viewer.window._qt_viewer.canvas
    first = viewer.add_image(np.ones((5, 5)))
    with napari_private.changing_layers(viewer):
        second = viewer.add_image(np.ones((5, 5)))
        assert napari_private.layer_node(viewer, second).parent is None
    assert napari_private.layer_node(viewer, second).parent is canvas.view.scene
    assert viewer.layers.selection.active is first


def test_the_boxes_of_overlays_are_found(viewer):
    label = CanvasLabel(viewer, "top_left", "some words")
    boxes = napari_private.overlay_boxes(viewer)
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
    scene = napari_private.scene_canvas(viewer)
    napari_private.draw_scene_with(scene, draw)
    picture = scene.render(size=(30, 20))
    napari_private.draw_scene_with(scene, None)
    scene.render(size=(50, 50))
    assert shapes == [picture.shape[:2]] == [(20, 30)]
