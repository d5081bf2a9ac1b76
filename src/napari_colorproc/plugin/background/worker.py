"""Running jobs off the GUI thread, where the latest request wins."""

import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

from qtpy.QtCore import QObject, Qt, Signal

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling.threads import (
    CancelledError,
    Watcher,
    current_watcher,
    raise_if_cancelled,
    watched,
)
from napari_colorproc.plugin.background.threads import start_thread

Update = Callable[[], object]
Job = Callable[[], Iterator[Update]]
"""A generator that works on the worker's thread, and yields what to do on the GUI thread."""

# A job may finish its first picture if that is quick, or a drag would show none at all.
_PATIENCE = 0.25
_log = logging.getLogger("napari_colorproc")


@dataclass(eq=False)
class _Running:
    """A job that has a thread."""

    job: Job
    watcher: Watcher = field(default_factory=Watcher)
    started: float = field(default_factory=time.monotonic)
    is_superseded: bool = False
    has_shown: bool = False
    is_discarded: bool = False


def pause(seconds: float) -> None:
    """In a job: wait, so that what follows is skipped if a newer request comes meanwhile."""
    if (watcher := current_watcher()) is not None:
        watcher.cancelled.wait(seconds)
    raise_if_cancelled()


def plain_words(error: Exception) -> str:
    if isinstance(error, ColorProcError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory. Save the result to a file, or work on a region."
    _log.error("Unexpected error", exc_info=error)
    return f"That did not work: {error or type(error).__name__}"


class Worker(QObject):
    """It has a thread only while it has a job."""

    failed = Signal(object)
    _sent = Signal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self._running: _Running | None = None
        self._next: Job | None = None
        self._sent.connect(self._receive, Qt.ConnectionType.QueuedConnection)

    @property
    def is_busy(self) -> bool:
        return self._running is not None

    @property
    def seconds_waited(self) -> float:
        """How long the running job has gone with nothing to show."""
        running = self._running
        return 0 if running is None or running.has_shown else time.monotonic() - running.started

    @property
    def fraction(self) -> float:
        watcher = self._running.watcher if self._running else Watcher()
        return watcher.fraction if watcher.overall is None else watcher.overall

    @property
    def words(self) -> str:
        """What the running job says that it is doing."""
        return (self._running and self._running.watcher.words) or "Working…"

    def submit(self, job: Job) -> None:
        self._next = job
        if self._running is None:
            self._start()
            return
        self._running.is_superseded = True
        if self._running.has_shown or self.seconds_waited > _PATIENCE:
            self._running.watcher.cancelled.set()

    def cancel(self) -> None:
        """Stop, and drop all that has not been shown yet."""
        self._next = None
        if self._running is not None:
            self._running.is_discarded = True
            self._running.watcher.cancelled.set()

    def _start(self) -> None:
        job, self._next = self._next, None
        self._running = None if job is None else _Running(job)
        if self._running is not None:
            start_thread(partial(self._work, self._running), "colorproc-dock")

    def _work(self, running: _Running) -> None:
        try:
            with watched(running.watcher):
                for update in running.job():
                    running.has_shown = True
                    self._sent.emit(running, update)
                    if running.is_superseded or running.is_discarded:
                        break
        except CancelledError:
            pass
        except Exception as error:
            if not running.is_superseded:
                self._sent.emit(running, partial(self.failed.emit, error))
        finally:
            self._sent.emit(running, None)

    def _receive(self, running: _Running, update: Update | None) -> None:
        if update is None:
            self._start()
        elif not running.is_discarded:
            try:
                update()
            except Exception as error:
                self.failed.emit(error)
