import numpy as np
import pytest
from scipy.ndimage import uniform_filter
from scipy.stats import norm

import napari_tonescale as ts
from napari_tonescale.sensor.patches import measure_patch

FULL = 20_000


def lowest(read, snr=1):
    """Return the exposure E at which E / sqrt(read² + E) is ``snr``."""
    return (snr**2 + np.sqrt(snr**4 + 4 * snr**2 * read**2)) / 2


def simulated(read, gamma, step, seed=0):
    """Return the exposures, means and noises of a wedge whose patches differ ``step``-fold."""
    random = np.random.default_rng(seed)
    light = 50_000 / step ** np.arange(np.log(1e5) / np.log(step))
    electrons = random.poisson(light[:, None], (len(light), 40_000))
    signal = np.minimum(electrons + random.normal(0, read, electrons.shape), FULL)
    codes = 4095 * ((signal + 12 * read) / FULL) ** gamma
    return light, codes.mean(axis=1), codes.std(axis=1).round(9)


@pytest.mark.parametrize("step", [10**0.1, 2])
@pytest.mark.parametrize("gamma", [1, 1 / 2.2])
@pytest.mark.parametrize(("read", "snr"), [(3, 1), (20, 1), (10, 5)])
def test_simulated_detectors_have_their_analytic_range(read, snr, gamma, step):
    found = ts.dynamic_range(*simulated(read, gamma, step), snr=snr)
    assert found.ratio == pytest.approx(FULL / lowest(read, snr), rel=0.03)
    assert "clipped" in found.notes[0]


def test_a_short_wedge_gives_a_lower_bound_and_says_so():
    light = 10 ** -np.linspace(0, 2, 9)
    with pytest.warns(ts.TonescaleWarning, match="goes on beyond") as said:
        found = ts.dynamic_range(np.linspace(0, 2, 9), -1000 * light, np.ones(9), as_densities=True)
    assert len(said) == 2  # One for each end.
    assert found.decibels == pytest.approx(40)  # 20 dB for each of 2 densities.
    assert found.densities == pytest.approx((0, 2))


@pytest.mark.filterwarnings("ignore::napari_tonescale.TonescaleWarning")
def test_risks_and_larger_signals():
    light = 2.0 ** np.arange(-4, 12)
    found = [
        ts.dynamic_range(light, light, np.full(16, 8), 3, size=2, correlation=c)
        for c in (0, 0.5, 1)
    ]
    # low = snr * noise * (1 + c) / 2 = 3 * 8 * (0.5, 0.75, 1)
    assert [one.low for one in found] == pytest.approx([12, 18, 24], rel=0.005)
    assert found[0].beta == pytest.approx(norm.cdf(1.645 - 3), abs=1e-3)


def test_shading_is_not_noise_and_correlation_counts():
    y, x = np.indices((300, 300))
    white = np.random.default_rng(0).normal(0, 2, y.shape)
    shading, inside = 100 + x / 3 - (y - 90) ** 2 / 500, np.hypot(y - 150, x - 150) < 140
    assert measure_patch(shading + white, inside).noise == pytest.approx(2, rel=0.02)
    assert measure_patch(shading + white, inside, 3).noise == pytest.approx(2 / 3, rel=0.03)
    # Two boxes of three make the weights (1, 2, 3, 2, 1) / 9 along each axis.
    assert measure_patch(uniform_filter(white, 3), inside, 3).noise == pytest.approx(
        2 * 19 / 81, rel=0.04
    )
