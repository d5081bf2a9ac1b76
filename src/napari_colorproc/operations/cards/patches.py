"""Each patch's color, and whether it can be trusted."""

from typing import Literal, TypeAlias

import numpy as np

from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.cards.published import published_colors

State: TypeAlias = Literal["used", "clipped", "covered"]

_CLIPPED_HIGH, _CLIPPED_LOW = 0.985, 0.002
_UNEVEN = 0.15
_ENOUGH = 14
_TRIALS = 1000
_CYAN = 17


def median_colors(spots: Array) -> Array:
    """0 for a patch that is mostly missing."""
    is_seen = np.isfinite(spots[..., 0]).mean(axis=1) > 0.5
    return np.asarray(np.nanmedian(np.where(is_seen[:, None, None], spots, 0), axis=1))


def judge_patches(spots: Array) -> tuple[State, ...]:
    """A patch is covered if it is missing, uneven, or of a color that the others rule out."""
    colors, is_seen = median_colors(spots), np.isfinite(spots[..., 0]).mean(axis=1) > 0.5
    # Means of 3 × 3 spots, so that noise is not taken for an edge.
    side = round(np.sqrt(spots.shape[1]))
    filled = np.where(np.isfinite(spots), spots, colors[:, None]).reshape(-1, side, side, 3)
    local = np.lib.stride_tricks.sliding_window_view(filled, (3, 3), (1, 2)).mean(axis=(-2, -1))
    low, high = np.percentile(local, (20, 80), axis=(1, 2))
    spread = (high - low).max(axis=1)
    is_even = is_seen & (spread <= max(_UNEVEN * colors.max(), 3 * np.median(spread)))
    is_clipped = colors.max(axis=1) >= _CLIPPED_HIGH
    is_empty = colors.min(axis=1) <= _CLIPPED_LOW
    if (is_even & ~is_clipped & ~is_empty).sum() >= _ENOUGH:  # else the light lacks that color
        is_clipped |= is_empty
    is_used = _agreeing(colors, is_even & ~is_clipped)
    return tuple(
        "used" if used else "clipped" if clipped and even else "covered"
        for used, clipped, even in zip(is_used, is_clipped, is_even, strict=True)
    )


def _agreeing(colors: Array, is_candidate: Array) -> Array:
    """Those that one affine map, found by random sampling, takes near the published colors."""
    candidates, known = np.flatnonzero(is_candidate), published_colors()
    if len(candidates) < 6:
        return is_candidate
    terms = np.column_stack([colors / max(colors[candidates].max(), 1e-9), np.ones(len(colors))])

    def errors(chosen: Array) -> Array:
        own = np.swapaxes(terms[chosen], -1, -2)
        weights = np.linalg.solve(own @ terms[chosen] + 1e-5 * np.eye(4), own @ known[chosen])
        return np.asarray(np.linalg.norm(terms @ weights - known, axis=-1))

    draws = np.random.default_rng(0).random((_TRIALS, len(candidates))).argsort(axis=1)[:, :5]
    trials = errors(candidates[draws])
    error = trials[(np.minimum(trials[:, candidates], 0.15) ** 2).sum(axis=1).argmin()]
    is_in = is_candidate & (error <= max(0.15, np.sort(error[candidates])[5]))
    # Cameras bend tones, and what lies far from the agreeing colors is predicted less surely.
    terms = np.column_stack([terms, terms[:, :3].mean(axis=1) ** 2])
    for _ in range(5):
        inverse = np.linalg.inv(terms[is_in].T @ terms[is_in] + np.diag([1e-5] * 4 + [1e-3]))
        error = np.linalg.norm(terms @ inverse @ terms[is_in].T @ known[is_in] - known, axis=1)
        leverage = np.where(is_in, 0, ((terms @ inverse) * terms).sum(axis=1))
        limit = max(0.2, 3.5 * np.median(error[is_in])) * np.sqrt(1 + np.minimum(leverage, 2))
        limit[_CYAN] *= 1.7  # it lies outside sRGB, and cameras differ in where they put it
        is_in = is_candidate & (error <= limit)
    return is_in
