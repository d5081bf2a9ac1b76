"""Applying a color model: labels, a distance map, and color slicing."""

from dataclasses import replace
from typing import Annotated, TypeAlias

import numpy as np

from napari_colorproc.core.declaring.operation import operation
from napari_colorproc.core.declaring.parameters import Help, Range, Title, titled
from napari_colorproc.core.declaring.typed_colors import Color
from napari_colorproc.core.image.inputs import (
    ChannelAxis,
    ImageLike,
    WhiteLevel,
    Within,
    as_raster,
    with_pixel_size,
)
from napari_colorproc.core.image.legend import Channel
from napari_colorproc.core.image.pixel_size import PixelSize, describe_size
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.image.white_level import depth_factor
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.tiling.runner import apply
from napari_colorproc.core.tiling.threads import warn
from napari_colorproc.core.tiling.tile_map import Output, Tile, TileMap
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.convert import weighted_sum
from napari_colorproc.operations.features import RAW, open_in_space
from napari_colorproc.operations.segmentation.labeling import (
    FillHoles,
    MinSize,
    Smoothing,
    decide_tile,
    label_image,
)
from napari_colorproc.operations.segmentation.learned.context import MOST_ZOOM
from napari_colorproc.operations.segmentation.model import ColorModel
from napari_colorproc.operations.segmentation.rules import LearnedRule, ModelRule
from napari_colorproc.operations.segmentation.smoothing import halo_for
from napari_colorproc.spaces import SPACES
from napari_colorproc.spaces.luma import BT601

Tolerance: TypeAlias = (
    Annotated[
        float,
        Range(0, 1e15),
        Help(
            "The greatest distance that still belongs to a class: in standard deviations, in "
            "the space's units for Euclidean or a center color, or in ΔE. By default one class "
            "gets a tolerance that suits the method, and with several every pixel gets its best."
        ),
    ]
    | None
)
Rest: TypeAlias = Annotated[
    str,
    titled(
        gray="Neutral gray", desaturated="Desaturated", color="A color", transparent="Transparent"
    ),
    Title("The rest"),
]
_DISTANCE_COLORS = ("#fde725", "#5ec962", "#21918c", "#3b528b", "#440154")


def default_tolerance(model: ColorModel) -> float:
    """A tolerance that takes in nearly all of a class's samples."""
    if model.method == "delta_e":
        return 10.0
    if not model.classes[0].count:
        if model.space == RAW:
            return model.contrast
        channels = SPACES[model.space].channels
        return 0.15 * min(channel.high - channel.low for channel in channels)
    if model.method == "euclidean":
        return 2 * max(np.trace(entry.gaussians[0].covariance) for entry in model.classes) ** 0.5
    return 3.0 if model.channels <= 4 else float(np.sqrt(model.channels) + 1.2)


def open_for_model(
    image: ImageLike,
    model: ColorModel,
    tolerance: float | None,
    white_level: float | None,
    channel_axis: int | None,
    pixel_size: PixelSize,
    within: Within,
) -> tuple[Raster, ModelRule]:
    """Check an image against a model, and make the rule that applies the model to it."""
    raster, features = open_in_space(
        image, model.space, white_level, channel_axis, within, channels=model.channels
    )
    raster, network = with_pixel_size(raster, pixel_size), model.network
    if tolerance is None and len(model.classes) == 1:
        tolerance = default_tolerance(model)
    if network is None:
        return raster, ModelRule(model, features, tolerance)
    if model.space == RAW:
        features = replace(features, white=depth_factor(network.white_level, raster.white_level))
        if features.white != 1 and raster.white_level == 1 and white_level is None:
            raster = replace(raster, assumes_unit_range=True)
    ratio = network.pixel_ratio(raster)
    if network.pixel_size and not 0.95 / MOST_ZOOM < ratio < 2.1:
        warn(
            f"The model was trained on pixels of {describe_size(network.pixel_size)}, and cannot "
            f"fully scale to this image's {describe_size(network.pixel_size * ratio)}. Draw "
            "examples on an image of that pixel size."
        )
    return raster, LearnedRule(model, features, tolerance, network, raster)


@operation
def segment(
    image: ImageLike,
    model: ColorModel,
    *,
    tolerance: Tolerance = None,
    smoothing: Smoothing = 0.0,
    min_size: MinSize = 0,
    fill_holes: FillHoles = 0,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    pixel_size: PixelSize = None,
    within: Within = None,
) -> ImageLike:
    """Give each pixel the class whose color it has.

    A learned model chooses among classes by its network, Mahalanobis and mixture models by
    likelihood, and the others by distance. Smoothing stops at edges in the image.

    Parameters
    ----------
    model
        The classes, from `train_color_model`, `fit_color_model` or `color_model`.

    Returns
    -------
    array
        uint8 labels, as in the samples. Unassigned, transparent and NaN pixels are 0.
    """
    raster, rule = open_for_model(
        image, model, tolerance, white_level, channel_axis, pixel_size, within
    )
    classes = [entry.identity for entry in model.classes]
    tidying = smoothing, min_size, fill_holes
    return label_image(raster, lambda: rule, classes, tidying, halo=rule.halo)


@operation
def color_distance(
    image: ImageLike,
    model: ColorModel,
    *,
    label: int | None = None,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    pixel_size: PixelSize = None,
    within: Within = None,
) -> ImageLike:
    """Measure how far each pixel's color is from a model, in the units of its tolerance.

    For a learned model that is the distance from the mixture of a class's sampled colors.

    Parameters
    ----------
    model
        The classes, from `train_color_model`, `fit_color_model` or `color_model`.
    label
        The class to measure from. By default, each pixel's best class.

    Returns
    -------
    array
        float32. Transparent and NaN pixels are NaN.
    """
    raster, rule = open_for_model(image, model, None, white_level, channel_axis, pixel_size, within)
    if label is not None:
        index = model.index_of(label)
        model = model.model_copy(update={"classes": model.classes[index : index + 1]})
        rule = ModelRule(model, rule.features, None)

    def run(tile: Tile, out: Array) -> None:
        with np.errstate(invalid="ignore", over="ignore"):
            rule.distance(tile, out)

    legend = Channel("Distance", 0, 3 * default_tolerance(model), _DISTANCE_COLORS)
    return apply(raster, TileMap(run, Output.values(1, legend.high), rule.halo, legend=[legend]))


@operation
def slice_colors(
    image: ImageLike,
    model: ColorModel,
    *,
    tolerance: Tolerance = None,
    smoothing: Smoothing = 0.0,
    rest: Rest = "gray",
    rest_color: Annotated[Color, Title("Color")] = "black",
    invert: bool = False,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    pixel_size: PixelSize = None,
    within: Within = None,
) -> ImageLike:
    """Keep the colors that a model takes, and paint over the rest.

    A box model keeps a cube, a Euclidean one a sphere, and a Mahalanobis one an ellipsoid.

    Parameters
    ----------
    model
        The colors to keep. All classes but a background are kept. Without one, it always has
        a tolerance.
    rest
        What the other pixels become. Transparent adds an alpha channel.
    rest_color
        The color for the other pixels, where `rest` is "color".
    invert
        Paint over the model's colors, and keep the rest.
    """
    raster = as_raster(image, "rgb", white_level, channel_axis, within)
    if tolerance is None and not any(entry.background for entry in model.classes):
        tolerance = default_tolerance(model)
    raster, rule = open_for_model(raster, model, tolerance, None, -1, pixel_size, None)
    codes = np.array([not invert, *(c.background != invert for c in model.classes)], np.uint8)
    white, alpha = raster.white, raster.alpha
    paint = planes.to_dtype(
        np.array(rest_color if rest == "color" else [0.5] * 3) * white, raster.dtype, white
    )

    def run(tile: Tile, out: Array) -> None:
        covered = np.empty((*out.shape[:2], 1), np.uint8)
        decide_tile(3, smoothing, codes, tile, covered)
        pixels = np.ascontiguousarray(tile.pixels[tile.core])
        if rest == "transparent":
            out[..., :3] = pixels[..., :3]
            out[..., 3] = np.where(covered[..., 0], 0, pixels[..., 3] if alpha else white)
            return
        if rest == "desaturated":
            for stored, target in planes.batches(pixels, out):
                gray = weighted_sum(planes.load(stored, 3, white), BT601)
                planes.store(np.array([gray] * 3), target, white)
        out[..., :3] = np.where(
            covered, out[..., :3] if rest == "desaturated" else paint, pixels[..., :3]
        )

    output = Output.like(raster)
    output = replace(output, alpha="written") if rest == "transparent" else output
    return apply(
        raster, TileMap(run, output, rule.halo + halo_for(smoothing), prepare=lambda: rule)
    )
