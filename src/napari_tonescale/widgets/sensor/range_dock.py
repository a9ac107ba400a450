"""Dynamic range from patches on a step wedge, and how visible a region's noise is."""

import re

import numpy as np
from napari.layers import Layer, Shapes
from napari.viewer import Viewer

from napari_tonescale.arrays import Array
from napari_tonescale.display.judging.charts import Chart, Line
from napari_tonescale.errors import ParameterError
from napari_tonescale.model import Frozen, control
from napari_tonescale.sensor.dynamic_range import DynamicRange, dynamic_range
from napari_tonescale.sensor.patches import DENSITY_STEP, Patch, wedge
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Log, Window
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools.navigation import regions
from napari_tonescale.viewer.tools.results import detectors
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.plots import Plot
from napari_tonescale.widgets.common.rectangle_tool import RectangleTool
from napari_tonescale.widgets.common.sample_dock import BLOCKING_SECONDS, SampleDock
from napari_tonescale.widgets.sensor import outlines


class RangeOptions(Frozen):
    """The settings for `dynamic_range`."""

    densities: str = control(
        f"0 {DENSITY_STEP}",
        tip="Of the patches, in the order that you drew them, with spaces between. "
        "Two values stand for equal steps.",
    )
    snr: float = control(
        1.0,
        label="least SNR",
        gt=0,
        tip="The signal-to-noise ratio at which the range ends. ISO 21550 takes 1; "
        "with more, fewer differences are missed",
    )
    alpha: float = control(
        5.0,
        label="false alarms",
        unit="%",
        gt=0,
        lt=100,
        tip="The risk that you accept of seeing a difference that is not there",
    )
    size: int = control(
        1,
        label="signal size",
        unit="px",
        ge=1,
        tip="The side of the detail to detect; the noise's correlation is measured",
    )

    def densities_of(self, count: int) -> list[float]:
        """Return the density of each of ``count`` patches. Two values give equal steps."""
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
            raise ParameterError(f"There are {count} patches, but {len(given)} densities.")
        return given


class DynamicRangeDock(SampleDock[RangeOptions]):
    """Layers > Measure > Dynamic range."""

    tab_title = "Range"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, RangeOptions())
        self.found: DynamicRange | None = None
        self._measured_session: Session | None = None
        self._tool: RectangleTool | None = None
        self.draw = parts.toggle_button(
            "Draw patches",
            "Drag a rectangle inside each patch. Click again, or press Esc, to stop",
            self.guarded(self._toggle_drawing),
        )
        self.remove = parts.button(
            "Remove last",
            "Take back the last rectangle. To start again, delete the patches layer",
            self.guarded(self._remove_last),
        )
        self.measure = parts.button(
            "Measure",
            "Use the selected layer of patches or shapes, or else the uppermost",
            self.guarded(self._measure),
        )
        self.result = parts.Text(lines=6)
        self.plot = Plot(
            "density",
            "SNR",
            "The signal-to-noise ratio (SNR) of each patch. The dashed line is the least SNR",
            height=150,
        )
        self.noise = parts.button(
            "Is this region's noise visible?",
            "For the last patch or the selected shape, through the layer's steps and your display's"
            " profile. A JND is a just noticeable difference",
            self.guarded(self._judge_noise),
        )
        self.visibility = parts.Text(lines=4)
        self.lay_out(
            self.heading,
            self.form,
            parts.row(self.draw, self.remove, self.measure),
            self.result,
            self.plot,
            self.noise,
            self.visibility,
            growing=self.plot,
        )

    def open_sample(self) -> None:
        image, patches = wedge()
        layer = self.viewer.add_image(image, name="step wedge (invented)")
        self.session_of(layer).edit(
            Stack([Window.from_range(image.min(), image.max()), Log(gain=1000)])
        )
        self.options = RangeOptions()

        def add_patches() -> None:
            if self.session is not None and self.session.layer is layer:
                outlines.add_layer(self.viewer, layer, patches)
                self.queue_on_ui_thread(self._measure)

        self.queue_on_ui_thread(add_patches)

    def on_session(self) -> None:
        self._clear_results()

    def _clear_results(self) -> None:
        self._cancel_measuring()
        for text in (self.result, self.visibility):
            text.say("")

    def _cancel_measuring(self) -> None:
        self.found = None
        if self._measured_session is not None:
            self._measured_session.jobs.cancel("patches")
            self._measured_session = None

    def on_options(self) -> None:
        self._cancel_measuring()
        self.result.say("Click Measure to use these settings.")

    def on_change(self) -> None:
        self.visibility.say("")

    def on_redraw(self) -> None:
        super().on_redraw()
        self.plot.use_theme(self.viewer.theme)
        self.plot.show_chart(_chart(self.found) if self.found else None)

    def _patch_layer(self) -> Layer | None:
        """Return the selected layer of patches or of shapes, or else the uppermost one."""
        for layer in [self.viewer.layers.selection.active, *reversed(self.viewer.layers)]:
            if isinstance(layer, Shapes) or outlines.is_ours(layer):
                return layer
        return None

    def _regions(self) -> list[regions.Region]:
        session = self.subject()
        layer = self._patch_layer()
        found = []
        if isinstance(layer, Shapes):
            found = regions.regions_of(session, layer)
        elif layer is not None:
            found = [regions.region_of(session, layer, one) for one in outlines.rectangles(layer)]
        if not found:
            raise ParameterError("Click Draw patches, and draw on the image first.")
        return found

    def _toggle_drawing(self) -> None:
        if self._tool is not None:
            self._tool.stop()
            return
        self.draw.setChecked(False)  # It stays unchecked if the tool cannot start.
        # Measure must then find these patches, and not a shapes layer that was selected before.
        image = self.subject().layer
        earlier = [layer for layer in self.viewer.layers if outlines.is_on_image(layer, image)]
        layers.select(self.viewer, earlier[-1:] or [image])
        self._tool = RectangleTool(self, self._add_patch)
        self._tool.stopped.connect(self._on_drawing_stopped)
        self.draw.setChecked(True)
        self.message.say("Drag a rectangle inside each patch, in the order of the densities.")

    def _on_drawing_stopped(self) -> None:
        self._tool = None
        self.draw.setChecked(False)

    def _add_patch(self, corners: Array) -> None:
        image = self.subject().layer
        layer = self._patch_layer()
        if layer is not None and outlines.is_on_image(layer, image):
            outlines.set_rectangles(layer, [*outlines.rectangles(layer), corners])
        else:
            layer = outlines.add_layer(self.viewer, image, [corners])
        self._on_patches_changed(layer)

    def _remove_last(self) -> None:
        layer = self._patch_layer()
        if layer is None or not outlines.is_ours(layer) or not len(layer.data):
            raise ParameterError("There is no rectangle from Draw patches to remove.")
        outlines.set_rectangles(layer, outlines.rectangles(layer)[:-1])
        self._on_patches_changed(layer)

    def _on_patches_changed(self, layer: Layer) -> None:
        self._clear_results()
        self.result.say(f"Patches drawn: {len(outlines.rectangles(layer))}.")
        self.redraw_soon()

    def _measure(self) -> None:
        self._clear_results()
        self.redraw_soon()
        self._measured_session = self.subject()
        work = detectors.measure_patches_job(
            self._measured_session, self._regions(), self.options.size
        )
        self._measured_session.jobs.submit("patches", work, self._show_range, BLOCKING_SECONDS)

    def _show_range(self, patches: list[Patch]) -> None:
        options = self.options
        means, noises = np.reshape(patches, (-1, 2)).T
        densities = options.densities_of(len(patches))
        found = dynamic_range(
            densities, means, noises, options.snr, as_densities=True, alpha=options.alpha / 100
        )
        self.found = found
        low, high = found.densities
        self.result.say(
            f"{found.ratio:,.0f} : 1, or {found.decibels:.1f} dB: densities {low:.2f} to "
            f"{high:.2f}, a range of {found.density:.2f}. At the least SNR, with "
            f"{found.alpha:.0%} false alarms, {found.beta:.0%} of true differences are missed. "
            + " ".join(found.notes)
        )
        self.redraw_soon()

    def _judge_noise(self) -> None:
        session = self.subject()
        layer = self._patch_layer()
        chosen = min(layer.selected_data, default=-1) if isinstance(layer, Shapes) else -1
        work = detectors.visible_noise(session, self._regions()[chosen])
        session.jobs.submit(
            "noise", work, lambda noise: self.visibility.say(noise.verdict), BLOCKING_SECONDS
        )


def _chart(found: DynamicRange) -> Chart:
    """Return a chart of each patch's SNR against its density, −log10(exposure)."""
    # The SNR is floored, since its axis is logarithmic.
    curve = Line("patches", -np.log10(found.exposures), np.maximum(found.snrs, 0.01))
    least = Line("range", np.array(found.densities), np.full(2, found.snr), guide=True)
    return Chart("density", "incremental SNR", [curve, least], (False, True))
