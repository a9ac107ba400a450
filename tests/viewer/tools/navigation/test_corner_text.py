"""The corner text is of the picture that is seen, whichever layer is selected."""

import numpy as np
import pytest
from napari.components import ViewerModel
from support.gui import wait

import napari_tonescale as ts
from napari_tonescale.viewer.plugin.samples import ct
from napari_tonescale.viewer.session import session_for
from napari_tonescale.viewer.tools.compare.comparison import Hold
from napari_tonescale.viewer.tools.compare.sides import against_reference
from napari_tonescale.viewer.tools.navigation.corner_text import CornerText

CURVE = ts.JndCurve(levels=(0, 255), jnds=(4, 2))


@pytest.fixture
def session(qapp):
    viewer = ViewerModel()
    data, settings = ct()[0][:2]
    session = session_for(viewer, viewer.add_image(data, **settings))
    session.edit(ts.Stack([ts.Window(center=40, width=400), ts.Pizer(curve=CURVE)]))
    return session


@pytest.fixture
def text(session):
    text = CornerText(session.viewer)
    text.show(session, corners=True)
    yield text
    text.clear()


def corner(viewer):
    wait(1)
    shown = [o for o in viewer.canvas.overlays.values() if o.visible and hasattr(o, "text")]
    return next((o.text for o in shown if o.position == "bottom_left"), "")


def test_it_follows_what_hides_and_covers_the_layer(session, text):
    viewer = session.viewer
    assert corner(viewer) == "W 400  C 40 HU\nlinearized: JND curve"
    data, settings = ct()[0][:2]
    other = viewer.add_image(data, **settings | {"name": "other", "contrast_limits": (0, 80)})
    assert corner(viewer) == "other\nW 80  C 40 HU"
    other.metadata = {}
    other.name = "no scan"
    assert corner(viewer) == ""
    other.blending = "additive"
    assert corner(viewer).startswith("W 400")
    session.layer.visible = False
    assert corner(viewer) == ""


def test_under_a_selected_overlay_it_names_the_scan(session, text):
    viewer = session.viewer
    overlay = viewer.add_image(np.eye(9), blending="additive", units=session.layer.units)
    text.show(session_for(viewer, overlay), corners=True)
    assert corner(viewer) == "CT head\nW 400  C 40 HU\nlinearized: JND curve"


def test_it_describes_a_held_reference(session, text):
    hold = Hold(session, lambda: against_reference(session, "original"))
    text.show(session, corners=True)
    assert corner(session.viewer) == "W 100  C 40 HU\nnot linearized"
    hold.close()
