"""Giving a viewer the table that is remembered for the monitor it is on."""

from napari.components import ViewerModel
from qtpy.QtCore import QObject
from qtpy.QtGui import QScreen, QWindow

from napari_tonescale.io import settings
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.steps import Linearize
from napari_tonescale.viewer.base import napari_private
from napari_tonescale.viewer.plan import DisplayStep
from napari_tonescale.viewer.session import ViewerController, controller_of

NO_TABLE = "This monitor has no table, so the viewer is not linearized."


def name_of(screen: QScreen) -> str:
    """What tells a monitor from others. Without a serial number, that takes its connector too."""
    which = screen.serialNumber() or screen.name()
    return " ".join(filter(None, (screen.manufacturer(), screen.model(), which)))


def monitor_of(viewer: ViewerModel) -> str | None:
    """The name of the monitor that a viewer's window is on, if that can be known."""
    canvas = napari_private.canvas_widget(viewer)
    return name_of(canvas.screen()) if canvas else None


def follow(viewer: ViewerModel) -> None:
    """From now on, use each monitor's table. A table that a script has set stays."""
    follower = _follower(viewer)
    if follower.is_following or controller_of(viewer).table.step is None:
        follower.is_following = True
        follower.load()


def refresh(viewer: ViewerModel) -> None:
    """Take up a change in the saved profiles."""
    follower = _follower(viewer)
    if follower.is_following:
        follower.load()


def choose(viewer: ViewerModel, step: DisplayStep | None) -> None:
    """Linearize the whole viewer with a step, or with none, and remember that for its monitor.

    It takes over from the layers' own tables, which are switched off.
    """
    controller = controller_of(viewer)
    _follower(viewer).is_following = True
    if step is not None and step.enabled:
        for session in list(controller.sessions.values()):
            if Recipe(session.stack.steps).display_table:
                session.edit(session.stack.without_linearization())
    controller.set_table(step)
    if monitor := monitor_of(viewer):
        settings.set_monitor_table(monitor, step)


def leave_to_script(viewer: ViewerModel) -> None:
    """Stop following monitors, until a dock opens or the user chooses a table."""
    _follower(viewer).is_following = False


def _follower(viewer: ViewerModel) -> "_Follower":
    return controller_of(viewer).part(_Follower)


class _Follower(QObject):
    """It belongs to the viewer, so that closing a dock leaves no table on the wrong monitor."""

    def __init__(self, controller: ViewerController) -> None:
        super().__init__()
        self._controller = controller
        self._viewer = controller.viewer
        self.is_following = False
        if canvas := napari_private.canvas_widget(self._viewer):
            canvas.window().winId()  # A window that was never shown gets its handle from this.
            window: QWindow = canvas.window().windowHandle()
            window.screenChanged.connect(self._on_screen_changed)

    def load(self) -> None:
        """Give the viewer the table of its monitor."""
        monitor = monitor_of(self._viewer)
        if monitor is None:
            return
        note = ""
        if profile := settings.default_profile():  # Earlier releases knew no monitors.
            if monitor not in settings.load_settings().monitors:
                settings.set_monitor_table(monitor, Linearize(profile=profile))
                note = f"Your default profile “{profile.name}” is now this monitor's table."
            settings.update_settings(default_profile=None)
        tables = settings.load_settings().monitors
        step = tables.get(monitor)
        if step is None and tables:
            note = NO_TABLE
        self._controller.set_table(step, note)

    def close(self) -> None:
        """Stop following."""
        self.is_following = False

    def _on_screen_changed(self, _: QScreen) -> None:
        if self.is_following and not napari_private.is_closing(self._viewer):
            self.load()
