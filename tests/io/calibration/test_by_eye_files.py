import json
from pathlib import Path

import pytest

import napari_tonescale as ts
from napari_tonescale.io.calibration import by_eye_files
from napari_tonescale.io.calibration.kinds import kind_of_calibration_file

FROZEN = Path(__file__).parents[2] / "fixtures" / "by-eye-v1.json"
"""Its observer found every square that was more than 1.2 levels brighter, and no other."""


def test_the_frozen_run_opens_as_a_jnd_curve():
    assert kind_of_calibration_file(FROZEN) == "jnd curve"
    curve = ts.read_jnd_curve(FROZEN)
    assert curve.name == "Run by eye of 2026-03-02 09:30"
    assert curve.origin == "by eye"
    assert curve.jnds == pytest.approx([1.2] * 8, rel=0.15)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda saved: saved["answers"].pop(), "1 trials left"),
        (lambda saved: saved["answers"].pop(0), "answer 28 must be at level 8, not 32"),
        (lambda saved: saved["answers"].append(saved["answers"][-1]), "at most 168"),
        (lambda saved: saved["answers"][3].update(increment=-1), "greater than 0"),
        (lambda saved: saved.update(version=2), "update napari-tonescale"),
    ],
)
def test_a_run_that_gives_no_curve_says_why(tmp_path, change, cause):
    change(saved := json.loads(FROZEN.read_text()))
    (path := tmp_path / "run.json").write_text(json.dumps(saved))
    with pytest.raises(ts.TonescaleError, match=cause):
        ts.read_jnd_curve(path)


def test_deleting_the_runs_leaves_other_files(tmp_path):
    by_eye_files.save_by_eye_run(tmp_path, by_eye_files.read_by_eye_run(FROZEN))
    (tmp_path / "notes.json").write_text("{}")
    with pytest.warns(ts.TonescaleWarning, match="notes.json"):
        by_eye_files.delete_by_eye_runs(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.json"]
