"""Streaming an image of any size to pyramidal OME-TIFF or OME-Zarr."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from napari_colorproc.core import windows
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.legend import Channel
from napari_colorproc.core.pixel_size import UNIT_NAMES
from napari_colorproc.core.raster import Raster
from napari_colorproc.core.threads import parallel_map, report
from napari_colorproc.core.views import WindowedArray
from napari_colorproc.core.white import SHALLOW_LEVELS
from napari_colorproc.core.windows import Array, Window
from napari_colorproc.io.files import PARTIAL_ENDING, remove
from napari_colorproc.io.ome_zarr import RGB_COLORS
from napari_colorproc.io.picture import Calibration

R = TypeVar("R")

_TILE = 512
_BLOCK = 2048
_FACTOR = 4
_COARSEST_SIDE = 1024
_OME_TYPES = {"bool": "uint8", "float16": "float32", "int64": "int32", "uint64": "uint32"}
"""OME has none of the first, which are saved as the second."""


def block_bands(level: Any) -> list[list[Window]]:
    """The blocks that a level is read in while it is saved, row by row."""
    shape, chunk = level.shape[:-1], windows.block_shape(level) or (1, 1)
    sides = [max(_BLOCK, _TILE * math.ceil(size / _TILE)) for size in chunk[-2:]]
    blocks = windows.plane_blocks(shape, *sides)
    return [list(band) for _, band in itertools.groupby(blocks, key=lambda block: block[:-1])]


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
        np.memmap(self.path, self.dtype, "r+", shape=self.shape)[window] = pixels


class _Pyramid:
    """Gives each level's blocks in turn. Each level is reduced from the one before as it goes."""

    def __init__(self, raster: Raster, partial: Path) -> None:
        self._is_labels = raster.kind == "labels" or raster.dtype.kind == "b"
        self.dtype = np.dtype(_OME_TYPES.get(raster.dtype.name, raster.dtype))
        self.levels: list[Any] = [raster.levels[0]]
        while max((shape := self.levels[-1].shape)[-3:-1]) > _COARSEST_SIDE:
            coarser = (
                *shape[:-3],
                *(math.ceil(size / _FACTOR) for size in shape[-3:-1]),
                shape[-1],
            )
            spool = partial.with_name(f"{partial.stem}-{len(self.levels)}{PARTIAL_ENDING}")
            self.levels.append(_Spool(spool, coarser, self.dtype))

    def stream(self, index: int, use: Callable[[Window, Array], R]) -> Iterator[list[R]]:
        """`use` of each block's pixels, a row of blocks at a time."""

        def visit(block: Window) -> R:
            given = windows.read(self.levels[index], block)
            pixels = given.astype(self.dtype, copy=False)
            if pixels.itemsize < given.itemsize and (pixels != given).any():
                raise ColorProcError("image holds integers past 32 bits, which OME files cannot.")
            if index + 1 < len(self.levels):
                plane = (slice(p.start // _FACTOR, math.ceil(p.stop / _FACTOR)) for p in block[-2:])
                self.levels[index + 1].write((*block[:-2], *plane), self._reduced(pixels))
            return use(block, pixels)

        bands = block_bands(self.levels[index])
        for done, band in enumerate(bands, start=1):
            yield parallel_map(visit, band)
            if index == 0:
                report(0.95 * done / len(bands))

    def _reduced(self, pixels: Array) -> Array:
        extra = [(0, -size % _FACTOR) for size in pixels.shape[-3:-1]]
        if any(after for _, after in extra):
            pixels = np.pad(pixels, [(0, 0)] * (pixels.ndim - 3) + [*extra, (0, 0)], mode="edge")
        if self._is_labels:
            return pixels[..., _FACTOR // 2 :: _FACTOR, _FACTOR // 2 :: _FACTOR, :]
        rows = sum(
            pixels[..., i::_FACTOR, :, :].astype(np.result_type(self.dtype, np.float32))
            for i in range(_FACTOR)
        )
        mean = sum(np.asarray(rows)[..., i::_FACTOR, :] for i in range(_FACTOR)) / _FACTOR**2
        return np.asarray(mean if self.dtype.kind == "f" else np.rint(mean)).astype(self.dtype)


@contextmanager
def _pyramid_of(raster: Raster, partial: Path) -> Iterator[_Pyramid]:
    pyramid = _Pyramid(raster, partial)
    try:
        yield pyramid
    finally:
        for spool in pyramid.levels[1:]:
            remove(spool.path)


def _leading_axes(calibration: Calibration) -> str:
    leading = calibration.axes[:-2]
    return "t" if leading == ("t",) else "tz"[2 - len(leading) :]


def write_ome_tiff(path: Path, raster: Raster, calibration: Calibration) -> None:
    import imagecodecs
    import tifffile

    tile = tuple(min(_TILE, 16 * math.ceil(size / 16)) for size in raster.shape[-2:])

    def compressed(part: Any) -> bytes:
        if part.shape[:2] != tile:
            part = np.pad(part, [(0, tile[0] - len(part)), (0, tile[1] - part.shape[1]), (0, 0)])
        part = np.ascontiguousarray(part)
        return bytes(imagecodecs.deflate_encode(part, 1))

    def compressed_tiles(block: Window, pixels: Array) -> list[list[bytes]]:
        plane = pixels.reshape(pixels.shape[-3:])
        tops, lefts = (range(0, plane.shape[axis], tile[axis]) for axis in (0, 1))
        return [[compressed(plane[y : y + tile[0], x : x + tile[1]]) for x in lefts] for y in tops]

    def tiles(index: int) -> Iterator[bytes]:
        for band in pyramid.stream(index, compressed_tiles):
            for row in zip(*band, strict=True):
                yield from itertools.chain(*row)

    samples = raster.levels[0].shape[-1]
    metadata: dict[str, Any] = {
        "axes": (_leading_axes(calibration) + "yx" + "s" * (samples > 1)).upper()
    }
    for axis, size, unit in zip(
        metadata["axes"], calibration.scale, calibration.units, strict=False
    ):
        if unit in UNIT_NAMES and axis != "T":
            metadata |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": unit}
    if raster.dtype == np.uint16 and raster.white_level in SHALLOW_LEVELS:
        metadata["SignificantBits"] = int(raster.white_level).bit_length()
    is_big = math.prod(raster.levels[0].shape) * raster.dtype.itemsize > 1 << 31
    with (
        _pyramid_of(raster, path) as pyramid,
        tifffile.TiffWriter(path, bigtiff=is_big, ome=True) as tiff,
    ):
        for index, level in enumerate(pyramid.levels):
            role = (
                {"subfiletype": 1, "metadata": None}
                if index
                else {"subifds": len(pyramid.levels) - 1, "metadata": metadata}
            )
            tiff.write(
                tiles(index),
                shape=level.shape if samples > 1 else level.shape[:-1],
                dtype=pyramid.dtype,
                tile=tile,
                compression="zlib",
                photometric="rgb" if raster.kind == "rgb" else "minisblack",
                planarconfig="contig" if samples > 1 else None,
                extrasamples=["unassalpha"] if raster.alpha else None,
                **role,
            )


def write_ome_zarr(path: Path, raster: Raster, calibration: Calibration) -> None:
    """Version 0.4, which the most programs read."""
    import zarr

    names = [*_leading_axes(calibration), "y", "x"]
    axes: list[dict[str, str]] = [
        {"name": name, "type": "time" if name == "t" else "space"}
        | ({"unit": UNIT_NAMES[unit]} if unit in UNIT_NAMES else {})
        for name, unit in zip(names, calibration.units, strict=True)
    ]
    channels, at = raster.levels[0].shape[-1], int(names[0] == "t")

    def arranged(values: Any, for_channels: Any) -> list[Any]:
        return [*values[:at], *[for_channels] * (channels > 1), *values[at:]]

    def store(array: Any, block: Window, pixels: Array) -> None:
        if pixels.any():  # zarr's own search for empty chunks takes longer than writing them
            array[tuple(arranged(block, slice(None)))] = (
                np.moveaxis(pixels, -1, at) if channels > 1 else pixels[..., 0]
            )

    datasets = []
    with _pyramid_of(raster, path) as pyramid:
        group: Any = zarr.open_group(path, mode="w", zarr_format=2)
        for index, level in enumerate(pyramid.levels):
            array = group.create_array(
                str(index),
                shape=arranged(level.shape[:-1], channels),
                chunks=tuple(arranged([1] * (len(names) - 2) + [2 * _TILE] * 2, channels)),
                dtype=pyramid.dtype,
                fill_value=0,
                config={"write_empty_chunks": True},
                chunk_key_encoding={"name": "v2", "separator": "/"},
            )
            for _ in pyramid.stream(index, functools.partial(store, array)):
                pass
            scale = [*calibration.scale[:-2], *(s * _FACTOR**index for s in calibration.scale[-2:])]
            change = {"type": "scale", "scale": arranged(scale, 1.0)}
            datasets.append({"path": str(index), "coordinateTransformations": [change]})
    channel_axis = {"name": "c", "type": "channel"}
    group.attrs["multiscales"] = [
        {"version": "0.4", "axes": arranged(axes, channel_axis), "datasets": datasets}
    ]
    if raster.kind != "labels":
        group.attrs["omero"] = {"version": "0.4", "channels": _omero_channels(raster)}


def _omero_channels(raster: Raster) -> list[dict[str, Any]]:
    channels = [
        *raster.named_channels(),
        *[Channel("Alpha", 0, raster.white_level or 1)] * raster.alpha,
    ]
    colors = [*RGB_COLORS * (raster.kind == "rgb"), *["FFFFFF"] * len(channels)]
    return [
        {
            "label": c.name,
            "color": color,
            "window": {"min": c.low, "max": c.high, "start": c.low, "end": c.high},
        }
        for c, color in zip(channels, colors, strict=False)
    ]
