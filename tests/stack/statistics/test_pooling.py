"""Counting floats without sorting gives the histogram that sorting gives."""

import numpy as np
import pytest

from napari_tonescale.stack import codes
from napari_tonescale.stack.statistics import counting, pooling

ODD = [np.nan, np.inf, -np.inf, -0.0, 0.0, 1e30, 1e-40, -1000, -950, -3e38]


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize(
    "spread",
    [lambda v: v, lambda v: np.rint(v) / 3, lambda v: 1000 + v / 1e6, lambda v: v**9 / 1e20],
    ids=["noise", "few values", "narrow", "many octaves"],
)
def test_counting_without_sorting(monkeypatch, spread, dtype):
    values = np.append(spread(np.random.default_rng(0).normal(0, 300, 700_000)), ODD).astype(dtype)
    by_sorting = counting.count(values, (-1000, -900), compiled=False)
    monkeypatch.setattr(codes, "COMPILED_FROM", 1)
    monkeypatch.setattr(pooling, "_HASH_ROWS", 2**17)  # So that both kinds of table overflow.
    monkeypatch.setattr(pooling, "_PAGES", 900)
    pooled = counting.count(values, (-1000, -900))
    np.testing.assert_array_equal(pooled.values, by_sorting.values)
    np.testing.assert_array_equal(pooled.counts, by_sorting.counts)
    assert (pooled.maximum, pooled.dropped_bits) == (by_sorting.maximum, by_sorting.dropped_bits)
