"""Rules that put single pixels into classes."""

import copy
import math
from collections.abc import Callable, Iterator
from typing import Protocol, Self

import numpy as np

from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.kernels.fastmath import f32
from napari_colorproc.core.tiling.tile_map import Tile
from napari_colorproc.core.tiling.windows import Array, frozen, shape_of
from napari_colorproc.operations.features import RAW, Features
from napari_colorproc.operations.segmentation import color_memo, distances
from napari_colorproc.operations.segmentation.learned import context
from napari_colorproc.operations.segmentation.learned.network import Network
from napari_colorproc.operations.segmentation.learned.predict import class_scores
from napari_colorproc.operations.segmentation.learned.pyramid import Patch
from napari_colorproc.operations.segmentation.model import LEARNED, ColorModel, Gaussian
from napari_colorproc.spaces.ciede2000 import squared_differences_from

# The boundary is inside, even after rounding to float32.
_ROUNDING = 1 + 4e-6
_SLIDE_PIXELS = 50_000_000
_NO_CODES = np.zeros(256, np.uint8)


class Rule(Protocol):
    """Takes stored (n, any) pixels. Classes are numbered from 1, and 0 is unassigned."""

    contrast: float
    """The step in stored values that smoothing takes for an edge."""
    has_cutoff: bool
    """Whether a pixel can be unassigned."""
    halo: int
    """How far around a pixel the rule looks. `decide` is for rules that look at it alone."""

    def decide(self, pixels: Array, codes: Array, out: Array) -> None:
        """Write the entry of `codes` for each pixel's class."""

    def for_tile(self, tile: Tile) -> Self:
        """The rule with all that it needs of a tile's halo, for `leads` on any parts of it."""
        return self

    def leads(self, tile: Tile) -> Array:
        """The evidence that smoothing pools, as (planes, n), for the pixels of a tile's core.

        A plane for each class but the first holds its share of a pixel, less the first's. With a
        cutoff, a last plane holds the share of no class, less that of all classes.
        """

    def ranks(self, tile: Tile) -> Array:
        """Planes that have the order and the signs of `leads`, where those are quicker to get."""
        return self.leads(tile)


class YesOrNoRule(Rule):
    """One class, from a test on the planes of a space."""

    def __init__(self, features: Features, test: Callable[[Array], Array]) -> None:
        self.features, self._test = features, test
        self.contrast, self.has_cutoff, self.halo = np.inf, True, 0

    def decide(self, pixels: Array, codes: Array, out: Array) -> None:
        inside = self._test(self.features.load(pixels))
        np.add(inside.view(np.uint8) * (codes[1] - codes[0]), codes[0], out=out)

    def leads(self, tile: Tile) -> Array:
        inside = [
            self._test(self.features.load(run))
            for (run,) in planes.batches(tile.narrowed(0).pixels)
        ]
        return (1 - 2 * np.concatenate(inside).view(np.int8)[None]).astype(np.float32)


class ModelRule(Rule):
    """The best class of a color model, if it lies within the tolerance."""

    halo = 0

    def __init__(self, model: ColorModel, features: Features, tolerance: float | None) -> None:
        self._method, self.features = model.method, features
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
        spread = np.mean([np.trace(c.gaussians[0].matrix) for c in model.classes])
        in_units = model.method in ("euclidean", "delta_e")
        self._sharpness = f32(0.5 * model.channels / spread if in_units else 0.5)
        self._memo = color_memo.ColorMemo()

    def _terms(self, gaussian: Gaussian, scale: float) -> tuple[Array, Array, float]:
        """A Gaussian's mean, its whitening matrix, and the log of its height."""
        root = np.linalg.cholesky(gaussian.matrix)
        whitening = np.eye(len(root)) if self._method == "euclidean" else np.linalg.inv(root)
        height = np.log(gaussian.weight) - np.log(np.diag(root)).sum()
        return (
            (gaussian.mean * scale).astype(np.float32),
            np.ascontiguousarray(whitening / scale, np.float32),
            f32(height if self._method in ("mahalanobis", "mixture", LEARNED) else 0),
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

    def leads(self, tile: Tile) -> Array:
        count, pixels = len(self._classes) - 1 + self.has_cutoff, tile.pixels
        is_slide = math.prod(tile.level_shape) > _SLIDE_PIXELS
        is_by_color = not self.halo and pixels.dtype == np.uint8 and pixels.shape[-1] == 3
        if is_slide and is_by_color and 0 < count <= color_memo.MOST_PLANES:
            return self._memo.get(tile.narrowed(0).pixels.reshape(-1, 3), count, self._color_leads)
        return self._leads(self._evidence(tile, self.has_cutoff), math.prod(shape_of(tile.core)))

    def _color_leads(self, pixels: Array) -> Array:
        return self._leads(
            (self._compete(run)[:2] for (run,) in planes.batches(pixels)), len(pixels)
        )

    def _leads(self, evidence: Iterator[tuple[Array, Array]], count: int) -> Array:
        out = np.empty((len(self._classes) - 1 + self.has_cutoff, count), np.float32)
        for index, (scores, squared) in enumerate(evidence):
            distances.write_leads(scores, squared, self._limit, index * planes.BATCH, out)
        return out

    def distance(self, tile: Tile, out: Array) -> None:
        """Write the distance of each pixel of the core from its best class."""
        batches = self.for_tile(tile)._evidence(tile, True)
        for (_, squared), (target,) in zip(batches, planes.batches(out), strict=True):
            np.sqrt(squared, out=target[:, 0])

    def _evidence(self, tile: Tile, with_distance: bool) -> Iterator[tuple[Array, Array]]:
        """For each batch of the core: the classes' scores, and the best one's distance²."""
        for (pixels,) in planes.batches(tile.narrowed(0).pixels):
            yield self._compete(pixels)[:2]

    def _compete(
        self, pixels: Array, codes: Array = _NO_CODES, given: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """How well each class fits each pixel, and the best one's squared distance and code.

        Scores that are `given` decide in place of the colors' own.
        """
        if self._is_stored:
            values = planes.load(pixels, len(self._periods))
        else:
            values = self.features.load(pixels)
        scores, nearest = np.empty((2, len(self._classes), len(pixels)), np.float32)
        squared = np.empty((max(map(len, self._classes)), len(pixels)), np.float32)
        for index, gaussians in enumerate(self._classes):
            for (mean, whitening, _), row in zip(gaussians, squared, strict=False):
                self._measure(values, mean, whitening, row)
            heights = np.array([height for *_, height in gaussians])
            distances.score_class(squared, heights, self._sharpness, scores[index], nearest[index])
        scores = scores if given is None else given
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


class LearnedRule(ModelRule):
    """A network chooses the class. The distance from it is that from its mixture of colors."""

    def __init__(
        self,
        model: ColorModel,
        features: Features,
        tolerance: float | None,
        network: Network,
        raster: Raster,
    ) -> None:
        super().__init__(model, features, tolerance)
        self._network = network
        self._encoding, self._ratio = network.encoding_for(raster), network.pixel_ratio(raster)
        self.halo = context.halo_for(self._ratio)
        self._levels: list[list[Patch]] = []

    def for_tile(self, tile: Tile) -> Self:
        rule, depth = copy.copy(self), context.depth_for(self._ratio * tile.downsample)
        rule._levels = context.coarse_levels(self._encoding, tile, depth)
        return rule

    def ranks(self, tile: Tile) -> Array:
        return self.leads(tile) if self.has_cutoff else self._scores(tile)[1:]

    def _scores(self, tile: Tile) -> Array:
        levels = context.with_finest(self._levels, self._encoding, tile)
        scores = class_scores(self._network, self._ratio * tile.downsample, levels, tile)
        return scores.reshape(len(scores), -1)

    def _evidence(self, tile: Tile, with_distance: bool) -> Iterator[tuple[Array, Array]]:
        flat = self._scores(tile)
        if not with_distance:
            yield flat, np.empty(flat.shape[1], np.float32)
            return
        for index, (pixels,) in enumerate(planes.batches(tile.narrowed(0).pixels)):
            own = np.ascontiguousarray(flat[:, index * planes.BATCH :][:, : len(pixels)])
            yield self._compete(pixels, given=own)[:2]
