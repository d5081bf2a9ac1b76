"""Small widgets, so that all docks look alike."""

import html
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from magicgui.widgets import Widget
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPainter, QPaintEvent, QPixmap
from qtpy.QtWidgets import (
    QBoxLayout,
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QMenu,
    QPushButton,
    QTextEdit,
    QVBoxLayout,
    QWidget,
)
from superqt.utils import signals_blocked

from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.io.luts import LUT_ENDINGS

# Readable on the dark theme and on the light one.
_PROBLEM_STYLE = "color: #e8632b; font-weight: bold;"
_last_folder = [""]
LUT_FILES = f"Lookup tables and palettes ({' '.join(f'*{ending}' for ending in LUT_ENDINGS)})"
LUT_KINDS = {
    "ImageJ LUT": ".lut",
    "CSV": ".csv",
    "TSV": ".tsv",
    "GIMP palette": ".gpl",
    "Adobe color table": ".act",
    "Cube": ".cube",
}


class Text(QLabel):
    """Wrapped plain text, which takes no room while it is empty."""

    def __init__(self, text: str = "", *, small: bool = False) -> None:
        super().__init__()
        self._style = "font-size: 11px;" if small else ""
        self.setTextFormat(Qt.TextFormat.PlainText)  # a layer's name is never markup
        self.setWordWrap(True)
        self.setMinimumWidth(10)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setText(text)
        self.setStyleSheet(self._style)
        if not text:
            self.hide()

    def say(self, text: str, *, problem: bool = False) -> None:
        self.setText(text)
        if (style := self._style + _PROBLEM_STYLE * problem) != self.styleSheet():
            self.setStyleSheet(style)
        self.setVisible(bool(text))


def tip(text: str) -> str:
    """A tooltip that wraps, and shows its text as it is."""
    return f"<qt>{html.escape(text.replace('`', ''))}</qt>"


def button(text: str, tooltip: str, action: Callable[[], object] | None = None) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tip(tooltip))
    if action is not None:
        made.clicked.connect(lambda *_: action())
    return made


def toggle(text: str, tooltip: str) -> QPushButton:
    """A button that stays down, and shows it in either theme."""
    made = button(text, tooltip)
    made.setCheckable(True)
    made.setStyleSheet("QPushButton:checked { background: #0a6cc9; color: white; }")
    return made


def menu_button(
    text: str, tooltip: str, entries: Callable[[], Sequence[tuple[str, Callable[[], object]]]]
) -> QPushButton:
    """A button whose menu is filled each time that it opens."""
    made = button(text, tooltip)
    menu = QMenu(made)

    def fill() -> None:
        menu.clear()
        for title, action in entries():
            menu.addAction(title.replace("&", "&&")).triggered.connect(lambda *_, act=action: act())

    menu.aboutToShow.connect(fill)
    made.setMenu(menu)
    return made


def _box(layout: QBoxLayout, parts: Sequence[QWidget | Widget]) -> QWidget:
    box = QWidget()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    box.setLayout(layout)
    for part in parts:
        layout.addWidget(getattr(part, "native", part))
    return box


def row(*parts: QWidget | Widget) -> QWidget:
    return _box(QHBoxLayout(), parts)


def column(*parts: QWidget | Widget) -> QWidget:
    return _box(QVBoxLayout(), parts)


def pixmap(pixels: Array) -> QPixmap:
    """From (y, x, 3) colors that run from 0 to 1."""
    data = np.ascontiguousarray(np.rint(np.clip(pixels, 0, 1) * 255), np.uint8)
    height, width = data.shape[:2]
    return QPixmap.fromImage(
        QImage(data.tobytes(), width, height, 3 * width, QImage.Format.Format_RGB888).copy()
    )


class ColorBar(QWidget):
    """A strip of colors."""

    def __init__(self, tooltip: str, height: int = 14) -> None:
        super().__init__()
        self.colors: Array = np.zeros((1, 3))
        self.setFixedHeight(height)
        self.setToolTip(tip(tooltip))

    def set_colors(self, colors: Array) -> None:
        self.colors = colors
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        painter = QPainter(self)
        painter.drawPixmap(self.rect(), pixmap(self.colors[None]))
        painter.end()


def text_box(example: str) -> QTextEdit:
    """For a few lines of plain text."""
    box = QTextEdit()
    box.setAcceptRichText(False)
    box.setPlaceholderText(example)
    box.setFixedHeight(68)
    return box


def put_text(box: QTextEdit, text: str) -> None:
    """Silently, and with the cursor left where it is if nothing changes."""
    if box.toPlainText() != text:
        with signals_blocked(box):
            box.setPlainText(text)


def ask_to_open(parent: QWidget | None, title: str, kinds: str) -> str | None:
    return _remembered(
        QFileDialog.getOpenFileName(parent, title, _last_folder[0], f"{kinds};;All files (*)")[0]
    )


def ask_for_folder(parent: QWidget | None, title: str) -> str | None:
    return QFileDialog.getExistingDirectory(parent, title, _last_folder[0]) or None


def ask_to_save(parent: QWidget | None, title: str, name: str, kinds: dict[str, str]) -> str | None:
    """`kinds` gives each format's ending. The first is the default."""
    filters = {f"{kind} (*{ending})": ending for kind, ending in kinds.items()}
    stem = re.sub(r'[\\/:*?"<>|.]', "_", name)
    dialog = QFileDialog(parent, title, str(Path(_last_folder[0], stem)), ";;".join(filters))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    # Added by the dialog itself, so that it asks before it replaces a file of that name.
    dialog.setDefaultSuffix(next(iter(filters.values()))[1:])
    dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(filters[chosen][1:]))
    path = dialog.selectedFiles()[0] if dialog.exec() else ""
    dialog.deleteLater()
    return _remembered(path)


def _remembered(path: str) -> str | None:
    if path:
        _last_folder[0] = str(Path(path).parent)
    return path or None
