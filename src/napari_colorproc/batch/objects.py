"""A result of objects, in one pass: each block is found and measured once, and waits on disk.

An object's number depends on all the blocks before it, so numbers are given at the end.
"""

import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from napari_colorproc.batch import overlay
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.array_views import WindowedArray
from napari_colorproc.core.tiling.threads import raise_if_cancelled, warn
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.io.detections import detections, meter_for, numbered, write_detections
from napari_colorproc.io.files import writing
from napari_colorproc.io.picture import Calibration
from napari_colorproc.io.pyramids import block_bands
from napari_colorproc.io.saving import save_raster
from napari_colorproc.io.tables import csv_cells, csv_lines
from napari_colorproc.operations.measure.table import Row
from napari_colorproc.operations.objects.corrections import Correction
from napari_colorproc.operations.objects.field import ObjectField
from napari_colorproc.operations.objects.table import summarize
from napari_colorproc.recipe.steps import Step

_BATCH = 1 << 14


def with_corrections(steps: Sequence[Step], corrections: Sequence[Correction]) -> list[Step]:
    """The steps, with these after the own corrections of the last one that finds objects."""
    changed = list(steps)
    places = [index for index, step in enumerate(steps) if step.operation == "find_objects"]
    if corrections and places:
        step, added = steps[places[-1]], [each.model_dump(mode="json") for each in corrections]
        changed[places[-1]] = step.with_parameters(
            corrections=[*step.parameters["corrections"], *added]
        )
    elif corrections:
        warn("Its corrections were not used, as the recipe finds no objects.")
    return changed


@dataclass(frozen=True)
class BlockObjects:
    """What one block contributes. An object is known by its key, as it has no number yet."""

    keys: Array
    """Of the objects that it owns, as are `classes`, `rows` and `features`."""
    classes: Array
    rows: list[str]
    features: list[str]
    mask: bytes
    """The compressed local labels, if a mask is to be saved."""
    mask_keys: Array
    thumbnail: Array | None


class Finder:
    """Finds and measures a block's objects, here or on a cluster's worker."""

    def __init__(self, field: ObjectField, calibration: Calibration, result: Path | None) -> None:
        self.field, self.calibration, self.result = field, calibration, result
        self.meter = meter_for(field, calibration)
        self.is_traced = result is not None and result.suffix == ".geojson"

    def block(self, block: Window) -> tuple[Array, BlockObjects]:
        """The class of each pixel's object, and the objects."""
        import imagecodecs

        patch = self.field.in_window(block)
        local = np.arange(len(patch.keys)) * patch.is_owned
        columns = self.meter.measure(
            patch.labels, patch.window, local, patch.classes, patch.is_corrected
        )
        features = []
        if self.is_traced:
            axes = self.calibration.axes
            features = detections(patch.labels, patch.window, columns, self.field.classes, axes)
        owned = columns.pop("object")
        labels = np.ascontiguousarray(patch.labels[windows.relative(block, patch.window)[-2:]])
        has_mask = self.result is not None and not self.is_traced
        place = overlay.thumbnail_part(self.field.measured.shape, block)
        found = BlockObjects(
            patch.keys[owned],
            patch.classes[owned],
            csv_lines(columns.values()),
            features,
            bytes(imagecodecs.deflate_encode(labels.tobytes(), 1)) if has_mask else b"",
            patch.keys,
            place and patch.keys[labels[place[0]]],
        )
        return patch.classes[labels].reshape(*windows.shape_of(block), 1), found


class Spool(WindowedArray):
    """Keeps the blocks in a file. Once it has all, it is the array of the objects' numbers."""

    def __init__(self, finder: Finder, result: Raster, file: IO[bytes]) -> None:
        level = result.levels[0]
        super().__init__(level.shape, np.uint32, windows.block_shape(level))
        self._finder, self._file, self._lock = finder, file, threading.Lock()
        self._sides = windows.shape_of(block_bands(level)[0][0])
        self._masks: dict[tuple[int, ...], list[int]] = {}
        self._parts: list[tuple[Array, Array]] = []
        """Each block's keys, and where the row and the feature of each start and end."""
        self._keys = np.empty(0, np.int64)
        self._counts = np.zeros(256, np.int64)
        self.thumbnail = np.zeros(overlay.empty_thumbnail(result).shape[:2], np.int64)

    def add(self, block: Window, found: BlockObjects) -> None:
        features = found.features or [""] * len(found.rows)
        texts = [
            text.encode(errors="backslashreplace")
            for pair in zip(found.rows, features, strict=True)
            for text in pair
        ]
        parts = [found.mask, found.mask_keys.astype(np.int64).tobytes(), *texts]
        with self._lock:
            ends = np.cumsum([self._file.seek(0, 2), *map(len, parts)])
            try:
                self._file.write(b"".join(parts))
                self._file.flush()
            except OSError as error:
                raise ColorProcError(f"Cannot write the objects: {error.strerror}.") from error
            self._masks[tuple(part.start for part in block)] = ends[:3].tolist()
            self._parts.append((found.keys, ends[2:]))
            self._counts += np.bincount(found.classes, minlength=256)
        place = overlay.thumbnail_part(self.shape[:-1], block)
        if place and found.thumbnail is not None:
            self.thumbnail[place[1]] = found.thumbnail

    def save(self, rows_file: Path | None, scratch: Path) -> None:
        """Number the objects, and write their rows and the result."""
        finder, keys = self._finder, np.concatenate([keys for keys, _ in self._parts])
        order = np.argsort(keys)
        self._keys = keys[order]
        if finder.result is not None and finder.is_traced:
            with writing(finder.result, scratch) as partial:
                write_detections(partial, (numbered(*each) for each in self._texts(order, 1)))
        elif finder.result is not None:
            save_raster(finder.result, Raster((self,), "labels"), finder.calibration, scratch)
        if rows_file is not None:
            with (
                writing(rows_file, scratch) as partial,
                partial.open("w", encoding="utf-8", newline="") as file,
            ):
                file.write(csv_cells(finder.meter.names) + "\r\n")
                file.writelines(f"{number},{row}" for number, row in self._texts(order, 0))

    def _texts(self, order: Array, which: int) -> Iterator[tuple[int, str]]:
        """Each object's number, with its row (0) or its feature (1)."""
        starts = np.concatenate([ends[which:-1:2] for _, ends in self._parts])
        stops = np.concatenate([ends[which + 1 :: 2] for _, ends in self._parts])
        for first in range(0, len(order), _BATCH):
            raise_if_cancelled()
            own = order[first : first + _BATCH]
            spans = zip(starts[own].tolist(), stops[own].tolist(), strict=True)
            for number, (start, stop) in enumerate(spans, start=first + 1):
                yield number, self._bytes(start, stop).decode()

    def _bytes(self, start: int, stop: int) -> bytes:
        with self._lock:
            self._file.seek(start)
            return self._file.read(stop - start)

    def read(self, window: Window) -> Array:
        from imagecodecs import deflate_decode

        out = np.empty(windows.shape_of(window), np.uint32)
        for part in windows.split(window, self._sides):
            corner = tuple(p.start - p.start % n for p, n in zip(part, self._sides, strict=True))
            limits = zip(corner, self._sides, self.shape, strict=False)
            block = tuple(slice(at, min(at + side, size)) for at, side, size in limits)
            start, middle, stop = self._masks[corner]
            size = 4 * math.prod(windows.shape_of(block))
            labels = np.frombuffer(deflate_decode(self._bytes(start, middle), out=size), np.uint32)
            keys = np.frombuffer(self._bytes(middle, stop), np.int64)
            numbers = np.searchsorted(self._keys, keys, "right").astype(np.uint32)
            own = labels.reshape(windows.shape_of(block))[windows.relative(part, block)]
            out[windows.relative(part, window)] = numbers[own]
        return out[..., None]

    def columns(self, counted_pixels: int) -> dict[int, Row]:
        """For each class's label, what its row in the table gains."""
        field = self._finder.field
        size, asked = field.measured.pixel_size, field.criteria
        area = size and counted_pixels * (size / 1000) ** 2
        rows = summarize(field.classes, self._counts, area, by_thresholds=bool(asked.thresholds))
        return {row["label"]: row | {"corrections": field.corrections_applied()} for row in rows}
