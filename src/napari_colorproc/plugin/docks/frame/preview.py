"""`Preview`: the one layer in which a dock shows its result as it is tuned."""

from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from napari_colorproc.core.image.legend import Channel, LabelClass, is_palette
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.figure.colors import channel_colors, is_edge
from napari_colorproc.operations.pseudocolor.mapping import pseudocolor
from napari_colorproc.plugin.background.removal import remove_layers
from napari_colorproc.plugin.docks.frame.settings import Overlay
from napari_colorproc.plugin.layers.geometry import Keywords
from napari_colorproc.plugin.layers.history import ROLE
from napari_colorproc.plugin.layers.results import labels_look
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.layers.view import Part
from napari_colorproc.plugin.layers.visibility import (
    insert_quietly,
    is_result,
    lying_over,
    move_quietly,
)


@dataclass(frozen=True)
class Frame:
    """One window of a result, ready to be shown."""

    data: Array
    placement: Keywords
    classes: tuple[LabelClass, ...] | None
    look: Keywords
    downsample: float = 1
    is_outlined: bool = False
    is_blended: bool = False
    """Whether it is a picture into which an overlay was mixed."""

    @property
    def is_overlay(self) -> bool:
        """Whether it is classes, through which the image shows."""
        return self.is_blended or (self.classes is not None and not is_palette(self.classes))

    def overlaid(self, overlay: Overlay, zoom: int) -> "Frame":
        """`zoom` is the view's. Outlines are kept about as wide as a pixel of the screen."""
        if not self.is_overlay:
            return self
        if overlay.style == "fill":
            return replace(self, look={"opacity": overlay.opacity / 100})
        data = self.data * is_edge(self.data, max(1, round(zoom / self.downsample)))
        return replace(self, data=data, look={"opacity": 1}, is_outlined=True)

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
        return cls(
            source.placement.repeated(data),
            placement,
            classes,
            look,
            result.downsample(part[0])[-1],
        )


def _over_checks(pixels: Array, white: float) -> Array:
    rows, columns = np.ogrid[: pixels.shape[-3], : pixels.shape[-2]]
    checks = (white * (0.15 + 0.1 * ((rows // 8 + columns // 8) % 2))).astype(pixels.dtype)
    return np.where(pixels[..., 3:], pixels[..., :3], checks[..., None])


def _colored(values: Array, channel: Channel) -> Array:
    rgb = pseudocolor(values, channel_colors(channel), limits=(channel.low, channel.high))
    blank = np.isnan(values)
    return np.concatenate([rgb, np.uint8(255) * ~blank[..., None]], axis=-1) if blank.any() else rgb


class Preview:
    """With `uncovers`, earlier results that lie over the image are hidden while it shows."""

    def __init__(self, viewer: ViewerModel, name: str, *, uncovers: bool = False) -> None:
        self._viewer, self._name, self._uncovers = viewer, name, uncovers
        self._layer: Layer | None = None
        self._last: Frame | None = None
        self._under: Sequence[Layer] = []
        self._hidden: list[Layer] = []
        self._peeked_under: list[Layer] | None = None

    @property
    def layer(self) -> Layer | None:
        """None before the first frame, and after the user has deleted it."""
        return self._layer if any(layer is self._layer for layer in self._viewer.layers) else None

    def show(self, frame: Frame, source: Source, *, is_resting: bool = False) -> None:
        layer, last, self._under = self.layer, self._last, source.layers
        if layer is None or last is None or _form(frame) != _form(last):
            layer = self._replace(frame)
        else:
            _move(layer, last.placement, frame.placement)
            layer.data = frame.data
            if isinstance(layer, Labels) and frame.classes and frame.classes != last.classes:
                layer.colormap = labels_look(frame.classes)["colormap"]
            for key, value in frame.look.items():
                if value is not last.look.get(key) and value != last.look.get(key):
                    setattr(layer, key, value)
            if self._viewer.layers.index(layer) < (place := self._place()):
                move_quietly(self._viewer, layer, place)
        self._last = frame
        is_seen = not is_resting and self._peeked_under is None
        if layer.visible != is_seen:
            layer.visible = is_seen
            # napari keeps the extent that a layer had when it was hidden.
            layer.refresh(thumbnail=False, data_displayed=False, highlight=False)
        if is_seen and self._uncovers:
            self._hidden += _hide(filter(is_result, lying_over(self._viewer, self._under)))

    def rest(self) -> None:
        """A new result takes its place, so the earlier ones stay hidden."""
        self._hidden = []
        _hide([self.layer] if self.layer else [])

    def peek(self, is_peeking: bool) -> None:
        """Show the image with nothing over it, or go back."""
        for layer in self._peeked_under or ():
            layer.visible = True
        self._peeked_under = None
        if is_peeking:
            own = [self.layer] if self.layer else []
            self._peeked_under = _hide([*own, *lying_over(self._viewer, self._under)])

    def hide_unless_on(self, source: Source | None) -> None:
        if source is None or source.layers != self._under:
            self._hidden = []  # they would cover the other image
            _hide([self.layer] if self.layer else [])

    def remove(self) -> None:
        self.peek(False)
        remove_layers(self._viewer, [self.layer] if self.layer else [])
        for layer in self._hidden:
            layer.visible = True
        self._layer, self._last, self._under, self._hidden = None, None, [], []

    def _replace(self, frame: Frame) -> Layer:
        remove_layers(self._viewer, [self.layer] if self.layer else [])
        look = labels_look(frame.classes or ()) | frame.look
        keywords = {"name": self._name, "multiscale": False, "metadata": {ROLE: "preview"}}
        kind = "image" if frame.classes is None else "labels"
        self._layer = layer = Layer.create(frame.data, frame.placement | look | keywords, kind)
        layer.editable = False
        insert_quietly(self._viewer, self._place(), layer)
        return layer

    def _place(self) -> int:
        """Above every picture and mask, and below the shapes that are drawn over them."""
        covering = [
            index
            for index, layer in enumerate(self._viewer.layers)
            if layer is not self._layer and (_hides(layer) or layer in self._under)
        ]
        return max(covering, default=-1) + 1


def _hide(layers: Iterable[Layer]) -> list[Layer]:
    """Gives those that were visible."""
    visible = [layer for layer in layers if layer.visible]
    for layer in visible:
        layer.visible = False
    return visible


def _move(layer: Layer, old: Keywords, new: Keywords) -> None:
    changed = [key for key, value in new.items() if not np.array_equal(value, old[key])]
    for key in changed:
        # Either event makes napari read the whole transform again, which is slow, so one will do.
        is_spare = key == "scale" and "translate" in changed
        with layer.events.scale.blocker() if is_spare else nullcontext():
            setattr(layer, key, new[key])


def _hides(layer: Layer) -> bool:
    is_picture = isinstance(layer, Image) or (isinstance(layer, Labels) and layer.opacity == 1)
    return is_picture and layer.visible and ROLE not in layer.metadata


def _form(frame: Frame) -> tuple[object, ...]:
    """What a layer cannot change."""
    palette = is_palette(frame.classes or ())
    return frame.data.ndim, frame.data.dtype, frame.classes is None, palette, frame.look.get("rgb")
