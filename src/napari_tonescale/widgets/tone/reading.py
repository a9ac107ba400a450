"""The controls for reading a volume: planes, resampling, corner text and the wheel."""

from functools import partial

from napari.layers import Image
from qtpy.QtWidgets import QMenu

from napari_tonescale.viewer.scene import placing
from napari_tonescale.viewer.tools import overlays
from napari_tonescale.viewer.tools.navigation import planes, windowing
from napari_tonescale.viewer.tools.navigation.corner_text import CornerText
from napari_tonescale.viewer.tools.navigation.wheel import SliceWheel
from napari_tonescale.viewer.tools.results import resampled_layers
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock
from napari_tonescale.widgets.tone.doctor_dialog import DoctorDialog


class ViewControls:
    """The ``plane`` drop-down, the Resample and Fit window buttons, and entries of the View menu.

    The dock places the widgets. No text is drawn on the canvas while ``writes`` is false.
    """

    def __init__(self, dock: Dock) -> None:
        self._dock = dock
        self._corner_text = CornerText(dock.viewer)
        self._shows_corners = True
        self._wheel: SliceWheel | None = None
        self.writes = True
        keys = ", ".join(planes.KEYS.values())
        self.plane = parts.choice(
            [(plane.title(), plane) for plane in planes.PLANES],
            f"The plane in view ({keys})",
            dock.guarded(self._show_plane),
        )
        self.resample = parts.button(
            "Resample",
            "Add a copy on an even upright grid, for a tilted, uneven or oblique series. "
            "An overlay gets the grid of its anatomy.",
            dock.guarded(lambda: self._resample(overlays.anatomy_on_another_grid(dock.subject()))),
        )
        self.fit_window = parts.button(
            "Fit window",
            "Use a window that is fitted to the values, in place of the one that hides them",
            dock.guarded(self._fit_window),
        )

    def show_buttons(self) -> None:
        """Show the plane drop-down, Fit window and Resample where they apply to the layer."""
        session = self._dock.session
        self.fit_window.setVisible(bool(session and windowing.fitted_window(session)))
        has_planes = session is not None and planes.has_planes(session.layer)
        self.plane.setVisible(has_planes)
        parts.set_choice_silently(self.plane, planes.plane_in_view(self._dock.viewer))
        is_off_grid = session is not None and overlays.anatomy_on_another_grid(session) is not None
        is_misplaced = has_planes and placing.is_misplaced(self._dock.subject().layer)
        is_overlay = session is not None and bool(session.stack.recipe.opacities)
        self.resample.setVisible(is_off_grid if is_overlay else is_misplaced)

    def refresh(self) -> None:
        """Update the buttons and the corner text from the layer, its window and the view."""
        self.show_buttons()
        self._corner_text.show(self._dock.session if self.writes else None, self._shows_corners)

    def show_corners(self, shown: bool) -> None:
        """Turn the corner text on or off. The orientation letters stay."""
        self._shows_corners = shown
        self.refresh()

    def use_wheel(self, for_slices: bool) -> None:
        """Make the wheel step through slices, or restore napari's handling of it."""
        if self._wheel is not None:
            self._wheel.close()
        self._wheel = SliceWheel(self._dock.viewer) if for_slices else None

    def release(self) -> None:
        """Remove the corner text, and restore napari's handling of the wheel."""
        self.use_wheel(False)
        self._corner_text.clear()

    def add_menu_entries(self, menu: QMenu) -> None:
        """Add the corner text, the wheel, resampling and the check of the drawing."""
        parts.add_checkable_action(menu, "Corner text", self._shows_corners, self.show_corners)
        parts.add_checkable_action(
            menu,
            f"Wheel steps through slices ({parts.COMMAND_KEY} zooms)",
            self._wheel is not None,
            self.use_wheel,
        )
        menu.addSeparator()
        self._add_resampling(menu)
        menu.addSeparator()
        tip = "Draw test pictures in another window and read them back, as tonescale doctor does"
        parts.add_action(menu, "Check this computer's drawing…", self._open_doctor, tip)

    def _fit_window(self) -> None:
        session = self._dock.subject()
        if window := windowing.fitted_window(session):
            session.edit(session.stack.with_window(window))
        self.show_buttons()

    def _open_doctor(self) -> None:
        # The windows of two runs would cover each other.
        dialog = self._dock.findChild(DoctorDialog) or DoctorDialog(self._dock)
        dialog.show()
        dialog.raise_()

    def _add_resampling(self, menu: QMenu) -> None:
        if self._dock.session is None:
            return
        own = self._dock.session.layer
        if not placing.oriented_place(own):
            return
        if planes.has_planes(own):
            resample = partial(self._dock.guarded(self._resample), None)
            parts.add_action(menu, "Resample to an even upright grid", resample)
        for layer in self._dock.viewer.layers:
            if layer is not own and isinstance(layer, Image) and planes.has_planes(layer):
                resample = partial(self._dock.guarded(self._resample), layer)
                parts.add_action(menu, f"Resample onto {layer.name}", resample)

    def _show_plane(self) -> None:
        planes.show_plane(self._dock.viewer, self.plane.currentData())
        self.refresh()

    def _resample(self, like: Image | None) -> None:
        def on_added(layer: Image) -> None:
            self._dock.message.say(f"Added “{layer.name}”, and hid the original.")

        resampled_layers.resample_in_background(self._dock.subject(), like, on_added)
