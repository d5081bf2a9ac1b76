"""Connections to napari's events, which can all be undone at once."""

from collections.abc import Callable
from typing import Any


class Connections:
    def __init__(self) -> None:
        self._made: list[tuple[Any, Callable[..., Any]]] = []

    def add(self, emitter: Any, callback: Callable[..., Any]) -> None:
        emitter.connect(callback)
        self._made.append((emitter, callback))

    def add_all(self, owner: Any, names: str, callback: Callable[..., Any]) -> None:
        """Connect those of the named events that `owner` has."""
        for name in names.split():
            if hasattr(owner.events, name):
                self.add(getattr(owner.events, name), callback)

    def clear(self) -> None:
        for emitter, callback in self._made:
            emitter.disconnect(callback)
        self._made.clear()


TRANSFORM_EVENTS = "scale translate rotate shear affine units"
