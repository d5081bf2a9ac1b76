"""`Preview`: the one layer in which a dock shows its result as it is tuned."""

from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_colorproc.core.colors import parse_color
from napari_colorproc.core.legend import Channel, LabelClass
from napari_colorproc.core.raster import Raster
from napari_colorproc.core.windows import Array
from napari_colorproc.operations.pseudocolor.mapping import pseudocolor
from napari_colorproc.plugin.layers.history import ROLE
from napari_colorproc.plugin.layers.results import is_palette, labels_look
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.layers.view import Part


@dataclass(frozen=True)
class Frame:
    """One window of a result, ready to be shown."""

    data: Array
    placement: dict[str, Any]
    classes: tuple[LabelClass, ...] | None
    look: dict[str, Any]

    @classmethod
    def of(cls, source: Source, result: Raster, part: Part, pixels: Array) -> "Frame":
        classes, look = None, {"rgb": True, "contrast_limits": (0, result.white_level)}
        if result.kind == "labels":
            data, classes, look = pixels[..., 0], result.classes(), {}
        elif result.kind == "rgb":
            # What a step made transparent would show the image below, and so look unchanged.
            is_cut_out = result.alpha and not source.bare.alpha and source.bare.kind == "rgb"
            data = (
                _over_checks(pixels, result.white)
                if is_cut_out and not pixels[..., 3].all()
                else pixels
            )
        elif (
            source.display and source.bare.channels == 1 and result.legend() == source.bare.legend()
        ):
            data, look = pixels[..., 0], {"rgb": False} | source.display
        else:  # colored here, because napari keeps every colormap that a layer was ever given
            data, look["contrast_limits"] = (
                _colored(pixels[..., 0], result.named_channels()[0]),
                (0, 255),
            )
        placement = source.placement.of_window(part[1], result.downsample(part[0]))
        return cls(source.placement.repeated(data), placement, classes, look)


def _over_checks(pixels: Array, white: float) -> Array:
    rows, columns = np.ogrid[: pixels.shape[-3], : pixels.shape[-2]]
    checks = (white * (0.15 + 0.1 * ((rows // 8 + columns // 8) % 2))).astype(pixels.dtype)
    return np.where(pixels[..., 3:], pixels[..., :3], checks[..., None])


def channel_colors(channel: Channel, count: int = 256) -> Array:
    colors, places = np.array(list(map(parse_color, channel.colors))), np.linspace(0, 1, count)
    return np.column_stack([np.interp(places, channel.stops, column) for column in colors.T])


def _colored(values: Array, channel: Channel) -> Array:
    rgb = pseudocolor(values, channel_colors(channel), limits=(channel.low, channel.high))
    blank = np.isnan(values)
    return np.concatenate([rgb, np.uint8(255) * ~blank[..., None]], axis=-1) if blank.any() else rgb


class Preview:
    def __init__(self, viewer: Any, name: str) -> None:
        self._viewer, self._name = viewer, name
        self._layer: Any = None
        self._last: Frame | None = None

    @property
    def layer(self) -> Any:
        """None before the first frame, and after the user has deleted it."""
        return self._layer if any(layer is self._layer for layer in self._viewer.layers) else None

    def show(self, frame: Frame, source: Source) -> None:
        layer, last = self.layer, self._last
        if layer is None or last is None or _form(frame) != _form(last):
            self._replace(frame, source)
        else:
            _move(layer, last.placement, frame.placement)
            layer.data = frame.data
            if frame.classes and frame.classes != last.classes:
                layer.colormap = labels_look(frame.classes)["colormap"]
            for key, value in frame.look.items():
                if value is not last.look[key] and value != last.look[key]:
                    setattr(layer, key, value)
            self._raise_above(source)
        self._last = frame

    def set_visible(self, visible: bool) -> None:
        if self.layer is not None and self.layer.visible != visible:
            self.layer.visible = visible

    def remove(self) -> None:
        if self.layer is not None:
            selected = [
                layer for layer in self._viewer.layers.selection if layer is not self._layer
            ]
            self._viewer.layers.remove(self._layer)
            self._select(selected)
        self._layer = self._last = None

    def _replace(self, frame: Frame, source: Source) -> None:
        self.remove()
        look = frame.look if frame.classes is None else labels_look(frame.classes)
        keywords = (
            frame.placement
            | look
            | {"name": self._name, "multiscale": False, "metadata": {ROLE: "preview"}}
        )
        self._layer = Layer.create(
            frame.data, keywords, "image" if frame.classes is None else "labels"
        )
        self._layer.editable = False
        selected = list(self._viewer.layers.selection)
        self._viewer.layers.insert(self._place(source), self._layer)
        self._select(selected)  # or the layer being drawn on would lose the mouse

    def _place(self, source: Source) -> int:
        """Above every picture and mask, and below the shapes that are drawn over them."""
        layers = list(self._viewer.layers)
        covering = [
            i
            for i, layer in enumerate(layers)
            if layer is not self._layer and (_hides(layer) or layer in source.layers)
        ]
        return max(covering, default=-1) + 1

    def _raise_above(self, source: Source) -> None:
        layers = self._viewer.layers
        if (index := layers.index(self._layer)) < (place := self._place(source)):
            selected = list(layers.selection)
            layers.move(index, place)
            self._select(selected)

    def _select(self, layers: list[Any]) -> None:
        selection = self._viewer.layers.selection
        if set(selection) != set(layers):
            selection.clear()
            selection.update(layers)


def _move(layer: Any, old: dict[str, Any], new: dict[str, Any]) -> None:
    changed = [key for key, value in new.items() if not np.array_equal(value, old[key])]
    for key in changed:
        # Either event makes napari read the whole transform again, which is slow, so one will do.
        is_spare = key == "scale" and "translate" in changed
        with layer.events.scale.blocker() if is_spare else nullcontext():
            setattr(layer, key, new[key])


def _hides(layer: Any) -> bool:
    is_picture = hasattr(layer, "rgb") or (hasattr(layer, "brush_size") and layer.opacity == 1)
    return is_picture and layer.visible and ROLE not in layer.metadata


def _form(frame: Frame) -> tuple[Any, ...]:
    """What a layer cannot change."""
    palette = is_palette(frame.classes or ())
    return frame.data.ndim, frame.data.dtype, frame.classes is None, palette, frame.look.get("rgb")
