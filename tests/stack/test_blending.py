"""Which pixels of an overlay are clear, and how layers are blended in an average."""

import numpy as np
import pytest

import napari_tonescale as ts
from napari_tonescale.stack import averaging
from napari_tonescale.stack.opacity import RgbaProgram
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.source import Source

LINEAR = averaging.Light(np.asarray)


def test_the_threshold_itself_is_opaque():
    step = ts.Opacity(low=3, high=3, two_sided=True)
    assert step(np.array([-3, -2.99, 2.99, 3])).tolist() == [1, 0, 0, 1]


def test_padding_is_clear_in_an_overlay_although_it_passes_the_threshold():
    source = Source(np.array([[-2000, -5, 1, 5]], np.int16), padding=(-2000, -2000))
    steps = [ts.Window.from_range(-5, 5), ts.Opacity(low=3, high=3, two_sided=True)]
    rgba = RgbaProgram(Program(steps, source), source)(source.array)
    assert rgba[0, :, 3].tolist() == [0, 255, 0, 255]


@pytest.mark.parametrize(
    ("is_additive", "expected"), [(True, 0.4 + 0.5 * 0.2), (False, 0.5 * 0.4 + 0.5 * 0.2)]
)
def test_a_half_opaque_layer_is_added_or_mixed_before_the_mean(is_additive, expected):
    def flat_layer(tone):
        return averaging.place_slice(
            np.full((4, 4, 1), tone, np.float32), np.zeros(2), np.eye(2) / 4
        )

    upper = flat_layer(0.2)._replace(opacity=0.5, is_additive=is_additive)
    layers = [flat_layer(0.4), upper]
    mean = averaging.averaged(layers, range(1), range(1), LINEAR, background=(0, 0, 0))
    assert mean == pytest.approx(expected, abs=1e-3)
