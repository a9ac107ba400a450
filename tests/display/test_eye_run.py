import json
from pathlib import Path

import numpy as np
import pytest
from support.displays import gsdf_index, gsdf_luminance
from support.observer import LEVELS, Person

import napari_tonescale as ts
from napari_tonescale.io.calibration.by_eye_files import read_by_eye_run, save_by_eye_run

FROZEN = Path(__file__).parents[1] / "fixtures" / "eye-run-v1.json"
TONES = LEVELS / 255
SRGB = 0.3 + 250 * np.where(TONES <= 0.04045, TONES / 12.92, ((TONES + 0.055) / 1.055) ** 2.4)
PANELS = {
    "sRGB": SRGB,
    "steep": 0.4 + 320 * TONES**2.7,
    "washed out": 0.6 + 180 * TONES**1.8,
    "S-shaped": 0.4 + 250 * (TONES - 0.06 * np.sin(2 * np.pi * TONES)) ** 2.1,
}


def outcome(person, run):
    """Return the table's true worst contrast error, and the upper end of the predicted range."""
    result = run.display().linearize(palette="dither")
    return person.worst_error(result.table[:, 1]), result.assess().contrast_range[1]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::napari_tonescale.TonescaleWarning")
def test_the_table_helps_and_the_promise_holds_and_widens():
    found = {}
    for scatter in (0.06, 0.15):
        rows = []
        for seed, emitted in enumerate(list(PANELS.values()) * 3):
            person = Person(emitted, seed, scatter)
            run = person.sit_through(ts.EyeRun(seed))
            assert len(run.saved.matches) <= 24
            assert len(run.saved.squares) <= 72
            rows.append((*outcome(person, run), person.worst_error()))
        found[scatter] = np.transpose(rows)
    error, promised, before = found[0.06]
    assert np.median(error) <= 0.22
    assert np.mean(error > np.maximum(before, 0.2)) <= 0.1
    assert np.mean(error <= promised) >= 0.85
    assert np.median(promised) <= 0.45
    assert np.median(found[0.15][1]) > 1.15 * np.median(promised)


def test_a_display_on_the_gsdf_is_left_alone():
    emitted = gsdf_luminance(np.linspace(gsdf_index(0.9), gsdf_index(300), 256)) - 0.4
    display = Person(emitted, 1).sit_through(ts.EyeRun(1)).display()
    result = display.linearize(palette="dither")
    np.testing.assert_allclose(result.table[:, 1], LEVELS, atol=0.1)
    assert "needs no table" in ts.Report.of(display, result).verdict


def test_a_slip_is_asked_again_and_does_little_harm():
    person = Person(SRGB, 0, scatter=0.02)
    run = ts.EyeRun(0)
    for _ in range(14):
        run.answer(person.answer_to(run.trial))
    slipped = run.trial
    run.answer(slipped.low)
    person.sit_through(run)
    assert (slipped.low, slipped.high) in [(one.low, one.high) for one in run.saved.matches[21:]]
    assert outcome(person, run)[0] < 0.22


def test_a_desktop_that_rescales_is_found_out():
    person = Person(SRGB, 2)
    run = ts.EyeRun(2)
    while run.trial.kind == "match":
        trial = run.trial
        # Rescaling by half a pixel puts the mean level on the first row of each stripe.
        blurred = person.light_of((trial.low + trial.high) / 2)
        stripes = person.light_of([trial.low, trial.high])
        run.answer(person.match(*(stripes + (blurred - stripes) / trial.rows)))
    assert [one.rows for one in run.saved.matches[:6]] == [1, 8, 1, 8, 8, 8]
    with pytest.warns(ts.TonescaleWarning, match="rescale"):
        error, promised = outcome(person, person.sit_through(run))
    assert error <= promised


def test_a_run_goes_back_and_on_from_its_file(tmp_path):
    person = Person(SRGB, 3)
    run = ts.EyeRun(3, white=180)
    for _ in range(30):
        trial = run.trial
        run.answer(person.answer_to(trial))
    run.take_back()
    assert run.trial == trial
    save_by_eye_run(tmp_path, run.saved)
    (path,) = tmp_path.iterdir()
    assert ts.EyeRun.resumed(read_by_eye_run(path)).trial == trial
    with pytest.raises(ts.TonescaleError, match="trials left"):
        ts.read_display(path)


def test_version_1_opens_as_a_display():
    """The file's answers are those of an exact observer at a display with a gamma of 2.5."""
    display = ts.read_display(FROZEN)
    assert display.origin == "by eye"
    assert round(display.luminance[-1], 6) == json.loads(FROZEN.read_text())["white"]
    shape = (display.luminance - display.luminance[0]) / np.ptp(display.luminance)
    np.testing.assert_allclose(shape, TONES**2.5, atol=0.015)
    rows = {row[0]: row[1:] for row in ts.Report.of(display, display.linearize()).rows()}
    assert rows["TG18 range"] == rows["Distinct grays"] == ["not known", "not known"]


@pytest.mark.parametrize("given", ["up", -1, 256, float("nan")])
def test_a_match_needs_a_level(given):
    with pytest.raises(ts.TonescaleError, match="level of 0 to 255"):
        ts.EyeRun().answer(given)


def test_the_typical_display_does_little_harm():
    table = ts.Display.typical().linearize(palette="dither").table[:, 1]
    person = Person(SRGB, 0)
    person.light = SRGB + 0.35
    assert person.worst_error(table) <= person.worst_error() + 0.05
    person.light = 0.8 + 250 * TONES**2.2
    assert person.worst_error(table) < 0.6 * person.worst_error()
