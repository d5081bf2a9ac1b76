"""Whether colors on a grid are a ColorChecker's, and which way round it lies."""

from collections.abc import Iterator

import numpy as np

from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.cards.geometry import fit_perspective
from napari_colorproc.operations.cards.lattice import FEWEST_SQUARES
from napari_colorproc.operations.cards.published import GRID, published_colors

_LEAST_LIKENESS = 0.8
_LEAST_LEAD = 0.1
_MOST_SQUARES_AROUND = 9


def likeness(colors: Array, patches: Array) -> float:
    """The lesser of the correlations with the published colors, in lightness and in hue.

    Each channel is standardized first, so exposure and a cast do not matter.
    """
    spread = colors.std(axis=0)
    is_alive = spread > 0.06 * spread.max()  # a deep orange light leaves no blue
    if is_alive.sum() < 2:
        return 0.0
    parts = []
    for values in (colors[:, is_alive], published_colors()[patches][:, is_alive]):
        standard = (values - values.mean(axis=0)) / values.std(axis=0)
        lightness = standard.mean(axis=1, keepdims=True)
        parts.append((lightness, standard - lightness))
    return min(
        float((own * known).sum() / np.sqrt((own**2).sum() * (known**2).sum() + 1e-3))
        for own, known in zip(*parts, strict=True)
    )


def is_convincing(score: float, count: int) -> bool:
    """The fewer patches are seen, the better they must agree, or chance would make cards."""
    return count >= FEWEST_SQUARES and score >= _LEAST_LIKENESS + 0.015 * max(0, 17 - count)


def place_card(cells: Array, centers: Array, colors: Array) -> tuple[Array, int] | None:
    """The perspective of the card that a lattice holds, and how many patches bear it out."""
    found = []
    for on_card in _placements(cells):
        is_on = ((on_card >= 0) & (on_card <= (3, 5))).all(axis=1)
        is_near = ((on_card >= -1) & (on_card <= (4, 6))).all(axis=1)
        # A larger chart may have these colors in its middle, but not with the same values.
        if is_on.sum() >= FEWEST_SQUARES and (is_near & ~is_on).sum() <= _MOST_SQUARES_AROUND:
            patches = (on_card[is_on] @ (6, 1)).astype(int)
            found.append((*_trimmed_likeness(colors[is_on], patches), on_card[is_on], is_on))
    found.sort(key=lambda entry: -entry[0])
    good = [entry for entry in found if is_convincing(*entry[:2])]
    if not good or (len(good) > 1 and good[0][0] - good[1][0] < _LEAST_LEAD):
        return None
    _, count, on_card, is_on = good[0]
    return fit_perspective(on_card, centers[is_on], 0.05), count


def _trimmed_likeness(colors: Array, patches: Array) -> tuple[float, int]:
    """Without the few patches that agree least, which may be glare or something lying on them."""
    score = likeness(colors, patches)
    for _ in range(min(4, len(patches) - 14) if score > 0.5 else 0):
        if is_convincing(score, len(patches)):
            break
        rests = [np.delete(np.arange(len(patches)), index) for index in range(len(patches))]
        scores = [likeness(colors[rest], patches[rest]) - 0.04 for rest in rests]
        rest, score = rests[int(np.argmax(scores))], max(scores)
        colors, patches = colors[rest], patches[rest]
    return score, len(patches)


def _placements(cells: Array) -> Iterator[Array]:
    """The cells in the card's rows and columns, for every turn, mirror image and shift."""
    for turned in (cells, cells[:, ::-1]):
        for signs in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            own = turned * signs - (turned * signs).min(axis=0)
            spare = own.max(axis=0) - GRID[-1]
            shifts = np.argwhere(np.ones(np.abs(spare).astype(int) + 1)) * -np.sign(spare)
            yield from own + shifts[:, None]
