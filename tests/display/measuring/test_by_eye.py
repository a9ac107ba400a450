import numpy as np
import pytest
from scipy.stats import norm

import napari_tonescale as ts
from napari_tonescale.display.measuring import by_eye
from napari_tonescale.display.measuring.runs import Square

THRESHOLDS = dict(zip(by_eye.LEVELS, (3.0, 1.2, 0.5, 0.3, 0.6, 1.5), strict=True))


def run(seed, sees):
    staircase, random = by_eye.Staircase(seed), np.random.default_rng(seed + 1000)
    while trial := staircase.trial:
        staircase.answer(
            trial.place if random.random() < sees(trial) else random.choice(by_eye.PLACES)
        )
    return staircase


def test_recovers_a_simulated_observer_whose_psychometric_function_is_not_ours():
    def sees(trial):  # Log-normal, 63 % at the threshold like the Weibull.
        threshold = np.interp(trial.level, list(THRESHOLDS), list(THRESHOLDS.values()))
        return 0.98 * norm.cdf(np.log(trial.increment / threshold) / 0.4 + 0.337)

    ratios = np.array([run(seed, sees).curve().jnds[1:-1] for seed in range(12)]) / list(
        THRESHOLDS.values()
    )
    assert np.median(ratios) == pytest.approx(1, abs=0.08)
    assert np.median(np.abs(np.log(ratios))) < 0.15


def test_guessing_gives_no_curve():
    with pytest.raises(ts.CurveError, match="guesses"):
        run(0, lambda trial: 0).curve()


def test_a_square_may_differ_by_a_fraction_of_a_level():
    picture = Square(100, 0.3, "left").picture(400)
    assert picture[150:250, 25:125].mean() == pytest.approx(100.3, abs=1e-4)
    assert picture[:, 125:].max() == 100


@pytest.mark.parametrize(
    ("place", "down_and_right"),
    [("up", [-1, 0]), ("down", [1, 0]), ("left", [0, -1]), ("right", [0, 1])],
)
def test_the_square_is_where_its_place_says(place, down_and_right):
    square = np.argwhere(Square(100, 2, place).picture(80) > 100)
    assert np.sign(square.mean(axis=0) - 39.5).tolist() == down_and_right
