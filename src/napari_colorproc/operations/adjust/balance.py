"""White balance."""

from functools import partial
from typing import Annotated, Any, TypeAlias

import numpy as np

from napari_colorproc.core.declaring.operation import declared, operation
from napari_colorproc.core.declaring.parameters import Help, Range, titled
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import (
    ChannelAxis,
    ImageLike,
    WhiteLevel,
    Within,
    as_area,
    as_raster,
)
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.scan import Block, require_pixels, sample, scan
from napari_colorproc.core.tiling.threads import warn
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.adjust.tables import map_channels
from napari_colorproc.regions.trace import Place
from napari_colorproc.spaces.luma import BT601

_Gain: TypeAlias = Annotated[float, Range(0, 1e9)]
BalanceMethod: TypeAlias = Annotated[
    str,
    titled(
        bright_background="Bright background",
        gray_world="Gray world",
        max_value="Maximum value",
        white_patch="Drawn white or gray patch",
    ),
    Help(
        "What is taken to be neutral: the bright background, the mean color, the brightest "
        "values, or a patch."
    ),
]
Patch: TypeAlias = Annotated[
    Place, Help('A mask or `Region` that is white or gray, for "white_patch".')
]

_TOLERATED_CLIPPING = 0.02
_STRONGEST_CAST = 8
"""The ratio between channels past which a patch is more likely colored than badly lit."""
_STRONGEST_BACKGROUND_CAST = 2
_NEARLY_CLIPPED = 0.995
_BLOWN_BACKGROUND = 0.15
"""The share of pure white pixels past which they are the background, and not highlights."""
_BACKGROUND_RANKS = (0.96, 0.99)


@declared
def fit_white_balance(
    image: ImageLike,
    method: BalanceMethod = "gray_world",
    *,
    patch: Patch = None,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> tuple[float, float, float]:
    """Find the gains for red, green and blue that `white_balance` would use.

    A channel that is all black keeps the gain 1. That gives a warning, as does a patch that is
    clipped or strongly colored.
    """
    raster = as_raster(image, "rgb", white_level, channel_axis, within)
    if method == "white_patch" or patch is not None:
        if patch is None:
            raise ColorProcError("patch is missing. Mark a region that should be white or gray.")
        raster = raster.within(as_area(patch, raster, "patch"))
        _warn_if_clipped(raster)
    if method == "max_value" and patch is None:
        levels, target = _bright_levels(sample(raster, 1 << 22).astype(np.float64).T)
    elif method == "bright_background" and patch is None:
        levels, target = _background_levels(sample(raster, 1 << 18).astype(np.float64), raster)
    else:
        levels = raster.remember("means", partial(_means, raster))
        target = float(levels @ BT601)
    if not (levels > 0).all():
        dark = " and ".join(np.array(["red", "green", "blue"])[levels <= 0])
        warn(f"There is no {dark} to balance, so its gain stays 1.")
    elif patch is not None and levels.max() > _STRONGEST_CAST * levels.min():
        warn("The patch is strongly colored. Check that it lies on something white or gray.")
    red, green, blue = (target / float(level) if level > 0 else 1.0 for level in levels)
    return red, green, blue


def _means(raster: Raster) -> Array:
    def sums(block: Block) -> list[float]:
        pixels = block.valid_pixels()
        return [*(column.sum(dtype=np.float64) for column in pixels.T), len(pixels)]

    *totals, count = np.sum([[0.0] * 4, *scan(raster, sums)], axis=0)
    require_pixels(count)
    return np.asarray(np.array(totals) / count)


def _bright_levels(channels: Array) -> tuple[Array, float]:
    """Each channel's Nth highest value, and S: the least of their maxima, which N pixels reach."""
    maxima = channels.max(axis=1)
    least = float(maxima[maxima > 0].min(initial=np.inf))
    rank = max(1, int((channels >= least).sum(axis=1).max()))
    return np.partition(channels, -rank, axis=1)[:, -rank], least


def _background_levels(pixels: Array, raster: Raster) -> tuple[Array, float]:
    """The median color of the brightest wide part, and the gray that it is to become."""
    # White is bright in its weakest channel too, which a vivid color is not.
    lit = pixels.max(axis=0) > 0
    whiteness = pixels[:, lit].min(axis=1) if lit.any() else pixels[:, 0]
    # Glints and labels are small, or clipped in every channel, where no color is left.
    top = np.inf if pixels.max() > raster.white else _NEARLY_CLIPPED * raster.white
    is_blown = whiteness >= top
    if is_blown.mean() > _BLOWN_BACKGROUND:
        warn("The background is clipped to white and shows no cast, so the gains stay 1.")
        return np.ones(3), 1.0
    pixels, whiteness = pixels[~is_blown], whiteness[~is_blown]
    low, high = np.quantile(whiteness, _BACKGROUND_RANKS, method="nearest")
    bright = pixels[(whiteness >= low) & (whiteness <= high)]
    levels = np.median(bright, axis=0)
    if (levels >= top).any():
        warn("The background is clipped in some channel, so part of the cast may remain.")
    if levels.max() > _STRONGEST_BACKGROUND_CAST * levels.min() > 0:
        warn("The brightest part is strongly colored. If it is not white, draw a patch instead.")
    elif levels.max() < 0.25 * pixels.max():
        warn("The image has no bright background. Draw a white or gray patch instead.")
    # A channel that is lowered would tint what is clipped, and one that is raised may clip.
    return levels, float(levels.max() if is_blown.any() else levels @ BT601)


def _warn_if_clipped(patch: Raster) -> None:
    try:
        pixels = sample(patch)
    except ColorProcError:
        raise ColorProcError("The patch covers no visible pixel. Draw it on the image.") from None
    clipped = (pixels >= patch.white).any(axis=1).mean()
    if clipped > _TOLERATED_CLIPPING:
        warn(
            f"The patch is clipped: {clipped:.0%} of it is at full intensity in some channel, so "
            "the gains are unreliable. Choose a darker patch."
        )


@operation
def white_balance(
    image: ImageLike,
    method: BalanceMethod = "gray_world",
    *,
    patch: Patch = None,
    gains: tuple[_Gain, _Gain, _Gain] | None = None,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Remove a color cast by scaling the stored red, green and blue.

    Gray world misleads on an image that one color fills, such as stained tissue: there, use
    "bright_background", or mark a patch of empty glass.

    Parameters
    ----------
    gains
        Use these factors for red, green and blue, and fit none.
    """
    raster = as_raster(image, "rgb", white_level, channel_axis, within)

    def fit() -> dict[str, Any]:
        return {"gains": gains or fit_white_balance(raster, method, patch=patch)}

    return map_channels(raster, lambda gains: [partial(np.multiply, g) for g in gains], fit)
