"""`ColorCard`: a card as one photograph shows it, and finding it."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Annotated, Self, TypeAlias

import numpy as np
from pydantic import model_validator

from napari_colorproc.core.declaring.fitted_values import Floats, Value, rounded
from napari_colorproc.core.declaring.operation import declared
from napari_colorproc.core.declaring.parameters import titled
from napari_colorproc.core.errors import ColorProcError, describe_unknown
from napari_colorproc.core.image.inputs import ChannelAxis, ImageLike, WhiteLevel, Within, as_raster
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.threads import warn
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.cards import geometry
from napari_colorproc.operations.cards.correction import Correction, fit_correction
from napari_colorproc.operations.cards.matching import likeness
from napari_colorproc.operations.cards.patches import State, judge_patches, median_colors
from napari_colorproc.operations.cards.published import GRID, LAB_D50, published_colors
from napari_colorproc.operations.cards.reading import read_patches
from napari_colorproc.operations.cards.search import search

EDITIONS = titled(after_2014="Since November 2014", before_2014="Before November 2014")
Edition: TypeAlias = Annotated[str, EDITIONS]

_FEWEST_PATCHES, _FEW_PATCHES = 8, 15
_POOR_FIT = 6.0
_HALF_GAP = 0.08
_LEAST_PLACED_LIKENESS = 0.7


class ColorCard(Value):
    """A 24-patch ColorChecker in one photograph. Its patches run from dark skin to black.

    `centers` are their rows and columns, `colors` their red, green and blue from 0 to 1, and
    `states` say of each whether it is "used", "clipped" or "covered".
    """

    centers: Floats
    colors: Floats
    states: tuple[State, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.centers.shape, self.colors.shape, len(self.states)) != ((24, 2), (24, 3), 24):
            raise ValueError("needs 24 centers, colors and states.")
        if np.linalg.matrix_rank(self.centers - self.centers[0]) < 2:
            raise ValueError("its centers lie on one line.")
        return self

    def correction(self, reference: "str | ColorCard" = "after_2014") -> Correction:
        """Fit the correction to an edition's published colors, or to another photograph's card.

        It has `delta_e_before` and `delta_e_after`, the mean CIEDE2000 with each patch left out
        of its own fit, and the number of `patches`. A poor fit gives a warning.
        """
        is_used = np.array(self.states) == "used"
        if isinstance(reference, ColorCard):
            targets, is_used = reference.colors, is_used & (np.array(reference.states) == "used")
        elif isinstance(reference, str) and reference in LAB_D50:
            targets = published_colors(reference)
        else:
            raise ColorProcError(f"reference: {describe_unknown(reference, LAB_D50)}")
        few = f"Only {is_used.sum()} of the card's 24 patches are neither clipped nor covered"
        if is_used.sum() < _FEWEST_PATCHES:
            raise ColorProcError(f"{few}. Photograph it again, uncovered and less bright.")
        if is_used.sum() < _FEW_PATCHES:
            warn(f"{few}, so colors unlike them may be wrong.")
        found = fit_correction(self.colors[is_used], targets[is_used])
        if found.delta_e_after > _POOR_FIT:
            warn(
                f"The color card fits poorly: ΔE is still {found.delta_e_after:.1f}. Look for "
                "glare, shadow or strongly colored light on it."
            )
        return found

    @cached_property
    def _perspective(self) -> Array:
        return geometry.fit_perspective(GRID, self.centers)


def on_card(card: ColorCard, cells: Array) -> Array:
    """Where places of the card's grid are in the photograph."""
    return geometry.project(card._perspective, cells)


def is_own(card: ColorCard, raster: Raster) -> bool:
    """Whether the card was read from this very photograph."""
    colors = median_colors(read_patches(raster, card._perspective))
    return bool(np.abs(colors - card.colors).max() < 1e-5)


@declared
def find_color_card(
    image: ImageLike,
    *,
    corners: Floats | None = None,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ColorCard:
    """Find a 24-patch ColorChecker, at any angle. It is an error if there is none.

    At least 10 patches must show. Of a stack, the first plane is searched.

    Parameters
    ----------
    corners
        Place the card by hand: the rows and columns of the outer corners of its four corner
        patches, in any order.
    """
    raster = as_raster(image, "rgb", white_level, channel_axis, within)
    if corners is not None:
        return _placed(raster, corners)
    card = raster.remember("color card", partial(_found, raster))
    if card is None:
        raise ColorProcError(
            "No color card was found. It must be a 24-patch ColorChecker with at least 10 "
            "patches in view. If there is one, place its four corners by hand."
        )
    return card


def _found(raster: Raster) -> ColorCard | None:
    centers = search(raster)
    return None if centers is None else _read(raster, centers)


def _read(raster: Raster, centers: Array) -> ColorCard:
    centers = np.round(centers, 2)
    spots = read_patches(replace(raster, area=None), geometry.fit_perspective(GRID, centers))
    colors = rounded(median_colors(spots))
    return ColorCard(centers=centers, colors=colors, states=judge_patches(spots))


def _placed(raster: Raster, corners: Array) -> ColorCard:
    """The card's colors tell which corner is which."""
    if corners.shape != (4, 2):
        raise ColorProcError("corners must be four points, each a row and a column.")
    ring = corners[np.argsort(np.arctan2(*(corners - corners.mean(axis=0)).T))]
    sides = np.roll(ring, -1, axis=0) - ring
    if np.linalg.det(np.stack([np.roll(sides, -1, axis=0), sides], axis=1)).min() < 24:
        raise ColorProcError("The corners do not span a card. Place one on each of its corners.")
    outline, best, most = geometry.grid_corners(-_HALF_GAP), None, 0.0
    for turned in (np.roll(way, turn, axis=0) for way in (ring, ring[::-1]) for turn in range(4)):
        card = _read(raster, geometry.project(geometry.fit_perspective(outline, turned), GRID))
        shown = np.flatnonzero(np.array(card.states) != "covered")
        score = likeness(card.colors[shown], shown) if len(shown) >= _FEWEST_PATCHES else 0
        if score >= _LEAST_PLACED_LIKENESS and score**4 * len(shown) > most:
            best, most = card, score**4 * len(shown)
    if best is None:
        raise ColorProcError(
            "The colors between these corners are not a ColorChecker's. Place them on the outer "
            "corners of the four corner patches."
        )
    return best
