"""Making a `ColorModel`, from samples or from one color."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_colorproc.core import windows
from napari_colorproc.core.areas import Area, MaskArea, Union
from napari_colorproc.core.colors import parse_color
from napari_colorproc.core.declare import declared
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.inputs import (
    ChannelAxis,
    ImageLike,
    WhiteLevel,
    as_labels,
    is_list_of_areas,
)
from napari_colorproc.core.legend import LabelClass
from napari_colorproc.core.raster import Raster
from napari_colorproc.core.scan import gather, statistics_level
from napari_colorproc.core.windows import Array
from napari_colorproc.operations.features import (
    RAW,
    Features,
    FeatureSpace,
    center_and_offsets,
    open_in_space,
    wrapped,
)
from napari_colorproc.operations.segmentation.mixture import fit_mixture
from napari_colorproc.operations.segmentation.model import (
    MOST_CLASSES,
    ColorClass,
    ColorModel,
    Gaussian,
    Method,
)
from napari_colorproc.regions.region import Region
from napari_colorproc.spaces import SPACES
from napari_colorproc.spaces.route import route

_MOST_SAMPLES = 1 << 20
_MOST_PIXELS_READ = 1 << 22
"""On a pyramid, larger shapes are sampled on a coarser level."""


@dataclass(frozen=True)
class Samples:
    """The stored pixels that were marked for one class."""

    identity: LabelClass
    pixels: Array
    count: int


@declared
def fit_color_model(
    image: ImageLike,
    samples: Any,
    *,
    method: Method = "mahalanobis",
    space: FeatureSpace = "rgb",
    names: Mapping[int, str] | None = None,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
) -> ColorModel:
    """Learn the colors of one or more classes from marked pixels.

    Transparent and NaN pixels are not sampled. Hue is averaged around its circle. The spread
    of a flat sample is floored at one stored level, so one pixel is enough.

    Parameters
    ----------
    samples
        Integers or bools of the image's shape without channels: 0 is unmarked, and 1 to 255
        are classes. Or a list of regions, which are grouped by their `class_name`.
    names
        A name for each label, for tables and layers.
    """
    space = space_for(method, space)
    # A gray stack has as many axes as its samples.
    gray = space == RAW and np.ndim(samples) == getattr(image, "ndim", None)
    axis = None if gray and np.shape(samples) == image.shape else channel_axis
    raster, features = open_in_space(image, space, white_level, axis)
    marked = marked_classes(samples, raster, names or {})
    found = [collect(raster, area, identity) for identity, area in marked]
    empty = [entry.identity.name for entry in found if not entry.count]
    if empty:
        raise ColorProcError(
            f"samples of {', '.join(empty)} cover no pixel: they lie outside the image, or on "
            "transparent or NaN pixels. Mark some visible pixels."
        )
    return model_from_samples(found, features, method, raster.white_level)


def space_for(method: str, space: str) -> str:
    if method == "delta_e" and space == RAW:
        raise ColorProcError("The method ΔE needs a color image. Choose another for raw channels.")
    return "lab" if method == "delta_e" else space


def marked_classes(
    samples: Any, raster: Raster, names: Mapping[int, str]
) -> list[tuple[LabelClass, Area]]:
    """Each class that `samples` marks, with its place."""
    marked: list[tuple[LabelClass, Area]] = []
    samples = [samples] if isinstance(samples, Region) else samples
    if is_list_of_areas(samples):
        for label, name in enumerate(dict.fromkeys(r.class_name for r in samples), start=1):
            area = Union([region for region in samples if region.class_name == name])
            marked.append((LabelClass.numbered(label, names.get(label, name)), area))
    else:
        levels = as_labels(samples, raster, "samples").levels
        labels = labels_in(levels[0])
        if labels and not 0 < labels[0] <= labels[-1] <= 255:
            raise ColorProcError(
                f"samples holds {labels[0]} to {labels[-1]}, but classes run from 1 to 255."
            )
        marked = [(LabelClass.numbered(n, names.get(n)), MaskArea(levels, n)) for n in labels]
    if not marked:
        raise ColorProcError("samples marks no pixel. Mark a few examples of the color.")
    if len(marked) > MOST_CLASSES:
        raise ColorProcError(f"samples has {len(marked)} classes. The most is {MOST_CLASSES}.")
    return marked


def labels_in(level: Any) -> list[int]:
    """The values other than 0 in a label image with one channel, in order."""
    everything = windows.whole(level.shape[:-1])
    block = windows.block_shape(level) or windows.tile_shape(everything, 0)
    found: set[int] = set()
    for window in windows.split(everything, block):
        values = windows.read(level, window)
        if values.any():
            found.update(map(int, np.unique(values[values != 0])))
    return sorted(found)


def collect(raster: Raster, area: Area, identity: LabelClass) -> Samples:
    marked = raster.within(area)
    # A mask does not know its own extent, and thin strokes would vanish on a coarse level.
    parts = area.parts if isinstance(area, Union) else [area]
    is_mask = any(isinstance(part, MaskArea) and len(part.levels) == 1 for part in parts)
    level = 0 if is_mask else statistics_level(marked, _MOST_PIXELS_READ)
    return Samples(identity, *gather(marked, _MOST_SAMPLES, level))


def model_from_samples(
    found: Sequence[Samples], features: Features, method: str, white_level: float | None
) -> ColorModel:
    stored = [entry.pixels.astype(np.float64) for entry in found]
    step = stored_level(found[0].pixels.dtype, white_level, stored)
    between = np.var([pixels.mean(axis=0) for pixels in stored], axis=0).sum()
    inside = np.mean([pixels.var(axis=0).sum() for pixels in stored])
    return ColorModel(
        method=method,
        space=features.space,
        classes=tuple(_fit_class(entry, features, method, step) for entry in found),
        periods=features.periods,
        contrast=max(np.sqrt(between + inside), 10 * step) / features.white,
    )


def stored_level(dtype: np.dtype[Any], white_level: float | None, stored: list[Array]) -> float:
    """The least step between stored values. Floats count as 8-bit, which most once were."""
    if dtype.kind != "f":
        return 1.0
    highest = max(float(np.abs(pixels).max()) for pixels in stored)
    white = white_level or 1.0
    return (white if white / 100 < highest <= 2 * white or highest == 0 else highest) / 255


def _fit_class(samples: Samples, features: Features, method: str, step: float) -> ColorClass:
    center, offsets = center_and_offsets(features.values(samples.pixels), features.periods)
    covariance = offsets.T @ offsets / max(len(offsets) - 1, 1)
    unit = one_level(features, samples.pixels, step)
    square = np.outer(unit, unit)
    if method == "mixture":
        gaussians = tuple(
            Gaussian(weight=weight, mean=center + mean * unit, covariance=spread * square)
            for weight, mean, spread in fit_mixture(offsets / unit)
        )
    else:
        if method == "box":
            floored = np.diag(np.maximum(np.diag(covariance), unit**2))
        else:
            sizes, axes = np.linalg.eigh(covariance / square)
            floored = (axes * np.maximum(sizes, 1)) @ axes.T * square
        gaussians = (Gaussian(weight=1, mean=center, covariance=floored),)
    return ColorClass(
        **samples.identity.model_dump(),
        count=samples.count,
        mean=center,
        sd=np.sqrt(np.diag(covariance)),
        gaussians=gaussians,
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


@declared
def color_model(
    color: Any, *, method: Method = "euclidean", space: FeatureSpace = "rgb"
) -> ColorModel:
    """Make a model of one center color, with no samples.

    There is no spread, so a tolerance is in the space's units: the radius of a sphere, or half
    the width of a cube.

    Parameters
    ----------
    color
        A CSS name, hex, or red, green and blue from 0 to 1 or from 0 to 255. With the space
        "raw", one stored value for each channel.
    """
    space = space_for(method, space)
    if space == RAW:
        try:
            center = np.array(color, np.float64).reshape(-1)
        except (TypeError, ValueError):
            center = np.empty(0)
        if not center.size:
            raise ColorProcError(f"color must be a number for each channel, but got {color!r}.")
        periods, contrast = np.zeros(len(center)), max(np.abs(center).max(), 1e-3) / 4
    else:
        rgb = np.array(parse_color(color))
        center = rgb if space == "rgb" else route("rgb", space).colors(rgb)
        periods, contrast = SPACES[space].periods, 0.15
    gaussian = Gaussian(weight=1, mean=center, covariance=np.eye(len(center)))
    identity = LabelClass.numbered(1, "Selected").model_dump()
    entry = ColorClass(**identity, count=0, mean=center, sd=0 * center, gaussians=(gaussian,))
    return ColorModel(
        method=method, space=space, classes=(entry,), periods=periods, contrast=contrast
    )
