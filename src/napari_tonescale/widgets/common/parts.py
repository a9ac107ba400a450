"""Small widgets and dialogs that every dock uses."""

import html
import sys
import textwrap
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from napari.utils.theme import get_theme
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtGui import QIcon, QPainter, QPaintEvent, QResizeEvent
from qtpy.QtWidgets import (
    QComboBox,
    QFileDialog,
    QFrame,
    QHBoxLayout,
    QInputDialog,
    QLabel,
    QLayout,
    QMenu,
    QMessageBox,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QStyle,
    QStyleOptionComboBox,
    QStylePainter,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

COMMAND_KEY = "⌘" if sys.platform == "darwin" else "Ctrl"
"""The label of the key that Qt calls Control."""
DETAILS = "   ·   "
"""In an entry of a `choice`, what follows this shows only in the open list."""
PRESSED_STYLE = "QPushButton:checked, QPushButton:pressed { background: #1f6fc0; color: white }"
_WARNING_STYLE = (
    "QLabel { background: #f0c060; color: #201800; padding: 2px 4px; border-radius: 2px }"
)
_REFILLED = "tonescale-refilled-menu"
_SPLIT_STYLE = """
    QToolButton {{ background: {primary}; border-radius: 2px; padding: 3px 18px 3px 3px }}
    QToolButton:hover {{ background: {highlight} }}
    QToolButton:pressed {{ background: {current} }}
    QToolButton::menu-button {{ border: none; border-left: 1px solid {background}; width: 16px }}
    QToolButton::menu-arrow {{ image: url("theme_{id}:/drop_down_50.svg"); width: 10px }}
"""


class Text(QLabel):
    """A label that never reads its text as HTML and never widens its dock.

    With ``lines`` it keeps that height whatever it says, so that nothing around it moves. One that
    ``may_grow`` takes more instead of cutting a long text off.
    """

    def __init__(
        self, text: str = "", wrap: bool = True, lines: int = 0, may_grow: bool = False
    ) -> None:
        super().__init__()
        self._may_grow = may_grow
        self._lines = lines
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(wrap)
        policy = self.sizePolicy()
        policy.setHorizontalPolicy(QSizePolicy.Policy.Ignored)
        self.setSizePolicy(policy)
        self.setText(text)

    def say(self, text: str, warning: bool = False) -> None:
        """Show a text, highlighted if it is a warning. An empty label keeps only its ``lines``."""
        style = _WARNING_STYLE if warning and text else ""
        if style != self.styleSheet():
            self.setStyleSheet(style)
        self.setText(text)
        if self._lines:
            self._fit_height()
            self.setToolTip(tooltip(text))
        self.setVisible(bool(text or self._lines))

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if self._may_grow and event.size().width() != event.oldSize().width():
            self._fit_height()

    def paintEvent(self, event: QPaintEvent) -> None:
        """A single line that is too long ends in an ellipsis."""
        if self.wordWrap():
            super().paintEvent(event)
            return
        painter = QPainter(self)
        line = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        painter.drawText(self.rect(), Qt.AlignmentFlag.AlignVCenter, line)
        painter.end()

    def _fit_height(self) -> None:
        height = self._lines * self.fontMetrics().lineSpacing() + 4
        if self._may_grow:
            self.setMinimumHeight(0)  # It would be the least answer.
            height = max(height, self.heightForWidth(self.width()))
        self.setFixedHeight(height)


def tooltip(text: str) -> str:
    """Text for a tooltip, which Qt would otherwise read as HTML if it looked like it."""
    return f"<p>{html.escape(text)}</p>" if text else ""


def button(label: str, tip: str, clicked: Callable[[], object] | None = None) -> QPushButton:
    """A button that leaves the keyboard to the canvas."""
    made = QPushButton(label)
    made.setToolTip(tooltip(tip))
    made.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    if clicked:
        made.clicked.connect(lambda *_: clicked())
    return made


def toggle_button(label: str, tip: str, clicked: Callable[[], object]) -> QPushButton:
    """A `button` that looks pressed while it is checked."""
    made = button(label, tip, clicked)
    made.setCheckable(True)
    made.setStyleSheet(PRESSED_STYLE)
    return made


def menu_button(label: str, tip: str, fill: Callable[[QMenu], None]) -> QPushButton:
    """A button whose menu is filled afresh each time it opens."""
    made = button(label, tip)
    made.setMenu(_refilled_menu(made, fill))
    return made


class SplitButton(QToolButton):
    """A click does the usual thing, and the arrow beside it opens a menu of the rest."""

    def __init__(
        self, label: str, tip: str, clicked: Callable[[], object], fill: Callable[[QMenu], None]
    ) -> None:
        super().__init__()
        self.setText(label)
        self.setToolTip(tooltip(tip))
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSizePolicy(QSizePolicy.Policy.Minimum, QSizePolicy.Policy.Preferred)
        self.setPopupMode(QToolButton.ToolButtonPopupMode.MenuButtonPopup)
        self.setMenu(_refilled_menu(self, fill))
        self.clicked.connect(lambda *_: clicked())

    def use_theme(self, name: str) -> None:
        """Look like a push button, since napari's themes have no style for this kind."""
        use_style(self, _SPLIT_STYLE, name)


def use_style(widget: QWidget, style: str, theme: str) -> None:
    """Give a widget a style sheet whose fields are the colours of one of napari's themes."""
    if widget.property("theme") != theme:
        widget.setProperty("theme", theme)
        widget.setStyleSheet(style.format(**get_theme(theme).to_rgb_dict()))


def _refilled_menu(owner: QWidget, fill: Callable[[QMenu], None]) -> QMenu:
    """Return a menu that is filled afresh each time it opens."""
    menu = QMenu(owner)
    menu.setObjectName(_REFILLED)
    menu.setToolTipsVisible(True)
    menu.aboutToShow.connect(lambda: _empty(menu))
    menu.aboutToShow.connect(lambda: fill(menu))
    return menu


def _empty(menu: QMenu) -> None:
    for submenu in menu.findChildren(QMenu):  # `clear` would leave them alive.
        submenu.deleteLater()
    menu.clear()


def empty_menus(owner: QWidget) -> None:
    """Drop the entries of a widget's closed menus, along with all that they hold."""
    for menu in owner.findChildren(QMenu, _REFILLED):
        if not menu.isVisible():
            _empty(menu)


def add_action(
    menu: QMenu, label: str, chosen: Callable[[], object], tip: str = "", enabled: bool = True
) -> None:
    """Add a menu entry whose label may be a user's text."""
    action = menu.addAction(label.replace("&", "&&"))  # Qt takes a lone & for a shortcut.
    action.setToolTip(tooltip(tip))
    action.setEnabled(enabled)
    action.triggered.connect(lambda *_: chosen())


def add_switch(
    menu: QMenu,
    label: str,
    is_on: bool,
    switched: Callable[[bool], object],
    tip: str = "",
    enabled: bool = True,
) -> None:
    """Add a menu entry with a tick."""
    action = menu.addAction(label)
    action.setToolTip(tooltip(tip))
    action.setEnabled(enabled)
    action.setCheckable(True)
    action.setChecked(is_on)
    action.toggled.connect(switched)


class _ElidedComboBox(QComboBox):
    """While it is closed, it shows its entry up to any `DETAILS` mark, shortened to fit."""

    def paintEvent(self, event: QPaintEvent) -> None:
        painter = QStylePainter(self)
        option = QStyleOptionComboBox()
        self.initStyleOption(option)
        painter.drawComplexControl(QStyle.ComplexControl.CC_ComboBox, option)
        field = self.style().subControlRect(
            QStyle.ComplexControl.CC_ComboBox, option, QStyle.SubControl.SC_ComboBoxEditField, self
        )
        name = self.currentText().partition(DETAILS)[0]
        middle = Qt.TextElideMode.ElideMiddle
        option.currentText = self.fontMetrics().elidedText(name, middle, field.width())
        option.currentIcon = QIcon()
        painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)
        painter.end()


def choice(
    options: Iterable[tuple[str, object]], tip: str, chosen: Callable[[], object]
) -> QComboBox:
    """A drop-down of ``(label, value)`` that calls back when its value changes."""
    box = _ElidedComboBox()
    for label, value in options:
        box.addItem(label, value)
    box.setToolTip(tooltip(tip))
    box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(6)
    box.currentIndexChanged.connect(lambda *_: chosen())
    return box


def choose_quietly(box: QComboBox, value: object) -> None:
    """Set a drop-down without its callback."""
    values = [box.itemData(index) for index in range(box.count())]
    with QSignalBlocker(box):
        box.setCurrentIndex(values.index(value) if value in values else -1)


def refill(box: QComboBox, options: list[tuple[str, Any]], value: object) -> None:
    """Replace a drop-down's entries and quietly choose ``value``, or else the first."""
    with QSignalBlocker(box):
        box.clear()
        for label, option in options:
            box.addItem(label, option)
    if value in [option for _, option in options]:
        choose_quietly(box, value)


def row(*items: QWidget | str, shares: tuple[int, ...] = ()) -> QHBoxLayout:
    """Widgets side by side, sharing the width equally or by ``shares``. A string is a caption."""
    layout = QHBoxLayout()
    layout.setSpacing(4)
    for item in items:
        if isinstance(item, str):
            layout.addWidget(QLabel(item), 0)
        else:
            layout.addWidget(item, 1)
    for index, share in enumerate(shares):
        layout.setStretch(index, share)
    return layout


def column(parent: QWidget, *items: QWidget | QLayout, margin: int = 0) -> QVBoxLayout:
    """Lay a widget out from top to bottom."""
    layout = QVBoxLayout(parent)
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(4)
    for item in items:
        if isinstance(item, QLayout):
            layout.addLayout(item)
        else:
            layout.addWidget(item)
    return layout


def scrolling(content: QWidget) -> QScrollArea:
    """Return a frameless area that fits ``content`` to its size, and scrolls only if it must."""
    area = QScrollArea()
    area.setWidget(content)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return area


def ask_open(parent: QWidget, title: str, kinds: str, folder: Path | None = None) -> Path | None:
    """Ask for a file to read."""
    name, _ = QFileDialog.getOpenFileName(
        parent, title, str(folder or ""), f"{kinds};;All files (*)"
    )
    return Path(name) if name else None


def ask_save_name(
    parent: QWidget, title: str, suggestion: str, kinds: str
) -> tuple[Path, Path] | None:
    """Ask for a file to write: the name as typed, and with the chosen kind's extension if none."""
    name, kind = QFileDialog.getSaveFileName(parent, title, suggestion, kinds)
    if not name:
        return None
    typed = Path(name)
    if typed.suffix:
        return typed, typed
    return typed, Path(name + _first_extension(kind or kinds))


def _first_extension(kinds: str) -> str:
    """For a filter such as "NIfTI (*.nii.gz *.nii)", that is ".nii.gz"."""
    after_star = kinds.partition("*")[2]
    patterns = after_star.partition(")")[0]
    return patterns.split()[0]


def ask_name(parent: QWidget, title: str, suggestion: str = "", about: str = "") -> str:
    """Ask for a name, under a text ``about`` the thing; empty if the user cancels."""
    label = "\n\n".join(filter(None, [textwrap.fill(about, 60), "Name:"]))
    name, accepted = QInputDialog.getText(parent, title, label, text=suggestion)
    return name.strip() if accepted else ""


def confirm(parent: QWidget, title: str, question: str) -> bool:
    """Ask a question whose text may be a user's."""
    kinds = QMessageBox.StandardButton
    box = QMessageBox(QMessageBox.Icon.Question, title, question, kinds.Yes | kinds.No, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    return box.exec() == kinds.Yes
