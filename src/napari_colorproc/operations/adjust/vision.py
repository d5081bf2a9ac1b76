"""How colors look to an eye that lacks one kind of cone, or has a shifted one."""

from typing import Annotated

import numpy as np

from napari_colorproc.core.declaring.operation import operation
from napari_colorproc.core.declaring.parameters import Range, titled
from napari_colorproc.core.image.inputs import ChannelAxis, ImageLike, WhiteLevel, Within, as_raster
from napari_colorproc.core.tiling.runner import apply
from napari_colorproc.core.tiling.tile_map import Output, TileMap
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.adjust.vision_matrices import MILLIONTHS
from napari_colorproc.operations.pointwise import on_unit_planes
from napari_colorproc.spaces.route import route

KINDS = {"protan": "Protan (red)", "deutan": "Deutan (green)", "tritan": "Tritan (blue)"}


def vision_matrix(kind: str, severity: float = 1.0) -> Array:
    """For linear RGB. Between two published severities, their matrices are blended."""
    known = np.vstack([np.eye(3).ravel(), np.array(MILLIONTHS[kind]) / 1e6])
    severities = np.linspace(0, 1, len(known))
    return np.array([np.interp(severity, severities, entry) for entry in known.T]).reshape(3, 3)


@operation
def simulate_color_vision(
    image: ImageLike,
    kind: Annotated[str, titled(**KINDS)],
    severity: Annotated[float, Range(0, 1, step=0.05)] = 1.0,
    *,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Show a picture as it looks with a color vision deficiency (Machado et al. 2009).

    The picture is taken as sRGB, and the result is clipped to that gamut.

    Parameters
    ----------
    kind
        The cones that are affected. Deutan is the most common. Tritan is only approximate.
    severity
        From 0 for normal vision to 1 for an eye that lacks those cones.
    """
    raster = as_raster(image, "rgb", white_level, channel_axis, within)
    matrix = vision_matrix(kind, severity).astype(np.float32)
    decode, encode = route("rgb", "linear_rgb"), route("linear_rgb", "rgb")

    def seen(rgb: Array, _: object) -> Array:
        # Not a matrix product, whose last digit may depend on the size of the tile.
        red, green, blue = decode(rgb)
        mixed = matrix[:, :1] * red + matrix[:, 1:2] * green + matrix[:, 2:] * blue
        return encode(np.clip(mixed, 0, 1))

    return apply(raster, TileMap(on_unit_planes(raster, seen), Output.like(raster)))
