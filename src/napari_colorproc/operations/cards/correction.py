"""The mapping from a photograph's colors to true ones, and how good it is."""

from typing import Self

import numpy as np
from pydantic import model_validator

from napari_colorproc.core.declaring.fitted_values import Floats, Value, rounded
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.difference import color_difference

_TERMS = 8
_STEP = 0.01
_PAIRS = ((0, 1), (0, 2), (1, 2))
_FLOOR = 0.02
"""Under the roots, whose slope at 0 would turn the noise of shadows into color."""


class Mapping(Value):
    """A weighted sum of the encoded channels, 1, the roots of their products, and a tone term."""

    tops: Floats
    """What each channel is divided by first."""
    weights: Floats

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.weights.shape != (_TERMS, 3) or self.tops.shape != (3,) or self.tops.min() <= 0:
            raise ValueError(f"needs 3 tops above 0, and {_TERMS} rows of 3 weights.")
        return self

    def of_planes(self, planes: Array) -> Array:
        """Term by term, as a matrix product may round differently from tile to tile."""
        out = np.zeros_like(planes)
        terms = _terms(planes / self.tops.astype(planes.dtype)[:, None])
        for term, weights in zip(terms, self.weights.astype(planes.dtype), strict=True):
            out += weights[:, None] * term
        return np.clip(out, 0, 1, out=out)


class Correction(Value):
    """A color correction, with the mean CIEDE2000 of the patches that it was fitted to."""

    mapping: Mapping
    delta_e_before: float
    delta_e_after: float
    """With each patch left out of its own fit."""
    patches: int


def fit_correction(colors: Array, targets: Array) -> Correction:
    tops = rounded(np.maximum(colors.max(axis=0), max(colors.max() / 20, 1e-6)))
    terms, metrics = np.array(_terms((colors / tops).T)).T, _metrics(targets)
    left_out = [
        terms[index] @ _fit(terms[rest], targets[rest], metrics[rest])
        for index, rest in enumerate(~np.eye(len(colors), dtype=bool))
    ]
    return Correction(
        mapping=Mapping(tops=tops, weights=rounded(_fit(terms, targets, metrics))),
        delta_e_before=round(float(_delta_e(colors, targets).mean()), 2),
        delta_e_after=round(float(_delta_e(np.array(left_out), targets).mean()), 2),
        patches=len(colors),
    )


def _terms(planes: Array) -> list[Array]:
    roots = np.sqrt(np.maximum(planes, 0) + _FLOOR)
    mean = (planes[0] + planes[1] + planes[2]) / 3
    bent = np.clip(mean, 0, 1)  # straight past the card's white, so that it never turns back
    products = [roots[first] * roots[second] for first, second in _PAIRS]
    return [*planes, np.ones_like(mean), *products, bent * (2 * mean - bent)]


def _delta_e(first: Array, second: Array) -> Array:
    images = (np.clip(colors, 0, 1).astype(np.float32)[None] for colors in (first, second))
    return np.asarray(color_difference(*images)[0], np.float64)


def _metrics(targets: Array) -> Array:
    """For each color, the quadratic form that gives the squared CIEDE2000 of a small step."""
    inner, axes = np.clip(targets, 3 * _STEP, 1 - 3 * _STEP), _STEP * np.eye(3)

    def squared(step: Array) -> Array:
        return (_delta_e(inner + step, inner - step) / (2 * _STEP)) ** 2

    metrics = np.zeros((len(targets), 3, 3))
    for axis in range(3):
        metrics[:, axis, axis] = squared(axes[axis])
    for a, b in _PAIRS:
        mixed = (squared(axes[a] + axes[b]) - squared(axes[a] - axes[b])) / 4
        metrics[:, a, b] = metrics[:, b, a] = mixed
    sizes, turns = np.linalg.eigh(metrics)
    return np.asarray((turns * np.maximum(sizes, 100)[:, None]) @ turns.transpose(0, 2, 1))


def _fit(terms: Array, targets: Array, metrics: Array) -> Array:
    """Reweighted least squares, for the least mean ΔE. Few patches get a nearly affine fit."""
    stiffness = 10 if len(terms) >= 15 else 1000
    ridge = np.diag(np.repeat([1e-2] * 4 + [stiffness] * (_TERMS - 4), 3))
    trust = np.ones(len(terms))
    for _ in range(3):
        weighted = trust[:, None] * terms
        normal = np.einsum("ni,nj,nab->iajb", weighted, terms, metrics).reshape(ridge.shape)
        wanted = np.einsum("ni,nab,nb->ia", weighted, metrics, targets).ravel()
        weights = np.linalg.solve(normal + ridge, wanted).reshape(_TERMS, 3)
        errors = terms @ weights - targets
        trust = 2 / np.sqrt(np.einsum("na,nab,nb->n", errors, metrics, errors) + 4)
    return weights
