"""`Draft`: a study and the viewer's examples at one moment, to be put together on any thread."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.tiling.threads import warn
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.io.images import is_readable
from napari_colorproc.io.saving import save_raster
from napari_colorproc.operations.objects.corrections import Correction
from napari_colorproc.plugin.examples.training import MarkedImage
from napari_colorproc.plugin.layers.files import picture_layers
from napari_colorproc.plugin.layers.reloading import turn_between, turned, turned_click
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.regions.trace import as_region
from napari_colorproc.study.image import ImageId, Marking
from napari_colorproc.study.study import Study

_MOST_BYTES_COPIED = 1 << 30


def file_id(source: Source) -> ImageId | None:
    """None for an image that cannot be read from a file again."""
    if source.file is None:
        return None
    path = Path(source.file).absolute()
    if source.is_by_another_reader and not is_readable(path):
        return None
    return Path(path.parent.resolve(), path.name), source.scene


def copy_id(source: Source, key: str, folder: Path) -> ImageId | None:
    """Where an image with no file is kept. None if it is too large for that."""
    level = source.bare.levels[0]
    if np.prod(level.shape) * level.dtype.itemsize > _MOST_BYTES_COPIED or level.ndim > 5:
        return None
    name = re.sub(r"[^\w-]+", "_", source.name)[:60]
    return folder / f"{name}-{key[:6]}.ome.tif", None


@dataclass(frozen=True)
class Draft:
    study: Study
    classes: Sequence[LabelClass]
    held: frozenset[ImageId]
    """The images for which the viewer's examples count, and not those that the study has."""
    marked: Sequence[tuple[ImageId | None, MarkedImage]]
    corrected: Sequence[tuple[ImageId, Source, Sequence[Correction]]]
    turns: dict[Source, Array]
    """Kept between drafts, as finding one reads the file."""

    def merged(self) -> Study:
        found: dict[ImageId, list[Marking]] = {image: [] for image in self.held}
        for image, own in self.marked:
            if image is None:
                warn(f"The examples on {own.source.name} are left out. Save it as a file first.")
            else:
                found[image] = _joined([*found[image], *self._markings(image, own)])
        clicks: dict[ImageId, list[Correction]] = {image: [] for image in self.held}
        for image, source, corrections in self.corrected:
            clicks[image] += [turned_click(own, self._turn(image, source)) for own in corrections]
        labels, images = {entry.label for entry in self.classes}, []
        for entry in self.study.images:
            marks = tuple(m for m in found.get(entry.id, entry.examples) if m.label in labels)
            new = {"examples": marks, "corrections": tuple(clicks.get(entry.id, entry.corrections))}
            images.append(
                entry.model_copy(update=new) if entry.examples or entry.id in found else entry
            )
        return self.study.changed(images=tuple(images), classes=tuple(self.classes))

    def _markings(self, image: ImageId, marked: MarkedImage) -> list[Marking]:
        regions = {label: as_region(area) for label, area in marked.areas().items()}
        if not np.array_equal(turn := self._turn(image, marked.source), np.eye(3)):
            regions = {label: turned(region, turn) for label, region in regions.items()}
        return [Marking(label=label, region=own) for label, own in regions.items() if own.shapes]

    def _turn(self, image: ImageId, source: Source) -> Array:
        """From a source's pixels to its file's. An image with no file is given one."""
        path = image[0]
        if file_id(source) is None and not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            raster = replace(source.bare, white_level=source.raster.white_level)
            save_raster(path, raster, source.placement.calibration())
        if file_id(source) is None or not source.is_by_another_reader:
            return np.eye(3)
        if source not in self.turns:  # napari's reader does not turn a photograph upright
            self.turns[source] = turn_between(source, picture_layers(path))
        return self.turns[source]


def _joined(marks: Sequence[Marking]) -> list[Marking]:
    """One for each class, in order. A file may be open twice."""
    by_label: Mapping[int, list[Marking]] = {
        label: [own for own in marks if own.label == label]
        for label in sorted({own.label for own in marks})
    }
    return [
        own[0] if len(own) == 1 else Marking(label=label, region=as_region([m.region for m in own]))
        for label, own in by_label.items()
    ]
