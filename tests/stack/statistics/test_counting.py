"""Counting floats without sorting gives the ranks that sorting gives."""

import dask.array
import numpy as np
import pytest

import napari_tonescale as ts
from napari_tonescale.stack.pixels import blocks, codes, threads
from napari_tonescale.stack.statistics import counting

ODD = [np.nan, np.inf, -np.inf, -0.0, 0.0, 1e30, 1e-40, -1000, -950, -3e38]
NOISE = np.random.default_rng(0).normal(0, 300, 300_000 - len(ODD))
SPREADS = {
    "noise": lambda v: v,
    "few values": lambda v: np.rint(v / 30) * 0.37,
    "narrow": lambda v: 1000 + v / 1e4,
    "narrower": lambda v: -5e6 + v / 1e6,
    "two narrow ranges": lambda v: np.where(v > 0, 1000, 3000) + v / 1e4,
    "many octaves": lambda v: v**9 / 1e20,
    "masked": lambda v: np.where(v > 600, np.exp(v / 300) / 1e4, 0.1),
    "tiny": lambda v: v * 1e-44,
}


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(codes, "COMPILED_FROM", 1)
    monkeypatch.setattr(blocks, "CHUNK_PIXELS", 30_000)
    monkeypatch.setattr(threads, "CHUNK_PIXELS", 30_000)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("spread", SPREADS.values(), ids=SPREADS)
def test_ranks_are_within_a_level_however_the_image_is_cut(spread, dtype):
    values = np.append(spread(NOISE), ODD).astype(dtype).reshape(300, -1)
    counted = np.sort(values[np.isfinite(values) & ((values < -1000) | (values > -900))])
    counted = counted.astype(float)
    whole = counting.count(values, (-1000, -900))
    assert whole.range == (counted[0], counted[-1])
    assert whole.counts.sum() == counted.size
    ranks = np.searchsorted(counted, counted, "right") / counted.size
    assert np.abs(whole.equalize(counted) - ranks).max() < 1 / 255
    for percent in (1, 25):
        ends = np.percentile(counted, [percent, 100 - percent])
        found = whole.percentile(percent), whole.percentile(100 - percent)
        np.testing.assert_allclose(found, ends, rtol=0, atol=np.ptp(ends) / 510)  # ½ of 255 levels
    cut = counting.count(dask.array.from_array(values, (70, 333)), (-1000, -900))
    np.testing.assert_array_equal([cut.values, cut.counts], [whole.values, whole.counts])


@pytest.mark.parametrize("dtype", ["f4", "f8", "i4"])
def test_values_that_lie_apart_are_counted_exactly(dtype):
    values = np.append(np.rint(NOISE) * (1 if dtype == "i4" else 0.37), [-0.0, 0.0]).astype(dtype)
    histogram = counting.count(values, None)
    np.testing.assert_array_equal(
        [histogram.values, histogram.counts], np.unique(values, return_counts=True)
    )
    assert not histogram.dropped_bits


def test_an_image_with_nothing_to_count():
    assert not ts.Stack([ts.Equalize()]).apply(np.full((9, 9), np.nan)).any()
