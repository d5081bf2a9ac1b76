"""Edge-aware pooling of class evidence.

Evidence diffuses between pixels a step apart, in a few passes with shrinking steps, so the cost
hardly grows with the reach. It flows slowly where the image changes, so outlines stay in place.
"""

import numpy as np

from napari_colorproc.core.kernels.fastmath import ONE, TWO, ZERO, f32
from napari_colorproc.core.kernels.jit import inline, kernel
from napari_colorproc.core.tiling.windows import Array

_FIRST_STEP = 2.0
_SHRINK = 0.62
_EDGE = 0.55
"""The flow is halved across a step of this share of the model's contrast."""


def passes(reach: float) -> list[tuple[int, float]]:
    """The step of each pass, and the share that flows to each side."""
    found, step = [], _FIRST_STEP * reach
    while step > 0.75:
        found.append((round(step), 1 / 3))
        step *= _SHRINK
    return found or [(1, step * step / 1.7)]


def halo_for(reach: float) -> int:
    # One for smoothing the guide, and two for the rounding of steps on coarser levels.
    return sum(step for step, _ in passes(reach)) + 3 if reach else 0


def pool(evidence: Array, guide: Array, reach: float, contrast: float) -> None:
    """Pool (planes, y, x) evidence, guided by (channels, y, x) values. Both are overwritten."""
    if np.isfinite(contrast):
        _soften(guide)  # noise and fine texture are no edges
        plan, stop = passes(reach), 1 / (_EDGE * contrast) ** 2
    else:
        guide, plan, stop = guide[:0], passes(reach / 1.5), 0.0
    for step, share in plan:
        _flow_across(evidence, guide, step, f32(share), f32(stop))
        _flow_down(evidence, guide, step, f32(share), f32(stop))


@kernel
def _soften(planes: Array) -> None:
    """Blur by (1, 2, 1) each way."""
    count, height, width = planes.shape
    above, sums = np.empty(width, np.float32), np.empty(width + 2, np.float32)
    middle, right = sums[1:], sums[2:]
    for plane in range(count):
        for x in range(width):
            above[x] = planes[plane, 0, x]
        for row in range(height):
            here, below = planes[plane, row], planes[plane, min(row + 1, height - 1)]
            for x in range(width):
                middle[x] = above[x] + TWO * here[x] + below[x]
                above[x] = here[x]
            sums[0], sums[width + 1] = sums[1], sums[width]
            for x in range(width):
                here[x] = (sums[x] + TWO * middle[x] + right[x]) * f32(1 / 16)


@inline
def _conductance(
    guide: Array, row: int, other: int, shift: int, share: float, stop: float, out: Array
) -> None:
    """The share that flows between each pixel of `row` and the one `shift` on in `other`."""
    if len(guide) == 3:  # one loop in place of five
        r, g, b = guide[0, row], guide[1, row], guide[2, row]
        r2, g2, b2 = guide[0, other][shift:], guide[1, other][shift:], guide[2, other][shift:]
        for x in range(len(out)):
            u, v, w = r[x] - r2[x], g[x] - g2[x], b[x] - b2[x]
            out[x] = share / (ONE + stop * (u * u + v * v + w * w))
        return
    for x in range(len(out)):
        out[x] = ZERO
    for channel in range(len(guide)):
        here, there = guide[channel, row], guide[channel, other][shift:]
        for x in range(len(out)):
            out[x] += (here[x] - there[x]) * (here[x] - there[x])
    for x in range(len(out)):
        out[x] = share / (ONE + stop * out[x])


@kernel
def _flow_across(values: Array, guide: Array, step: int, share: float, stop: float) -> None:
    pairs = values.shape[2] - step
    if pairs <= 0:
        return
    conductance = np.empty(pairs, np.float32)
    flows = np.zeros(pairs + 2 * step, np.float32)
    from_right = flows[step:]
    for row in range(values.shape[1]):
        _conductance(guide, row, row, step, share, stop, conductance)
        for plane in range(len(values)):
            here, there = values[plane, row], values[plane, row][step:]
            for x in range(pairs):
                from_right[x] = conductance[x] * (there[x] - here[x])
            for x in range(len(here)):
                here[x] += from_right[x] - flows[x]


@kernel
def _flow_down(values: Array, guide: Array, step: int, share: float, stop: float) -> None:
    count, height, width = values.shape
    conductance, gained = np.empty(width, np.float32), np.empty(width, np.float32)
    flows_up = np.zeros((count, step, width), np.float32)
    for row in range(height):
        below = row + step if row + step < height else row  # from itself, nothing flows
        _conductance(guide, row, below, 0, share, stop, conductance)
        for plane in range(count):
            here, there = values[plane, row], values[plane, below]
            lost = flows_up[plane, row % step]
            for x in range(width):
                gained[x] = conductance[x] * (there[x] - here[x])
            for x in range(width):  # apart, as rows of one array might overlap, and not vectorize
                flow = gained[x]
                here[x] += flow - lost[x]
                lost[x] = flow
