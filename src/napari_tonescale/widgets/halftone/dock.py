"""The halftone dock: the selected layer's halftone, an exact view of it, and a simulated CRT."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from napari.layers import Image
from napari.viewer import Viewer
from pydantic import Field
from qtpy.QtWidgets import QMenu, QWidget

from napari_tonescale.display.tables.profile import MAX_DELTA
from napari_tonescale.errors import ParameterError
from napari_tonescale.io import settings
from napari_tonescale.io.images import exports
from napari_tonescale.io.images.printing import PrintSize, write_wedge
from napari_tonescale.model import Frozen, control
from napari_tonescale.stack import naming
from napari_tonescale.stack.naming import CRT_HALFTONE
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import (
    Halftone,
    SimulateCrt,
    Step,
    StochasticHalftone,
)
from napari_tonescale.stack.steps.halftones import HalftoneStep
from napari_tonescale.viewer.drawing import pixel_exact, screen_fit
from napari_tonescale.viewer.events.jobs import soon
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.scene.view import SavedCamera
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools import new_steps
from napari_tonescale.viewer.tools.compare.comparison import Sides
from napari_tonescale.viewer.tools.halftones import inspection
from napari_tonescale.viewer.tools.halftones.settings import halftone_of, set_delta
from napari_tonescale.viewer.tools.results import exporting
from napari_tonescale.widgets.common import fields, parts
from napari_tonescale.widgets.common.dock import Dock
from napari_tonescale.widgets.common.halftone_choice import (
    halftone_choice,
    set_halftone,
    show_halftone,
)
from napari_tonescale.widgets.common.plots import Plot
from napari_tonescale.widgets.common.step_editor import StepEditor

_BLUR_THAT_HIDES_DOTS = 1.0
_MAX_PLOT_HEIGHT = 260
_INTRODUCTION = (
    "A halftone shows grays as black and white dots. A cathode-ray tube (CRT) draws a lone dot too "
    "dimly, so a CRT-corrected halftone adds dots to make up for that light loss."
)
_STARTERS = (
    (CRT_HALFTONE, "Dots that give the right grays on a CRT", CRT_HALFTONE),
    ("Plain halftone", "Dots for a printer or an LCD", Halftone.title),
)


class CrtOptions(Frozen):
    """The CRT to simulate."""

    delta: float = Field(new_steps.DEFAULT_CRT_DELTA, ge=0, le=MAX_DELTA)
    """Its light loss, unless the layer's halftone is corrected for one."""
    blur: float = control(
        1.5,
        label="viewing blur",
        unit="px",
        ge=0,
        slider=(0, 6),
        tip="The eye's blur from afar, as a standard deviation",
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
        self._pattern: Image | None = None
        self.title = parts.Text(wrap=False)
        self.method = halftone_choice(self)
        self.about = parts.Text()
        self.starters = QWidget()
        crt, plain = (
            parts.button(label, tip, partial(guarded(self._set_halftone), title))
            for label, tip, title in _STARTERS
        )
        parts.column(self.starters, parts.row(crt, plain))
        self.new_layer = parts.button(
            "New layer", "Keep the halftone as a layer of its own", guarded(self.add_new_layer)
        )
        self.editor = StepEditor(guarded(self._edit))
        self.exact = parts.button(
            "Zoom to dots",
            "Zoom to a whole number of screen pixels per dot",
            guarded(self._zoom),
        )
        self.result = parts.menu_button(
            "Export", "Write the halftone to a file", self._fill_result_menu
        )
        self.moire = parts.Text()
        self.crt_form = fields.Form(self.crt_options, guarded(self._set_crt_option))
        self.plot = Plot(
            "light asked for", "light emitted", "Flat grays on the simulated CRT", height=100
        )
        self.simulate = parts.toggle_button(
            "Simulate a CRT",
            "Uncorrected beside corrected. Click again to leave.",
            partial(guarded(self.toggle_side_by_side), self._simulated_sides),
        )
        self.patterns = parts.menu_button(
            "Measure a CRT", "Patterns that show a real CRT's light loss", self._fill_pattern_menu
        )
        self._accept_delta: Callable[[], None] | None = None
        self.use_delta = parts.button(
            "", "Save the light loss that you clicked in the pattern", guarded(self._confirm_delta)
        )
        self.use_delta.hide()
        self.plot_title = parts.Text()
        self.plot.setMaximumHeight(_MAX_PLOT_HEIGHT)
        # All widgets that appear and disappear are in one area, so that no other button moves.
        changing = QWidget()
        column = parts.column(
            changing,
            self.about,
            self.starters,
            self.editor,
            self.moire,
            self.plot_title,
            self.plot,
            self.crt_form,
        )
        column.setStretchFactor(self.plot, 1)
        column.addStretch()
        self.lay_out(
            parts.row(self.title, self.method, shares=(2, 3)),
            changing,
            parts.row(self.exact, self.new_layer, self.result),
            parts.row(
                self.simulate,
                self.patterns,
                self.use_delta,
            ),
            growing=changing,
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
        show_halftone(self.method, self.session)
        self.editor.show_step(step)
        for widget in (self.new_layer, self.simulate):
            widget.setEnabled(step is not None)
        made_with = self.session.state.made_with if self.session else Stack()
        # A layer from New layer has the halftone in its pixels, and not among its steps.
        is_baked_in = step is None and bool(made_with.recipe.devices)
        self.method.setVisible(not is_baked_in)
        self.starters.setVisible(step is None and not is_baked_in)
        if is_baked_in:
            self.about.say(f"Made with {naming.listed(made_with.steps)}.")
        else:
            self.about.say(_INTRODUCTION if step is None else "")

    def on_comparison(self) -> None:
        self.simulate.setChecked(self.comparison is not None)

    @property
    def _is_averaged(self) -> bool:
        """Whether the subject's pixels were averaged in the last frame."""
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
        for widget in (self.method, self.starters, self.exact):
            widget.setEnabled(session is not None)
        drawn = step or halftone_of(session.state.made_with if session else Stack())
        self.result.setEnabled(drawn is not None)
        warning = pixel_exact.moire_warning(self.viewer, session.shown_layer) if session else ""
        has_dots = (isinstance(drawn, HalftoneStep) and drawn.enabled) or (
            session is not None and "pattern" in layers.facts(session.layer)
        )
        blurred = self.comparison is not None and self.crt_options.blur >= _BLUR_THAT_HIDES_DOTS
        self._was_averaged = self._is_averaged
        if has_dots and warning and self._was_averaged:
            self.moire.say("At this zoom the dots blend into grays. Zoom to dots shows each one.")
        elif has_dots and not blurred:
            if warning and warning != pixel_exact.screen_warning(self.viewer):
                warning += " Try Zoom to dots."
            self.moire.say(warning or "The dots are sharp at this zoom.", warning=bool(warning))
        else:
            self.moire.say("")
        self.plot.use_theme(self.viewer.theme)
        self.jobs.cancel()
        self.crt_form.setVisible(self.comparison is not None)
        plotted = drawn or Halftone()
        loss = plotted.delta or self.crt_options.delta
        self.plot_title.say(f"Flat grays on a CRT with a light loss of {loss:.2f}:")
        chart = partial(inspection.tone_chart, plotted, loss)
        self.jobs.submit("chart", chart, self.plot.show_chart)

    def _set_halftone(self, title: str) -> None:
        set_halftone(self.subject(), title)

    @property
    def _light_loss(self) -> float:
        """The simulated CRT's light loss δ: the halftone's if it has one, else the option's."""
        step = halftone_of(self.session.stack) if self.session else None
        return (step and step.delta) or self.crt_options.delta

    def _edit(self, make: Callable[[], Step]) -> None:
        self.redraw_soon()  # Restores the control if the value is refused.
        self.subject().edit(self.subject().stack.with_only(make()), "halftone")

    def _zoom(self) -> None:
        pixel_exact.make_pixel_exact(self.viewer, self.subject().shown_layer)
        self.redraw_soon()

    def _set_crt_option(self, name: str, value: float) -> None:
        self.crt_options = self.crt_options.replace(**{name: value})
        self.redraw_soon()
        self.controller.replan()

    def _simulated_sides(self, session: Session) -> Sides:
        return inspection.simulated_crt_sides(
            session, lambda: SimulateCrt(delta=self._light_loss, blur=self.crt_options.blur)
        )

    def _fill_result_menu(self, menu: QMenu) -> None:
        guarded = self.guarded
        if self.session and isinstance(halftone_of(self.session.stack), StochasticHalftone):
            add = guarded(lambda: inspection.add_iterations(self.subject()))
            parts.add_action(menu, "Iterations as a layer", add)
        parts.add_action(
            menu, "As PNG or TIFF…", guarded(self._export), "PNG: this slice. TIFF: all slices."
        )
        menu.addSeparator()
        tip = "This slice at a chosen width and dpi, enlarged before it is halftoned"
        parts.add_action(menu, "For print…", guarded(self._export_print), tip)
        tip = "18 patches through this halftone. Their densities linearize the printer."
        parts.add_action(menu, "A wedge to print…", guarded(self._export_wedge), tip)

    def _ask_print(self, title: str, name: str) -> Path | None:
        """Ask for the print's size and then for a path. Return None if the user cancels."""
        size = fields.ask_values(self, title, self.print_size)
        if size is None:
            return None
        self.print_size = size
        return self._ask_png_or_tiff(title, name, "PNG (*.png);;TIFF (*.tif)")

    def _ask_png_or_tiff(self, title: str, name: str, kinds: str) -> Path | None:
        """Ask for a path to write to, and refuse any format but PNG and TIFF."""
        path = self.ask_save(title, name, kinds)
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
            inputs = exporting.input_files_of(self.viewer.layers)
            self.start_write(path, partial(write_wedge, path, step, self.print_size, inputs))

    def _export(self) -> None:
        self.subject()  # With no layer, say so before asking for a name.
        kinds = "PNG, this slice (*.png);;TIFF, all slices (*.tif)"
        if path := self._ask_png_or_tiff("Export the halftone", "halftone", kinds):
            self.start_export(path, one_slice=exports.format_of(path) == "png")

    def _fill_pattern_menu(self, menu: QMenu) -> None:
        tips = (
            "From afar, click where the checkered and the gray strips are equally bright.",
            "The two upper squares must be equally bright. If the lower two are, no light is lost.",
            "Only the step from the first to the second block should be large.",
        )
        for name, tip in zip(inspection.PATTERNS, tips, strict=True):
            parts.add_action(
                menu, f"Show the {name}", partial(self.guarded(self._show_pattern), name, tip), tip
            )

    def _show_pattern(self, name: str, tip: str) -> None:
        if comparison := self.controller.comparison:
            comparison.close()
        source = self.session.layer if self.session else None
        view = SavedCamera(self.viewer)
        layer = inspection.add_pattern(self.viewer, name, source)
        if name == inspection.DELTA_PATTERN:
            self._pattern = layer
            found = partial(self._offer_delta, partial(self._save_delta, source, layer, view))
            inspection.on_delta_click(self.viewer, layer, lambda delta: soon(partial(found, delta)))
        self.message.say(tip)

    def _offer_delta(self, use: Callable[[float], None], delta: float) -> None:
        """Ask the user to confirm a clicked δ: a stray click must not change a saved profile."""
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

    def _save_delta(
        self, source: Image | None, pattern: Image, view: SavedCamera, delta: float
    ) -> None:
        """Close the pattern, and store ``delta`` in the source's halftone and in the profile."""
        layers.remove_keeping_selection(self.viewer, pattern)
        view.restore()
        self._set_crt_option("delta", delta)
        profile = None
        if source is not None and source in self.viewer.layers:
            layers.select(self.viewer, [source])
            profile = set_delta(self.session_of(source), delta)
        profile = profile or settings.current_display_profile(self.controller.table.profile)
        # A saved profile of that name may have a newer table than the copy in the stack.
        newest = settings.saved_profiles().get(profile.name, profile)
        settings.save_profile(newest.replace(delta=delta))
        self.message.say(
            f"The light loss of {delta:.3f} is saved in the display profile “{profile.name}”."
        )
