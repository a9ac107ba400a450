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

_GLANCE_MILLISECONDS = 60
_PAUSE_MILLISECONDS = 150
_LOOKING = Fidelity("Checking the screen…")


class StatusRow(QWidget):
    """It glances at the settings soon after each frame, and measures once the frames pause.

    Attributes
    ----------
    said
        What the line says.
    glanced
        Emitted soon after a frame, and when the line has changed.
    """

    glanced = Signal()

    def __init__(self, dock: Dock) -> None:
        super().__init__()
        self._dock = dock
        self.said = Fidelity("")
        self.text = parts.Text(lines=1, may_grow=True)
        self.remedy = parts.button("", "Mend what the message says", dock.guarded(self._mend))
        parts.column(self, parts.row(self.text, self.remedy, shares=(1, 0)), margin=0)
        self._measured: list[Pane] = []
        self._cache = measuring.ReferenceCache()
        self._jobs = Jobs()
        self._jobs.failed.connect(self._on_failed)
        when_deleted(self, self._jobs.cancel)
        self._glance = timer(self, _GLANCE_MILLISECONDS, lambda: self._show_obstacle())
        self._pause = timer(self, _PAUSE_MILLISECONDS, lambda: self._measure())
        self._say(self.said)

    @property
    def is_busy(self) -> bool:
        """Whether the line is still to be brought up to date."""
        is_waiting = self._glance.isActive() or self._pause.isActive() or self._awaits_means
        return is_waiting or self._jobs.busy

    @property
    def _awaits_means(self) -> bool:
        """Whether the last frame was a quick one. The full one will be checked."""
        session = self._dock.session
        averager = session.renderer.averager if session else None
        return averager is not None and averager.is_behind

    def check_soon(self) -> None:
        """The picture may have changed."""
        self._jobs.cancel()
        self._pause.start()
        session = self._dock.session
        if session is not None and self._awaits_means and self.said.pixels_read:
            self._measured = []
            self._say(status.quick_frame(session))  # The verdict was of an averaged frame.
        if not self._glance.isActive():
            self._glance.start()

    def stop(self) -> None:
        """Drop what is under way, and what is remembered of the layer."""
        self._glance.stop()
        self._pause.stop()
        self._jobs.cancel()
        self._measured = []
        self._cache = measuring.ReferenceCache()

    def _show_obstacle(self) -> bool:
        """Say what needs no measurement. Return whether there is nothing to measure."""
        session = self._dock.session
        if session is None:
            self._say(Fidelity(""))
            return True
        if obstacle := status.obstacle(session):
            self._measured = []
            self._say(obstacle)
            return True
        # The last verdict stands while the view only moves, so that the line does not flicker.
        is_same = _pictures(session.panes) == _pictures(self._measured)
        self._say(self.said if is_same else _LOOKING)
        return False

    def _measure(self) -> None:
        session = self._dock.session
        if self._show_obstacle() or session is None or self._awaits_means:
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
        self._measured = panes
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
        self.glanced.emit()

    def _mend(self) -> None:
        if self.said.remedy:
            _, action = self.said.remedy
            action()
        self._dock.redraw_soon()


def _pictures(panes: list[Pane]) -> list[object]:
    """What tells one set of pictures from another."""
    return [(pane.layer, pane.picture) for pane in panes]
