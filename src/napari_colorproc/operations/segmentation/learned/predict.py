"""Running a network on a tile.

The hidden layer is linear in each level's planes. So it is summed from the coarsest level to the
finest, doubling on the way, and only the color planes are weighed at full resolution.
"""

import math
from functools import lru_cache
from itertools import accumulate

import numpy as np

from napari_colorproc.core.kernels import lanes
from napari_colorproc.core.kernels.fastmath import f32
from napari_colorproc.core.kernels.jit import kernel
from napari_colorproc.core.kernels.lanes import LANES
from napari_colorproc.core.tiling.tile_map import Tile
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.segmentation.learned import context
from napari_colorproc.operations.segmentation.learned.network import Network
from napari_colorproc.operations.segmentation.learned.pyramid import Patch

_NEAR, _FAR = f32(0.75), f32(0.25)
"""In doubling, the weights of the two coarse pixels that a fine one lies between."""
# For a run of fine pixels from an even column on, given the coarse ones from the one before.
_nearer = lanes.shuffler([1 + x // 2 for x in range(LANES)])
_farther = lanes.shuffler([x // 2 + 2 * (x % 2) for x in range(LANES)])


def class_scores(
    network: Network, pixel_ratio: float, levels: list[list[Patch]], tile: Tile
) -> Array:
    """The (classes, y, x) log probabilities in a tile's core, less those of the first class."""
    weights = _level_weights(network.hidden.tobytes(), network.hidden.shape, pixel_ratio)
    rows, columns = (
        range(corner + side.start, corner + side.stop)
        for corner, side in zip(tile.origin[-2:], tile.core, strict=True)
    )
    boxes = [(rows, _in_vectors(columns))]
    for _ in levels:
        finer_rows, finer_columns = boxes[-1]
        boxes.append((_reaching(finer_rows), _in_vectors(_reaching(finer_columns))))

    bias = network.hidden[:, -1].astype(np.float32)
    output = (network.output[1:] - network.output[0]).astype(np.float32)
    hidden = _rows_of(len(bias), *boxes[-1])
    hidden[...] = bias[:, None]
    for level in reversed(range(len(levels))):
        (own_rows, own_columns), (coarse_rows, coarse_columns) = boxes[level : level + 2]
        planes = _side_by_side(levels[level], own_rows, own_columns)
        last_layer = output[:0] if level else output
        out = _rows_of(len(last_layer) or len(bias), own_rows, own_columns)
        corner = (
            own_rows.start - 2 * coarse_rows.start,
            own_columns.start // 2 - coarse_columns.start,
        )
        _add_level(hidden, corner, planes, weights[level], last_layer, out)
        hidden = out
    scores = np.zeros((len(output) + 1, len(rows), len(columns)), np.float32)
    scores[1:] = hidden[..., columns.start % 2 :][..., : len(columns)].swapaxes(0, 1)
    return scores


def _side_by_side(patches: list[Patch], rows: range, columns: range) -> Array:
    ends = list(accumulate(len(patch.planes) for patch in patches))
    planes = np.empty((ends[-1], len(rows), len(columns)), np.float32)
    for patch, end in zip(patches, ends, strict=True):
        patch.cut(rows, columns, planes[end - len(patch.planes) : end])
    return planes


def _reaching(fine: range) -> range:
    """The coarse pixels that doubling spreads onto fine ones."""
    return range((fine.start - 1) // 2, fine.stop // 2 + 1)


def _in_vectors(columns: range) -> range:
    start = columns.start - columns.start % 2
    return range(start, columns.stop + (start - columns.stop) % LANES)


def _rows_of(planes: int, rows: range, columns: range) -> Array:
    """(y, planes, x), with room after it, since loading a vector reads more than doubling uses."""
    shape = len(rows), planes, len(columns)
    return np.empty(math.prod(shape) + LANES, np.float32)[:-LANES].reshape(shape)


@lru_cache(16)
def _level_weights(hidden: bytes, shape: tuple[int, ...], pixel_ratio: float) -> Array:
    """The hidden layer's (levels, units, planes) weights on the pyramid itself."""
    on_inputs = np.frombuffer(hidden).reshape(shape)[:, :-1]
    textured = context.LEVELS + 1 - context.FIRST_TEXTURED
    colors = (on_inputs.shape[1] - textured * context.TEXTURES) // (context.LEVELS + 1)
    pyramid = context.depth_for(pixel_ratio) + 1, colors + context.TEXTURES
    each_alone = np.eye(pyramid[0] * pyramid[1]).reshape(*pyramid, -1)
    weights = (on_inputs @ context.as_inputs(each_alone, pixel_ratio)).reshape(-1, *pyramid)
    return np.ascontiguousarray(weights.swapaxes(0, 1), np.float32)


@kernel
def _add_level(
    coarse: Array, corner: tuple[int, int], planes: Array, weights: Array, output: Array, out: Array
) -> None:
    """Double `coarse` and add a level's weighted planes. Then apply `output`, if it has rows.

    `corner` says where `out` starts in `coarse`, in fine rows and in coarse columns.
    """
    _, units, coarse_width = coarse.shape
    count, height, width = planes.shape
    active = np.empty((units + 1, LANES), np.float32)
    active[units] = 1
    for y in range(height):
        row = corner[0] + y
        near = row // 2 * units * coarse_width + corner[1] - 1
        far = near + (2 * (row % 2) - 1) * units * coarse_width
        for x in range(0, width, LANES):
            for unit in range(units):
                at = unit * coarse_width + x // 2
                line = lanes.scaled(_NEAR, lanes.load(coarse, near + at))
                line = lanes.add_scaled(line, _FAR, lanes.load(coarse, far + at))
                total = lanes.add_scaled(lanes.scaled(_NEAR, _nearer(line)), _FAR, _farther(line))
                for plane in range(count):
                    values = lanes.load(planes, (plane * height + y) * width + x)
                    total = lanes.add_scaled(total, weights[unit, plane], values)
                if len(output):
                    lanes.store(active, unit * LANES, lanes.rectified(total))
                else:
                    lanes.store(out, (y * units + unit) * width + x, total)
            for index in range(len(output)):
                total = lanes.scaled(output[index, units], lanes.load(active, units * LANES))
                for unit in range(units):
                    total = lanes.add_scaled(
                        total, output[index, unit], lanes.load(active, unit * LANES)
                    )
                lanes.store(out, (y * len(output) + index) * width + x, total)
