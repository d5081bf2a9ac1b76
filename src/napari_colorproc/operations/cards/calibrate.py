"""Correcting a photograph by the color card in it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np

from napari_colorproc.core.declaring.operation import operation
from napari_colorproc.core.declaring.parameters import Range, Title, titled
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import ChannelAxis, ImageLike, WhiteLevel, Within, as_raster
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.runner import deliver, transform
from napari_colorproc.core.tiling.threads import warn
from napari_colorproc.core.tiling.tile_map import Output, Tile, TileMap
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.cards.card import (
    ColorCard,
    Edition,
    find_color_card,
    is_own,
    on_card,
)
from napari_colorproc.operations.cards.correction import Correction
from napari_colorproc.operations.cards.geometry import fit_perspective, grid_corners, steps_at
from napari_colorproc.operations.cards.published import GRID, PITCHES
from napari_colorproc.operations.pointwise import TileFunction, on_unit_planes
from napari_colorproc.regions.region import Polygon, Region

_SIZES = titled(
    none="Leave as it is",
    classic="From a page-sized Classic",
    mini="From a Classic Mini",
    passport="From a Passport",
    custom="From a typed pitch",
)
_MOST_SLANT = 1.06
_FAR = 1e8


@operation
def calibrate_colors(
    image: ImageLike,
    card: ColorCard | None = None,
    *,
    reference: Edition | ColorCard = "after_2014",
    card_size: Annotated[str, _SIZES, Title("Scale")] = "none",
    pitch: Annotated[float, Range(0.1, 1000, "mm", slider_high=60, step=0.01)] | None = None,
    hide_card: bool | None = None,
    margin: Annotated[float, Range(0, 10, slider_high=3, step=0.1)] = 0.8,
    correction: Correction | None = None,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Correct colors by the ColorChecker in the photograph.

    Clipped and covered patches are left out, and a poor fit gives a warning. The card may lie
    outside `within`. It is an error if there is none.

    Parameters
    ----------
    card
        From `find_color_card`. It holds for the photograph that it was read from; in any other
        the card is found anew.
    reference
        The edition whose published colors are the aim, "after_2014" or "before_2014", or the
        card in another photograph.
    card_size
        Take the pixel size from the card, for later steps, tables and saved files. The card
        must lie flat beside the specimen, and face the camera.
    pitch
        The distance from one patch's center to the next, in place of the card's nominal one.
    hide_card
        Make the card transparent, so that it is never measured. By default recipes and docks do
        so, and a call on an array does not.
    margin
        How far beyond its patches the card is hidden, in patches.
    correction
        Without `card`: use this result of `ColorCard.correction`, and look for no card. For
        photographs under the same light as one of the card.
    """
    raster = as_raster(image, "rgb", white_level, channel_axis, within)
    has_card, is_step = card is not None or correction is None, raster.delivery is None
    if card_size == "custom" and pitch is None:
        raise ColorProcError("pitch is missing. Give the distance between two patches' centers.")
    pitch = pitch or PITCHES.get(card_size)
    if not has_card and (pitch or hide_card):
        raise ColorProcError(
            "With correction, no card is looked for, so none can be hidden or give the pixel size."
        )

    def fit() -> dict[str, object]:
        if not has_card:
            return {"card": None, "correction": correction}
        own = _card_in(replace(raster, area=None), card)
        return {"card": own, "correction": own.correction(reference)}

    function = on_unit_planes(raster, _corrected)
    output = Output.like(raster)
    if has_card and (is_step if hide_card is None else hide_card):
        output = replace(output, alpha="written")
        function = partial(_hiding, function, raster.shape, raster.alpha, raster.white, margin)
    result = transform(raster, TileMap(function, output, fit=fit))
    if pitch and is_step:
        result = replace(result, pixel_size=pixel_size_from(result.fitted()["card"], pitch))
    return deliver(result)


def _card_in(raster: Raster, given: ColorCard | None) -> ColorCard:
    if math.prod(raster.shape[:-2]) > 1:
        warn("The color card of the first plane corrects the whole stack.")
    if given is not None and is_own(given, raster):
        return given
    return find_color_card(raster)


def pixel_size_from(card: ColorCard, pitch: float) -> float:
    """In micrometers, at the card's middle. `pitch` is in millimeters."""
    steps = steps_at(fit_perspective(GRID, card.centers), GRID)
    lengths = np.linalg.svd(steps, compute_uv=False)
    if (slant := lengths.max() / lengths.min()) > _MOST_SLANT:
        warn(
            f"The color card is seen at a slant: the pixel size varies by {slant - 1:.0%} across "
            "it, so lengths and areas are rough."
        )
    return float(f"{1000 * pitch / np.sqrt(lengths.prod(axis=1)).mean():.5g}")


def beside_card(card: ColorCard, margin: float) -> Region:
    """All of the photograph but its card."""
    everywhere = _FAR * np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)])
    outline = np.clip(on_card(card, grid_corners(margin)), -_FAR / 2, _FAR / 2)
    return Region(shapes=(Polygon(rings=(everywhere, outline)),))


def left_in_view(step_options: Mapping[str, object]) -> Region | None:
    """What a fitted step leaves in view, or None if that is everything."""
    card, margin = step_options["card"], step_options["margin"]
    is_hidden = step_options["hide_card"] is not False
    if is_hidden and isinstance(card, ColorCard) and isinstance(margin, int | float):
        return beside_card(card, margin)
    return None


def _corrected(planes: Array, fitted: Mapping[str, Correction]) -> Array:
    return fitted["correction"].mapping.of_planes(planes)


def _hiding(
    correct: TileFunction,
    shape: tuple[int, ...],
    has_alpha: bool,
    white: float,
    margin: float,
    tile: Tile,
    out: Array,
) -> None:
    correct(tile, out)
    starts, sizes = tile.origin[-2:], out.shape[:2]
    window = tuple(slice(start, start + size) for start, size in zip(starts, sizes, strict=True))
    downsample = tuple(np.divide(shape[-2:], tile.level_shape[-2:]).tolist())
    is_shown = beside_card(tile.fitted["card"], margin).mask(window, downsample)
    out[..., 3] = np.where(is_shown, tile.pixels[..., 3] if has_alpha else white, 0)
