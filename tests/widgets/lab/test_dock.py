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


def test_a_slice_is_traced_as_its_stack_shows_it(viewer, open_dock, monkeypatch, tmp_path):
    layer = viewer.add_image(np.pad(np.full((20, 20), 400), 10))
    show(viewer, layer, ts.Stack([ts.Window.from_range(0, 500), ts.Invert()]))
    dock = open_dock("Lab")
    dock.method.setCurrentText("Raster to SVG")
    click(dock.run)
    settle(dock)
    layer.visible = False
    assert screen(viewer)[[4, 20], [4, 20]].tolist() == pytest.approx([255, 51], abs=1)
    answer_file_dialogs(monkeypatch, tmp_path / "a.svg")
    click(dock.save)
    assert 'fill="#333333"' in (tmp_path / "a.svg").read_text()


@pytest.mark.slow
def test_tracing_with_the_default_triangulation(
    viewer, default_triangulation, open_dock, monkeypatch, tmp_path
):
    test_a_slice_is_traced_as_its_stack_shows_it(viewer, open_dock, monkeypatch, tmp_path)
