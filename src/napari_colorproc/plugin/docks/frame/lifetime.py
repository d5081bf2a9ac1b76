"""Telling a panel when it is docked, hidden, closed or destroyed, which napari does not."""

import weakref
from contextlib import suppress
from typing import TYPE_CHECKING, ClassVar

from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QDockWidget

from napari_colorproc.plugin.docks.frame.registry import tabify

if TYPE_CHECKING:
    from napari_colorproc.plugin.docks.frame.panel import AnyPanel


class DockWatcher(QObject):
    """napari tells a widget nothing when it is docked or closed, but gives it another parent."""

    def __init__(self, panel: "AnyPanel") -> None:
        super().__init__(panel.native)
        self._panel = weakref.ref(panel)
        panel.native.installEventFilter(self)
        panel.native.destroyed.connect(_ReleaseOnDestroy(panel))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        kind = event.type()
        if (
            kind in (QEvent.Type.ParentChange, QEvent.Type.Close)
            and (panel := self._panel()) is not None
        ):
            if kind == QEvent.Type.Close or watched.parent() is None:
                panel.close()
            elif isinstance(watched.parent(), QDockWidget):
                watched.parent().visibilityChanged.connect(self._on_visibility)
                watched.parent().toggleViewAction().toggled.connect(self._on_toggled)
                QTimer.singleShot(0, self._tabify)
        return False

    def _on_visibility(self, is_visible: bool) -> None:
        if (panel := self._panel()) is not None and not panel.is_closed:
            panel.set_in_front(is_visible)

    def _on_toggled(self, is_shown: bool) -> None:
        if is_shown and (panel := self._panel()) is not None and not panel.is_closed:
            QTimer.singleShot(0, self._raise)

    def _raise(self) -> None:
        if (frame := self.parent().parent()) is not None:
            frame.raise_()

    def _tabify(self) -> None:
        if (panel := self._panel()) is not None and not panel.is_closed:
            tabify(panel)


class _ReleaseOnDestroy:
    """Releases a panel whose window is destroyed with the dock still in it.

    It is kept alive until then: Qt would call it even after Python had collected it, and crash.
    """

    _waiting: ClassVar[set["_ReleaseOnDestroy"]] = set()

    def __init__(self, panel: "AnyPanel") -> None:
        self._panel = weakref.ref(panel)
        self._waiting.add(self)

    def __call__(self, *_: object) -> None:
        self._waiting.discard(self)
        if (panel := self._panel()) is not None and not panel.is_closed:
            with suppress(RuntimeError):
                panel.release()
