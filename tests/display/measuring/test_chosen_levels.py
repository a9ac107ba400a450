"""Few readings, and the range that they promise. The truth is always the whole panel."""

import numpy as np
import pytest
from support.displays import gamma_display, plain_lum

import napari_tonescale as ts
from napari_tonescale.display.run_progress import progress

LEVELS = np.arange(256)
SMOOTH = gamma_display(LEVELS)


def chosen(panel, count):
    """Return the first ``count`` levels that an adaptive run reads on ``panel``."""
    levels = []
    while len(levels) < count:
        levels.append(ts.next_level(levels, panel[levels]))
    return levels


def merging(kept):
    """Return the luminances of a panel that rounds the 256 levels to ``kept`` steps."""
    return gamma_display(np.rint(LEVELS * kept / 255) * 255 / kept)


def truth_and_range(panel, levels):
    """Return the true LUM of a table made from ``levels``, and both ends of its predicted range."""
    display = ts.Display.from_readings(levels, panel[levels], ambient=0.1)
    result = display.linearize(palette="dither")
    light = np.interp(result.table[:, 0], LEVELS, panel) + 0.1
    return plain_lum(light), *result.assess().lum_range


def test_every_level_comes_once():
    assert sorted(chosen(SMOOTH, 256)) == list(LEVELS)
    assert ts.next_level(LEVELS, SMOOTH) is None


@pytest.mark.parametrize(
    ("levels", "luminances"), [([0], []), ([300], [1]), ([0.5], [1]), ([0], [np.nan])]
)
def test_bad_input_is_refused(levels, luminances):
    with pytest.raises(ts.CurveError):
        ts.next_level(levels, luminances)


@pytest.mark.parametrize("rounding", [9, 1])
@pytest.mark.parametrize("kept", [219, 200, 226, 128, 63])
def test_32_readings_find_merged_levels_and_promise_nothing(kept, rounding):
    panel = merging(kept).round(rounding)
    levels = chosen(panel, 32)
    truth, _, high = truth_and_range(panel, levels)
    assert high > max(truth, 10) or high == 1000
    said = progress(levels, panel[levels], 0.1)
    assert "needs all 256" in said.text
    assert not said.is_enough


def test_a_run_says_when_it_has_enough():
    levels = chosen(SMOOTH, 40)
    said = [progress(levels[:n], SMOOTH[levels[:n]], 0.1) for n in (2, 8, 24, 40)]
    assert [one.is_enough for one in said] == [False, False, False, True]
    assert "cannot show roughness" in said[1].text
    assert "fairly even" in said[2].text


def test_the_promise_holds_on_real_panels(outside_data):
    paths = sorted(outside_data.glob("displays/uLR*"))
    panels = [ts.read_display(path).emitted for path in paths]
    from_32 = np.array([truth_and_range(panel, chosen(panel, 32)) for panel in panels])
    from_52 = np.array([truth_and_range(panel, LEVELS[::5]) for panel in panels])
    from_18 = np.array([truth_and_range(panel, LEVELS[::15]) for panel in panels])
    for found in (from_18, from_32, from_52):
        assert np.mean(found[:, 0] <= found[:, 2]) >= 0.9
    assert np.median(from_32[:, 0]) <= np.median(from_52[:, 0])
    assert np.median(from_32[:, 2]) <= 0.6


@pytest.mark.parametrize("unit", [0.1, 0.01, 1])
def test_a_meters_last_digit_counts_as_noise(unit):
    panel = 2 * SMOOTH
    read = (np.rint(panel / unit) * unit).round(6)
    result = ts.Display.from_readings(LEVELS, read, ambient=0.1).linearize(palette="dither")
    truth = plain_lum(np.interp(result.table[:, 0], LEVELS, panel) + 0.1)
    assert truth <= min(0.3, result.assess().lum_range[1])


@pytest.mark.parametrize("top", [1023, 4095])
def test_deep_readings_are_judged_by_the_8_bit_canvas(top):
    levels = np.arange(top + 1)
    display = ts.Display.from_readings(
        levels, gamma_display(levels * 255 / top), ambient=0.1, max_level=top
    )
    assert display.assess().lum == pytest.approx(plain_lum(SMOOTH + 0.1), rel=0.02)
    result = display.linearize()
    shown = ts.Stack([ts.Linearize(profile=result.profile())]).apply(LEVELS.astype("u1"))
    assert result.assess().lum == pytest.approx(plain_lum(SMOOTH[shown] + 0.1), rel=0.02)


@pytest.mark.parametrize("knee", [80, 140, 208])
def test_readings_gather_where_the_curve_bends(knee):
    panel = gamma_display(np.interp(LEVELS, [0, knee, 255], [0, 1.2 * knee, 255]))
    near = [abs(np.array(chosen(one, 36)) - knee) <= 12 for one in (panel, SMOOTH)]
    assert near[0].sum() >= near[1].sum() + 2


def test_the_promise_allows_for_noise_that_passes_for_roughness():
    for seed in range(10):
        chance = np.random.default_rng(seed)
        steps = np.diff(SMOOTH) * np.exp(chance.normal(0, 0.15, 255))
        panel = SMOOTH[0] + np.concatenate([[0], steps.cumsum()])
        read = panel * (1 + chance.normal(0, 0.02, 256))
        result = ts.Display.from_readings(LEVELS, read, ambient=0.1).linearize(palette="dither")
        truth = plain_lum(np.interp(result.table[:, 0], LEVELS, panel) + 0.1)
        assert truth <= result.assess().lum_range[1]
