"""No figure says more than the readings behind it."""

import datetime
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.displays import gsdf_index, gsdf_luminance

import napari_tonescale as ts
from napari_tonescale.display.judging.history import Verification
from napari_tonescale.io import settings

FIXTURES = Path(__file__).parents[1] / "fixtures"
LEVELS = np.arange(256)
DAY = datetime.date(2026, 1, 1)


def on_the_gsdf(black, white, step=15):
    light = gsdf_luminance(np.linspace(gsdf_index(black), gsdf_index(white), 256))
    return ts.Display.from_readings(LEVELS[::step], light[::step] - 0.1, ambient=0.1)


def lcd(black=1.0, white=400.0):
    return ts.Display.from_readings(
        LEVELS, black - 0.1 + (white - black) * (LEVELS / 255) ** 2.3, ambient=0.1
    )


@pytest.mark.parametrize(("black", "white", "step"), [(1.1, 400, 15), (0.3, 150, 51), (2, 900, 5)])
def test_few_readings_of_the_gsdf_are_even(black, white, step):
    figures = on_the_gsdf(black, white, step).assess()
    assert figures.lum < 0.02
    assert figures.worst_drift < 0.3
    assert figures.contrast.deviation < 0.06


@pytest.mark.parametrize("clipped", [(0, 255), (3, 255), (12, 255), (0, 245), (16, 235)])
def test_the_lum_of_few_readings_is_a_lower_bound(clipped):
    tones = np.interp(LEVELS, clipped, (0, 1))
    panel = np.round(0.424 + 358 * tones**2.2, 3)
    true = ts.Display(panel, 0.1).assess().lum
    for levels in (LEVELS[::15], LEVELS[::5]):
        display = ts.Display.from_readings(levels, panel[levels], ambient=0.1)
        assert display.assess().lum <= 1.05 * true
    rows = {row[0]: row[1] for row in ts.Report.of(display, display.linearize()).rows()}
    assert rows["Distinct grays"] == "not known"
    assert rows["Unevenness (LUM)"][0] == "≥"


@pytest.mark.parametrize(
    ("black", "white", "judgement", "said"),
    [
        (1, 400, "passes", "off the GSDF."),
        (1.1, 90, "fails", "white of 90 cd/m² is below 100"),
        (2, 400, "fails for diagnosis", "ratio of 200 is below 250"),
        (1, 330, "shows a change", "white has gone from 400 to 330"),
        (1.4, 400, "shows a change", "black has gone from 1 to 1.4"),
    ],
)
def test_a_verification_judges_black_and_white(black, white, judgement, said):
    result = lcd().linearize(palette="dither")
    readings = on_the_gsdf(black, white)
    check = Verification.of(readings.assess(), (), result.profile(), DAY)
    assert check.judgement == judgement
    assert said in check.summary()
    assert ("has changed" in ts.Report.of(lcd(), result, readings).verdict) == check.is_failed


def test_the_ratio_that_is_suggested_meets_tg270():
    display = lcd(black=0.4)
    assert "A luminance ratio of 400 " in " ".join(
        ts.Report.of(display, display.linearize("nearest", "dither")).notes
    )
    rows = ts.Report.of(display, display.linearize(palette="dither", ratio=400)).rows()
    assert ["TG270 range", "fail", "diagnostic"] in rows


@pytest.mark.parametrize("form", ["text", "html", "json"])
def test_a_report_can_be_filed(form):
    readings = on_the_gsdf(1, 400)
    text = ts.Report.of(lcd(), lcd().linearize(), readings).rendered(form)
    for part in (ts.__version__, str(datetime.date.today()), f"{readings.emitted[180]:.6g}"[:5]):
        assert part in text
    assert form == "json" or "Operator" in text


def test_a_history_of_version_1_is_corrected_when_it_is_read():
    profile = lcd().linearize().profile("desk")
    check = Verification.of(on_the_gsdf(1, 400).assess(), (), profile, DAY)
    settings.add_check("desk", check)
    (path,) = (settings.settings_folder() / "profiles" / "checks").iterdir()
    content = json.loads(path.read_text()) | {"version": 1}
    (old,) = content["verifications"]
    del old["aimed"], old["readings"]
    old.update(lum=0.42, notes=["Such readings hold only while that calibration is in use, and"])
    path.write_text(json.dumps(content))
    (read,) = settings.load_history("desk").verifications
    assert read.lum == pytest.approx(0, abs=0.02)
    assert read.notes == ()

    shutil.copy(FIXTURES / "checks-v2.json", path)
    (read,) = settings.load_history("desk").verifications
    assert read.aimed == (1, 400)
    assert read.readings[-1] == (255, 329.9)
    assert read.judgement == "shows a change"


@pytest.mark.parametrize("name", ["optical density", "OD", "Density (D)", "absorbance"])
@pytest.mark.parametrize("given", [{}, {"white": 300}, {"unit": "cd/m2"}])
def test_densities_are_not_taken_for_luminances(tmp_path, name, given):
    rows = [f"{17 * index},{0.2 + 0.18 * index:.2f}" for index in range(16)]
    (path := tmp_path / "film.csv").write_text("\n".join([f"level,{name}", *rows]))
    with pytest.raises(ts.TonescaleError, match="holds optical densities"):
        ts.read_display(path, luminance_column=name, **given)


def test_an_empty_column_of_densities_is_named(tmp_path):
    (path := tmp_path / "film.csv").write_text("level,optical density\n0,\n128,\n255,\n")
    with pytest.raises(ts.TonescaleError, match="the density column is empty"):
        ts.read_display(path, viewing_light=150)
