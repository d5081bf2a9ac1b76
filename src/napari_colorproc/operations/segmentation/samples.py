"""The examples that a model is made from: images, and the places marked in them for each class."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.areas import Area, MaskArea, Union
from napari_colorproc.core.image.imagej_slices import on_raster
from napari_colorproc.core.image.inputs import ImageLike, as_labels, is_list_of_areas
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.image.white_level import depth_factor
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.scan import gather, statistics_level
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.segmentation.model import MOST_CLASSES
from napari_colorproc.regions.region import Region

_MOST_SAMPLES = 1 << 20
_MOST_PIXELS_READ = 1 << 22
"""On a pyramid, larger shapes are sampled on a coarser level."""


@dataclass(frozen=True)
class Example:
    """One image, and where each class is marked in it, by label."""

    raster: Raster
    areas: Mapping[int, Area]


@dataclass(frozen=True)
class Samples:
    """The stored pixels that were marked for one class."""

    identity: LabelClass
    pixels: Array
    count: int


def find_classes(
    marked: Sequence[tuple[Raster, ImageLike]], names: Mapping[int, str]
) -> tuple[list[Example], list[LabelClass]]:
    """From images with their samples. A class has one label, or one name, in all of them."""
    regions = [
        [s] if isinstance(s, Region) else s if is_list_of_areas(s) else None for _, s in marked
    ]
    class_names = dict.fromkeys(region.class_name for own in regions for region in own or ())
    if class_names and None in regions:
        labels = {name: label for label, name in names.items()}
        if unknown := [name for name in class_names if name not in labels]:
            raise ColorProcError(
                "Some samples are regions and some are label arrays. Pass names, to say which "
                f"label the regions of the class {unknown[0]!r} have."
            )
    else:
        labels = {name: label for label, name in enumerate(class_names, start=1)}
    examples = [
        Example(raster, _painted(samples, raster) if own is None else _drawn(own, labels, raster))
        for (raster, samples), own in zip(marked, regions, strict=True)
    ]
    found = sorted({label for example in examples for label in example.areas})
    if not found:
        raise ColorProcError("samples marks no pixel. Mark a few examples of the color.")
    if len(found) > MOST_CLASSES:
        raise ColorProcError(f"samples has {len(found)} classes. The most is {MOST_CLASSES}.")
    titles = {label: name for name, label in labels.items()} | dict(names)
    return examples, [LabelClass.numbered(label, titles.get(label)) for label in found]


def _drawn(regions: Sequence[Region], labels: Mapping[str, int], raster: Raster) -> dict[int, Area]:
    members: dict[str, list[Region]] = {}
    for region in regions:
        members.setdefault(region.class_name, []).append(region)
    return {
        label: on_raster(Union(members[name]), raster)
        for name, label in labels.items()
        if name in members
    }


def _painted(samples: ImageLike, raster: Raster) -> dict[int, Area]:
    levels = as_labels(samples, raster, "samples").levels
    labels = labels_in(levels[0])
    if labels and not 0 < labels[0] <= labels[-1] <= 255:
        raise ColorProcError(
            f"samples holds {labels[0]} to {labels[-1]}, but classes run from 1 to 255."
        )
    return {label: MaskArea(levels, label) for label in labels}


def labels_in(level: ImageLike) -> list[int]:
    """The values other than 0 in a label image with one channel, in order."""
    everything = windows.whole(level.shape[:-1])
    block = windows.block_shape(level) or windows.tile_shape(everything, 0)
    found: set[int] = set()
    for window in windows.split(everything, block):
        values = windows.read(level, window)
        if values.any():
            found.update(map(int, np.unique(values[values != 0])))
    return sorted(found)


def collect(raster: Raster, area: Area, identity: LabelClass) -> Samples:
    marked = raster.within(area)
    # A mask does not know its own extent, and thin strokes would vanish on a coarse level.
    parts = area.parts if isinstance(area, Union) else [area]
    is_mask = any(isinstance(part, MaskArea) and len(part.levels) == 1 for part in parts)
    level = 0 if is_mask else statistics_level(marked, _MOST_PIXELS_READ)
    return Samples(identity, *gather(marked, _MOST_SAMPLES, level))


def pool(examples: Sequence[Example], identity: LabelClass, first: Raster) -> Samples:
    """A class's samples from all images, in the stored units of `first`."""
    parts, count = [], 0
    for example in examples:
        if identity.label in example.areas:
            found = collect(example.raster, example.areas[identity.label], identity)
            factor = depth_factor(example.raster.white_level, first.white_level)
            parts.append(found.pixels if factor == 1 else found.pixels * np.float32(factor))
            count += found.count
    if len(parts) < 2:
        return Samples(identity, parts[0] if parts else np.empty((0, first.channels)), count)
    pixels = np.concatenate(parts)
    return Samples(identity, pixels[:: 1 + len(pixels) // _MOST_SAMPLES], count)
