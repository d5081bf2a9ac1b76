"""Remembering what was computed for each 8-bit color. A slide has far fewer colors than pixels."""

from collections.abc import Callable

import numpy as np

from napari_colorproc.core.kernels.jit import kernel
from napari_colorproc.core.tiling.windows import Array, frozen

MOST_PLANES = 3
"""Each takes up to 64 MB."""
_WORTH_IT_AFTER = 1 << 23


class ColorMemo:
    """Threads may share it: an entry is either missing, or has the only value that it can have."""

    def __init__(self) -> None:
        self._seen = 0
        self._table: Array | None = None
        """The inverted bits of the values, so that untouched memory means missing."""

    def __reduce__(self) -> tuple[type["ColorMemo"], tuple[()]]:
        return ColorMemo, ()

    def get(self, pixels: Array, planes: int, compute: Callable[[Array], Array]) -> Array:
        """`compute` of (n, 3) bytes, which gives (planes, n) float32 from each color alone."""
        self._seen += len(pixels)
        if self._seen < _WORTH_IT_AFTER:
            return compute(pixels)
        if self._table is None:
            self._table = np.zeros((1 << 24, planes), np.uint32)
        table, out = self._table, np.empty((planes, len(pixels)), np.uint32)
        keys = np.empty(len(pixels), np.uint32)
        if _look_up(frozen(pixels).reshape(-1), table, keys, out):
            missing = np.flatnonzero(out.max(axis=0) == 0xFFFFFFFF)
            found = compute(frozen(pixels.take(missing, axis=0))).view(np.uint32)
            _keep(found, missing, keys, table, out)
        return out.view(np.float32)


@kernel
def _look_up(flat: Array, table: Array, keys: Array, out: Array) -> bool:
    """Whether any is missing."""
    for i in range(len(keys)):
        # Shades of one tint lie side by side, so an image's colors take few lines of the cache.
        red, green, blue = np.int32(flat[3 * i]), flat[3 * i + 1], np.int32(flat[3 * i + 2])
        keys[i] = ((red - green) & 255) << 16 | ((blue - green) & 255) << 8 | green
    is_missing = False
    for start in range(0, len(keys), 2048):  # so that the later planes find them in the cache
        own = keys[start : start + 2048]
        for plane in range(len(out)):
            row = out[plane][start:]
            for i in range(len(own)):
                entry = table[own[i], plane]
                row[i] = ~entry
                is_missing |= entry == 0
    return is_missing


@kernel
def _keep(found: Array, places: Array, keys: Array, table: Array, out: Array) -> None:
    for i in range(len(places)):
        for plane in range(len(out)):
            out[plane, places[i]] = found[plane, i]
            table[keys[places[i]], plane] = ~found[plane, i]
