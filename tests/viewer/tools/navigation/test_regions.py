import numpy as np
import pytest
from skimage import draw

from napari_tonescale.viewer.tools.navigation.regions import Region

SHAPE = (30, 40)


@pytest.mark.parametrize(
    "corners",
    [
        [(2, 3), (2, 20), (11, 20), (11, 3)],
        [(-4.5, 30.2), (12.7, 30.2), (12.7, 55), (-4.5, 55)],
        [(-3.2, 15.1), (14.3, 33.4), (24.6, 20.3), (8.1, 2.2)],
        [(-9, -9), (-9, -2), (-2, -2), (-2, -9)],
        [(3.1, 3.2), (25.3, 8.4), (9.5, 30.6)],
    ],
)
def test_polygons_cover_what_scikit_image_covers(corners):
    corners = np.array(corners, float)
    assert np.array_equal(Region(corners).mask(SHAPE), draw.polygon2mask(SHAPE, corners))


def test_a_turned_ellipse_covers_what_scikit_image_covers():
    expected = np.zeros(SHAPE, bool)
    expected[draw.ellipse(9.2, 20.3, 14.1, 6.2, SHAPE, rotation=0.5)] = True
    long = 14.1 * np.array([np.cos(0.5), np.sin(0.5)])
    short = 6.2 * np.array([-np.sin(0.5), np.cos(0.5)])
    corners = np.add([-long - short, long - short, long + short, short - long], (9.2, 20.3))
    assert np.array_equal(Region(corners, is_ellipse=True).mask(SHAPE), expected)
