"""Knowing when a wait is for kernels that are compiled for the first time."""

from numba.core import event


class _Counter(event.Listener):
    """How many functions numba is in the middle of."""

    depth = 0

    def on_start(self, _: object) -> None:
        self.depth += 1

    def on_end(self, _: object) -> None:
        self.depth -= 1


_counter = _Counter()
event.register("numba:compile", _counter)


def is_compiling() -> bool:
    return _counter.depth > 0
