"""Every layer that we add stands where its source does."""

import nibabel
import numpy as np
import pytest
from napari.components import ViewerModel
from npe2 import PluginManager
from scipy.ndimage import center_of_mass, gaussian_filter
from support.gui import settle, wait

import napari_tonescale as ts
from napari_tonescale.lab import samples
from napari_tonescale.viewer import show
from napari_tonescale.viewer.plan import Side
from napari_tonescale.viewer.session import session_for
from napari_tonescale.viewer.tools.compare.side_by_side import SideBySide
from napari_tonescale.viewer.tools.halftones import inspection
from napari_tonescale.viewer.tools.results import peeling, resampled_layers
from napari_tonescale.widgets.lab import methods
from napari_tonescale.widgets.sensor import outlines

pytestmark = pytest.mark.filterwarnings("ignore:Non-orthogonal slicing")

WINDOW = ts.Window.from_range(0, 255)
SHAPE = (8, 16, 20)
SLICE = 4
FLAT = {
    "scale": (0.5, -0.8),
    "translate": (7, -3),
    "rotate": 30,
    "shear": (0.2,),
    "affine": [[1.1, 0.3, 5], [-0.2, 0.9, 2], [0, 0, 1]],
    "units": ("mm", "mm"),
}
UPRIGHT = {
    "scale": (2, 0.5, 0.8),
    "translate": (10, 7, -3),
    "rotate": [[1, 0, 0], [0, 0.8, -0.6], [0, 0.6, 0.8]],
    "shear": (0, 0, 0.2),
    "affine": [[1, 0, 0, 4], [0, 1.1, 0.3, 5], [0, -0.2, 0.9, 2], [0, 0, 0, 1]],
    "units": ("mm", "mm", "mm"),
}
TILTED = UPRIGHT | {"rotate": (20, 10, 5), "shear": (0.1, 0.3, 0.2)}
# The layer's settings, and the viewer's order of axes.
VIEWS = {
    "2D": (FLAT, (0, 1)),
    "2D transposed": (FLAT, (1, 0)),
    "volume": (UPRIGHT, (0, 1, 2)),
    "tilted from the side": (TILTED, (1, 0, 2)),
}


@pytest.fixture
def model(qtbot):
    """Return a viewer without a window, which only the docks need."""
    viewer = ViewerModel()
    yield viewer
    viewer.layers.clear()


def add_source(viewer, view):
    """Add a layer of noise, and put the viewer on one of its slices."""
    settings, order = VIEWS[view]
    shape = SHAPE[-len(order) :]
    layer = viewer.add_image(np.random.default_rng(0).uniform(0, 255, shape), **settings)
    viewer.dims.order = order
    if layer.ndim == 3:  # napari itself says which slice it draws.
        for place in np.arange(-30, 60, 0.2):
            viewer.dims.set_point(order[0], place)
            if abs(layer._data_slice.point[order[0]] - shape[order[0]] * 5 // 8) < 0.3:
                break
        else:
            pytest.fail("the slider does not reach that slice")
    return layer


def made_by(viewer, action):
    """Run an action, and wait for and return the layers that it adds."""
    before = list(viewer.layers)
    action()
    for _ in range(3000):
        if made := [layer for layer in viewer.layers if layer not in before]:
            return made
        wait(10)
    raise TimeoutError


def assert_on(made, index, source, source_index):
    """Assert that an index of ``made`` and one of ``source`` are the same point in the world.

    Only the axes that both have are compared, since a 2D result of a volume has no depth.
    """
    count = min(len(index), source.ndim)
    place = made.data_to_world((*[0] * (made.ndim - len(index)), *index))
    np.testing.assert_allclose(place[-count:], source.data_to_world(source_index)[-count:], 0, 1e-9)
    assert made.units[-count:] == source.units[-count:]


def side_by_side(session):
    SideBySide(session, lambda: (Side("left", session.stack), Side("right", ts.Stack())))


def on_a_crt(session):
    session.edit(ts.Stack([WINDOW, ts.Halftone()]))
    SideBySide(session, inspection.simulated_crt_sides(session, ts.SimulateCrt))


WHOLE = {
    "live": lambda s: show(s.viewer, s.layer, ts.Stack([WINDOW]), output="live"),
    "new layer": lambda s: show(s.viewer, s.layer, ts.Stack([WINDOW]), output="layer"),
    "halftone": lambda s: show(
        s.viewer, s.layer, ts.Stack([WINDOW, ts.Halftone()]), output="layer"
    ),
    "comparison": side_by_side,
    "simulated CRT": on_a_crt,
    "patches": lambda s: outlines.add_layer(s.viewer, s.layer, [np.eye(4, s.layer.ndim)]),
}


def assert_over(made, source):
    for index in np.eye(source.ndim + 1, source.ndim) * 5:
        assert_on(made, index, source, index)


@pytest.mark.parametrize("tool", WHOLE)
def test_results_of_a_whole_layer(model, tool):
    source = add_source(model, "tilted from the side")
    for made in made_by(model, lambda: WHOLE[tool](session_for(model, source))):
        assert_over(made, source)


def test_a_live_layer_follows_its_source(model):
    source = model.add_image(np.zeros(SHAPE))
    live = show(model, source, ts.Stack([WINDOW]), output="live")
    for name, value in TILTED.items():
        setattr(source, name, value)
    assert_over(live, source)


def test_tracks_and_their_pattern(model):
    source = model.add_image(samples.moving_target(noise=0.1)[0][:8], **UPRIGHT)
    pattern, tracks = methods.Tracking().work(session_for(model, source))().layers
    assert_over(pattern, source)
    assert_over(tracks, source)


@pytest.mark.slow
def test_a_resampled_layer(model, tmp_path):
    spot = np.zeros((16, 16, 16))
    spot[7, 8, 9] = 1
    image = nibabel.Nifti1Image(gaussian_filter(spot, 1), np.diag([1, 1.5, 2, 1]))
    nibabel.save(image, tmp_path / "spot.nii")
    PluginManager.instance().discover()  # A viewer without a window does not look for plugins.
    (source,) = model.open(tmp_path / "spot.nii", plugin="napari-tonescale")
    source.rotate = 20, 10, 5
    source.shear = 0.1, 0, 0.2
    source.translate = 10, 7, -3
    session = session_for(model, source)
    (made,) = made_by(model, lambda: resampled_layers.resample_in_background(session, None, id))

    def centre_of(layer):
        measured = np.nan_to_num(np.asarray(layer.data))  # The upright grid's corners are NaN.
        return layer.data_to_world(center_of_mass(measured))

    np.testing.assert_allclose(centre_of(made), centre_of(source), atol=0.1)
    assert made.units == source.units


def shens_iterations(session):
    session.edit(ts.Stack([WINDOW, ts.StochasticHalftone()]))
    made = made_by(session.viewer, lambda: inspection.add_iterations(session))
    return made[-1]


OF_A_SLICE = {
    "iterations": shens_iterations,
    "colours": lambda s: methods.Demosaicking().work(s)().layers[0],
    "bands": lambda s: methods.Demosaicking(pattern="seven bands").work(s)().layers[0],
}


def slice_corners(viewer, source):
    """Yield each slice corner's index in a layer of that one slice, and in its source."""
    shown = list(viewer.dims.displayed)
    is_flat = min(shown) >= source.ndim - 2
    for corner in np.ndindex(2, 2):
        index = np.zeros(source.ndim)
        index[shown] = corner * (np.take(source.data.shape, shown) - 1)
        source_index = np.round(source._data_slice.point)
        source_index[shown] = index[shown]
        yield (index[-2:] if is_flat else index), source_index


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("tool", OF_A_SLICE)
def test_results_of_one_slice(model, tool, view):
    source = add_source(model, view)
    corners = list(slice_corners(model, source))
    made = OF_A_SLICE[tool](session_for(model, source))
    last, _ = corners[-1]
    assert made.data.shape[: made.ndim][-len(last) :] == tuple(last + 1)
    for index, source_index in corners:
        assert_on(made, index, source, source_index)


@pytest.mark.parametrize("view", VIEWS)
def test_a_tracing(model, view):
    source = add_source(model, view)
    source.data = np.zeros(source.data.shape)
    (made,) = methods.Tracing(editable=True).work(session_for(model, source))().layers
    corners = list(slice_corners(model, source))
    np.testing.assert_allclose(np.concatenate(made.data).max(axis=0), corners[-1][0], atol=0.5)
    for index, source_index in corners:
        assert_on(made, index, source, source_index)


@pytest.mark.parametrize("view", ["2D", "tilted from the side"])
def test_a_sensors_picture(viewer, open_dock, view):
    source = add_source(viewer, view)
    dock = open_dock("Pixel size")
    shown = list(viewer.dims.displayed)
    (index, source_index), *_ = slice_corners(viewer, source)
    (made,) = made_by(viewer, dock._record)
    # The pixels differ in size, but the outer corners meet.
    own_axes = [axis - source.ndim for axis in shown]
    index[own_axes] = source_index[shown] = -0.5
    assert_on(made, index, source, source_index)
    far = np.take(made.data.shape, own_axes) - 0.5
    index[own_axes] = far
    place = made.data_to_world(index)
    place = (*source.data_to_world(source_index)[: source.ndim - made.ndim], *place)
    reached = source.world_to_data(place)[shown]
    np.testing.assert_allclose(reached, np.take(source.data.shape, shown) - 0.5, atol=0.2)


@pytest.mark.parametrize("view", VIEWS)
def test_the_picture_of_a_tracing(model, view):
    source = add_source(model, view)
    (made,) = methods.Tracing().work(session_for(model, source))().layers
    shown = list(model.dims.displayed)
    own_axes = [axis - source.ndim for axis in shown]
    (index, source_index), *_ = slice_corners(model, source)
    # Its pixels are finer, but the outer corners meet.
    index[own_axes] = source_index[shown] = -0.5
    assert_on(made, index, source, source_index)
    index[own_axes] = np.take(made.data.shape[: made.ndim], own_axes) - 0.5
    source_index[shown] = np.take(source.data.shape, shown) - 0.5
    assert_on(made, index, source, source_index)


def test_peeled_and_depth_layers(viewer, open_dock):
    source = viewer.add_image(np.zeros(SHAPE), **TILTED)
    dock = open_dock("Depth peeling")
    viewer.dims.ndisplay = 2
    viewer.dims.order = (0, 1, 2)
    viewer.dims.point = source.data_to_world([SLICE] * 3)
    settle(dock)
    made_layers = peeling.peeled_layers(session_for(viewer, source), dock._rule)()
    for made in made_layers:
        for index in np.eye(3)[1:] * 5:
            assert_on(made, index, source, np.add(index, (SLICE, 0, 0)))
