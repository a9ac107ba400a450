"""The controls for comparing a layer with its original or with another layer."""

from functools import partial

from napari.layers import Image, Layer
from qtpy.QtWidgets import QMenu, QWidget

from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools.compare.comparison import Comparison, Hold, Sides, Split
from napari_tonescale.viewer.tools.compare.linearizing_effect import low_contrast_layer
from napari_tonescale.viewer.tools.compare.side_by_side import SideBySide
from napari_tonescale.viewer.tools.compare.sides import (
    Reference,
    against_layer,
    against_reference,
    default_reference,
)
from napari_tonescale.viewer.tools.navigation import series
from napari_tonescale.viewer.tools.navigation.interaction import REFERENCE_KEY
from napari_tonescale.viewer.tools.navigation.series import role_of
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock
from napari_tonescale.widgets.tone.blind_test import BlindTest

_COMPARISON_TYPES = {
    comparison_type.title: comparison_type for comparison_type in (Split, SideBySide, Hold)
}
_OWN_REFERENCES: list[tuple[str, object]] = [
    ("Effect of all steps", "original"),
    ("Effect of linearizing", "unlinearized"),
]


class CompareRow(QWidget):
    """The drop-downs for the mode and the reference, shown while the Compare ``button`` is on."""

    def __init__(self, dock: Dock) -> None:
        super().__init__()
        self._dock = dock
        self._chosen_reference: Reference | Image | None = None
        self._others: list[tuple[Image, str]] = []
        self._last_mode = Split.title
        self.button = parts.toggle_button(
            "Compare",
            f"Show the picture before and after. Holding {REFERENCE_KEY} flips between them.",
            self._toggle,
        )
        self.mode = parts.choice(
            [("Compare off", None), *((title, title) for title in _COMPARISON_TYPES)],
            "Show the original on the left and the result on the right",
            dock.guarded(self._restart),
        )
        self.against = parts.choice(
            _OWN_REFERENCES,
            "The left side shows the layer as it was opened, these steps without Linearize, or "
            "another layer with its own steps",
            dock.guarded(self._choose_reference),
        )
        self.hold = parts.button(
            "Hold",
            f"Hold this, or the {REFERENCE_KEY} key, to see the original",
        )
        self.hold.setStyleSheet(parts.PRESSED_STYLE)
        self.hold.pressed.connect(lambda: self.peek(True))
        self.hold.released.connect(lambda: self.peek(False))
        self.blind_test = BlindTest(dock)
        parts.column(self, parts.row(self.mode, self.against, self.hold, shares=(5, 7, 0)))

    @property
    def compares_linearizing(self) -> bool:
        """Whether the two sides differ only by the display's curve."""
        session = self._dock.session
        is_on = session is not None and self.button.isChecked()
        return is_on and self.against.currentData() == "unlinearized"

    def add_menu_entries(self, menu: QMenu) -> None:
        """Add the blind test to ``menu``."""
        tip = (
            "Three minutes: on which side do you find fainter lesions? Against another layer, "
            "that layer's steps are tested on this slice."
        )
        begin = self._dock.guarded(self._begin_test)
        parts.add_action(menu, "Blind test of before and after…", begin, tip)

    def show_targets(self) -> None:
        """Compare the low-contrast targets without and with the subject's linearizing."""
        dock = self._dock
        table = dock.subject().stack.recipe.display_table
        self.stop()
        layer = low_contrast_layer(dock.viewer, dock.subject().layer)
        series.show_alone(dock.viewer, layer)
        if table is not None:  # Otherwise the whole viewer has it.
            session = dock.session_of(layer)
            session.edit(session.opening.linearized(table))
        self.choose_mode(SideBySide.title)
        dock.message.say(
            "Each square holds the same faint targets. On the side that suits your display, "
            "they are equally clear in all 16."
        )

    def show_comparison(self) -> None:
        """Update the controls from the viewer's comparison, even if another dock began it."""
        comparison = self._dock.controller.comparison
        self.hold.setDown(isinstance(comparison, Hold))
        if isinstance(comparison, Hold):  # It lasts a moment, and leaves the chosen mode alone.
            return
        if isinstance(comparison, Comparison):
            parts.set_choice_silently(self.mode, comparison.title)
        elif self.mode.currentData() != Hold.title:
            parts.set_choice_silently(self.mode, None)
        self.against.setEnabled(comparison is self._dock.comparison)
        mode = self.mode.currentData()
        self.hold.setVisible(mode == Hold.title)
        self.button.setChecked(mode is not None)
        self.setVisible(mode is not None)

    def choose_mode(self, mode: str | None) -> None:
        """Start the comparison whose title is ``mode``, or stop comparing if that is None."""
        self.mode.setCurrentIndex(self.mode.findData(mode) if mode else 0)

    def follow_stack(self, is_new_layer: bool = False) -> None:
        """Update the list of references, and select the user's or else the stack's default."""
        if is_new_layer:
            self._chosen_reference = None
        if (session := self._dock.session) is None:
            return
        others = [
            (layer, layer.name)
            for layer in self._dock.viewer.layers
            if _can_be_reference(layer, session)
        ]
        candidates = [layer for layer, _ in others]
        if isinstance(self._chosen_reference, Image) and self._chosen_reference not in candidates:
            self._chosen_reference = None
        chosen: object = self._chosen_reference or default_reference(session)
        if isinstance(chosen, Image):
            chosen = candidates.index(chosen)
        if others != self._others:
            self._others = others
            entries = [(f"Against {name}", index) for index, (_, name) in enumerate(others)]
            parts.refill(self.against, _OWN_REFERENCES + entries, chosen)
            self.against.view().setMinimumWidth(self.against.view().sizeHintForColumn(0) + 20)
        parts.set_choice_silently(self.against, chosen)

    def peek(self, held: bool) -> None:
        """Show the reference in place of the result while ``held`` is true."""
        comparison = self._dock.controller.comparison
        if isinstance(comparison, Hold) and not held:
            comparison.close()
        elif held and comparison is None and (session := self._dock.session):
            Hold(session, self._sides(session))

    def stop(self) -> None:
        """Close the viewer's comparison, if there is one."""
        if comparison := self._dock.controller.comparison:
            comparison.close()

    def _sides(self, session: Session) -> Sides:
        chosen = self._chosen_reference
        if isinstance(chosen, Image):
            return partial(against_layer, session, self._dock.session_of(chosen))
        return partial(against_reference, session, chosen)

    def _begin_test(self) -> None:
        dock = self._dock
        comparison = dock.controller.comparison
        if isinstance(comparison, Comparison):  # It may be another dock's.
            self.blind_test.begin(comparison.session, comparison.sides())
        else:
            self.blind_test.begin(dock.subject(), self._sides(dock.subject())())

    def _toggle(self) -> None:
        self.choose_mode(self._last_mode if self.button.isChecked() else None)

    def _choose_reference(self) -> None:
        before = self._chosen_reference
        chosen = self.against.currentData()
        self._chosen_reference = self._others[chosen][0] if isinstance(chosen, int) else chosen
        comparison = self._dock.comparison
        if isinstance(before, Image) or isinstance(chosen, int):
            self._restart()
        elif comparison is not None:
            comparison.sides = self._sides(comparison.session)
            self._dock.controller.replan()

    def _restart(self) -> None:
        dock = self._dock
        mode = self.mode.currentData()
        comparison_type = _COMPARISON_TYPES.get(mode)
        try:
            self.stop()
            self._last_mode = mode or self._last_mode
            if comparison_type is Split and not dock.controller.renderer.gpu.has_shader:
                dock.message.say("This graphics driver cannot draw a split.", warning=True)
                comparison_type = SideBySide
            if comparison_type is Hold:
                parts.set_choice_silently(self.mode, mode)  # `stop` has reset the drop-down.
            elif comparison_type is not None:
                comparison_type(dock.subject(), self._sides(dock.subject()), dock)
        finally:
            self.show_comparison()


def _can_be_reference(layer: Layer, session: Session) -> bool:
    is_other_image = isinstance(layer, Image) and layer is not session.layer
    return is_other_image and not layers.facts(layer).get("live") and role_of(layer) == "anatomy"
