import numpy as np
import pytest
from skimage import data
from support.gui import answer_file_dialogs, click, screen, settle

import napari_tonescale as ts
from napari_tonescale.viewer import show


def test_demosaicking_and_tracking_of_their_samples(viewer, open_dock):
    settle(dock := open_dock("Lab"))
    click(dock.run)
    settle(dock)
    assert np.abs(viewer.layers[-1].data - data.astronaut()).mean() < 3
    dock.method.setCurrentText("Soliton tracking")
    click(dock.sample)
    click(dock.run)
    settle(dock)
    assert [type(layer).__name__ for layer in viewer.layers[-2:]] == ["Image", "Tracks"]
    assert dock.result.text() == "Tracks found: 1."


@pytest.mark.parametrize("editable", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.essential
def test_a_slice_is_traced_as_its_steps_show_it(viewer, open_dock, monkeypatch, tmp_path, editable):
    layer = viewer.add_image(np.pad(np.full((20, 20), 400), 10))
    show(viewer, layer, ts.Stack([ts.Window.from_range(0, 500), ts.Invert()]))
    dock = open_dock("Lab")
    dock.method.setCurrentText("Raster to SVG")
    dock.set_option("editable", editable)
    click(dock.run)
    settle(dock)
    layer.visible = False
    traced = viewer.layers[-1]
    assert type(traced).__name__ == ("Shapes" if editable else "Image")
    seen = screen(viewer)
    places = len(seen) * np.array([4, 20]) // 40
    # Inverted, the background is white and the square is 255 × (1 − 400 / 500) = 51.
    assert seen[places, places].tolist() == pytest.approx([255, 51], abs=1)
    if not editable:
        square = np.argwhere(traced.data[..., 0] == 51)
        assert traced.data_to_world(square.mean(axis=0)) == pytest.approx((19.5, 19.5), abs=0.15)
        assert len(square) * traced.scale.prod() == pytest.approx(400, rel=0.04)
    answer_file_dialogs(monkeypatch, tmp_path / "a.svg")
    click(dock.save)
    assert 'fill="#333333"' in (tmp_path / "a.svg").read_text()


@pytest.mark.slow
def test_tracing_with_the_default_triangulation(
    viewer, default_triangulation, open_dock, monkeypatch, tmp_path
):
    test_a_slice_is_traced_as_its_steps_show_it(viewer, open_dock, monkeypatch, tmp_path, True)
