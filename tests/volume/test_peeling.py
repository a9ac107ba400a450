import numpy as np
import pytest
from support.volumes import MIDDLE, X, Y, ball_in_a_socket, nested_shells

import napari_tonescale as ts

ASIDE = np.hypot(Y, X)[0]


def reach(radius):
    return np.sqrt(np.maximum(radius**2 - ASIDE**2, 0))


def along(ray, **settings):
    peeled = ts.depth_peel(np.reshape(ray, (-1, 1, 1)), **settings)
    return peeled.depth.item(), peeled.image.item()


@pytest.mark.parametrize(("layers", "radius", "value"), [(0, 30, 800), (1, 20, 900), (2, 8, 1000)])
def test_nested_shells_with_specks_of_noise(layers, radius, value):
    volume = nested_shells()
    volume[8, 28:36:2, 28:36:2] = volume[20, 28:36:2, 28:36:2] = 3000
    peeled, seen = ts.depth_peel(volume, 500, layers), 0.7 * radius > ASIDE
    assert np.abs(peeled.depth - (MIDDLE - reach(radius)))[seen].max() < 1
    assert np.all(peeled.image[seen] == value)
    assert np.isnan(peeled.depth[0, 0])


@pytest.mark.parametrize("eye", [0, 0.5])
def test_the_socket_behind_a_ball_also_from_inside_the_ball(eye):
    depth = ts.depth_peel(ball_in_a_socket(), 500, 1, eye=eye).depth
    assert np.abs(depth - (MIDDLE + reach(18)))[ASIDE < 13].max() < 1


def test_a_fold_is_part_of_its_occluder():
    ray = [0, 900, 900, 0, 0, 900, 900, 0, 0, 0, 0, 1000, 1000]
    assert [along(ray, gap=gap)[1] for gap in (2, 3)] == [900, 1000]


def test_soft_tissue_behind_bone_and_not_the_bones_far_side():
    assert along([0, 30, 900, 900, 400, 100, 0, 0, 40, 40], surface=20) == (7.5, 40)


def test_shading_is_lamberts_and_honours_spacing():
    slope = 100 * (np.indices((20, 9, 9))[0] - np.arange(9))
    for spacing, cosine in (((1, 1, 1), 0.5**0.5), ((4, 1, 3), 0.6)):
        shading = ts.depth_peel(slope, 300, 0, spacing=spacing).shading[4, 4]
        assert shading == pytest.approx(0.25 + 0.75 * cosine)


@pytest.mark.parametrize(
    "settings", [{"layers": -1}, {"eye": 1}, {"gap": 0}, {"threshold": np.nan}]
)
def test_refusals(settings):
    with pytest.raises(ts.ParameterError, match=next(iter(settings))):
        along([0, 1], **settings)
