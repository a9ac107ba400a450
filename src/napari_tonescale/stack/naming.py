"""Display names for steps, and for the layers and colormaps that are made from them."""

from collections.abc import Sequence

from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.steps import (
    ColourScale,
    CrtCorrection,
    Equalize,
    Halftone,
    Invert,
    Step,
)
from napari_tonescale.stack.steps.halftones import HalftoneStep

CRT_HALFTONE = "CRT-corrected halftone"
_RESULT_WORDS: dict[type[Step], str] = {
    Equalize: "equalized",
    Invert: "inverted",
    ColourScale: "coloured",
    CrtCorrection: "CRT overdrive",
}
"""The word for a step's result, where its title does not describe that."""
_MAX_WORDS = 2


def step_title(step: Step) -> str:
    """Return a step's title. Error diffusion with a light loss has one of its own."""
    return CRT_HALFTONE if type(step) is Halftone and step.delta else step.title


def result_name(steps: Sequence[Step]) -> str:
    """Return a short name for the steps' result, such as "gamma, linearized" or "CRT halftone"."""
    recipe = Recipe(steps)
    curves = [step for step in recipe.points.values() if not step.sets_range]
    named: Sequence[Step] = recipe.devices or [*recipe.enhancers, *curves]
    words = list(dict.fromkeys(map(_result_word, named)))
    if len(words) > _MAX_WORDS:
        words = [f"{len(words) - 1} steps", words[-1]]  # napari widens its panels for a long name.
    return ", ".join(words) or "windowed"


def listed(steps: Sequence[Step]) -> str:
    """Return the enabled steps with their main settings, as one line."""
    described = [
        ": ".join(filter(None, (step_title(step), step.summary())))
        for step in steps
        if step.enabled
    ]
    return " → ".join(described)


def _result_word(step: Step) -> str:
    if isinstance(step, HalftoneStep):
        return "CRT halftone" if step.delta else "halftone"
    if step.linearizes:
        return "linearized"
    return _RESULT_WORDS.get(type(step), step.title.lower())
