"""The GSDF, choosing tables and judging them, against DCMTK, colour-science and brute force."""

from itertools import product

import numpy as np
import pytest
from support.displays import drift, gamma_display, gsdf_index, gsdf_luminance, plain_lum

import napari_tonescale as ts
from napari_tonescale.display import gsdf
from napari_tonescale.display.judging import metrics
from napari_tonescale.display.tables import choosing

LEVELS = np.arange(256)


@pytest.fixture
def display():
    return ts.Display.from_readings(LEVELS, gamma_display(LEVELS), ambient=0.2)


@pytest.fixture
def monitor(outside_data):
    return ts.read_display(outside_data / "curves" / "dcmtk-monitor.lut")


def dcmdspfn_columns(path):
    return np.array(
        [line.split() for line in path.read_text().splitlines() if line[:1].isdigit()], float
    ).T


def test_gsdf():
    np.testing.assert_allclose(
        gsdf.luminance([1, 1023]), [0.0500, 3993.4], rtol=5e-4
    )  # PS3.14 B-1.
    index = np.arange(1, 1024)
    np.testing.assert_allclose(gsdf.luminance(index), gsdf_luminance(index), rtol=1e-9)
    np.testing.assert_allclose(gsdf.jnd_index(gsdf_luminance(index)), index, atol=0.1)


@pytest.mark.parametrize("target", ["gsdf", "cielab"])
def test_nearest_chooses_what_dcmdspfn_chooses(monitor, outside_data, target):
    _, _, aimed, chosen = dcmdspfn_columns(outside_data / "curves" / f"dcmtk-monitor.{target}.txt")
    result = monitor.linearize(method="nearest", palette="gray", target=target)
    np.testing.assert_allclose(result.target, aimed, atol=1e-5)
    np.testing.assert_allclose(monitor.luminance[result.table[:, 0]], chosen, atol=1e-6)


def test_a_printers_curve_is_dcmdspfns(outside_data):
    printer = ts.read_display(outside_data / "curves" / "dcmtk-printer.lut")
    native = dcmdspfn_columns(outside_data / "curves" / "dcmtk-printer.gsdf.txt")[1]
    np.testing.assert_allclose(printer.luminance, native, rtol=1e-6)


def test_the_pattern_of_the_papers_table_1(monitor):
    native = monitor.assess()
    assert native.theoretical_jnds == pytest.approx(497.474 - 78.7496, abs=1e-3)
    lums = [monitor.linearize("nearest", driving_levels=m).assess().lum for m in (256, 1024)]
    assert [native.lum, *lums] == pytest.approx([0.477, 0.492, 0.165], abs=5e-4)
    assert monitor.linearize("nearest", levels=200).table.shape == (200, 3)


@pytest.mark.slow
def test_real_lcds(outside_data):
    results = []
    for path in sorted((outside_data / "displays").glob("uLR*")):
        rows = [line.split() for line in path.read_text().splitlines() if not line.startswith("#")]
        read = {tuple(bytes.fromhex(row[2][1:])): float(row[1]) + 0.1 for row in rows}
        display = ts.read_display(path, ambient=0.1)
        tables = [
            display.linearize(*how).table
            for how in product(("nearest", "uniform"), ("gray", "full"))
        ]
        assert np.all(np.diff([tables[0], tables[2]], axis=1) >= 0)
        seen = [
            [read[tuple(rgb)] for rgb in table]
            for table in [np.repeat(LEVELS[:, None], 3, 1), *tables]
        ]
        results.append([*map(plain_lum, seen), drift(seen[-1])])
    native, nearest_gray, nearest_full, _, uniform_full, worst_drift = np.median(results, axis=0)
    assert len(results) == 13
    assert [native, nearest_gray, nearest_full] == pytest.approx([1.35, 1.02, 0.32], abs=0.005)
    assert uniform_full <= 0.21
    assert worst_drift <= 1.5


@pytest.mark.parametrize("seed", range(5))
def test_uniform_is_as_good_as_brute_force(seed):
    index = np.sort([300, *np.random.default_rng(seed).uniform(300, 312, 22), 312])
    offered, targets = gsdf_luminance(index), gsdf_luminance(np.linspace(300, 312, 6))
    options = [np.flatnonzero(np.abs(index - aim) <= 1) for aim in np.linspace(300, 312, 6)[1:-1]]

    def cost(path):
        steps = np.diff(gsdf_index(offered[list(path)]))
        return np.sum((np.where(steps < 1, 2 - 1 / steps, steps) - 2.4) ** 2)

    best = min(cost((0, *path, 23)) for path in product(*options))
    assert cost(choosing.uniform(offered, targets, max_drift=1)) <= best + 0.02


def test_a_modelled_full_palette_says_so(display):
    result = display.linearize("uniform", "full")
    assert result.table.shape == (256, 3)
    assert np.ptp(result.table, axis=1).max() == 1
    assert "modelled near-grays" in result.description
    expected = gamma_display(result.table) @ [0.2126, 0.7152, 0.0722] + 0.2  # sRGB, and ambient.
    np.testing.assert_allclose(result.luminance, expected)
    assert plain_lum(expected) < 0.3 < plain_lum(display.linearize("uniform").luminance)


def test_maximum_luminance_and_ratio(display):
    result = display.linearize(max_luminance=150, ratio=100, driving_levels=4096)
    assert result.luminance[[0, -1]] == pytest.approx([1.5, 150], rel=2e-3)
    assert "reaches only" in display.linearize(max_luminance=900).notes[0]


def test_pizers_route_agrees_with_the_gsdfs(display):
    curve = display.jnd_curve()
    assert curve.pdr == pytest.approx(np.ptp(gsdf_index(display.luminance)), abs=1e-6)
    difference = curve.linearize(LEVELS / 255) - display.linearize("nearest").table[:, 0]
    assert np.abs(difference).max() <= 0.6


def test_figures_of_a_perfect_display():
    perfect = metrics.assess(gsdf_luminance(np.linspace(100, 610, 256)), "measured")
    assert perfect.levels_used == 256
    assert perfect.achievable_jnds == 255
    # (610 - 100) JNDs / 255 steps = 2.
    assert perfect.mean_jnds_per_step == pytest.approx(2, abs=0.02)
    assert perfect.mean_ratio == pytest.approx(2, abs=0.02)
    assert max(perfect.lum, perfect.rmse, perfect.contrast.deviation) < 0.01


def test_figures_of_imperfect_displays(display):
    assert display.assess().lum == pytest.approx(plain_lum(display.luminance))
    # One JND takes three steps of 0.4, and there are 30 steps.
    assert metrics.achievable_jnds(gsdf_luminance(100 + 0.4 * np.arange(31))) == 10
    growing = metrics.assess(gsdf_luminance(100 + np.cumsum(np.linspace(1, 3, 256))), "measured")
    assert growing.explained[0] == pytest.approx(1, abs=1e-3)
    # The SD of steps that are uniform from 1 to 3 JNDs.
    assert growing.rmse == pytest.approx(2 / 12**0.5, abs=0.01)
    steps = np.full(17, 30.0) + np.array([4.5, -4.5] + [0] * 15)
    uneven = gsdf_luminance(100 + np.cumsum([0, *steps]))
    # 4.5 / 30 = 0.15.
    assert metrics.contrast_response(uneven).deviation == pytest.approx(0.15, abs=0.012)


def test_a_calibrated_display_gets_a_warning():
    calibrated = ts.Display.from_readings(LEVELS, gsdf_luminance(np.linspace(60, 600, 256)))
    with pytest.warns(ts.TonescaleWarning, match="already follows the GSDF"):
        calibrated.linearize()


@pytest.mark.parametrize(
    ("black", "white", "mend"), [(0.03, 200, {"ratio": 500}), (1, 5000, {"max_luminance": 900})]
)
def test_outside_the_gsdf(black, white, mend):
    display = ts.Display.modelled(black, white, gamma=2.2)
    with pytest.raises(ts.CurveError, match=r"range of 0\.05 to 4000"):
        display.linearize()
    assert display.linearize(**mend).profile().origin == "modelled"


def test_srgb_model():
    # Black and ambient are 1 + 0.5, and sRGB's level 128 gives 0.21586 of the range of 100.
    assert ts.Display.modelled(1, 101, 0.5).luminance[128] == pytest.approx(1.5 + 21.586, abs=1e-3)


def test_a_profile_is_a_step(display):
    for palette, channels in (("gray", 0), ("full", slice(None))):
        result = display.linearize(palette=palette)
        shown = ts.Stack([ts.Linearize(profile=result.profile())]).apply(LEVELS.astype(np.uint8))
        np.testing.assert_array_equal(shown, result.table[:, channels])


def test_gamma_model():
    modelled = ts.Display.modelled(0.5, 200.5, gamma=2.2)
    np.testing.assert_allclose(modelled.luminance, gamma_display(LEVELS))


def test_a_ratio_out_of_reach_starts_at_the_displays_black(display):
    result = display.linearize("nearest", ratio=2000)
    np.testing.assert_allclose(result.target[[0, -1]], [0.7, 200.7], rtol=5e-3)
    # 200.7 / 0.7 = 287.
    assert "only a ratio of 287" in result.notes[0]


def test_uniform_gives_up_neither_black_nor_white():
    """Starting half a JND up and ending half a JND down would make all steps equal."""
    offered = gsdf_luminance([300, 300.5, 302.5, 304.5, 306.5, 307])
    chosen = choosing.uniform(offered, gsdf_luminance(np.linspace(300, 307, 4)))
    assert chosen.tolist() == [0, 2, 3, 5]


def test_sparse_readings_that_fall_are_pooled_to_their_mean():
    display = ts.Display.from_readings([0, 100, 120, 255], [1, 42, 40, 200])
    # (42 + 40) / 2 = 41.
    np.testing.assert_allclose(display.luminance[100:121], 41)


@pytest.mark.parametrize("level", [np.inf, np.nan])
def test_a_level_that_is_no_number_is_named_as_the_cause(level):
    with pytest.raises(ts.CurveError, match="levels must be numbers between 0 and 255"):
        ts.Display.from_readings([0, level, 255], [1, 40, 200])


@pytest.mark.filterwarnings("ignore::napari_tonescale.TonescaleWarning")
def test_ten_bit_readings_that_share_a_level_of_the_canvas_give_a_table():
    display = ts.Display.from_readings([0, 1, 1023], [1, 1.01, 200], max_level=1023)
    table = display.linearize().table
    assert table[0, 1] == 0
    assert table[-1, 1] == 1023
