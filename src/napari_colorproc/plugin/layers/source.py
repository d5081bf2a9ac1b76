"""`Source`: one or more layers, read as one image."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal, NamedTuple, TypeGuard

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import ImageLike, as_raster, is_lazy
from napari_colorproc.core.image.raster import Raster, stack
from napari_colorproc.core.image.white_level import propose_white_level
from napari_colorproc.core.tiling.array_views import CachedArray, ResampledArray
from napari_colorproc.core.tiling.scan import statistics_level
from napari_colorproc.operations.quantization.indexed import color_labels
from napari_colorproc.plugin.layers.geometry import Placement, unwrapped
from napari_colorproc.plugin.layers.history import KEY, ROLE, TYPED_SIZE, History, joined
from napari_colorproc.recipe.source import Reading
from napari_colorproc.recipe.steps import Step

Auto = Literal["auto"]

_PRIMARIES = ("red", "green", "blue")
_CACHED_SIDE = 512


class ReadAs(NamedTuple):
    """What the user has said about reading an image."""

    way: tuple[int | None, bool | None]
    """The channel axis, and whether the channels are red, green and blue."""
    white_level: float | None = None


def image_key(layer: Layer) -> str:
    """The same for an image and for every result that was made from it."""
    known = layer.metadata.get(KEY)
    return (isinstance(known, dict) and known.get("image")) or str(layer.unique_id)


def is_source(layer: object) -> TypeGuard[Image]:
    return isinstance(layer, Image) and layer.ndim >= 2


def is_indexed(layer: Layer) -> bool:
    """Whether a Labels layer stands for the colors of a palette."""
    history = History.of(layer) if isinstance(layer, Labels) else None
    return bool(history and history.steps and history.steps[-1].operation == "quantize")


def likely_channel_axis(layer: Layer) -> int | None:
    """A leading axis of three is taken for R, G and B. A last one is only if napari says so."""
    if not isinstance(layer, Image) or layer.rgb or History.of(layer):
        return None
    return next((axis for axis, size in enumerate(layer.level_shapes[0][:-2]) if size == 3), None)


def levels_of(layer: Layer, repeated_axis: int | None = None) -> list[ImageLike]:
    levels = list(layer.data) if layer.multiscale else [layer.data]
    if repeated_axis is not None:
        return [level[(slice(None),) * repeated_axis + (0,)] for level in levels]
    return [_as_array(level) for level in levels]


def _as_array(level: ImageLike) -> ImageLike:
    """An array of a kind that is unknown here may be huge, so it is read in chunks."""
    if isinstance(level, np.ndarray) or is_lazy(level) or hasattr(level, "coords"):
        return level
    import dask.array as da

    return da.from_array(
        level, chunks=[1024 if size > 64 else -1 for size in level.shape], name=False
    )


class Source:
    """It takes all that it needs from the layers at once, so any thread may use it later.

    What is slow to find out, such as the white level, waits until `raster` is asked for.
    """

    def __init__(
        self,
        layers: Layer | Sequence[Layer],
        *,
        channel_axis: int | Auto | None = "auto",
        is_rgb: bool | None = None,
        white_level: float | None = None,
    ) -> None:
        self.layers = _checked(layers)
        first = self.layers[0]
        self.name = str(first.name)
        self._histories = [History.of(layer) for layer in self.layers]
        self.image_keys = tuple(dict.fromkeys(map(image_key, self.layers)))
        self._data = [layer.data for layer in self.layers]
        self._origin = " ".join(str(layer.unique_id) for layer in self.layers)
        self._file = first.source.path if len(self.layers) == 1 else None
        known = self._histories[0]
        self.file: str | None = known.file if known else self._file
        """The file that its pixels, or those that it was made from, were read from."""
        self.scene = known.scene if known else None
        self.is_by_another_reader = not (known and known.origin.startswith(str(known.file)))
        self._is_size_typed = first.metadata.get(TYPED_SIZE) is not None
        self._given_white = white_level
        self._is_labels = isinstance(first, Labels)
        if channel_axis == "auto":
            channel_axis = likely_channel_axis(first)
        self._channel_axis = channel_axis if len(self.layers) == 1 else None
        repeated = self._histories[0].repeated_axis if self._histories[0] else None
        self.layer_axis = self._channel_axis if repeated is None else repeated
        """The layer's axis that is not one of the image's."""
        self.placement = Placement.of(first, self.layer_axis)
        self.display = _display_of(first) if isinstance(first, Image) else {}

        parts = list(map(self._read, self.layers, self._histories))
        self.bare = parts[0] if len(parts) == 1 else stack(parts)
        """The image, perhaps without its white level yet."""
        if self._is_labels:
            self.bare = color_labels(self.bare)
        elif self.bare.kind == "values" and self.bare.channels == 3:
            names = "".join(channel.name for channel in self.bare.legend()) or "RGB"
            if names == "RGB" if is_rgb is None else is_rgb:
                self.bare = replace(self.bare, kind="rgb", legend=tuple)
        elif is_rgb is False and self.bare.kind == "rgb":
            self.bare = replace(self.bare, kind="values", alpha=False)
        if len(self.bare.shape) < 2:
            raise ColorProcError(f"{self.name} has no plane left, once one axis holds channels.")
        sizes = self.placement.calibration()
        self.bare = replace(self.bare, pixel_size=sizes.pixel_size, stated_sides=sizes.pixel_sides)

    def _read(self, layer: Layer, history: History | None) -> Raster:
        levels = levels_of(layer, history.repeated_axis if history else None)
        is_rgb = getattr(layer, "rgb", False)
        raster = as_raster(levels, "bands", None, -1 if is_rgb else self._channel_axis).lazy()
        legend = (history.classes or history.channels) if history else ()
        return replace(
            raster,
            kind="rgb" if is_rgb else "labels" if self._is_labels else "values",
            alpha=is_rgb and raster.channels == 4,
            white_level=history.white_level if history else None,
            legend=lambda: legend,
        )

    def read_like(self, reading: Reading) -> "Source":
        """With a recipe's white level, where that holds for this image and differs."""
        own = self._histories[0].source if self._histories[0] else Reading()
        is_read = self._histories[0] is not None and not self._histories[0].data_steps
        if reading.dtype not in (self.bare.dtype.name, (is_read and own.dtype) or ""):
            return self
        white = reading.white_for(self.raster.white, own.white_from_file)
        if white == self.raster.white:
            return self
        other = copy.copy(self)
        other._given_white = white
        for known in ("raster", "for_screen", "history"):
            vars(other).pop(known, None)
        return other

    @cached_property
    def raster(self) -> Raster:
        """The image with its white level. It remembers statistics, and what it read from disk."""
        white = (
            self._given_white or self.bare.white_level or propose_white_level(self.bare.levels[-1])
        )
        levels = tuple(_cached(level) if is_lazy(level) else level for level in self.bare.levels)
        return replace(self.bare, levels=levels, white_level=white, memo={})

    @cached_property
    def for_screen(self) -> Raster:
        """The same with coarser levels, if it has none, so that a quick preview is possible."""
        levels, (*leading, height, width) = list(self.raster.levels), self.raster.shape
        while len(self.raster.levels) == 1 and max(height, width) > 1024:
            height, width = math.ceil(height / 2), math.ceil(width / 2)
            levels.append(_cached(ResampledArray(levels[0], (*leading, height, width))))
        return replace(self.raster, levels=tuple(levels), memo=None)

    @cached_property
    def history(self) -> History:
        """The steps that gave this image, or a fresh start where they are not known."""
        history = self._history_of_pixels()
        if not self._is_size_typed:
            return history
        return history.model_copy(update={"source": history.source.sized(self.bare.pixel_size)})

    def _history_of_pixels(self) -> History:
        pairs = zip(self._histories, self._data, strict=True)
        known = [history for history, data in pairs if history and history.still_gives(data)]
        history = joined(known) if len(known) == len(self._data) else None
        if history and history.data_steps and self._given_white is None:
            return history.then([Step.of(color_labels)] if self._is_labels else [])
        axis = -1 if self._channel_axis is None else self._channel_axis
        own = history if history and not history.data_steps else None
        of_file = own.source.of_file if own else {}
        of_file |= {} if self._given_white is None else {"white_from_file": False}
        reading = Reading.of(self.raster, axis, **of_file)
        return History(
            source=reading if own is None else reading.after(own.source),
            origin=own.origin if own else self._origin,
            image=self.image_keys[0],
            file=own.file if own else self._file,
            scene=own.scene if own else None,
        )

    def describe(self) -> str:
        """Such as "RGB, 12-bit, white 4095"."""
        raster = self.raster
        bands = "Gray" if raster.channels == 1 else f"{raster.channels} channels"
        kind = "RGBA" if raster.alpha else "RGB" if raster.kind == "rgb" else bands
        bits = math.log2(raster.white + 1)
        depth = (
            f"{bits:.0f}-bit" if raster.dtype.kind in "ui" and bits % 1 == 0 else raster.dtype.name
        )
        text = f"{kind}, {depth}, white {raster.white:g}"
        if level := statistics_level(raster):
            size = " × ".join(map(str, raster.level_shape(level)))
            return f"{text}. Statistics come from level {level} ({size})."
        return (
            f"{text}. Statistics stream from full resolution."
            if is_lazy(raster.levels[0])
            else text
        )


def _checked(layers: Layer | Sequence[Layer]) -> list[Image | Labels]:
    given = [unwrapped(layer) for layer in (layers if isinstance(layers, Sequence) else [layers])]
    if not given:
        raise ColorProcError("This is not an Image layer. Select one.")
    for layer in given:
        if not (is_source(layer) or is_indexed(layer)):
            raise ColorProcError(
                f"{getattr(layer, 'name', 'This')} is not an Image layer. Select one."
            )
        if len(given) > 1 and getattr(layer, "rgb", True):
            raise ColorProcError(
                f"{layer.name} is in color. Several layers must each be one channel."
            )
    checked = [layer for layer in given if isinstance(layer, Image | Labels)]
    names = [layer.colormap.name for layer in checked]
    known = [History.of(layer) for layer in checked]
    is_a_files = all(own and own.file and len(own.steps) == 1 for own in known)
    if sorted(names) == sorted(_PRIMARIES) and not is_a_files:
        return [checked[names.index(primary)] for primary in _PRIMARIES]
    return checked


def _display_of(layer: Image) -> dict[str, object]:
    if layer.rgb:
        return {}
    return {
        "colormap": layer.colormap,
        "contrast_limits": tuple(layer.contrast_limits),
        "gamma": layer.gamma,
    }


def _cached(level: ImageLike) -> CachedArray:
    leading = (1,) * (level.ndim - 3)
    chunks = (getattr(level, "chunksize", None) or level.chunks or (*leading, 1, 1, 1))[:-1]
    plane = (size * math.ceil(_CACHED_SIDE / size) for size in chunks[-2:])
    return CachedArray(level, (*chunks[:-2], *plane))


def source_in_use(viewer: ViewerModel | None) -> Source | None:
    """The selected image, or else the top one."""
    viewer = unwrapped(viewer)
    layers = [] if viewer is None else [viewer.layers.selection.active, *reversed(viewer.layers)]
    return next(
        (Source(layer) for layer in layers if is_source(layer) and ROLE not in layer.metadata), None
    )
