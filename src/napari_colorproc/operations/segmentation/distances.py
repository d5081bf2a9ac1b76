"""Kernels for squared distances from a color, and for choosing among classes."""

import numpy as np

from napari_colorproc.core.kernels.fastmath import ONE, TWO, ZERO, exp, f32, log
from napari_colorproc.core.kernels.jit import inline, kernel
from napari_colorproc.core.tiling.windows import Array


@inline
def _short_way(difference: float, period: float, inverse: float) -> float:
    result: float = difference - period * np.rint(difference * inverse)
    return result


@kernel
def offsets_from(planes: Array, mean: Array, periods: Array, out: Array) -> None:
    for channel in range(len(planes)):
        plane, target, center, period = (
            planes[channel],
            out[channel],
            mean[channel],
            periods[channel],
        )
        inverse = ONE / period if period > ZERO else ZERO
        for i in range(len(plane)):
            target[i] = _short_way(plane[i] - center, period, inverse)


@kernel
def quadratic(offsets: Array, whitening: Array, out: Array) -> None:
    """The squared length of `whitening @ offsets`, for a lower triangular matrix."""
    out[:] = ZERO
    along = np.empty_like(out)
    for row in range(len(offsets)):
        along[:] = ZERO
        for column in range(row + 1):
            plane, factor = offsets[column], whitening[row, column]
            for i in range(len(out)):
                along[i] += factor * plane[i]
        for i in range(len(out)):
            out[i] += along[i] * along[i]


@kernel
def quadratic_three(planes: Array, mean: Array, whitening: Array, out: Array) -> None:
    """`offsets_from` and `quadratic` in one loop, for three channels with no hue."""
    first, second, third = planes[0], planes[1], planes[2]
    m0, m1, m2, w = mean[0], mean[1], mean[2], _lower(whitening)
    for i in range(len(out)):
        out[i] = _whitened_square(first[i] - m0, second[i] - m1, third[i] - m2, w)


@kernel
def ellipsoid_mask(
    flat: Array, mean: Array, whitening: Array, limit: float, inside: int, outside: int, out: Array
) -> None:
    """The whole one-class rule on stored RGB, which is then as fast as memory allows."""
    m0, m1, m2, w = mean[0], mean[1], mean[2], _lower(whitening)
    for i in range(len(out)):
        x, y, z = f32(flat[3 * i]) - m0, f32(flat[3 * i + 1]) - m1, f32(flat[3 * i + 2]) - m2
        out[i] = inside if _whitened_square(x, y, z, w) <= limit else outside


@inline
def _lower(w: Array) -> tuple[float, ...]:
    return w[0, 0], w[1, 0], w[1, 1], w[2, 0], w[2, 1], w[2, 2]


@inline
def _whitened_square(x: float, y: float, z: float, w: tuple[float, ...]) -> float:
    u, v, t = w[0] * x, w[1] * x + w[2] * y, w[3] * x + w[4] * y + w[5] * z
    return u * u + v * v + t * t


@kernel
def largest_square(offsets: Array, whitening: Array, out: Array) -> None:
    out[:] = ZERO
    for channel in range(len(offsets)):
        plane, factor = offsets[channel], whitening[channel, channel]
        for i in range(len(out)):
            out[i] = max(out[i], (factor * plane[i]) * (factor * plane[i]))


@kernel
def score_class(
    squared: Array, heights: Array, sharpness: float, scores: Array, nearest: Array
) -> None:
    """A class's log likelihood and least squared distance, from a row for each of its Gaussians."""
    first, height = squared[0], heights[0]
    for i in range(len(scores)):
        scores[i], nearest[i] = height - sharpness * first[i], first[i]
    if len(heights) == 1:
        return
    for index in range(1, len(heights)):
        row, height = squared[index], heights[index]
        for i in range(len(scores)):
            scores[i] = max(scores[i], height - sharpness * row[i])
            nearest[i] = min(nearest[i], row[i])
    total = np.zeros_like(scores)
    for index in range(len(heights)):
        row, height = squared[index], heights[index]
        for i in range(len(scores)):
            total[i] += exp(max(height - sharpness * row[i] - scores[i], f32(-30)))
    for i in range(len(scores)):
        scores[i] += log(total[i])


@kernel
def keep_best(scores: Array, squared: Array, codes: Array, winners: Array) -> None:
    """Write each pixel's best class. Row 0 of `squared` becomes the squared distance to it."""
    top, distance = scores[0].copy(), squared[0]
    chosen = np.full(len(top), codes[1], np.float32)  # as wide as the rest, or it won't vectorize
    for index in range(1, len(scores)):
        score, own, code = scores[index], squared[index], f32(codes[index + 1])
        for i in range(len(top)):
            new, old, new_distance, old_distance = score[i], top[i], own[i], distance[i]
            distance[i] = new_distance if new > old else old_distance
        for i in range(len(top)):
            new, old, old_code = score[i], top[i], chosen[i]
            chosen[i], top[i] = code if new > old else old_code, max(old, new)
    for i in range(len(top)):
        winners[i] = np.int32(chosen[i])


@kernel
def write_leads(scores: Array, distance: Array, limit: float, start: int, out: Array) -> None:
    """Fill the planes of `Rule.leads` from `start` on. `scores` and `distance` are overwritten."""
    count, assigned = len(scores), distance
    if limit < np.inf:
        none = out[count - 1][start:]
        for i in range(len(distance)):
            # A soft step, which is a half where the distance equals the tolerance.
            share = ONE / (ONE + exp(min(f32(4) * (distance[i] / limit - ONE), f32(30))))
            assigned[i], none[i] = share, ONE - TWO * share
    else:
        for i in range(len(distance)):
            assigned[i] = ONE
    if count == 1:
        return
    top, total, first = scores[0].copy(), np.zeros_like(distance), scores[0]
    for index in range(1, count):
        row = scores[index]
        for i in range(len(top)):
            top[i] = max(top[i], row[i])
    for index in range(count):
        row = scores[index]
        for i in range(len(top)):
            row[i] = exp(max(row[i] - top[i], f32(-30)))
            total[i] += row[i]
    for index in range(1, count):
        row, lead = scores[index], out[index - 1][start:]
        for i in range(len(top)):
            lead[i] = (row[i] - first[i]) * assigned[i] / total[i]
