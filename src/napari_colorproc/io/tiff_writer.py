"""Writing OME-TIFF: in strips where plain ImageJ could hold the image, and else in tiles."""

import functools
import math
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from napari_colorproc.core.image.pixel_size import MICROMETERS
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.threads import parallel_map
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.io import mask_deflate
from napari_colorproc.io.picture import Calibration
from napari_colorproc.io.pyramids import TILE, Pyramid, pyramid_of
from napari_colorproc.io.tiff_descriptions import Layout, imagej_description, ome_description

Band: TypeAlias = tuple[Window, list[list[bytes]]]
"""One of the blocks of a row, and the whole row's compressed tiles or strips for each page."""

MOST_STRIPPED_PIXELS = 100_000_000
_LEAST_SLIDE_PIXELS = 50_000_000
_MOST_CLASSIC_BYTES = 1 << 31
_DESCRIPTION = "ImageDescription"
"""By name: given its number, tifffile would not write a second one."""


def write_ome_tiff(path: Path, raster: Raster, calibration: Calibration) -> None:
    import tifffile

    with pyramid_of(raster, path) as pyramid:
        is_big = math.prod(raster.levels[0].shape) * pyramid.dtype.itemsize > _MOST_CLASSIC_BYTES
        for_imagej = not is_big and math.prod(raster.shape[-2:]) <= MOST_STRIPPED_PIXELS
        layout = Layout.of(raster, calibration, pyramid.dtype, _samples(raster, for_imagej))
        first: dict[str, Any] = {
            "subifds": len(pyramid.levels) - 1,
            "description": ome_description(raster, layout),
            **_resolution(layout, for_imagej),
        }
        if for_imagej:
            # OME's readers take the first description and ImageJ the last, as in Micro-Manager's.
            first["extratags"] = [(_DESCRIPTION, "s", 0, imagej_description(raster, layout), True)]
        tile = tuple(min(TILE, 16 * math.ceil(size / 16)) for size in raster.shape[-2:])
        with tifffile.TiffWriter(path, bigtiff=is_big, ome=False) as tiff:
            for index, level in enumerate(pyramid.levels):
                in_strips = for_imagej and index == 0
                bands = (
                    _strips(pyramid, layout) if in_strips else _tiles(pyramid, index, layout, tile)
                )
                plane = (*level.shape[-3:-1], *[layout.samples] * (layout.samples > 1))
                tiff.write(
                    _in_page_order(bands, layout, level.shape[-3], path.parent),
                    shape=(len(layout.pages()), *plane),
                    dtype=pyramid.dtype,
                    tile=None if in_strips else tile,
                    rowsperstrip=_strip_rows(layout) if in_strips else None,
                    compression="zlib",
                    photometric="rgb" if layout.samples > 1 else "minisblack",
                    planarconfig="contig" if layout.samples > 1 else None,
                    extrasamples=["unassalpha"] if layout.samples == 4 else None,
                    metadata=None,
                    **({"subfiletype": 1} if index else first),
                )


def _samples(raster: Raster, for_imagej: bool) -> int:
    """RGB stays together in a pixel, unless ImageJ can read it only as channels."""
    is_one_plain_plane = math.prod(raster.shape[:-2]) == 1 and not raster.alpha
    is_readable = raster.dtype == np.uint8 or (raster.dtype == np.uint16 and is_one_plain_plane)
    together = raster.kind == "rgb" and (is_readable or not for_imagej)
    return int(raster.levels[0].shape[-1]) if together else 1


def _resolution(layout: Layout, for_imagej: bool) -> dict[str, Any]:
    """ImageJ takes the unit from its description. Other readers know only inches and cm."""
    sides = layout["x"], layout["y"]
    if not all(side.unit if for_imagej else side.unit in MICROMETERS for side in sides):
        return {}
    steps = [s.step if for_imagej else s.step * MICROMETERS[s.unit] / 1e4 for s in sides]
    if not all(2**-31 < step < 2**31 for step in steps):  # past a TIFF's fractions
        return {}
    unit = "none" if for_imagej else "centimeter"
    return {"resolution": tuple(1 / step for step in steps), "resolutionunit": unit}


def _compressed(pixels: Any, *, is_slide: bool = False) -> bytes:
    import imagecodecs

    if is_slide and not any(pixels.strides[:2]) and not pixels[0, 0].any():  # one repeated zero
        return mask_deflate.deflate_zeros(pixels.nbytes)
    pixels = np.ascontiguousarray(pixels)
    if is_slide and pixels.dtype == np.uint8 and (top := pixels.max()) < mask_deflate.VALUES:
        return mask_deflate.deflate_mask(pixels) if top else mask_deflate.deflate_zeros(pixels.size)
    return bytes(imagecodecs.deflate_encode(pixels, 1))


def _pages(pixels: Array, layout: Layout) -> list[Array]:
    return np.split(pixels.reshape(pixels.shape[-3:]), layout.channels, axis=-1)


def _strip_rows(layout: Layout) -> int:
    """Never two strips: their short lengths would fit inside the tag, which ImageJ misreads."""
    return 128 if layout["y"].size <= 128 else 64


def _is_slide(layout: Layout) -> bool:
    """Whether it is worth compiling a kernel for."""
    return layout["y"].size * layout["x"].size > _LEAST_SLIDE_PIXELS


def _split(layout: Layout, block: Window, pixels: Array) -> tuple[Window, list[Array]]:
    return block, _pages(pixels, layout)


def _strips(pyramid: Pyramid, layout: Layout) -> Iterator[Band]:
    rows, is_slide = _strip_rows(layout), _is_slide(layout)

    def strip(parts: tuple[Array, ...], top: int) -> bytes:
        return _compressed(np.hstack([part[top : top + rows] for part in parts]), is_slide=is_slide)

    for band in pyramid.stream(0, functools.partial(_split, layout)):
        block = band[0][0]
        tops = range(0, block[-2].stop - block[-2].start, rows)
        pages = zip(*(parts for _, parts in band), strict=True)
        yield block, [parallel_map(functools.partial(strip, parts), tops) for parts in pages]


def _cut(
    layout: Layout, tile: tuple[int, ...], block: Window, pixels: Array
) -> tuple[Window, list[list[list[bytes]]]]:
    """A block's compressed tiles, by page and row."""

    def whole_tile(part: Array) -> bytes:
        if part.shape[:2] != tile:
            part = np.pad(part, [(0, tile[0] - len(part)), (0, tile[1] - part.shape[1]), (0, 0)])
        return _compressed(part, is_slide=_is_slide(layout))

    def rows_of(page: Array) -> list[list[bytes]]:
        tops, lefts = (range(0, page.shape[axis], tile[axis]) for axis in (0, 1))
        return [[whole_tile(page[y : y + tile[0], x : x + tile[1]]) for x in lefts] for y in tops]

    return block, [rows_of(page) for page in _pages(pixels, layout)]


def _tiles(pyramid: Pyramid, index: int, layout: Layout, tile: tuple[int, ...]) -> Iterator[Band]:
    def across(blocks: Iterable[list[list[bytes]]]) -> list[bytes]:
        return [piece for row in zip(*blocks, strict=True) for part in row for piece in part]

    for band in pyramid.stream(index, functools.partial(_cut, layout, tile)):
        yield band[0][0], [across(page) for page in zip(*(p for _, p in band), strict=True)]


def _in_page_order(
    bands: Iterator[Band], layout: Layout, height: int, scratch: Path
) -> Iterator[bytes]:
    """A block is read once, with all its channels. What is ahead of its page waits on disk."""
    waiting: dict[int, list[tuple[int, int]]] = defaultdict(list)
    finished: set[int] = set()
    due = 0
    with tempfile.TemporaryFile(dir=scratch) as spool:
        for block, pages in bands:
            at = {name: part.start for name, part in zip(layout.axes, block, strict=True)}
            first = (at.get("t", 0) * layout["z"].size + at.get("z", 0)) * layout.channels
            for page, pieces in enumerate(pages, start=first):
                if page == due:
                    yield from pieces
                else:
                    spool.seek(0, 2)
                    waiting[page] += [(spool.tell(), spool.write(piece)) for piece in pieces]
                if block[-2].stop == height:
                    finished.add(page)
            while due in finished:
                due += 1
                for offset, length in waiting.pop(due, ()):
                    spool.seek(offset)
                    yield spool.read(length)
