"""Results as dask arrays."""

import copy
import uuid
from dataclasses import replace
from itertools import accumulate
from typing import Any

import dask.array as da
import numpy as np
from dask.array.overlap import ensure_minimum_chunksize, overlap
from dask.delayed import delayed

from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.threads import serial
from napari_colorproc.core.tiling.tiled_array import Once, TiledArray
from napari_colorproc.core.tiling.windows import Array, Window


def to_dask(level: Any) -> Any:
    """A level as a dask array. Nothing is computed."""
    if isinstance(level, da.Array):
        return level
    if isinstance(level, TiledArray) and _starts_from_dask(level):
        return _extend_graph(level)
    block = windows.block_shape(level) or (*(1,) * (level.ndim - 3), 1024, 1024)
    return da.from_array(
        level,
        chunks=(*block, level.shape[-1]),
        name=_unique_name(),
        fancy=False,
        getitem=_read_chunk,
        meta=np.empty((0,) * level.ndim, level.dtype),
    )


def _unique_name() -> str:
    # napari caches chunks by name, so no two results may share one.
    return f"colorproc-{uuid.uuid4().hex}"


def _read_chunk(level: Any, key: Window, *_: object, **__: object) -> Array:
    """Unlike dask's own getter, this is not merged with later indexing: it gets whole chunks."""
    with serial():
        return windows.read(level, key)


def _starts_from_dask(level: Any) -> bool:
    # A halo that widens on demand has no useful fixed depth, so it is read window by window.
    while isinstance(level, TiledArray) and level.tile_map.first_halo is None:
        level = level.source
    return isinstance(level, da.Array)


def _extend_graph(level: TiledArray) -> Any:
    source = to_dask(level.source)
    chunks = [*source.chunks[:-1], (source.shape[-1],)]
    depth = dict.fromkeys(range(source.ndim), 0)
    for axis in (source.ndim - 3, source.ndim - 2):
        if level.tile_map.halo >= source.shape[axis]:
            chunks[axis] = (source.shape[axis],)
        elif level.tile_map.halo:
            chunks[axis] = ensure_minimum_chunksize(level.tile_map.halo, chunks[axis])
            depth[axis] = level.tile_map.halo if len(chunks[axis]) > 1 else 0
    source = source.rechunk(tuple(chunks))
    if any(depth.values()):
        source = overlap(source, depth=depth, boundary="none")
    fitted = delayed(level.fitted, name=_unique_name())()
    return da.map_blocks(
        _ChunkTask(level, chunks[:-1]),
        source,
        fitted,
        name=_unique_name(),
        chunks=(*chunks[:-1], (level.shape[-1],)),
        dtype=level.dtype,
        meta=np.empty((0,) * level.ndim, level.dtype),
    )


class _ChunkTask:
    """Computes one chunk of a result from the chunk of its source, halo included."""

    def __init__(self, level: TiledArray, chunks: list[tuple[int, ...]]) -> None:
        self.level = copy.copy(level)
        self.level.source = self.level.chunks = None
        self.level.fitted = Once(None)
        self.level.tile_map = replace(level.tile_map, fit=None, prepare=dict, legend=None)
        self.edges = [[0, *accumulate(sizes)] for sizes in chunks]

    def __call__(self, pixels: Array, fitted: Any, block_id: tuple[int, ...] = ()) -> Array:
        core = tuple(slice(*at[i : i + 2]) for at, i in zip(self.edges, block_id, strict=False))
        level = copy.copy(self.level)
        level.source = _Chunk(pixels, windows.grow(core, level.tile_map.halo, level.shape[:-1]))
        level.fitted = Once(lambda: fitted)
        with serial():
            return level[core]


class _Chunk:
    """Pixels that answer to windows of the whole level that they were cut from."""

    def __init__(self, pixels: Array, window: Window) -> None:
        self.pixels, self.window = pixels, window

    def __getitem__(self, window: Window) -> Array:
        return self.pixels[windows.relative(window, self.window)]
