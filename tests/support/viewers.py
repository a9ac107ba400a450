"""Fixtures for tests with a real napari window. Opening one is slow, so they share it.

Every test loads this module, so each fixture imports what needs Qt by itself.
"""

import gc

import pytest


@pytest.fixture(scope="session")
def shared_viewer(qapp):
    from napari import Viewer
    from napari.settings import get_settings

    get_settings().reset()
    # A new napari compiles its default for half a minute; one slow test covers that.
    get_settings().experimental.triangulation_backend = "Pure python"
    viewer = Viewer()
    yield viewer
    viewer.close()


@pytest.fixture
def default_triangulation(viewer):
    """Let napari triangulate shapes with its default backend, as it does for users."""
    from napari.settings import get_settings

    settings = get_settings().experimental
    before, settings.triangulation_backend = settings.triangulation_backend, "Fastest available"
    yield
    settings.triangulation_backend = before


@pytest.fixture
def viewer(shared_viewer, qtbot):
    """An empty viewer. qtbot fails the test if any Qt callback raises."""
    from napari_tonescale.viewer import set_display
    from napari_tonescale.viewer.session import controller_of

    viewer = shared_viewer
    controller_of(viewer).close()  # A late callback of the last test may have made a new one.
    # napari collects garbage whenever a layer goes; this keeps that from searching every module.
    gc.collect()
    gc.freeze()
    viewer.window.set_geometry(0, 0, 1366, 768)
    yield viewer
    for dock in list(viewer.window.dock_widgets.values()):
        viewer.window.remove_dock_widget(dock)
        dock.deleteLater()
    set_display(viewer, None)
    viewer.layers.clear()
    controller_of(viewer).close()
    viewer.canvas.grid.enabled = viewer.mouse_over_canvas = False
    viewer.canvas.background_color_override = None
    viewer.dims.ndisplay = 2
    viewer.dims.reset()
    viewer.scene.camera.angles = (0, 0, 0)
    qtbot.wait(1)


@pytest.fixture
def no_shader(viewer):
    from napari_tonescale.viewer.plan import Gpu
    from napari_tonescale.viewer.session import controller_of

    controller_of(viewer).renderer.gpu = Gpu(has_shader=False, has_last_pass=True)


@pytest.fixture
def own_viewers(qtbot):
    """Close the viewers that a test opens itself, but not the shared one."""
    from napari import Viewer

    before = set(Viewer._instances)
    yield
    for viewer in set(Viewer._instances) - before:
        viewer.close()


@pytest.fixture
def open_dock(viewer):
    from support.gui import settle

    def opened(name):
        _, dock = viewer.window.add_plugin_dock_widget("napari-tonescale", name)
        settle(dock)
        return dock

    return opened


@pytest.fixture
def ct_layer(viewer):
    return viewer.open_sample("napari-tonescale", "ct")[0]


@pytest.fixture
def dock(ct_layer, open_dock):
    return open_dock("Tone scale")
