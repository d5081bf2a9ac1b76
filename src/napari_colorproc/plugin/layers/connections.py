"""Connections to napari's events, which can all be undone at once."""

from collections.abc import Callable
from typing import Any

from napari.utils.events import EventEmitter


class Connections:
    """Those that one owner has made."""

    def __init__(self) -> None:
        self._made: list[tuple[EventEmitter, Callable[..., Any]]] = []

    def add(self, emitter: EventEmitter, callback: Callable[..., Any]) -> None:
        emitter.connect(callback)
        self._made.append((emitter, callback))

    def add_all(self, owner: object, names: str, callback: Callable[..., Any]) -> None:
        """Connect those of the named events that `owner` has."""
        for name in names.split():
            if (emitter := getattr(getattr(owner, "events", None), name, None)) is not None:
                self.add(emitter, callback)

    def clear(self) -> None:
        for emitter, callback in self._made:
            emitter.disconnect(callback)
        self._made.clear()


TRANSFORM_EVENTS = "scale translate rotate shear affine units"
