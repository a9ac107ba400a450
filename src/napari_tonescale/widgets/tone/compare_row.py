"""The controls for comparing."""

from functools import partial

from qtpy.QtWidgets import QWidget

from napari_tonescale.viewer.session import Interlude, Session
from napari_tonescale.viewer.tools.compare import Comparison, reference
from napari_tonescale.viewer.tools.interaction import PEEK_KEY
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock


class CompareRow(QWidget):
    """How to compare, with what, and a button to hold."""

    def __init__(self, dock: Dock) -> None:
        super().__init__()
        self._dock = dock
        self._peeking: Session | None = None
        self.comparison: Comparison | None = None
        restart = dock.guarded(self._restart)
        self.mode = parts.choice(
            [("Compare off", None), ("Side by side", "side by side"), ("Split", "split")],
            "Show the reference on the left and the result on the right",
            restart,
        )
        self.against = parts.choice(
            [("vs original", "original"), ("vs unlinearized", "unlinearized")],
            "The reference: the layer as it was opened, or this stack without its linearization",
            restart,
        )
        self.hold = parts.button(
            f"Hold ({PEEK_KEY})", f"Hold this, or the {PEEK_KEY} key, to see the reference"
        )
        self.hold.pressed.connect(lambda: self.peek(True))
        self.hold.released.connect(lambda: self.peek(False))
        parts.column(self, parts.row(self.mode, self.against, self.hold, shares=(6, 7, 0)))

    def peek(self, held: bool) -> None:
        """Show the reference in place of the result, or stop doing so."""
        if self._peeking is not None and self._peeking.is_open:
            self._peeking.set_interlude(None)
        session, self._peeking = self._dock.session, None
        if held and session is not None and session.interlude is None:
            self._peeking = session
            against = partial(reference, session, self.against.currentData())
            session.set_interlude(Interlude("peek", against))

    def stop(self) -> None:
        """Leave whatever comparison is on."""
        self.peek(False)
        if self.comparison is not None:
            self.comparison.close()

    def _restart(self) -> None:
        mode, against = self.mode.currentData(), self.against.currentData()
        self.stop()
        parts.choose_quietly(self.mode, None)
        if mode is not None:
            session = self._dock.subject()
            sides = {against: lambda: reference(session, against), "result": lambda: session.stack}
            self.comparison = Comparison(session, mode, sides)
            self.comparison.closed.connect(self._on_closed)
            parts.choose_quietly(self.mode, mode)

    def _on_closed(self) -> None:
        self.comparison = None
        parts.choose_quietly(self.mode, None)
