"""The reference in place of the result, for as long as a key or a button is held."""

from functools import partial

from napari_tonescale.viewer.base.canvas_marks import CanvasLabel
from napari_tonescale.viewer.session import Session, TemporaryView
from napari_tonescale.viewer.tools.compare.sides import Reference, reference
from napari_tonescale.viewer.tools.compare.uncovering import Uncovered


class Hold:
    """Shows a session's reference with a caption, until `release`."""

    def __init__(self, session: Session, against: Reference) -> None:
        viewer = session.viewer
        self._session = session
        self._uncovered = Uncovered(session)
        caption: str = against
        if viewer.canvas.grid.enabled:  # The caption's corner may belong to another layer's cell.
            caption = f"{session.layer.name[:24]}: {against}"
        self._label = CanvasLabel(viewer, "top_left", caption)
        session.image.display.leave_out_left_of(1)
        session.set_temporary_view(TemporaryView("reference", partial(reference, session, against)))

    def release(self) -> None:
        """Show the result again."""
        self._label.remove()
        self._session.image.display.leave_out_left_of(0)
        if self._session.is_open:
            self._session.set_temporary_view(None)
        self._uncovered.restore()
