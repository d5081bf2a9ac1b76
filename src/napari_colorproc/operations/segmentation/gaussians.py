"""Describing a class's sampled colors by one or more Gaussians."""

import numpy as np

from napari_colorproc.core.declaring.fitted_values import rounded
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.features import RAW, Features, center_and_offsets, wrapped
from napari_colorproc.operations.segmentation.mixture import MOST_GAUSSIANS, fit_mixture
from napari_colorproc.operations.segmentation.model import ColorClass, Gaussian
from napari_colorproc.operations.segmentation.samples import Samples
from napari_colorproc.spaces.route import route

_MOST_NUMBERS = 4000
"""In the Gaussians of a learned model, whose file has to stay small with any number of bands."""


def stored_level(
    dtype: np.dtype[np.generic], white_level: float | None, stored: list[Array]
) -> float:
    """The least step between stored values. Floats count as 8-bit, which most once were."""
    if dtype.kind != "f":
        return 1.0
    highest = max(float(np.abs(pixels).max()) for pixels in stored)
    white = white_level or 1.0
    return (white if white / 100 < highest <= 2 * white or highest == 0 else highest) / 255


def fit_class(
    samples: Samples, features: Features, method: str, step: float, classes: int
) -> ColorClass:
    values = features.values(samples.pixels)
    # The Gaussians have to cover gray samples too, and so take them where they lie, at hue 0.
    center, offsets = center_and_offsets(values, features.periods)
    covariance = offsets.T @ offsets / max(len(offsets) - 1, 1)
    spread = np.sqrt(np.diag(covariance))
    unit = one_level(features, samples.pixels, step)
    square = np.outer(unit, unit)
    room = _MOST_NUMBERS // (classes * (square.size + len(unit) + 3))
    if method == "learned" and not room:
        center, spread = rounded(center), rounded(spread)
        gaussians = [Gaussian(weight=1, mean=center, covariance=rounded(spread**2 + unit**2))]
    elif method in ("mixture", "learned"):
        most = MOST_GAUSSIANS if method == "mixture" else min(room, MOST_GAUSSIANS)
        rounds = 20 if method == "mixture" or classes == 1 else 6
        gaussians = [
            Gaussian(weight=weight, mean=center + mean * unit, covariance=own * square)
            for weight, mean, own in fit_mixture(offsets / unit, most=most, rounds=rounds)
        ]
    else:
        if method == "box":
            floored = np.diag(np.maximum(np.diag(covariance), unit**2))
        else:
            sizes, axes = np.linalg.eigh(covariance / square)
            floored = (axes * np.maximum(sizes, 1)) @ axes.T * square
        gaussians = [Gaussian(weight=1, mean=center, covariance=floored)]
    if (colored := features.has_hue(values.T)).any() and not colored.all():
        own, apart = center_and_offsets(values[colored], features.periods)
        center = np.where(features.periods, own, center)
        variance = (apart**2).sum(axis=0) / max(len(apart) - 1, 1)
        spread = np.where(features.periods, np.sqrt(variance), spread)
    return ColorClass(
        **samples.identity.model_dump(),
        count=samples.count,
        mean=center,
        sd=spread,
        gaussians=tuple(gaussians),
    )


def one_level(features: Features, pixels: Array, step: float) -> Array:
    """How far each channel moves, near these pixels, when R, G or B moves by one level."""
    if features.space in (RAW, "rgb"):
        return np.full(len(features.channels), step / features.white)
    # Measured over an 8-bit step, as a finer one would drown in float32 rounding.
    color = pixels.mean(axis=0, dtype=np.float64) / features.white
    nudged = color + np.diag(np.where(color > 0.5, -1, 1)) / 255
    values = route("rgb", features.space).colors(np.vstack([color, nudged]))
    moves = np.linalg.norm(wrapped(values[1:] - values[0], features.periods), axis=0)
    least = [0.05 * (channel.high - channel.low) / 255 for channel in features.channels]
    return np.asarray(np.maximum(moves, least) * 255 * step / features.white)
