"""8-bit volumes of more than 2**22 pixels, which compiled loops look up and count."""

import numpy as np
import pytest
from support import dicom_window, to_bytes

import napari_tonescale as ts

SHAPE = (17, 499, 497)  # Odd, so that no unrolled loop comes out even.


def volume_of(dtype):
    """Return noise with a long run of each value, and runs of the darkest with one odd pixel."""
    values = np.arange(256) + np.iinfo(dtype).min
    flat = np.random.default_rng(0).choice(values.astype(dtype), np.prod(SHAPE))
    runs = np.repeat(values[:, None], 400, axis=1)
    runs[:, 200:] = values[0]
    runs[:, 300] = values
    flat[: runs.size] = runs.ravel()
    return flat.reshape(SHAPE)


@pytest.mark.parametrize(
    ("dtype", "center", "width"),
    [("u1", 120, 90), ("u1", 10, 90), ("u1", 900, 90), ("i1", -20, 90), ("i1", 60, 90)],
)
def test_a_window_is_dicoms(dtype, center, width):
    volume = volume_of(dtype)
    result = ts.Stack([ts.Window(center=center, width=width), ts.Invert()]).apply(volume)
    assert np.array_equal(result, to_bytes(1 - dicom_window(volume, center, width)))


def test_a_colour_table_keeps_its_channels():
    table = np.arange(256)[:, None] // [1, 2, 3]
    profile = ts.DisplayProfile(name="warm", origin="invented", table=table.tolist())
    volume = volume_of("u1")
    result = ts.Stack([ts.Linearize(profile=profile)]).apply(volume)
    assert np.array_equal(result, table.astype(np.uint8)[volume])


def test_the_last_pixels_are_counted():
    volume = np.zeros(SHAPE, np.int8)
    volume[-1, -1, -2:] = -20, 80
    # The window is -20 to 80, so 0 gives 255 × 20 / 100 = 51.
    assert ts.Stack([ts.Autoscale()]).apply(volume)[-1, -1, -3:].tolist() == [51, 0, 255]
