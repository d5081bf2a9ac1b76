"""Starting background threads, and keeping garbage collection on the GUI thread meanwhile.

Python collects on whichever thread happens to allocate. Qt widgets that are collected on another
thread can crash the process, and a full collection in the middle of a drag is a visible stall.
"""

import gc
import threading
from collections.abc import Callable

from qtpy.QtCore import QCoreApplication, QTimer

_TICK_MILLISECONDS = 200
_TICKS_A_FULL_COLLECTION = 150


class _Collector:
    """Stands in for automatic collection, from a thread's start until all threads have ended."""

    def __init__(self) -> None:
        self._threads: list[threading.Thread] = []
        self._timer: QTimer | None = None
        self._ticks = 0

    def cover(self, thread: threading.Thread) -> None:
        application = QCoreApplication.instance()
        if self._timer is None and application is not None and gc.isenabled():
            gc.disable()
            self._timer, self._ticks = QTimer(), 0
            self._timer.timeout.connect(self._tick)
            self._timer.start(_TICK_MILLISECONDS)
            application.aboutToQuit.connect(self._hand_back)
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]

    def _tick(self) -> None:
        self._ticks += 1
        gc.collect(1 if self._ticks % _TICKS_A_FULL_COLLECTION else 2)
        if not any(thread.is_alive() for thread in self._threads):
            self._hand_back()

    def _hand_back(self) -> None:
        if self._timer is not None and (application := QCoreApplication.instance()) is not None:
            application.aboutToQuit.disconnect(self._hand_back)
            self._timer.stop()
            self._timer = None
            gc.enable()


_collector = _Collector()


def start_thread(work: Callable[[], object], name: str) -> None:
    """Call this on the GUI thread."""
    thread = threading.Thread(target=work, name=name)
    _collector.cover(thread)
    thread.start()
