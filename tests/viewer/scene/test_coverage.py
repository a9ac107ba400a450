"""Which layers hide those below them."""

import numpy as np
import pytest
from napari.layers import Image

from napari_tonescale.viewer.scene.coverage import is_opaque


@pytest.mark.parametrize(
    ("blending", "opacity", "expected"),
    [
        ("translucent", 1.0, True),
        ("translucent", 0.9, False),
        ("additive", 1.0, False),
        ("opaque", 0.5, True),  # napari ignores the opacity in this mode.
    ],
)
def test_a_layers_blending_and_opacity_decide_whether_it_is_opaque(blending, opacity, expected):
    layer = Image(np.eye(4), blending=blending, opacity=opacity)
    assert is_opaque(layer, pictures=[]) == expected
