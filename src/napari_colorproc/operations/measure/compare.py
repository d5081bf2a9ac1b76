"""Comparing the colors of two images or regions."""

from typing import Annotated, Any, TypeAlias

import numpy as np

from napari_colorproc.core.declaring.operation import declared
from napari_colorproc.core.declaring.parameters import Help, Range, Title
from napari_colorproc.core.image.areas import MaskArea
from napari_colorproc.core.image.inputs import (
    ChannelAxis,
    ImageLike,
    WhiteLevel,
    Within,
    as_raster,
    white_for,
)
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.tiling.runner import transform
from napari_colorproc.core.tiling.scan import require_pixels, statistics_level
from napari_colorproc.core.tiling.tile_map import Output, TileMap
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.measure.moments import summarize
from napari_colorproc.operations.pointwise import in_batches

Bins: TypeAlias = Annotated[
    int,
    Range(2, 32),
    Title("Bins a channel"),
    Help("Into how many even bins R, G and B are each cut."),
]
Coherent: TypeAlias = Annotated[
    int,
    Range(1, 1 << 40, "px", slider_high=1000),
    Title("Coherent from"),
    Help("The least size, in pixels, of a connected patch of one bin that counts as coherent."),
]


@declared
def coherence_vector(
    image: ImageLike,
    *,
    bins: Bins = 4,
    min_size: Coherent = 25,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> Array:
    """Count each color bin's pixels in large patches and in small ones (Pass, Zabih and Miller).

    A large pyramid is counted on a coarse level.

    Returns
    -------
    array
        (bins, bins, bins, 2), by red, green and blue: the coherent pixels, and the rest. The
        sum of the two is the joint histogram.
    """
    raster = as_raster(image, "rgb", white_level, channel_axis, within)
    # An integer stands for a whole level, so the bins of 8-bit data are equally wide.
    width = (raster.white + (raster.dtype.kind != "f")) / bins

    def to_bins(pixels: Array, out: Array, _: Any) -> None:
        cells = np.clip(np.nan_to_num(planes.load(pixels, 3, width)), 0, bins - 1).astype(np.uint16)
        out[:, 0] = 1 + (cells[0] * bins + cells[1]) * bins + cells[2]

    binned = transform(raster, TileMap(in_batches(to_bins), Output.labels(np.uint16)))
    level = statistics_level(raster)
    patches, _ = summarize(
        raster,
        MaskArea(binned.levels),
        lambda pixels: np.empty((0, len(pixels)), np.float32),
        0,
        objects=True,
        level=level,
    )
    is_small = patches.counts * np.prod(raster.downsample(level)[-2:]) < min_size
    counts = np.bincount(2 * (patches.labels - 1) + is_small, patches.counts, 2 * bins**3)
    return counts.astype(np.int64).reshape(bins, bins, bins, 2)


@declared
def compare_colors(
    image: ImageLike,
    other: ImageLike,
    *,
    bins: Bins = 4,
    min_size: Coherent = 25,
    other_within: Within = None,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> dict[str, float]:
    """Compare the colors of two images or regions, which may differ in size.

    Parameters
    ----------
    other
        The second image. To compare two regions of one image, pass it again.
    other_within
        The part of `other` to use.

    Returns
    -------
    dict
        "histogram_distance", the summed absolute difference of the normalized joint histograms,
        from 0 to 2; "histogram_intersection", from 0 to 1; and "coherence_distance", the same
        distance for the normalized coherence vectors.
    """
    vectors = []
    second = (other, other_within, white_for(other, image, white_level))
    for each, part, white in ((image, within, white_level), second):
        counts = coherence_vector(
            each,
            bins=bins,
            min_size=min_size,
            white_level=white,
            channel_axis=channel_axis,
            within=part,
        )
        require_pixels(counts.sum())
        vectors.append(counts / counts.sum())
    first, second = (vector.sum(axis=-1) for vector in vectors)
    return {
        "histogram_distance": float(np.abs(first - second).sum()),
        "histogram_intersection": float(np.minimum(first, second).sum()),
        "coherence_distance": float(np.abs(vectors[0] - vectors[1]).sum()),
    }
