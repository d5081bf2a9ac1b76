"""Finding the background and the stain vectors of an image."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeAlias

import numpy as np

from napari_colorproc.core.declaring.operation import declared
from napari_colorproc.core.declaring.parameters import Help, Range, StoredUnits
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.areas import Area
from napari_colorproc.core.image.inputs import (
    ChannelAxis,
    ImageLike,
    WhiteLevel,
    Within,
    as_area,
    as_raster,
)
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.scan import sample
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.segmentation.samples import collect, find_classes
from napari_colorproc.operations.stains.marks import lengths_of
from napari_colorproc.operations.stains.tissue import (
    SAMPLED,
    least_value,
    optical_densities,
    stained_densities,
    without_dust,
)
from napari_colorproc.operations.stains.vectors import PRESETS, Stains

_Level: TypeAlias = Annotated[float, Range(1e-12, 1e30)]
Background: TypeAlias = Annotated[
    tuple[_Level, _Level, _Level] | None,
    StoredUnits(),
    Help(
        "The stored red, green and blue of empty glass. By default that of the stains, if they "
        "have one, and else it is estimated from the brightest pixels."
    ),
]

_FEW = 1 << 13
"""Enough of the sample for a median or a mean."""


@declared
def estimate_background(
    image: ImageLike,
    samples: Any = None,
    *,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
) -> tuple[float, float, float]:
    """Find the stored red, green and blue of empty glass.

    An image with no glass in it gives too dark a background: take it from another image.

    Parameters
    ----------
    samples
        A mask or `Region` of empty glass, whose median is taken. By default the brightest
        pixels are used.
    """
    raster = as_raster(image, "rgb", white_level, channel_axis)
    raster = raster.within(None if samples is None else as_area(samples, raster, "samples"))
    find = _brightest if samples is None else lambda pixels: np.median(pixels, axis=0)
    color = raster.remember("glass", lambda: find(sample(raster, SAMPLED)))
    red, green, blue = np.maximum(color.astype(np.float64), least_value(raster)).tolist()
    return red, green, blue


def _brightest(pixels: Array) -> Array:
    brightness = pixels[:, 0].astype(np.float64) + pixels[:, 1] + pixels[:, 2]
    # A wide black border would make too few of the other pixels count as the brightest.
    lit = brightness >= 0.05 * brightness.max()
    if 0 < lit.mean() < 0.75:
        pixels, brightness = pixels[lit], brightness[lit]
    rank = math.ceil(0.998 * (len(pixels) - 1))
    top = np.partition(brightness, rank)[rank]
    color = np.median(pixels.compress(brightness >= top, axis=0).astype(np.float64), axis=0)
    # The very brightest are glass plus noise. Move to the middle of those around them.
    bright = _thinned(pixels.compress(brightness >= 0.9 * top, axis=0), _FEW).astype(np.float64)
    for _ in range(2):
        near = (abs(bright - color) <= 0.03 * color).all(axis=1)
        color = np.median(bright[near], axis=0) if near.any() else color
    return np.asarray(color)


def _thinned(pixels: Array, most: int) -> Array:
    return pixels[:: max(1, math.ceil(len(pixels) / most))]


def strengths_of(stains: Stains, densities: Array) -> tuple[float, ...]:
    _require_stain(densities)
    densities = without_dust(densities)
    if len(stains.names) == 2:
        densities = densities[_near_plane(densities, stains.matrix[2])]
    amounts = (densities @ np.linalg.inv(stains.matrix))[:, : len(stains.names)]
    return tuple(np.maximum(np.percentile(amounts, 99, axis=0), 1e-3).tolist())


def _near_plane(densities: Array, normal: Array) -> Array:
    """Which densities lie about as near to a plane as most do. Two stains mix within a plane."""
    away = np.einsum("ij,j->i", densities, normal) / lengths_of(densities)
    return np.asarray(abs(away) <= max(6 * np.median(abs(away)), 0.08))


def _require_stain(densities: Array) -> None:
    if len(densities) < 3:
        raise ColorProcError(
            "There were no stained pixels found: the image is as bright as its background. Choose "
            "an image with tissue, or give the background."
        )


@declared
def estimate_stains(
    image: ImageLike,
    samples: Any = None,
    *,
    names: Mapping[int, str] | None = None,
    background: Background = None,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> Stains:
    """Estimate stain vectors, by Macenko's method or from marked examples.

    Macenko et al. (2009) take two vectors from the extreme angles of the stained pixels'
    densities. The one that absorbs more red, as hematoxylin does, comes first. The method
    misleads where only one stain is present. Black, ink, dust and folds are left out.

    Parameters
    ----------
    samples
        Labels or regions that mark two or three stains, each where it is alone, as for
        `fit_color_model`.
    names
        A name for each label of the samples.
    """
    raster = as_raster(image, "rgb", white_level, channel_axis, within).remembering()
    glass = background or estimate_background(raster)
    densities = stained_densities(raster, glass)
    if samples is None:
        _require_stain(densities)
        vectors = _macenko(densities)
        stains = Stains(names=_familiar_names(vectors), vectors=vectors, source="Macenko's method")
    else:
        (example,), identities = find_classes([(raster, samples)], names or {})
        marked = [(identity, example.areas[identity.label]) for identity in identities]
        stains = stains_from_marks(raster, marked, glass)
    return Stains(
        names=stains.names,
        vectors=stains.vectors,
        background=np.array(glass) / raster.white,
        strengths=strengths_of(stains, densities),
        source=stains.source,
    )


def _macenko(densities: Array) -> Array:
    densities = without_dust(densities)
    # A channel that is all but black has lost its density, and the pixel its direction.
    measurable = densities.max(axis=1) < 2
    densities = densities[measurable] if measurable.mean() > 0.25 else densities
    # Specks of a third color would tilt the plane, so it is fitted again without them. Directions
    # are used for that, or the darkest specks would weigh the most.
    directions = _thinned(densities / lengths_of(densities)[:, None], _FEW)
    near = directions
    for _ in range(4):
        normal = np.linalg.eigh(near.T @ near)[1][:, 0]
        near = directions[_near_plane(directions, normal)]
    densities = densities[_near_plane(densities, normal)]
    plane = np.linalg.eigh(densities.T @ densities)[1][:, :0:-1]
    along, across = (densities @ plane).T
    if along.sum() < 0:
        plane, along, across = -plane, -along, -across
    angles = np.percentile(np.arctan2(across, along), [1, 99])
    vectors = np.column_stack([np.cos(angles), np.sin(angles)]) @ plane.T
    return np.asarray(vectors[np.argsort(-vectors[:, 0])])


def _familiar_names(vectors: Array) -> tuple[str, ...]:
    """Hematoxylin, eosin and DAB are named where the vectors are within 20° of them."""
    known = PRESETS["H&E-DAB"][1]
    best = max(
        itertools.permutations(known, 2),
        key=lambda pair: sum(v @ known[n] for v, n in zip(vectors, pair, strict=True)),
    )
    close = [
        vector @ known[name] > np.cos(np.radians(20))
        for vector, name in zip(vectors, best, strict=True)
    ]
    return tuple(name if close[i] else f"Stain {i + 1}" for i, name in enumerate(best))


def stains_from_marks(
    raster: Raster, marked: Sequence[tuple[LabelClass, Area]], glass: Any
) -> Stains:
    if len(marked) not in (2, 3):
        raise ColorProcError(f"samples marks {len(marked)} stain(s), where 2 or 3 are needed.")
    vectors = []
    for identity, area in marked:
        densities = optical_densities(collect(raster, area, identity).pixels, glass, raster)
        if not len(densities) or np.linalg.norm(densities.mean(axis=0)) < 0.03:
            raise ColorProcError(
                f"The region of {identity.name} holds no stained pixel. Draw it on that stain."
            )
        vectors.append(densities.mean(axis=0))
    return Stains(
        names=tuple(identity.name for identity, _ in marked),
        vectors=vectors,
        source="drawn regions",
    )
