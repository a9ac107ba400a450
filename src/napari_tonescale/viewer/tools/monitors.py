"""Giving a viewer the table that is remembered for the monitor it is on."""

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
"""It ends the name of a monitor without a serial number, of whose kind the user has no other."""
_BUILT_IN = re.compile(r"eDP|LVDS|DSI|Built-in|Color LCD", re.IGNORECASE)
_LOOK_AGAIN_MILLISECONDS = 2000


class Doubt(NamedTuple):
    """The ``tables`` that may be those of a ``monitor``, by the name under which each is kept."""

    monitor: str
    tables: dict[str, DisplayStep]
    has_twin: bool


def kind_of(screen: QScreen) -> str:
    """What a monitor says of itself. macOS numbers equal names, in an order that can change."""
    stated = " ".join(filter(None, (screen.manufacturer(), screen.model(), screen.serialNumber())))
    return stated or re.sub(r" \(\d+\)$", "", screen.name())


def name_of(screen: QScreen) -> str:
    """What tells a monitor from others. Without a serial of its own, that takes its connector."""
    is_unique = screen.serialNumber() and not _has_twin(screen)
    connector = "" if is_unique else screen.name()
    parts = screen.manufacturer(), screen.model(), screen.serialNumber(), connector
    return " ".join(filter(None, parts))


def _has_twin(screen: QScreen) -> bool:
    return [kind_of(other) for other in _screens()].count(kind_of(screen)) > 1


def _is_one_of_a_kind(screen: QScreen) -> bool:
    """Whether no other monitor can have its name."""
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
    """The name of the monitor that a viewer's window is on, if that can be known."""
    screen = _screen_of(viewer)
    return name_of(screen) if screen else None


def doubt_of(viewer: ViewerModel) -> Doubt | None:
    """What must be asked before the viewer's monitor gets a table. `choose` answers it."""
    return _follower(viewer).doubt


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


def choose(viewer: ViewerModel, step: DisplayStep | None, is_only_one: bool = False) -> None:
    """Linearize the whole viewer with a step, or with none, and remember that for its monitor.

    It takes over from the layers' own tables, which are switched off. If the monitor
    ``is_only_one`` of its kind that the user has, it is never doubted again.
    """
    controller = controller_of(viewer)
    follower = _follower(viewer)
    follower.is_following = True
    if step is not None and step.enabled:
        for session in list(controller.sessions.values()):
            if session.stack.recipe.display_table:
                session.edit(session.stack.without_linearization())
    follower.doubt = None
    controller.set_table(step)
    if screen := _screen_of(viewer):
        follower.confirmed.add(name_of(screen))
        if is_only_one:
            settings.set_monitor_table(name_of(screen), None)
            settings.set_monitor_table(f"{kind_of(screen)} {_THE_ONLY_ONE}", step)
        else:
            settings.set_monitor_table(_key_of(screen), step)


def _key_of(screen: QScreen) -> str:
    """The name under which a monitor's table is kept."""
    only_one = f"{kind_of(screen)} {_THE_ONLY_ONE}"
    if only_one in settings.load_settings().monitors and not _has_twin(screen):
        return only_one
    return name_of(screen)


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
        self.doubt: Doubt | None = None
        self.confirmed: set[str] = set()
        """The monitors whose table the user has chosen, since any was last plugged in or out."""
        self._attached = self._monitors()
        # A screen can stay the same object for Qt, while another monitor is put in its place.
        self._timer = QTimer(self, interval=_LOOK_AGAIN_MILLISECONDS)
        self._timer.timeout.connect(self.look_again)
        if canvas := napari_private.canvas_widget(self._viewer):
            canvas.window().winId()  # A window that was never shown gets its handle from this.
            window: QWindow = canvas.window().windowHandle()
            window.screenChanged.connect(self._on_screen_changed)
            self._timer.start()
            application = cast(QGuiApplication, QGuiApplication.instance())
            application.screenAdded.connect(self._on_plugged)

    def load(self) -> None:
        """Give the viewer the table of its monitor."""
        screen = _screen_of(self._viewer)
        if screen is None:
            return
        monitor = _key_of(screen)
        note = ""
        if profile := settings.default_profile():  # Earlier releases knew no monitors.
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

    def look_again(self) -> None:
        """Notice a monitor that was added, removed or replaced."""
        if self._monitors() != self._attached:
            self._on_plugged(None)

    def _doubt(self, screen: QScreen, tables: dict[str, DisplayStep]) -> Doubt | None:
        monitor = _key_of(screen)
        if name_of(screen) in self.confirmed or monitor.endswith(_THE_ONLY_ONE):
            return None
        kind = f"{kind_of(screen)} "
        alike = {name: step for name, step in tables.items() if f"{name} ".startswith(kind)}
        if not alike or (list(alike) == [monitor] and _is_one_of_a_kind(screen)):
            return None
        return Doubt(monitor, alike, _has_twin(screen) or len(alike) > 1)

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
