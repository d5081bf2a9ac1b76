"""Streaming an image of any size as a pyramid, for the OME-TIFF and OME-Zarr writers."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.array_views import WindowedArray
from napari_colorproc.core.tiling.threads import parallel_map, report
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.io.files import PARTIAL_ENDING, remove

R = TypeVar("R")

TILE = 512
_BLOCK = 2048
FACTOR = 4
_COARSEST_SIDE = 1024
_OME_TYPES = {"bool": "uint8", "float16": "float32", "int64": "int32", "uint64": "uint32"}
"""OME has none of the first, which are saved as the second."""


def block_bands(level: Any) -> list[list[Window]]:
    """The blocks that a level is read in while it is saved, row by row."""
    shape, chunk = level.shape[:-1], windows.block_shape(level) or (1, 1)
    # Whole chunks of a Zarr, so that no two threads or machines write the same one.
    sides = [max(_BLOCK, 2 * TILE * math.ceil(size / (2 * TILE))) for size in chunk[-2:]]
    blocks = windows.plane_blocks(shape, *sides)
    return [list(band) for _, band in itertools.groupby(blocks, key=lambda block: block[:-1])]


class PackingArray(WindowedArray):
    """An array whose blocks may be made on other machines, and had better be packed there."""

    def packed(self, window: Window, pack: Callable[[Window, Array], R]) -> R:
        """`pack` of a block and its pixels. It can be pickled, and is the same for each block."""
        raise NotImplementedError


class _Spool(WindowedArray):
    """A coarser level, held on disk between its making and its saving."""

    def __init__(self, path: Path, shape: tuple[int, ...], dtype: Any) -> None:
        super().__init__(shape, dtype, None)
        self.path = path
        np.memmap(path, dtype, "w+", shape=shape)

    # Mapped anew each time, so that its pages do not stay in this process's memory.
    def read(self, window: Window) -> Array:
        return np.array(np.memmap(self.path, self.dtype, "r", shape=self.shape)[window])

    def write(self, window: Window, pixels: Array) -> None:
        if self.dtype.kind == "f" or pixels.any():  # it starts as zeros
            np.memmap(self.path, self.dtype, "r+", shape=self.shape)[window] = pixels


class Pyramid:
    """Gives each level's blocks in turn. Each level is reduced from the one before as it goes."""

    def __init__(self, raster: Raster, partial: Path) -> None:
        self._is_labels = raster.kind == "labels" or raster.dtype.kind == "b"
        self.dtype = np.dtype(_OME_TYPES.get(raster.dtype.name, raster.dtype))
        self.levels: list[Any] = [raster.levels[0]]
        while max((shape := self.levels[-1].shape)[-3:-1]) > _COARSEST_SIDE:
            coarser = (
                *shape[:-3],
                *(math.ceil(size / FACTOR) for size in shape[-3:-1]),
                shape[-1],
            )
            spool = partial.with_name(f"{partial.stem}-{len(self.levels)}{PARTIAL_ENDING}")
            self.levels.append(_Spool(spool, coarser, self.dtype))

    def stream(self, index: int, use: Callable[[Window, Array], R]) -> Iterator[list[R]]:
        """`use` of each block's pixels, a row of blocks at a time."""

        level, is_last = self.levels[index], index + 1 == len(self.levels)
        pack = functools.partial(_packed, use, self.dtype, self._is_labels, is_last)

        def visit(block: Window) -> R:
            if isinstance(level, PackingArray):
                used, reduced = level.packed(block, pack)
            else:
                used, reduced = pack(block, windows.read(level, block))
            if reduced is not None:
                plane = (slice(p.start // FACTOR, math.ceil(p.stop / FACTOR)) for p in block[-2:])
                self.levels[index + 1].write((*block[:-2], *plane), reduced)
            return used

        bands = block_bands(self.levels[index])
        for done, band in enumerate(bands, start=1):
            yield parallel_map(visit, band)
            if index == 0:
                report(0.95 * done / len(bands))


def _packed(
    use: Callable[[Window, Array], R],
    dtype: np.dtype[np.generic],
    is_labels: bool,
    is_last: bool,
    block: Window,
    given: Array,
) -> tuple[R, Array | None]:
    """`use` of a block, and its part of the next level."""
    pixels = given.astype(dtype, copy=False)
    if pixels.itemsize < given.itemsize and (pixels != given).any():
        raise ColorProcError("image holds integers past 32 bits, which OME files cannot.")
    return use(block, pixels), None if is_last else _reduced(pixels, is_labels)


def _reduced(pixels: Array, is_labels: bool) -> Array:
    extra = [(0, -size % FACTOR) for size in pixels.shape[-3:-1]]
    if any(after for _, after in extra):
        pixels = np.pad(pixels, [(0, 0)] * (pixels.ndim - 3) + [*extra, (0, 0)], mode="edge")
    if is_labels:
        return pixels[..., FACTOR // 2 :: FACTOR, FACTOR // 2 :: FACTOR, :].copy()
    rows = sum(
        pixels[..., i::FACTOR, :, :].astype(np.result_type(pixels.dtype, np.float32))
        for i in range(FACTOR)
    )
    mean = sum(np.asarray(rows)[..., i::FACTOR, :] for i in range(FACTOR)) / FACTOR**2
    return np.asarray(mean if pixels.dtype.kind == "f" else np.rint(mean)).astype(pixels.dtype)


@contextmanager
def pyramid_of(raster: Raster, partial: Path) -> Iterator[Pyramid]:
    pyramid = Pyramid(raster, partial)
    try:
        yield pyramid
    finally:
        for spool in pyramid.levels[1:]:
            remove(spool.path)
