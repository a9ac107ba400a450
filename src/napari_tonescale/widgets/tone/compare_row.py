"""The controls for comparing."""

from functools import partial

from qtpy.QtWidgets import QWidget

from napari_tonescale.viewer.plan import Side
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools.compare.comparison import Comparison, Hold
from napari_tonescale.viewer.tools.compare.side_by_side import SideBySide
from napari_tonescale.viewer.tools.compare.sides import (
    Reference,
    against_reference,
    usual_reference,
)
from napari_tonescale.viewer.tools.compare.split import Split
from napari_tonescale.viewer.tools.navigation.interaction import REFERENCE_KEY
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock

_WAYS = {way.title: way for way in (Split, SideBySide, Hold)}


class CompareRow(QWidget):
    """How to compare and with what, shown while the dock's Compare ``button`` is on."""

    def __init__(self, dock: Dock) -> None:
        super().__init__()
        self._dock = dock
        self._chosen_reference: Reference | None = None
        self._usual_mode = Split.title
        self.button = parts.toggle_button(
            "Compare",
            f"Show the picture before and after. Holding {REFERENCE_KEY} flips between them.",
            self._toggle,
        )
        self.mode = parts.choice(
            [("Compare off", None), *((title, title) for title in _WAYS)],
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
        comparison = self._dock.controller.comparison
        self.hold.setDown(isinstance(comparison, Hold))
        if isinstance(comparison, Hold):  # It lasts a moment, whichever way is chosen.
            return
        if isinstance(comparison, Comparison):
            parts.choose_quietly(self.mode, comparison.title)
        elif self.mode.currentData() != Hold.title:
            parts.choose_quietly(self.mode, None)
        self.against.setEnabled(comparison is self._dock.comparison)
        mode = self.mode.currentData()
        self.hold.setVisible(mode == Hold.title)
        self.button.setChecked(mode is not None)
        self.setVisible(mode is not None)

    def choose_mode(self, mode: str | None) -> None:
        """Begin to compare in a mode, or stop with None."""
        self.mode.setCurrentIndex(self.mode.findData(mode) if mode else 0)

    def follow_stack(self, is_new_layer: bool = False) -> None:
        """Until the user picks a reference, it is the one that suits the stack."""
        if is_new_layer:
            self._chosen_reference = None
        if (session := self._dock.session) is None:
            return
        if self._chosen_reference is None:
            parts.choose_quietly(self.against, usual_reference(session))

    def peek(self, held: bool) -> None:
        """Show the reference in place of the result, or stop doing so."""
        comparison = self._dock.controller.comparison
        if isinstance(comparison, Hold) and not held:
            comparison.close()
        elif held and comparison is None and (session := self._dock.session):
            Hold(session, partial(self._sides, session))

    def stop(self) -> None:
        """Leave whatever comparison is on."""
        if comparison := self._dock.controller.comparison:
            comparison.close()

    def _sides(self, session: Session) -> tuple[Side, Side]:
        return against_reference(session, self._chosen_reference)

    def _toggle(self) -> None:
        self.choose_mode(self._usual_mode if self.button.isChecked() else None)

    def _choose_reference(self) -> None:
        self._chosen_reference = self.against.currentData()
        self._dock.controller.replan()

    def _restart(self) -> None:
        dock = self._dock
        mode = self.mode.currentData()
        way = _WAYS.get(mode)
        try:
            self.stop()
            self._usual_mode = mode or self._usual_mode
            if way is Split and not dock.controller.renderer.gpu.has_shader:
                dock.message.say("This graphics driver cannot draw a split.", warning=True)
                way = SideBySide
            if way is Hold:
                parts.choose_quietly(self.mode, mode)  # Stopping has turned it off.
            elif way is not None:
                way(dock.subject(), partial(self._sides, dock.subject()), dock)
        finally:
            self.show_comparison()
