"""Rules that put single pixels into classes."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from napari_colorproc.core import planes
from napari_colorproc.core.fastmath import f32
from napari_colorproc.core.windows import Array, frozen
from napari_colorproc.operations.features import RAW, Features
from napari_colorproc.operations.segmentation import distances
from napari_colorproc.operations.segmentation.model import ColorModel, Gaussian
from napari_colorproc.spaces.ciede2000 import squared_differences_from

# The boundary is inside, even after rounding to float32.
_ROUNDING = 1 + 4e-6
_NO_CODES = np.zeros(256, np.uint8)


class Rule(Protocol):
    """Takes stored (n, any) pixels. Classes are numbered from 1, and 0 is unassigned."""

    contrast: float
    """The step in stored values that smoothing takes for an edge."""
    has_cutoff: bool
    """Whether a pixel can be unassigned."""

    def decide(self, pixels: Array, codes: Array, out: Array) -> None:
        """Write the entry of `codes` for each pixel's class."""

    def leads(self, pixels: Array, start: int, out: Array) -> None:
        """Write the evidence that smoothing pools, into planes of `out` from index `start` on.

        A plane for each class but the first holds its share of a pixel, less the first's. With a
        cutoff, a last plane holds the share of no class, less that of all classes.
        """


class YesOrNoRule:
    """One class, from a test on the planes of a space."""

    def __init__(self, features: Features, test: Callable[[Array], Array]) -> None:
        self._features, self._test = features, test
        self.contrast, self.has_cutoff = np.inf, True

    def decide(self, pixels: Array, codes: Array, out: Array) -> None:
        inside = self._test(self._features.load(pixels))
        np.add(inside.view(np.uint8) * (codes[1] - codes[0]), codes[0], out=out)

    def leads(self, pixels: Array, start: int, out: Array) -> None:
        inside = self._test(self._features.load(pixels))
        out[0, start : start + len(pixels)] = 1 - 2 * inside.view(np.int8)


class ModelRule:
    """The best class of a color model, if it lies within the tolerance."""

    def __init__(self, model: ColorModel, features: Features, tolerance: float | None) -> None:
        self._method, self._features = model.method, features
        self.contrast = model.contrast * features.white
        self._limit = f32(np.inf if tolerance is None else max(tolerance**2 * _ROUNDING, 1e-12))
        self.has_cutoff = bool(self._limit < np.inf)
        self._periods = model.periods.astype(np.float32)
        # Stored values need no conversion, if the model is scaled to them instead.
        self._is_stored = model.space in (RAW, "rgb")
        scale = features.white if self._is_stored else 1.0
        self._classes = [[self._terms(g, scale) for g in c.gaussians] for c in model.classes]
        self._is_ellipsoid = model.channels == 3 and not self._periods.any()
        self._is_ellipsoid &= model.method not in ("box", "delta_e")
        # Distances that are not in standard deviations become evidence through the spread.
        spread = np.mean([np.trace(c.gaussians[0].covariance) for c in model.classes])
        in_units = model.method in ("euclidean", "delta_e")
        self._sharpness = f32(0.5 * model.channels / spread if in_units else 0.5)

    def _terms(self, gaussian: Gaussian, scale: float) -> tuple[Array, Array, float]:
        """A Gaussian's mean, its whitening matrix, and the log of its height."""
        root = np.linalg.cholesky(gaussian.covariance)
        whitening = np.eye(len(root)) if self._method == "euclidean" else np.linalg.inv(root)
        height = np.log(gaussian.weight) - np.log(np.diag(root)).sum()
        return (
            (gaussian.mean * scale).astype(np.float32),
            np.ascontiguousarray(whitening / scale, np.float32),
            f32(height if self._method in ("mahalanobis", "mixture") else 0),
        )

    def decide(self, pixels: Array, codes: Array, out: Array) -> None:
        if self.is_one_pass(pixels):
            mean, whitening, _ = self._classes[0][0]
            flat = frozen(pixels).reshape(-1)
            distances.ellipsoid_mask(flat, mean, whitening, self._limit, codes[1], codes[0], out)
            return
        _, squared, winners = self._compete(pixels, codes)
        # Arithmetic, as a masked assignment is ten times slower on noisy masks.
        np.add((winners - codes[0]) * (squared <= self._limit), codes[0], out=out)

    def is_one_pass(self, pixels: Array) -> bool:
        is_single = len(self._classes) == len(self._classes[0]) == 1
        is_plain = pixels.shape[-1] == 3 and pixels.dtype in planes.KERNEL_DTYPES
        return is_single and is_plain and self._is_stored and self._is_ellipsoid

    def leads(self, pixels: Array, start: int, out: Array) -> None:
        scores, squared, _ = self._compete(pixels)
        distances.write_leads(scores, squared, self._limit, start, out)

    def distance(self, pixels: Array) -> Array:
        """The distance to each pixel's best class."""
        return np.asarray(np.sqrt(self._compete(pixels)[1]))

    def _compete(self, pixels: Array, codes: Array = _NO_CODES) -> tuple[Array, Array, Array]:
        """How well each class fits each pixel, and the best one's squared distance and code."""
        if self._is_stored:
            values = planes.load(pixels, len(self._periods))
        else:
            values = self._features.load(pixels)
        scores, nearest = np.empty((2, len(self._classes), len(pixels)), np.float32)
        squared = np.empty((max(map(len, self._classes)), len(pixels)), np.float32)
        for index, gaussians in enumerate(self._classes):
            for (mean, whitening, _), row in zip(gaussians, squared, strict=False):
                self._measure(values, mean, whitening, row)
            heights = np.array([height for *_, height in gaussians])
            distances.score_class(squared, heights, self._sharpness, scores[index], nearest[index])
        winners = np.empty(len(pixels), np.uint8)
        distances.keep_best(scores, nearest, codes, winners)
        return scores, nearest[0], winners

    def _measure(self, values: Array, mean: Array, whitening: Array, out: Array) -> None:
        if self._is_ellipsoid:
            distances.quadratic_three(values, mean, whitening, out)
        elif self._method == "delta_e":
            squared_differences_from(values, mean, out)
        else:
            offsets = np.empty_like(values)
            distances.offsets_from(values, mean, self._periods, offsets)
            measure = distances.largest_square if self._method == "box" else distances.quadratic
            measure(offsets, whitening, out)
