"""Telling tissue from bare glass in a small picture of a slide. In doubt, it is tissue."""

import numpy as np

from napari_colorproc.core.tiling.windows import Array

_LEAST_GLASS = 0.01
"""Of the picture. With less, there is nothing to compare the tissue with."""
_LEAST_BESIDE_PADDING = 0.05
_BRIGHT_STEP, _DARK_STEP = 0.025, 0.015
"""The least that tissue differs from glass: a share of white, or of a dark field's range."""
_NOISE_WIDTHS = 2.0
_DUST_CELLS, _GAP_CELLS, _HOLE_CELLS = 2, 7, 1000
_SPECK_CELLS = 30
"""Texture with no color is dirt on the glass, up to this size."""


def tissue_in(values: Array, white: float) -> Array | None:
    """Which cells of (channels, y, x) means are tissue, or None if no glass is to be seen.

    Cells that are NaN were not scanned.
    """
    scanned = np.isfinite(values).all(axis=0)
    values = np.where(scanned, values, 0)
    is_black = np.asarray(~values.any(axis=0))  # as scanners leave the tiles that they skip
    roughness = np.array([_range_nearby(plane) for plane in values])
    bright = _on_bright_glass(values / white, roughness / white, is_black)
    if bright is not None and bright.any():
        return _tidied(bright, _DUST_CELLS) & scanned
    if (dark := _on_dark_glass(values, roughness, is_black, white)) is not None:
        return _tidied(dark, 0) & scanned
    return bright


def _on_bright_glass(values: Array, roughness: Array, is_black: Array) -> Array | None:
    if len(values) not in (1, 3):
        return None
    darkest, lightest, rough = values.min(axis=0), values.max(axis=0), roughness.max(axis=0)
    glass = (rough < _BRIGHT_STEP) & (darkest > 0.45) & (lightest - darkest < 0.15)
    unpadded = glass & (darkest < 0.998) & (darkest > 0.85) & (lightest - darkest < 0.03)
    if unpadded.mean() >= _LEAST_BESIDE_PADDING:  # some scanners pad with a white past the glass's
        glass &= darkest < 0.998
    if glass.sum() < max(1, _LEAST_GLASS * np.count_nonzero(~is_black)):
        return None
    glass &= darkest > np.percentile(darkest[glass], 95) - 2 * _BRIGHT_STEP
    level = np.median(values[:, glass], axis=1)
    stained = (level[:, None, None] - values).max(axis=0) > _BRIGHT_STEP
    # Fat is as pale as glass, but for its membranes. Padding has an edge too, which is no tissue.
    step = max(_BRIGHT_STEP, _NOISE_WIDTHS * np.median(rough[glass]))
    is_padding = darkest > level.max() + _BRIGHT_STEP
    textured = (rough > step) & ~_grown(stained | is_padding, 3)
    textured &= ~_small_parts(stained | textured, _SPECK_CELLS)
    return np.asarray((stained | textured) & ~is_black)


def _on_dark_glass(values: Array, roughness: Array, is_black: Array, white: float) -> Array | None:
    low, high = np.percentile(values, [1, 99.9], axis=(1, 2))[..., None, None]
    if low.max() > 0.2 * white or not (high > low).any():
        return None
    span = np.maximum(high - low, 1e-6 * white)
    shares = ((values - low) / span).max(axis=0)
    flat = (roughness / span).max(axis=0) < 2 * _DARK_STEP
    is_offset = (flat & ~is_black & (shares < 0.15)).mean() >= _LEAST_BESIDE_PADDING
    seen = ~is_black if is_offset else np.ones_like(is_black)
    total = values.sum(axis=0)
    glass = seen & (total <= np.percentile(total[seen], 10))
    level, noise = (np.median(each[:, glass], axis=1) for each in (values, roughness))
    step = np.maximum(_DARK_STEP * span, _NOISE_WIDTHS * noise[:, None, None])
    return np.asarray((values - level[:, None, None] > step).any(axis=0))


def _range_nearby(plane: Array) -> Array:
    """The highest less the lowest of each 3 × 3 cells."""
    high = low = np.pad(plane, 1, mode="edge")
    for _ in range(2):
        high = np.maximum(np.maximum(high[:-2], high[1:-1]), high[2:]).T
        low = np.minimum(np.minimum(low[:-2], low[1:-1]), low[2:]).T
    return np.asarray(high - low)


def _grown(mask: Array, side: int) -> Array:
    from scipy import ndimage

    return np.asarray(ndimage.maximum_filter(mask, side))


def _small_parts(mask: Array, most: float) -> Array:
    from scipy import ndimage

    labels = ndimage.label(mask, np.ones((3, 3)))[0]
    return np.asarray((np.bincount(labels.ravel()) <= most)[labels] & mask)


def _tidied(found: Array, dust: int) -> Array:
    """Without dust, with narrow gaps and small holes filled, and with a margin of one cell."""
    found = found & ~_small_parts(found, dust)
    found = ~_grown(~_grown(found, _GAP_CELLS), _GAP_CELLS - 2)
    return np.asarray(found | _small_parts(~found, min(_HOLE_CELLS, found.size / 100)))
