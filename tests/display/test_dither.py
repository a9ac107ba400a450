"""Dithered tables, judged on readings that they were not fitted to."""

import json
import re

import numpy as np
import pytest
from support import FIXTURES
from support.displays import gamma_display, gsdf_index, plain_lum

import napari_tonescale as ts

LEVELS = np.arange(256)
TRUE = gamma_display(LEVELS)


def grays(path):
    rows = re.findall(r"(?m)^\s*\d+\s+([\d.]+)\s+#(\w{6})", path.read_text(errors="replace"))
    found = {colour: float(light) for light, colour in rows}
    return np.array([found[f"{level:02x}" * 3] for level in LEVELS])


def lum_on(truth, result):
    return plain_lum(np.interp(result.table.mean(axis=1), LEVELS, truth) + 0.1)


def fitted(readings, levels=LEVELS, palette="dither", **options):
    display = ts.Display.from_readings(levels, readings, ambient=0.1)
    return display.linearize(palette=palette, **options)


def noisy(truth, noise, seed=0):
    return truth * np.random.default_rng(seed).normal(1, noise, np.shape(truth))


@pytest.fixture
def lcds(outside_data):
    return [grays(path) for path in sorted(outside_data.glob("displays/uLR*"))]


def test_the_mean_light_follows_the_gsdf():
    result = fitted(TRUE)
    assert result.table.shape == (256, 3)
    assert result.table[[0, -1], 0].tolist() == [0, 255]
    steps = np.diff(gsdf_index(np.interp(result.table[:, 0], LEVELS, TRUE) + 0.1))
    np.testing.assert_allclose(steps, steps.mean(), rtol=0.02)


def test_it_holds_on_a_second_measurement(outside_data):
    lums = [
        lum_on(grays(path.with_stem(path.stem[:-1] + "b")), fitted(grays(path)))
        for path in outside_data.glob("remeasured/*_a.txt")
    ]
    assert np.median(lums) <= 0.18


def test_real_lcds_with_noise_and_from_18_readings(lcds):
    assert np.median([lum_on(lcd, fitted(noisy(lcd, 0.005))) for lcd in lcds]) <= 0.27
    assert np.median([lum_on(lcd, fitted(lcd[::15], LEVELS[::15])) for lcd in lcds]) <= 0.45


@pytest.mark.parametrize("noise", [0.005, 0.02, 0.05])
def test_noise_is_estimated_and_never_makes_the_table_worse_than_none(noise):
    result = fitted(noisy(TRUE, noise))
    assert result.noise == pytest.approx(noise, rel=0.2)
    assert lum_on(TRUE, result) < plain_lum(TRUE + 0.1) / 2


@pytest.mark.parametrize("palette", ["gray", "full"])
def test_whole_levels_are_chosen_from_denoised_readings(palette):
    clean = lum_on(TRUE, fitted(TRUE, palette=palette))
    assert lum_on(TRUE, fitted(noisy(TRUE, 0.02), palette=palette)) < 1.3 * clean


def test_real_roughness_is_not_taken_for_noise():
    rough = gamma_display(LEVELS + np.random.default_rng(0).uniform(0, 0.5, 256))
    assert lum_on(rough, fitted(rough)) < 0.1 < lum_on(rough, fitted(TRUE))


def test_repeats_show_the_noise_and_average_it_away():
    result = fitted(noisy(np.tile(TRUE[::15], 4), 0.01), np.tile(LEVELS[::15], 4))
    assert result.noise == pytest.approx(0.01 / 2, rel=0.3)


def test_the_prediction_is_near_what_a_second_measurement_finds(lcds):
    results = [fitted(noisy(lcd, 0.005)) for lcd in lcds]
    ratios = [one.assess().lum / lum_on(lcd, one) for one, lcd in zip(results, lcds, strict=True)]
    assert 0.7 < np.median(ratios) < 1.5
    assert fitted(TRUE, noise=0).assess().lum > 0.05


def test_a_ten_bit_display_with_every_level_read():
    truth = gamma_display(np.arange(1024) * 255 / 1023)
    display = ts.Display.from_readings(range(1024), noisy(truth, 0.005), max_level=1023)
    table = display.linearize(palette="dither").table[:, 0]
    assert plain_lum(np.interp(table, range(1024), truth)) < 0.1


@pytest.mark.parametrize("palette", ["dither", "gray"])
@pytest.mark.parametrize(("options", "gamma"), [({"target": "linear"}, 1), ({"gamma": 1.8}, 1.8)])
def test_power_law_targets_even_with_a_black_of_zero(palette, options, gamma):
    display = ts.Display.from_readings(LEVELS, TRUE - 0.5)
    result = display.linearize(palette=palette, **options)
    wanted = 255 * (LEVELS / 255) ** (gamma / 2.2)
    if palette == "gray":
        wanted = np.abs(TRUE[:, None] - gamma_display(wanted)).argmin(axis=0)
    np.testing.assert_allclose(result.table[:, 1], wanted, atol=0.1)
    assert "should follow" in ts.Report.of(display, result).html()


@pytest.mark.parametrize(
    "options", [{"target": "gamma"}, {"target": "cielab", "gamma": 2}, {"gamma": 0}, {"noise": 5}]
)
def test_bad_targets_and_noise_are_refused(options):
    with pytest.raises(ts.ParameterError, match=r"gamma|noise"):
        fitted(TRUE, **options)


def test_fractions_reach_the_pixels_and_survive_saving(tmp_path):
    result = fitted(TRUE)
    stack = ts.Stack([ts.Linearize(profile=result.profile()), ts.FineGrays()])
    ts.write_stack(tmp_path / "s.json", stack)
    levels = ts.read_stack(tmp_path / "s.json").apply(LEVELS / 255, np.float32)
    np.testing.assert_allclose(255 * levels, result.table[:, 0], atol=1e-4)
    assert stack.to_dict()["version"] == 2
    assert ts.Stack([ts.Gamma()]).to_dict()["version"] == 1


def test_frozen_version_2_files_open_whole():
    profile, stack = (
        ts.read_profile(FIXTURES / "profile-v2.json"),
        ts.read_stack(FIXTURES / "stack-v2.json"),
    )
    assert profile.table[1] == (100.25,) * 3
    assert stack.to_dict() == json.loads((FIXTURES / "stack-v2.json").read_text())
    assert stack.apply(np.full((64, 64), 0.5)).mean() == 100.25


def test_tables_for_other_programs_keep_the_fractions_or_say_so(tmp_path):
    profile = ts.read_profile(FIXTURES / "profile-v2.json")
    ts.write_lut(tmp_path / "t.csv", profile)
    assert "1,100.25,100.25,100.25" in (tmp_path / "t.csv").read_text()
    ts.write_lut(tmp_path / "t.cal", profile)
    rows = np.loadtxt((tmp_path / "t.cal").read_text().split("BEGIN_DATA\n")[1].split("\n")[:-2])
    np.testing.assert_allclose(
        255 * rows[:, 1], np.interp(LEVELS, [0, 127.5, 255], [0, 100.25, 255]), atol=1e-4
    )
    with pytest.warns(ts.TonescaleWarning, match="rounded"):
        ts.write_lut(tmp_path / "t.txt", profile)
