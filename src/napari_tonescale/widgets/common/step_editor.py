"""The controls of the selected step."""

from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtWidgets import QWidget

from napari_tonescale.display.tables.jnd import DRIVING_RANGES, name_with_origin
from napari_tonescale.errors import ParameterError
from napari_tonescale.model import summary_line
from napari_tonescale.stack.steps import (
    Bilateral,
    CrtCorrection,
    Halftone,
    Linearize,
    Opacity,
    OrderedDither,
    Pizer,
    Sigmoid,
    Step,
    StochasticHalftone,
    Window,
)
from napari_tonescale.widgets.common import fields, parts

_RARE_CONTROLS: dict[type[Step], tuple[str, ...]] = {
    Window: ("min", "max", "function"),
    Opacity: ("fade", "two_sided"),
    Pizer: ("max_level",),
    Halftone: ("light", "levels", "method", "order"),
    OrderedDither: ("light", "levels", "size"),
    StochasticHalftone: ("light", "levels", "iterations", "seed"),
    CrtCorrection: ("light", "symmetric", "reduction"),
}


class StepEditor(QWidget):
    """A form for one step, whose rarely used controls are behind a More button.

    An edit calls ``edited(make)``, where ``make()`` returns the changed step, or raises if the
    value is invalid.
    """

    def __init__(self, edited: Callable[[Callable[[], Step]], None]) -> None:
        super().__init__()
        self._edited = edited
        self._step: Step | None = None
        self._unit = ""
        self.form: fields.Form | None = None
        self.about = parts.Text()
        self.more = parts.toggle_button(
            "More", "Show the settings that are seldom needed", self._update_rare_controls
        )
        self._buttons = parts.row(self.more, shares=(0,))
        self._layout = parts.column(self, self.about, self._buttons)

    def add_beside_more(self, widget: QWidget) -> None:
        """Put a widget in the row under the step's controls."""
        self._buttons.insertWidget(self._buttons.count() - 1, widget, 1)

    def add_below(self, widget: QWidget) -> None:
        """Put a widget under all the others."""
        self._layout.addWidget(widget)

    def show_step(self, step: Step | None, unit: str = "", is_rgb: bool = True) -> None:
        """Show the values of ``step``. ``unit`` and ``is_rgb`` describe its layer.

        The form is rebuilt only for another type of step or unit, since a slider may be mid-drag.
        """
        if type(step) is not type(self._step) or unit != self._unit:
            if self.form is not None:
                self.form.hide()
                self.form.deleteLater()
            self.form = None if step is None else self._make_form(step, unit)
        self._step = step
        self._unit = unit
        if self.form is not None and step is not None:
            self.form.show_values(dict(step) | _derived_values(step))
            if isinstance(step, Bilateral):
                self.form.show_row("channels", is_rgb)
        if step is None or _has_many_controls(step):
            self.about.say("")
        else:
            self.about.say(_describe(step))
        self._update_rare_controls()

    def _update_rare_controls(self) -> None:
        rare = _RARE_CONTROLS.get(type(self._step), ()) if self._step is not None else ()
        self.more.setVisible(bool(rare))
        if self.form is not None:
            for name in rare:
                self.form.show_row(name, self.more.isChecked())

    def _make_form(self, step: Step, unit: str) -> fields.Form:
        form = fields.Form(step, self._on_control, unit)
        suffix = f" ({unit})" if unit else ""
        if isinstance(step, Window):
            form.add("min", f"min{suffix}", "The value shown black", fields.number_box())
            form.add("max", f"max{suffix}", "The value shown white", fields.number_box())
        if isinstance(step, Opacity):
            tip = "The range of values above the threshold across which the map becomes opaque"
            form.add("fade", f"fade{suffix}", tip, fields.number_box(low=0))
        if isinstance(step, Sigmoid):
            tip = "The tone, from 0 (black) to 1 (white), around which contrast is added"
            slider = fields.widgets.FloatSlider(min=0, max=1, step=0.01)
            form.add("midpoint", "midpoint", tip, slider)
        if isinstance(step, Pizer):
            ranges = [(name, top) for top, name in DRIVING_RANGES.items()]
            tip = "The driving range that the curve's levels and JNDs are in"
            form.add("max_level", "driving range", tip, fields.widgets.ComboBox(choices=ranges))
        self._layout.insertWidget(0, form)
        return form

    def _on_control(self, name: str, value: Any) -> None:
        def make(step: Step) -> Step:
            self._step = _with_value(step, name, value)  # The next edit may precede the redraw.
            return self._step

        if self._step is not None:
            self._edited(partial(make, self._step))


def _derived_values(step: Step) -> dict[str, Any]:
    """Return the values of the controls that are not fields of ``step``."""
    if isinstance(step, Window):
        low, high = step.edges
        return {"min": low, "max": high}
    if isinstance(step, Opacity):
        return {"fade": round(step.high - step.low, 12)}
    if isinstance(step, Sigmoid):
        return {"midpoint": step.midpoint}
    if isinstance(step, Pizer) and step.curve.max_level in DRIVING_RANGES:
        return {"max_level": step.curve.max_level}
    return {}


def _with_value(step: Step, name: str, value: Any) -> Step:
    """Return ``step`` with one control's value, converting a derived value to its fields."""
    if isinstance(step, Window) and name in ("min", "max"):
        edges = _derived_values(step) | {name: value}
        if edges["min"] >= edges["max"]:
            raise ParameterError("the window's minimum must be below its maximum")
        return step.with_edges(edges["min"], edges["max"])
    if isinstance(step, Opacity) and name in ("low", "fade"):
        settings = {"low": step.low, **_derived_values(step), name: value}
        return step.with_threshold(settings["low"], settings["fade"])
    if isinstance(step, Sigmoid):  # Its field is beta = steepness × midpoint.
        settings = {"alpha": step.alpha, "midpoint": step.midpoint} | {name: value}
        return step.replace(alpha=settings["alpha"], beta=settings["alpha"] * settings["midpoint"])
    if isinstance(step, Pizer):
        return step.replace(curve=step.curve.replace(max_level=value))
    return step.replace(**{name: value})


def _has_many_controls(step: Step) -> bool:
    """Return whether ``step`` has so many controls that its description is left out.

    Their tooltips explain such a step, and they need the room.
    """
    controls = [field for field in type(step).model_fields.values() if field.json_schema_extra]
    return len(controls) > 2


def _describe(step: Step) -> str:
    if isinstance(step, Pizer):
        name = name_with_origin(step.curve.name, step.curve.origin)
        return f"{name}: {step.curve.pdr:.1f} just-noticeable differences from black to white"
    if isinstance(step, Linearize) and step.profile.origin == "modelled":
        return f"{step.profile.name}. It comes from a model, and was not measured on your display."
    if isinstance(step, Linearize):
        name = name_with_origin(step.profile.name, step.profile.origin)
        return f"{name}. {step.profile.description}"
    return summary_line(step)
