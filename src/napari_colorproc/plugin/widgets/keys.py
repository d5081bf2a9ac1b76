"""Keys that work anywhere in napari's window, except in a text field."""

from collections.abc import Callable

from qtpy.QtCore import QEvent, QObject
from qtpy.QtGui import QKeySequence, QShortcut
from qtpy.QtWidgets import QApplication, QWidget


class Keys(QObject):
    """A group of shortcuts. While they are on, they come before napari's own."""

    def __init__(self, owner: QWidget) -> None:
        super().__init__(owner)
        self._shortcuts: list[QShortcut] = []
        self._on_release: Callable[[], object] | None = None
        self._is_on = False

    def add(
        self, keys: str, press: Callable[[], object], release: Callable[[], object] | None = None
    ) -> None:
        shortcut = QShortcut(QKeySequence(keys), self.parent())
        shortcut.setAutoRepeat(release is None)
        shortcut.setEnabled(self._is_on)
        shortcut.activated.connect(lambda: self._press(press, release))
        self._shortcuts.append(shortcut)

    def turn(self, is_on: bool) -> None:
        self._is_on = is_on
        for shortcut in self._shortcuts:
            shortcut.setEnabled(is_on)

    def clear(self) -> None:
        self._release()
        for shortcut in self._shortcuts:
            shortcut.setEnabled(False)
            shortcut.activated.disconnect()
        self._shortcuts = []

    def _press(self, press: Callable[[], object], release: Callable[[], object] | None) -> None:
        self._release()
        press()
        if release is not None:  # a shortcut does not tell of its release
            self._on_release = release
            QApplication.instance().installEventFilter(self)

    def _release(self) -> None:
        release, self._on_release = self._on_release, None
        if release is not None:
            QApplication.instance().removeEventFilter(self)
            release()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        is_up = event.type() == QEvent.Type.KeyRelease and not event.isAutoRepeat()
        if is_up or event.type() == QEvent.Type.ApplicationDeactivate:
            self._release()
        return False
