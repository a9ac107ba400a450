import pytest

import napari_tonescale as ts


@pytest.mark.parametrize(
    ("odd_ones", "from_median", "spread", "judgement"),
    [
        ((100, 100), 0, 0, "passes"),
        ((85, 100), 15, 3000 / 185, "passes"),
        ((85, 115), 15, 30, "passes"),
        ((80, 100), 20, 4000 / 180, "passes, but look closer"),
        ((80, 120), 20, 40, "fails TG18"),
        ((100, 132), 32, 6400 / 232, "fails TG270"),
        ((60, 100), 40, 50, "fails TG270 and TG18"),
    ],
)
def test_both_formulas_by_hand(odd_ones, from_median, spread, judgement):
    gray = ts.Uniformity(level=120, luminances=[100] * 7 + list(odd_ones))
    assert gray.from_median == pytest.approx(from_median)
    assert gray.spread == pytest.approx(spread)
    assert gray.judgement == judgement


def test_the_median_is_not_the_centre_or_the_mean():
    gray = ts.Uniformity(level=30, luminances=[1, 2, 3, 4, 20, 5, 6, 7, 8])
    # 100 · (20 - 5) / 5, where 5 is the median.
    assert gray.from_median == 300
    assert gray.worst_place == "centre"


@pytest.mark.parametrize("readings", [[1] * 8, [1] * 10, [0] * 9, [1] * 8 + [float("nan")]])
def test_it_takes_nine_luminances(readings):
    with pytest.raises(ts.ParameterError, match="luminances"):
        ts.Uniformity(level=30, luminances=readings)
