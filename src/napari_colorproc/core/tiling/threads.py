"""Spreading blocks over the cores, with progress and cancellation."""

import os
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field
from functools import cache
from typing import Any, TypeVar

from napari_colorproc.core.errors import ColorProcWarning

T = TypeVar("T")
R = TypeVar("R")


class CancelledError(Exception):
    """The work was cancelled through its `Watcher`."""


@dataclass
class Watcher:
    """Lets another thread follow and stop the work done inside `watched`."""

    cancelled: threading.Event = field(default_factory=threading.Event)
    fraction: float = 0.0
    """How much of the current pass over the image is done."""
    overall: float | None = None
    """How much of the whole job is done, if the job has said so with `report`."""
    words: str = ""
    """What the job is doing, for one who waits."""
    warnings: list[str] = field(default_factory=list)


_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_serial: ContextVar[bool] = ContextVar("serial", default=False)


@contextmanager
def _setting(variable: ContextVar[Any], value: object) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def watched(watcher: Watcher) -> Any:
    """A context in which all work reports to `watcher`."""
    return _setting(_watcher, watcher)


def serial() -> Any:
    """A context in which work stays on this thread, because the caller is already parallel."""
    return _setting(_serial, True)


def current_watcher() -> Watcher | None:
    return _watcher.get()


def raise_if_cancelled() -> None:
    """For long loops that do not go through `parallel_map`."""
    watcher = _watcher.get()
    if watcher is not None and watcher.cancelled.is_set():
        raise CancelledError


def report(fraction: float | None, words: str = "") -> None:
    """Say how far a job of many passes has come, and what it is doing."""
    if (watcher := _watcher.get()) is not None:
        watcher.overall, watcher.words = fraction, words


def warn(message: str) -> None:
    """Tell the user that a result may mislead: through the watcher, or as a Python warning."""
    watcher = _watcher.get()
    if watcher is None:
        warnings.warn(message, ColorProcWarning, stacklevel=2)
    elif message not in watcher.warnings:
        watcher.warnings.append(message)


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(core_count(), thread_name_prefix="colorproc")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a child inherits no threads


def parallel_map(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """`function` of each item, in order, using all cores.

    The calling thread works too, so a preview never waits behind a long job in the pool.
    """
    if len(items) < 2 or _serial.get():
        return [_checked(function, item) for item in items]

    results: list[Any] = [None] * len(items)
    waiting = iter(range(len(items)))
    failed = threading.Event()
    watcher = _watcher.get()

    def work() -> None:
        with serial():
            for index in waiting:
                if failed.is_set():
                    return
                try:
                    results[index] = _checked(function, items[index])
                except BaseException:
                    failed.set()
                    raise
                if watcher is not None:
                    watcher.fraction = (index + 1) / len(items)

    helper_count = min(core_count(), len(items)) - 1
    helpers = [_pool().submit(copy_context().run, work) for _ in range(helper_count)]
    try:
        work()
    finally:
        errors = [helper.exception() for helper in helpers if not helper.cancel()]
    for error in errors:
        if error is not None:
            raise error
    return results


def _checked(function: Callable[[T], R], item: T) -> R:
    raise_if_cancelled()
    return function(item)
