"""Confidence as agreement: between a step's labels and those that it could as well have given."""

from collections.abc import Mapping, Sequence

import numpy as np

from napari_colorproc.batch.confidence_patches import Patches
from napari_colorproc.core.image.legend import Channel, find_channel
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.features import RAW, open_in_space
from napari_colorproc.operations.registry import find_operation
from napari_colorproc.operations.segmentation.model import ColorModel
from napari_colorproc.operations.segmentation.ranges import Bounds
from napari_colorproc.operations.segmentation.segment import default_tolerance, segment
from napari_colorproc.recipe.steps import Step

Options = Mapping[str, object]

_LEARNED_GAIN = 1.3
"""A network is trained to withstand changes of light, so it takes a large one to move it."""
_GAIN = 1.05
_TOLERANCE_FACTOR = 1.15
_HUE_DEGREES = 3.0
_LEAST_SAMPLES = 10
_MOST_CLEANUP = 1000
"""In pixels. A patch cannot tell the size of a much larger object."""


def agreement(first: Array, second: Array, labels: Sequence[int] = ()) -> float:
    """The mean Dice of the labels, but for the commonest. By default, of those that occur.

    Each gets some agreeing pixels for free, so that a few specks of a class which is rightly
    absent do not count as a failure.
    """
    count = max(256, int(first.max()) + 1, int(second.max()) + 1)
    sizes = np.bincount(first, minlength=count) + np.bincount(second, minlength=count)
    shared = 2 * np.bincount(first[first == second], minlength=count)
    kept = np.setdiff1d(labels or np.flatnonzero(sizes), sizes.argmax())
    if not len(kept):
        return 1.0
    # Shared out among many classes, or it would outweigh each one's own pixels.
    free = (0.05 * sizes[kept].sum() + 0.001 * sizes.sum()) * min(1, 2 / len(kept))
    return float(np.mean((shared[kept] + free) / (sizes[kept] + free)))


def tolerance_of(step: Step, model: ColorModel) -> float | None:
    tolerance: float | None = step.arguments.get("tolerance")
    is_needed = len(model.classes) == 1 or (
        step.operation == "slice_colors" and not any(own.background for own in model.classes)
    )
    return default_tolerance(model) if tolerance is None and is_needed else tolerance


def judge_model(patches: Patches, step: Step, model: ColorModel) -> tuple[float, Array]:
    """The confidence, and the sample's labels."""
    cleanup = _cleanup(step.arguments) if step.operation == "segment" else {}
    smoothing = step.arguments.get("smoothing", 0)

    def label(own: Patches, tolerance: float | None) -> Array:
        white = own.raster.white_level
        options = {"tolerance": tolerance, "smoothing": smoothing, "white_level": white}
        return own.pick(segment(own.raster, model, **options, **cleanup))[:, 0]

    tolerance = tolerance_of(step, model)
    labels, classes = label(patches, tolerance), [own.label for own in model.classes]
    if tolerance is None:
        gain = _LEARNED_GAIN if model.network else _GAIN
        others = [label(patches.brightened(factor), None) for factor in (gain, 1 / gain)]
    else:
        classes.append(0)
        factors = _TOLERANCE_FACTOR, 1 / _TOLERANCE_FACTOR
        others = [label(patches, min(tolerance * factor, 1e15)) for factor in factors]
    steadiness = float(np.mean([agreement(labels, other, classes) for other in others]))
    return steadiness * agreement(labels, _by_own_colors(patches.pixels, labels), classes), labels


def _by_own_colors(pixels: Array, labels: Array) -> Array:
    """The labels from one Gaussian for each class, fitted to what it was given in this image.

    They differ where a boundary runs through one population of colors, not between two.
    """
    values = pixels[:, :: 1 + pixels.shape[1] // 17].astype(np.float64)
    values -= values.mean(axis=0)
    values /= values.std() or 1
    floor = 3e-4 * np.eye(values.shape[1])
    best, found = np.full(len(labels), -np.inf), labels.copy()
    for label in np.flatnonzero(np.bincount(labels) >= _LEAST_SAMPLES):
        own = values[labels == label]
        root = np.linalg.cholesky(np.cov(own.T) + floor)
        whitened = np.linalg.inv(root) @ (values - own.mean(axis=0)).T
        score = np.log(len(own)) - np.log(np.diag(root)).sum() - (whitened**2).sum(axis=0) / 2
        found[score > best] = label
        best = np.maximum(best, score)
    return found


def judge_limits(patches: Patches, step: Step) -> tuple[float, Array]:
    """The confidence of a fitted step that labels without a model, and the sample's labels."""
    function = find_operation(step.operation).function
    options = step.arguments | _cleanup(step.arguments)

    def label(own: Patches, changes: Options) -> Array:
        return own.pick(function(own.raster, **{**options, **changes}))[:, 0]

    def moved(sign: int) -> Array:
        changes = _moved_limits(patches, step, sign)
        return label(patches, changes) if changes else label(patches.brightened(1.02**sign), {})

    return agreement(moved(-1), moved(1)), label(patches, {})


def _cleanup(options: Mapping[str, int]) -> dict[str, int]:
    names = options.keys() & {"min_size", "fill_holes"}
    return {name: min(options[name], _MOST_CLEANUP) for name in names}


def _moved_limits(patches: Patches, step: Step, sign: int) -> Options:
    """The step's limits, a little wider or narrower. Empty if it has none."""
    options = step.arguments
    if step.operation == "select_lasso":
        outlines = options["outlines"]
        return {"outlines": [own + 0.05 * sign * (own - own.mean(axis=0)) for own in outlines]}
    if step.operation == "slice_intensity":
        cuts, values = np.array(options["thresholds"]), patches.pixels[::4, 0].astype(np.float64)
        most = 0.1 * np.diff(cuts).min(initial=np.inf)
        return {"thresholds": [cut + sign * min(_play(values, cut), most) for cut in cuts]}
    if step.operation not in ("threshold_channel", "select_ranges"):
        return {}
    _, features = open_in_space(patches.raster, options["space"], None, -1)
    planes = features.values(patches.pixels).T

    def widened(name: str | int, bounds: Bounds) -> Bounds:
        index = find_channel(features.channels, name)
        return _widened(
            bounds, sign, planes[index], features.channels[index], features.space == RAW
        )

    if step.operation == "threshold_channel":
        return {"threshold": widened(options["channel"], (options["threshold"], None))[0]}
    return {"ranges": {name: widened(name, own) for name, own in options["ranges"].items()}}


def _widened(bounds: Bounds, sign: int, values: Array, channel: Channel, is_raw: bool) -> Bounds:
    low, high = bounds
    width = np.inf if low is None or high is None else high - low
    if channel.circular and np.isfinite(width):
        if width >= 360:
            return bounds
        width = min(width % 360, -width % 360)

    def move(limit: float | None, direction: int) -> float | None:
        if limit is None or not np.isfinite(limit):
            return limit
        if channel.circular:
            return limit + direction * min(_HUE_DEGREES, 0.1 * width)
        # A limit at the end of a channel's scale is no limit.
        if limit in (channel.low, channel.high) or not (
            is_raw or channel.low < limit < channel.high
        ):
            return limit
        room = min(abs(limit - channel.low), abs(limit - channel.high)) / 2
        return limit + direction * min(_play(values, limit), 0.1 * width, room)

    return move(low, -sign), move(high, sign)


def _play(values: Array, limit: float) -> float:
    """A little, in any units: half the spread of the values on the limit's tighter side."""
    sides = values[values <= limit], values[values > limit]
    return min((float(own.std()) / 2 for own in sides if len(own) >= _LEAST_SAMPLES), default=0.0)
