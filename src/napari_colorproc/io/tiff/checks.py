"""Refusing TIFF files that are cut short, or that claim more than they can hold."""

import math

import numpy as np
from tifffile import TiffFile, TiffPageSeries

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.io.picture import check_size

_MOST_PIECE_BYTES = 1 << 32


def check_sizes(levels: list[TiffPageSeries]) -> None:
    series, page = levels[0], levels[0].keyframe
    check_size(series.shape, (page.imagelength, page.imagewidth))
    if math.prod(page.chunks) * series.dtype.itemsize > _MOST_PIECE_BYTES and page.compression != 1:
        raise ColorProcError(
            f"it claims a tile or strip past the limit of {_MOST_PIECE_BYTES >> 30} GB."
        )
    for level in levels:
        first = level.keyframe
        size = first.parent.filehandle.size
        ends = np.add(
            first.dataoffsets, first.databytecounts[: len(first.dataoffsets)], dtype=np.float64
        )
        # No TIFF codec packs this well; a sparse file has tiles with no bytes at all.
        least = (
            first.nbytes
            * first.bitspersample
            / (8 * level.dtype.itemsize)
            / (2 if first.compression == 1 else 1e5)
        )
        is_short = all(first.databytecounts) and sum(first.databytecounts) < least
        if len(ends) < math.prod(first.chunked) or ends.max(initial=0) > size or is_short:
            raise ColorProcError(
                f"it is damaged or truncated: it claims {first.imagewidth:,} × "
                f"{first.imagelength:,} pixels, but has {size:,} bytes."
            )


def check_planes(tiff: TiffFile, series: TiffPageSeries) -> None:
    """Of a stack that was cut short, tifffile quietly gives the planes that it can."""
    found = math.prod(series.shape) // math.prod(series.keyframe.shape)
    claimed = found if series.kind == "ome" else (tiff.imagej_metadata or {}).get("images", found)
    tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
    following = tiff.filehandle.read(tiff.tiff.offsetsize)
    offset = int.from_bytes(following, "little" if tiff.byteorder == "<" else "big")
    if found * series.keyframe.samplesperpixel < claimed or offset >= tiff.filehandle.size:
        raise ColorProcError("it is damaged or truncated: some of its planes are missing.")
