"""Which image is seen, which layers belong to it, and uncovering it."""

from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_colorproc.plugin.layers.history import KEY, ROLE
from napari_colorproc.plugin.layers.source import image_key, is_source


def layer_id(layer: Layer) -> str:
    return str(layer.unique_id)


def find_layer(viewer: ViewerModel, wanted: str | None) -> Layer | None:
    return next((layer for layer in viewer.layers if layer_id(layer) == wanted), None)


def pictures(viewer: ViewerModel) -> list[Image]:
    """The layers that a dock can work on, from the bottom up."""
    return [layer for layer in viewer.layers if is_source(layer) and ROLE not in layer.metadata]


def is_result(layer: Layer) -> bool:
    """Whether an operation made the layer. Taking one channel of a file does not count."""
    known = layer.metadata.get(KEY)
    steps = known.get("steps", ()) if isinstance(known, dict) else ()
    return any(step["operation"] != "take_channel" for step in steps)


def with_its_channels(viewer: ViewerModel, layer: Layer) -> list[Layer]:
    """A layer, with the other channels of the image that it was opened as."""
    if is_result(layer) or not isinstance(layer, Image) or layer.rgb:
        return [layer]
    alike = [
        other
        for other in pictures(viewer)
        if not (other.rgb or is_result(other))
        and np.array_equal(other.level_shapes, layer.level_shapes)
        and np.array_equal(other.extent.world, layer.extent.world)
    ]
    if KEY in layer.metadata:
        return [*(other for other in alike if image_key(other) == image_key(layer))] or [layer]
    # napari splits a channel axis into a run of layers, each added to the first in a new color.
    runs: list[list[Image]] = []
    for other in alike:
        follows = runs and other.blending == "additive" and other.source == runs[-1][0].source
        if follows and all(other.colormap.name != own.colormap.name for own in runs[-1]):
            runs[-1].append(other)
        else:
            runs.append([other])
    return next((list(run) for run in runs if layer in run), [layer])


def originals_of(viewer: ViewerModel, result: Layer) -> list[Layer]:
    """The layers of the image that a result was first made from, if they are still there."""
    own = (layer for layer in pictures(viewer) if not is_result(layer))
    first = next((layer for layer in own if image_key(layer) == image_key(result)), None)
    return [] if first is None else with_its_channels(viewer, first)


def lying_over(viewer: ViewerModel, layers: Sequence[Layer]) -> list[Layer]:
    """The visible pictures and results that are drawn over some layers, from the bottom up."""
    present = [layer for layer in layers if layer in viewer.layers]
    if not present or viewer.canvas.grid.enabled:
        return []
    return [
        other
        for other in list(viewer.layers)[min(map(viewer.layers.index, present)) :]
        if other not in present
        and other.visible
        and ROLE not in other.metadata
        and (is_source(other) or is_result(other))
        and _overlap(other, present[0])
    ]


def is_opaque(layer: Layer) -> bool:
    return is_source(layer) and layer.blending != "additive" and layer.opacity > 0.9


def reveal(viewer: ViewerModel, layers: Sequence[Layer]) -> None:
    """Hide what covers an image, and the results of other images that lie on it."""
    keys = set(map(image_key, layers))
    for other in lying_over(viewer, layers):
        if is_opaque(other) or (is_result(other) and image_key(other) not in keys):
            other.visible = False
    if not any(layer.visible for layer in layers):
        for layer in layers:
            layer.visible = True


def fit_view(viewer: ViewerModel, layers: Sequence[Layer]) -> None:
    """Fill the canvas with an image. napari cannot, if another layer has more dimensions."""
    has_all_axes = any(layer.ndim == viewer.dims.ndim for layer in layers)
    viewer.fit_to_view(layers=list(layers) if has_all_axes else None)


def _overlap(first: Layer, second: Layer) -> bool:
    (low, high), (other_low, other_high) = (layer.extent.world[:, -2:] for layer in (first, second))
    return bool((np.maximum(low, other_low) <= np.minimum(high, other_high)).all())


def insert_quietly(viewer: ViewerModel, index: int, layer: Layer) -> None:
    """Add a layer and keep the selection, or the layer being drawn on would lose the mouse."""
    selected = list(viewer.layers.selection)
    viewer.layers.insert(index, layer)
    select(viewer, selected)


def move_quietly(viewer: ViewerModel, layer: Layer, index: int) -> None:
    selected = list(viewer.layers.selection)
    viewer.layers.move(viewer.layers.index(layer), index)
    select(viewer, selected)


def select(viewer: ViewerModel, layers: Sequence[Layer]) -> None:
    selection = viewer.layers.selection
    if set(selection) != set(layers):
        selection.clear()
        selection.update(layers)
