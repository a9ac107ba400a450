"""Pixel size against sensitivity, and a layer as a sensor would record it."""

from typing import Any

import numpy as np
from napari.layers import Image
from napari.viewer import Viewer

from napari_tonescale.curves.tone import light_to_srgb, srgb_to_light
from napari_tonescale.display.judging.charts import Chart, Line
from napari_tonescale.display.tables.palette import SRGB_WEIGHTS
from napari_tonescale.model import control
from napari_tonescale.sensor.pixel_size import Sensor
from napari_tonescale.stack.steps import Stage
from napari_tonescale.viewer.base import layers
from napari_tonescale.viewer.tools.navigation import regions
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.plots import Plot
from napari_tonescale.widgets.common.sample_dock import SampleDock

_CHARTS = {
    "Least light for 30 dB at 1/30 s": ("lux on a gray card", Sensor.least_illuminance),
    "Nyquist frequency": ("cycles per mm", lambda sensor: sensor.nyquist),
}


class Exposure(Sensor):
    """A sensor, and the light that it gets."""

    luminance: float = control(
        20.0, label="scene", unit="cd/m²", gt=0, tip="Its mean, for a recording"
    )
    milliseconds: float = control(100.0, label="exposure", unit="ms", gt=0, tip="For a recording")


class PixelSizeDock(SampleDock[Exposure]):
    """Plugins > Tonescale > Pixel size."""

    tab_title = "Pixel size"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, Exposure())
        article = [
            (f"The article's {one.pixel:g} µm sensor", i)
            for i, one in enumerate(Sensor.from_article())
        ]
        self.preset = parts.choice(
            [*article, ("Your own sensor", None)],
            "From Farrell and Xiao's table 1",
            self.guarded(self._use_preset),
        )
        self.chart = parts.choice(
            [(title, title) for title in _CHARTS], "Which plot to show", self.redraw_soon
        )
        self.plot = Plot(
            "pixel (µm)", "", "The line is the article's sensors; the cross is this one", height=130
        )
        self.result = parts.Text(lines=3)
        self.record = parts.button(
            "Record the layer with this sensor",
            "Add the slice in view, as its stack shows it, with this sensor's sampling and noise",
            self.guarded(self._record),
        )
        self.lay_out(
            self.heading,
            self.preset,
            self.form,
            self.chart,
            self.plot,
            self.result,
            self.record,
            growing=self.plot,
        )

    def open_sample(self) -> None:
        from skimage.data import camera

        self.viewer.add_image(camera(), name="photograph")

    def on_redraw(self) -> None:
        super().on_redraw()
        sensor, article = self.options, Sensor.from_article()
        same = (i for i, one in enumerate(article) if sensor.replace(**dict(one)) == sensor)
        parts.choose_quietly(self.preset, next(same, None))
        unit, figure = _CHARTS[self.chart.currentText()]
        lines = [Line("article", *np.transpose([(one.pixel, figure(one)) for one in article]))]
        if np.isfinite(own := figure(sensor)):
            cross = np.array([(-1, 0), (1, 0), (0, 0), (0, -3), (0, 3)]) / 50 + 1
            lines.append(Line("this one", *(cross * (sensor.pixel, own)).T))
        self.plot.use_theme(self.viewer.theme)
        self.plot.show_chart(Chart("pixel (µm)", unit, lines))
        lux = sensor.least_illuminance()
        needs = (
            f"{lux:,.0f} lux on an 18 % gray card"
            if np.isfinite(lux)
            else "a pixel overflows first"
        )
        self.result.say(
            f"Nyquist: {sensor.nyquist:.0f} cycles per mm. 30 dB at 1/30 s needs "
            f"{sensor.electrons_for():,.0f} electrons: {needs}. Light is taken as 555 nm."
        )

    def _use_preset(self) -> None:
        if (index := self.preset.currentData()) is not None:
            self.options = self.options.replace(**dict(Sensor.from_article()[index]))
        self.redraw_soon()

    def _record(self) -> None:
        session, sensor = self.subject(), self.options
        toned, layer = regions.toned_slice(session, Stage.TONE), session.layer
        corner = layers.to_world(self.viewer, layer, np.full(layer.ndim, -0.5))[
            list(session.source.axes)
        ]
        scale = layer.scale[list(session.source.axes)]

        def compute() -> list[Any]:
            light = srgb_to_light(toned())
            light = light @ SRGB_WEIGHTS if light.ndim > 2 else light
            seconds = sensor.milliseconds / 1000
            electrons = sensor.record(light, sensor.luminance, seconds)
            white = min(
                sensor.electrons(sensor.luminance, seconds) / np.nanmean(light), sensor.full_well
            )
            shown = np.rint(255 * light_to_srgb(np.clip(electrons / white, 0, 1))).astype(np.uint8)
            step = scale * max(light.shape) * sensor.pixel / (1000 * sensor.die)
            name = f"{layer.name} [{sensor.pixel:g} µm]"
            return [
                Image(
                    shown,
                    name=name,
                    scale=step,
                    translate=corner + step / 2,
                    units=layer.units[-2:],
                    contrast_limits=(0, 255),
                )
            ]

        session.jobs.submit("recording", compute, self.add_results, 0.2)
