"""What the instruments' readers share: an open file, lazy levels of planes, and their gaps."""

import math
import threading
import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from napari_colorproc.core.image.white_level import default_white_level
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.array_views import ChunkedArray
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.io.files import reading
from napari_colorproc.io.picture import Calibration, Contents, Sizes, check_size
from napari_colorproc.io.scenes import Scene, find_scene, scene_names

_LAZY_BYTES = 1 << 24
_MOST_SIDE_OF_ONE_LEVEL = 4096
_CHUNK_SIDE = 1024


class Closable(Protocol):
    def close(self) -> None: ...


File = TypeVar("File", bound=Closable)


class Handle(Generic[File]):
    """A file that is opened when first needed in each process, and closed with its last user."""

    def __init__(self, opener: Callable[[str], File], path: Path) -> None:
        self._opener, self._path = opener, path
        self._file: File | None = None
        self.lock = threading.RLock()

    def get(self) -> File:
        with self.lock:
            if self._file is None:
                self._file = self._opener(str(self._path))
                weakref.finalize(self, self._file.close)
            return self._file

    def __reduce__(self) -> tuple[object, ...]:
        return Handle, (self._opener, self._path)


@dataclass(frozen=True)
class Layout:
    """One scene as it is stored."""

    times: int
    depth: int
    height: int
    width: int
    channels: int
    dtype: np.dtype[Any]
    is_rgb: bool
    has_gaps: bool
    bits: int | None = None
    is_read_by_plane: bool = False
    """Whether a part of a plane costs as much as all of it."""

    @property
    def stack(self) -> dict[str, int]:
        return {axis: size for axis, size in (("t", self.times), ("z", self.depth)) if size > 1}

    @property
    def white(self) -> float | None:
        if self.dtype.kind == "f":
            return None
        is_stated = self.bits and 0 < self.bits <= 8 * self.dtype.itemsize
        return 2.0**self.bits - 1 if self.bits and is_stated else default_white_level(self.dtype)


class Planes(Protocol):
    """A scene's pixels. It pickles, and is read from any thread."""

    path: Path
    layout: Layout

    def read(self, t: int, z: int, window: Window, step: int) -> tuple[Array, Array]:
        """A window of the plane that is `step` times smaller, and which values were recorded.

        The first is (y, x, channels), and the second broadcasts to it.
        """


class PlaneArray(ChunkedArray):
    """One level of a scene. Gaps are transparent in RGB, and NaN in other data."""

    def __init__(self, planes: Planes, step: int) -> None:
        self._planes, self._step = planes, step
        layout = planes.layout
        plane = (layout.height // step, layout.width // step)
        channels, dtype = layout.channels, layout.dtype
        if layout.has_gaps and layout.is_rgb:
            channels += 1
        elif layout.has_gaps:
            dtype = np.result_type(dtype, np.float32)
        block = plane if layout.is_read_by_plane else [min(side, _CHUNK_SIDE) for side in plane]
        stack = layout.stack.values()
        super().__init__((*stack, *plane, channels), dtype, (*(1 for _ in stack), *block))

    def load(self, chunk: Window) -> Array:
        layout = self._planes.layout
        at = {axis: part.start for axis, part in zip(layout.stack, chunk, strict=False)}
        with reading(self._planes.path):
            pixels, known = self._planes.read(
                at.get("t", 0), at.get("z", 0), chunk[-2:], self._step
            )
        if layout.has_gaps and layout.is_rgb:
            opaque = np.broadcast_to(known, pixels.shape).all(axis=-1, keepdims=True)
            alpha = (opaque * (layout.white or 1)).astype(self.dtype)
            pixels = np.concatenate([pixels, alpha], axis=-1)
        elif layout.has_gaps:
            pixels = np.where(known, pixels.astype(self.dtype), np.nan)
        return pixels[(np.newaxis,) * len(at)]


def every(step: int, window: Window) -> Window:
    """The pixels of a whole plane that stand for a window of the one `step` times smaller."""
    return tuple(slice(part.start * step + step // 2, part.stop * step, step) for part in window)


def lengths(steps: Mapping[str, float | None]) -> Sizes:
    """From micrometers, and seconds for "t". Files write 0 for what they do not know."""
    return {
        axis: (float(f"{abs(step):.12g}"), "s" if axis == "t" else "µm")
        for axis, step in steps.items()
        if step and math.isfinite(step)
    }


def choose(stated: Sequence[str], scene: Scene, main: int = 0) -> tuple[tuple[str, ...], int]:
    """The scenes' names, and the number of the one to read. A nameless only one is the file."""
    if len(stated) == 1 and not stated[0]:
        return (), 0
    names = scene_names(stated)
    return names, find_scene(names, scene, main)


def contents_from(planes: Planes, sizes: Sizes) -> Contents:
    """A small scene is read at once. A wide one gets a pyramid."""
    layout = planes.layout
    plane = (layout.height, layout.width)
    check_size((layout.times, layout.depth, *plane, layout.channels), plane)
    finest, steps = PlaneArray(planes, 1), [1]
    if max(plane) > _MOST_SIDE_OF_ONE_LEVEL and not layout.is_read_by_plane:
        while max(plane) > steps[-1] * _CHUNK_SIDE and min(plane) >= 2 * steps[-1]:
            steps.append(2 * steps[-1])
    calibration = Calibration.of((*layout.stack, "y", "x"), sizes)
    levels = [finest, *(PlaneArray(planes, step) for step in steps[1:])]
    contents = Contents(levels, layout.is_rgb, calibration, layout.white)
    if math.prod(finest.shape) * finest.dtype.itemsize <= _LAZY_BYTES:
        contents.levels = [np.array(finest.read(windows.whole(finest.shape[:-1])))]
    if finest.dtype != layout.dtype:
        contents.stored_dtype = layout.dtype.name
    if layout.has_gaps:
        mark = "transparent" if layout.is_rgb else "NaN"
        contents.notes.append(f"Parts of the image were not recorded. They are {mark}.")
    return contents
