"""The distinct colors of an image, with their counts."""

import numpy as np

from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels.jit import kernel
from napari_colorproc.core.tiling.scan import Block, gather, require_pixels, scan
from napari_colorproc.core.tiling.windows import Array, frozen

_MOST_SAMPLED = 1 << 19


def distinct_colors(raster: Raster, enough: int) -> tuple[Array, Array]:
    """Stored colors as (n, channels), and how often each was seen.

    A large image is sampled. If that finds `enough` colors or fewer, every pixel is searched,
    so that an image with few colors loses none.
    """
    pixels, total = gather(raster, _MOST_SAMPLED)
    require_pixels(len(pixels))
    colors, counts = raster.remember("distinct", lambda: count_distinct(pixels, len(pixels)))
    if len(colors) > enough or total == len(pixels):
        return colors, counts

    def few(block: Block) -> Array:
        return count_distinct(block.valid_pixels(), enough + 1)[0]

    seen = count_distinct(np.concatenate([colors, *scan(raster, few)]), enough + 1)[0]
    if len(seen) > enough:
        return colors, counts
    rare = np.unique(seen[len(colors) :], axis=0)
    return np.concatenate([colors, rare]), np.concatenate([counts, np.ones(len(rare), np.int32)])


def count_distinct(pixels: Array, most: int) -> tuple[Array, Array]:
    """The rows in order of first appearance, with counts. The search stops at `most` rows."""
    bits = frozen(pixels).view(f"u{pixels.dtype.itemsize}")
    firsts, counts = _count(bits, most, max(int(most).bit_length(), 4))
    return pixels.take(firsts, axis=0), counts


@kernel
def _count(bits: Array, most: int, slot_bits: int) -> tuple[Array, Array]:
    """By a hash table with open addressing, which is ten times as fast as sorting."""
    slots = np.zeros(1 << slot_bits, np.int32)
    keys = np.empty(most, np.uint64)
    firsts, counts = np.empty(most, np.int32), np.zeros(most, np.int32)
    mixer, found = np.uint64(0x9E3779B97F4A7C15), 0
    for i in range(len(bits)):
        key = np.uint64(0)
        for channel in range(bits.shape[1]):
            # Up to 16 bits a channel the key is the color; beyond, a clash is out of reach.
            key = (
                key << np.uint64(16)
                if bits.itemsize <= 2
                else (key ^ (key >> np.uint64(29))) * mixer
            )
            key += np.uint64(bits[i, channel])
        slot = np.int64(((key ^ (key >> np.uint64(32))) * mixer) >> np.uint64(64 - slot_bits))
        while slots[slot] and keys[slots[slot] - 1] != key:
            slot = (slot + 1) & (len(slots) - 1)
        if not slots[slot]:
            if found == most:
                break
            keys[found], firsts[found] = key, i
            found += 1
            slots[slot] = found
        counts[slots[slot] - 1] += 1
    return firsts[:found], counts[:found]
