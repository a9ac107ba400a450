import numpy as np

from napari_tonescale.display.patterns import visual as patterns


def test_patterns():
    assert np.unique(patterns.ramps()[-1]).tolist() == list(range(0, 256, 15))
    # The first cell's gray is 8, with targets of ±2 and ±4.
    assert np.unique(patterns.low_contrast_targets()[:160, :160]).tolist() == [4, 6, 8, 10, 12]


def test_the_measuring_patch_covers_a_tenth_of_the_screen():
    # √(1600 · 1000 / 10) = 400.
    assert patterns.patch_side(1600, 1000) == 400
