"""The main dock: the selected layer's stack, its output, and comparing."""

from collections.abc import Iterable
from functools import partial

from napari.layers import Image, Layer
from napari.viewer import Viewer
from qtpy.QtWidgets import QCheckBox, QMenu

from napari_tonescale.errors import ParameterError
from napari_tonescale.io.stack_files import read_stack, write_stack
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.viewer.base import layers, screen_fit
from napari_tonescale.viewer.base.shading import colour_scale
from napari_tonescale.viewer.base.viewer_display import display_of
from napari_tonescale.viewer.session import status
from napari_tonescale.viewer.session.readout import readout
from napari_tonescale.viewer.tools.compare.comparison import Comparison, pane_at_cursor, panes_of
from napari_tonescale.viewer.tools.navigation import planes
from napari_tonescale.viewer.tools.navigation.interaction import DRAG_MODIFIER, Interaction
from napari_tonescale.viewer.tools.results import exporting
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock
from napari_tonescale.widgets.tone import window_menu
from napari_tonescale.widgets.tone.compare_row import CompareRow
from napari_tonescale.widgets.tone.reading_row import ReadingRow
from napari_tonescale.widgets.tone.stack_panel import StackPanel
from napari_tonescale.widgets.tone.status_row import StatusRow

_STACK_FILES = "Stacks (*.json)"
_EXPORTS = "NIfTI (*.nii.gz *.nii);;TIFF (*.tif);;PNG slices (*.png);;OME-Zarr (*.ome.zarr)"
_HINT = f"{DRAG_MODIFIER}-drag on the image: width ↔, level ↕"


class ToneDock(Dock):
    """Plugins > Tonescale > Tone scale."""

    tab_title = "Tone scale"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        guarded = self.guarded
        self._listed_steps: list[tuple[str, bool]] = []
        self.title = parts.Text(wrap=False)
        self.notes = parts.Text()
        self.presets = parts.menu_button(
            "Presets",
            "Windows by name, with their keys",
            guarded(partial(window_menu.fill, dock=self)),
        )
        self.region = parts.button(
            "To region",
            "Window to a rectangle that you draw, or to the selected shapes layer",
            partial(guarded(window_menu.window_to_region), self),
        )
        self.whole_range = QCheckBox("Plot all values")
        self.whole_range.setToolTip("Plot the whole range of the data, not only around the window")
        self.whole_range.toggled.connect(lambda _: self.redraw_soon())
        self.panel = StackPanel(self)
        self.output = parts.choice(
            [("As colormap", "colormap"), ("As live layer", "live")],
            "A colormap changes only the layer's display settings. "
            "A live layer computes the pixels of the slice in view.",
            guarded(lambda: self.subject().set_output(self.output.currentData())),
        )
        self.new_layer = parts.button(
            "New layer",
            "Add the result as a layer of its own, to keep, export or analyse",
            guarded(self.add_new_layer),
        )
        self.file_menu = parts.menu_button(
            "Stack", "Load, save or copy this stack", self._fill_file_menu
        )
        self.export = parts.menu_button(
            "Export", "Write the result to a file, with its geometry", self._fill_export_menu
        )
        self.display_note = parts.Text()
        self.reading = ReadingRow(self)
        self.reset = parts.button(
            "Reset", "Restore the layer exactly as it was", guarded(self._reset)
        )
        self.status = StatusRow(self)
        self.status.glanced.connect(lambda: self._on_status())
        self.fidelity = self.status.text
        self.remedy = self.status.remedy
        self.compare = CompareRow(self)
        self.readout = parts.Text(_HINT, wrap=False)
        self.readout.setToolTip(
            "Under the cursor: recorded value → windowed → driving level (0–255)"
        )
        outputs = parts.row(
            self.output, self.new_layer, self.export, self.reset, shares=(1, 0, 0, 0)
        )
        self.lay_out(
            parts.row(self.title, self.reading.view, self.file_menu, shares=(1, 0, 0)),
            self.notes,
            self.reading,
            parts.row(self.presets, self.region, self.whole_range),
            self.panel,
            self.display_note,
            outputs,
            self.compare,
            self.status,
            self.readout,
            growing=self.panel,
        )

    def on_open(self) -> None:
        self._interaction = Interaction(self.viewer, lambda: self.session, self.compare.peek)
        self.connections.add(self.viewer.cursor.events.position, self._show_readout)
        self.connections.add(self.viewer.events.mouse_over_canvas, self._show_readout)
        self.connections.add(self.viewer.dims.events.point, self._on_slice_changed)
        self.connections.add(self.viewer.dims.events.order, self.redraw_soon)
        self.connections.add(display_of(self.viewer).changed, self.compare.follow_stack)
        if fit := screen_fit.keep_fitted(self.viewer):
            self.connections.add(fit.changed, self.status.check_soon)

    def on_close(self) -> None:
        self.compare.peek(False)
        self.status.stop()
        self._interaction.close()
        self.reading.release()

    def on_session(self) -> None:
        session = self.session
        self.compare.peek(False)
        self.compare.follow_stack(is_new_layer=True)
        self.status.stop()
        self.body.setEnabled(session is not None)
        notes = layers.facts(session.layer).get("notes", ()) if session else ()
        self.notes.say("; ".join(note.partition(":")[0] for note in notes))
        self.notes.setToolTip(parts.tooltip(" ".join(notes)))
        self.panel.show_stack()
        if session is not None:
            planes.keep_upright(self.viewer, session.layer)
        self.reading.show_buttons()

    def on_change(self) -> None:
        """Values wait for the redraw; steps that come, go or are toggled show at once."""
        steps = []
        if self.session is not None:
            steps = [(step.kind, step.enabled) for step in self.session.stack]
        if steps != self._listed_steps:
            self._listed_steps = steps
            self.panel.show_stack()
            self.compare.follow_stack()

    def on_comparison(self, comparison: Comparison | None) -> None:
        self.compare.show_comparison()

    def on_frame(self) -> None:
        self.status.check_soon()  # Whatever changes the picture draws a frame.

    def on_redraw(self) -> None:
        session = self.session
        self.title.setText(session.layer.name if session else "Select an image layer.")
        self.panel.show_stack()
        self.panel.show_plot(session.tone_map() if session else None, self.whole_range.isChecked())
        if session is not None:
            output = "colormap" if session.live.layer is None else "live"
            parts.choose_quietly(self.output, output)
            self.output.setEnabled(not session.needs_live)
        note = status.display_note(display_of(self.viewer), session)
        self.display_note.say(note.text, note.warning)
        self.status.check_soon()

    def _on_status(self) -> None:
        self.panel.plot.dim(self.status.said.out_of_sight)
        self._show_readout()
        self.reading.refresh()

    def _on_slice_changed(self) -> None:
        """Only steps that count each slice's histogram change the plot."""
        if self.session is None:
            return
        if any(getattr(step, "scope", "") == "slice" for step in self.session.stack):
            self.redraw_soon()

    def _show_readout(self) -> None:
        text = ""
        if (session := self.session) and self.viewer.mouse_over_canvas:
            pane = pane_at_cursor(session)
            text = readout(session, pane, panes_of(session) or [pane])
        self.readout.setText(text or _HINT)

    def _fill_file_menu(self, menu: QMenu) -> None:
        parts.add_action(menu, "Load…", self.guarded(self._load))
        parts.add_action(menu, "Save…", self.guarded(self._save))
        menu.addSeparator()
        apply = self.guarded(self._apply_to_layers)
        parts.add_action(
            menu, "Apply to selected layers", lambda: apply(self.viewer.layers.selection)
        )
        parts.add_action(menu, "Apply to all image layers", lambda: apply(self.viewer.layers))

    def _fill_export_menu(self, menu: QMenu) -> None:
        export = self.guarded(self._export)
        parts.add_action(menu, "At 8 bits…", partial(export, "uint8", False))
        parts.add_action(menu, "At 16 bits…", partial(export, "uint16", False))
        parts.add_action(menu, "This slice as PNG…", partial(export, "uint8", True))
        display = display_of(self.viewer)
        if display.is_on:
            menu.addSeparator()
            label = "Put the viewer's table in exports and new layers"
            parts.add_switch(
                menu, label, display.in_results, partial(setattr, display, "in_results")
            )

    def _export(self, dtype: str, one_slice: bool) -> None:
        has_slices = not one_slice and exporting.has_slices(self.subject())
        kinds = "PNG (*.png)" if one_slice else _EXPORTS
        if path := self.ask_save("Export", "toned", kinds, has_slices):
            self.start_export(path, dtype, one_slice)

    def _load(self) -> None:
        if path := parts.ask_open(self, "Load a stack", _STACK_FILES):
            self.subject().edit(read_stack(path))

    def _save(self) -> None:
        if path := self.ask_save("Save the stack", "stack.json", _STACK_FILES):
            write_stack(path, self.subject().stack)
            self.message.say(f"Saved {path.name}")

    def _apply_to_layers(self, candidates: Iterable[Layer]) -> None:
        """Copy the subject's stack to the other images, except those that are a stack's result."""
        session = self.subject()
        targets = [
            layer
            for layer in candidates
            if isinstance(layer, Image)
            and layer is not session.layer
            and not layers.facts(layer).keys() & {"live", "stack"}
        ]
        if not targets:
            raise ParameterError(
                "There is no other image layer to apply it to. Ctrl-click selects several."
            )
        for layer in targets:
            target = self.session_of(layer)
            stack = session.stack
            own_colours = colour_scale(Recipe(target.stack.steps))
            if own_colours is not None or layer.rgb:  # Colours tell channels and overlays apart.
                stack = stack.with_colours(own_colours)
            target.edit(stack)
        noun = "layer" if len(targets) == 1 else "layers"
        self.message.say(f"Applied to {len(targets)} more {noun}.")

    def _reset(self) -> None:
        self.compare.stop()
        self.subject().reset()
