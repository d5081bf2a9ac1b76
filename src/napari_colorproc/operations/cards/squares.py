"""Even, four-sided spots in a photograph, any of which may be a patch."""

from dataclasses import dataclass

import numpy as np
import scipy  # loads its parts on first use, so that a dock opens sooner

from napari_colorproc.core.tiling.windows import Array

_EDGE_THRESHOLDS = (0.012, 0.025, 0.05, 0.1, 0.18)
_SMALLEST_AREA = 9
_MOST_SQUARES = 3000


@dataclass(frozen=True)
class Squares:
    centers: Array
    shapes: Array
    """(n, 2, 2) covariances, scaled so that a square of side s has s² on the diagonal."""

    @property
    def sides(self) -> Array:
        return np.asarray(np.linalg.det(self.shapes) ** 0.25)


def find_squares(planes: Array) -> Squares:
    """In (3, y, x) planes. Several thresholds, as a black patch hardly differs from its frame."""
    edges = _edge_strength(planes)
    found = [_squares_in(edges < threshold) for threshold in _EDGE_THRESHOLDS]
    centers, shapes = (np.concatenate(parts) for parts in zip(*found, strict=True))
    sides = Squares(centers, shapes).sides
    order = np.argsort(-sides)[: 3 * _MOST_SQUARES]
    centers, shapes, sides = centers[order], shapes[order], sides[order]
    # The same patch at several thresholds: the largest stands for it.
    is_kept = np.ones(len(sides), bool)
    for index, near in enumerate(
        scipy.spatial.KDTree(centers).query_ball_point(centers, 0.4 * sides)
    ):
        if is_kept[index] and len(near) > 1:
            is_kept[[i for i in near if i > index and sides[i] > 0.3 * sides[index]]] = False
    return Squares(centers[is_kept][:_MOST_SQUARES], shapes[is_kept][:_MOST_SQUARES])


def _edge_strength(planes: Array) -> Array:
    """The square root evens out bright and dark parts, and the scaling evens out a cast."""
    tops = np.percentile(planes[:, ::4, ::4], 99.5, axis=(1, 2))
    strength = np.zeros(planes.shape[1:], np.float32)
    for plane, top in zip(planes, np.maximum(tops, max(tops.max() / 3, 1e-6)), strict=True):
        root = np.sqrt(np.maximum(plane, 0) / np.float32(top) + np.float32(0.03))
        root = root[:-1] + root[1:]
        root = root[:, :-1] + root[:, 1:]
        down, across = root[1:] - root[:-1], root[:, 1:] - root[:, :-1]
        squared = (down[:, :-1] + down[:, 1:]) ** 2 + (across[:-1] + across[1:]) ** 2
        np.maximum(strength[1:-1, 1:-1], squared, out=strength[1:-1, 1:-1])
    return np.sqrt(strength) / 4


def _squares_in(is_even: Array) -> tuple[Array, Array]:
    labels, _ = scipy.ndimage.label(is_even)
    # By runs along the rows, which are far fewer than pixels.
    width = labels.shape[1] + 1
    changes = np.flatnonzero(np.diff(is_even, axis=1, prepend=False, append=False))
    rows, starts = np.divmod(changes[::2], width)
    lengths = (changes[1::2] - changes[::2]).astype(np.float64)
    owners, columns = labels[rows, starts], starts + (lengths - 1) / 2
    areas = np.bincount(owners, lengths)
    chosen = np.flatnonzero((areas >= _SMALLEST_AREA) & (areas < labels.size / 20))

    def mean(values: Array) -> Array:
        return np.asarray(np.bincount(owners, lengths * values)[chosen] / areas[chosen])

    y, x = mean(rows), mean(columns)
    yy = 12 * (mean(rows**2) - y**2) + 1
    xx = 12 * (mean(columns**2 + lengths**2 / 12) - x**2)
    yx = 12 * (mean(rows * columns) - y * x)
    spanned = np.sqrt(np.maximum(yy * xx - yx**2, 1e-9))  # a parallelogram's own area
    is_square = (areas[chosen] > 0.85 * spanned) & (yy + xx < 3.6 * spanned)
    shapes = np.column_stack([yy, yx, yx, xx]).reshape(-1, 2, 2)
    return np.column_stack([y, x])[is_square], shapes[is_square]
