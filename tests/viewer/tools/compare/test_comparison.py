import numpy as np
import pytest
from support import dicom_window, to_bytes
from support.gui import canvas, choose, click, drag, labels_on_canvas, screen_rgb, settle


def state(viewer):
    """Return what a comparison must restore: visibility, selection, grid, zoom and centre."""
    camera = viewer.scene.camera
    return {
        "visible": [(layer.name, layer.visible) for layer in viewer.layers],
        "selection": set(viewer.layers.selection),
        "grid": viewer.canvas.grid.model_dump(),
        "zoom": camera.zoom,
        "centre": camera.center,
    }


@pytest.mark.parametrize("mode", ["Side by side", "Split"])
@pytest.mark.parametrize("output", ["colormap", "live"])
@pytest.mark.essential
def test_follows_edits_and_restores_the_viewer(viewer, dock, ct_layer, ct, mode, output):
    above_the_compared_rows = ct_layer.data_to_world((15, 100))
    viewer.add_points([above_the_compared_rows], size=2, units=ct_layer.units)
    viewer.layers.selection.active = ct_layer
    dock.session.set_output(output)
    viewer.scene.camera.zoom *= 2
    before = state(viewer)
    dock.compare.mode.setCurrentText(mode)
    choose(dock.panel.add, "Invert")
    settle(dock)
    tones = dicom_window(ct, 40, 100)
    if mode == "Split":
        assert labels_on_canvas(viewer) == ["original", "result"]
        assert len(viewer.layers) == (2 if output == "colormap" else 4)
        shown = screen_rgb(viewer)[30:, :, 0]
        # The line is at column 512 / 2, and the captions are in the top 30 rows.
        np.testing.assert_array_equal(shown[:, :254], to_bytes(tones)[30:, :254])
        np.testing.assert_array_equal(shown[:, 258:], to_bytes(1 - tones)[30:, 258:])
    else:
        assert labels_on_canvas(viewer) == ["original", "result"]
        np.testing.assert_array_equal(viewer.layers["CT head [original]"].data, to_bytes(tones))
        np.testing.assert_array_equal(viewer.layers["CT head [result]"].data, to_bytes(1 - tones))
    assert viewer.canvas.grid.enabled == (mode == "Side by side")
    dock.compare.mode.setCurrentIndex(0)
    after = state(viewer)
    assert after["visible"] == before["visible"]
    assert after["selection"] == before["selection"]
    assert after["grid"] == before["grid"]
    assert labels_on_canvas(viewer) == []
    np.testing.assert_allclose(after["zoom"], before["zoom"])
    np.testing.assert_allclose(after["centre"], before["centre"])


def line_on_canvas(viewer):
    """Return the column of the dividing line, which is far more red than blue."""
    row = viewer.screenshot(flash=False)[200].astype(int)
    return np.flatnonzero(row[:, 0] - row[:, 2] > 100).mean()


def test_by_default_only_linearization_differs_and_the_line_stays_put(viewer, dock, ct_layer, ct):
    choose(dock.panel.presets, "CT: Bone")
    viewer.scene.camera.zoom, viewer.scene.camera.center = 40, (0, 90, 40)
    dock.compare.mode.setCurrentText("Split")
    x = canvas(viewer).width() // 2
    assert line_on_canvas(viewer) == pytest.approx(x, abs=2)
    drag(canvas(viewer), (x, 200), (x + 60, 200))
    choose(dock.panel.add, "Linearize", "Example: jnd-invented")
    viewer.fit_to_view()
    settle(dock)
    assert labels_on_canvas(viewer) == ["original", "linearized"]
    assert line_on_canvas(viewer) == pytest.approx(x + 60, abs=2)
    bone = to_bytes(dicom_window(ct, 400, 1800))
    np.testing.assert_array_equal(screen_rgb(viewer)[30:, :256, 0], bone[30:, :256])
    viewer.mouse_over_canvas = True
    viewer.cursor.position = ct_layer.data_to_world((300, 200))
    assert dock.readout.text().startswith("original: ")
    assert dock.readout.text().endswith(f"level {bone[300, 200]}")
    viewer.cursor.position = ct_layer.data_to_world((300, 400))
    assert dock.readout.text().startswith("linearized: ")


@pytest.mark.parametrize("mode", ["Side by side", "Split"])
def test_clicking_another_layer_selects_it(viewer, dock, ct_layer, mode):
    other = viewer.add_image(np.eye(4), units=ct_layer.units)
    viewer.layers.selection.active = ct_layer
    dock.compare.mode.setCurrentText(mode)
    settle(dock)
    viewer.layers.selection.active = other
    settle(dock)
    assert viewer.layers.selection.active == other
    assert dock.session.layer == other
    assert dock.compare.mode.currentIndex() == 0
    assert len(viewer.layers) == 2


def test_two_docks_agree(dock, open_dock):
    halftone = open_dock("Halftone")
    halftone.method.setCurrentText("Ordered dither")
    settle(halftone)
    click(halftone.simulate)
    assert dock.compare.mode.currentText() == "Side by side"
    assert halftone.simulate.isChecked()
    dock.compare.mode.setCurrentText("Split")
    assert dock.compare.mode.currentText() == "Split"
    assert not halftone.simulate.isChecked()


def test_without_the_shader_a_split_is_side_by_side(viewer, no_shader, dock):
    dock.compare.mode.setCurrentText("Split")
    assert dock.compare.mode.currentText() == "Side by side"
    assert "cannot draw a split" in dock.message.text()


@pytest.mark.parametrize("order", [(0, 1, 2), (0, 2, 1), (2, 0, 1)])
def test_the_split_follows_the_mouse_without_panning(viewer, open_dock, order):
    viewer.add_image(
        np.zeros((40, 40, 40)), contrast_limits=(0, 1), scale=(2, 2, 2), translate=(5, 9, 30)
    )
    viewer.dims.order = order
    dock = open_dock("Tone scale")
    choose(dock.panel.add, "Invert")
    dock.compare.mode.setCurrentText("Split")
    settle(dock)  # The new slider resizes the canvas.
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


@pytest.mark.parametrize(
    ("mode", "removed"),
    [("Side by side", 0), ("Side by side", 1), ("Side by side", -1), ("Split", 0)],
)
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
