"""`Undoable`: a frozen value, with those that came before and after it."""

import itertools
import time
from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

T = TypeVar("T")

_MOST_STEPS = 200
_SAME_GESTURE_SECONDS = 0.8
_clock = itertools.count(1)


class Undoable(Generic[T]):
    """Steps are numbered across all of these, so that undo can find the newest of several."""

    def __init__(self, value: T) -> None:
        self.value = value
        self.past: list[tuple[int, T]] = []
        self.future: list[tuple[int, T]] = []
        self._last: tuple[Hashable, float] = (None, 0)

    def commit(self, value: T, gesture: Hashable = None) -> None:
        """Changes of one `gesture` that follow closely, as those of a slider do, are one step."""
        now, (before, then) = time.monotonic(), self._last
        if gesture is None or gesture != before or now - then > _SAME_GESTURE_SECONDS:
            self.past = [*self.past[-_MOST_STEPS:], (next(_clock), self.value)]
        self.value, self.future, self._last = value, [], (gesture, now)

    def forget(self) -> None:
        self.past, self.future, self._last = [], [], (None, 0)

    def step(self, *, back: bool) -> None:
        source, target = (self.past, self.future) if back else (self.future, self.past)
        target.append((next(_clock), self.value))
        self.value, self._last = source.pop()[1], (None, 0)


def newest(values: Iterable[Undoable[T]], *, back: bool) -> Undoable[T] | None:
    """The one whose turn it is to be undone, or redone."""
    turns = {steps[-1][0]: one for one in values if (steps := one.past if back else one.future)}
    return turns[max(turns)] if turns else None
