"""Windows: boxes of pixels, given as one slice for each axis but the channels."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Window = tuple[slice, ...]

_STRIP_PIXELS = 1 << 19


def whole(shape: Sequence[int]) -> Window:
    return tuple(slice(0, size) for size in shape)


def shape_of(window: Window) -> tuple[int, ...]:
    return tuple(max(0, part.stop - part.start) for part in window)


def relative(window: Window, outer: Window) -> Window:
    """Where `window` lies in an array that holds `outer`."""
    return tuple(
        slice(part.start - base.start, part.stop - base.start)
        for part, base in zip(window, outer, strict=True)
    )


def intersect(first: Window, second: Window) -> Window | None:
    common = tuple(
        slice(max(a.start, b.start), min(a.stop, b.stop))
        for a, b in zip(first, second, strict=True)
    )
    return common if all(shape_of(common)) else None


def grow(window: Window, halo: int, shape: Sequence[int]) -> Window:
    """Widen a window in y and x, as far as the image reaches."""
    plane = (
        slice(max(0, part.start - halo), min(size, part.stop + halo))
        for part, size in zip(window[-2:], shape[-2:], strict=True)
    )
    return (*window[:-2], *plane)


def split(window: Window, block: Sequence[int]) -> list[Window]:
    """Cut a window along a grid of blocks that starts at the image's origin."""
    if not all(shape_of(window)):
        return []
    cuts = [
        [
            slice(max(start, part.start), min(start + size, part.stop))
            for start in range(part.start - part.start % size, part.stop, size)
        ]
        for part, size in zip(window, block, strict=True)
    ]
    return list(itertools.product(*cuts))


def plane_blocks(shape: Sequence[int], rows: int, columns: int) -> list[Window]:
    """Every plane of an image, cut into blocks of one size."""
    return split(whole(shape), (*(1,) * (len(shape) - 2), rows, columns))


def tile_shape(window: Window, halo: int) -> tuple[int, ...]:
    """A good tile for in-memory work: part of one plane, and large against its halo."""
    leading = (1,) * (len(window) - 2)
    if halo:
        side = max(512, min(8 * halo, 1024), 4 * halo)  # few, huge tiles would leave cores idle
        return (*leading, side, side)
    # Whole rows are contiguous, so kernels read and write them with no copy.
    width = max(1, window[-1].stop - window[-1].start)
    return (*leading, max(1, _STRIP_PIXELS // width), max(_STRIP_PIXELS, window[-1].stop))


def block_shape(level: Any) -> tuple[int, ...] | None:
    """A good block to read from a chunked array: whole chunks. None for an array in memory."""
    chunks = getattr(level, "chunksize", None) or getattr(level, "chunks", None)
    if not chunks:
        return None
    sizes = [max(1, int(size)) for size in chunks[: level.ndim - 1]]
    return (*sizes[:-2], *(size * math.ceil(1024 / size) for size in sizes[-2:]))


def read(level: Any, window: Window) -> Array:
    """The pixels of a window, with all channels, from any kind of array."""
    part = level[window]
    if hasattr(part, "compute"):
        # Callers are already spread over threads, or run inside a task on a cluster.
        part = part.compute(scheduler="synchronous")
    return np.asarray(part)


def frozen(pixels: Array) -> Array:
    """Pixels as kernels take them: contiguous, in native byte order and read-only."""
    if pixels.dtype.isnative and pixels.flags.c_contiguous and not pixels.flags.writeable:
        return pixels
    view = np.ascontiguousarray(pixels, dtype=pixels.dtype.newbyteorder("=")).view()
    view.flags.writeable = False
    return view
