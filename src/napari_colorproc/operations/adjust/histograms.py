"""Histogram equalization and matching."""

import threading
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator

from napari_colorproc.core.declaring.fitted_values import Value
from napari_colorproc.core.declaring.operation import declared, operation
from napari_colorproc.core.declaring.parameters import Range, Title, titled
from napari_colorproc.core.image.inputs import (
    ChannelAxis,
    ImageLike,
    WhiteLevel,
    Within,
    as_raster,
    white_for,
)
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.kernels.jit import kernel
from napari_colorproc.core.tiling.runner import apply
from napari_colorproc.core.tiling.scan import require_pixels, scan
from napari_colorproc.core.tiling.tile_map import Output, TileMap
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.adjust.curves import IDENTITY, Curve, CurveLike, chain
from napari_colorproc.operations.adjust.intensity import intensity_of, with_intensity
from napari_colorproc.operations.adjust.tables import map_channels
from napari_colorproc.operations.pointwise import on_unit_planes

_MOST_POINTS = 1024


class Distribution(Value):
    """The cumulative distributions of an image. Get one from `color_distribution`.

    Attributes
    ----------
    channels : tuple of Curve
        One for each channel: from a value to the share of pixels at or below it.
    intensity : Curve
        The same for the mean of the channels.
    """

    channels: Annotated[tuple[Curve, ...], Field(min_length=1)]
    intensity: Curve


def _top_level(raster: Raster) -> int:
    """The histogram bin of white: one bin for each stored level, where there are few enough."""
    return int(raster.white) if raster.dtype.kind != "f" and 1 <= raster.white <= 65535 else 65535


@declared
def color_distribution(
    image: ImageLike,
    *,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> Distribution:
    """Measure an image's cumulative histograms, as a reference for `match_histogram`."""
    raster = as_raster(image, "gray_or_rgb", white_level, channel_axis, within)
    return raster.remember("distribution", lambda: _distribution(raster))


def _distribution(raster: Raster) -> Distribution:
    top, channels = _top_level(raster), raster.channels
    total, lock = np.zeros((channels + 1, channels * top + 1), np.int64), threading.Lock()

    def add(block: Any) -> None:
        counts = np.zeros_like(total)
        for (pixels,) in planes.batches(block.valid_pixels()):
            _count_levels(planes.load(pixels, channels, raster.white / top), top, counts)
        with lock:
            np.add(total, counts, out=total)

    scan(raster, add)
    require_pixels(total.sum())
    each = tuple(_cumulative(counts[: top + 1]) for counts in total[:-1])
    return Distribution(channels=each, intensity=_cumulative(total[-1]))


@kernel
def _count_levels(values: Array, top: int, counts: Array) -> None:
    """Histogram each plane's rounded values, and their sum in the last row."""
    for i in range(values.shape[1]):
        total = 0
        for channel in range(len(values)):
            level = int(min(max(values[channel, i] + 0.5, 0), top))
            counts[channel, level] += 1
            total += level
        counts[-1, total] += 1


def _cumulative(counts: Array) -> Curve:
    levels = np.flatnonzero(counts)
    shares = np.cumsum(counts[levels]) / counts.sum()
    if len(levels) > _MOST_POINTS:  # keep both sides of each step of equal share
        after = np.searchsorted(shares, np.linspace(0, 1, _MOST_POINTS // 2))
        keep = np.unique(np.clip([after - 1, after], 0, len(levels) - 1))
        levels, shares = levels[keep], shares[keep]
    return Curve(points=np.column_stack([levels / (len(counts) - 1), shares]))


def equalizing(cumulative: Curve) -> Curve:
    """The curve that evens out a distribution. A constant image stays as it is."""
    return cumulative if len(cumulative.points) > 1 else IDENTITY


def _map_intensity(raster: Raster, fit: Any, saturation: float) -> ImageLike:
    """Map intensity through the curve that `fit` gives, under whatever name."""
    steps = raster.channels * _top_level(raster)

    def prepare(**fitted: Any) -> Array:
        (curve,) = fitted.values()
        curve = curve if isinstance(curve, Curve) else curve[0]
        return curve(np.linspace(0, 1, steps + 1)).astype(np.float32)

    def run(values: Array, table: Array) -> Array:
        with np.errstate(invalid="ignore"):
            levels = (intensity_of(values) * steps + 0.5).astype(np.int32)
        return with_intensity(values, table.take(levels, mode="clip"), saturation)

    return apply(
        raster, TileMap(on_unit_planes(raster, run), Output.like(raster), fit=fit, prepare=prepare)
    )


@operation
def equalize(
    image: ImageLike,
    *,
    saturation: Annotated[float, Range(0, 100, slider_high=3, step=0.01)] = 1.0,
    curve: CurveLike | None = None,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Even out the histogram of intensity, and keep every hue.

    A color that would leave the RGB cube is pulled toward gray along its own hue.

    Parameters
    ----------
    saturation
        A factor for HSI's saturation. A little above 1 makes up for a paler look.
    curve
        Map intensity through this, and fit none.
    """
    raster = as_raster(image, "gray_or_rgb", white_level, channel_axis, within)

    def fit() -> dict[str, Any]:
        return {"curve": curve or equalizing(color_distribution(raster).intensity)}

    return _map_intensity(raster, fit, saturation)


def _as_distribution(value: Any, **reading: Any) -> Distribution:
    return value if isinstance(value, Distribution) else color_distribution(value, **reading)


Reference: TypeAlias = Annotated[
    Any,
    PlainValidator(lambda v: Distribution.model_validate(v) if isinstance(v, dict) else v),
    PlainSerializer(lambda value: _as_distribution(value).model_dump(mode="json")),
]


@operation
def match_histogram(
    image: ImageLike,
    reference: Reference,
    *,
    on: Annotated[
        str, titled(rgb="Each channel", intensity="Intensity alone"), Title("Match")
    ] = "rgb",
    curves: Annotated[tuple[CurveLike, ...], Field(min_length=1)] | None = None,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Give an image the histogram of another.

    Parameters
    ----------
    reference
        The other image, of any size, or its `color_distribution`.
    on
        Match red, green and blue each, or only the intensity, which keeps every hue.
    curves
        Map through these, one for each channel or one for intensity, and fit none.
    """
    raster = as_raster(image, "gray_or_rgb", white_level, channel_axis, within)

    def fit() -> dict[str, Any]:
        if curves is not None:
            return {"curves": curves}
        own = color_distribution(raster)
        white = white_for(reference, raster, white_level)
        wanted = _as_distribution(reference, white_level=white, channel_axis=channel_axis)
        if on == "intensity" or raster.channels == 1:
            return {"curves": (_matching(own.intensity, wanted.intensity),)}
        targets = (wanted.channels * 3)[:3]
        return {"curves": tuple(map(_matching, own.channels, targets))}

    if on == "intensity":
        return _map_intensity(raster, fit, 1.0)
    return map_channels(raster, lambda curves: list(map(chain, curves * 3))[: raster.channels], fit)


def _matching(source: Curve, target: Curve) -> Curve:
    (values, shares), (target_values, target_shares) = source.points.T, target.points.T
    return Curve(points=np.column_stack([values, np.interp(shares, target_shares, target_values)]))
