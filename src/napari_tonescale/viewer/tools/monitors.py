"""Applying the display table that is saved for whichever monitor a viewer is on.

Tables are saved under the monitor's name. A name can be ambiguous, as when two monitors of one
model report no serial number. No table is applied then, and the user is asked: see `Doubt`.
"""

import re
import sys
from typing import NamedTuple, cast

from napari.components import ViewerModel
from qtpy.QtCore import QObject, QTimer
from qtpy.QtGui import QGuiApplication, QScreen, QWindow

from napari_tonescale.io import settings
from napari_tonescale.stack.steps import Linearize
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.plan import DisplayStep
from napari_tonescale.viewer.session import ViewerController, controller_of

NO_TABLE = "This monitor has no table, so the viewer is not linearized."
IN_DOUBT = (
    "This monitor, {}, cannot be told from others of its kind, so no table is on. Choose one under "
    "Display calibration > This monitor uses."
)
_THE_ONLY_ONE = "(the only one)"
"""The suffix of the settings key for a monitor that the user says is their only one of its kind."""
_BUILT_IN = re.compile(r"eDP|LVDS|DSI|Built-in|Color LCD", re.IGNORECASE)
_POLL_MILLISECONDS = 2000


class Doubt(NamedTuple):
    """An ambiguous monitor, for which the user must choose a table.

    Attributes
    ----------
    monitor
        The monitor's key in the settings.
    tables
        The saved tables that could be this monitor's, by their keys.
    has_twin
        Whether another monitor of the same kind is attached, or several have saved tables.
    """

    monitor: str
    tables: dict[str, DisplayStep]
    has_twin: bool


def kind_of(screen: QScreen) -> str:
    """Return the manufacturer, model and serial number that a monitor reports, or else its name."""
    stated = " ".join(filter(None, (screen.manufacturer(), screen.model(), screen.serialNumber())))
    # macOS numbers equal names, as in "U27 (2)", in an order that can change.
    return stated or re.sub(r" \(\d+\)$", "", screen.name())


def name_of(screen: QScreen) -> str:
    """Return a name for one monitor. It includes the connector unless the serial is unique."""
    is_unique = screen.serialNumber() and not _has_twin(screen)
    connector = "" if is_unique else screen.name()
    parts = screen.manufacturer(), screen.model(), screen.serialNumber(), connector
    return " ".join(filter(None, parts))


def _has_twin(screen: QScreen) -> bool:
    """Whether another attached monitor reports the same identity."""
    return [kind_of(other) for other in _screens()].count(kind_of(screen)) > 1


def _is_unambiguous(screen: QScreen) -> bool:
    """Whether the monitor's name is unambiguous: it has a serial, is built in, or is virtual."""
    if _has_twin(screen):
        return False
    # On Linux, a screen that states no model is a virtual one.
    is_virtual = sys.platform == "linux" and not screen.model()
    return bool(screen.serialNumber() or _BUILT_IN.match(screen.name()) or is_virtual)


def _screens() -> list[QScreen]:
    return list(QGuiApplication.screens())


def _screen_of(viewer: ViewerModel) -> QScreen | None:
    canvas = napari_private.canvas_widget(viewer)
    return canvas.screen() if canvas else None


def monitor_of(viewer: ViewerModel) -> str | None:
    """Return the name of the monitor that a viewer's window is on, or None without a window."""
    screen = _screen_of(viewer)
    return name_of(screen) if screen else None


def doubt_of(viewer: ViewerModel) -> Doubt | None:
    """Return the open question about the viewer's monitor, if any. `choose` answers it."""
    return _watcher(viewer).doubt


def follow(viewer: ViewerModel) -> None:
    """Start applying each monitor's saved table, unless a script has set a table."""
    watcher = _watcher(viewer)
    if watcher.is_following or controller_of(viewer).table.step is None:
        watcher.is_following = True
        watcher.load()


def refresh(viewer: ViewerModel) -> None:
    """Reload the monitor's table after the saved profiles have changed."""
    watcher = _watcher(viewer)
    if watcher.is_following:
        watcher.load()


def choose(viewer: ViewerModel, step: DisplayStep | None, is_only_one: bool = False) -> None:
    """Linearize the whole viewer with a step, or with none, and save that for its monitor.

    The layers' own tables are switched off, since this one replaces them. If the monitor
    ``is_only_one`` of its kind that the user has, the user is not asked about it again.
    """
    controller = controller_of(viewer)
    watcher = _watcher(viewer)
    watcher.is_following = True
    if step is not None and step.enabled:
        for session in list(controller.sessions.values()):
            if session.stack.recipe.display_table:
                session.edit(session.stack.without_linearization())
    watcher.doubt = None
    controller.set_table(step)
    if screen := _screen_of(viewer):
        watcher.confirmed.add(name_of(screen))
        if is_only_one:
            settings.set_monitor_table(name_of(screen), None)
            settings.set_monitor_table(f"{kind_of(screen)} {_THE_ONLY_ONE}", step)
        else:
            settings.set_monitor_table(_settings_key(screen), step)


def _settings_key(screen: QScreen) -> str:
    """Return the key under which a monitor's table is saved in the settings."""
    only_one = f"{kind_of(screen)} {_THE_ONLY_ONE}"
    if only_one in settings.load_settings().monitors and not _has_twin(screen):
        return only_one
    return name_of(screen)


def stop_following(viewer: ViewerModel) -> None:
    """Stop following monitors, until a dock opens or the user chooses a table."""
    _watcher(viewer).is_following = False


def _watcher(viewer: ViewerModel) -> "_MonitorWatcher":
    return controller_of(viewer).part(_MonitorWatcher)


class _MonitorWatcher(QObject):
    """Watches which monitor a viewer is on, and loads that monitor's table.

    It belongs to the viewer and not to a dock, so that closing a dock cannot leave a table on the
    wrong monitor.
    """

    def __init__(self, controller: ViewerController) -> None:
        super().__init__()
        self._controller = controller
        self._viewer = controller.viewer
        self.is_following = False
        self.doubt: Doubt | None = None
        self.confirmed: set[str] = set()
        """The monitors whose table the user has chosen, since any was last plugged in or out."""
        self._attached = self._monitors()
        # Qt can keep the same QScreen when one monitor is swapped for another, so poll as well.
        self._timer = QTimer(self, interval=_POLL_MILLISECONDS)
        self._timer.timeout.connect(self.poll)
        if canvas := napari_private.canvas_widget(self._viewer):
            canvas.window().winId()  # A window that was never shown gets its handle from this.
            window: QWindow = canvas.window().windowHandle()
            window.screenChanged.connect(self._on_screen_changed)
            self._timer.start()
            application = cast(QGuiApplication, QGuiApplication.instance())
            application.screenAdded.connect(self._on_plugged)

    def load(self) -> None:
        """Apply the saved table of the viewer's monitor, or none if the monitor is ambiguous."""
        screen = _screen_of(self._viewer)
        if screen is None:
            return
        monitor = _settings_key(screen)
        note = ""
        if profile := settings.default_profile():  # Version 1 settings have no monitors.
            if monitor not in settings.load_settings().monitors:
                settings.set_monitor_table(monitor, Linearize(profile=profile))
                note = f"Your default profile “{profile.name}” is now this monitor's table."
            settings.update_settings(default_profile=None)
        tables = settings.load_settings().monitors
        step = tables.get(monitor)
        self.doubt = self._doubt(screen, tables)
        if self.doubt is not None:
            step, note = None, IN_DOUBT.format(monitor)
        elif step is None and tables:
            note = NO_TABLE
        self._controller.set_table(step, note)

    def close(self) -> None:
        """Stop following."""
        self.is_following = False
        self._timer.stop()

    def poll(self) -> None:
        """Check whether a monitor was added, removed or replaced, and if so reload the table."""
        if self._monitors() != self._attached:
            self._on_plugged(None)

    def _doubt(self, screen: QScreen, tables: dict[str, DisplayStep]) -> Doubt | None:
        """Return the candidate tables if it is uncertain which is this monitor's, or else None."""
        monitor = _settings_key(screen)
        if name_of(screen) in self.confirmed or monitor.endswith(_THE_ONLY_ONE):
            return None
        kind = f"{kind_of(screen)} "
        candidates = {name: step for name, step in tables.items() if f"{name} ".startswith(kind)}
        if not candidates or (list(candidates) == [monitor] and _is_unambiguous(screen)):
            return None
        return Doubt(monitor, candidates, _has_twin(screen) or len(candidates) > 1)

    @staticmethod
    def _monitors() -> list[tuple[str, str]]:
        return [(kind_of(screen), screen.name()) for screen in _screens()]

    def _on_plugged(self, screen: QScreen | None) -> None:
        self._attached = self._monitors()
        self.confirmed.clear()
        self._on_screen_changed(screen)

    def _on_screen_changed(self, _: QScreen | None) -> None:
        if self.is_following and not napari_private.is_closing(self._viewer):
            self.load()
