"""The work on one image: its result, its overlay and its rows, in a single pass."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_colorproc.batch import overlay
from napari_colorproc.core import windows
from napari_colorproc.core.colors import to_hex
from napari_colorproc.core.legend import LabelClass
from napari_colorproc.core.raster import Raster
from napari_colorproc.core.views import WindowedArray
from napari_colorproc.core.windows import Array, Window
from napari_colorproc.io.files import writing
from napari_colorproc.io.images import read_image
from napari_colorproc.io.picture import Calibration, contents_of
from napari_colorproc.io.saving import save_raster
from napari_colorproc.operations.measure.table import Row
from napari_colorproc.operations.measure.tally import NOTHING, Tally
from napari_colorproc.recipe.recipe import Recipe
from napari_colorproc.recipe.steps import run_steps


@dataclass(frozen=True)
class Piece:
    """What one block contributes."""

    pixels: Array
    tally: Tally
    source_thumbnail: Array | None


class Run:
    """A recipe on one file, computed block by block."""

    def __init__(self, recipe: Recipe, path: Path) -> None:
        self.path = path
        self.picture = read_image(path, convert_profile=recipe.source.convert_profile)
        self.source = recipe.source.open(self.picture).lazy()
        self.result, steps = run_steps(recipe.steps, self.source, fit=True)
        self.fitted_recipe = Recipe(source=recipe.source, steps=steps)

    @property
    def measured(self) -> Raster:
        """Whose mean color is reported: the source's under labels, else a color result's own."""
        return self.result if self.result.kind == "rgb" else self.source

    def piece(self, block: Window) -> Piece:
        pixels = windows.read(self.result.levels[0], block)
        tally, small = NOTHING, None
        if (place := overlay.thumbnail_part(self.source.shape, block)) is not None:
            small = np.empty(
                (*windows.shape_of(place[1]), self.source.levels[0].shape[-1]), self.source.dtype
            )
        # Chunk by chunk, as the file has them: they are still in its cache, and need no copy.
        chunks = getattr(self.source.levels[0], "chunks", None)
        for part in windows.split(block, chunks[:-1]) if chunks else [block]:
            before = windows.read(self.source.levels[0], part)
            tally += self._tally(part, before, pixels[windows.relative(part, block)])
            if (
                place
                and small is not None
                and (own := overlay.thumbnail_part(self.source.shape, part))
            ):
                small[windows.relative(own[1], place[1])] = before.reshape(before.shape[-3:])[
                    own[0]
                ]
        return Piece(pixels, tally, small)

    def _tally(self, window: Window, before: Array, after: Array) -> Tally:
        stored = after if self.measured is self.result else before
        measured, counted = self.measured.within(self.result.area).accept_within(stored, 0, window)
        labels = after[..., 0] if self.result.kind == "labels" else None
        return Tally.of(self.measured, measured, labels, counted)


class _Collector(WindowedArray):
    """The result as the writer reads it, each block once. It keeps the tally and thumbnails."""

    def __init__(self, run: Run, get: Callable[[Window], Piece]) -> None:
        level = run.result.levels[0]
        super().__init__(level.shape, level.dtype, windows.block_shape(level))
        self.tallies: dict[tuple[int, ...], Tally] = {}
        self.before, self.after = map(overlay.empty_thumbnail, (run.source, run.result))
        self._get = get

    def read(self, window: Window) -> Array:
        piece = self._get(window)
        self.tallies[tuple(part.start for part in window)] = piece.tally
        if (part := overlay.thumbnail_part(self.shape[:-1], window)) is not None:
            self.before[part[1]] = piece.source_thumbnail
            self.after[part[1]] = piece.pixels.reshape(piece.pixels.shape[-3:])[part[0]]
        return piece.pixels


def write_outputs(
    run: Run, outputs: list[Path], scratch: Path, get: Callable[[Window], Piece] | None = None
) -> list[Row]:
    """Save the result and its overlay, and give the rows. `get` computes blocks elsewhere."""
    from PIL import Image

    calibration, level = contents_of(run.picture).calibration, run.result.levels[0]
    if windows.block_shape(level) is None:  # at once, since some steps need a whole plane
        run.result = replace(run.result, levels=(np.asarray(level),))
    collector = _Collector(run, get or run.piece)
    save_raster(outputs[0], replace(run.result, levels=(collector,)), calibration, scratch)
    picture = overlay.draw_overlay(run.source, collector.before, run.result, collector.after)
    with writing(outputs[1], scratch) as partial:
        Image.fromarray(picture).save(partial, "PNG", compress_level=3)
    tally = sum((tally for _, tally in sorted(collector.tallies.items())), NOTHING)
    classes = run.result.classes() or [LabelClass.numbered(1, "Image")]
    start = {"file": run.path.name}
    end = {"result": outputs[0].name, "path": str(run.path), "note": " ".join(run.picture.notes)}
    return [start | _row(run.measured, entry, tally, calibration) | end for entry in classes]


def _row(raster: Raster, entry: LabelClass, tally: Tally, calibration: Calibration) -> Row:
    count, mean = tally.count(entry.label), tally.mean(entry.label)
    has_color = mean is not None and (raster.kind == "rgb" or raster.channels == 1)
    color: Any = mean / raster.white if mean is not None and has_color else [None] * 3
    return {
        "class": entry.name,
        "label": entry.label,
        "pixels": count,
        "area": count * calibration.scale[-2] * calibration.scale[-1],
        "area_unit": f"{calibration.units[-1] or 'px'}²",
        "fraction": count / tally.total if tally.total else None,
        **{
            f"mean_{name}": None if value is None else float(value)
            for name, value in zip("RGB", color, strict=True)
        },
        "mean_color": to_hex(color) if has_color else None,
    }


def process_file(recipe_json: str, path: Path, outputs: list[Path], scratch: Path) -> list[Row]:
    """All the work on one file. Its arguments are plain, so a cluster can be sent them."""
    return write_outputs(Run(Recipe.from_json(recipe_json), path), outputs, scratch)
