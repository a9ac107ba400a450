import numpy as np
import pytest
from support.displays import gsdf_index
from support.gui import click, settle

import napari_tonescale as ts
from napari_tonescale.viewer import show


def test_the_sample_wedge_has_its_detectors_range(open_dock):
    settle(dock := open_dock("Dynamic range"))
    assert dock.found.ratio == pytest.approx(20_000 / (0.5 + np.sqrt(0.25 + 36)), rel=0.03)
    assert "2 of the brightest patches are clipped" in dock.result.text()
    assert dock.scroll_area.verticalScrollBar().maximum() == 0


@pytest.mark.parametrize(("width", "limit"), [(400, "image limits"), (9000, "display limits")])
def test_a_regions_noise_in_jnds(viewer, open_dock, width, limit):
    display = ts.Display.modelled(1, 300)
    profile = display.linearize(palette="dither").profile("desk")
    layer = viewer.add_image(np.random.default_rng(0).normal(0, 5, (200, 200)))
    window = ts.Window(center=0, width=width, function="linear-exact")
    show(viewer, layer, ts.Stack([window, ts.Linearize(profile=profile), ts.FineGrays()]))
    dock = open_dock("Dynamic range")
    viewer.add_shapes([[(10, 10), (190, 190)]])
    click(dock.noise)
    settle(dock)
    jnds = 5 / width * (gsdf_index(300) - gsdf_index(1))
    assert f"{jnds:.2g} JNDs on the display “desk”" in dock.visibility.text()
    assert limit in dock.visibility.text()


def test_a_layer_as_a_sensor_records_it(viewer, open_dock):
    settle(dock := open_dock("Pixel size"))
    dock.preset.setCurrentIndex(5)
    click(dock.record)
    settle(dock)
    photograph, recorded = viewer.layers
    assert recorded.data.shape == (69, 69)
    assert recorded.data.mean() == pytest.approx(photograph.data.mean(), abs=3)
    assert "68 cycles per mm" in dock.result.text()
    assert dock.scroll_area.verticalScrollBar().maximum() == 0
