import numpy as np
import pytest
from support.displays import gamma_display, gsdf_luminance, plain_lum

import napari_tonescale as ts
from napari_tonescale.curves.tone import srgb_to_light
from napari_tonescale.display.measuring.outliers import suspects

LEVELS = np.arange(256)
PANEL = gamma_display(LEVELS)


@pytest.mark.parametrize("step", [1, 5, 15])
@pytest.mark.parametrize(
    ("level", "factor"),
    [(135, 0.85), (75, 1.2), (240, 0.85), (15, 10), (255, 10), (255, 0.1), (0, 0), (0, 10)],
)
def test_one_bad_reading_is_named_and_not_followed(step, level, factor):
    read = PANEL.copy()
    read[level] *= factor
    with pytest.warns(ts.TonescaleWarning, match=f"Level {level} reads {read[level]:g} "):
        display = ts.Display.from_readings(LEVELS[::step], read[::step], ambient=0.1)
    table = display.linearize(palette="dither").table
    assert plain_lum(np.interp(table[:, 0], LEVELS, PANEL) + 0.1) < 0.15


def test_two_bad_readings_are_both_named_and_a_repeat_is_believed():
    read = PANEL.copy()
    read[[90, 195]] *= 0.8, 10
    levels = list(LEVELS[::15])
    assert {one.level for one in suspects(levels, read[levels])} == {90, 195}
    assert [one.level for one in suspects([*levels, 90], read[[*levels, 90]])] == [195]


@pytest.mark.parametrize("step", [1, 5, 15])
@pytest.mark.parametrize(
    "panel",
    [
        400 * (LEVELS / 255) ** 2.4,
        300 * srgb_to_light(LEVELS / 255),
        gamma_display(np.clip((LEVELS - 16) * 255 / 219, 0, 255)),
        gamma_display(LEVELS // 4 * 4),
        gsdf_luminance(np.linspace(50, 650, 256)),
        PANEL.round(1),
        PANEL * np.random.default_rng(0).normal(1, 0.02, 256),
    ],
    ids=["OLED", "sRGB OLED", "limited range", "6 bits", "GSDF", "tenths", "noisy"],
)
def test_odd_panels_raise_no_alarm(panel, step):
    assert not suspects(LEVELS[::step], panel[::step])


def test_real_panels_raise_no_alarm(outside_data):
    for path in outside_data.glob("displays/uLR*"):
        panel = ts.read_display(path).emitted
        assert not [one for step in (1, 5, 15) for one in suspects(LEVELS[::step], panel[::step])]
