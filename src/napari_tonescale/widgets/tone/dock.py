"""The main dock: the selected layer's stack, its output, and comparing."""

from functools import partial
from typing import Any

from napari.layers import Image
from napari.viewer import Viewer
from qtpy.QtWidgets import QCheckBox, QMenu

from napari_tonescale.errors import ParameterError
from napari_tonescale.io.settings import default_profile
from napari_tonescale.io.stack_files import read_stack, write_stack
from napari_tonescale.stack.compose import ToneMap
from napari_tonescale.stack.steps import Linearize
from napari_tonescale.viewer.base import layers
from napari_tonescale.viewer.base.jobs import soon
from napari_tonescale.viewer.session import status
from napari_tonescale.viewer.tools.interaction import DRAG_MODIFIER, Interaction
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock
from napari_tonescale.widgets.tone import window_menu
from napari_tonescale.widgets.tone.compare_row import CompareRow
from napari_tonescale.widgets.tone.stack_panel import StackPanel

_STACK_FILES = "Stacks (*.json)"
_HINT = f"{DRAG_MODIFIER}-drag on the image: width ↔, level ↕"


class ToneDock(Dock):
    """Plugins > Tonescale > Tone scale."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        guarded = self.guarded
        self._tone_map: ToneMap | None = None
        self._outline: list[object] = []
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
            "A live layer computes exact pixels for the slice in view.",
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
        self.reset = parts.button(
            "Reset", "Restore the layer exactly as it was", guarded(self._reset)
        )
        self.fidelity = parts.Text()
        self.use_live = parts.button(
            "Use a live layer",
            "Show exact pixels",
            guarded(lambda: self.subject().set_output("live")),
        )
        self.compare = CompareRow(self)
        self.readout = parts.Text(_HINT, wrap=False)
        self.readout.setToolTip(
            "Under the cursor: recorded value → windowed → driving level (0–255)"
        )
        outputs = parts.row(
            self.output, self.new_layer, self.file_menu, self.reset, shares=(1, 0, 0, 0)
        )
        self.lay_out(
            self.title,
            self.notes,
            parts.row(self.presets, self.region, self.whole_range),
            self.panel,
            outputs,
            self.compare,
            self.fidelity,
            self.use_live,
            self.readout,
            growing=self.panel,
        )

    def on_open(self) -> None:
        self._interaction = Interaction(self.viewer, lambda: self.session, self.compare.peek)
        self.connections.add(self.viewer.cursor.events.position, self._show_readout)
        self.connections.add(self.viewer.events.mouse_over_canvas, self._show_readout)
        self.connections.add(self.viewer.scene.camera.events.zoom, self._on_zoom)
        self.connections.add(self.viewer.dims.events.point, self._on_slice)
        self.connections.add_with_event(self.viewer.layers.events.inserted, self._on_new_layer)

    def on_close(self) -> None:
        self.compare.stop()
        self._interaction.close()

    def on_session(self) -> None:
        session, self._tone_map = self.session, None
        if self.compare.comparison is not None:
            soon(self.compare.comparison.close)
        self.body.setEnabled(session is not None)
        notes = layers.facts(session.layer).get("notes", ()) if session else ()
        self.notes.say("; ".join(note.partition(":")[0] for note in notes))
        self.notes.setToolTip(parts.tooltip(" ".join(notes)))
        self.panel.show_stack()

    def on_change(self) -> None:
        """Values wait for the redraw; steps that come, go or are toggled show at once."""
        outline: list[object] = (
            [(s.kind, s.enabled) for s in self.session.stack] if self.session else []
        )
        if outline != self._outline:
            self._outline = outline
            self.panel.show_stack()

    def on_redraw(self) -> None:
        session = self.session
        self._tone_map = session.tone_map() if session else None
        self.title.setText(session.layer.name if session else "Select an image layer.")
        self.panel.show_stack()
        self.panel.show_plot(self._tone_map, self.whole_range.isChecked())
        fidelity = status.fidelity(session) if session else status.Fidelity("")
        self.fidelity.say(fidelity.text, fidelity.warning)
        self.use_live.setVisible(fidelity.offer_live)
        if session is not None:
            parts.choose_quietly(
                self.output, "live" if session.needs_live else session.preferred_output
            )
            self.output.setEnabled(not session.needs_live)
        self._show_readout()

    def _on_slice(self) -> None:
        if self.session and any(
            getattr(step, "scope", "") == "slice" for step in self.session.stack
        ):
            self.redraw_soon()

    def _on_zoom(self) -> None:
        if self.session and self.session.needs_live:  # A halftone's moiré comes and goes.
            self.redraw_soon()

    def _show_readout(self) -> None:
        text = ""
        if self.session and self._tone_map and self.viewer.mouse_over_canvas:
            text = status.readout(self.session, self._tone_map)
        self.readout.setText(text or _HINT)

    def _on_new_layer(self, event: Any) -> None:
        """Our reader has seen to its own layers, and results must not be linearized twice."""
        layer = event.value
        if isinstance(layer, Image) and not layer.rgb and not layers.facts(layer):
            self.guarded(self._use_default_profile)(layer)

    def _use_default_profile(self, layer: Image) -> None:
        if profile := default_profile():
            session = self.session_of(layer)
            session.edit(session.stack.added(Linearize(profile=profile)))

    def _fill_file_menu(self, menu: QMenu) -> None:
        parts.add_action(menu, "Load…", self.guarded(self._load))
        parts.add_action(menu, "Save…", self.guarded(self._save))
        menu.addSeparator()
        parts.add_action(menu, "Apply to selected layers", partial(self.guarded(self._copy), True))
        parts.add_action(
            menu, "Apply to all image layers", partial(self.guarded(self._copy), False)
        )

    def _load(self) -> None:
        if path := parts.ask_open(self, "Load a stack", _STACK_FILES):
            self.subject().edit(read_stack(path))

    def _save(self) -> None:
        if path := parts.ask_save(self, "Save the stack", "stack.json", _STACK_FILES):
            write_stack(path, self.subject().stack)
            self.message.say(f"Saved {path.name}")

    def _copy(self, selected_only: bool) -> None:
        session = self.subject()
        targets = [
            layer
            for layer in (self.viewer.layers.selection if selected_only else self.viewer.layers)
            if isinstance(layer, Image)
            and layer is not session.layer
            and not layers.facts(layer).keys() & {"live", "stack"}
        ]
        if not targets:
            raise ParameterError(
                "There is no other image layer to apply it to. Ctrl-click selects several."
            )
        for layer in targets:
            self.session_of(layer).edit(session.stack)
        self.message.say(f"Applied to {len(targets)} more layer{'s' * (len(targets) > 1)}.")

    def _reset(self) -> None:
        self.compare.stop()
        self.subject().reset()
