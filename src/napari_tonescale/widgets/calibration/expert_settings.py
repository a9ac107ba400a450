"""The settings of a table that most users never change."""

from collections.abc import Callable
from typing import Any

from qtpy.QtWidgets import QDialog, QWidget

from napari_tonescale.widgets.calibration.options import TableOptions
from napari_tonescale.widgets.common import fields, parts

_NAMES = tuple(name for name in TableOptions.model_fields if name != "ambient")
_MEANINGS_OF_ZERO = {
    "noise": "estimated",
    "max_luminance": "the display's own",
    "ratio": "the display's own",
}


class ExpertSettings(QDialog):
    """A non-modal dialog, so that the plot stays in view. An edit calls ``edited(changes)``."""

    def __init__(self, parent: QWidget, edited: Callable[[dict[str, Any]], None]) -> None:
        super().__init__(parent)
        self.setWindowTitle("Expert settings")
        self.setMinimumWidth(420)
        self._defaults = {name: getattr(TableOptions(), name) for name in _NAMES}
        self.form = fields.Form(
            TableOptions(), lambda name, value: edited({name: value}), only=_NAMES
        )
        for name, meaning in _MEANINGS_OF_ZERO.items():
            self.form.controls[name].min = 0
            self.form.controls[name].native.setSpecialValueText(meaning)
        self.reset = parts.button(
            "Restore the defaults", "They suit most displays", lambda: edited(self._defaults)
        )
        close = parts.button("Close", "The settings stay as they are", self.close)
        for button in (self.reset, close):
            button.setAutoDefault(False)  # Enter must only commit a typed number.
        about = parts.Text("Each change makes the table again. The defaults suit most displays.")
        layout = parts.column(self, about, self.form, margin=10)
        layout.addStretch()
        layout.addLayout(parts.row(self.reset, close))

    def show_options(self, options: TableOptions) -> None:
        """Set the controls, and hide those that have no effect."""
        self.form.show_values(dict(options))
        self.form.show_row("gamma", options.target == "gamma")
        has_method = options.palette != "dither" and options.target in ("gsdf", "cielab")
        self.form.show_row("method", has_method)

    def count_changed(self, options: TableOptions) -> int:
        """Return how many of the expert settings in ``options`` differ from their defaults."""
        return sum(getattr(options, name) != value for name, value in self._defaults.items())
