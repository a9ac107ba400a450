"""Dask, Zarr and memory maps give what NumPy gives, however they are cut."""

import dask.array as da
import numpy as np
import pytest
import zarr
from support import FIXTURES
from support.lazy import Watched

import napari_tonescale as ts
from napari_tonescale.progress import Cancelled, watching
from napari_tonescale.stack.statistics import counting

WINDOW = ts.Window(center=40, width=400)
STACKS = {
    "points": [ts.Autoscale(low=2, high=97), ts.Gamma(alpha=0.5), ts.Equalize()],
    "no window": [ts.Log()],
    "each slice": [WINDOW, ts.Equalize(scope="slice")],
    "spatial": [
        ts.Bilateral(),
        ts.Multiscale(exponent=0.8),
        ts.Clahe(tile=16),
        WINDOW,
        ts.Equalize(),
    ],
    "halftones": [WINDOW, ts.StochasticHalftone(iterations=3), ts.SimulateCrt(blur=1)],
    "near-gray": [WINDOW, ts.Linearize(profile=ts.read_profile(FIXTURES / "profile-v1.json"))],
}


@pytest.fixture(params=[np.int16, np.float32])
def volume(request, ct):
    return (ct[200:320, 200:250].reshape(3, 40, 50) * 1.1).astype(request.param)


@pytest.mark.parametrize("name", STACKS)
def test_results_do_not_depend_on_the_container_or_its_chunks(volume, name, tmp_path):
    stack = ts.Stack(STACKS[name])
    np.save(tmp_path / "a.npy", volume)
    for lazy in (
        da.from_array(volume, (2, 17, 23)),
        da.from_array(volume, ((1, 2), (40,), (5, 45))),
        zarr.create_array({}, data=volume, chunks=(1, 16, 16)),
        np.load(tmp_path / "a.npy", mmap_mode="r"),
    ):
        result = stack.apply(lazy)
        assert isinstance(result, da.Array)
        np.testing.assert_array_equal(result.compute(), stack.apply(volume), strict=True)


def test_pooled_histograms_do_not_depend_on_chunks():
    image = np.random.default_rng(0).normal(0, 100, (800, 1000))
    whole = counting.count(image, None)
    assert whole.dropped_bits > 0
    for chunks in ((100, 1000), (800, 333)):
        cut = counting.count(da.from_array(image, chunks), None)
        np.testing.assert_array_equal([cut.values, cut.counts], [whole.values, whole.counts])


def test_only_what_is_asked_for_is_read():
    source = Watched(np.zeros((64, 512, 512), np.int16), (1, 512, 512))
    result = ts.Stack([ts.Bilateral(), WINDOW]).apply(source)
    assert source.read == 0
    result[40].compute()
    assert source.read == 512 * 512
    assert counting.sample(source, None).sampled


def test_slow_work_reports_and_can_be_cancelled(volume):
    seen = []

    def listen(task, done, total):
        seen.append((done, total))
        if done == 2:
            raise Cancelled

    with watching(listen), pytest.raises(Cancelled):
        ts.Stack([ts.Bilateral(), ts.Clahe(), WINDOW]).apply(volume)
    assert list(dict.fromkeys(seen)) == [(0, 3), (1, 3), (2, 3)]
