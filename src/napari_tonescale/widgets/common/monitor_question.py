"""Asking which display table belongs to a monitor that cannot be told from others of its model."""

from functools import partial

from napari.utils.notifications import show_warning
from qtpy.QtWidgets import QCheckBox, QDialog, QWidget

from napari_tonescale.errors import TonescaleError
from napari_tonescale.viewer.plan import DisplayStep
from napari_tonescale.viewer.session import ViewerController
from napari_tonescale.viewer.tools import monitors
from napari_tonescale.widgets.common import parts


class MonitorQuestion:
    """The non-modal ``dialog`` that asks for the monitor's table. A viewer's docks share one."""

    def __init__(self, controller: ViewerController) -> None:
        self._viewer = controller.viewer
        self._asked: monitors.Doubt | None = None
        self.dialog: QDialog | None = None

    def update(self, window: QWidget) -> None:
        """Show the dialog when the monitor becomes ambiguous, and close it once that is settled."""
        doubt = monitors.doubt_of(self._viewer)
        if doubt == self._asked:
            return
        self._asked = doubt
        if self.dialog is not None:
            self.dialog.hide()
            self.dialog.deleteLater()
            self.dialog = None
        if doubt is not None:
            self.dialog = self._make_dialog(doubt, window)
            self.dialog.show()

    def close(self) -> None:
        """Drop the reference to the dialog, which Qt deletes with the viewer's window."""
        self.dialog = None

    def _make_dialog(self, doubt: monitors.Doubt, window: QWidget) -> QDialog:
        dialog = QDialog(window)
        dialog.setWindowTitle("Which monitor is this?")
        dialog.setMinimumWidth(380)
        question = parts.Text(
            f"This monitor, {doubt.monitor}, cannot be told from others of its kind. "
            "Another one's table would show wrong grays. Which table is its own?"
        )
        only_one = QCheckBox("I have no other of this kind: do not ask again")

        def use(step: DisplayStep) -> None:
            try:
                monitors.choose(self._viewer, step, only_one.isChecked())
            except TonescaleError as error:
                show_warning(str(error))

        steps = {step.summary(): step for step in doubt.tables.values()}
        buttons = [
            parts.button(
                f"Use {name}".replace("&", "&&"), "For the whole viewer", partial(use, step)
            )
            for name, step in steps.items()
        ]
        none = parts.button("None of these", "The viewer stays without a table", dialog.hide)
        parts.column(dialog, question, only_one, *buttons, none, margin=10)
        only_one.setVisible(not doubt.has_twin)
        return dialog
