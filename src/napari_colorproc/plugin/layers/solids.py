"""An image's colors as layers for a 3-D view."""

import numpy as np
from napari.types import LayerDataTuple

from napari_colorproc.core.declaring.typed_colors import parse_color
from napari_colorproc.core.image.inputs import as_raster
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.scan import sample
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.measure.scenes import (
    SOLIDS,
    in_solid,
    model_wires,
    solid_frame,
    true_colors,
)
from napari_colorproc.operations.segmentation.model import ColorModel

_POINTS = 20_000


def solid_layers(
    raster: Raster, solid: str, model: ColorModel | None = None, tolerance: float = 3
) -> list[LayerDataTuple]:
    colors = np.unique(
        np.clip(true_colors(raster, sample(as_raster(raster, "rgb"), _POINTS)).T, 0, 1), axis=0
    )
    keywords = {
        "name": "Colors",
        "face_color": colors,
        "size": 1.2,
        "border_width": 0,
        "antialiasing": 0,
    }
    edges, edge_colors = solid_frame(solid)
    layers = [
        _lines(edges, 0.3 + 0.7 * edge_colors, SOLIDS[solid]),  # lightened, to show on black
        LayerDataTuple((in_solid(colors, solid), keywords, "points")),
    ]
    if wires := model_wires(model, tolerance, solid) if model else []:
        tints = np.concatenate(
            [np.tile(parse_color(color), (len(lines), 1)) for color, lines in wires]
        )
        layers.append(_lines(np.concatenate([lines for _, lines in wires]), tints, "Model"))
    return layers


def _lines(segments: Array, colors: object, name: str) -> LayerDataTuple:
    vectors = np.stack([segments[:, 0], segments[:, 1] - segments[:, 0]], axis=1)
    keywords = {
        "name": name,
        "edge_color": colors,
        "edge_width": 0.3,
        "vector_style": "line",
        "opacity": 1,
    }
    return LayerDataTuple((vectors, keywords, "vectors"))
