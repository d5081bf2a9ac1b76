"""Selecting the colors inside outlines that were drawn in a plot of two channels."""

import itertools
from collections.abc import Sequence

import numpy as np

from napari_colorproc.core.declaring.fitted_values import Floats
from napari_colorproc.core.declaring.operation import operation
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import ChannelAxis, ImageLike, WhiteLevel, Within
from napari_colorproc.core.image.legend import find_channel
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.features import FeatureSpace, open_in_space
from napari_colorproc.operations.measure.plane import ColorPlane, extent
from napari_colorproc.operations.segmentation.labeling import (
    SELECTED,
    FillHoles,
    MinSize,
    Smoothing,
    label_image,
)
from napari_colorproc.operations.segmentation.ranges import Invert
from napari_colorproc.operations.segmentation.rules import YesOrNoRule
from napari_colorproc.regions.region import Polygon, Region

_CELLS = 2048


@operation
def select_lasso(
    image: ImageLike,
    outlines: Sequence[Floats],
    channels: tuple[int | str, int | str],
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
    """Select the pixels whose colors lie inside polygons, in the plane of two channels.

    Parameters
    ----------
    outlines
        Polygons, each as rows of x and y. They are resolved to 1/2000 of their joint extent.
    channels
        The channels along x and y. Hue is in degrees, and wraps. Hue with saturation or chroma
        is a wheel: x and y are then the radius times the hue's cosine and sine.

    Returns
    -------
    array
        uint8: 1 where selected, else 0.
    """
    raster, features = open_in_space(image, space, white_level, channel_axis, within)
    plane = ColorPlane(
        features, *(find_channel(features.channels, key, "channels") for key in channels)
    )
    if not outlines or any(o.ndim != 2 or o.shape[1] != 2 or len(o) < 3 for o in outlines):
        raise ColorProcError("outlines must be one or more polygons, each of three or more (x, y).")
    low, high = extent(np.concatenate(outlines).T)
    scale = _CELLS / (high - low)
    shapes = tuple(Polygon(rings=((outline - low) * scale - 0.5,)) for outline in outlines)
    table = Region(shapes=shapes).to_mask((_CELLS, _CELLS)).reshape(-1)
    turns = [(-360, 0, 360) if c.circular and not plane.is_wheel else (0,) for c in plane.channels]
    starts = [(low + turn).astype(np.float32)[:, None] for turn in itertools.product(*turns)]

    def test(values: Array) -> Array:
        points, inside = plane.coordinates(values), np.zeros(values.shape[1], bool)
        for start in starts:  # the table's margin is empty, so clipping to it selects nothing
            cells = np.clip(
                (points - start) * scale.astype(np.float32)[:, None], 0, _CELLS - 1
            ).astype(np.int32)
            inside |= table.take(cells[0] * _CELLS + cells[1], mode="clip")
        return (inside & plane.has_place(values)) ^ invert

    rule = YesOrNoRule(features, test)
    return label_image(raster, lambda: rule, SELECTED, (smoothing, min_size, fill_holes))
