"""Guessing the class of a training image's unmarked pixels.

Strokes lie in the easy middle of things. Within one image a mixture of colors does well on the
rest too, and its guesses show the network the edges and the variety that strokes leave out.
Colors are linear here, so that a pixel on an edge goes to the class that covers most of it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from napari_colorproc.core.kernels.fastmath import f32
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.segmentation import distances, smoothing
from napari_colorproc.operations.segmentation.mixture import fit_mixture

Mixture = list[tuple[float, Array, Array]]

_MOST_EVIDENCE = 8.0
"""No color speaks against a class by more than this, in log likelihood."""
_NEARNESS_POWERS = (0, 0.5, 1, 2, 3, 4, 6)
_NEAR_PIXELS = 20
_SHARE_POWER = 0.75
_REACH = 3.0
_LEAST_RECALL = 0.75
_OTHER_IMAGES = 0.02
"""The weight of the colors that a class has in the other images."""
_LEVEL = 0.003
"""About one 8-bit level, in the units of the color planes."""


@dataclass(frozen=True)
class Lattice:
    """Every so many pixels of a window."""

    colors: Array
    """(planes, y, x). Missing pixels are NaN."""
    step: int
    marks: Mapping[int, Array]
    """For each label, the (2, n) places of its marks, in steps."""


def fit_colors(colors: Array) -> Mixture:
    """For one class's (planes, n) colors in one image."""
    return fit_mixture(colors.T.astype(np.float64) / _LEVEL, rounds=8)


def contrast_of(classes: Sequence[Array]) -> float:
    """The step between (planes, n) colors that is taken for an edge."""
    between = np.var([own.mean(axis=1) for own in classes], axis=0).sum()
    inside = np.mean([own.var(axis=1).sum() for own in classes])
    return 0.7 * max(float(np.sqrt(between + inside)), 10 * _LEVEL)


def mixtures_for(
    own: Mapping[int, Mixture], every: Sequence[Mapping[int, Mixture]]
) -> dict[int, Mixture]:
    """Each class's colors in one image, helped by those that it has in all the others."""
    found = {}
    for label in sorted({label for image in every for label in image}):
        others = [image[label] for image in every if label in image and image is not own][:6]
        weight = (_OTHER_IMAGES if label in own else 1) / max(len(others), 1)
        borrowed = [
            (weight * share, mean, spread) for other in others for share, mean, spread in other
        ]
        found[label] = own.get(label, []) + borrowed
    return found


def guess_classes(
    lattice: Lattice, mixtures: Mapping[int, Mixture], marked: Sequence[int], contrast: float
) -> Array:
    """The label of each pixel of a lattice, or 0 where there is no guess to trust.

    A class that is not among those `marked` in this image may be in it or not. What looks like it
    gets no guess, and neither does anything where color fails to tell the marks themselves apart.
    """
    labels, shape = np.array(list(mixtures)), lattice.colors.shape[1:]
    is_valid = np.isfinite(lattice.colors[0])
    colors = np.nan_to_num(lattice.colors)
    evidence = _log_likelihoods(colors.reshape(len(colors), -1) / f32(_LEVEL), mixtures)
    evidence = np.maximum(evidence - evidence.max(axis=0), -_MOST_EVIDENCE).reshape(-1, *shape)

    def winners(scores: Array) -> Array:
        shares = np.exp(scores - scores.max(axis=0))
        shares *= is_valid / shares.sum(axis=0)
        smoothing.pool(shares, colors.copy(), max(_REACH / lattice.step, 0.7), contrast)
        return labels[shares.argmax(axis=0)]

    if not _fits_marks(winners(evidence), lattice.marks):
        return np.zeros(shape, labels.dtype)
    guesses = winners(evidence + _priors(evidence, lattice, labels, is_valid))
    return guesses * (is_valid & np.isin(guesses, marked))


def _log_likelihoods(colors: Array, mixtures: Mapping[int, Mixture]) -> Array:
    scores = np.empty((len(mixtures), colors.shape[1]), np.float32)
    unused = np.empty_like(scores[0])
    for row, mixture in zip(scores, mixtures.values(), strict=True):
        squared = np.empty((len(mixture), len(row)), np.float32)
        heights = np.empty(len(mixture), np.float32)
        for index, (weight, mean, covariance) in enumerate(mixture):
            root = np.linalg.cholesky(covariance)
            heights[index] = np.log(weight) - np.log(np.diag(root)).sum()
            center, whitening = mean.astype(np.float32), np.linalg.inv(root).astype(np.float32)
            if len(colors) == 3:
                distances.quadratic_three(colors, center, whitening, squared[index])
            else:
                distances.quadratic(colors - center[:, None], whitening, squared[index])
        distances.score_class(squared, heights, f32(0.5), row, unused)
    return scores


def _fits_marks(guesses: Array, marks: Mapping[int, Array]) -> bool:
    last = np.array(guesses.shape)[:, None] - 1
    recalls = [
        np.mean(guesses[tuple(np.minimum(np.rint(places).astype(int), last))] == label)
        for label, places in marks.items()
    ]
    return bool(np.mean(recalls) > _LEAST_RECALL)


def _priors(evidence: Array, lattice: Lattice, labels: Array, is_valid: Array) -> Array:
    """The log odds of each class before its color is seen: its share, and its nearness to marks.

    Nearness tells much on a photograph of one thing, and nothing among hundreds of nuclei. So its
    power is the one under which the image's colors are likeliest.
    """
    remoteness = np.array([_remoteness(lattice, label) for label in labels], np.float32)
    remoteness -= remoteness.min(axis=0)
    picked = np.flatnonzero(is_valid)
    picked = picked[np.linspace(0, len(picked) - 1, min(len(picked), 1500)).astype(int)]
    likelihoods = np.exp(evidence.reshape(len(labels), -1)[:, picked])
    powers = np.array(_NEARNESS_POWERS, np.float32)[:, None, None]
    nearness = np.exp(-powers * remoteness.reshape(len(labels), -1)[:, picked])
    shares = np.ones((len(powers), len(labels), 1), np.float32)
    for _ in range(10):  # expectation maximization, for all powers at once
        before = nearness * shares
        before /= before.sum(axis=1, keepdims=True)
        after = before * likelihoods
        totals = after.sum(axis=1, keepdims=True)
        after /= totals
        shares *= (after.sum(axis=2, keepdims=True) + 1) / (before.sum(axis=2, keepdims=True) + 1)
    best = np.log(totals).sum(axis=(1, 2)).argmax()
    return _SHARE_POWER * np.log(shares[best])[..., None] - powers[best] * remoteness


def _remoteness(lattice: Lattice, label: int) -> Array:
    """The log of each pixel's distance from a class's marks."""
    from scipy.ndimage import distance_transform_edt

    height, width = lattice.colors.shape[1:]
    if label not in lattice.marks:  # as if its marks were a fair way off
        return np.full(
            (height, width), np.log(max(height, width) / 4 * lattice.step + _NEAR_PIXELS)
        )
    is_free = np.ones(((height + 1) // 2, (width + 1) // 2), bool)  # half the size will do
    is_free[tuple((lattice.marks[label] / 2).astype(int))] = False
    remoteness = np.log(distance_transform_edt(is_free) * 2 * lattice.step + _NEAR_PIXELS)
    return remoteness.repeat(2, axis=0).repeat(2, axis=1)[:height, :width]
