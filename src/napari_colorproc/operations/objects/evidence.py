"""What objects are made from: a model's probabilities, or given labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels.planes import batches, load
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.runner import transform
from napari_colorproc.core.tiling.scan import scan
from napari_colorproc.core.tiling.tile_map import Output, Tile, TileMap
from napari_colorproc.core.tiling.tiled_array import Once
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.operations.features import RAW
from napari_colorproc.operations.segmentation.labeling import write_from_leads
from napari_colorproc.operations.segmentation.model import ColorModel
from napari_colorproc.operations.segmentation.rules import ModelRule
from napari_colorproc.operations.segmentation.smoothing import halo_for

_MOST_CLASSES = 16
"""Labels without a legend that have more values than this number objects, and not classes."""
_MOST_GAIN = 4.0


@dataclass(frozen=True)
class Shading:
    """What a model knows of each pixel, beyond its class."""

    certainty: Array
    """The probability that it is not background."""
    best_share: Array
    """That of its likeliest class of objects, which falls where two classes meet."""
    tone: Array
    """How far its color is from the background's, in the model's contrasts."""
    gain: Array
    """How many times fainter its class is than the class that stands out most."""


@dataclass(frozen=True)
class Evidence:
    """One window of one plane."""

    groups: Array
    """int32, 0 for background. Pixels of different groups are never one object."""
    choices: Array
    """uint8: the place of each pixel's class among the objects' classes."""
    valid: Array
    """Which pixels may be part of an object."""
    shading: Shading | None = None


class ModelSource:
    """The classes of a model, but for its background."""

    def __init__(
        self,
        raster: Raster,
        model: ColorModel,
        rule: ModelRule,
        background: Sequence[int] | None,
        smoothing: float,
    ) -> None:
        known = [entry.identity for entry in model.classes]
        self._classes = _without(known, background)
        chosen = [known.index(entry) for entry in _kept(known, background)]
        # Where the background's color is not known in stored values, the certainty is the tone.
        grounds = [
            (entry.mean * rule.features.white).astype(np.float32)
            for index, entry in enumerate(model.classes)
            if index not in chosen and model.space in (RAW, "rgb")
        ]
        self._gains = _gains([model.classes[i].mean * rule.features.white for i in chosen], grounds)
        function = partial(_write_evidence, raster.channels, smoothing, chosen, grounds)
        halo = rule.halo + halo_for(smoothing)
        self.raster = transform(
            raster, TileMap(function, Output.values(4), halo, prepare=lambda: rule)
        )

    def classes(self) -> tuple[LabelClass, ...]:
        return self._classes

    def read(self, window: Window, level: int = 0) -> Evidence:
        values = windows.read(self.raster.levels[level], window)[(0,) * (len(window) - 2)]
        valid = ~np.isnan(values[..., 0])
        planes = np.ascontiguousarray(np.moveaxis(values, -1, 0))
        if not valid.all():
            planes[:, ~valid] = 0
        groups = (planes[0] > 0.5).astype(np.int32)
        choices = planes[3].astype(np.uint8)
        shading = Shading(planes[0], planes[1], planes[2], self._gains.take(choices))
        return Evidence(groups, choices, valid, shading)


def _gains(colors: list[Array], grounds: list[Array]) -> Array:
    apart = np.array(
        [min((np.linalg.norm(color - ground) for ground in grounds), default=0) for color in colors]
    )
    if not apart.any():
        return np.ones(len(colors), np.float32)
    return np.asarray(1 / np.maximum(apart / apart.max(), 1 / _MOST_GAIN), np.float32)


def _write_evidence(
    channels: int, reach: float, chosen: list[int], grounds: list[Array], tile: Tile, out: Array
) -> None:
    """The planes of a `Shading`, and the choices. `grounds` are the background's stored colors."""
    rule: ModelRule = tile.fitted

    def finish(around: Array, core: Window) -> Array:
        shares = _shares(around[(slice(None), *core)], rule.has_cutoff)[chosen]
        total, best, choice = shares.sum(axis=0), shares[0], np.zeros_like(shares[0])
        for index, share in enumerate(shares[1:], start=1):
            choice += (share > best) * (index - choice)
            best = np.maximum(best, share)
        return np.stack([total, best, total, choice], axis=-1)

    write_from_leads(tile, channels, reach, finish, out)
    if grounds:
        for pixels, target in batches(tile.narrowed(0).pixels, out):
            values = load(pixels, channels)
            with np.errstate(invalid="ignore", over="ignore"):  # the runner blanks such pixels
                apart = [np.square(values - color[:, None]).sum(axis=0) for color in grounds]
            target[:, 2] = np.sqrt(np.min(apart, axis=0)) / rule.contrast


def _shares(leads: Array, has_cutoff: bool) -> Array:
    """Each class's probability, from `Rule.leads`."""
    over_first = leads[: len(leads) - has_cutoff]
    none = ((1 + leads[len(over_first) :]) / 2).sum(axis=0)
    first = (1 - none - over_first.sum(axis=0)) / (len(over_first) + 1)
    return np.concatenate([first[None], first + over_first]).clip(0, 1)


class LabelSource:
    """A mask, classes or numbered objects, whose pixels are taken as they are."""

    def __init__(self, raster: Raster, background: Sequence[int] | None) -> None:
        self.raster = raster
        self._described = Once(partial(_describe_labels, raster, background))

    def classes(self) -> tuple[LabelClass, ...]:
        classes: tuple[LabelClass, ...] = self._described()[0]
        return classes

    def read(self, window: Window, level: int = 0) -> Evidence:
        classes, background = self._described()
        plane = (0,) * (len(window) - 2)
        pixels = windows.read(self.raster.levels[level], window)
        pixels, valid = self.raster.accept_within(pixels, level, window)
        values = pixels[plane][..., 0]
        inside = values != 0
        for label in background:
            inside &= values != label
        valid = np.ones(values.shape, bool) if valid is None else valid[plane]
        if (image := self.raster.made_from) is not None and (
            image.alpha or image.dtype.kind == "f"
        ):
            shown = image.accept(windows.read(image.levels[level], window))[1]
            valid = valid if shown is None else valid & shown[plane]
        inside &= valid
        if values.dtype.itemsize > 4:
            groups = np.unique(values, return_inverse=True)[1].reshape(values.shape) + 1
        else:
            groups = values
        choices = np.zeros(values.shape, np.uint8)
        if len(classes) > 1:
            places = np.zeros(256, np.uint8)
            places[[entry.label for entry in classes]] = range(len(classes))
            choices = places.take(values.astype(np.uint8))
        return Evidence(groups.astype(np.int32) * inside, choices, valid)


Source = ModelSource | LabelSource


def _describe_labels(
    raster: Raster, background: Sequence[int] | None
) -> tuple[tuple[LabelClass, ...], list[int]]:
    """The objects' classes, and the labels that are no object."""
    known = raster.classes()
    if known and max(entry.label for entry in known) <= 255:
        kept = _kept(known, background)
        return _without(known, background), [entry.label for entry in known if entry not in kept]
    dropped = list(background or ())
    values = [1] if raster.dtype == bool else _some_values(raster)
    values = [value for value in values if value and value not in dropped]
    if not values or len(values) > _MOST_CLASSES or values[0] < 0 or values[-1] > 255:
        values = [1]
    name = "Objects" if len(values) == 1 else None
    return tuple(LabelClass.numbered(value, name) for value in values), dropped


def _some_values(raster: Raster) -> list[int]:
    """All the values in order, if they can be classes, and else enough to show that."""

    def distinct(values: Array) -> Array:
        values = values.ravel()
        found = np.unique(np.append(values[:1], values[1:][values[1:] != values[:-1]]))
        return np.append(found[:257], found[-1:])

    found = scan(raster, lambda block: distinct(block.valid_pixels()), 0)
    return sorted({int(value) for values in found for value in values})


def _kept(known: Sequence[LabelClass], background: Sequence[int] | None) -> list[LabelClass]:
    if background is None:
        return [entry for entry in known if not entry.background]
    return [entry for entry in known if entry.label not in background]


def _without(
    known: Sequence[LabelClass], background: Sequence[int] | None
) -> tuple[LabelClass, ...]:
    labels = [entry.label for entry in known]
    if unknown := set(background or ()) - {0, *labels}:
        raise ColorProcError(
            f"background is {min(unknown)}, but the classes have the labels "
            f"{', '.join(map(str, labels))}. Choose among those."
        )
    if not (kept := _kept(known, background)):
        raise ColorProcError("Every class is background, so none is left for the objects.")
    return tuple(entry.model_copy(update={"background": False}) for entry in kept)
