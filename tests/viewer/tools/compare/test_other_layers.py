"""Comparing among labels, overlays and other images."""

import numpy as np
import pytest
from support.gui import labels_on_canvas, wait

import napari_tonescale as ts
from napari_tonescale.viewer import fidelity, show
from napari_tonescale.viewer.session import controller_of, session_for, status
from napari_tonescale.viewer.tools.compare.comparison import Hold, Split
from napari_tonescale.viewer.tools.compare.side_by_side import SideBySide
from napari_tonescale.viewer.tools.compare.sides import against_reference

WAYS = {"split": Split, "side by side": SideBySide, "hold": Hold}
MODES = ["split", "side by side"]
BYTES = {"contrast_limits": (0, 255)}


def flat(level):
    return np.full((40, 40), level, "u1")


def band(level, top):
    """Return a black image with ten rows of ``level``, from row ``top``."""
    image = flat(0)
    image[top : top + 10] = level
    return image


def inverted(viewer, layer, *steps, output="colormap"):
    """Select a layer, show it inverted (50 becomes 255 - 50 = 205), and return its session."""
    viewer.layers.selection.active = layer
    show(
        viewer, layer, ts.Stack([ts.Window.from_range(0, 255), ts.Invert(), *steps]), output=output
    )
    return session_for(viewer, layer)


@pytest.fixture
def compare(viewer):
    yield lambda session, mode: WAYS[mode](session, lambda: against_reference(session, "original"))
    if comparison := controller_of(viewer).comparison:
        comparison.close()


def colours(viewer, row):
    """Return the RGB of an image row on screen, on the left and on the right side."""
    viewer.fit_to_view()
    viewer.screenshot(flash=False)  # A new grid gets its size in this frame.
    shot = viewer.screenshot(flash=False)
    height, width = shot.shape[:2]
    y = round(height / 2 + (row - 19.5) * viewer.scene.camera.zoom)
    return [tuple(shot[y, round(share * width), :3].tolist()) for share in (0.35, 0.65)]


@pytest.mark.slow  # napari compiles for its first labels.
@pytest.mark.parametrize("mode", MODES)
def test_labels_and_overlays_are_on_both_sides(viewer, compare, mode):
    layer = viewer.add_image(flat(50), **BYTES)
    viewer.add_image(band(40, 5), colormap="red", blending="additive", **BYTES)
    labels = viewer.add_labels(band(1, 25), opacity=1, colormap={None: "black", 1: "blue"})
    session = inverted(viewer, layer)
    compare(session, mode)
    assert colours(viewer, 10) == [(50 + 40, 50, 50), (205 + 40, 205, 205)]
    assert colours(viewer, 30) == [(0, 0, 255)] * 2
    assert not status.fidelity(session).warning
    labels.visible = False
    assert colours(viewer, 30) == [(50,) * 3, (205,) * 3]


@pytest.mark.parametrize("mode", MODES)
def test_a_compared_overlay_blends_with_what_is_below(viewer, compare, mode):
    viewer.add_image(flat(20), **BYTES)
    overlay = viewer.add_image(flat(50), blending="additive", **BYTES)
    compare(inverted(viewer, overlay, output="live"), mode)
    assert colours(viewer, 20) == [(20 + 50,) * 3, (20 + 205,) * 3]


def test_a_lone_additive_layer_is_not_said_to_mix_with_itself(viewer, compare):
    session = inverted(viewer, viewer.add_image(flat(50), blending="additive"), output="live")
    compare(session, "split")
    assert not status.fidelity(session).warning


@pytest.mark.parametrize(
    ("mode", "hidden_by"),
    [("split", "grid"), ("split", "cover"), ("split", "eye"), ("side by side", "grid")],
)
def test_the_compared_layer_comes_into_view(viewer, compare, mode, hidden_by):
    layer = viewer.add_image(flat(50), **BYTES)
    other = viewer.add_image(flat(7), **BYTES)
    session = inverted(viewer, layer)
    viewer.canvas.grid.enabled = hidden_by == "grid"
    layer.visible = hidden_by != "eye"
    layer_was_visible = layer.visible
    other_was_visible = other.visible
    grid_before = viewer.canvas.grid.model_dump()
    comparison = compare(session, mode)
    assert colours(viewer, 20) == [(50,) * 3, (205,) * 3]
    comparison.close()
    assert layer.visible == layer_was_visible
    assert other.visible == other_was_visible
    assert viewer.canvas.grid.model_dump() == grid_before


def test_a_held_reference_is_uncovered_and_keeps_its_overlay(viewer, compare):
    layer = viewer.add_image(flat(50), **BYTES)
    viewer.add_image(flat(7), **BYTES)
    viewer.add_image(band(40, 5), colormap="red", blending="additive", **BYTES)
    hold = compare(inverted(viewer, layer), "hold")
    assert colours(viewer, 10)[0] == (50 + 40, 50, 50)
    assert labels_on_canvas(viewer) == ["original"]
    assert not fidelity(viewer, layer).warning
    hold.close()
    assert colours(viewer, 10)[0] == (7 + 40, 7, 7)
    assert labels_on_canvas(viewer) == []


@pytest.mark.slow
def test_the_sides_keep_their_cells_as_layers_go_and_move(viewer, compare):
    layer = viewer.add_image(flat(50), **BYTES)
    for _ in range(2):
        viewer.add_image(band(20, 5), colormap="red", blending="additive", **BYTES)
    compare(inverted(viewer, layer), "side by side")
    del viewer.layers[-2]
    viewer.layers.move(len(viewer.layers) - 1, 0)
    wait(10)
    for visible in (False, True):
        for one in viewer.layers[1:]:
            one.visible = visible
    wait(10)
    assert colours(viewer, 10) == [(50 + 20, 50, 50), (205 + 20, 205, 205)]
    viewer.canvas.grid.enabled = False
    wait(10)
    assert controller_of(viewer).comparison is None
    assert len(viewer.layers) == 2


def test_under_a_dock_it_is_built_in_steps_that_outlast_a_cancel(viewer, compare, qtbot):
    session = inverted(viewer, viewer.add_image(flat(50), **BYTES))
    session.watch("a dock", True)
    compare(session, "side by side").close()
    compare(session, "side by side")
    assert len(viewer.layers) == 1
    session.cancel()
    qtbot.waitUntil(lambda: not session.jobs.busy, timeout=60_000)
    assert len(session.panes) == len(viewer.layers) - 1 == 2
    assert viewer.layers.selection.active is session.layer
    assert labels_on_canvas(viewer) == ["original", "result"]
