"""A layer is visible if the user wants it and nothing of ours hides it."""

import numpy as np
import pytest
from napari.components import ViewerModel
from support.gui import wait

from napari_tonescale.viewer.scene.hiding import Hiding


@pytest.fixture
def scene(qapp):
    viewer = ViewerModel()
    source, other = (viewer.add_image(np.eye(4)) for _ in range(2))
    return Hiding(viewer), source, other


def test_a_layer_comes_back_only_when_its_last_owner_lets_go(scene):
    hiding, layer, _ = scene
    hiding.hide("split", [layer])
    hiding.hide("hold", [layer])
    hiding.release("split")
    assert not layer.visible
    hiding.release("hold")
    assert layer.visible


def test_a_layer_that_the_user_had_hidden_stays_hidden(scene):
    hiding, layer, _ = scene
    layer.visible = False
    hiding.reveal("split", [layer])
    assert layer.visible
    hiding.release("split")
    assert not layer.visible


def test_the_users_click_outlasts_an_override(scene):
    hiding, layer, _ = scene
    hiding.reveal("split", [layer])
    layer.visible = False
    wait(1)
    hiding.release("split")
    assert not layer.visible


def test_a_stand_in_is_shown_and_hidden_for_its_source(scene):
    hiding, source, stand_in = scene
    hiding.set_stand_in(source, stand_in)
    assert not source.visible
    hiding.hide("side by side", [source])
    assert not stand_in.visible
    hiding.set_stand_in(source, None)
    assert not source.visible
    hiding.release("side by side")
    assert source.visible


def test_a_layer_that_one_owner_hides_and_another_reveals_is_hidden(scene):
    hiding, layer, _ = scene
    hiding.hide("hold", [layer])
    hiding.reveal("split", [layer])
    assert not layer.visible


def test_the_users_click_shows_a_layer_that_an_owner_hides(scene):
    hiding, layer, _ = scene
    hiding.hide("split", [layer])
    layer.visible = True
    wait(1)
    assert layer.visible
