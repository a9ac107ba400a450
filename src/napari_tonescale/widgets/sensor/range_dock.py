"""Dynamic range from shapes on a step wedge, and how visible a region's noise is."""

import re

import numpy as np
from napari.layers import Shapes
from napari.viewer import Viewer

from napari_tonescale.display.judging.charts import Chart, Line
from napari_tonescale.errors import ParameterError
from napari_tonescale.model import Frozen, control
from napari_tonescale.sensor import wedge
from napari_tonescale.sensor.dynamic_range import DynamicRange, dynamic_range
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Log, Window
from napari_tonescale.viewer.base import layers
from napari_tonescale.viewer.tools.results import detectors
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.plots import Plot
from napari_tonescale.widgets.common.sample_dock import SampleDock

_OUTLINES = {"face_color": "transparent", "edge_color": "#e07b00"}


class RangeOptions(Frozen):
    """See `dynamic_range`."""

    densities: str = control(
        f"0 {wedge.DENSITY_STEP}",
        tip="Of the patches, in the order that you drew them, with spaces between. "
        "Two values stand for equal steps.",
    )
    snr: float = control(
        1.0, label="least SNR", gt=0, tip="ISO 21550 takes 1; more lowers the risks"
    )
    alpha: float = control(
        5.0, label="α risk", unit="%", gt=0, lt=100, tip="Of seeing a difference that is not there"
    )
    size: int = control(
        1,
        label="signal size",
        unit="px",
        ge=1,
        tip="The side of the detail to detect; the noise's correlation is measured",
    )

    def densities_of(self, count: int) -> list[float]:
        """The density of each of ``count`` patches."""
        # A comma separates only before a space. Elsewhere it is a decimal comma.
        words = re.split(r"[,;]?\s+|;", self.densities.strip())
        try:
            given = [float(word.replace(",", ".")) for word in words]
        except ValueError:
            raise ParameterError("Give the densities as numbers with spaces between.") from None
        if len(given) == 2:
            first, second = given
            return [first + index * (second - first) for index in range(count)]
        if len(given) != count:
            raise ParameterError(f"There are {count} shapes, but {len(given)} densities.")
        return given


class DynamicRangeDock(SampleDock[RangeOptions]):
    """Plugins > Tonescale > Dynamic range."""

    tab_title = "Range"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, RangeOptions())
        self.found: DynamicRange | None = None
        self.draw = parts.button(
            "Draw patches",
            "Add a shapes layer; draw a rectangle on each patch",
            self.guarded(self._draw),
        )
        self.measure = parts.button(
            "Measure",
            "Use the selected shapes layer, or else the uppermost",
            self.guarded(self._measure),
        )
        self.result = parts.Text(lines=6)
        self.plot = Plot(
            "density", "SNR", "The dashed line is the least SNR, across the range", height=150
        )
        self.noise = parts.button(
            "Is this region's noise visible?",
            "For the selected shape, through the layer's stack and your display profile",
            self.guarded(self._judge_noise),
        )
        self.visibility = parts.Text(lines=3)
        for text in (self.result, self.visibility):
            text.say("")
        self.lay_out(
            self.heading,
            self.form,
            parts.row(self.draw, self.measure),
            self.result,
            self.plot,
            self.noise,
            self.visibility,
            growing=self.plot,
        )

    def open_sample(self) -> None:
        image, patches = wedge.wedge()
        layer = self.viewer.add_image(image, name="step wedge (invented)")
        self.session_of(layer).edit(
            Stack([Window.from_range(image.min(), image.max()), Log(gain=1000)])
        )
        self.viewer.add_shapes(patches, name="patches", **_OUTLINES)
        self.options = RangeOptions()
        self._measure()

    def on_session(self) -> None:
        self._clear_results()

    def _clear_results(self) -> None:
        self.found = None
        for text in (self.result, self.visibility):
            text.say("")

    def on_options(self) -> None:
        self.found = None
        self.result.say("Click Measure to use these settings.")

    def on_change(self) -> None:
        self.visibility.say("")

    def on_redraw(self) -> None:
        super().on_redraw()
        self.plot.use_theme(self.viewer.theme)
        self.plot.show_chart(_chart(self.found) if self.found else None)

    @property
    def _shapes(self) -> Shapes:
        candidates = [self.viewer.layers.selection.active, *reversed(self.viewer.layers)]
        if shapes := [layer for layer in candidates if isinstance(layer, Shapes)]:
            return shapes[0]
        raise ParameterError("Click Draw patches, and draw on the image first.")

    def _draw(self) -> None:
        placement = layers.placement(layer := self.subject().layer)
        shapes = self.viewer.add_shapes(ndim=layer.ndim, name="patches", **_OUTLINES, **placement)
        shapes.mode = "add_rectangle"

    def _measure(self) -> None:
        options = self.options
        self._clear_results()
        self.redraw_soon()
        patches = detectors.patches_under(self.subject(), self._shapes, options.size)
        means, noises = np.reshape(patches, (-1, 2)).T
        densities = options.densities_of(len(patches))
        found = dynamic_range(
            densities, means, noises, options.snr, as_densities=True, alpha=options.alpha / 100
        )
        self.found = found
        low, high = found.densities
        self.result.say(
            f"{found.ratio:,.0f} : 1, or {found.decibels:.1f} dB: densities {low:.2f} to "
            f"{high:.2f}, a range of {found.density:.2f}. At that SNR, with α {found.alpha:.0%}, "
            f"the risk β of missing a difference is {found.beta:.0%}. {' '.join(found.notes)}"
        )

    def _judge_noise(self) -> None:
        session = self.subject()
        work = detectors.visible_noise(session, self._shapes)
        session.jobs.submit("noise", work, lambda noise: self.visibility.say(noise.verdict), 0.2)


def _chart(found: DynamicRange) -> Chart:
    curve = Line("patches", -np.log10(found.exposures), np.maximum(found.snrs, 0.01))
    least = Line("range", np.array(found.densities), np.full(2, found.snr), guide=True)
    return Chart("density", "incremental SNR", [curve, least], (False, True))
