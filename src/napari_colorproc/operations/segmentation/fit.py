"""Making a `ColorModel`, from samples or from one color."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, TypeAlias

import numpy as np

from napari_colorproc.core.declaring.operation import declared
from napari_colorproc.core.declaring.parameters import Help
from napari_colorproc.core.declaring.typed_colors import parse_color
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import (
    ChannelAxis,
    Described,
    ImageLike,
    WhiteLevel,
    is_pyramid,
    with_pixel_size,
)
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.pixel_size import PixelSize
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.image.white_level import propose_white_level
from napari_colorproc.core.tiling.scan import gather
from napari_colorproc.core.tiling.threads import parallel_map, warn
from napari_colorproc.operations.features import RAW, Features, FeatureSpace, open_in_space
from napari_colorproc.operations.segmentation.gaussians import fit_class, stored_level
from napari_colorproc.operations.segmentation.model import (
    LEARNED,
    ColorClass,
    ColorModel,
    Gaussian,
    Method,
)
from napari_colorproc.operations.segmentation.samples import Example, Samples, find_classes, pool
from napari_colorproc.spaces import SPACES
from napari_colorproc.spaces.route import route

Names: TypeAlias = Annotated[
    Mapping[int, str] | None, Help("A name for each label, for tables and layers.")
]


@declared
def fit_color_model(
    image: ImageLike,
    samples: Any,
    *,
    method: Method = "mahalanobis",
    space: FeatureSpace = "rgb",
    names: Names = None,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    pixel_size: PixelSize = None,
) -> ColorModel:
    """Learn the colors of one or more classes from marked pixels.

    Transparent and NaN pixels are not sampled. Hue is averaged around its circle. The spread
    of a flat sample is floored at one stored level, so one pixel is enough.

    Parameters
    ----------
    samples
        Integers or bools of the image's shape without channels: 0 is unmarked, and 1 to 255
        are classes. Or a list of regions, which are grouped by their `class_name`.
    """
    return train_color_model(
        [(image, samples)],
        method=method,
        space=None if (method, space) == (LEARNED, "rgb") else space,
        names=names,
        white_level=white_level,
        channel_axis=channel_axis,
        pixel_size=pixel_size,
    )


@declared
def train_color_model(
    examples: Any,
    *,
    method: Method = LEARNED,
    space: FeatureSpace | None = None,
    names: Names = None,
    white_level: WhiteLevel | Sequence[WhiteLevel] = None,
    channel_axis: ChannelAxis = -1,
    pixel_size: PixelSize | Sequence[PixelSize] = None,
) -> ColorModel:
    """Learn classes from marked pixels in several images, to be found in others like them.

    The images may differ in size and depth, and each may lack some classes. `white_level` and
    `pixel_size` are one value, or a list with one for each image. The learned method needs two
    classes: with one it makes a mixture.

    Parameters
    ----------
    examples
        Pairs of an image and its samples, each as `fit_color_model` takes them. A label, or a
        region's `class_name`, means the same class in all.
    space
        A color space, or "raw". By default "rgb" for three channels or RGBA, and else "raw".
        The learned method uses it only for distances, and for the means that it reports.
    """
    pairs = _as_pairs(examples)
    whites = _for_each(white_level, pairs, "white_level")
    sizes = _for_each(pixel_size, pairs, "pixel_size")
    chosen = space_for(method, space or _usual_space(*pairs[0], channel_axis))
    marked = []
    for number, (image, samples) in enumerate(pairs):
        try:
            raster = _open(image, samples, chosen, whites[number], channel_axis)
        except ColorProcError as error:
            where = f"In examples[{number}], " if len(pairs) > 1 else ""
            raise ColorProcError(f"{where}{error}") from None
        if space is None and raster.alpha:
            _warn_of_fourth_band(raster)
        marked.append((with_pixel_size(raster, sizes[number]), samples))
    found, identities = find_classes(marked, names or {})
    pooled = pool_samples(found, identities)
    if empty := [entry.identity.name for entry in pooled if not entry.count]:
        raise ColorProcError(
            f"samples of {', '.join(empty)} cover no pixel: they lie outside the image, or on "
            "transparent or NaN pixels. Mark some visible pixels."
        )
    return model_from_samples(found, pooled, method, chosen)


def _as_pairs(examples: Any) -> list[tuple[ImageLike, Any]]:
    try:
        pairs = list(examples)
    except TypeError:
        pairs = []
    if not pairs or not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise ColorProcError(
            "examples must be one or more pairs, such as [(image, samples), (other, its_samples)]."
        )
    return pairs


def _for_each(value: Any, pairs: Sequence[object], argument: str) -> Sequence[Any]:
    if isinstance(value, str) or not isinstance(value, Sequence):
        return [value] * len(pairs)
    if len(value) != len(pairs):
        raise ColorProcError(f"{argument} has {len(value)} values, for {len(pairs)} examples.")
    return value


def _shape_of(array: object) -> tuple[int, ...]:
    finest = array[0] if isinstance(array, Sequence) and is_pyramid(array) else array
    return tuple(getattr(finest, "shape", ()))


def _is_gray(image: ImageLike, samples: Any) -> bool:
    """A gray stack is known by having the shape of its samples."""
    return _shape_of(image) == _shape_of(samples) != ()


def _usual_space(image: ImageLike, samples: Any, channel_axis: int | None) -> str:
    if isinstance(image, Described | Raster):
        raster = image if isinstance(image, Raster) else image.as_raster()
        return "rgb" if raster.kind == "rgb" else RAW
    shape = _shape_of(image) or np.shape(image)
    if (
        channel_axis is None
        or _is_gray(image, samples)
        or not -len(shape) <= channel_axis < len(shape)
    ):
        return RAW
    return "rgb" if shape[channel_axis] in (3, 4) else RAW


def _open(
    image: ImageLike, samples: Any, space: str, white_level: float | None, axis: int | None
) -> Raster:
    axis = None if space == RAW and _is_gray(image, samples) else axis
    raster = open_in_space(image, space, white_level, axis)[0]
    is_assumed = white_level is None and not isinstance(image, Described | Raster)
    if space == RAW and is_assumed and raster.dtype.kind == "f":
        is_unit = propose_white_level(raster.levels[-1]) == 1
        return raster if is_unit else replace(raster, white_level=None)
    return raster


def _warn_of_fourth_band(raster: Raster) -> None:
    fourth = gather(replace(raster, alpha=False), 1 << 12)[0][:, 3]
    if np.mean((fourth > 0) & (fourth < raster.white)) > 0.5:
        warn('The fourth channel is read as opacity. If it is a band, pass space="raw".')


def space_for(method: str, space: str) -> str:
    if method == "delta_e" and space == RAW:
        raise ColorProcError("The method ΔE needs a color image. Choose another for raw channels.")
    return "lab" if method == "delta_e" else space


def pool_samples(examples: Sequence[Example], identities: Sequence[LabelClass]) -> list[Samples]:
    """Each class's pixels from all images, in the units of the first."""
    first = examples[0].raster
    for number, example in enumerate(examples, start=1):
        raster = example.raster
        if raster.channels != first.channels:
            raise ColorProcError(
                f"Image {number} has {raster.channels} channels, but the first has "
                f"{first.channels}. All images of a model need the same channels."
            )
        if (raster.white_level is None) != (first.white_level is None) and 1 in (
            raster.white_level,
            first.white_level,
        ):
            raise ColorProcError(
                f"Image {number} and the first are on different scales, of which one runs from 0 "
                "to 1. Pass white_level, with a value for each image."
            )
    return [pool(examples, identity, first) for identity in identities]


def model_from_samples(
    examples: Sequence[Example], pooled: Sequence[Samples], method: str, space: str
) -> ColorModel:
    """Every class in `pooled` must have pixels."""
    first = examples[0].raster
    features = Features.of(first, space)
    stored = [entry.pixels.astype(np.float64) for entry in pooled]
    step = stored_level(first.dtype, first.white_level, stored)
    between = np.var([pixels.mean(axis=0) for pixels in stored], axis=0).sum()
    inside = np.mean([pixels.var(axis=0).sum() for pixels in stored])
    classes = parallel_map(lambda own: fit_class(own, features, method, step, len(pooled)), pooled)
    network = None
    if method == LEARNED and len(pooled) > 1:
        from napari_colorproc.operations.segmentation.learned.train import train_network

        network = train_network(examples, pooled)
    return ColorModel(
        method=method,
        space=space,
        classes=tuple(classes),
        periods=features.periods,
        contrast=max(np.sqrt(between + inside), 10 * step) / features.white,
        network=network,
    )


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
    if method == LEARNED:
        raise ColorProcError("The learned method needs examples. Use train_color_model.")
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
