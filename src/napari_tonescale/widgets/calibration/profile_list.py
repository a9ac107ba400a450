"""The user's saved display profiles."""

from collections.abc import Callable

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QWidget

from napari_tonescale.display.tables.jnd import name_with_origin
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.errors import ParameterError
from napari_tonescale.io import settings
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock


class ProfileList(QWidget):
    """A list of the saved profiles, with buttons to ``apply`` or delete the selected one."""

    def __init__(
        self, dock: Dock, apply: Callable[[DisplayProfile], None], changed: Callable[[], None]
    ) -> None:
        super().__init__()
        self._dock = dock
        self._changed = changed
        self._profiles: list[DisplayProfile] = []
        self.list = QListWidget()
        self.list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.list.setWordWrap(True)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setToolTip("Save > As a display profile adds one")
        self.apply = parts.button(
            "Apply this profile",
            "Add the selected profile to the layer's steps",
            dock.guarded(lambda: apply(self._selected)),
        )
        self.delete = parts.button(
            "Delete…",
            "Layers and saved steps that use it keep their own copy",
            dock.guarded(self._delete),
        )
        parts.column(self, self.list, parts.row(self.apply, self.delete), margin=2)

    def show_profiles(self, profiles: list[DisplayProfile]) -> None:
        """List ``profiles``, and select the first."""
        self._profiles = profiles
        self.list.clear()
        self.list.addItems([_describe(profile) for profile in profiles])
        self.list.setCurrentRow(0)
        for button in (self.apply, self.delete):
            button.setEnabled(bool(profiles))

    @property
    def _selected(self) -> DisplayProfile:
        if self.list.currentRow() < 0:
            raise ParameterError("Select a profile first.")
        return self._profiles[self.list.currentRow()]

    def _delete(self) -> None:
        name = self._selected.name
        question = f"Delete “{name}”, and any checks kept with it? This cannot be undone."
        if parts.confirm(self, "Delete a profile", question):
            settings.delete_profile(name)
            self._changed()


def _describe(profile: DisplayProfile) -> str:
    details = []
    if profile.description:
        details.append(profile.description)
    if profile.delta:
        details.append(f"CRT light loss {profile.delta:g}")
    return f"{name_with_origin(profile.name, profile.origin)}\n{', '.join(details)}".strip()
