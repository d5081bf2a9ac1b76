"""Random changes to the samples, so that the network learns what survives on the next image."""

import itertools
from collections.abc import Sequence

import numpy as np

from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.segmentation.learned import context

# Standard deviations, as shares. Each sample has a strength of its own, so most change little.
_GAIN = 0.15
_BALANCE = 0.09
_STAIN = 0.2
_MIXING = 0.05
_CONTRAST = 0.25
_NOISE = 0.2

# Deep inside a large object, a pixel is like all that surrounds it. Without such samples, a class
# that was small in training would be hollow where it covers much of an image.
_SHARE_WITH_NO_CONTEXT = 0.05
_SHARE_WITH_LESS_CONTEXT = 0.35

_DEVIATIONS_APART = 3.0
_MOST_DEVIATIONS = 3.0


def strength_for(classes: Sequence[Array]) -> float:
    """1, or less where a full change of light would turn one class's colors into another's."""
    spreads = np.array([_GAIN, *[_BALANCE] * (len(classes[0]) - 1)])[:, None]
    moments = [((own / spreads).mean(axis=1), (own / spreads).var(axis=1)) for own in classes]
    nearest = min(
        ((mean - other) ** 2 + variance + its).sum()
        for (mean, variance), (other, its) in itertools.combinations(moments, 2)
    )
    return min(1.0, float(np.sqrt(nearest)) / _DEVIATIONS_APART)


def vary(
    inputs: Array, targets: Array, planes: int, strength: float, random: np.random.Generator
) -> Array:
    """(inputs, n) under another light and stain, and in other surroundings."""
    count, sizes = len(targets), np.bincount(targets)
    as_if_equal = count / np.count_nonzero(sizes) / sizes[targets]
    has_no_context = random.random(count) < _SHARE_WITH_NO_CONTEXT * as_if_equal
    strengths = random.standard_exponential(count, np.float32).clip(max=4)
    strengths[has_no_context] = 1
    varied = _relit(inputs, planes, strength * strengths, random)

    around = varied[planes:]
    spreads = around.std(axis=1, keepdims=True)
    chosen = np.flatnonzero(random.random(count) < _SHARE_WITH_LESS_CONTEXT)
    levels = np.arange(context.LEVELS + 1)[:, None]
    kept = random.uniform(-1, 1, (len(levels), len(chosen))).clip(0)
    kept[levels < random.integers(1, len(levels), len(chosen))] = 1
    around[:, chosen] *= kept[context.input_levels(planes)[planes:]]
    around *= ~has_no_context
    around += _NOISE * spreads * random.standard_normal(around.shape, np.float32)
    return varied


def _relit(inputs: Array, planes: int, strengths: Array, random: np.random.Generator) -> Array:
    """The color inputs are linear in the logarithms, so no image has to be filtered again."""

    def normal(*shape: int) -> Array:
        draws = strengths * random.standard_normal((*shape, len(strengths)), np.float32)
        return draws.clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)

    inputs = inputs.copy()
    colors = inputs[: planes * (context.LEVELS + 1)].reshape(-1, planes, len(strengths))
    # A stronger stain moves colors away from the commonest: bright glass, or a dark field.
    usual = np.median(colors[0], axis=1, keepdims=True)
    colors[0] -= usual
    colors += np.einsum("lan,abn->lbn", colors, _MIXING * normal(planes, planes))
    inputs *= np.exp(_STAIN * normal())
    colors[0] += usual + _BALANCE * normal(planes)
    colors[0, 0] += _GAIN * normal()
    inputs[planes:] *= np.exp(_CONTRAST * normal())
    return inputs
