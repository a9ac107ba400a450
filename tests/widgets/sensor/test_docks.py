import numpy as np
import pytest
from support.displays import gsdf_index
from support.gui import click, drag_over, settle

import napari_tonescale as ts
from napari_tonescale.viewer import show


@pytest.mark.essential
def test_the_sample_wedge_has_its_detectors_range(open_dock):
    settle(dock := open_dock("Dynamic range"))
    # The full well over the signal S with an SNR of 1: S² = S + 6², with a read noise of 6.
    assert dock.found.ratio == pytest.approx(20_000 / (0.5 + np.sqrt(0.25 + 36)), rel=0.03)
    assert "2 of the brightest patches are clipped" in dock.result.text()
    assert dock.scroll_area.verticalScrollBar().maximum() == 0


@pytest.mark.slow
def test_drawn_patches_give_what_a_shapes_layer_gives(viewer, open_dock):
    light = np.repeat([4000, 1000, 250, 62.5, 15.6], 20) * np.ones((3, 40, 1))
    noisy = np.random.default_rng(0).normal(light, 30)
    layer = viewer.add_image(noisy, scale=(3, 2, 0.5))
    dock = open_dock("Dynamic range")
    dock.set_option("densities", "0 0.6")
    boxes = [((1, 2.5, left + 2.5), (1, 36.5, left + 17.5)) for left in (0, 20, 40, 60, 80, 10)]
    click(dock.draw)
    for box in boxes:
        drag_over(viewer, layer, *box)
    click(dock.draw)
    click(dock.remove)
    assert dock.result.text() == "Patches drawn: 5."
    assert [type(one).__name__ for one in viewer.layers] == ["Image", "Vectors"]
    click(dock.measure)
    settle(dock)
    drawn = dock.found
    viewer.add_shapes([np.array(box)[:, 1:] for box in boxes[:5]], scale=(2, 0.5))
    click(dock.measure)
    settle(dock)
    assert dock.found is not drawn
    assert dock.found.snrs == pytest.approx(drawn.snrs)
    assert drawn.ratio == pytest.approx(4000 / 30, rel=0.15)
    click(dock.draw)  # With the shapes layer selected, drawing goes on where it left off.
    drag_over(viewer, layer, *boxes[5])
    assert dock.result.text() == "Patches drawn: 6."
    assert len(viewer.layers) == 3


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
    assert recorded.data.shape == (69, 69)  # A die of 512 µm, in pixels of 7.4 µm.
    assert recorded.data.mean() == pytest.approx(photograph.data.mean(), abs=3)
    assert "68 cycles per mm" in dock.result.text()  # 1000 / (2 × 7.4)
    assert dock.scroll_area.verticalScrollBar().maximum() == 0
