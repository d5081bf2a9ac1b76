"""Selecting without a model: by ranges, or by a threshold."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, TypeAlias

import numpy as np

from napari_colorproc.core.declaring.operation import declared, operation
from napari_colorproc.core.declaring.parameters import Help, Title
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import ChannelAxis, ImageLike, WhiteLevel, Within, as_area
from napari_colorproc.core.image.legend import Channel, find_channel
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.scan import sample
from napari_colorproc.core.tiling.threads import warn
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.features import (
    RAW,
    Features,
    FeatureSpace,
    center_and_offsets,
    open_in_space,
)
from napari_colorproc.operations.segmentation.gaussians import one_level, stored_level
from napari_colorproc.operations.segmentation.labeling import (
    SELECTED,
    FillHoles,
    MinSize,
    Smoothing,
    label_image,
)
from napari_colorproc.operations.segmentation.rules import YesOrNoRule
from napari_colorproc.operations.segmentation.samples import collect

Bounds: TypeAlias = tuple[float | None, float | None]
Invert: TypeAlias = Annotated[bool, Help("Select the other pixels instead.")]


@operation
def select_ranges(
    image: ImageLike,
    ranges: Mapping[str | int, Bounds],
    *,
    space: FeatureSpace = "rgb",
    invert: Invert = False,
    smoothing: Smoothing = 0.0,
    min_size: MinSize = 0,
    fill_holes: FillHoles = 0,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Select the pixels whose channels all lie within given ranges.

    Gray has no hue, so a hue range leaves it out, unless that is the whole circle or the range of
    saturation or chroma starts below 0. The hue of near-gray pixels is noise, so give a least
    saturation with a hue range.

    Parameters
    ----------
    ranges
        The lowest and highest value by channel name, ends included; None leaves an end open.
        Hue is in degrees, and wraps: ``{"H": (340, 20), "S": (0.5, None)}``. A channel's index
        from 0 serves as its name.

    Returns
    -------
    array
        uint8: 1 where selected, else 0.
    """
    raster, features = open_in_space(image, space, white_level, channel_axis, within)
    tests, needs_hue, wants_gray = [], False, False
    for name, bounds in ranges.items():
        index = find_channel(features.channels, name, "ranges")
        _check_scale(features, index, bounds[0], "ranges")
        tests.append((index, _range_test(features.channels[index], bounds, exact=space == RAW)))
        low, high = bounds
        if features.channels[index].circular:
            needs_hue = (360 if high is None else high) - (low or 0) < 360
        # As `fit_ranges` gives for samples with gray in them, which have to select themselves.
        wants_gray |= index == features.saturation and low is not None and low < 0

    def test(values: Array) -> Array:
        inside = np.ones(values.shape[1], bool)
        for index, is_inside in tests:
            passes = is_inside(values[index])
            if needs_hue and features.channels[index].circular:
                passes = np.where(features.has_hue(values), passes, wants_gray)
            inside &= passes
        return inside ^ invert

    rule = YesOrNoRule(features, test)
    return label_image(raster, lambda: rule, SELECTED, (smoothing, min_size, fill_holes))


def _check_scale(features: Features, index: int, value: float | None, argument: str) -> None:
    """A value such as 128 for R would select nothing, and say nothing."""
    channel = features.channels[index]
    if (
        value is not None
        and features.space != RAW
        and not channel.circular
        and value > 2 * channel.high
    ):
        raise ColorProcError(
            f"{argument}: {value:g} is far past {channel.name}, which runs from {channel.low:g} "
            f'to {channel.high:g}. For stored values, use the space "raw".'
        )


def _range_test(channel: Channel, bounds: Bounds, *, exact: bool) -> Any:
    low = -np.inf if bounds[0] is None else bounds[0] / channel.shown_per_unit
    high = np.inf if bounds[1] is None else bounds[1] / channel.shown_per_unit
    if np.isnan(low) or np.isnan(high) or (low > high and not channel.circular):
        raise ColorProcError(
            f"ranges: {channel.name} runs from {low:g} to {high:g}. Put the lower first."
        )
    # A converted value on a bound may have been rounded to just outside it.
    slack = 0.0 if exact else 5e-7 * (channel.high - channel.low)
    if channel.circular and np.isfinite(high - low) and high - low < channel.period:
        low, high = (low - slack) % channel.period, (high + slack) % channel.period
        if low > high:
            return lambda values: (values >= low) | (values <= high)
    elif channel.circular and np.isfinite(high - low):
        low, high = -np.inf, np.inf
    return lambda values: (values >= low - slack) & (values <= high + slack)


@declared
def fit_ranges(
    image: ImageLike,
    samples: Any,
    *,
    space: FeatureSpace = "rgb",
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
) -> dict[str, tuple[float, float]]:
    """Find the range of each channel in marked pixels, for `select_ranges`.

    Stray pixels are left out. A hue range wraps around where the samples do. Gray samples have no
    part in it, and if all are gray it is the whole circle.

    Parameters
    ----------
    samples
        A mask of the image's shape without channels, or a `Region`.
    """
    raster, features = open_in_space(image, space, white_level, channel_axis)
    pixels = collect(raster, as_area(samples, raster, "samples"), SELECTED[0]).pixels
    if not len(pixels):
        raise ColorProcError("samples cover no pixel. Mark a few examples of the color.")
    planes = features.values(pixels).T
    colored = features.has_hue(planes)
    step = stored_level(pixels.dtype, raster.white_level, [pixels * 1.0])
    margins = one_level(features, pixels, step) / 2
    if colored.any() and not colored.all():
        margins = np.where(
            features.periods, one_level(features, pixels[colored], step) / 2, margins
        )
    ranges = {}
    for index, channel in enumerate(features.channels):
        if channel.circular and not colored.any():
            ranges[channel.name] = (0.0, 360.0)
            continue
        (middle,), values = center_and_offsets(
            features.defined(planes, index)[:, None], features.periods[[index]]
        )
        margin = margins[index]
        low, high = (
            np.quantile(values, 0.1, method="higher"),
            np.quantile(values, 0.9, method="lower"),
        )
        fence = 1.5 * abs(high - low) + 4 * margin
        kept = values[(values >= min(low, high) - fence) & (values <= max(low, high) + fence)]
        ends = (
            middle + np.array([kept.min() - margin, kept.max() + margin])
        ) * channel.shown_per_unit
        if channel.circular:
            ends = ends % 360 if ends[1] - ends[0] < 360 else np.array([0, 360])
        ranges[channel.name] = (float(ends[0]), float(ends[1]))
    return ranges


@operation
def threshold_channel(
    image: ImageLike,
    channel: int | str = 0,
    *,
    threshold: float | None = None,
    space: FeatureSpace = "rgb",
    invert: Annotated[Invert, Title("Select below")] = False,
    smoothing: Smoothing = 0.0,
    min_size: MinSize = 0,
    fill_holes: FillHoles = 0,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Select the pixels above a threshold in one channel, by default Otsu's.

    Hue has no above and below: there, the half circle that starts at the threshold is selected.
    Gray has no hue, and is in neither half.

    Parameters
    ----------
    channel
        The channel's name, or its index from 0. Cb of YCbCr is the classic choice.
    threshold
        In the channel's units; degrees for hue. By default it is fitted by Otsu's method.

    Returns
    -------
    array
        uint8: 1 where selected, else 0.
    """
    raster, features = open_in_space(image, space, white_level, channel_axis, within)
    index = find_channel(features.channels, channel)
    chosen = features.channels[index]
    _check_scale(features, index, threshold, "threshold")

    def fit() -> dict[str, Any]:
        return {"threshold": _otsu(raster, features, index) if threshold is None else threshold}

    def test(cut: float, values: Array) -> Array:
        if chosen.circular:
            in_half = (values[index] * chosen.shown_per_unit - cut) % 360 < 180
            return np.asarray((in_half ^ invert) & features.has_hue(values))
        return np.asarray((values[index] > cut) ^ invert)

    def make_rule(threshold: float) -> YesOrNoRule:
        return YesOrNoRule(features, partial(test, threshold))

    return label_image(raster, make_rule, SELECTED, (smoothing, min_size, fill_holes), fit)


def _otsu(raster: Raster, features: Features, index: int) -> float:
    from skimage.filters import threshold_otsu

    values = features.defined(features.load(sample(raster, 1 << 20)), index)
    channel = features.channels[index]
    if channel.circular:
        if not len(values):
            warn("The image is gray, and has no hue to threshold. Choose another channel.")
        return _circular_otsu(values * channel.shown_per_unit)
    low, high = float(values.min()), float(values.max())
    if low == high:
        return high
    is_bytes = raster.dtype == np.uint8 and features.space in (RAW, "rgb")
    span = np.array([-0.5, 255.5]) / features.white if is_bytes else (low, high)
    counts, edges = np.histogram(values.astype(np.float64), 256, (span[0], span[1]))
    # The upper edge of the last bin below, so that no bin is cut in two.
    return float(threshold_otsu(hist=(counts, edges[1:])))


def _circular_otsu(degrees: Array) -> float:
    """The cut into two half circles that leaves the least variance within them."""
    counts = np.bincount(degrees.astype(int) % 360, minlength=360).astype(np.float64)
    steps = np.arange(180.0)
    halves = counts[(np.arange(360)[:, None] + np.arange(180)) % 360]
    scatter = halves @ steps**2 - (halves @ steps) ** 2 / np.maximum(halves.sum(axis=1), 1)
    return float(np.argmin(scatter[:180] + scatter[180:]))
