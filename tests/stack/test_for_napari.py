import numpy as np
import pytest
from napari.components import ViewerModel
from support import dicom_window, to_bytes, worst_difference

import napari_tonescale as ts

RAMP = np.arange(-200, 312, dtype=np.int16).reshape(16, 32)
WINDOW = ts.Window(center=40, width=400)


def drawn(data, stack):
    """Return the levels that napari's own colormap gives the data."""
    layer = ViewerModel().add_image(data, **stack.for_napari(data))
    low, high = layer.contrast_limits
    tones = np.clip((data.ravel() - low) / (high - low), 0, 1)
    return to_bytes(layer.colormap.map(tones)[:, 0].reshape(data.shape))


@pytest.mark.parametrize("alpha", [0.6, 2])
def test_the_colormap_holds_the_curve_and_the_limits_the_window(alpha):
    levels = drawn(RAMP, ts.Stack([WINDOW, ts.Gamma(alpha=alpha)]))
    assert worst_difference(levels, to_bytes(dicom_window(RAMP, 40, 400) ** alpha)) <= 1


def test_a_curve_that_jumps_at_whole_numbers_is_kept():
    data = np.repeat([10, 11, 12, 13], 4).reshape(4, 4).astype(np.int16)
    levels = drawn(data, ts.Stack([ts.Equalize()]))
    assert levels[:, 0].tolist() == [64, 128, 191, 255]  # 255 × the cumulative share


def test_a_halftone_is_refused():
    with pytest.raises(ts.ParameterError, match="a colormap cannot show Error diffusion"):
        ts.Stack([WINDOW, ts.Halftone()]).for_napari(RAMP)
