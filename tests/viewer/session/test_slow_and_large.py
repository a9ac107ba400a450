"""Lazy layers stay lazy, and slow steps neither block the window nor show stale pixels."""

import threading
from typing import ClassVar, Literal

import dask.array as da
import numpy as np
import pytest
import tifffile
from support import dicom_window, to_bytes, worst_difference
from support.dicom import write_dicom
from support.gui import choose, click, screen, settle
from support.lazy import Watched

import napari_tonescale as ts
from napari_tonescale.cli import main
from napari_tonescale.stack.steps import STEP_TYPES, EnhanceStep
from napari_tonescale.viewer import show

WINDOW = ts.Window(center=40, width=400)


class Gated(EnhanceStep):
    """Adds a constant, once the test lets it."""

    title = "Gated"
    kind: Literal["gated"] = "gated"
    gates: ClassVar[dict] = {}
    offset: int

    def __call__(self, plane):
        assert threading.current_thread() is not threading.main_thread()
        assert self.gates[self.offset].wait(20)
        return plane + self.offset


del STEP_TYPES["gated"]


@pytest.fixture
def gates():
    Gated.gates.update({offset: threading.Event() for offset in (10, 20)})
    yield Gated.gates
    for gate in Gated.gates.values():
        gate.set()


@pytest.fixture
def dock(viewer, open_dock):
    viewer.add_image(np.arange(1, 4, dtype=np.uint8)[:, None, None] * np.ones((20, 20), np.uint8))
    return open_dock("Tone scale")


def gated(offset):
    return ts.Stack([Gated(offset=offset), ts.Window.from_range(0, 255)])


def test_a_stale_result_never_replaces_a_newer_one(viewer, dock, gates, qtbot):
    dock.session.edit(gated(10))
    dock.session.edit(gated(20))
    assert dock.progress.isVisible()
    gates[20].set()
    settle(dock)
    gates[10].set()
    qtbot.wait(100)
    assert np.unique(screen(viewer)).tolist() == [2 + 20]  # The middle slice + newer offset.
    assert not dock.progress.isVisible()


def test_scrolling_does_not_wait_and_never_shows_another_slice(viewer, dock, gates):
    gates[10].set()
    dock.session.edit(gated(10))
    settle(dock)
    gates[10].clear()
    viewer.dims.set_current_step(0, 2)
    assert not screen(viewer).any()
    gates[10].set()
    settle(dock)
    assert np.unique(screen(viewer)).tolist() == [3 + 10]  # The last slice, plus the offset.


def test_cancel_goes_back_to_what_was_shown(viewer, dock, gates):
    dock.session.edit(gated(10))
    click(dock.cancel_button)
    settle(dock)
    assert dock.session.stack == dock.session.opening
    assert len(viewer.layers) == 1


@pytest.mark.parametrize("output", ["colormap", "live", "layer"])
@pytest.mark.parametrize("multiscale", [False, True])
def test_lazy_layers_stay_lazy(viewer, output, multiscale):
    data = np.random.default_rng(0).integers(-200, 300, (600, 128, 128), np.int16)
    levels = [Watched(data, (1, 128, 128)), Watched(data[:, ::2, ::2], (1, 64, 64))]
    pyramid = [da.from_array(level, level.chunks, name=False) for level in levels]
    layer = viewer.add_image(
        pyramid if multiscale else levels[0], multiscale=multiscale, contrast_limits=(0, 1)
    )
    shown = show(viewer, layer, ts.Stack([WINDOW, ts.Invert()]), output)
    viewer.dims.set_current_step(0, 590)
    assert worst_difference(screen(viewer), to_bytes(1 - dicom_window(data[590], 40, 400))) <= (
        output == "colormap"
    )
    assert shown.multiscale == multiscale
    assert not isinstance(shown.data[0] if multiscale else shown.data, np.ndarray)
    assert levels[0].read < data.size * (0.1 if output == "layer" else 0.02)


def test_a_sampled_histogram_says_so_until_all_is_counted(viewer, open_dock):
    viewer.add_image(
        da.random.default_rng(0).integers(0, 99, (40, 512, 512), np.int16, chunks=(1, 512, 512))
    )
    dock = open_dock("Tone scale")
    assert "sampled" in dock.panel.plot.getAxis("bottom").labelText
    choose(dock.panel.add, "Equalize")
    settle(dock)
    assert "sampled" not in dock.panel.plot.getAxis("bottom").labelText


def test_the_command_line_gives_the_docks_pixels(viewer, open_dock, ct, tmp_path):
    for z in range(2):
        write_dicom(
            tmp_path / "in" / str(z),
            ct[100 * z :][:128, :256],
            z,
            PixelSpacing=[1, 1],
            PixelPaddingValue=-2000,
        )
    viewer.open_sample("napari-tonescale", "ct")[0].visible = False
    viewer.open(tmp_path / "in", plugin="napari-tonescale")
    dock = open_dock("Tone scale")
    choose(dock.panel.add, "Enhance", "Match the sharpness of", "CT head")
    for labels in (("Enhance", "Denoise"), ("Enhance", "CLAHE"), ("Autoscale",), ("Equalize",)):
        choose(dock.panel.add, *labels)
    del viewer.layers[0]
    viewer.dims.set_current_step(0, 1)
    settle(dock)
    ts.write_stack(tmp_path / "stack.json", dock.session.stack)
    main(
        [
            "apply",
            str(tmp_path / "in"),
            str(tmp_path / "out.tif"),
            "--stack",
            str(tmp_path / "stack.json"),
        ]
    )
    assert len(dock.session.stack) == 6
    np.testing.assert_array_equal(screen(viewer), tifffile.imread(tmp_path / "out.tif")[1])
