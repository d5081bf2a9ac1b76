"""`Workspace`: what outlives a viewer's docks, so that closing one loses nothing."""

import weakref
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from napari.components import ViewerModel

from napari_colorproc.plugin.examples.book import ExampleBook
from napari_colorproc.plugin.layers.source import ReadAs
from napari_colorproc.plugin.layers.undo import Undoable
from napari_colorproc.plugin.study.open_study import OpenStudy


@dataclass
class Workspace:
    """It must not refer to its viewer, with which it is freed."""

    settings: dict[str, Undoable[Any]] = field(default_factory=dict)
    """By the dock's title."""
    examples: dict[str, ExampleBook] = field(default_factory=dict)
    """By what the classes are called: "class" or "stain"."""
    readings: dict[tuple[str, ...], ReadAs] = field(default_factory=dict)
    """How the user said to read an image, by the ids of its layers."""
    last_images: dict[str, object] = field(default_factory=dict)
    """What each dock's settings were last made to suit."""
    results: defaultdict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """The ids of the layers that each dock has made."""

    def book(self, noun: str = "class") -> ExampleBook:
        return self.examples.setdefault(noun, ExampleBook(noun))

    @cached_property
    def study(self) -> OpenStudy:
        return OpenStudy(self.book())


_workspaces: dict[int, Workspace] = {}


def workspace_of(viewer: ViewerModel) -> Workspace:
    if id(viewer) not in _workspaces:
        _workspaces[id(viewer)] = Workspace()
        weakref.finalize(viewer, _workspaces.pop, id(viewer))
    return _workspaces[id(viewer)]
