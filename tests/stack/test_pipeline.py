"""What the plain pipeline defines, against NumPy."""

import numpy as np
import pytest
from support import cumulative_share, to_bytes

import napari_tonescale as ts
from napari_tonescale.stack.pixels import codes


def test_after_a_step_that_counts_by_slice_all_count_by_slice():
    random = np.random.default_rng(0)
    volume = np.stack([random.integers(0, 50, (8, 8)), random.integers(500, 900, (8, 8)) ** 2])
    stack = ts.Stack([ts.Autoscale(scope="slice"), ts.Equalize(scope="volume")])
    wanted = [to_bytes(cumulative_share(plane)) for plane in volume]
    np.testing.assert_array_equal(stack.apply(volume), wanted)


@pytest.mark.parametrize("compiled_from", [1, 2**22])
@pytest.mark.parametrize("scope", ["volume", "slice"])
@pytest.mark.parametrize("fills", [[-3e38], [3e38], [-3e38, 3e38], [-1e20]])
def test_a_huge_fill_value_leaves_the_other_ranks_alone(monkeypatch, fills, scope, compiled_from):
    monkeypatch.setattr(codes, "COMPILED_FROM", compiled_from)
    image = np.arange(1024, dtype="f4").reshape(32, 32) - 100
    image[0, : len(fills)] = fills
    result = ts.Stack([ts.Equalize(scope=scope)]).apply(image)
    np.testing.assert_array_equal(result, to_bytes(cumulative_share(image)))
    low, high = np.percentile(image.astype(float), [1, 99])
    result = ts.Stack([ts.Autoscale(low=1, high=99, scope=scope)]).apply(image)
    np.testing.assert_array_equal(result, to_bytes(np.clip((image - low) / (high - low), 0, 1)))
