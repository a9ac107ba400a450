"""What a profile keeps of a display, and how it is looked up."""

import numpy as np
from support.displays import gamma_display

import napari_tonescale as ts

LEVELS = np.arange(256)


def test_a_profile_keeps_the_native_response_with_ambient_light():
    display = ts.Display.from_readings(LEVELS, gamma_display(LEVELS), ambient=0.7)
    profile = display.linearize("nearest").profile()
    np.testing.assert_allclose(profile.native, gamma_display(LEVELS) + 0.7)
    np.testing.assert_allclose(profile.light(LEVELS / 255), (LEVELS / 255) ** 2.2, atol=1e-12)


def test_a_tone_takes_the_nearest_row():
    table = [(level,) * 3 for level in (0, 40, 255)]
    step = ts.Linearize(profile=ts.DisplayProfile(name="three", origin="invented", table=table))
    # The rows lie at the tones 0, 0.5 and 1, so the nearest changes at 0.25 and 0.75.
    assert ts.Stack([step]).apply([0.24, 0.26, 0.74, 0.76]).tolist() == [0, 40, 40, 255]
