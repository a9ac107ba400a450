from functools import partial

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from support.gui import canvas, choose, drag, drag_over

from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.tone.steps import window_menu

VOLUME = np.arange(10 * 12 * 14, dtype=np.int16).reshape(10, 12, 14)


def pick(dock, entry="To a region that I draw"):
    choose(parts.menu_button("Presets", "", partial(window_menu.fill, dock=dock)), entry)


@pytest.mark.parametrize(
    ("order", "start", "end", "inside"),
    [
        ((0, 1, 2), (4, 2.5, 3.5), (4, 7.5, 9.5), np.s_[4, 3:8, 4:10]),
        ((1, 0, 2), (7.5, 5, 9.5), (1.5, 5, 0.5), np.s_[2:8, 5, 1:10]),
        ((0, 2, 1), (4, 8.5, 3.5), (4, 13, 9.5), np.s_[4, 9:, 4:10]),
    ],
)
def test_window_to_a_drawn_rectangle(viewer, open_dock, order, start, end, inside):
    layer = viewer.add_image(VOLUME, scale=(2, 1, 1.5), translate=(5, -3, 8))
    dock = open_dock("Tone scale")
    viewer.dims.order = order
    viewer.fit_to_view()
    center = viewer.scene.camera.center
    pick(dock)
    drag_over(viewer, layer, start, end)
    assert layer.contrast_limits == [VOLUME[inside].min(), VOLUME[inside].max()]
    assert list(viewer.layers) == [layer]
    assert viewer.scene.camera.center == center
    drag_over(viewer, layer, start, end)  # The next drag pans again.
    assert viewer.scene.camera.center != center


def test_window_to_an_ellipse_leaves_its_corners_out(viewer, open_dock):
    image = np.hypot(*np.mgrid[-20:21, -20:21])
    layer = viewer.add_image(image)
    dock = open_dock("Tone scale")
    viewer.add_shapes([[[20, 20], [10.2, 10.2]]], shape_type="ellipse")
    pick(dock, "To the selected shapes")
    assert layer.contrast_limits == pytest.approx([0, image[image <= 10.2].max()])


def test_a_click_is_not_a_region_and_drawing_can_be_given_up(viewer, open_dock, qapp):
    layer = viewer.add_image(VOLUME)
    dock = open_dock("Tone scale")
    stack_before = dock.session.stack
    callbacks_before = list(viewer.mouse_drag_callbacks)
    pick(dock)
    drag(canvas(viewer), (200, 200), (201, 200), moves=0)
    assert "That was a click" in dock.message.text()
    for give_up in (
        lambda: QTest.keyClick(canvas(viewer), Qt.Key.Key_Escape),
        viewer.layers.selection.clear,
        dock.hide,
    ):
        viewer.layers.selection.active = layer
        pick(dock)
        give_up()
        qapp.processEvents()
        assert dock.session.stack == stack_before
        assert viewer.mouse_drag_callbacks == callbacks_before
        assert viewer.cursor.style == "standard"
        assert dock.message.text() == ""
