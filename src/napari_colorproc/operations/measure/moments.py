"""Counts and central moments for groups of pixels, gathered block by block and then merged."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_colorproc.core.image.areas import MaskArea
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels.jit import kernel
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.threads import parallel_map
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.operations.measure.objects import Seams, join_pieces

# Fixed, so that sums round the same way however an image is chunked.
_BLOCK = 1024


@dataclass
class Groups:
    """One entry for each group of pixels."""

    labels: Array
    firsts: Array
    """The flat index of the group's first pixel, which also tells its plane."""
    counts: Array
    means: Array
    """(groups, values). The last two values are the row and the column."""
    central: Array
    """(groups, values, 3): the sums of the 2nd, 3rd and 4th powers of distance from the mean."""

    def merged(self, keys: Array) -> "Groups":
        """Join the groups that share a key. The result is in the order of the keys."""
        _, leaders, index = np.unique(keys, return_index=True, return_inverse=True)
        firsts = self.firsts[leaders]
        np.minimum.at(firsts, index, self.firsts)

        def total(values: Array) -> Array:
            sums = np.zeros((len(leaders), *values.shape[1:]), values.dtype)
            np.add.at(sums, index, values)
            return sums

        counts, n = total(self.counts), self.counts[:, None]
        # From one part's mean, so that parts which agree exactly stay exactly constant.
        base = self.means[leaders]
        means = base + total(n * (self.means - base[index])) / counts[:, None]
        d = (self.means - means[index])[:, : self.central.shape[1]]
        m2, m3, m4 = np.moveaxis(self.central, -1, 0)
        shifted = (
            m2 + n * d**2,
            m3 + 3 * d * m2 + n * d**3,
            m4 + 4 * d * m3 + 6 * d**2 * m2 + n * d**4,
        )
        return Groups(
            self.labels[leaders], firsts, counts, means, total(np.stack(shifted, axis=-1))
        )


def summarize(
    raster: Raster,
    labels: MaskArea | None,
    load: Callable[[Array], Array],
    with_spread: int,
    *,
    objects: bool = False,
    level: int = 0,
) -> tuple[Groups, Array]:
    """Groups of the valid pixels by label, not yet merged, and each plane's valid pixels.

    `load` gives float32 planes for stored pixels; the first `with_spread` get central moments.
    With `objects`, each 8-connected object of a plane is one group, merged and in scan order.
    """
    shape, downsample = raster.level_shape(level), raster.downsample(level)
    bounds = (
        [windows.whole(shape)] if raster.area is None else raster.area.bounds(shape, downsample)
    )
    blocks = _blocks(bounds, shape, whole=objects or len(bounds) > 1)

    def visit(block: Window) -> tuple[Groups, int, Seams]:
        size = windows.shape_of(block)[-2:]
        stored = windows.read(raster.levels[level], block)
        pixels, counted = raster.accept_within(stored, level, block)
        counted = np.ones(size, bool) if counted is None else counted.reshape(size)
        values = (
            counted if labels is None else labels.values(block, downsample).reshape(size) * counted
        )
        ids = _number(values, objects)
        with np.errstate(invalid="ignore"):
            groups = _measure(
                ids, values, load(pixels.reshape(-1, pixels.shape[-1])), with_spread, block, shape
            )
        return groups, int(counted.sum()), Seams.of(block, ids if objects else ids[:1, :1])

    found = parallel_map(visit, blocks)
    totals = np.zeros(shape[:-2], np.int64)
    for block, (_, count, _) in zip(blocks, found, strict=True):
        totals[block[:-2] or ...] += count
    width = len(load(np.zeros((1, raster.levels[0].shape[-1]), raster.dtype))) + 2
    empty = np.zeros(0, np.int64)
    none = Groups(empty, empty, empty, np.zeros((0, width)), np.zeros((0, with_spread, 3)))
    parts = [none, *(groups for groups, _, _ in found)]
    groups = Groups(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(none)))
    if objects and found:
        sizes = [len(part.counts) for part in parts[1:]]
        groups = groups.merged(join_pieces([seams for *_, seams in found], sizes, groups.labels))
        groups = groups.merged(groups.firsts)
    return groups, totals


def _blocks(bounds: list[Window], shape: tuple[int, ...], *, whole: bool) -> list[Window]:
    """The blocks that the bounds touch, or only their parts in them. No other is looked at."""
    size = (*(1,) * (len(shape) - 2), _BLOCK, _BLOCK)
    parts = [part for window in bounds for part in windows.split(window, size)]
    if not whole:
        return parts
    corners = {tuple(s.start // n * n for s, n in zip(part, size, strict=True)) for part in parts}
    return [
        tuple(slice(at, min(at + n, end)) for at, n, end in zip(corner, size, shape, strict=True))
        for corner in sorted(corners)
    ]


def _number(values: Array, objects: bool) -> Array:
    """Number a block's groups from 1, with no gaps. 0 stays 0."""
    if objects:
        from skimage.measure import label

        return np.asarray(label(values, connectivity=2), np.int32)
    if values.dtype.kind == "b":
        return values.astype(np.int32)
    if values.min() >= 0 and values.max() < 1 << 20:
        present = np.bincount(values.reshape(-1).astype(np.intp)) > 0
        present[0] = False
        return np.cumsum(present, dtype=np.int32)[values]
    distinct = np.unique(values[values != 0])
    return np.asarray((np.searchsorted(distinct, values) + 1) * (values != 0), np.int32)


def _measure(
    ids: Array,
    values: Array,
    planes: Array,
    with_spread: int,
    block: Window,
    shape: tuple[int, ...],
) -> Groups:
    size = int(ids.max()) + 1
    firsts, counts = np.zeros(size, np.int64), np.zeros(size, np.int64)
    means, central = np.zeros((size, len(planes) + 2)), np.zeros((size, with_spread, 3))
    _accumulate(ids.reshape(-1), ids.shape[1], planes, firsts, counts, means, central)
    rows, columns = np.divmod(firsts[1:], ids.shape[1])
    means[:, -2:] += (block[-2].start, block[-1].start)
    origin = np.ravel_multi_index(tuple(part.start for part in block), shape)
    labels = values[rows, columns].astype(np.int64)
    return Groups(labels, origin + rows * shape[-1] + columns, counts[1:], means[1:], central[1:])


@kernel
def _accumulate(
    ids: Array,
    width: int,
    planes: Array,
    firsts: Array,
    counts: Array,
    means: Array,
    central: Array,
) -> None:
    for i in range(len(ids)):
        group = np.uint32(ids[i])
        if group:
            firsts[group] = firsts[group] if counts[group] else i
            counts[group] += 1
            for value in range(len(planes)):
                means[group, value] += planes[value, i]
            means[group, -2] += i // width
            means[group, -1] += i % width
    for index in range(1, len(counts)):
        for value in range(means.shape[1]):
            means[index, value] /= counts[index]
    for i in range(len(ids) if central.shape[1] else 0):
        group = np.uint32(ids[i])
        if group:
            for value in range(central.shape[1]):
                away = planes[value, i] - means[group, value]
                central[group, value, 0] += away * away
                central[group, value, 1] += away * away * away
                central[group, value, 2] += (away * away) * (away * away)
