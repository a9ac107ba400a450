from itertools import product

import colour
import numpy as np
import pytest
from support.displays import bluish_ramps, drift, write_ramps

import napari_tonescale as ts
from napari_tonescale.display.tables.gray_tracking import Panel, colour_temperature

D65 = (0.3127, 0.3290)


@pytest.mark.parametrize("top", [15, 20])
def test_finds_what_marcus_brute_force_finds(top):
    ramps = bluish_ramps(range(top + 1))
    tracking = Panel.from_readings(ramps, top).track_gray(D65, gamma=2.2, levels=24)
    xyz = [colour.xyY_to_XYZ(ramp[:, 1:]) for ramp in ramps]
    every = np.array(list(product(range(top + 1), repeat=3)))
    mixed = sum(xyz[c][every[:, c]] for c in range(3)) - 2 * xyz[0][0]
    white = tracking.target[-1, 1]
    lab, most = colour.XYZ_to_Lab(mixed / white, D65), np.full(3, top)
    for row, target in zip(tracking.table[::-1], tracking.target[::-1], strict=True):
        difference = colour.delta_E(lab, colour.XYZ_to_Lab(target / white, D65), "CIE 1976")
        most = every[np.where(np.all(every <= most, axis=1), difference, np.inf).argmin()]
        assert row.tolist() == most.tolist()


def test_removes_the_blue_cast(tmp_path):
    tracking = ts.read_panel(write_ramps(tmp_path / "panel.csv")).track_gray(D65, ambient=0.2)
    assert np.ptp(tracking.temperature_before[64:]) > 2000
    assert np.abs(tracking.temperature_after[64:] - 6504).max() < 250
    assert np.diff(tracking.table, axis=0).min() >= 0
    assert tracking.table[-1].max() == 255
    assert drift(tracking.target[:, 1] + 0.2) < 0.1
    got, aimed = (
        colour.XYZ_to_Lab(xyz / tracking.target[-1, 1], D65)
        for xyz in (tracking.xyz, tracking.target)
    )
    assert colour.delta_E(got, aimed, "CIE 1976").max() < 1


def test_colour_temperature_of_standard_illuminants():
    whites = [(0.3457, 0.3585), D65, (0.29903, 0.31488)]
    np.testing.assert_allclose(
        colour_temperature(colour.xy_to_XYZ(whites)), [5003, 6504, 7504], rtol=2e-3
    )


def test_a_white_outside_the_gamut(tmp_path):
    with pytest.raises(ts.ParameterError, match="cannot mix"):
        ts.read_panel(write_ramps(tmp_path / "panel.csv")).track_gray((0.1, 0.8))


def test_ambient_light_counts_once_in_the_target_and_in_the_profile():
    ramps = bluish_ramps(range(16))
    tracking = Panel.from_readings(ramps, 15).track_gray(D65, ambient=2, levels=8)
    assert tracking.target[0, 1] == pytest.approx(0.3, abs=0.01)  # The panel's black.
    emitted = sum(ramps[c][tracking.table[:, c], 3] for c in range(3)) - 2 * 0.3
    np.testing.assert_allclose(tracking.profile().luminance, emitted + 2)
