import csv

import numpy as np
import pytest

import napari_tonescale as ts
from napari_tonescale.display.judging.jnd_verdict import compared
from napari_tonescale.observing.devices import device_of, with_jnd_curve_before_device
from napari_tonescale.observing.visible import DisplayResponse
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.source import Source

PLACES = ("up", "right", "down", "left")
SCALE = ts.ColourScale(colours=[(0, 0, 0), (1, 0.5, 0)], name="amber")
WINDOWS = {
    name: ts.Stack([ts.Window(center=40, width=width)])
    for name, width in (("narrow", 80), ("wide", 800))
}
NOISE = np.random.default_rng(0).normal(40, 1, (128, 128))


def simulated_answer(random, place, strength, slope=3, lapses=0.03):
    """Return the place that a Weibull observer names; ``strength`` is contrast over threshold.

    At a strength of 1 the observer sees 1 - 1/e = 63 %, less lapses, and otherwise guesses.
    """
    is_seen = random.random() < (1 - np.exp(-(strength**slope))) * (1 - lapses)
    return place if is_seen else PLACES[random.integers(4)]


@pytest.mark.parametrize("jnds", [(0.4, 0.8, 2), (6, 1.5, 4), (12, 8, 20)])
def test_a_devices_steps_are_counted_within_12_percent(jnds):
    truth = ts.JndCurve(levels=(0, 128, 255), jnds=jnds)
    errors = []
    for seed in range(7):
        random = np.random.default_rng(seed)
        run = ts.JndRun(ts.Stack([SCALE]), seed)
        while trial := run.trial:
            strength = trial.increment / np.interp(trial.level, truth.levels, jnds)
            run.answer(simulated_answer(random, trial.place, strength))
        errors.append(abs(run.curve().pdr / truth.pdr - 1))
    assert np.median(errors) <= 0.12


def test_a_threshold_rests_on_several_steps_and_is_seen_through_the_device():
    run = ts.JndRun(ts.Stack([SCALE]), 0, levels=(100, 200))
    backgrounds = set()
    for _ in range(24):
        backgrounds.add(run.trial.level)
        run.answer(run.trial.place)
    assert backgrounds == set(range(96, 105))  # 100 ± 4
    # The second level is 200, and amber is (1, 0.5, 0).
    assert run.trial.picture(64)[:8, :8].mean(axis=(0, 1)) == pytest.approx((200, 100, 0), abs=0.1)
    dots = ts.JndRun(ts.Stack([ts.Halftone(light="linear")]), 0, levels=(51, 200)).trial.picture(
        200
    )
    assert np.unique(dots).tolist() == [0, 255]
    assert dots[:50, :50].mean() == pytest.approx(51, abs=2)


def test_the_curve_goes_ahead_of_its_device_and_the_table_stays_behind_a_scale():
    curve = ts.JndCurve(levels=(0, 255), jnds=(1, 2))
    table = ts.Linearize(profile=ts.Display.typical().linearize().profile())
    stack = ts.Stack([*WINDOWS["wide"], SCALE, table])
    assert list(device_of(stack)) == [SCALE, table]
    twice = with_jnd_curve_before_device(with_jnd_curve_before_device(stack, curve), curve)
    assert list(twice)[1:] == [ts.Pizer(curve=curve), SCALE, table]
    halftoned = with_jnd_curve_before_device(ts.Stack([table, ts.Halftone(light="display")]), curve)
    assert [step.kind for step in halftoned if step.enabled] == [
        ts.Pizer(curve=curve).kind,
        "halftone",
    ]


def test_two_devices_are_compared():
    flat = ts.JndCurve(levels=(0, 255), jnds=(2, 2))
    said = compared(flat, ts.JndCurve(levels=(0, 255), jnds=(0.5, 5)))
    assert said.startswith("A has about 128 visible steps, and B about 132. So B has more.")
    assert (
        "A is the more sensitive in the middle, high up, at the top. "
        "B is the more sensitive at the bottom" in said
    )


def test_the_smallest_visible_difference_follows_from_the_curve():
    """A JND of 2 levels, in a window of 510 units."""
    pizer = ts.Pizer(curve=ts.JndCurve(levels=(0, 255), jnds=(2, 2)))
    stack = ts.Stack([ts.Window.from_range(0, 510), pizer])
    tone_map = Program(stack.steps, Source(NOISE)).tone_map()
    sizes = DisplayResponse.of(stack).smallest_difference(
        tone_map, np.array([-9, 0, 200, 510, 600])
    )
    np.testing.assert_allclose(sizes, [np.inf, 4, 4, 4, np.inf])  # 2 * 510 / 255 = 4


@pytest.mark.slow
@pytest.mark.parametrize(("slope", "lapses"), [(3, 0.03), (2, 0.05)])
def test_a_better_side_is_named_only_when_there_is_one(slope, lapses):
    def share_named(thresholds, wanted):
        found = []
        for seed in range(60):
            random = np.random.default_rng(seed)
            test = ts.LesionTest(NOISE, WINDOWS, seed)
            while trial := test.trial:
                test.answer(
                    simulated_answer(
                        random, trial.place, trial.contrast / thresholds[trial.name], slope, lapses
                    )
                )
            found.append(test.result().better in wanted)
        return np.mean(found)

    assert share_named({"narrow": 9, "wide": 9}, WINDOWS) <= 0.1
    assert share_named({"narrow": 7, "wide": 12}, ["narrow"]) >= (0.8 if slope == 3 else 0.5)


def test_an_observer_of_the_pictures_sees_better_through_the_narrow_window(tmp_path):
    plane = NOISE.copy()
    plane[:, :40] = -1000
    plane[90:] += 30
    before = plane.copy()
    random = np.random.default_rng(0)
    test = ts.LesionTest(
        plane, {"=narrow": WINDOWS["narrow"], "wide": WINDOWS["wide"]}, 0, diameter=5
    )
    used = set()
    while trial := test.trial:
        picture = trial.picture()
        assert np.ptp(picture[:14, :40]) > 200  # The label, on air.
        means = {
            name: picture[y - 1 : y + 2, x - 1 : x + 2].mean() + random.normal(0, 2)
            for name, (y, x) in trial.places.items()
        }
        used |= set(trial.places.values())
        test.answer(max(means, key=means.get))
    assert test.result().better == "=narrow"
    assert len(used) > 200
    assert all(y < 88 for y, _ in used)  # Clear of the brighter tissue, from row 90 on.
    assert all(x > 42 for _, x in used)  # Clear of the air, up to column 40.
    np.testing.assert_array_equal(plane, before)
    test.write_csv(tmp_path / "a.csv")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert len(rows) == 2 * 48
    assert {row["side"] for row in rows} == {"'=narrow", "wide"}


def test_the_places_keep_to_a_region_or_are_refused():
    region = np.zeros(NOISE.shape, bool)
    region[60:110, 20:70] = True
    places = ts.LesionTest(NOISE, WINDOWS, 0, region=region).trial.places
    assert all(region[place] for place in places.values())
    with pytest.raises(ts.TonescaleError, match="no room"):
        ts.LesionTest(NOISE, WINDOWS, 0, region=region, diameter=30)


@pytest.mark.parametrize("seed", range(5))
def test_guessing_is_said_to_show_nothing(seed):
    random = np.random.default_rng(seed)
    test = ts.LesionTest(random.normal(40, 5, (96, 96)), WINDOWS, seed)
    while trial := test.trial:
        test.answer(random.choice(list(trial.places)))
    assert test.result().better is None
    assert "guessing" in test.result().text()


def test_the_side_of_the_next_trial_cannot_be_guessed():
    test = ts.LesionTest(NOISE, WINDOWS, seed=0)
    sides = []
    while trial := test.trial:
        sides.append(trial.name)
        test.answer(trial.place)
    blocks = {tuple(sides[start : start + 4]) for start in range(0, len(sides), 4)}
    assert len(blocks) >= 4  # Of the 6 orders that two pairs can have.


@pytest.mark.parametrize(("chance", "better"), [(0.75, None), (0.9, None), (0.98, "narrow")])
def test_a_side_is_called_better_only_if_that_is_nearly_sure(monkeypatch, chance, better):
    test = ts.LesionTest(NOISE, WINDOWS, seed=0)
    posteriors = {name: np.zeros(len(test._thresholds)) for name in WINDOWS}
    posteriors["wide"][100] = 1
    posteriors["narrow"][[50, 150]] = chance, 1 - chance  # Below and above the other's threshold.
    monkeypatch.setattr(test, "_posterior", posteriors.get)
    assert test.result().better == better
