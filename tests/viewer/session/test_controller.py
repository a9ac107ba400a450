"""What a layer holds goes with it, linked layers share steps, and nothing outlives its use."""

import gc
import weakref

import numpy as np
import pytest
import tifffile
from napari import Viewer
from napari.components import ViewerModel
from napari.layers import _layer_actions as layer_menu
from napari.plugins import _initialize_plugins
from support.gui import settle, wait

import napari_tonescale as ts
from napari_tonescale.viewer import reset, set_display, show
from napari_tonescale.viewer.plan import Linearized
from napari_tonescale.viewer.plugin.reader import read_layers
from napari_tonescale.viewer.session import controller_of, session_for
from napari_tonescale.viewer.tools.results.scan_layers import add_layers

CURVE = ts.JndCurve(levels=(0, 255), jnds=(1, 4))
WINDOW = ts.Window.from_range(0, 255)
LINEARIZED = ts.Stack([WINDOW, ts.Pizer(curve=CURVE)])
VOLUME = np.arange(5 * 6 * 7, dtype=np.uint8).reshape(5, 6, 7)


@pytest.fixture
def model(qtbot):
    _initialize_plugins()
    return ViewerModel()


def duplicated(model, _):
    """Duplicate the selected layer through napari's layer menu."""
    layer_menu._duplicate_layer(model.layers)


def projected(model, _):
    layer_menu._project(model.layers, mode="mean")


def copied_and_projected(model, folder):
    duplicated(model, folder)
    projected(model, folder)


def saved_anew(model, folder):
    model.layers[0].save(str(folder / "again.nii.gz"), plugin="napari-tonescale")
    model.open(folder / "again.nii.gz", plugin="napari-tonescale")


@pytest.mark.parametrize("derive", [duplicated, projected, copied_and_projected, saved_anew])
@pytest.mark.parametrize("reader", ["napari", "napari-tonescale"])
@pytest.mark.parametrize("name", ["out.tif", "out.zarr"])
@pytest.mark.parametrize("is_table_first", [False, True])
@pytest.mark.filterwarnings("ignore")
def test_what_is_made_of_a_linearized_export_takes_no_table(
    model, tmp_path, name, reader, derive, is_table_first
):
    tifffile.imwrite(tmp_path / "in.tif", VOLUME, photometric="minisblack")
    ts.apply_to_files(tmp_path / "in.tif", tmp_path / name, LINEARIZED)
    if is_table_first:
        set_display(model, CURVE)
    if reader == "napari":
        model.open(tmp_path / name, plugin=reader)
    else:
        add_layers(model, read_layers(tmp_path / name))
    derive(model, tmp_path)
    set_display(model, CURVE)
    plans = controller_of(model).plan.layers
    assert len(plans) > 1
    assert {plan.own.linearized for plan in plans.values()} == {Linearized.IN_PIXELS}


def test_of_two_tables_only_the_last_stays_on(model):
    layer = model.add_image(VOLUME)
    second = ts.Linearize(profile=ts.DisplayProfile.unlinearized("flat"))
    with pytest.warns(ts.TonescaleWarning, match="linearized once"):
        result = show(model, layer, LINEARIZED.added(second), "layer")
    np.testing.assert_array_equal(result.data, VOLUME)


def test_linked_layers_share_every_edit_and_a_reset(model):
    first, second, apart = (model.add_image(VOLUME, contrast_limits=(0, 255)) for _ in range(3))
    model.layers.link_layers([first, second])
    model.layers.link_layers([first, apart], ["contrast_limits"])
    show(model, first, ts.Stack([ts.Bilateral(), ts.Autoscale(), ts.Invert()]))
    sessions = [session_for(model, layer) for layer in (first, second, apart)]
    assert sessions[0].stack == sessions[1].stack != sessions[2].stack
    assert [type(step) for step in sessions[1].stack] == [ts.Bilateral, ts.Autoscale, ts.Invert]
    np.testing.assert_array_equal(sessions[0].shown_layer.data, sessions[1].shown_layer.data)
    second.contrast_limits = (10, 90)
    assert [session.tone_map().window.span for session in sessions] == [(10, 90)] * 3
    sessions[1].undo()
    assert sessions[0].stack == sessions[1].stack
    reset(model, second)
    assert [(one.visible, one.colormap.name) for one in model.layers] == [(True, "gray")] * 3


@pytest.mark.parametrize("way", ["Split", "Side by side"])
def test_a_compared_layer_is_freed_when_it_is_removed(viewer, open_dock, way):
    dock = open_dock("Tone scale")
    held = weakref.ref(viewer.add_image(VOLUME.copy()).data)
    show(viewer, viewer.layers[0], LINEARIZED)
    for mode in (way, "Compare off"):
        dock.compare.mode.setCurrentText(mode)
        settle(dock)
    viewer.layers.clear()
    viewer.add_image(VOLUME)
    settle(dock)
    gc.collect()
    assert held() is None


def test_closing_the_window_during_a_comparison_raises_nothing(own_viewers, qtbot):
    viewer = Viewer()
    viewer.add_image(VOLUME)
    _, dock = viewer.window.add_plugin_dock_widget("napari-tonescale", "Tone scale")
    dock.compare.choose_mode("Split")
    controller = controller_of(viewer)
    with qtbot.captureExceptions() as raised:
        dock.window().close()
        wait(100)
    Viewer._instances.discard(viewer)  # napari cannot close it a second time.
    assert raised == []
    assert controller.sessions == {}


def test_the_controller_closes_with_its_window(own_viewers):
    viewer = Viewer()
    controller = controller_of(viewer)
    set_display(viewer, CURVE)
    session = session_for(viewer, viewer.add_image(VOLUME))
    viewer.window.close()
    wait(100)
    assert not session.is_open
    assert controller.sessions == {}
    Viewer._instances.discard(viewer)
