"""Kernels for squared distances from a color, and for choosing among classes."""

import numpy as np

from napari_colorproc.core.fastmath import ONE, ZERO, exp, f32, log
from napari_colorproc.core.jit import inline, kernel
from napari_colorproc.core.windows import Array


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
def add_gaussian(squared: Array, size: float, nearest: Array, score: Array) -> None:
    """Join one more Gaussian to a class's least squared distance and its log likelihood."""
    for i in range(len(squared)):
        nearest[i] = min(nearest[i], squared[i])
        new = size - f32(0.5) * squared[i]
        score[i] = max(score[i], new) + log(ONE + exp(-min(abs(score[i] - new), f32(30))))


@kernel
def keep_better(scores: Array, squared: Array, index: int, best: Array, winners: Array) -> None:
    """Update the winning classes, whose scores and squared distances are the rows of `best`."""
    top, distance = best[0], best[1]
    for i in range(len(scores)):
        better = scores[i] > top[i]
        winners[i] = index if better else winners[i]
        distance[i] = squared[i] if better else distance[i]
        top[i] = scores[i] if better else top[i]


@kernel
def share_evidence(evidence: Array, best: Array, limit: float) -> None:
    """Turn the classes' scores, in rows 1 and up, into shares. Row 0 gets the share of none."""
    top, distance, none = best[0], best[1], evidence[0]
    total = np.zeros_like(top)
    for row in range(1, len(evidence)):
        share = evidence[row]
        for i in range(len(top)):
            share[i] = exp(max(share[i] - top[i], f32(-30)))
            total[i] += share[i]
    for i in range(len(top)):
        # A soft step, which is a half where the distance equals the tolerance.
        beyond = ONE / (ONE + exp(max(f32(4) * (ONE - distance[i] / limit), f32(-30))))
        none[i] = beyond if limit < np.inf else ZERO
        total[i] = (ONE - none[i]) / total[i]
    for row in range(1, len(evidence)):
        share = evidence[row]
        for i in range(len(top)):
            share[i] *= total[i]
