"""Choosing a colour scale in the dock, and how the dock shows it."""

import numpy as np
import pytest
from napari.utils.colormaps import AVAILABLE_COLORMAPS
from support.gui import answer_file_dialogs, choose

import napari_tonescale as ts
from napari_tonescale.viewer import set_display
from napari_tonescale.viewer.tools.compare.linearizing_effect import effect
from napari_tonescale.widgets.tone.steps.ramps import Ramps

WINDOW = ts.Window.from_range(0, 255)
ORANGE = ts.ColourScale(colours=[(0, 0, 0), (1, 0.5, 0)])
CURVE = ts.JndCurve(levels=(0, 255), jnds=(1, 8))


def strips(ramps):
    """Return the RGB along each ramp, averaged over its height."""
    ramps.strips.setFixedWidth(128 + 101)
    image = ramps.strips.grab().toImage()
    pixels = [[image.pixelColor(128 + x, y).getRgb()[:3] for x in range(101)] for y in range(28)]
    return np.reshape(pixels, (2, 14, 101, 3)).mean(axis=1)


@pytest.fixture
def ramps(qtbot):
    qtbot.addWidget(made := Ramps())
    return made


@pytest.mark.slow
def test_the_menu_the_plot_and_the_viewers_table(viewer, open_dock, ramps, monkeypatch, tmp_path):
    viewer.add_image(np.arange(256, dtype=np.uint8).reshape(16, 16))
    dock = open_dock("Tone scale")
    session = dock.session
    answer_file_dialogs(monkeypatch, path := tmp_path / "orange.csv")
    path.write_text("0,0,0\n1,0.5,0")
    for labels, colours in {
        ("napari's colormaps", "viridis"): AVAILABLE_COLORMAPS["viridis"].colors[::255, :3],
        ("DICOM Fall",): [(1, 1, 0), (1, 0, 0)],
        ("From a file",): ORANGE.colours,
    }.items():
        session.edit(ts.Stack([WINDOW]))
        choose(dock.panel.add, "Colour scale", *labels)
        chosen = session.stack[session.stack.colour_index].colours
        np.testing.assert_allclose([chosen[0], chosen[-1]], colours, atol=1e-6)

    display = ts.Pizer(curve=CURVE)
    session.edit(ts.Stack([WINDOW, ORANGE]))
    assert effect(session) is None
    set_display(session.viewer, CURVE)
    changed = effect(session)
    ramps.show_effect(session.plan.as_seen, changed)
    given = np.linspace(0, 1, 101)[:, None] * [1, 0.5, 0]
    np.testing.assert_allclose(strips(ramps), [255 * given, CURVE.linearize(given)], atol=0.6)
    assert ramps.captions == ("original", "linearized")

    plot = dock.panel.plot
    plot.show_map(changed.linearized, session.source.overview(), "", True, changed.plain, 1)
    values, levels = plot.curve.getData()
    np.testing.assert_allclose(levels, np.clip(values, 0, 255), atol=1e-9)

    session.edit(ts.Stack([WINDOW]))
    ramps.show_effect(session.plan.as_seen, effect(session))
    np.testing.assert_allclose(strips(ramps)[1, :, 1], CURVE.linearize(given[:, 0]), atol=0.6)
    assert ramps.captions == ("original", "linearized")
    assert ramps.note.isHidden()

    # A stack that linearizes is not linearized again.
    session.edit(ts.Stack([WINDOW, display]))
    middle = effect(session).linearized([127.5])
    np.testing.assert_allclose(255 * middle, CURVE.linearize([0.5]))


def test_an_evened_scale_is_shown_with_its_steps_and_its_caveat(ramps):
    # Five black-and-white bands have four edges; only those can be noticed.
    bands = ts.ColourScale(colours=[(n % 2,) * 3 for n in range(5)], stepped=True)
    ramps.show_effect(ts.Stack([bands]), None)
    assert ramps.captions == ("colours",)
    assert "about 4 units of colour difference" in ramps.toolTip()

    late = ts.ColourScale(colours=[(0, 0, 0), (0, 0, 0), (1, 1, 1)], even="difference")
    ramps.show_effect(ts.Stack([late]), None)
    before, after = strips(ramps)[:, 50, 0]
    assert before == 0
    assert 100 < after < 140  # sRGB's middle lightness is at level 119.

    peaked = ts.ColourScale(colours=[(0, 0, 0), (1, 1, 1), (1, 0, 0)], even="luminance")
    ramps.show_effect(ts.Stack([peaked]), None)
    assert "luminance" in ramps.note.text()
