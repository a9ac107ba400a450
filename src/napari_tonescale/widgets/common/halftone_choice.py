"""The drop-down that chooses a layer's halftone, in the Tone scale and Halftone docks."""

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
        [], _TIP, dock.guarded(lambda: set_halftone(dock.subject(), box.currentData()))
    )
    return box


def show_halftone(box: QComboBox, session: Session | None) -> None:
    """Select the session's halftone in ``box``, which is filled on first use."""
    if session is None:
        return
    if not box.count():
        titles = [(title, title) for title in new_steps.halftone_choices(session)]
        parts.refill(box, [("No halftone", None), *titles], None)
    step = halftone_of(session.stack)
    parts.set_choice_silently(box, step and naming.step_title(step))


def set_halftone(session: Session, title: str | None) -> None:
    """Replace the session's halftone with the one named ``title``, or remove it if that is None."""
    if title is None:
        session.edit(Stack(step for step in session.stack if step.stage < Stage.HALFTONE))
    else:
        session.edit(session.stack.with_only(new_steps.halftone_choices(session)[title]()))
