"""From results to layers."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from napari.types import LayerDataTuple
from napari.utils.colormaps import Colormap, CyclicLabelColormap

from napari_colorproc.core.declaring.typed_colors import parse_color
from napari_colorproc.core.image.inputs import ImageLike, is_lazy
from napari_colorproc.core.image.legend import Channel, LabelClass, is_palette
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.runner import as_result
from napari_colorproc.operations.convert import take_channel
from napari_colorproc.plugin.layers.geometry import Keywords, Placement
from napari_colorproc.plugin.layers.history import KEY, History, checksum
from napari_colorproc.plugin.layers.objects import objects_look
from napari_colorproc.recipe.steps import Step

_KEPT_PIXELS = 1 << 22
_PRIMARY_MAPS = {"red": "red", "lime": "green", "blue": "blue", "white": "gray"}


def labels_look(classes: Sequence[LabelClass]) -> Keywords:
    # Not a DirectLabelColormap, for which napari compiles code, after every start.
    colors = np.zeros((max((entry.label for entry in classes), default=0) + 1, 4))
    colors[1:] = (0.5, 0.5, 0.5, 1)
    for entry in classes:
        colors[entry.label] = (*parse_color(entry.color), not entry.background)
    opacity = 1.0 if is_palette(classes) else 0.4
    return {"colormap": CyclicLabelColormap(colors=colors), "opacity": opacity} if classes else {}


def show_as_overlay(layer: Layer, style: str, opacity: int) -> None:
    """Give a Labels layer of classes the look that its preview had. `opacity` is in percent."""
    if isinstance(layer, Labels) and layer.opacity < 1:
        layer.opacity = 1 if style == "outlines" else opacity / 100
        layer.contour = int(style == "outlines")


def channel_look(channel: Channel) -> Keywords:
    colormap: Any = (
        _PRIMARY_MAPS.get(channel.colors[-1]) if channel.colors[:-1] == ("black",) else None
    )
    # Red hides what lies below, and green and blue add to it, so the three show the picture.
    look = {"blending": "additive"} if colormap in ("green", "blue") else {}
    if colormap is None:
        colors = [(*parse_color(color), 1) for color in channel.colors]
        colormap = Colormap(colors, controls=channel.stops, name=f"colorproc {channel.name}")
    return look | {"colormap": colormap, "contrast_limits": (channel.low, channel.high)}


def arrays_of(result: Raster) -> list[ImageLike]:
    """The levels, computed if the source is one plain array, and else lazy."""
    if len(result.levels) == 1:
        return [as_result(result.levels[0], lazy=is_lazy(result.levels[0]))]
    import dask.array as da

    *levels, coarsest = (as_result(level, lazy=True) for level in result.levels)
    # napari reads the whole coarsest level on its GUI thread.
    is_small = np.prod(result.level_shape(len(levels))) <= _KEPT_PIXELS
    return [*levels, da.from_array(coarsest.compute(), name=False) if is_small else coarsest]


def layer_data(
    result: Raster,
    history: History,
    placement: Placement,
    name: str,
    display: Keywords | None = None,
) -> list[LayerDataTuple]:
    """One layer for a picture or for labels, and else one for each channel.

    `display` says how the source is shown, for a changed copy of a gray image to match.
    """
    field = result.objects
    if any(step.operation == "calibrate_colors" for step in history.steps):
        placement = placement.sized(result.pixel_size)
    arrays, legend = arrays_of(field.instances() if field else result), tuple(result.legend())

    def layer(
        levels: list[ImageLike], kind: str, keywords: Keywords, **known: object
    ) -> LayerDataTuple:
        levels = [placement.repeated(level) for level in levels]
        data = levels if len(levels) > 1 else levels[0]
        known |= {
            "checksum": checksum(data),
            "repeated_axis": placement.copies and placement.copies[0],
        }
        metadata = history.model_copy(
            update={"white_level": result.white_level} | known
        ).as_metadata()
        keywords = {"name": name, "multiscale": len(levels) > 1, "metadata": metadata} | keywords
        return LayerDataTuple((data, placement.keywords | keywords, kind))

    if field is not None:
        return [layer(arrays, "labels", objects_look(legend, field.classes_by_number()))]
    if result.kind == "labels":
        return [layer(arrays, "labels", labels_look(legend), classes=legend)]
    if result.kind == "rgb":
        return [layer(arrays, "image", {"rgb": True, "contrast_limits": (0, result.white)})]
    layers = []
    for index, channel in enumerate(result.named_channels()):
        look = {"rgb": False} | (channel_look(channel) if legend or not display else display)
        known: Keywords = {"channels": legend[index : index + 1]}
        if result.channels > 1:
            look["name"] = f"{name} {channel.name}"
            known |= {
                "channels": (channel,),
                "steps": (*history.steps, Step.of(take_channel, channel=index)),
            }
            known["white_level"] = channel.high if legend else result.white_level
        levels = [array[..., index] for array in arrays] if result.channels > 1 else arrays
        layers.append(layer(levels, "image", look, **known))
    return layers


def with_free_names(layers: Iterable[LayerDataTuple], taken: Iterable[str]) -> list[LayerDataTuple]:
    """napari overwrites a layer whose name a command's result repeats."""
    names, renamed = set(taken), []
    for data, keywords, kind in layers:
        name, number = keywords["name"], 0
        while name in names:
            number += 1
            name = f"{keywords['name']} [{number}]"
        names.add(name)
        renamed.append(LayerDataTuple((data, keywords | {"name": name}, kind)))
    return renamed


def add_layers(viewer: ViewerModel, layers: Iterable[LayerDataTuple]) -> list[Layer]:
    added = [viewer.add_layer(Layer.create(*entry)) for entry in layers]
    for layer in added:
        if isinstance(layer, Image) and layer.metadata.get(KEY, {}).get("display_steps"):
            layer.colorbar.visible = True
    return added
