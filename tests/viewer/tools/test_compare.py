import numpy as np
import pytest
from support import dicom_window, to_bytes
from support.gui import canvas, choose, drag, settle


def state(viewer):
    camera = viewer.scene.camera
    visible = [(layer.name, layer.visible) for layer in viewer.layers]
    return (
        visible,
        set(viewer.layers.selection),
        viewer.canvas.grid.model_dump(),
        camera.zoom,
        camera.center,
    )


@pytest.mark.parametrize("mode", ["Side by side", "Split"])
@pytest.mark.parametrize("output", ["As colormap", "As live layer"])
def test_follows_edits_and_restores_the_viewer(viewer, dock, ct_layer, ct, mode, output):
    viewer.add_points([[5, 5]], units=ct_layer.units)
    viewer.layers.selection.active = ct_layer
    dock.output.setCurrentText(output)
    viewer.scene.camera.zoom *= 2
    before = state(viewer)
    dock.compare.mode.setCurrentText(mode)
    choose(dock.panel.add, "Invert")
    settle(dock)
    left, right = viewer.layers["CT head [original]"], viewer.layers["CT head [result]"]
    assert {layer.name for layer in viewer.layers if layer.visible} <= {
        left.name,
        right.name,
        "split line",
    }
    columns = 256 if mode == "Split" else 512
    np.testing.assert_array_equal(left.data, to_bytes(dicom_window(ct, 40, 100))[:, :columns])
    np.testing.assert_array_equal(right.data, to_bytes(1 - dicom_window(ct, 40, 100)))
    assert viewer.canvas.grid.enabled == (mode == "Side by side")
    dock.compare.mode.setCurrentIndex(0)
    after = state(viewer)
    assert after[:3] == before[:3]
    np.testing.assert_allclose([after[3], *after[4]], [before[3], *before[4]])


@pytest.mark.parametrize("order", [(0, 1, 2), (0, 2, 1), (2, 0, 1)])
def test_the_split_follows_the_mouse_without_panning(viewer, open_dock, order):
    viewer.add_image(
        np.zeros((40, 40, 40)), contrast_limits=(0, 1), scale=(2, 2, 2), translate=(5, 9, 30)
    )
    viewer.dims.order = order
    dock = open_dock("Tone scale")
    choose(dock.panel.add, "Invert")
    dock.compare.mode.setCurrentText("Split")
    viewer.fit_to_view()
    x, y, center = (
        canvas(viewer).width() // 2,
        canvas(viewer).height() // 2,
        viewer.scene.camera.center,
    )
    drag(canvas(viewer), (x, y), (x + 120, y))
    row = viewer.screenshot(flash=False)[y, :, 2]
    assert np.argmax(row == 255) == pytest.approx(x + 120, abs=10)
    assert viewer.scene.camera.center == pytest.approx(center)


@pytest.mark.parametrize("removed", [0, 1, -1])
@pytest.mark.parametrize("mode", ["Side by side", "Split"])
def test_removing_a_layer_ends_it(viewer, dock, removed, mode):
    dock.compare.mode.setCurrentText(mode)
    settle(dock)
    del viewer.layers[removed]
    settle(dock)
    assert [(layer.name, layer.visible) for layer in viewer.layers] == [("CT head", True)] * bool(
        removed
    )
    assert dock.compare.mode.currentIndex() == 0


def test_leaving_in_3d_keeps_the_slice(viewer, open_dock):
    viewer.add_image(np.zeros((9, 8, 8), np.uint8))
    dock = open_dock("Tone scale")
    viewer.dims.set_current_step(0, 6)
    dock.compare.mode.setCurrentText("Side by side")
    viewer.dims.ndisplay = 3
    dock.compare.mode.setCurrentText("Compare off")
    viewer.dims.ndisplay = 2
    assert viewer.dims.current_step[0] == 6
