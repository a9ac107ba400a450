"""The drop-down that chooses a layer's kind of halftone, in either dock."""

from qtpy.QtWidgets import QComboBox

from napari_tonescale.stack import naming
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Stage
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools import new_steps
from napari_tonescale.viewer.tools.halftones.settings import halftone_of
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock

_TIP = (
    "How grays become dots. The CRT-corrected halftone adds dots for the light that a "
    "cathode-ray tube loses where its beam switches on."
)


def halftone_choice(dock: Dock) -> QComboBox:
    """Return a drop-down that edits the dock's layer. `show_halftone` fills it."""
    box = parts.choice(
        [], _TIP, dock.guarded(lambda: use_halftone(dock.subject(), box.currentData()))
    )
    return box


def show_halftone(box: QComboBox, session: Session | None) -> None:
    """Have the drop-down name a layer's halftone."""
    if session is None:
        return
    if not box.count():
        titles = [(title, title) for title in new_steps.halftone_choices(session)]
        parts.refill(box, [("No halftone", None), *titles], None)
    step = halftone_of(session.stack)
    parts.choose_quietly(box, step and naming.title_of(step))


def use_halftone(session: Session, title: str | None) -> None:
    """Give a layer the halftone of this title in place of any other; with None, take it away."""
    if title is None:
        session.edit(Stack(step for step in session.stack if step.stage < Stage.HALFTONE))
    else:
        session.edit(session.stack.with_only(new_steps.halftone_choices(session)[title]()))
