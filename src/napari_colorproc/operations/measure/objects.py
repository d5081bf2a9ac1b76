"""Joining the pieces of objects that block borders have cut."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_colorproc.core.tiling.windows import Array, Window


class Seams(NamedTuple):
    """The numbers of the pieces along a block's four sides."""

    block: Window
    sides: tuple[tuple[Array, Array], ...]
    """For rows and then columns: the first, and the last."""

    @classmethod
    def of(cls, block: Window, ids: Array) -> "Seams":
        return cls(block, tuple((ids.take(0, axis), ids.take(-1, axis)) for axis in (0, 1)))


def join_pieces(blocks: Sequence[Seams], sizes: Sequence[int], labels: Array) -> Array:
    """For each piece of each block in turn, the number of its object. Corners connect."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    length = max(part.stop for seams in blocks for part in seams.block[-2:])
    # For each line between blocks, the pieces after it and before it. -1 is none.
    lines: dict[object, Array] = defaultdict(lambda: np.full((2, length + 2), -1))
    for seams, offset in zip(blocks, np.cumsum([0, *sizes]), strict=False):
        plane = tuple(part.start for part in seams.block[:-2])
        for axis, sides in enumerate(seams.sides):
            across, along = seams.block[axis - 2], seams.block[-1 - axis]
            for side, (ids, place) in enumerate(
                zip(sides, (across.start, across.stop), strict=True)
            ):
                line = lines[plane, axis, place][side]
                line[1 + along.start : 1 + along.stop] = np.where(ids, ids - 1 + offset, -1)
    links = [np.zeros((2, 0), int)]
    for after, before in lines.values():
        for shift in range(3):
            pairs = np.array([after[1:-1], before[shift : shift + length]])
            pairs = pairs[:, pairs.min(axis=0) >= 0]
            links.append(pairs[:, labels[pairs[0]] == labels[pairs[1]]])
    first, second = np.concatenate(links, axis=1)
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(len(labels), len(labels)))
    return np.asarray(connected_components(graph, directed=False)[1])
