"""The display's table on the whole canvas. Expected pictures are plain NumPy."""

import numpy as np
import pytest
from support.gui import canvas, on_x_screen, screen, screen_rgb, wait

import napari_tonescale as ts
from napari_tonescale.viewer import fidelity, napari_private, set_display, show
from napari_tonescale.viewer.drawing import last_pass
from napari_tonescale.viewer.session import session_for
from napari_tonescale.viewer.tools.compare.comparison import Split
from napari_tonescale.viewer.tools.compare.sides import against_reference

ROWS = np.linspace(0, 1, 256)
LEVELS = 6.3 + 240 * ROWS**1.4  # It reaches neither black nor white.
PROFILE = ts.DisplayProfile(
    name="desk", origin="invented", table=np.tile(LEVELS, (3, 1)).T.tolist()
)
RAMP = np.arange(1024, dtype=np.int16).reshape(32, 32)
TONES = RAMP / 1023
WINDOW = ts.Window.from_range(0, 1023)
BYTES = np.arange(256, dtype=np.uint8).reshape(16, 16)


def mean_per_image_pixel(viewer):
    """Return the canvas's mean RGB over each image pixel, at a zoom of 16, to undo the dither."""
    pixels = viewer.export_figure(scale_factor=16, flash=False)[..., :3]
    return pixels.reshape(len(pixels) // 16, 16, -1, 16, 3).mean(axis=(1, 3))


def linearized(tones):
    """Return the RGB levels that the profile's table gives for gray or RGB tones."""
    tones = np.asarray(tones)
    return np.interp(tones if tones.ndim == 3 else np.dstack([tones] * 3), ROWS, LEVELS)


@pytest.mark.parametrize("output", ["colormap", "live"])
@pytest.mark.essential
def test_blended_layers_reach_the_table_unrounded(viewer, output):
    set_display(viewer, PROFILE)
    show(viewer, viewer.add_image(RAMP), ts.Stack([WINDOW, ts.Gamma(alpha=2)]), output)
    np.testing.assert_allclose(mean_per_image_pixel(viewer), linearized(TONES**2), atol=0.08)
    overlay = viewer.add_image(RAMP.T, colormap="red", opacity=0.4)
    show(viewer, overlay, ts.Stack([WINDOW]), output)
    blend = 0.6 * np.dstack([TONES**2] * 3) + 0.4 * TONES.T[..., None] * [1, 0, 0]
    np.testing.assert_allclose(mean_per_image_pixel(viewer), linearized(blend), atol=0.08)


def test_three_additive_channels_add_up(viewer):
    set_display(viewer, PROFILE)
    planes = {"red": RAMP, "green": RAMP.T, "blue": RAMP[::-1]}
    for colour, plane in planes.items():
        layer = viewer.add_image(plane, colormap=colour, blending="additive")
        show(viewer, layer, ts.Stack([WINDOW]))
    wanted = linearized(np.dstack(list(planes.values())) / 1023)
    np.testing.assert_allclose(mean_per_image_pixel(viewer), wanted, atol=0.08)


def test_labels_the_grid_and_3d_are_linearized(viewer):
    volume = np.stack([BYTES] * 4)
    viewer.add_image(volume)
    viewer.add_labels(volume // 100)
    # 0.8 is a whole 204 / 255: the plain canvas would round another opacity before it blends.
    viewer.add_points([[1, 2, 12]], size=3, shading="spherical", opacity=0.8)
    viewer.add_shapes([[8, 8], [12, 12]], shape_type="rectangle")
    viewer.add_vectors([[[2, 9], [0, 4]]])
    viewer.add_surface((np.array([[1, 0, 0], [1, 0, 5], [1, 5, 0]]), np.array([[0, 1, 2]])))
    viewer.add_tracks([[0, 0, 4, 8], [0, 1, 5, 14]])  # Over no other blend: each one rounds.
    for grid, ndisplay in ((False, 2), (True, 2), (False, 3)):
        viewer.canvas.grid.enabled = grid
        viewer.dims.ndisplay = ndisplay
        set_display(viewer, None)
        wait(30)
        plain = viewer.screenshot(flash=False)[..., :3]
        set_display(viewer, PROFILE)
        seen = viewer.screenshot(flash=False)[..., :3]
        # One level is dither; the plain canvas has rounded a blend by up to one more tone.
        assert np.abs(seen - linearized(plain / 255)).max() < 2.4


def test_a_jnd_curve_and_a_near_gray_table_act_on_each_channel(viewer):
    show(viewer, viewer.add_image(RAMP), ts.Stack([WINDOW]))
    set_display(viewer, ts.JndCurve(levels=(0, 255), jnds=(1, 256)))
    # A JND of 1 + level makes log(1 + level) even, so level = 256^tone - 1.
    np.testing.assert_allclose(
        mean_per_image_pixel(viewer)[..., 0], 2 ** (8 * TONES) - 1, atol=0.08
    )
    table = [(0, 0, 0), (100, 101, 102), (255, 255, 255)]
    set_display(viewer, ts.DisplayProfile(name="tinted", origin="invented", table=table))
    wanted = np.dstack([np.interp(TONES, [0, 0.5, 1], column) for column in np.transpose(table)])
    np.testing.assert_allclose(mean_per_image_pixel(viewer), wanted, atol=0.08)


@pytest.mark.parametrize("output", ["colormap", "live", "layer"])
@pytest.mark.parametrize("steps", [[], [ts.Halftone(levels=4)]], ids=["linearized", "halftone"])
def test_what_is_made_for_a_display_comes_out_as_it_is(viewer, output, steps):
    stack = ts.Stack([ts.Linearize(profile=ts.DisplayProfile.unlinearized("flat")), *steps])
    show(viewer, viewer.add_image(BYTES), stack, output)
    before = screen(viewer)
    set_display(viewer, PROFILE)
    np.testing.assert_array_equal(screen(viewer), before)
    assert before.min() == 0
    assert before.max() == 255


def test_a_linearized_layer_and_what_is_made_of_it_take_no_second_table(viewer):
    stack = ts.Stack([ts.Linearize(profile=PROFILE)])
    layer = show(viewer, viewer.add_image(BYTES), stack, "layer")
    for _ in range(2):
        with pytest.warns(ts.TonescaleWarning, match="already linearized or halftoned"):
            layer = show(viewer, layer, stack, "layer")
    set_display(viewer, PROFILE)
    np.testing.assert_array_equal(screen(viewer), np.rint(LEVELS)[BYTES])


def test_off_it_leaves_no_trace(viewer):
    layer = viewer.add_image(RAMP, colormap="viridis")
    before = screen_rgb(viewer)
    set_display(viewer, PROFILE)
    assert not np.array_equal(screen_rgb(viewer), before)
    set_display(viewer, None)
    np.testing.assert_array_equal(screen_rgb(viewer), before)
    assert layer.colormap.name == "viridis"
    assert "_draw_scene" not in vars(napari_private.probe_canvas(viewer))


def test_reading_back_leaves_the_screen_alone(viewer):
    layer = show(viewer, viewer.add_image(RAMP), ts.Stack([WINDOW]))
    viewer.add_image(RAMP.T, colormap="red", blending="additive")
    set_display(viewer, PROFILE)
    wait(300)
    before = on_x_screen(viewer)
    assert fidelity(viewer, layer).pixels_read
    canvas(viewer).window().repaint()
    wait(100)
    assert (before[..., 0] - before[..., 1]).max() > 100
    np.testing.assert_array_equal(on_x_screen(viewer), before)


def test_it_asks_for_no_frames_of_its_own(viewer):
    show(viewer, viewer.add_image(BYTES), ts.Stack([ts.Linearize(profile=PROFILE)]))
    set_display(viewer, PROFILE)
    wait(400)
    frames = []
    draw = napari_private.probe_canvas(viewer).events.draw
    count = draw.connect(lambda _: frames.append(1))
    wait(200)
    draw.disconnect(count)
    assert len(frames) <= 1


@pytest.mark.filterwarnings("ignore::napari_tonescale.TonescaleWarning")
def test_a_driver_that_refuses_leaves_the_table_to_each_layer(own_viewers, monkeypatch):
    from napari import Viewer

    from napari_tonescale.viewer.session import controller_of
    from napari_tonescale.viewer.session.status import display_note

    monkeypatch.setattr(last_pass, "_LOOK_UP", last_pass._LOOK_UP + "not GLSL")
    viewer = Viewer()
    viewer.add_image(RAMP)
    set_display(viewer, PROFILE)
    viewer.screenshot(flash=False)
    wait(50)
    np.testing.assert_allclose(mean_per_image_pixel(viewer), linearized(TONES), atol=0.08)
    assert display_note(controller_of(viewer), None).warning
    viewer.add_image(RAMP.T)
    wait(50)
    np.testing.assert_allclose(mean_per_image_pixel(viewer), linearized(TONES.T), atol=0.08)
    set_display(viewer, None)
    assert np.abs(screen(viewer) - 255 * TONES.T).max() <= 1


def test_anything_but_a_profile_or_a_curve_is_refused(viewer):
    with pytest.raises(ts.ParameterError, match="not str"):
        set_display(viewer, "desk.json")


def test_a_surface_hides_what_lies_just_inside_it(viewer):
    def square(depth):
        corners = [[depth, 0, 0], [depth, 0, 200], [depth, 200, 0], [depth, 200, 200]]
        return np.array(corners, float), np.array([[0, 1, 2], [1, 2, 3]])

    viewer.dims.ndisplay = 3
    viewer.add_points([[-100, 0, 0], [100, 0, 0]], size=0.1)
    # Whichever side the camera is on, a white square lies 0.1 in front of the red one.
    for depth, colour in ((-0.1, [1, 1, 1]), (0.1, [1, 1, 1]), (0, [1, 0, 0])):
        colours = np.tile(np.array(colour, float), (4, 1))
        viewer.add_surface(square(depth), vertex_colors=colours, shading="none", blending="opaque")
    viewer.reset_view()
    set_display(viewer, PROFILE)
    seen = viewer.screenshot(flash=False).astype(int)
    assert np.mean(seen[..., 1] > 200) > 0.2
    assert not np.any(seen[..., 0] - seen[..., 1] > 100)


def test_left_of_the_line_a_linearized_layer_is_not_undone(viewer):
    """Left of the line no table is applied, so nothing would cancel the table's inverse."""
    stack = ts.Stack([ts.Linearize(profile=PROFILE)])
    show(viewer, viewer.add_image(BYTES), stack)
    session = session_for(viewer, viewer.add_image(BYTES, translate=(16, 0)))
    set_display(viewer, PROFILE)
    split = Split(session, lambda: against_reference(session))
    seen = screen_rgb(viewer)[4:16, :, 2]
    split.close()
    np.testing.assert_array_equal(seen, np.rint(LEVELS)[BYTES][4:])
