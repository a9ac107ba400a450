"""The blind test of a comparison's two sides, from its question to its result."""

from functools import partial

import numpy as np
from qtpy.QtWidgets import QDialog

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError
from napari_tonescale.model import Frozen, control
from napari_tonescale.observing.lesions import LesionTest
from napari_tonescale.viewer.plan import Side
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools.navigation import regions
from napari_tonescale.viewer.tools.results.slice_picture import SquarePixels
from napari_tonescale.widgets.common import fields, parts
from napari_tonescale.widgets.common.dock import Dock
from napari_tonescale.widgets.common.rectangle_tool import RectangleTool
from napari_tonescale.widgets.common.screens.run_screen import RunScreen


class BlindTestOptions(Frozen):
    """A faint round lesion is invented in a copy of this slice, at one of four marked places.

    Each picture goes through one side's steps or the other's, and you are not told which. Press the
    arrow for the place, and guess when you cannot see it. There are 96, which take three minutes.
    """

    diameter: float = control(
        10.0, label="lesion's diameter", unit="px", ge=2, le=500, tip="In pixels of the slice"
    )
    draws_region: bool = control(
        False, label="draw a region first", tip="The places then lie in the tissue that you mark"
    )


class BlindTest:
    """A blind test's ``screen``, which outlasts a pause, and the ``dialog`` with its result."""

    def __init__(self, dock: Dock) -> None:
        self._dock = dock
        self.screen: RunScreen | None = None
        self.dialog: QDialog | None = None

    def begin(self, session: Session, sides: tuple[Side, Side]) -> None:
        """Ask for the lesion's size and start a test of ``sides``, or resume a paused test."""
        dock = self._dock
        paused = self.screen
        question = "A test is unfinished. Go on with it? Otherwise a new one begins."
        if paused and paused.run.trial and parts.confirm(dock, "Blind test", question):
            paused.start()
            return
        if session.layer.rgb or session.viewer.dims.ndisplay == 3:
            raise ParameterError("The blind test needs a grayscale slice, in 2D.")
        pixels = SquarePixels.of(session.viewer, session.layer)
        suggested = BlindTestOptions(diameter=max(round(min(pixels.shape) / 40), 4))
        options = fields.ask_values(dock, "Blind test", suggested)
        if options is None:
            return
        start = partial(self._start, session, sides, options.diameter)
        if options.draws_region:
            RectangleTool(dock, start, once=True)
            dock.message.say("Drag a rectangle within one tissue. Esc cancels.")
        else:
            start(None)

    def close(self) -> None:
        """Close the test's screen and its result dialog."""
        for window in filter(None, (self.screen, self.dialog)):
            window.close()

    def _start(
        self, session: Session, sides: tuple[Side, Side], diameter: float, corners: Array | None
    ) -> None:
        pixels = SquarePixels.of(session.viewer, session.layer)
        plane = session.image.slice_in_view()
        region = None
        if corners is not None:
            region = pixels.take(
                regions.region_of(session, session.layer, corners).mask(plane.shape)
            )
        values = pixels.take(plane.astype(float))
        values[~pixels.take(np.ones(plane.shape, bool))] = np.nan  # Outside a rotated slice.
        # The test's screen applies no display table, so each side's stack must include it.
        stacks = {side.caption: session.plan.for_side(side) for side in sides}
        if len(set(stacks.values())) < 2:
            raise ParameterError("Both sides have the same steps, so there is nothing to test.")
        test = LesionTest(values, stacks, diameter=diameter, region=region, volume=session.source)
        unit = layers.facts(session.layer).get("unit", "")
        if self.screen is not None:
            self.screen.deleteLater()
        self.screen = RunScreen(self._dock, test)
        self.screen.finished.connect(partial(self._show_result, test, unit))
        self.screen.paused.connect(
            lambda _: self._dock.message.say("Paused. Steps > Blind test goes on with it.")
        )
        self.screen.start()

    def _show_result(self, test: LesionTest, unit: str) -> None:
        self.dialog = dialog = QDialog(self._dock)
        dialog.setWindowTitle("Result of the blind test")
        dialog.setMinimumWidth(420)
        self.result = parts.Text(test.result().text(unit))
        save = parts.button(
            "Save the answers as CSV…",
            "A row for each picture",
            partial(self._dock.guarded(self._save), test),
        )
        close = parts.button("Close", "The answers are not kept", dialog.accept)
        parts.column(dialog, self.result, parts.row(save, close), margin=10)
        dialog.show()

    def _save(self, test: LesionTest) -> None:
        if path := self._dock.ask_save("Save the answers", "blind-test.csv", "CSV (*.csv)"):
            test.write_csv(path)
            self._dock.message.say(f"Saved {path.name}")
