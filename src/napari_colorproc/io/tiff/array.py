"""One level of a TIFF file as an array that decodes only the tiles or strips that are read."""

import math
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from tifffile import TiffFile, TiffPageSeries

from napari_colorproc.core.image.inputs import ImageLike
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.array_views import ChunkedArray, WindowedArray
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.io.files import reading
from napari_colorproc.io.quiet import quiet_libraries
from napari_colorproc.io.tiff.ome import open_tiff

Picks: TypeAlias = tuple[int | slice, ...]
"""For each axis before y and x: one index, or a part from the start."""

_RAW_SIDE = 512


def channel_axis_of(axes: str) -> int | None:
    """Samples are the channels where there are any. A C axis beside them is then a stack's."""
    return next((axes.index(name) for name in "SCE" if name in axes), None)


class TiffArray(ChunkedArray):
    """It holds no file open, so it can be used from any thread, and sent to other processes."""

    def __init__(self, path: Path, tiff: TiffFile, level: TiffPageSeries) -> None:
        self._identity = next(
            (path, number, index)
            for number, series in enumerate(tiff.series)
            for index, own in enumerate(series.levels)
            if own is level
        )
        page, axes, shape = level.keyframe, level.axes, level.shape
        self._channel_axis = channel_axis_of(axes)
        sizes = [size for axis, size in enumerate(shape) if axis != self._channel_axis]
        channels = 1 if self._channel_axis is None else shape[self._channel_axis]
        self._raw = None
        if level.dataoffset is not None and not page.is_tiled:  # uncompressed, and in one piece
            self._raw = (level.dtype.newbyteorder(page.parent.byteorder), level.dataoffset, shape)
            piece = (_RAW_SIDE, _RAW_SIDE)
        else:
            piece = (
                (page.tilelength, page.tilewidth)
                if page.is_tiled
                else (page.rowsperstrip, sizes[-1])
            )
            self._pages = [
                None
                if frame is None
                else (frame.parent.filehandle.path, frame.dataoffsets, frame.databytecounts)
                for frame in level.pages
            ]
            numbers = np.arange(len(self._pages)).reshape(shape[: len(shape) - len(page.shape)])
            axis = self._channel_axis
            if axis is not None and axis < numbers.ndim:
                self._page_numbers = np.moveaxis(numbers, axis, -1)
            else:
                self._page_numbers = numbers[..., None]
            self._planes, self._decode = page.shaped[0], page.decode
            self._tables = {"jpegtables": page.jpegtables, "jpegheader": page.jpegheader}
        super().__init__((*sizes, channels), level.dtype, (*(1,) * (len(sizes) - 2), *piece))

    def __reduce__(self) -> Any:
        return _reopen, self._identity

    def load(self, chunk: Window) -> Array:
        try:
            with quiet_libraries():
                raw = self._raw
                return self._decoded(chunk) if raw is None else self._copied(chunk, *raw)
        except Exception:
            with reading(self._identity[0]):  # its looks at the file would slow each tile
                raise

    def _copied(self, chunk: Window, dtype: Any, offset: int, shape: tuple[int, ...]) -> Array:
        stored = np.memmap(self._identity[0], dtype, "r", offset, shape)
        axis = self._channel_axis
        view = stored[..., None] if axis is None else np.moveaxis(stored, axis, -1)
        return np.array(view[chunk], self.dtype)

    def _decoded(self, chunk: Window) -> Array:
        (height, width), (rows, columns) = windows.shape_of(chunk)[-2:], self._block[-2:]
        down, across = math.ceil(self.shape[-3] / rows), math.ceil(self.shape[-2] / columns)
        first = chunk[-2].start // rows * across + chunk[-1].start // columns
        numbers = self._page_numbers[tuple(part.start for part in chunk[:-2])]
        samples = self.shape[-1] // len(numbers) // self._planes
        parts = []
        for number in numbers:
            for index in range(first, self._planes * down * across, down * across):
                segment = self._segment(self._pages[number], index)
                is_absent = segment is None  # scanners leave out empty tiles
                parts.append(
                    np.zeros((height, width, samples), self.dtype)
                    if is_absent
                    else segment[0, :height, :width]
                )
        pixels = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
        return pixels[(np.newaxis,) * (len(chunk) - 2)]

    def _segment(self, page: Any, index: int) -> Any:
        if page is None or not page[2][index]:
            return None
        with Path(page[0]).open("rb", buffering=0) as file:
            file.seek(page[1][index])
            return self._decode(file.read(page[2][index]), index, **self._tables)[0]


def _reopen(path: Path, series: int, index: int) -> TiffArray:
    with reading(path), open_tiff(path) as tiff:
        return TiffArray(path, tiff, tiff.series[series].levels[index])


def part_of(level: ImageLike, picks: Picks) -> ImageLike:
    if all(pick == slice(None) for pick in picks):
        return level
    return level[picks] if isinstance(level, np.ndarray) else _Part(level, picks)


class _Part(WindowedArray):
    """Some planes of a lazy array."""

    def __init__(self, source: WindowedArray, picks: Picks) -> None:
        leading = np.empty(source.shape[: len(picks)], bool)[picks].shape
        block = source.chunks and (*(1,) * len(leading), *source.chunks[-3:-1])
        super().__init__((*leading, *source.shape[-3:]), source.dtype, block)
        self._source, self._picks = source, picks

    def read(self, window: Window) -> Array:
        parts = iter(window)
        leading = [slice(at, at + 1) if isinstance(at, int) else next(parts) for at in self._picks]
        pixels = self._source.read((*leading, *window[-2:]))
        return pixels.reshape(*windows.shape_of(window), self.shape[-1])
