"""Giving a viewer the table that is remembered for the monitor it is on."""

from weakref import WeakValueDictionary

from napari.components import ViewerModel
from qtpy.QtCore import QObject
from qtpy.QtGui import QScreen, QWindow

from napari_tonescale.io import settings
from napari_tonescale.stack.steps import Linearize
from napari_tonescale.viewer.base import napari_private
from napari_tonescale.viewer.base.viewer_display import DisplayStep, display_of
from napari_tonescale.viewer.session import set_viewer_table

NO_TABLE = "This monitor has no table, so the viewer is not linearized."
_followers: WeakValueDictionary[int, "_Follower"] = WeakValueDictionary()


def name_of(screen: QScreen) -> str:
    """What tells a monitor from others. Without a serial number, that takes its connector too."""
    which = screen.serialNumber() or screen.name()
    return " ".join(filter(None, (screen.manufacturer(), screen.model(), which)))


def monitor_of(viewer: ViewerModel) -> str:
    """The name of the monitor that a viewer's window is on."""
    return name_of(napari_private.canvas_widget(viewer).screen())


def follow(viewer: ViewerModel) -> None:
    """From now on, use each monitor's table. A table that a script has set stays."""
    follower = _follower(viewer)
    if follower.is_following or display_of(viewer).step is None:
        follower.is_following = True
        follower.load()


def refresh(viewer: ViewerModel) -> None:
    """Take up a change in the saved profiles."""
    follower = _follower(viewer)
    if follower.is_following:
        follower.load()


def choose(viewer: ViewerModel, step: DisplayStep | None) -> None:
    """Linearize the whole viewer with a step, or with none, and remember that for its monitor."""
    _follower(viewer).is_following = True
    set_viewer_table(viewer, step)
    settings.set_monitor_table(monitor_of(viewer), step)


def leave_to_script(viewer: ViewerModel) -> None:
    """Stop following monitors, until a dock opens or the user chooses a table."""
    if follower := _followers.get(id(napari_private.unproxied(viewer))):
        follower.is_following = False


def _follower(viewer: ViewerModel) -> "_Follower":
    follower = _followers.get(id(viewer))
    if follower is None:
        follower = _followers[id(viewer)] = _Follower(viewer)
    return follower


class _Follower(QObject):
    """It belongs to the canvas, so that closing a dock leaves no table on the wrong monitor."""

    def __init__(self, viewer: ViewerModel) -> None:
        canvas = napari_private.canvas_widget(viewer)
        super().__init__(canvas)
        self._viewer = viewer
        self.is_following = False
        canvas.window().winId()  # A window that was never shown gets its handle from this.
        window: QWindow = canvas.window().windowHandle()
        window.screenChanged.connect(self._on_screen_changed)

    def load(self) -> None:
        """Give the viewer the table of its monitor."""
        monitor = monitor_of(self._viewer)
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
        set_viewer_table(self._viewer, step, note)

    def _on_screen_changed(self, _: QScreen) -> None:
        if self.is_following and not napari_private.is_closing(self._viewer):
            self.load()
