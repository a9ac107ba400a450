"""The halftone dock: the selected layer's halftone, an exact view of it, and a simulated CRT."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from napari.layers import Image
from napari.viewer import Viewer
from qtpy.QtWidgets import QMenu, QWidget

from napari_tonescale.display.tables.profile import MAX_DELTA
from napari_tonescale.errors import ParameterError
from napari_tonescale.io import settings
from napari_tonescale.io.images import exports
from napari_tonescale.io.images.printing import PrintSize, write_wedge
from napari_tonescale.model import Frozen, control
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import STEP_TYPES, SimulateCrt, Stage, Step, StochasticHalftone
from napari_tonescale.viewer.base import layers, pixel_exact, screen_fit
from napari_tonescale.viewer.base.jobs import soon
from napari_tonescale.viewer.base.view import SavedCamera
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools import new_steps
from napari_tonescale.viewer.tools.compare.comparison import Sides
from napari_tonescale.viewer.tools.halftones import crt_patterns, crt_simulation, iterations
from napari_tonescale.viewer.tools.halftones.settings import halftone_of, set_delta
from napari_tonescale.viewer.tools.results import exporting
from napari_tonescale.widgets.common import fields, parts
from napari_tonescale.widgets.common.dock import Dock
from napari_tonescale.widgets.common.plots import Plot
from napari_tonescale.widgets.common.step_editor import StepEditor

_BLUR_THAT_HIDES_DOTS = 1.0


class CrtOptions(Frozen):
    """The CRT to simulate."""

    delta: float = control(
        0.2,
        label="CRT's light loss",
        ge=0,
        le=MAX_DELTA,
        slider=(0, MAX_DELTA),
        tip="The share of its light that a lit pixel of the simulated CRT loses after a dark one",
    )
    blur: float = control(
        1.5, unit="px", ge=0, slider=(0, 6), tip="The eye's blur from afar, as a standard deviation"
    )


class HalftoneDock(Dock):
    """Layers > Filter > Halftone. The halftone is a step of the layer's stack."""

    tab_title = "Halftone"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._was_averaged = False
        guarded = self.guarded
        self.crt_options = CrtOptions()
        self.print_size = PrintSize()
        self._asks_for_crt = False
        self._pattern: Image | None = None
        self.title = parts.Text(wrap=False)
        kinds = [
            (kind.title, name) for name, kind in STEP_TYPES.items() if kind.stage == Stage.HALFTONE
        ]
        self.method = parts.choice(
            [("No halftone", None), *kinds], "How to halftone", guarded(self._set_method)
        )
        self.editor = StepEditor(guarded(self._edit))
        self.exact = parts.button(
            "Pixel-exact view",
            "Zoom to a whole number of screen pixels per dot",
            guarded(self._zoom),
        )
        self.result = parts.menu_button(
            "Result", "Keep or export the halftone", self._fill_result_menu
        )
        self.moire = parts.Text(lines=2)
        self.crt_form = fields.Form(self.crt_options, guarded(self._set_crt_option))
        self.plot = Plot(
            "light asked for", "light emitted", "Flat grays on the simulated CRT", height=100
        )
        self.simulate = parts.toggle_button(
            "Simulate a CRT",
            "Uncorrected beside corrected. Click again to leave.",
            partial(guarded(self.toggle_side_by_side), self._simulated),
        )
        self.patterns = parts.menu_button(
            "Measure a CRT", "Patterns that show a real CRT's light loss", self._fill_pattern_menu
        )
        self._accept_delta: Callable[[], None] | None = None
        self.use_delta = parts.button(
            "", "Save the light loss that you clicked in the pattern", guarded(self._confirm_delta)
        )
        self.use_delta.hide()
        self._crt_part = QWidget()  # It keeps its room while the plot is folded away.
        parts.column(self._crt_part, self.plot, self.crt_form).setStretchFactor(self.plot, 1)
        self.lay_out(
            parts.row(self.title, self.method),
            self.editor,
            parts.row(self.exact, self.result),
            self.moire,
            self._crt_part,
            parts.row(
                self.simulate,
                self.patterns,
                self.use_delta,
            ),
            growing=self._crt_part,
        )

    def on_open(self) -> None:
        camera = self.viewer.scene.camera
        for event in (camera.events.zoom, camera.events.center, self.viewer.dims.events.ndisplay):
            self.connections.add(event, self.redraw_soon)
        if fit := screen_fit.keep_fitted(self.viewer):
            self.connections.add(fit.changed, self.redraw_soon)

    def on_close(self) -> None:
        if self._pattern is not None:
            self._pattern.mouse_drag_callbacks.clear()

    def on_change(self) -> None:
        step = halftone_of(self.session.stack) if self.session else None
        parts.choose_quietly(self.method, step and step.kind)
        self.editor.show_step(step)

    def on_comparison(self) -> None:
        self.simulate.setChecked(self.comparison is not None)
        self._asks_for_crt |= self.comparison is not None
        self.redraw_soon()

    @property
    def _is_averaged(self) -> bool:
        """As of the last frame."""
        averager = self.controller.renderer.averager
        if self.session is None or averager is None:
            return False
        return averager.is_wanted(self.session.shown_layer)

    def on_frame(self) -> None:
        if self._is_averaged != self._was_averaged:
            self.redraw_soon()

    def on_redraw(self) -> None:
        self.on_change()
        session = self.session
        step = halftone_of(session.stack) if session else None
        self.title.setText(session.layer.name if session else "Select an image layer.")
        for widget in (self.method, self.exact):
            widget.setEnabled(session is not None)
        for widget in (self.result, self.simulate):
            widget.setEnabled(step is not None)
        warning = pixel_exact.moire_warning(self.viewer, session.shown_layer) if session else ""
        has_dots = step is not None or (
            session is not None and "pattern" in layers.facts(session.layer)
        )
        blurred = self.comparison is not None and self.crt_options.blur >= _BLUR_THAT_HIDES_DOTS
        self._was_averaged = self._is_averaged
        if has_dots and warning and self._was_averaged:
            self.moire.say(
                "Moiré is averaged out: at this zoom the dots blend, and keep their light."
            )
        elif has_dots and not blurred:
            self.moire.say(warning or "Each dot covers whole screen pixels.", warning=bool(warning))
        else:
            self.moire.say("")
        self.plot.use_theme(self.viewer.theme)
        self.jobs.cancel()
        shows_crt = self._asks_for_crt or (step is not None and step.delta > 0)
        self.plot.setVisible(shows_crt)
        self.crt_form.setVisible(shows_crt)
        if step is None or not shows_crt:
            self.plot.show_chart(None)
        else:
            chart = partial(crt_simulation.tone_chart, step, self.crt_options.delta)
            self.jobs.submit("chart", chart, self.plot.show_chart)

    def _set_method(self) -> None:
        session = self.subject()
        kind = self.method.currentData()
        if kind is None:
            session.edit(Stack(step for step in session.stack if step.stage < Stage.HALFTONE))
            return
        step = new_steps.default_step(STEP_TYPES[kind], session)
        before = halftone_of(session.stack)
        if before is not None:
            # These describe the display, so they outlast a change of method.
            kept: dict[str, object] = {"light": before.light}
            if before.delta:
                kept["delta"] = before.delta
            step = step.replace(**kept)
        session.edit(session.stack.with_only(step))

    def _edit(self, make: Callable[[], Step]) -> None:
        self.redraw_soon()  # Puts the control back if the value is refused.
        self.subject().edit(self.subject().stack.with_only(make()), "halftone")

    def _zoom(self) -> None:
        pixel_exact.make_pixel_exact(self.viewer, self.subject().shown_layer)
        self.redraw_soon()

    def _set_crt_option(self, name: str, value: float) -> None:
        self.crt_options = self.crt_options.replace(**{name: value})
        self.redraw_soon()
        self.controller.replan()

    def _simulated(self, session: Session) -> Sides:
        return crt_simulation.on_crt(session, lambda: SimulateCrt(**dict(self.crt_options)))

    def _fill_result_menu(self, menu: QMenu) -> None:
        guarded = self.guarded
        parts.add_action(menu, "New layer", guarded(self.add_new_layer))
        if self.session and isinstance(halftone_of(self.session.stack), StochasticHalftone):
            add = guarded(lambda: iterations.add_iterations(self.subject()))
            parts.add_action(menu, "Iterations as a layer", add)
        parts.add_action(
            menu, "Export…", guarded(self._export), "PNG: this slice. TIFF: all slices."
        )
        menu.addSeparator()
        tip = "This slice at a chosen width and dpi, enlarged before it is halftoned"
        parts.add_action(menu, "Export for print…", guarded(self._export_print), tip)
        tip = "18 patches through this halftone. Their densities linearize the printer."
        parts.add_action(menu, "A wedge to print…", guarded(self._export_wedge), tip)

    def _ask_print(self, title: str, name: str) -> Path | None:
        size = fields.ask_values(self, title, self.print_size)
        if size is None:
            return None
        self.print_size = size
        path = self.ask_save(title, name, "PNG (*.png);;TIFF (*.tif)")
        if path is not None and exports.format_of(path) not in ("png", "tiff"):
            raise ParameterError(f"{path.name}: the name must end in .png or .tif")
        return path

    def _export_print(self) -> None:
        session = self.subject()
        if path := self._ask_print("Export for print", "print"):
            self.start_write(path, exporting.print_exporter(session, path, self.print_size))

    def _export_wedge(self) -> None:
        step = halftone_of(self.subject().stack)
        if step is None:
            raise ParameterError("Choose the halftone to print through first.")
        if path := self._ask_print("A wedge to print", "wedge"):
            inputs = exporting.inputs_of(self.viewer.layers)
            self.start_write(path, partial(write_wedge, path, step, self.print_size, inputs))

    def _export(self) -> None:
        self.subject()  # With no layer, say so before asking for a name.
        path = self.ask_save(
            "Export the halftone",
            "halftone",
            "PNG, this slice (*.png);;TIFF, all slices (*.tif)",
        )
        if path is None:
            return
        if exports.format_of(path) not in ("png", "tiff"):
            raise ParameterError(f"{path.name}: the name must end in .png or .tif")
        self.start_export(path, one_slice=exports.format_of(path) == "png")

    def _fill_pattern_menu(self, menu: QMenu) -> None:
        tips = (
            "From afar, click where the checkered and the gray strips are equally bright.",
            "The two upper squares must be equally bright. If the lower two are, no light is lost.",
            "Only the step from the first to the second block should be large.",
        )
        for name, tip in zip(crt_patterns.PATTERNS, tips, strict=True):
            parts.add_action(
                menu, f"Show the {name}", partial(self.guarded(self._show_pattern), name, tip), tip
            )

    def _show_pattern(self, name: str, tip: str) -> None:
        if comparison := self.controller.comparison:
            comparison.close()
        source = self.session.layer if self.session else None
        view = SavedCamera(self.viewer)
        layer = crt_patterns.add_pattern(self.viewer, name, source)
        if name == crt_patterns.DELTA_PATTERN:
            self._pattern = layer
            found = partial(self._offer_delta, partial(self._use_delta, source, layer, view))
            crt_patterns.on_delta_click(
                self.viewer, layer, lambda delta: soon(partial(found, delta))
            )
        self.message.say(tip)

    def _offer_delta(self, use: Callable[[float], None], delta: float) -> None:
        """Offer a clicked δ for confirming: a stray click must not change a saved profile."""
        self._accept_delta = partial(use, delta)
        self.use_delta.setText(f"Use {delta:.3f}")
        self.use_delta.show()
        self.message.say(
            f"That is a light loss of {delta:.3f}. Click elsewhere, or confirm it below."
        )

    def _confirm_delta(self) -> None:
        accept = self._accept_delta
        self._accept_delta = None
        self.use_delta.hide()
        if accept is not None:
            accept()

    def _use_delta(
        self, source: Image | None, pattern: Image, view: SavedCamera, delta: float
    ) -> None:
        layers.remove_quietly(self.viewer, pattern)
        view.restore()
        self.crt_form.controls["delta"].value = delta
        profile = None
        if source is not None and source in self.viewer.layers:
            layers.select(self.viewer, [source])
            profile = set_delta(self.session_of(source), delta)
        profile = profile or settings.present_display(self.controller.table.profile)
        # A saved profile of that name may have a newer table than the copy in the stack.
        newest = settings.saved_profiles().get(profile.name, profile)
        settings.save_profile(newest.replace(delta=delta))
        self.message.say(
            f"The light loss of {delta:.3f} is saved in the display profile “{profile.name}”."
        )
