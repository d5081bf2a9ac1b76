"""How sure a model is: each class's probability, and where no class clearly wins."""

from collections.abc import Callable, Sequence

import numpy as np

from napari_colorproc.core.declaring.operation import operation
from napari_colorproc.core.image.inputs import ChannelAxis, ImageLike, WhiteLevel, Within
from napari_colorproc.core.image.legend import Channel
from napari_colorproc.core.image.pixel_size import PixelSize
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.runner import apply
from napari_colorproc.core.tiling.tile_map import Output, Tile, TileMap
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.operations.segmentation.labeling import Smoothing, write_from_leads
from napari_colorproc.operations.segmentation.model import ColorModel
from napari_colorproc.operations.segmentation.rules import ModelRule
from napari_colorproc.operations.segmentation.segment import Tolerance, open_for_model
from napari_colorproc.operations.segmentation.smoothing import halo_for

_UNSURE_COLORS = ("#000004", "#57106e", "#bc3754", "#f98e09", "#fcffa4")


@operation
def class_probability(
    image: ImageLike,
    model: ColorModel,
    *,
    label: int | None = None,
    tolerance: Tolerance = None,
    smoothing: Smoothing = 0.0,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    pixel_size: PixelSize = None,
    within: Within = None,
) -> ImageLike:
    """Map the probability of each class, of which `segment` takes the highest.

    They sum to 1, or with a tolerance to less where a color is far from its class. They compare
    the classes that were drawn, so something unlike all of them can still be sure of one.

    Parameters
    ----------
    model
        The classes, from `train_color_model`, `fit_color_model` or `color_model`.
    label
        The one class to map. By default all, each as a channel, in the model's order.

    Returns
    -------
    array
        float32, from 0 to 1. Transparent and NaN pixels are NaN.
    """
    raster, rule = open_for_model(
        image, model, tolerance, white_level, channel_axis, pixel_size, within
    )
    chosen = list(range(len(model.classes))) if label is None else [model.index_of(label)]
    legend = [
        Channel(model.classes[i].name, 0, 1, ("black", model.classes[i].color)) for i in chosen
    ]
    return _map(raster, rule, smoothing, lambda shares: shares[chosen], legend)


@operation
def class_uncertainty(
    image: ImageLike,
    model: ColorModel,
    *,
    tolerance: Tolerance = None,
    smoothing: Smoothing = 0.0,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    pixel_size: PixelSize = None,
    within: Within = None,
) -> ImageLike:
    """Map where a model is unsure: 1 less the lead of the likeliest class over the next.

    With a tolerance, having no class is one of the choices. New examples help most where this
    is high over an area, and not only along an outline.

    Parameters
    ----------
    model
        The classes, from `train_color_model`, `fit_color_model` or `color_model`.

    Returns
    -------
    array
        float32, from 0 for sure to 1 for a tie. Transparent and NaN pixels are NaN.
    """
    raster, rule = open_for_model(
        image, model, tolerance, white_level, channel_axis, pixel_size, within
    )
    return _map(raster, rule, smoothing, _tie, [Channel("Uncertainty", 0, 1, _UNSURE_COLORS)])


def _tie(shares: Array) -> Array:
    best, second = np.zeros((2, *shares.shape[1:]), np.float32)
    for share in shares:
        np.maximum(second, np.minimum(best, share), out=second)
        np.maximum(best, share, out=best)
    return (1 - (best - second))[None]


def _map(
    raster: Raster,
    rule: ModelRule,
    reach: float,
    from_shares: Callable[[Array], Array],
    legend: Sequence[Channel],
) -> ImageLike:
    """`from_shares` is given a plane for each class, and with a cutoff a last one for no class."""
    channels, has_cutoff = raster.channels, rule.has_cutoff

    def finish(around: Array, core: Window) -> Array:
        leads = around[(slice(None), *core)]
        over_first = leads[: len(leads) - has_cutoff]
        none = (1 + leads[len(over_first) :]) / 2
        first = (1 - none.sum(axis=0) - over_first.sum(axis=0)) / (len(over_first) + 1)
        shares = np.concatenate([first[None], first + over_first, none]).clip(0, 1)
        return np.moveaxis(from_shares(shares), 0, -1)

    def run(tile: Tile, out: Array) -> None:
        write_from_leads(tile, channels, reach, finish, out)

    halo = rule.halo + halo_for(reach)
    output = Output.values(len(legend))
    return apply(raster, TileMap(run, output, halo, prepare=lambda: rule, legend=legend))
