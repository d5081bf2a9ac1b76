"""`Shapes`: some objects of one plane as runs of pixels, which take little memory."""

from dataclasses import dataclass, replace

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.operations.objects import kernels

_MOST_PIXELS = 1 << 26
"""The most that a window may grow by, to hold its objects whole."""


@dataclass(frozen=True)
class Shapes:
    """All but `runs` is indexed by an object's number, from 1. Entry 0 is no object."""

    runs: Array
    """Rows of (y, start, stop, number)."""
    classes: Array
    areas: Array
    boxes: Array
    """Rows of (top, left, bottom, right), the last two exclusive."""
    firsts: Array
    """The flat index in the plane of the first pixel, which tells an object from all others."""

    @classmethod
    def of(cls, runs: Array, classes: Array, width: int) -> "Shapes":
        return cls(runs, classes, *kernels.extents(runs, len(classes), width))

    @classmethod
    def none(cls) -> "Shapes":
        return cls.of(np.empty((0, 4), np.int32), np.zeros(1, np.uint8), 1)

    def where(self, is_kept: Array) -> "Shapes":
        """Some of the objects, numbered anew in reading order."""
        kept = np.flatnonzero(is_kept[1:]) + 1
        kept = np.append(0, kept[np.argsort(self.firsts[kept])])
        numbers = np.zeros(len(self.classes), np.int32)
        numbers[kept] = np.arange(len(kept))
        own = numbers.take(self.runs[:, 3])
        runs = self.runs.compress(own > 0, axis=0)
        runs[:, 3] = own[own > 0]
        classes = self.classes[kept]
        classes[0] = 0
        return Shapes(runs, classes, self.areas[kept], self.boxes[kept], self.firsts[kept])

    def plus(self, other: "Shapes") -> "Shapes":
        runs = other.runs + np.array([0, 0, 0, len(self.classes) - 1], np.int32)
        return Shapes(
            np.concatenate([self.runs, runs]),
            np.concatenate([self.classes, other.classes[1:]]),
            np.concatenate([self.areas, other.areas[1:]]),
            np.concatenate([self.boxes, other.boxes[1:]]),
            np.concatenate([self.firsts, other.firsts[1:]]),
        )

    def with_classes(self, classes: Array) -> "Shapes":
        return replace(self, classes=classes)

    def meeting(self, window: Window) -> Array:
        """Which objects have a pixel in a window."""
        found = np.zeros(len(self.classes), bool)
        found[self.runs[runs_meeting(self.runs, window), 3]] = True
        return found

    def around(self, window: Window) -> Window:
        """A window, grown to hold all the objects."""
        rows, columns = window[-2:]
        boxes = np.vstack([self.boxes[1:], [rows.start, columns.start, rows.stop, columns.stop]])
        (top, left), (bottom, right) = boxes[:, :2].min(0).tolist(), boxes[:, 2:].max(0).tolist()
        if (bottom - top) * (right - left) > _MOST_PIXELS + np.prod(windows.shape_of(window)):
            raise ColorProcError(
                f"Objects that span {bottom - top} × {right - left} pixels are too large to "
                "measure. Set a maximum size, check which class is background, or use a "
                "smaller level of the image."
            )
        return (*window[:-2], slice(top, bottom), slice(left, right))

    def painted(self, window: Window, values: Array | None = None) -> Array:
        """A window's (y, x) pixels, with each object's entry of `values`, or else its number."""
        values = np.arange(len(self.classes), dtype=np.int32) if values is None else values
        out = np.zeros(windows.shape_of(window)[-2:], values.dtype)
        kernels.paint_runs(self.runs, values, window[-2].start, window[-1].start, out)
        return out


def runs_meeting(runs: Array, window: Window) -> Array:
    rows, columns = window[-2:]
    y, start, stop = runs[:, 0], runs[:, 1], runs[:, 2]
    return np.asarray(
        (y >= rows.start) & (y < rows.stop) & (start < columns.stop) & (stop > columns.start)
    )
