"""The docks' base class: it follows the selected layer, and shows messages and progress."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, cast

from napari.layers import Image
from napari.viewer import Viewer
from qtpy.QtCore import QEvent, QSize
from qtpy.QtWidgets import (
    QDockWidget,
    QLayout,
    QMainWindow,
    QSizePolicy,
    QWidget,
)

from napari_tonescale.errors import ParameterError, TonescaleError
from napari_tonescale.io.files import Inputs
from napari_tonescale.io.images import exports
from napari_tonescale.notes import collecting_warnings
from napari_tonescale.stack.stack import Stack
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.events.connections import Connections, when_deleted
from napari_tonescale.viewer.events.jobs import Jobs, soon, timer
from napari_tonescale.viewer.events.writes import Work, Writes
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.session import (
    Session,
    controller_of,
    find_session,
    session_for,
    show_file_presentation,
)
from napari_tonescale.viewer.session.late_reads import Remedy
from napari_tonescale.viewer.tools import monitors
from napari_tonescale.viewer.tools.compare.comparison import Comparison, Sides
from napari_tonescale.viewer.tools.compare.side_by_side import SideBySide
from napari_tonescale.viewer.tools.navigation.series import StudyInView
from napari_tonescale.viewer.tools.results import exporting, toned_layers
from napari_tonescale.widgets.common import parts, waiting
from napari_tonescale.widgets.common.banner import Banner
from napari_tonescale.widgets.common.monitor_question import MonitorQuestion

_REDRAW_MILLISECONDS = 100
_MIN_WIDTH = 340
_MARGIN = 4


class Dock(QWidget):
    """A dock that acts on one image layer, its subject, through that layer's session.

    Subclasses call `lay_out` when their widgets exist, and fill in the ``on_`` methods.
    """

    tab_title: ClassVar[str]

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        self.viewer = napari_private.unproxied(napari_viewer)
        self.controller = controller_of(self.viewer)
        self.session: Session | None = None
        self.connections = Connections()
        self._session_connections = Connections()
        self.jobs = Jobs()
        self.writes = Writes()
        self._window_guard = waiting.WindowGuard(self.writes, self.viewer, self)
        # When napari's window closes it deletes its docks without telling them.
        for release in (self.jobs.cancel, self.connections.clear, self._session_connections.clear):
            when_deleted(self, release)
        self._watched_sessions: list[Session] = []
        self._is_open = False
        self._banner = Banner(self._cancel)
        self._banner.setParent(self)  # It must never be a window of its own.
        self.message = self._banner.message
        self.progress = self._banner.progress
        self.cancel_button = self._banner.cancel_button
        self._last_stack: Stack | None = None
        # Plots and texts are throttled, so that dragging on the canvas stays smooth.
        self._redraw = timer(self, _REDRAW_MILLISECONDS, lambda: self.on_redraw())
        # Menu entries hold references to layers, and would keep a removed image in memory.
        self._menu_timer = timer(self, 0, lambda: parts.empty_menus(self))
        self._tab_timer = timer(self, 0, lambda: self._tabify())
        self._tab_timer.start(0)  # By then napari has put the dock into its window.
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def lay_out(
        self, *items: QWidget | QLayout, growing: QWidget, when_empty: QWidget | None = None
    ) -> None:
        """Put widgets in a column that scrolls only if it must, and start following the viewer.

        Parameters
        ----------
        *items
            The widgets and layouts, from top to bottom.
        growing
            The item that takes the spare height. Messages appear under it and take their room from
            it, so that they cover nothing and move no button.
        when_empty
            A widget that is shown in place of the items while there is no subject.
        """
        self._growing = growing
        self._when_empty = when_empty
        self.body = QWidget()
        self._column = parts.column(self.body, *items)
        self._column.setStretchFactor(growing, 1)
        self.scroll_area = parts.scrolling(self.body)
        self._outer_column = parts.column(self, self.scroll_area, margin=_MARGIN)
        if when_empty is not None:
            self._outer_column.addWidget(when_empty, 1)
        self._place_banner(is_empty=False)
        self._open()

    def sizeHint(self) -> QSize:
        return QSize(360, 620)

    def minimumSizeHint(self) -> QSize:
        """Return a size that is never narrower than the rows of buttons, whatever the font."""
        rows = self.body.minimumSizeHint().width() if hasattr(self, "body") else 0
        return QSize(max(_MIN_WIDTH, rows + 2 * _MARGIN), super().minimumSizeHint().height())

    def on_open(self) -> None:
        """Handle the opening of the dock: connect to the viewer through ``self.connections``."""

    def on_close(self) -> None:
        """Handle the closing of the dock."""

    def on_session(self) -> None:
        """Handle a change of subject. ``self.session`` is None if there is no subject."""

    def on_change(self) -> None:
        """Handle a change of the subject's stack. Keep this quick: each move of a drag calls it."""

    def on_redraw(self) -> None:
        """Update plots and texts. A timer calls this shortly after `redraw_soon`."""

    def on_frame(self) -> None:
        """Handle a draw event of the canvas. Keep this quick."""

    def on_comparison(self) -> None:
        """Handle the start, end or replacement of the viewer's comparison, by any dock."""

    def redraw_soon(self) -> None:
        """Schedule `on_redraw`, unless it is already scheduled."""
        if not self._redraw.isActive():
            self._redraw.start()

    def guarded(self, action: Callable[..., object]) -> Callable[..., None]:
        """Wrap an action so that its errors and warnings about bad input are shown in the dock."""

        def run(*arguments: Any) -> None:
            self.message.say("")
            with collecting_warnings() as problems:
                try:
                    action(*arguments)
                except TonescaleError as error:
                    problems.insert(0, str(error))
            if problems:
                said = self.message.said
                self.message.say("\n".join([said, *problems]).strip(), warning=True)

        return run

    def say_with_remedy(self, text: str, remedy: Remedy | None, warning: bool = False) -> None:
        """Show a message, with a button beside it if there is a remedy."""
        self.message.say(text, warning)
        if remedy is not None:
            label, action = remedy
            self._banner.offer(label, self.guarded(action))

    def subject(self) -> Session:
        """Return the subject's session, or raise `ParameterError` if there is no subject."""
        if self.session is None:
            raise ParameterError("Select an image layer first.")
        return self.session

    def session_of(self, layer: Image) -> Session:
        """Return the session of ``layer``, and watch its background jobs until the dock closes."""
        session = session_for(self.viewer, layer)
        self._watched_sessions = [
            known for known in self._watched_sessions if known.layer in self.viewer.layers
        ]
        if session not in self._watched_sessions:
            self._watched_sessions.append(session)
            session.watch(self, True)
            show_file_presentation(self.viewer, session.layer)
        return session

    @property
    def comparison(self) -> Comparison | None:
        """The viewer's comparison if this dock started it, and otherwise None."""
        comparison = self.controller.comparison
        is_ours = isinstance(comparison, Comparison) and comparison.started_by is self
        return cast(Comparison, comparison) if is_ours else None

    def toggle_side_by_side(self, sides: Callable[[Session], Sides]) -> None:
        """Show two stacks of the subject side by side, or leave that view."""
        try:
            if self.comparison is not None:
                self.comparison.close()
            else:
                SideBySide(self.subject(), sides(self.subject()), self)
        finally:
            self._on_comparisons_changed()

    def add_new_layer(self) -> None:
        """Add the subject's result as a new layer, which becomes the subject."""
        source_name = self.subject().layer.name

        def on_added(layer: Image) -> None:
            self.message.say(f"Added “{layer.name}”. Select “{source_name}” to go on editing.")

        toned_layers.add_in_background(self.subject(), on_added)

    def ask_save(
        self,
        title: str,
        suggestion: str,
        kinds: str,
        has_slices: bool = False,
        also_read: Iterable[Path] = (),
    ) -> Path | None:
        """Ask for a path to write to, and return it, or None if the user cancels.

        Replacing anything must be confirmed, and a path that would overwrite an input is refused.

        Parameters
        ----------
        title, suggestion, kinds
            The file dialog's title, suggested name and name filter.
        has_slices
            Whether several slices are written, so that a PNG's name stands for a folder.
        also_read
            Input files to protect, besides those of the layers.
        """
        chosen = parts.ask_save_name(self, title, suggestion, kinds)
        if chosen is None:
            return None
        typed, path = chosen
        target = exports.output_path_for(path, has_slices)
        inputs = exporting.input_files_of(self.viewer.layers) | Inputs.of(also_read)
        exports.require_replaceable(target, inputs)
        # The file dialog confirms only the name as typed, and never a folder.
        dialog_confirmed_replacing = target == typed and not target.is_dir()
        if target.exists() and not dialog_confirmed_replacing:
            what = "The folder" if target.is_dir() else "The file"
            if not parts.confirm(self, title, f"{what} {target.name} exists. Replace it?"):
                return None
        return path

    def start_export(self, path: Path, dtype: str = "uint8", one_slice: bool = False) -> None:
        """Export the subject's result in the background. The banner shows the outcome."""
        session = self.subject()
        target = exports.output_path_for(path, not one_slice and exporting.has_slices(session))
        self.start_write(target, exporting.exporter(session, path, dtype, one_slice))

    def start_write(self, target: Path, work: Work) -> None:
        """Run ``work`` in the background to write ``target``. Closing the window waits for it."""
        self._window_guard.guard(self._main_window())
        self.writes.start(target, work)

    def show_progress(self, task: str, done: int, total: int) -> None:
        """Show the progress bar; a ``total`` of 0 means unknown. A write's progress comes first."""
        if not self.writes.busy:
            self._set_progress_bar(task, done, total)

    def _show_write_progress(self, _: str, done: int, total: int) -> None:
        self._set_progress_bar(self.writes.task, done, total)

    def _set_progress_bar(self, task: str, done: int, total: int) -> None:
        self.progress.setRange(0, total)
        self.progress.setValue(done)
        self.progress.setFormat(task + " %p%")
        self._banner.show_activity(True)

    def hide_progress(self) -> None:
        """Hide the progress bar, unless a file is being written or read."""
        self._banner.show_activity(self.writes.busy or self.controller.late_reads.jobs.busy)
        self.redraw_soon()

    def event(self, event: QEvent) -> bool:
        # napari closes a dock by taking its widget out; no close event is sent.
        kind = event.type()
        was_taken_out = kind == QEvent.Type.ParentChange and self.parent() is None
        if kind == QEvent.Type.Close or was_taken_out:
            self._close()
        elif kind == QEvent.Type.Show and hasattr(self, "scroll_area"):  # After `lay_out`.
            self._open()
        return super().event(event)

    @property
    def _is_busy(self) -> bool:
        is_computing = self.session is not None and self.session.jobs.busy
        return self.writes.busy or self.controller.late_reads.jobs.busy or is_computing

    def _main_window(self) -> QWidget:
        """Return napari's main window, also while the dock floats."""
        window = self.window()
        while (parent := window.parentWidget()) is not None:
            window = parent
        return window

    def _place_banner(self, is_empty: bool) -> None:
        """Move the banner under the growing widget, or to the bottom if the dock ``is_empty``."""
        if is_empty:
            self._outer_column.addWidget(self._banner)
        else:
            self._column.removeWidget(self._banner)
            self._column.insertWidget(self._column.indexOf(self._growing) + 1, self._banner)

    def _on_write_ended(self, text: str, warning: bool) -> None:
        self.message.report(text, warning)
        self._banner.show_activity(self._is_busy)

    def _tabify(self) -> None:
        """Make this dock a tab beside the plugin's other docks in the same area.

        napari would stack them, and a small screen has room for only one.
        """
        frame = self.parent()
        if not self._is_open or not isinstance(frame, QDockWidget):
            return
        frame.setWindowTitle(self.tab_title)  # napari's longer ones are cut off in a tab.
        window = frame.parent()
        if not isinstance(window, QMainWindow):
            return
        for dock in window.findChildren(Dock):
            other = dock.parent()
            if dock is self or not isinstance(other, QDockWidget) or other.isFloating():
                continue
            if window.dockWidgetArea(other) == window.dockWidgetArea(frame):
                window.tabifyDockWidget(other, frame)
                frame.raise_()
                return

    def _open(self) -> None:
        """Connect to the viewer, and take the selected layer as the subject."""
        if self._is_open:
            return
        self._is_open = True
        self.connections.add(self.viewer.layers.selection.events.active, self._follow_selection)
        self.connections.add(self.viewer.layers.events.removed, self._menu_timer.start)
        self.connections.add(self.viewer.events.theme, self.redraw_soon)
        self.connections.add_with_event(self.writes.progressed, self._show_write_progress)
        self.connections.add_with_event(self.writes.ended, self._on_write_ended)
        reads = self.controller.late_reads
        self.connections.add_with_event(reads.failed, partial(self.say_with_remedy, warning=True))
        self.connections.add_with_event(reads.jobs.progressed, self.show_progress)
        self.connections.add(reads.jobs.finished, self.hide_progress)
        self.connections.add(self.controller.table_changed, self.redraw_soon)
        self.connections.add(self.controller.comparison_changed, self._on_comparisons_changed)
        if canvas := self.controller.renderer.canvas:
            self.connections.add(canvas.events.draw, self.on_frame, position="last")
        self.on_open()
        self._on_comparisons_changed()
        self._set_session(None)
        self._follow_selection()
        self.connections.add(self.controller.table_changed, self._update_monitor_question)
        self.guarded(monitors.follow)(self.viewer)

    def _update_monitor_question(self) -> None:
        window = napari_private.canvas_widget(self.viewer) or self
        self.controller.part(MonitorQuestion).update(window.window())

    def _close(self) -> None:
        """Wait for the writes in progress, and then disconnect from the viewer."""
        if not self._is_open:
            return
        self._is_open = False
        window = self._window_guard.window
        write_warnings = waiting.wait_for(self.writes, window)
        waiting.show_warnings(write_warnings, window)
        self.on_close()
        if self.comparison is not None:
            self.comparison.close()
        self.jobs.cancel()
        self.connections.clear()
        self._set_session(None)
        self._redraw.stop()
        self._release_sessions()

    def _release_sessions(self) -> None:
        """Stop watching every session, and close those with no edits and no background jobs."""
        for session in self._watched_sessions:
            if session.layer in self.viewer.layers:
                session.watch(self, False)
                if not session.state.is_edited and session.background_jobs is None:
                    session.reset()
                    session.close_if_untouched()
        self._watched_sessions = []

    def _follow_selection(self) -> None:
        """Make the selected image layer the subject.

        The subject stays while a layer that has no stack, such as a region, is selected.
        """
        layer = self.viewer.layers.selection.active
        if not isinstance(layer, Image) or layer not in self.viewer.layers:
            return
        if not layer.visible and self.controller.part(StudyInView).is_arriving:
            # A study is still being added, and this hidden series is not worth decoding.
            soon(self._follow_selection_if_open)
            return
        if layers.is_unread(layer):
            self.controller.late_reads.read(layer, self._follow_selection_if_open, slot=self)
            return
        is_view_only = layers.facts(layer).get("live") and find_session(self.viewer, layer) is None
        if is_view_only and (self.controller.comparison or self.session):
            return  # A live layer that we made for a view has no stack of its own.
        try:
            session = self.session_of(layer)
        except TonescaleError as error:
            self._set_session(None)
            self.message.say(str(error), warning=True)
            return
        if session is not self.session:
            self._set_session(session)

    def _follow_selection_if_open(self) -> None:
        if self._is_open and not napari_private.is_closing(self.viewer):
            self._follow_selection()

    def _set_session(self, session: Session | None) -> None:
        self._session_connections.clear()
        if self.session is not None:
            self.message.say("")
        self.session = session
        self._last_stack = session.stack if session else None
        self._banner.show_activity(self._is_busy)
        if session is not None:
            connections = self._session_connections
            connections.add(session.changed, self._on_stack_changed)
            connections.add(session.layer.events.name, self.redraw_soon)
            connections.add(session.closed, lambda: self._set_session(None))
            connections.add(session.jobs.finished, self.hide_progress)
            connections.add_with_event(session.jobs.progressed, self.show_progress)
            connections.add_with_event(
                session.jobs.failed, lambda text: self.message.say(text, warning=True)
            )
        if self._when_empty is not None:
            self.scroll_area.setVisible(session is not None)
            self._when_empty.setVisible(session is None)
            self._place_banner(is_empty=session is None)
        self.on_session()
        self._on_stack_changed()

    def _on_comparisons_changed(self) -> None:
        self.on_comparison()
        self.redraw_soon()

    def _on_stack_changed(self) -> None:
        if self.session is not None and self.session.stack is not self._last_stack:
            self._last_stack = self.session.stack
            self.message.say("")  # The message was about the previous stack.
            if hidden := toned_layers.uncover_source(self.session):
                names = ", ".join(f"“{layer.name}”" for layer in hidden)
                self.message.say(f"Hid {names}, so that you see this edit.")
        self.on_change()
        self.redraw_soon()

    def _cancel(self) -> None:
        """Cancel what the progress bar shows: writes, or else reads, or else the session's jobs."""
        if self.writes.busy:
            self.writes.cancel()
        elif self.controller.late_reads.jobs.busy:
            self.controller.late_reads.jobs.cancel()
        elif self.session is not None:
            self.session.cancel()
