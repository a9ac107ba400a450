"""Two stacks of one image, in the two cells of a grid."""

from functools import partial
from typing import Any

from napari_tonescale.stack.program import Program
from napari_tonescale.viewer.base import napari_private
from napari_tonescale.viewer.base.camera import SavedCamera
from napari_tonescale.viewer.outputs.live import LiveOutput
from napari_tonescale.viewer.session import Session, TemporaryView, visibility
from napari_tonescale.viewer.session.panes import Pane
from napari_tonescale.viewer.tools.compare.sides import Sides, has_unlinearized_left, unlinearized


class SideBySide:
    """Hides every layer behind two live ones: napari draws a layer in one cell only."""

    def __init__(self, session: Session, sides: Sides) -> None:
        viewer = self._viewer = session.viewer
        self._session, self.sides = session, sides
        self._outputs = [LiveOutput(session.image, label) for label in sides]
        self._visible = [layer for layer in viewer.layers if layer.visible]
        self._camera = SavedCamera(viewer)
        session.set_temporary_view(TemporaryView("side by side"))
        for layer in self._visible:
            layer.visible = False
        # Quick stand-ins fix the order of the layers, whichever real one is ready first.
        plain = Program(unlinearized(session.opening).steps, session.source, preview=True)
        for output in reversed(self._outputs):
            self._show(output, plain)
            output.jobs = session.background_jobs
        self.update()
        viewer.canvas.grid.update({"shape": (1, 2), "stride": 1, "spacing": 0, "enabled": True})
        viewer.fit_to_view()

    @property
    def added_layers(self) -> list[Any]:
        """The left and the right layer."""
        return [output.layer for output in self._outputs]

    def panes(self) -> list[Pane]:
        """The left and the right picture."""
        return [
            Pane(label, output.layer, output.program, output)
            for label, output in zip(self.sides, self._outputs, strict=True)
            if output.layer and output.program
        ]

    def pane_at_cursor(self) -> Pane:
        """The picture under the cursor."""
        left, right = self.panes()
        if visibility.cell_of(self._viewer, left.layer) == self._viewer.cursor.viewbox:
            return left
        return right

    def update(self) -> None:
        """Ask both sides for their stacks again."""
        self._session.image.display.leave_out_left_of(0.5 * has_unlinearized_left(self.sides))
        for (label, stack), output in zip(self.sides.items(), self._outputs, strict=True):
            output.rename(label)
            self._session.prepare((output, "statistics"), stack(), partial(self._show, output))

    def remove(self) -> None:
        """Take the two layers away, and show the others again."""
        for output in self._outputs:
            self._session.jobs.cancel((output, "statistics"))
            output.remove()
        if not napari_private.is_closing(self._viewer):
            for layer in self._visible:
                layer.visible = True
        self._session.image.display.leave_out_left_of(0)
        self._viewer.canvas.grid.enabled = False
        self._camera.restore()

    @staticmethod
    def _show(output: LiveOutput, program: Program) -> None:
        output.show(program).name_overlay.visible = True
