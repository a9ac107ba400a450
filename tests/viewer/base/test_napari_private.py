"""Each fails when a private name or behaviour of napari that we lean on moves."""

from contextlib import contextmanager

import numpy as np
from napari.components import ViewerModel
from qtpy.QtGui import QOpenGLContext

from napari_tonescale.viewer.base import napari_private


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
