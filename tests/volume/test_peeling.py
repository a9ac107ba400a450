import numpy as np
import pytest
from support.volumes import (
    MIDDLE,
    X,
    Y,
    ball_in_a_socket,
    composited,
    nested_shells,
    tissue_behind_a_plate,
)

import napari_tonescale as ts

OFF_AXIS = np.hypot(Y, X)[0]


def half_chord(radius):
    """Return how far a sphere of this radius extends before and behind its centre, on each ray."""
    return np.sqrt(np.maximum(radius**2 - OFF_AXIS**2, 0))


def peel_ray(ray, **settings):
    """Return the depth and the value of the surface that one ray meets."""
    peeled = ts.depth_peel(np.reshape(ray, (-1, 1, 1)), **settings)
    return peeled.depth.item(), peeled.image.item()


@pytest.mark.parametrize(("layers", "radius", "value"), [(0, 30, 800), (1, 20, 900), (2, 8, 1000)])
def test_nested_shells_with_specks_of_noise(layers, radius, value):
    volume = nested_shells()
    volume[8, 28:36:2, 28:36:2] = volume[20, 28:36:2, 28:36:2] = 3000
    peeled = ts.depth_peel(volume, 500, layers)
    seen = 0.7 * radius > OFF_AXIS
    assert np.abs(peeled.depth - (MIDDLE - half_chord(radius)))[seen].max() < 1
    assert np.all(peeled.image[seen] == value)
    assert np.isnan(peeled.depth[0, 0])


@pytest.mark.parametrize("eye", [0, 0.5])
def test_the_socket_behind_a_ball_also_from_inside_the_ball(eye):
    depth = ts.depth_peel(ball_in_a_socket(), 500, 1, eye=eye).depth
    assert np.abs(depth - (MIDDLE + half_chord(18)))[OFF_AXIS < 13].max() < 1


def test_a_fold_is_part_of_its_occluder():
    ray = [0, 900, 900, 0, 0, 900, 900, 0, 0, 0, 0, 1000, 1000]
    assert [peel_ray(ray, gap=gap)[1] for gap in (2, 3)] == [900, 1000]


def test_soft_tissue_behind_bone_and_not_the_bones_far_side():
    depth, value = peel_ray([0, 30, 900, 900, 400, 100, 0, 0, 40, 40], surface=20)
    assert depth == 7.5  # 20 is midway between the 0 at index 7 and the 40 at index 8.
    assert value == 40


def test_shading_is_lamberts_and_honours_spacing():
    slope = 100 * (np.indices((20, 9, 9))[0] - np.arange(9))
    # The gradient is (1 / dz, 0, -1 / dx), so the cosine is dx / hypot(dz, dx).
    for spacing, cosine in (((1, 1, 1), 0.5**0.5), ((4, 1, 3), 0.6)):
        shading = ts.depth_peel(slope, 300, 0, spacing=spacing).shading[4, 4]
        assert shading == pytest.approx(0.25 + 0.75 * cosine)


@pytest.mark.parametrize(
    "settings",
    [
        {"layers": -1},
        {"eye": 1},
        {"gap": 0},
        {"threshold": np.nan},
        {"opacity": 0.5},
        {"opacity": 2, "colours": np.abs},
        {"opacity": np.exp, "colours": np.abs, "layers": 0},
        {"ramp": -1, "opacity": 1, "colours": np.abs},
    ],
)
def test_refusals(settings):
    with pytest.raises(ts.ParameterError, match=next(iter(settings))):
        peel_ray([0, 1], **settings)


@pytest.mark.parametrize(("thickness", "depth"), [(5, 5.5), (2, 5.5), (1, np.nan), (0.5, np.nan)])
def test_a_bone_of_one_slice_is_noise_only_if_that_is_thin(thickness, depth):
    ray = [0, 0, 1000, 0, 0, 0, 1000, 0]
    np.testing.assert_equal(peel_ray(ray, spacing=(thickness, 0.5, 0.5))[0], depth)
    assert np.isnan(peel_ray(ray, spacing=(thickness, 0.5, 0.5), thinnest=2)[0])


def test_one_thick_slice_is_a_gap():
    assert peel_ray([0, 900, 0, 1000, 0], spacing=(4, 1, 1))[1] == 1000


@pytest.mark.parametrize("scale", [[], [ts.ColourScale(colours=[(0, 0, 1), (1, 0.5, 0)])]])
@pytest.mark.parametrize(
    ("settings", "opacity_of"),
    [
        ({"opacity": 0.2}, lambda values: 0.2 * (values >= 80)),
        ({"opacity": 1, "ramp": 400}, lambda values: np.clip((values - 80) / 400, 0, 1)),
        ({"opacity": lambda values: 0.3 * (values > 150)}, lambda values: 0.3 * (values > 150)),
    ],
)
def test_the_translucent_rendering_is_plain_compositing(scale, settings, opacity_of):
    volume = tissue_behind_a_plate()
    volume[12, 3, 3] = np.nan
    volume[:, 0, 0] = 100  # This ray meets no occluder, so all of it is peeled away.
    stack = ts.Stack([ts.Equalize(), *scale])
    peeled = ts.depth_peel(volume, surface=80, spacing=(0.7, 1, 1), colours=stack, **settings)
    colours = np.nan_to_num(stack.apply(volume, np.float32))
    opacities = np.nan_to_num(opacity_of(volume))
    for y, x in np.ndindex(volume.shape[1:]):
        ray = volume[:, y, x]
        wanted = composited(ray, colours[:, y, x], opacities[:, y, x], 0.7)
        np.testing.assert_allclose(peeled.picture[y, x], wanted, atol=1e-5)
        covered = composited(ray, np.ones(len(ray)), opacities[:, y, x], 0.7)
        assert peeled.alpha[y, x] == pytest.approx(covered, abs=1e-5)


@pytest.mark.parametrize("thickness", [0.25, 1, 5])
def test_opacity_is_per_mm_whatever_the_slices(thickness):
    slab = np.full((round(10 / thickness), 1, 1), 600)
    settings = {"spacing": (thickness, 1, 1), "opacity": 0.1, "colours": np.ones_like}
    assert ts.depth_peel(slab, layers=0, **settings).alpha.item() == pytest.approx(1 - 0.9**10)
