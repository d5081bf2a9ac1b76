"""Arrays that are read window by window: stacked, resampled and cached views of others."""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.threads import parallel_map
from napari_colorproc.core.tiling.windows import Array, Window

_CACHE_BYTES = 96 << 20


class WindowedArray:
    """An array with its channels last, whose pixels are made when slices of it are asked for."""

    def __init__(self, shape: Sequence[int], dtype: Any, block: Sequence[int] | None) -> None:
        self.shape = tuple(int(size) for size in shape)
        self.dtype = np.dtype(dtype)
        self.ndim = len(self.shape)
        self.chunks = None if block is None else (*block, self.shape[-1])
        """None if the array is to be computed at once, as its source is in memory."""

    def read(self, window: Window) -> Array:
        raise NotImplementedError

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[()], dtype=dtype)

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        parts = (*key, *windows.whole(self.shape)[len(key) :])
        spans = [part.indices(size) for part, size in zip(parts, self.shape, strict=True)]
        window = tuple(slice(start, max(start, stop)) for start, stop, _ in spans[:-1])
        steps = tuple(slice(None, None, step) for _, _, step in spans[:-1])
        return self.read(window)[(*steps, slice(*spans[-1]))]


class StackedArray(WindowedArray):
    """The channels of several arrays of one size, side by side."""

    def __init__(self, parts: Sequence[Any]) -> None:
        shape = (*parts[0].shape[:-1], sum(part.shape[-1] for part in parts))
        block = next(filter(None, map(windows.block_shape, parts)), None)
        super().__init__(shape, np.result_type(*(part.dtype for part in parts)), block)
        self._parts = parts

    def read(self, window: Window) -> Array:
        return np.concatenate([windows.read(part, window) for part in self._parts], axis=-1)


class MappedArray(WindowedArray):
    """An array whose pixels go through a function as they are read."""

    def __init__(self, source: Any, function: Callable[[Array], Array]) -> None:
        probe = function(np.zeros((1,) * (source.ndim - 1) + source.shape[-1:], source.dtype))
        super().__init__(
            (*source.shape[:-1], probe.shape[-1]), probe.dtype, windows.block_shape(source)
        )
        self._source, self._function = source, function

    def read(self, window: Window) -> Array:
        return self._function(windows.read(self._source, window))


def mapped(level: Any, function: Callable[[Array], Array]) -> Any:
    """A function of each pixel: at once for an array in memory, and else as it is read."""
    return function(level) if isinstance(level, np.ndarray) else MappedArray(level, function)


class ResampledArray(WindowedArray):
    """An array at another size, from the nearest pixels."""

    def __init__(self, source: Any, shape: Sequence[int]) -> None:
        super().__init__((*shape, source.shape[-1]), source.dtype, None)
        self._source = source

    def read(self, window: Window) -> Array:
        picks = [
            (2 * np.arange(part.start, part.stop) + 1) * old // (2 * new)
            for part, old, new in zip(window, self._source.shape, self.shape, strict=False)
        ]
        pixels = windows.read(self._source, tuple(slice(at[0], at[-1] + 1) for at in picks))
        for axis, at in enumerate(picks):
            if self.shape[axis] != self._source.shape[axis]:
                pixels = pixels.take(at - at[0], axis=axis)
        return pixels


class ChunkedArray(WindowedArray):
    """An array that is costly to load, chunk by chunk. It keeps the chunks last used."""

    def __init__(self, shape: Sequence[int], dtype: Any, block: Sequence[int]) -> None:
        super().__init__(shape, dtype, block)
        self._block = tuple(block)
        self._capacity = _CACHE_BYTES // (math.prod(block) * shape[-1] * self.dtype.itemsize)
        self._cache: OrderedDict[tuple[int, ...], Array] = OrderedDict()
        self._lock = threading.Lock()

    def load(self, chunk: Window) -> Array:
        raise NotImplementedError

    def read(self, window: Window) -> Array:
        def held(part: Window) -> Array:
            starts = tuple(p.start - p.start % n for p, n in zip(part, self._block, strict=True))
            sides = zip(starts, self._block, self.shape, strict=False)
            chunk = tuple(slice(start, min(start + size, end)) for start, size, end in sides)
            return self._remembered(starts, chunk)[windows.relative(part, chunk)]

        def fill(part: Window) -> None:
            out[windows.relative(part, window)] = held(part)

        parts = windows.split(window, self._block)
        if len(parts) == 1:
            return held(window)
        out = np.empty((*windows.shape_of(window), self.shape[-1]), self.dtype)
        parallel_map(fill, parts)
        return out

    def _remembered(self, key: tuple[int, ...], chunk: Window) -> Array:
        with self._lock:
            if key in self._cache:
                self._cache.move_to_end(key)
                return self._cache[key]
        pixels = windows.frozen(self.load(chunk))
        with self._lock:
            self._cache[key] = pixels
            if len(self._cache) > self._capacity:
                self._cache.popitem(last=False)
        return pixels

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_cache": OrderedDict(), "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state | {"_lock": threading.Lock()}


class CachedArray(ChunkedArray):
    """Another array, with its last used chunks kept in memory."""

    def __init__(self, source: Any, block: Sequence[int]) -> None:
        super().__init__(source.shape, source.dtype, block)
        self._source = source

    def load(self, chunk: Window) -> Array:
        return windows.read(self._source, chunk)
