import io
import re

import numpy as np
import pytest
import resvg_py
from PIL import Image
from skimage import data
from skimage.metrics import peak_signal_noise_ratio

import napari_tonescale as ts
from napari_tonescale.lab import trace


def rendered(svg, zoom=1):
    return np.array(Image.open(io.BytesIO(bytes(resvg_py.svg_to_bytes(svg_string=svg, zoom=zoom)))))


@pytest.mark.parametrize("name", ["ct", "photograph"])
def test_another_renderer_gives_the_picture_back_with_no_gap(ct, name):
    gray = np.dstack([ts.Stack([ts.Window(center=40, width=400)]).apply(ct[200:330, 100:250])] * 3)
    picture = gray if name == "ct" else data.chelsea()[80:200, 120:260]
    svg, halved = trace(picture).svg(), picture[::2, ::2].repeat(2, 0).repeat(2, 1)
    assert peak_signal_noise_ratio(picture, rendered(svg)[..., :3]) > peak_signal_noise_ratio(
        picture, halved
    )
    assert rendered(re.sub("<rect.*", "", svg), 4)[..., 3].min() == 255


def test_a_disc_becomes_a_few_curves_where_its_edge_is():
    y, x = np.ogrid[:80, :90]
    disc = (255 * (np.hypot(y - 40, x - 45) <= 30)).astype(np.uint8)
    back, front = trace(disc).shapes
    assert back.colour == (0,) * 3
    assert front.colour == (255,) * 3
    assert len(front.curves[0]) < 40
    assert np.abs(np.linalg.norm(front.polygon() - (40, 45), axis=1) - 30).max() < 0.7


def test_a_thin_diagonal_stays_one_shape():
    assert len(trace(np.pad(255 * np.eye(20, dtype=np.uint8)[::-1], 3)).shapes) <= 3
