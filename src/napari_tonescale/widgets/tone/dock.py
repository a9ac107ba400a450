"""The main dock: the selected layer's steps, comparing, and keeping the result."""

from functools import partial

from napari.viewer import Viewer
from qtpy.QtGui import QResizeEvent
from qtpy.QtWidgets import QFileDialog, QMenu, QSizePolicy, QWidget

from napari_tonescale.notes import as_note
from napari_tonescale.viewer.drawing import screen_fit
from napari_tonescale.viewer.plugin import reader, samples
from napari_tonescale.viewer.scene import layers, placing
from napari_tonescale.viewer.session import status
from napari_tonescale.viewer.session.readout import readout
from napari_tonescale.viewer.tools import overlays
from napari_tonescale.viewer.tools.compare.linearizing_effect import VisibleDifference
from napari_tonescale.viewer.tools.navigation import planes, series, windowing
from napari_tonescale.viewer.tools.navigation.interaction import DRAG_MODIFIER, Interaction
from napari_tonescale.viewer.tools.results.resampled_layers import resample_in_background
from napari_tonescale.viewer.tools.results.scan_layers import LayerData, add_layers
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock
from napari_tonescale.widgets.tone import saving
from napari_tonescale.widgets.tone.compare_row import CompareRow
from napari_tonescale.widgets.tone.last_steps import LastSteps
from napari_tonescale.widgets.tone.reading import ViewControls
from napari_tonescale.widgets.tone.series_choice import SeriesChoice
from napari_tonescale.widgets.tone.status_row import StatusRow
from napari_tonescale.widgets.tone.steps.stack_panel import StackPanel
from napari_tonescale.widgets.tone.steps.undo_keys import UndoKeys

_HINT = f"{DRAG_MODIFIER}-drag on the image sets the window: ↔ width, ↕ centre"
_READOUT_TIP = "Under the cursor: recorded value → place in the window → gray level (0–255)"
_OVERLAY_TIP = "Give this map a window, colours and a threshold, and lay it over the anatomy"
_FIXED_HEIGHT = 165
"""The height in pixels of the rows of buttons, the status line and the readout."""
_UPPER_SHARE = 0.58
"""The share of the remaining height for the plot and the list. Controls get the rest."""
_WHAT_TO_LOOK_FOR = (
    "Ignore the brightness: faint details should be equally clear in dark and light areas."
)


class ToneDock(Dock):
    """Layers > Visualize > Tone scale."""

    tab_title = "Tone scale"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        guarded = self.guarded
        self._listed_steps: list[tuple[str, bool]] = []
        self._plots_all_values = False
        self._plots_jnd = False
        self._visible_difference: VisibleDifference | None = None
        self.start_page = StartPage(self)
        self.series = SeriesChoice(self)
        self.reading = ViewControls(self)
        self.view_menu = parts.menu_button(
            "View", "How the image is drawn, plotted and labelled", self._fill_view_menu
        )
        self.steps_menu = parts.menu_button(
            "Steps", "Remove, reorder, load, save or copy steps", guarded(self._fill_steps_menu)
        )
        self.notes = parts.Text()
        self.offer_overlay = parts.button(
            "Show this statistical map as overlay", _OVERLAY_TIP, guarded(self.show_as_overlay)
        )
        self.last_steps = LastSteps(self)
        self.panel = StackPanel(self, guarded(self._reset), self.steps_menu)
        self.visible_note = parts.Text()
        self.display_note = parts.Text()
        self.compare = CompareRow(self)
        self.what_to_look_for = parts.Text()
        self.targets = parts.button(
            "Show test\ntargets",
            "Compare a pattern of faint targets, which shows best what linearizing does",
            guarded(self.compare.show_targets),
        )
        self.keep_colormap = parts.button(
            "Keep as colormap…",
            "Add these curves to napari's colormaps under a name, for any layer to choose",
            partial(guarded(saving.keep_colormap), self),
        )
        self.new_layer = parts.button(
            "New layer",
            "Add the result as a layer of its own, to keep, export or analyse",
            guarded(self.add_new_layer),
        )
        self.export = parts.SplitButton(
            "Export…",
            "Write the result to a file at 8 bits, with its geometry. "
            "The arrow has 16 bits, this slice as a picture, and a figure.",
            partial(guarded(saving.export), self),
            partial(saving.fill_export_menu, dock=self),
        )
        self.status = StatusRow(self)
        self.status.updated.connect(lambda: self._on_status())
        self.fidelity = self.status.text
        self.remedy = self.status.remedy
        self.readout = parts.Text(lines=2)
        self._undo_keys = UndoKeys(
            self, guarded(lambda: self.subject().undo()), guarded(lambda: self.subject().redo())
        )
        header = parts.row(
            self.series.title,
            self.series.box,
            self.reading.plane,
            self.view_menu,
            shares=(1, 1, 0, 0),
        )
        # All widgets that appear and disappear are in one area, so that no other button moves.
        changing = QWidget()
        parts.column(
            changing,
            self.last_steps,
            self.display_note,
            self.panel.editor,
            # On a small screen the end of this area is scrolled away, so warnings come first.
            parts.row(self.notes, self.reading.fit_window, self.reading.resample, shares=(1, 0, 0)),
            self.offer_overlay,
            parts.row(self.what_to_look_for, self.targets, shares=(1, 0)),
            self.panel.ramps,
            self.visible_note,
        ).addStretch()
        self.details = parts.scrolling(changing)
        self.details.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        results = (self.compare.button, self.keep_colormap, self.new_layer, self.export)
        self.lay_out(
            header,
            self.panel,
            self.details,
            self.status,
            self.compare,
            parts.row(*results, shares=(1, 2, 1, 1)),
            self.readout,
            growing=self.details,
            when_empty=self.start_page,
        )

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.panel.share_height(round(_UPPER_SHARE * (self.height() - _FIXED_HEIGHT)))
        super().resizeEvent(event)

    def on_open(self) -> None:
        self._interaction = Interaction(self.viewer, lambda: self.session, self.compare.peek)
        self.connections.add(self.viewer.cursor.events.position, self._show_readout)
        self.connections.add(self.viewer.events.mouse_over_canvas, self._show_readout)
        self.connections.add(self.viewer.dims.events.point, self._on_slice_changed)
        self.connections.add(self.viewer.dims.events.order, self.redraw_soon)
        self.connections.add(self.controller.table_changed, self.compare.follow_stack)
        self.connections.add(self.viewer.layers.events.inserted, self.redraw_soon)
        self.connections.add(self.viewer.layers.events.removed, self.redraw_soon)
        self.last_steps.on_open()
        if fit := screen_fit.keep_fitted(self.viewer):
            self.connections.add(fit.changed, self.status.check_soon)

    def on_close(self) -> None:
        self.compare.peek(False)
        self.compare.blind_test.close()
        self.status.stop()
        self._interaction.close()
        self.reading.release()
        self.panel.linearizing.release()
        self.last_steps.release()

    def on_session(self) -> None:
        session = self.session
        self.compare.peek(False)
        self.compare.follow_stack(is_new_layer=True)
        self.status.stop()
        self.last_steps.on_session(session)
        self._show_notes()
        self.panel.show_stack()
        if (row := self.panel.steps.selected) and row.offer:
            self.panel.steps.setCurrentRow(0)
        if session is not None:
            planes.keep_upright(self.viewer, session.layer)
        self.reading.show_buttons()

    def on_change(self) -> None:
        """Refresh the list at once if a step was added, removed or toggled.

        Changed values wait for `on_redraw`.
        """
        self.last_steps.on_change()
        steps = []
        if self.session is not None:
            steps = [(step.kind, step.enabled) for step in self.session.stack]
        if steps != self._listed_steps:
            self._listed_steps = steps
            self.panel.show_stack()
            self.compare.follow_stack()

    def on_comparison(self) -> None:
        self.compare.show_comparison()

    def on_frame(self) -> None:
        self.status.check_soon()  # Whatever changes the picture draws a frame.

    def on_redraw(self) -> None:
        session = self.session
        self.series.refresh()
        self.export.use_theme(self.viewer.theme)
        self.panel.show_stack()
        self._visible_difference = (
            VisibleDifference.of(session) if session and self._plots_jnd else None
        )
        tone_map = session.tone_map() if session else None
        self.panel.show_plot(tone_map, self._plots_all_values, self._visible_difference)
        self._show_visible_note()
        self._show_what_to_look_for()
        self._show_notes()
        self.compare.follow_stack()
        self._undo_keys.watch_spin_boxes()
        if session is not None and "presentation" in layers.facts(session.layer):
            # When the file was opened, only the values of one slice were known.
            session.controls.widen_slider(*session.source.overview().range)
        self._show_display_note()
        self.status.check_soon()

    def _show_notes(self) -> None:
        """Show the notes about the layer's file, and offer a statistical map as an overlay.

        The note that it opens blank is dropped once another window is set.
        """
        session = self.session
        texts = layers.facts(session.layer).get("notes", ()) if session else ()
        is_blank = session is not None and windowing.fitted_window(session) is not None
        notes = [note for note in map(as_note, texts) if is_blank or note.kind != "window"]
        self.notes.say("; ".join(note.headline for note in notes), warning=is_blank)
        self.notes.setToolTip(parts.tooltip(" ".join(notes)))
        self.offer_overlay.setVisible(
            session is not None
            and layers.value_kind_of(session.layer).name == "statistic"
            and not (session.stack.recipe.opacities or session.state.made_with)
        )

    def _show_visible_note(self) -> None:
        text = (
            "The smallest visible difference is known only for plain grays."
            if self._plots_jnd
            else ""
        )
        if (visible := self._visible_difference) is not None:
            words = visible.words_at(sum(visible.shown.window.span) / 2)
            text = (
                f"At the window's centre, {words.replace(' here', '')}. That holds for a large, "
                f"flat patch on {visible.sight.display}, and not in noise."
            )
        self.visible_note.say(text)

    def _show_what_to_look_for(self) -> None:
        is_linearized = self.session is not None and self.session.plan.own.display_step is not None
        is_selected = is_linearized and self.panel.is_linearizing_selected
        is_compared = is_linearized and self.compare.compares_linearizing
        self.what_to_look_for.say(_WHAT_TO_LOOK_FOR if is_selected or is_compared else "")
        self.targets.setVisible(is_selected)

    def _set_plots_jnd(self, is_on: bool) -> None:
        self._plots_jnd = is_on
        self.redraw_soon()

    def _show_display_note(self) -> None:
        note = status.display_note(self.controller, self.session)
        self.display_note.say(note.text, note.warning)

    def _on_status(self) -> None:
        self.panel.plot.dim(self.status.said.out_of_sight)
        self._show_readout()
        self._show_display_note()
        self.reading.refresh()

    def _on_slice_changed(self) -> None:
        """Redraw the plot if a step depends on the histogram of the slice in view."""
        if self.session is not None and self.session.stack.recipe.uses_slice_histogram:
            self.redraw_soon()

    def _show_readout(self) -> None:
        text = ""
        if (session := self.session) and self.viewer.mouse_over_canvas:
            text = readout(
                session, self._visible_difference.words_at if self._visible_difference else None
            )
        self.readout.say(text or _HINT)
        self.readout.setToolTip(_READOUT_TIP)

    def _fill_view_menu(self, menu: QMenu) -> None:
        session = self.subject()
        saving.add_figure_entry(menu, self)
        menu.addSeparator()
        parts.add_checkable_action(
            menu,
            "Plot all values",
            self._plots_all_values,
            self._set_plots_all_values,
            "Plot the whole range of the data, not only around the window",
        )
        tip = "One just-noticeable difference (JND) in recorded units, with and without linearizing"
        label = "Plot the smallest visible difference"
        parts.add_checkable_action(menu, label, self._plots_jnd, self._set_plots_jnd, tip)
        parts.add_checkable_action(
            menu,
            "Draw in a live layer",
            session.live.layer is not None,
            self.guarded(self._use_live_layer),
            "A live layer computes the pixels of the slice in view. Without one, the steps "
            "change only the layer's colormap. Some steps need a live layer.",
            enabled=not session.plan.needs_live,
        )
        parts.add_checkable_action(
            menu,
            "Average when zoomed out",
            self.controller.may_average,
            self.controller.set_averaging,
            "A screen pixel shows the mean light of all the pixels that it covers, so that none "
            "is lost. Without this, it shows only the nearest one.",
        )
        self.reading.add_menu_entries(menu)

    def _fill_steps_menu(self, menu: QMenu) -> None:
        parts.add_action(menu, "Show as overlay", self.guarded(self.show_as_overlay), _OVERLAY_TIP)
        menu.addSeparator()
        self.panel.add_menu_entries(menu)
        menu.addSeparator()
        saving.add_step_entries(menu, self)
        self.compare.add_menu_entries(menu)
        menu.addSeparator()
        self.last_steps.add_menu_entries(menu)

    def show_as_overlay(self) -> None:
        """Lay the selected map over the anatomy, resampled to the anatomy's grid if need be."""
        session = self.subject()
        is_new = not session.stack.recipe.opacities  # Otherwise its threshold is the user's.
        anatomy = overlays.show_as_overlay(session) if is_new else series.show_over_anatomy(session)
        said = "The threshold is a guess. Type your own, or drag the orange lines."
        if layers.value_kind_of(session.layer).name == "labels":
            said = "Each label has a colour, and the background is clear."
        if anatomy is None:
            self._announce_overlay(f"{said} Open the anatomy too, to see it below.")
        elif placing.mm_out_of_place(session.layer, anatomy):
            said += f" The map is interpolated on the grid of {layers.quoted(anatomy)}."
            resample_in_background(session, anatomy, lambda _: self._announce_overlay(said))
        else:
            self._announce_overlay(said)

    def _announce_overlay(self, text: str) -> None:
        """Select the overlay's Opacity step, and show ``text`` with a Figure button."""
        stack = self.subject().stack
        self.panel.show_stack()
        for opacity in stack.recipe.opacities[:1]:
            self.panel.steps.select_step(stack.steps.index(opacity))
        self.reading.show_buttons()
        self.say_with_remedy(text, ("Figure…", partial(saving.open_figure, self)))

    def _set_plots_all_values(self, is_on: bool) -> None:
        self._plots_all_values = is_on
        self.redraw_soon()

    def _use_live_layer(self, is_on: bool) -> None:
        self.subject().set_output("live" if is_on else "colormap")

    def _reset(self) -> None:
        session = self.subject()
        mode = self.comparison.title if self.comparison else None

        def compare_again() -> None:
            if self.session is session:
                self.compare.choose_mode(mode)

        self.compare.stop()
        self.controller.reset(session, compare_again if mode else None)


class StartPage(QWidget):
    """The page shown while no image layer is selected. It opens a file, a folder or the sample."""

    def __init__(self, dock: Dock) -> None:
        super().__init__()
        self._dock = dock
        self.open_file = parts.button(
            "Open a file…",
            "DICOM, NIfTI, NRRD, MetaImage, TIFF or a picture",
            dock.guarded(partial(self._open, is_folder=False)),
        )
        self.open_folder = parts.button(
            "Open a folder…",
            "A DICOM series or study, or a Zarr store",
            dock.guarded(partial(self._open, is_folder=True)),
        )
        self.sample = parts.button(
            "Sample CT", "A slice of a head", dock.guarded(lambda: self._add(samples.ct()))
        )
        text = parts.Text("Select an image layer, or open an image.")
        layout = parts.column(self, text, self.open_file, self.open_folder, self.sample)
        layout.addStretch()

    def _open(self, is_folder: bool) -> None:
        if is_folder:
            path = QFileDialog.getExistingDirectory(self, "Open a folder of images")
        else:
            path, _ = QFileDialog.getOpenFileName(self, "Open an image")
        if path:
            self._add(reader.read_layers(path))

    def _add(self, made: list[LayerData]) -> None:
        viewer = self._dock.viewer
        added = add_layers(viewer, made)
        layers.select(viewer, [layer for layer in added if layer.visible][-1:])
