"""Follows docs/tutorial.md in a real window, and saves what the screen shows."""

import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
from napari.settings import get_settings
from PIL import Image, ImageDraw
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QDialog
from support.gui import choose, click, open_from_menu, settle

import napari_tonescale as ts
from napari_tonescale.curves.tone import light_to_srgb
from napari_tonescale.stack.presets import CT_PRESETS
from napari_tonescale.viewer.plugin import samples
from napari_tonescale.viewer.scene import placing
from napari_tonescale.widgets.launch import open_viewer

IMAGES = Path(__file__).parent.parent / "docs" / "images"


def shoot(dock, name):
    def save(path):
        settle(dock)
        QTest.qWait(2000)  # The letters on the canvas appear one by one.
        QApplication.primaryScreen().grabWindow(dock.window().winId()).save(str(path))

    save(IMAGES / f"{name}.png")
    for folder in sys.argv[1:]:
        for theme in ("light", "dark"):
            get_settings().appearance.theme = theme
            save(Path(folder) / f"{name}-{theme}.png")


def next_dock(viewer, dock, name):
    open_from_menu(dock.window(), name)
    settle(dock := viewer.window.dock_widgets[f"{name} (Tonescale)"])
    return dock


def tutorial():
    viewer, dock = small_viewer()
    viewer.fit_to_view()
    viewer.cursor.position = viewer.layers[0].data_to_world((340, 200))
    shoot(dock, "opened")

    click(dock.compare.button)
    shoot(dock, "split")
    click(dock.panel.reset)

    dock = next_dock(viewer, dock, "Display calibration")
    with patch.object(QDialog, "exec", lambda _: 1):
        choose(dock.first, "Model from black and white")
    dock.chart.setCurrentText("JNDs per step")
    click(dock.side_by_side)
    shoot(dock, "calibration")
    click(dock.side_by_side)

    dock = next_dock(viewer, dock, "Halftone")
    dock.method.setCurrentText("CRT-corrected halftone")
    settle(dock)
    click(dock.simulate)
    shoot(dock, "halftone")
    viewer.close()


def small_viewer(scans=()):
    viewer = open_viewer(scans)
    viewer.window.set_geometry(0, 0, 1366, 768)
    QTest.qWait(500)
    (dock,) = viewer.window.dock_widgets.values()
    return viewer, dock


def volume():
    viewer, dock = small_viewer()
    viewer.layers.clear()
    viewer.open_sample("napari-tonescale", "phantom")
    settle(dock)
    dock.reading.plane.setCurrentText("Coronal")
    viewer.dims.set_point(1, -26)
    shoot(dock, "volume")
    viewer.close()


def small_docks():
    viewer, dock = small_viewer()
    for name, picture in (
        ("Dynamic range", "dynamic-range"),
        ("Pixel size", "pixel-size"),
        ("Lab", "lab"),
        ("Depth peeling", "phantom-peeled"),
    ):
        viewer.layers.clear()
        dock = next_dock(viewer, dock, name)
        if name == "Lab":
            viewer.layers.clear()
            dock.method.setCurrentText("Raster to SVG")
            click(dock.sample)
        for button in filter(None, (getattr(dock, one, None) for one in ("record", "run"))):
            click(button)
        shoot(dock, picture)
    viewer.close()


def real_ct_peeled(folder):
    viewer, dock = small_viewer([ts.resample(ts.read_image(folder)[0], spacing=1)])
    dock.session.edit(ts.Stack([ts.Window(center=-200, width=1600)]))
    dock = next_dock(viewer, dock, "Depth peeling")
    dock.form.controls["threshold"].value = 300
    dock.peel.setChecked(True)
    viewer.scene.camera.set_view_direction((-1, -0.1, 0), (0.1, -1, 0))
    shoot(dock, "ct-peeled")
    dock.session.edit(ts.Stack([ts.Window(center=400, width=1800)]))
    dock.session.layer.colormap = "hot"
    for name, value in {
        "rendering": "translucent",
        "surface": 0,
        "ramp": 1000,
        "opacity": 0.4,
    }.items():
        dock.form.controls[name].value = value
    shoot(dock, "ct-translucent")
    viewer.close()


def halftone_sheet():
    """A part of the sample CT above a ramp, in every method; one dot to a pixel."""
    (ct, *_), window = samples.ct()[0], ts.Window(center=40, width=200)
    tones = ts.Stack([window]).apply(ct[40:240, 70:270], np.float32)
    tones = np.vstack([tones, np.tile(np.linspace(0, 1, 200), (40, 1))])
    kernels = ("floyd-steinberg", "jarvis-judice-ninke", "stucki", "atkinson")
    steps = {"source": ts.Gamma()} | {name: ts.Halftone(method=name) for name in kernels}
    steps |= {
        f"floyd-steinberg, {way}": ts.Halftone(order=way) for way in ("serpentine", "hilbert")
    }
    steps |= {"bayer 16": ts.OrderedDither(), "shen": ts.StochasticHalftone()}
    steps |= {"floyd-steinberg, 4 levels": ts.Halftone(levels=4)}
    sheet = Image.new("L", (5 * 204, 2 * 262), 255)
    for place, (name, step) in enumerate(steps.items()):
        left, top = place % 5 * 204 + 2, place // 5 * 262
        sheet.paste(Image.fromarray(ts.Stack([step]).apply(tones)), (left, top + 20))
        ImageDraw.Draw(sheet).text((left, top + 3), name, 0, font_size=13)
    sheet.save(IMAGES / "halftone-methods.png", optimize=True)


def gain_sheet():
    """The light of a display with crushed shadows, in sRGB, without and with its table."""
    display = ts.Display.modelled(black=0.5, white=200, ambient=1, gamma=3.2)
    table = ts.Linearize(profile=display.linearize().profile())
    (ct, *_) = samples.ct()[0]
    tones = ts.Stack([ts.Window(center=90, width=200)]).apply(ct[30:470, 46:466], np.float32)
    stairs = np.repeat(np.linspace(0, 1, 20), 21)
    tones = np.vstack([tones, np.tile(stairs, (60, 1))])
    sheet = Image.new("L", (2 * 424, 530), 255)
    for place, (name, steps) in enumerate({"original": [], "linearized": [table]}.items()):
        levels = 255 * ts.Stack(steps).apply(tones, np.float32)
        light = np.interp(levels, np.arange(256), display.luminance) / display.luminance[-1]
        picture = np.rint(255 * light_to_srgb(light)).astype(np.uint8)
        sheet.paste(Image.fromarray(picture), (place * 424 + 2, 28))
        ImageDraw.Draw(sheet).text((place * 424 + 2, 4), name, 0, font_size=17)
    sheet.save(IMAGES / "gain.png", optimize=True)


def figure():
    (ct, settings, _) = samples.ct()[0]
    scan = placing.scan_of(ct, settings)
    names = ("Brain", "Subdural", "Bone")
    panels = [ts.FigurePanel.of(scan, ts.Stack([CT_PRESETS[name]])) for name in names]
    panels = [
        replace(panel, title=f"{name}: {panel.title}")
        for name, panel in zip(names, panels, strict=True)
    ]
    ts.write_figure(IMAGES / "figure.png", panels, dpi=150)


with tempfile.TemporaryDirectory() as scratch:  # So that the user's own settings do not show.
    os.environ["TONESCALE_CONFIG_DIR"] = scratch
    get_settings(Path(scratch) / "napari.yaml")
    tutorial()
    volume()
    small_docks()
    if outside := os.environ.get("TONESCALE_TEST_DATA"):
        real_ct_peeled(Path(outside, "ct-head-ge"))
    halftone_sheet()
    figure()
    gain_sheet()
