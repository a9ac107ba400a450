"""The controls for comparing."""

from qtpy.QtWidgets import QWidget

from napari_tonescale.viewer.tools.compare.comparison import comparison_in
from napari_tonescale.viewer.tools.compare.hold import Hold
from napari_tonescale.viewer.tools.compare.sides import (
    against_reference,
    as_seen,
    usual_reference,
)
from napari_tonescale.viewer.tools.navigation.interaction import REFERENCE_KEY
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock

_HOLD = "hold"


class CompareRow(QWidget):
    """How to compare and with what, shown while the dock's Compare ``button`` is on."""

    def __init__(self, dock: Dock) -> None:
        super().__init__()
        self._dock = dock
        self._peeking: Hold | None = None
        self._reference_is_chosen = False
        self._usual_mode = "split"
        self.button = parts.toggle_button(
            "Compare",
            f"Show the picture before and after. Holding {REFERENCE_KEY} flips between them.",
            self._toggle,
        )
        self.mode = parts.choice(
            [
                ("Compare off", None),
                ("Split", "split"),
                ("Side by side", "side by side"),
                ("Hold to flip", _HOLD),
            ],
            "Show the reference on the left and the result on the right",
            dock.guarded(self._restart),
        )
        self.against = parts.choice(
            [("vs original", "original"), ("vs unlinearized", "unlinearized")],
            "The reference: the layer as it was opened, or these steps without linearization",
            dock.guarded(self._choose_reference),
        )
        self.hold = parts.button(
            f"Hold ({REFERENCE_KEY})",
            f"Hold this, or the {REFERENCE_KEY} key, to see the reference",
        )
        self.hold.setStyleSheet(parts.PRESSED_STYLE)
        self.hold.pressed.connect(lambda: self.peek(True))
        self.hold.released.connect(lambda: self.peek(False))
        parts.column(self, parts.row(self.mode, self.against, self.hold, shares=(6, 7, 0)))

    def show_comparison(self) -> None:
        """Follow the viewer's comparison, also one that another dock began."""
        comparison = comparison_in(self._dock.viewer)
        if comparison is not None or self.mode.currentData() != _HOLD:
            parts.choose_quietly(self.mode, comparison and comparison.mode)
        self.against.setEnabled(comparison is self._dock.comparison)
        mode = self.mode.currentData()
        self.hold.setVisible(mode == _HOLD)
        self.button.setChecked(mode is not None)
        self.setVisible(mode is not None)

    def choose_mode(self, mode: str | None) -> None:
        """Begin to compare in a mode, or stop with None."""
        self.mode.setCurrentIndex(self.mode.findData(mode) if mode else 0)

    def follow_stack(self, is_new_layer: bool = False) -> None:
        """Until the user picks a reference, it is the one that suits the stack."""
        if is_new_layer:
            self._reference_is_chosen = False
        if (session := self._dock.session) is None:
            return
        if not self._reference_is_chosen:
            parts.choose_quietly(self.against, usual_reference(as_seen(session)))
        if (comparison := self._dock.comparison) and comparison.session is session:
            sides = against_reference(session, self.against.currentData())
            if list(sides) != list(comparison.view.sides):
                comparison.update(sides)

    def peek(self, held: bool) -> None:
        """Show the reference in place of the result, or stop doing so."""
        if self._peeking is not None:
            self._peeking.release()
            self._peeking = None
        session = self._dock.session
        if held and session is not None and session.temporary_view is None:
            self._peeking = Hold(session, self.against.currentData())
        self.hold.setDown(self._peeking is not None)

    def stop(self) -> None:
        """Leave whatever comparison is on."""
        self.peek(False)
        if comparison := comparison_in(self._dock.viewer):
            comparison.close()

    def _toggle(self) -> None:
        self.choose_mode(self._usual_mode if self.button.isChecked() else None)

    def _choose_reference(self) -> None:
        self._reference_is_chosen = True
        self.follow_stack()

    def _restart(self) -> None:
        mode = self.mode.currentData()
        try:
            self.stop()
            self._usual_mode = mode or self._usual_mode
            if mode not in (None, _HOLD):
                sides = against_reference(self._dock.subject(), self.against.currentData())
                self._dock.start_comparison(mode, sides)
        finally:
            self.show_comparison()
