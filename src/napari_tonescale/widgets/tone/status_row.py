"""The status line: what the screen was measured to show, and a button that mends it."""

from functools import partial

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from napari_tonescale.viewer.events.connections import when_deleted
from napari_tonescale.viewer.events.jobs import Jobs, timer
from napari_tonescale.viewer.outputs.output import Pane
from napari_tonescale.viewer.session import Session, measuring, status
from napari_tonescale.viewer.session.measuring import Measurement
from napari_tonescale.viewer.session.status import Fidelity
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock

_SETTINGS_CHECK_MILLISECONDS = 60
_DEBOUNCE_MILLISECONDS = 150
_CHECKING = Fidelity("Checking the screen…")


class StatusRow(QWidget):
    """The status line, which says whether the screen shows what the steps should give.

    It checks the settings soon after each frame, and reads pixels back once the frames pause.

    Attributes
    ----------
    said
        The status that is shown.
    updated
        Emitted soon after a frame, and when the line has changed.
    """

    updated = Signal()

    def __init__(self, dock: Dock) -> None:
        super().__init__()
        self._dock = dock
        self.said = Fidelity("")
        self.text = parts.Text(lines=1, may_grow=True)
        self.remedy = parts.button(
            "", "Mend what the message says", dock.guarded(self._apply_remedy)
        )
        parts.column(self, parts.row(self.text, self.remedy, shares=(1, 0)), margin=0)
        self._measured_panes: list[Pane] = []
        self._cache = measuring.ReferenceCache()
        self._jobs = Jobs()
        self._jobs.failed.connect(self._on_failed)
        when_deleted(self, self._jobs.cancel)
        self._settings_timer = timer(
            self, _SETTINGS_CHECK_MILLISECONDS, lambda: self._show_obstacle()
        )
        self._measure_timer = timer(self, _DEBOUNCE_MILLISECONDS, lambda: self._measure())
        self._say(self.said)

    @property
    def is_busy(self) -> bool:
        """Whether the line is still to be brought up to date."""
        is_waiting = (
            self._settings_timer.isActive()
            or self._measure_timer.isActive()
            or self._awaits_averaging
        )
        return is_waiting or self._jobs.busy

    @property
    def _awaits_averaging(self) -> bool:
        """Whether the last frame was drawn before its averaging. The full frame is checked."""
        session = self._dock.session
        averager = session.renderer.averager if session else None
        return averager is not None and averager.is_averaging_pending

    def check_soon(self) -> None:
        """Cancel any measurement and schedule a new check, since the picture may have changed."""
        self._jobs.cancel()
        self._measure_timer.start()
        session = self._dock.session
        if session is not None and self._awaits_averaging and self.said.pixels_read:
            self._measured_panes = []
            self._say(
                status.unaveraged_frame_status(session)
            )  # The verdict was of an averaged frame.
        if not self._settings_timer.isActive():
            self._settings_timer.start()

    def stop(self) -> None:
        """Stop the timers and jobs, and clear the last measurement and its cache."""
        self._settings_timer.stop()
        self._measure_timer.stop()
        self._jobs.cancel()
        self._measured_panes = []
        self._cache = measuring.ReferenceCache()

    def _show_obstacle(self) -> bool:
        """Show a status that needs no measurement. Return True if there is nothing to measure."""
        session = self._dock.session
        if session is None:
            self._say(Fidelity(""))
            return True
        if obstacle := status.obstacle(session):
            self._measured_panes = []
            self._say(obstacle)
            return True
        # The last verdict stands while the view only moves, so that the line does not flicker.
        is_same = _picture_keys(session.panes) == _picture_keys(self._measured_panes)
        self._say(self.said if is_same else _CHECKING)
        return False

    def _measure(self) -> None:
        session = self._dock.session
        if self._show_obstacle() or session is None or self._awaits_averaging:
            return
        panes = session.panes
        captures = measuring.capture_panes(session, panes, self._cache) or []
        self._jobs.submit(
            "measuring",
            lambda: [capture.measure() for capture in captures],
            partial(self._on_measured, session, panes),
        )

    def _on_measured(self, session: Session, panes: list[Pane], found: list[Measurement]) -> None:
        if session is not self._dock.session or self._show_obstacle():
            return
        said = status.verdict(session, panes, found)
        self._measured_panes = panes
        self._say(said)
        session.on_measured([pane for pane, one in zip(panes, found, strict=False) if one.is_wrong])

    def _on_failed(self, cause: str) -> None:
        self._say(Fidelity(f"Not measured: {cause}"))

    def _say(self, said: Fidelity) -> None:
        if said != self.said or not said.text:
            self.text.say(said.brief or said.text, said.warning)
        if said.pixels_read:
            method = (
                f"{said.pixels_read:,} pixels of the screen were read back, and compared with "
                "the gray levels that the steps should give."
            )
            self.text.setToolTip(parts.tooltip(f"{said.text} {method}"))
        self.said = said
        self.remedy.setText(said.remedy[0] if said.remedy else "")
        self.remedy.setVisible(said.remedy is not None)
        self.updated.emit()

    def _apply_remedy(self) -> None:
        if self.said.remedy:
            _, action = self.said.remedy
            action()
        self._dock.redraw_soon()


def _picture_keys(panes: list[Pane]) -> list[object]:
    """Return a (layer, picture) pair for each pane, to tell whether the pictures have changed."""
    return [(pane.layer, pane.picture) for pane in panes]
