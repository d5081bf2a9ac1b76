"""Giving an image a pixel size, and with it all that lies on it."""

from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from napari_colorproc.core.image.pixel_size import UNIT_NAMES, in_natural_unit
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.plugin.layers.geometry import to_world
from napari_colorproc.plugin.layers.history import KEY, ROLE, TYPED_SIZE
from napari_colorproc.plugin.layers.marks import can_mark
from napari_colorproc.plugin.layers.source import image_key


def set_pixel_size(layer: Layer, micrometers: float | None) -> None:
    """None goes back to pixels. The first pixel stays as many pixels from the origin."""
    side, unit = (1.0, "") if micrometers is None else in_natural_unit(micrometers)
    scale, units = np.array(layer.scale, float), list(map(str, layer.units))
    factors, names = side / np.abs(scale[-2:]), [UNIT_NAMES.get(unit, "pixel")] * 2
    if any(factors != 1) or units[-2:] != names:
        translate = np.array(layer.translate, float)
        scale[-2:], translate[-2:] = np.copysign(side, scale[-2:]), translate[-2:] * factors
        layer.scale, layer.translate, layer.units = scale, translate, [*units[:-2], *names]


def resize_image(viewer: ViewerModel, image: Sequence[Layer], micrometers: float | None) -> None:
    """Its results, and the shapes and labels that are seen on it, keep their pixels."""
    keys, place = set(map(image_key, image)), to_world(image[0])[-3:, -3:]
    for layer in list(viewer.layers):
        is_own = image_key(layer) in keys
        is_marks = can_mark(layer) and layer.visible and KEY not in layer.metadata
        if is_own:
            layer.metadata[TYPED_SIZE] = micrometers
        if is_own or (
            is_marks and layer.metadata.get(ROLE) != "preview" and _lies_at(layer, place)
        ):
            set_pixel_size(layer, micrometers)


def _lies_at(layer: Layer, place: Array) -> bool:
    return bool(np.allclose(to_world(layer)[-3:, -3:], place))
