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
"""A separator in the label of a `choice`: the text after it shows only in the open list."""
PRESSED_STYLE = "QPushButton:checked, QPushButton:pressed { background: #1f6fc0; color: white }"
_WARNING_STYLE = (
    "QLabel { background: #f0c060; color: #201800; padding: 2px 4px; border-radius: 2px }"
)
_DYNAMIC_MENU_NAME = "tonescale-refilled-menu"
_SPLIT_STYLE = """
    QToolButton {{ background: {primary}; border-radius: 2px; padding: 3px 18px 3px 3px }}
    QToolButton:hover {{ background: {highlight} }}
    QToolButton:pressed {{ background: {current} }}
    QToolButton::menu-button {{ border: none; border-left: 1px solid {background}; width: 16px }}
    QToolButton::menu-arrow {{ image: url("theme_{id}:/drop_down_50.svg"); width: 10px }}
"""


class Text(QLabel):
    """A label that never reads its text as HTML and never widens its dock.

    Parameters
    ----------
    text
        The initial text.
    wrap
        Whether to wrap a long text. Otherwise it ends in an ellipsis.
    lines
        A fixed height in lines, so that nothing around the label moves; 0 for none.
    may_grow
        Whether a long text gets more than ``lines`` instead of being cut off.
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
        """Paint the text. An unwrapped line that is too long ends in an ellipsis."""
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
            self.setMinimumHeight(0)  # `heightForWidth` never returns less than this.
            height = max(height, self.heightForWidth(self.width()))
        self.setFixedHeight(height)


def tooltip(text: str) -> str:
    """Return ``text`` escaped for a tooltip, in which Qt would otherwise interpret HTML."""
    return f"<p>{html.escape(text)}</p>" if text else ""


def button(label: str, tip: str, clicked: Callable[[], object] | None = None) -> QPushButton:
    """Return a push button that takes no focus, so that keys still reach the canvas."""
    made = QPushButton(label)
    made.setToolTip(tooltip(tip))
    made.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    if clicked:
        made.clicked.connect(lambda *_: clicked())
    return made


def toggle_button(label: str, tip: str, clicked: Callable[[], object]) -> QPushButton:
    """Return a checkable `button` that looks pressed while it is checked."""
    made = button(label, tip, clicked)
    made.setCheckable(True)
    made.setStyleSheet(PRESSED_STYLE)
    return made


def menu_button(label: str, tip: str, fill: Callable[[QMenu], None]) -> QPushButton:
    """Return a button with a menu, which ``fill`` rebuilds each time it opens."""
    made = button(label, tip)
    made.setMenu(_dynamic_menu(made, fill))
    return made


class SplitButton(QToolButton):
    """A button that calls ``clicked``, with an arrow for a menu that ``fill`` builds."""

    def __init__(
        self, label: str, tip: str, clicked: Callable[[], object], fill: Callable[[QMenu], None]
    ) -> None:
        super().__init__()
        self.setText(label)
        self.setToolTip(tooltip(tip))
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSizePolicy(QSizePolicy.Policy.Minimum, QSizePolicy.Policy.Preferred)
        self.setPopupMode(QToolButton.ToolButtonPopupMode.MenuButtonPopup)
        self.setMenu(_dynamic_menu(self, fill))
        self.clicked.connect(lambda *_: clicked())

    def use_theme(self, name: str) -> None:
        """Style the button like a push button, since napari's themes have no style for it."""
        use_style(self, _SPLIT_STYLE, name)


def use_style(widget: QWidget, style: str, theme: str) -> None:
    """Give a widget a style sheet whose fields are the colours of one of napari's themes."""
    if widget.property("theme") != theme:
        widget.setProperty("theme", theme)
        widget.setStyleSheet(style.format(**get_theme(theme).to_rgb_dict()))


def _dynamic_menu(owner: QWidget, fill: Callable[[QMenu], None]) -> QMenu:
    """Return a menu that ``fill`` rebuilds each time it opens."""
    menu = QMenu(owner)
    menu.setObjectName(_DYNAMIC_MENU_NAME)
    menu.setToolTipsVisible(True)
    menu.aboutToShow.connect(lambda: _clear_menu(menu))
    menu.aboutToShow.connect(lambda: fill(menu))
    return menu


def _clear_menu(menu: QMenu) -> None:
    for submenu in menu.findChildren(QMenu):  # `clear` would leave them alive.
        submenu.deleteLater()
    menu.clear()


def empty_menus(owner: QWidget) -> None:
    """Clear the closed dynamic menus of ``owner``, to free the layers that their entries hold."""
    for menu in owner.findChildren(QMenu, _DYNAMIC_MENU_NAME):
        if not menu.isVisible():
            _clear_menu(menu)


def add_action(
    menu: QMenu, label: str, chosen: Callable[[], object], tip: str = "", enabled: bool = True
) -> None:
    """Add a menu entry that calls ``chosen``. The ``label`` may be a user's text."""
    action = menu.addAction(label.replace("&", "&&"))  # Qt takes a lone & for a shortcut.
    action.setToolTip(tooltip(tip))
    action.setEnabled(enabled)
    action.triggered.connect(lambda *_: chosen())


def add_checkable_action(
    menu: QMenu,
    label: str,
    is_on: bool,
    switched: Callable[[bool], object],
    tip: str = "",
    enabled: bool = True,
) -> None:
    """Add a checkable menu entry that calls ``switched`` with its new state."""
    action = menu.addAction(label)
    action.setToolTip(tooltip(tip))
    action.setEnabled(enabled)
    action.setCheckable(True)
    action.setChecked(is_on)
    action.toggled.connect(switched)


class _ElidedComboBox(QComboBox):
    """A drop-down that, while closed, shows its entry up to any `DETAILS` mark, elided to fit."""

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
    """Return a drop-down of ``(label, value)`` options, which calls ``chosen`` on each change."""
    box = _ElidedComboBox()
    for label, value in options:
        box.addItem(label, value)
    box.setToolTip(tooltip(tip))
    box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(6)
    box.currentIndexChanged.connect(lambda *_: chosen())
    return box


def set_choice_silently(box: QComboBox, value: object) -> None:
    """Select ``value`` in a drop-down without emitting signals; select nothing if it is absent."""
    values = [box.itemData(index) for index in range(box.count())]
    with QSignalBlocker(box):
        box.setCurrentIndex(values.index(value) if value in values else -1)


def refill(box: QComboBox, options: list[tuple[str, Any]], value: object) -> None:
    """Replace a drop-down's entries and select ``value``, or else the first, without signals."""
    with QSignalBlocker(box):
        box.clear()
        for label, option in options:
            box.addItem(label, option)
    if value in [option for _, option in options]:
        set_choice_silently(box, value)


def row(*items: QWidget | str, shares: tuple[int, ...] = ()) -> QHBoxLayout:
    """Return a horizontal layout of ``items``, in which a string becomes a caption.

    The widgets share the width equally, unless ``shares`` gives their stretch factors.
    """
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
    """Give ``parent`` a vertical layout of ``items``, and return that layout."""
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
    """Ask for a file to read, and return its path, or None if the user cancels."""
    name, _ = QFileDialog.getOpenFileName(
        parent, title, str(folder or ""), f"{kinds};;All files (*)"
    )
    return Path(name) if name else None


def ask_save_name(
    parent: QWidget, title: str, suggestion: str, kinds: str
) -> tuple[Path, Path] | None:
    """Ask for a file to write, and return two paths, or None if the user cancels.

    The first path is as typed. The second has the chosen filter's extension if none was typed.
    """
    name, kind = QFileDialog.getSaveFileName(parent, title, suggestion, kinds)
    if not name:
        return None
    typed = Path(name)
    if typed.suffix:
        return typed, typed
    return typed, Path(name + _first_extension(kind or kinds))


def _first_extension(kinds: str) -> str:
    """Return a name filter's first extension: ".nii.gz" for "NIfTI (*.nii.gz *.nii)"."""
    after_star = kinds.partition("*")[2]
    patterns = after_star.partition(")")[0]
    return patterns.split()[0]


def ask_name(parent: QWidget, title: str, suggestion: str = "", about: str = "") -> str:
    """Ask for a name under the text ``about``, and return it, or "" if the user cancels."""
    label = "\n\n".join(filter(None, [textwrap.fill(about, 60), "Name:"]))
    name, accepted = QInputDialog.getText(parent, title, label, text=suggestion)
    return name.strip() if accepted else ""


def confirm(parent: QWidget, title: str, question: str) -> bool:
    """Ask a yes-or-no question in plain text, and return whether the answer is yes."""
    kinds = QMessageBox.StandardButton
    box = QMessageBox(QMessageBox.Icon.Question, title, question, kinds.Yes | kinds.No, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    return box.exec() == kinds.Yes
