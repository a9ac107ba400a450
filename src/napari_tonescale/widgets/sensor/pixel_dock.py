"""Pixel size against sensitivity, and a layer as a sensor would record it."""

from typing import Any

import numpy as np
from napari.viewer import Viewer

from napari_tonescale.arrays import Array
from napari_tonescale.curves.tone import light_to_srgb, srgb_to_light
from napari_tonescale.display.judging.charts import Chart, Line
from napari_tonescale.display.tables.palette import SRGB_WEIGHTS
from napari_tonescale.model import control
from napari_tonescale.sensor.pixel_size import Sensor
from napari_tonescale.stack.steps import Stage
from napari_tonescale.viewer.scene.view import SliceInWorld
from napari_tonescale.viewer.tools.navigation import regions
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.plots import Plot
from napari_tonescale.widgets.common.sample_dock import BLOCKING_SECONDS, SampleDock

_CHARTS = {
    "Least light for 30 dB at 1/30 s": ("lux on a gray card", Sensor.least_illuminance),
    "Finest detail (Nyquist frequency)": ("cycles per mm", lambda sensor: sensor.nyquist),
}


class Exposure(Sensor):
    """A sensor, and the light that it gets."""

    luminance: float = control(
        20.0, label="scene", unit="cd/m²", gt=0, tip="Its mean, for a recording"
    )
    milliseconds: float = control(100.0, label="exposure", unit="ms", gt=0, tip="For a recording")


def _chart(title: str, sensor: Sensor) -> Chart:
    """Return a chart against pixel size, with the article's sensors and a cross for ``sensor``."""
    unit, figure = _CHARTS[title]
    article = Sensor.from_article()
    pixels = np.array([one.pixel for one in article])
    figures = np.array([figure(one) for one in article])
    lines = [Line("article", pixels, figures)]
    own = figure(sensor)
    if np.isfinite(own):
        # A chart has only lines, so the cross is one stroke, sized in proportion to its place.
        x = sensor.pixel * np.array([0.98, 1.02, 1, 1, 1])
        y = own * np.array([1, 1, 1, 0.94, 1.06])
        lines.append(Line("this one", x, y))
    return Chart("pixel (µm)", unit, lines)


def _summary(sensor: Sensor) -> str:
    lux = sensor.least_illuminance()
    needs = "a pixel overflows first"
    if np.isfinite(lux):
        needs = f"{lux:,.0f} lux on an 18 % gray card"
    return (
        f"Finest detail: {sensor.nyquist:.0f} cycles per mm. A signal 30 dB above its noise, in "
        f"1/30 s, needs {sensor.electrons_for():,.0f} electrons: {needs}. Light is taken as 555 nm."
    )


def _recorded_picture(sensor: Exposure, light: Array) -> Array:
    """Return what ``sensor`` records of a scene in linear ``light``, as 8-bit sRGB."""
    seconds = sensor.milliseconds / 1000
    electrons = sensor.record(light, sensor.luminance, seconds)
    # The scene's white is shown white, unless a pixel reaches its full well before that.
    scene_white = sensor.electrons(sensor.luminance, seconds) / np.nanmean(light)
    white = min(scene_white, sensor.full_well)
    tones = light_to_srgb(np.clip(electrons / white, 0, 1))
    return np.rint(255 * tones).astype(np.uint8)


class PixelSizeDock(SampleDock[Exposure]):
    """Layers > Measure > Pixel size."""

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
        self.result = parts.Text(lines=4)
        self.record = parts.button(
            "Record the layer with this sensor",
            "Add the slice in view, as its steps show it, with this sensor's sampling and noise",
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
        parts.set_choice_silently(self.preset, self._matching_preset())
        self.plot.use_theme(self.viewer.theme)
        self.plot.show_chart(_chart(self.chart.currentText(), self.options))
        self.result.say(_summary(self.options))

    def _matching_preset(self) -> int | None:
        """Return the index of the article's sensor that has the present settings, if any."""
        for index, preset in enumerate(Sensor.from_article()):
            if self.options.replace(**dict(preset)) == self.options:
                return index
        return None

    def _use_preset(self) -> None:
        if (index := self.preset.currentData()) is not None:
            self.options = self.options.replace(**dict(Sensor.from_article()[index]))
        self.redraw_soon()

    def _record(self) -> None:
        session = self.subject()
        sensor = self.options
        toned, layer = regions.toned_slice(session, Stage.TONE), session.layer
        place = SliceInWorld.of(self.viewer, layer)

        def compute() -> list[Any]:
            light = srgb_to_light(toned())
            if light.ndim > 2:
                light = light @ SRGB_WEIGHTS
            shown = _recorded_picture(sensor, light)
            # A sensor pixel (µm) in the layer's pixels, whose longer side spans the die (mm).
            size = max(light.shape) * sensor.pixel / (1000 * sensor.die)
            name = f"{layer.name} [{sensor.pixel:g} µm]"
            return [place.with_pixel_size(size).image(shown, name=name, contrast_limits=(0, 255))]

        session.jobs.submit("recording", compute, self.add_results, BLOCKING_SECONDS)
