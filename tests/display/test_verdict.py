import numpy as np
import pytest
from support.displays import gamma_display, gsdf_index, gsdf_luminance

import napari_tonescale as ts
from napari_tonescale.display.judging.charts import charts

LEVELS = np.arange(256)


def report_of(display, **options):
    return ts.Report.of(display, display.linearize(**{"palette": "dither"} | options))


@pytest.mark.parametrize(
    ("black", "white", "ambient", "classes"),
    [
        (1.0, 400, 0.2, ["diagnostic", "diagnostic", "good"]),
        (0.6, 300, 0.3, ["diagnostic", "other use", "allowed"]),
        (0.3, 300, 0.3, ["diagnostic", "fail", "too bright"]),
        (0.3, 160, 0, ["other use", "fail", "not given"]),
        (2.0, 400, 0.1, ["other use", "fail", "good"]),
        (0.3, 90, 0, ["fail", "fail", "not given"]),
    ],
)
def test_the_aapms_limits(black, white, ambient, classes):
    rows = {row[0]: row[1] for row in report_of(ts.Display.modelled(black, white, ambient)).rows()}
    assert [rows[name] for name in ("TG18 range", "TG270 range", "Ambient light")] == classes


@pytest.mark.filterwarnings("ignore:This display already follows")
def test_a_hopeless_ratio_is_said_first_even_if_the_steps_are_even():
    even = gsdf_luminance(np.linspace(*gsdf_index(np.array([5.1, 40])), 256))
    first_line = (
        report_of(ts.Display.from_readings(LEVELS, even - 5, ambient=5)).text().split("\n")[0]
    )
    assert "darker room would help most: its luminance ratio of 7.8" in first_line


@pytest.mark.parametrize(
    ("step", "noise", "options", "advice"),
    [
        (15, 0, {}, "More readings than these 18"),
        (1, 0.01, {}, "repeating them"),
        (1, 0, {"palette": "gray"}, "dithering"),
        (1, 0, {}, "Measure through the table"),
    ],
)
def test_what_would_help_most(step, noise, options, advice):
    read = gamma_display(LEVELS) * np.random.default_rng(0).normal(1, noise, 256)
    display = ts.Display.from_readings(LEVELS[::step], read[::step], ambient=0.1)
    assert advice in report_of(display, **options).verdict


@pytest.mark.parametrize("rows", [64, 200, 1000])
def test_the_aapm_prediction_is_of_the_grays_that_tg18_measures(rows):
    display = ts.Display.modelled(0.3, 300, 0.1)
    result, inputs = display.linearize(levels=rows), LEVELS[::15]
    driven = ts.Stack([ts.Linearize(profile=result.profile())]).apply(inputs.astype("u1"))
    check = ts.Display.from_readings(inputs, display.emitted[driven], ambient=0.1)
    assert result.assess().contrast.deviation == pytest.approx(check.assess().contrast.deviation)


@pytest.mark.parametrize(
    ("driven", "cause"),
    [
        ((LEVELS - 16) * 255 / 219, "limited-range video"),
        (LEVELS * 1.1, "White is clipped from level 232"),
        ((LEVELS - 20) * 255 / 235, "Black is clipped up to level 2"),
        (np.rint(LEVELS * 219 / 255) * 255 / 219, "merges levels"),
        (LEVELS // 4 * 255 / 63, "6-bit"),
    ],
)
def test_the_real_cause_is_named(driven, cause):
    read = gamma_display(np.clip(driven, 0, 255)) * np.random.default_rng(0).normal(1, 0.001, 256)
    verdict = report_of(ts.Display.from_readings(LEVELS, read, ambient=0.1)).verdict
    assert cause in verdict
    assert "noisy" not in verdict


@pytest.mark.parametrize(("black", "white"), [(0, 400), (0.0005, 120), (0.08, 80)])
def test_an_oled_or_a_dim_white_is_not_sent_to_a_darker_room(black, white):
    read = black + white * (LEVELS / 255) ** 2.2
    report = report_of(ts.Display.from_readings(LEVELS, read, ambient=0.15))
    assert "darker room" not in report.verdict
    if white < 100:
        assert "brightness up" in report.verdict
    else:
        assert report.assessments["linearized"].luminance_ratio == pytest.approx(350, rel=0.01)


@pytest.mark.parametrize(("power", "start"), [(0.9, "limit of 20 %"), (0.96, "10 % for diagnosis")])
def test_a_failed_verification_comes_first(power, start):
    display = ts.Display.from_readings(LEVELS, gamma_display(LEVELS), ambient=0.1)
    result = display.linearize(palette="dither")
    drifted = gamma_display(255 * (result.table[:, 0] / 255) ** power)
    report = ts.Report.of(display, result, ts.Display.from_readings(LEVELS, drifted, ambient=0.1))
    assert report.verdict.startswith(f"The verification fails the AAPM's {start}")


def test_equal_steps_promise_nothing_and_plot_no_simulated_noise():
    report = report_of(ts.Display.from_readings(LEVELS[::15], gamma_display(LEVELS[::15])))
    assert "cannot show roughness" in report.verdict
    native, linearized = charts(report.assessments)["JNDs per step"].lines
    assert native.label == "native (interpolated)"
    assert linearized.label == "linearized (predicted)"
    assert np.ptp(linearized.y) < 0.02 * np.ptp(native.y)
