import numpy as np
import pytest
from napari.components import ViewerModel

import napari_tonescale as ts
from napari_tonescale.viewer.session import session_for
from napari_tonescale.viewer.tools.copying import copy_steps

RAMP = np.arange(256, dtype="i2").reshape(16, 16)
BRAIN = ts.Window(center=40, width=80)
OWN = ts.Window(center=5, width=10)
GAMMA = ts.Gamma(alpha=0.5)


@pytest.fixture
def opened():
    viewer = ViewerModel()

    def add(name, steps, data=RAMP, rgb=False, **facts):
        layer = viewer.add_image(data, name=name, rgb=rgb, metadata={"tonescale": facts})
        session = session_for(viewer, layer)
        session.edit(ts.Stack(steps))
        return session

    return add


@pytest.mark.parametrize("facts", [{"unit": "HU"}, {"modality": "MR"}, {}])
def test_a_layer_in_the_same_units_gets_every_step(opened, facts):
    source = opened("a", [BRAIN, GAMMA], **facts)
    target = opened("b", [OWN], **facts)
    assert copy_steps(source, target) == ""
    assert list(target.stack) == [BRAIN, GAMMA]


@pytest.mark.parametrize(
    ("theirs", "own", "reason"),
    [
        ({"unit": "HU"}, {"unit": "Bq/ml"}, "in Bq/ml, not HU"),
        ({"unit": "HU"}, {"modality": "MR"}, "not known to be in HU"),
        ({"modality": "MR"}, {"modality": "US"}, "on another scale"),
        ({}, {"data": RAMP / 255}, "on another scale"),
        ({}, {"data": np.zeros((8, 8, 3), "u1"), "rgb": True}, "on another scale"),
    ],
)
def test_a_layer_in_other_units_keeps_its_window(opened, theirs, own, reason):
    source = opened("a", [BRAIN, GAMMA], **theirs)
    target = opened("b", [OWN, ts.Invert()], **own)
    assert copy_steps(source, target) == f"“b” keeps its own window, since its values are {reason}."
    assert list(target.stack) == [OWN, GAMMA]
    target.undo()
    assert list(target.stack) == [OWN, ts.Invert()]


def test_filters_with_numbers_in_data_units_stay_with_their_layer(opened):
    of_tones = ts.Window.from_range(0.2, 0.8)
    own_filter = ts.Bilateral(noise_threshold=1)
    filters = [ts.Bilateral(), ts.Clahe(), ts.Clahe(low=-100, high=200)]
    source = opened("CT", [*filters, BRAIN, of_tones], unit="HU")
    target = opened("PET", [own_filter, OWN], unit="Bq/ml")
    assert "does not get “Denoise and sharpen” or “CLAHE”" in copy_steps(source, target)
    assert list(target.stack) == [own_filter, ts.Clahe(), OWN, of_tones]


def test_own_colours_stay_and_an_rgb_layer_gets_none(opened):
    red = ts.ColourScale(colours=[(0, 0, 0), (1, 0, 0)])
    green = ts.ColourScale(colours=[(0, 0, 0), (0, 1, 0)])
    source = opened("a", [BRAIN, red])
    targets = [
        (opened("gray", [OWN]), [BRAIN, red]),
        (opened("green", [OWN, green]), [BRAIN, green]),
        (opened("photo", [OWN], np.zeros((8, 8, 3), "u1"), rgb=True), [OWN]),
    ]
    for target, expected in targets:
        copy_steps(source, target)
        assert list(target.stack) == expected
