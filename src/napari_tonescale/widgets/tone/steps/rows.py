"""The rows of the list of steps: a layer's own, the viewer's, and unticked offers of usual ones."""

from typing import NamedTuple

from napari_tonescale.stack import naming
from napari_tonescale.stack.steps import (
    ColourScale,
    Equalize,
    Gamma,
    Halftone,
    Linearize,
    Sigmoid,
    Stage,
    Step,
)
from napari_tonescale.viewer.plan import LayerPlan

_OFFERS: dict[type[Step], str] = {
    Gamma: "Gamma",
    Sigmoid: "Sigmoid",
    Equalize: "Equalize",
    Linearize: "Linearize",
    Halftone: "Halftone",
}
_ORDER = (Gamma, Sigmoid, Equalize, ColourScale, Linearize, Halftone)


class StepRow(NamedTuple):
    """One row of the list.

    Attributes
    ----------
    step
        Its step; None if it only has an ``offer``, a kind of step that a tick would add.
    place
        The index of its step in the layer's stack, or where the offered one would go. It is None
        for the step of the whole viewer.
    """

    text: str
    is_ticked: bool
    step: Step | None
    place: int | None
    offer: type[Step] | None = None


def rows_of(plan: LayerPlan) -> list[StepRow]:
    """Return a layer's rows, in the order in which their steps run. Offers are in no stack."""
    stack = plan.state.stack
    scale_index = stack.recipe.colour_index or 0
    kinds = [_row_kind(step, index < scale_index) for index, step in enumerate(stack)]
    offers = [kind for kind in _OFFERS if kind not in kinds]
    if Linearize in offers and (plan.table.step is not None or plan.state.holds_driving_levels):
        offers.remove(Linearize)

    rows = []
    for index, (step, kind) in enumerate(zip(stack, kinds, strict=True)):
        rank = _rank(step, kind)
        # Merge in the offers that belong ahead of this step.
        while offers and _ORDER.index(offers[0]) < rank:
            rows.append(_offer_row(offers.pop(0), index))
        is_of_scale = step.linearizes and index < scale_index
        title = "JND curve of the colour scale" if is_of_scale else naming.step_title(step)
        rows.append(StepRow(_text(title, step), step.enabled, step, index))
    rows += [_offer_row(kind, len(stack)) for kind in offers]

    if (table := plan.table.step) is not None:
        is_skipped = table.enabled and not plan.takes_table
        scope = "whole viewer, skipped here" if is_skipped else "whole viewer"
        text = _text(f"Linearize ({scope})", table)
        rows.append(StepRow(text, table.enabled and not is_skipped, table, None))
    return rows


def _row_kind(step: Step, is_ahead_of_scale: bool) -> type[Step]:
    """Return the entry of `_ORDER` that a step stands for, or else its own class."""
    if step.linearizes:
        return ColourScale if is_ahead_of_scale else Linearize
    return Halftone if step.stage == Stage.HALFTONE else type(step)


def _rank(step: Step, kind: type[Step]) -> int:
    """Return how many entries of `_ORDER` must come before a step."""
    if kind in _ORDER:
        return _ORDER.index(kind)
    if step.stage == Stage.DISPLAY:
        return _ORDER.index(Halftone)
    return len(_ORDER) if step.stage > Stage.DISPLAY else 0


def _offer_row(kind: type[Step], place: int) -> StepRow:
    return StepRow(_OFFERS[kind], False, None, place, kind)


def _text(title: str, step: Step) -> str:
    return f"{title}   {step.summary()}".strip()
