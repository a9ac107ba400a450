"""Labelled arrays are taken as the arrays behind them."""

import dask.array as da
import numpy as np
import pytest
import xarray
from support import cumulative_share, dicom_window, to_bytes
from support.lazy import Watched

import napari_tonescale as ts

VOLUME = np.random.default_rng(0).integers(-300, 400, (3, 6, 7), np.int16)
WINDOW = ts.Window(center=40, width=400)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("step", "tones"),
    [(WINDOW, dicom_window(VOLUME, 40, 400)), (ts.Equalize(), cumulative_share(VOLUME))],
    ids=["window", "equalize"],
)
def test_numpy_gives_numpy_and_dask_gives_dask(lazy, step, tones):
    behind = da.from_array(VOLUME, (1, 4, 7)) if lazy else VOLUME
    result = ts.Stack([step]).apply(xarray.DataArray(behind, dims=("z", "y", "x")))
    assert isinstance(result, da.Array if lazy else np.ndarray)
    np.testing.assert_array_equal(np.asarray(result), to_bytes(tones), strict=True)


def test_dask_behind_labels_is_not_read_until_asked():
    stored = Watched(VOLUME, (1, 6, 7))
    result = ts.Stack([WINDOW]).apply(xarray.DataArray(da.from_array(stored, stored.chunks)))
    assert stored.read == 0
    result[1].compute()
    assert stored.read == VOLUME[1].size
