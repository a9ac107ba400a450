"""Copying one layer's steps to another layer."""

from napari_tonescale.stack.compose import sets_range
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import EnhanceStep, Opacity, Step
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.session import Session


def copy_steps(source: Session, target: Session) -> str:
    """Copy one layer's steps to another, as one edit that can be undone.

    The target keeps its own colours, since they tell channels and overlays apart. If its values
    are in other units, it also keeps its window and any step whose numbers are in its units.

    Parameters
    ----------
    source, target
        The sessions of the two layers.

    Returns
    -------
    str
        A sentence that says what was not copied because of the units; empty if nothing.
    """
    stack = source.stack
    note = ""
    if not _have_same_units(source, target):
        note = _not_copied_note(source, target)
        stack = _keep_own_unit_steps(stack, target.stack)
    own_colours = target.stack.recipe.colour_scale
    if own_colours is not None or target.layer.rgb:
        stack = stack.with_colours(own_colours)
    target.edit(stack)
    return note


def _have_same_units(first: Session, second: Session) -> bool:
    """Whether two layers' values are on the same scale, so that one window suits both."""
    if _unit(first) or _unit(second):
        return _unit(first) == _unit(second)
    return _kind_of_values(first) == _kind_of_values(second)


def _unit(session: Session) -> str:
    return layers.facts(session.layer).get("unit", "")


def _kind_of_values(session: Session) -> tuple[str, bool, bool]:
    """Return what stands in for a missing unit: (modality, is RGB, ranges from 0 to 1)."""
    source = session.source
    are_fractions = False
    if source.array.dtype.kind in "bf":
        are_fractions = source.full_range(source.overview()) == (0, 1)
    return layers.facts(session.layer).get("modality", ""), source.rgb, are_fractions


def _is_in_data_units(step: Step) -> bool:
    """Whether a filter or an opacity step has a nonzero parameter in the data's units.

    Zero is the same in every unit, so it can be copied.
    """
    if not isinstance(step, EnhanceStep | Opacity):
        return False
    for name, field in type(step).model_fields.items():
        hints = field.json_schema_extra
        if isinstance(hints, dict) and hints.get("unit") == "data" and getattr(step, name):
            return True
    return False


def _indices_in_data_units(stack: Stack) -> list[int]:
    """Return the indices of the steps whose parameters are in the data's units.

    An enabled second window is not among them, since its input is tones from 0 to 1.
    """
    indices = []
    for index, step in enumerate(stack):
        is_disabled_window = sets_range(step) and not step.enabled
        if index == stack.window_index or is_disabled_window or _is_in_data_units(step):
            indices.append(index)
    return indices


def _keep_own_unit_steps(copied: Stack, own: Stack) -> Stack:
    """Return the ``copied`` steps, with those in data units replaced by the target's ``own``."""
    left_out = _indices_in_data_units(copied)
    rest = [step for index, step in enumerate(copied) if index not in left_out]
    kept = [own[index] for index in _indices_in_data_units(own)]
    # The sort is stable, so the window stays ahead of the tone curves.
    return Stack(sorted([*kept, *rest], key=lambda step: step.stage))


def _not_copied_note(source: Session, target: Session) -> str:
    """Return the sentence that says which steps were not copied, and why."""
    source_unit = _unit(source)
    target_unit = _unit(target)
    if target_unit and source_unit:
        reason = f"its values are in {target_unit}, not {source_unit}"
    elif source_unit:
        reason = f"its values are not known to be in {source_unit}"
    else:
        reason = "its values are on another scale"
    titles = dict.fromkeys(step.title for step in source.stack if _is_in_data_units(step))
    without = ""
    if titles:
        without = " and does not get " + " or ".join(f"“{title}”" for title in titles)
    return f"“{target.layer.name}” keeps its own window{without}, since {reason}."
