"""magicgui controls made from the fields of a pydantic model."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeVar, get_args, get_origin

from magicgui import widgets
from pydantic import BaseModel
from pydantic.fields import FieldInfo
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QLabel, QSizePolicy, QWidget

from napari_tonescale.model import Frozen
from napari_tonescale.widgets.common import parts

_LARGEST_NUMBER = 1e15
Model = TypeVar("Model", bound=Frozen)


class Form(QWidget):
    """A labelled control for each field of a model that was declared with `control`.

    Parameters
    ----------
    model
        The model whose fields and values are shown.
    edited
        Called with a field's name and its new value when the user changes a control.
    data_unit
        The unit to show for fields whose unit is "data".
    only
        The names of the fields to show; by default, all.
    """

    def __init__(
        self,
        model: BaseModel,
        edited: Callable[[str, Any], None],
        data_unit: str = "",
        only: Sequence[str] | None = None,
    ) -> None:
        super().__init__()
        self.controls: dict[str, Any] = {}
        self._edited = edited
        self._layout = QFormLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setVerticalSpacing(2)
        for name, field in type(model).model_fields.items():
            hints = field.json_schema_extra
            if not isinstance(hints, dict):
                continue
            if only is not None and name not in only:
                continue
            unit = data_unit if hints["unit"] == "data" else hints["unit"]
            label = field.title or name.replace("_", " ")
            if unit:
                label = f"{label} ({unit})"
            self.add(name, label, field.description, _make_control(field, hints))
        self.show_values(dict(model))

    def add(self, name: str, label: str, tip: str | None, control: Any) -> None:
        """Add a row with ``control``, whose edits are reported under ``name``."""
        caption = QLabel(label)
        caption.setTextFormat(Qt.TextFormat.PlainText)
        for widget in (caption, control.native):
            widget.setToolTip(parts.tooltip(tip or ""))
        control.native.setMinimumWidth(90)
        control.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        control.changed.connect(lambda value: self._edited(name, value))
        self.controls[name] = control
        self._layout.addRow(caption, control.native)

    def show_row(self, name: str, shown: bool) -> None:
        """Show or hide the control of the field ``name``, with its label."""
        native = self.controls[name].native
        for widget in (native, self._layout.labelForField(native)):
            widget.setVisible(shown)

    def show_values(self, values: dict[str, Any]) -> None:
        """Set the controls to ``values``, without calling ``edited``."""
        for name, control in self.controls.items():
            if name not in values or control.value == values[name]:
                continue
            value = values[name]
            with control.changed.blocked():
                if isinstance(control, widgets.FloatSpinBox):
                    _fit_decimals(control, value)
                # A loaded stack may hold a valid value that lies beyond the slider's ends.
                if hasattr(control, "max") and not control.min <= value <= control.max:
                    control.range = min(control.min, value), max(control.max, value)
                control.value = value


def ask_values(
    parent: QWidget, title: str, model: Model, hidden: Sequence[str] = ()
) -> Model | None:
    """Return ``model`` as the user edits it in a dialog, or None if they cancel.

    The dialog shows the model's docstring, and all but the ``hidden`` fields.
    """
    dialog = QDialog(parent)
    dialog.setWindowTitle(title)
    dialog.setMinimumWidth(340)
    changes: dict[str, Any] = {}
    form = Form(model, changes.__setitem__)
    for name in hidden:
        form.show_row(name, False)
    buttons = QDialogButtonBox(
        QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
    )
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    parts.column(
        dialog,
        parts.Text(" ".join((model.__doc__ or "").split())),
        form,
        buttons,
        margin=10,
    )
    accepted = dialog.exec()
    dialog.deleteLater()
    return model.replace(**changes) if accepted else None


def number_box(low: float = -_LARGEST_NUMBER, high: float = _LARGEST_NUMBER) -> Any:
    """Return a spin box for floats. It emits a change when typing is done, not at every digit."""
    box = widgets.FloatSpinBox(min=low, max=high, value=max(low, 0))
    box.native.setKeyboardTracking(False)
    box.native.setStepType(box.native.StepType.AdaptiveDecimalStepType)
    return box


def _make_control(field: FieldInfo, hints: dict[str, Any]) -> Any:
    """Return the widget for a field's type, with the ``hints`` that `control` was given."""
    kind = field.annotation
    slider = hints["slider"]
    if get_origin(kind) is Literal:
        labels = hints.get("choices", {})
        choices = [(labels.get(option, str(option)), option) for option in get_args(kind)]
        box = widgets.ComboBox(choices=choices)
        box.native.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        return box
    if kind is bool:
        return widgets.CheckBox(text="")
    if kind is str:
        return widgets.LineEdit()
    if slider is None:
        return _integer_box(field) if kind is int else number_box()
    low, high = slider
    if kind is int:
        return widgets.Slider(min=low, max=high, value=low)
    step = 0.01 if high - low < 100 else 0.1
    return widgets.FloatSlider(min=low, max=high, value=low, step=step)


def _integer_box(field: FieldInfo) -> Any:
    """Return a spin box within the field's bounds. It emits a change when typing is done."""
    low = next((bound.ge for bound in field.metadata if hasattr(bound, "ge")), 0)
    high = next((bound.le for bound in field.metadata if hasattr(bound, "le")), 2**31 - 1)
    box = widgets.SpinBox(min=low, max=high, value=low)
    box.native.setKeyboardTracking(False)
    return box


def _fit_decimals(box: Any, value: float) -> None:
    """Show at least four significant digits, whatever the scale of the data."""
    # The leading digit is at 10**floor(log10|value|), and three more follow it.
    digits = 3 - math.floor(math.log10(abs(value))) if value else 2
    box.native.setDecimals(min(max(digits, 2), 15))
