from pathlib import Path

import pytest
from support.displays import gamma_display

import napari_tonescale as ts
from napari_tonescale.io.calibration.readings.run import PhotometerRun, read_run, write_run

FIXTURES = Path(__file__).parents[3] / "fixtures"


def measured(run, count, wrong=None):
    """Return ``run`` after ``count`` more readings; one at the level ``wrong`` is halved."""
    for _ in range(count):
        factor = 0.5 if run.level == wrong else 1
        run = run.with_reading(f"{factor * gamma_display(run.level):.4f}")
    return run


def test_a_frozen_run_of_chosen_levels_opens_whole():
    run = read_run(FIXTURES / "readings-v2.csv")
    assert run == PhotometerRun((0, 255, 128, 64), (0.5, 200.5, 44.4), is_chosen=True)
    assert ts.read_display(FIXTURES / "readings-v2.csv").emitted[128] == pytest.approx(44.4)


@pytest.mark.parametrize("repeats", [1, 2])
def test_going_back_and_resuming_change_nothing(tmp_path, repeats):
    run = PhotometerRun.chosen(repeats)
    for _ in range(24):
        before, run = run, measured(run, 1)
        assert run.without_last() == before
        write_run(tmp_path / "run.csv", run)
        assert read_run(tmp_path / "run.csv") == run
    assert len(set(run.read_levels)) == 24 / repeats
    write_run(tmp_path / "run.csv", run.finished())
    assert read_run(tmp_path / "run.csv") == run


def test_chosen_levels_end_when_all_are_read():
    run = PhotometerRun(tuple(range(256)), tuple(gamma_display(range(255))), is_chosen=True)
    assert measured(run, 1).level is None


def test_a_second_reading_replaces_or_confirms_the_first(tmp_path):
    run = measured(PhotometerRun.over(18), 18, wrong=120)
    (suspect,) = run.suspects()
    again = run.doubting(suspect)
    assert again.level == 120
    assert again.without_last() == run

    mended = measured(again, 1)
    assert sorted(mended.readings) == pytest.approx(gamma_display(range(0, 256, 15)), abs=1e-4)
    assert mended.level is None
    assert mended.without_last().level == 120

    confirmed = measured(again, 1, wrong=120)
    assert confirmed.read_levels.count(120) == 2
    assert confirmed.suspects() == []
    assert confirmed.without_last() == again

    write_run(tmp_path / "run.csv", again)  # A pause must not turn the next reading into a repeat.
    assert read_run(tmp_path / "run.csv") == run


def test_a_verification_cannot_be_cut_short():
    assert measured(PhotometerRun.over(52), 51).can_finish
    assert not measured(PhotometerRun.over(52), 30).can_finish
    assert not measured(PhotometerRun.over(52, linearized=True), 51).can_finish
