"""An assessment's figures and verdicts, against AAPM TG18 and plain formulas."""

import json
import warnings

import numpy as np
import pytest
from support.displays import drift, gamma_display, gsdf_index, gsdf_luminance

import napari_tonescale as ts

LEVELS = np.arange(256)
TG18_LEVELS = np.arange(0, 256, 15)  # The patterns TG18-LN8-01 to -18.


def tg18_contrasts(luminances):
    """Return each step's mean JND index, measured contrast and GSDF contrast (TG18, 4.3.4)."""
    measured = luminances[TG18_LEVELS]
    index = np.linspace(gsdf_index(measured[0]), gsdf_index(measured[-1]), 18)

    def contrast(light, i):
        return 2 * (light[i] - light[i - 1]) / (light[i] + light[i - 1]) / (index[i] - index[i - 1])

    rows = [
        ((index[i] + index[i - 1]) / 2, contrast(measured, i), contrast(gsdf_luminance(index), i))
        for i in range(1, 18)
    ]
    return np.transpose(rows)


def with_one_step_off(share):
    """A GSDF display with one of its 17 steps off by a share, which the others make up for."""
    steps = np.full(17, 30 * (1 - share / 16))
    steps[8] = 30 * (1 + share)
    index = np.interp(LEVELS, TG18_LEVELS, 100 + np.cumsum([0, *steps]))
    return ts.Display.from_readings(LEVELS, gsdf_luminance(index))


def test_the_contrast_response_is_tg18s():
    display = ts.Display.from_readings(LEVELS, gamma_display(LEVELS))
    found = display.assess().contrast
    np.testing.assert_allclose(
        [found.jnd_index, found.measured, found.expected],
        tg18_contrasts(gamma_display(LEVELS)),
        rtol=1e-6,
    )


@pytest.mark.parametrize(
    ("share", "diagnostic", "other"),
    [(0.09, True, True), (-0.11, False, True), (0.19, False, True), (-0.21, False, False)],
)
def test_verdicts_follow_tg18s_limits(share, diagnostic, other):
    display = with_one_step_off(share)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "This display already follows")
        report = ts.Report.of(display, display.linearize("nearest"))
    rows = {label: native for label, native, _ in report.rows()}
    words = {True: "pass", False: "fail"}
    assert rows["AAPM 10 %"] == words[diagnostic]
    assert rows["AAPM 20 %"] == words[other]
    saved = json.loads(report.json())["native"]["aapm"]
    assert saved["within_10_percent"] == diagnostic
    assert saved["within_20_percent"] == other
    assert saved["deviation"] == pytest.approx(abs(share), abs=0.005)
    assert display.is_calibrated == diagnostic


def test_figures_of_a_display_with_repeated_levels():
    read = gamma_display(LEVELS.clip(max=250))
    found = ts.Display.from_readings(LEVELS, read).assess()
    # Levels 0 to 250.
    assert found.levels_used == 251
    assert found.worst_drift == pytest.approx(drift(read))
    steps = np.diff(gsdf_index(read))
    fits = [np.polyval(np.polyfit(LEVELS[1:], steps, order), LEVELS[1:]) for order in (1, 2, 3)]
    assert found.explained == pytest.approx([np.corrcoef(fit, steps)[0, 1] ** 2 for fit in fits])
