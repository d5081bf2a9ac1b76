"""The work on one image: its result, its overlay and its rows, in a single pass."""

import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Generic, Protocol, TypeVar

import numpy as np

from napari_colorproc.batch import opening, overlay, rows
from napari_colorproc.batch.confidence import assess
from napari_colorproc.batch.items import Item
from napari_colorproc.batch.objects import BlockObjects, Finder, Spool, with_corrections
from napari_colorproc.batch.opening import open_item as open_item
from napari_colorproc.batch.spread import NO_SPREAD, Spread
from napari_colorproc.batch.tissue import Tissue, find_tissue, without_glass
from napari_colorproc.core.image.areas import Area
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.threads import (
    Watcher,
    current_watcher,
    parallel_map,
    report,
    warn,
    watched,
)
from napari_colorproc.core.tiling.tiled_array import Once
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.io.files import writing
from napari_colorproc.io.picture import Picture
from napari_colorproc.io.pyramids import PackingArray, block_bands
from napari_colorproc.io.saving import save_raster
from napari_colorproc.operations.cards.calibrate import left_in_view
from napari_colorproc.operations.measure.table import Row
from napari_colorproc.operations.measure.tally import NOTHING, Tally
from napari_colorproc.recipe.recipe import Recipe
from napari_colorproc.recipe.steps import Step, all_steps, run_steps

R = TypeVar("R")


@dataclass(frozen=True)
class Job:
    """All that the work on one image needs. It is plain, so a cluster can be sent it."""

    recipe_json: str
    item: Item = field(hash=False)
    result: Path | None
    """None if no result image is wanted."""
    overlay: Path
    scratch: Path
    roi_file: Path | None = None
    objects: Path | None = None
    """Where the rows of objects go, if the result has any."""


@dataclass(frozen=True)
class Outcome:
    """All that comes back from a job."""

    rows: list[Row] = field(default_factory=list)
    """Each one's note holds the warnings."""
    scene_name: str | None = None
    """None if the file has only one scene."""
    confidence: float | None = None
    flags: tuple[str, ...] = ()
    scenes: dict[int, str] | None = None
    """If the job named none of a file's several scenes: these need a job each."""
    main_scene: int = 0
    left_out_because: str | None = None


@dataclass(frozen=True)
class Piece(Generic[R]):
    """What one block contributes."""

    pixels: R
    """Or what a writer has made of them."""
    tally: Tally
    spread: Spread
    source_thumbnail: Array | None
    objects: BlockObjects | None = None
    thumbnail: Array | None = None


class GetPiece(Protocol):
    def __call__(self, block: Window, pack: Callable[[Window, Array], R]) -> Piece[R]: ...


class Run:
    """A recipe on one image, computed block by block."""

    def __init__(self, job: Job, picture: Picture | None = None) -> None:
        recipe, item = Recipe.from_json(job.recipe_json), job.item
        self.job, self.picture = job, picture or opening.read_item(recipe, item)
        if item.white_level is None and (guess := recipe.source.white_of(self.picture).note):
            warn(guess)
        self.source = open_item(recipe, item, self.picture)
        if item.pixel_size is None and (typed := recipe.source.pixel_size):
            self.job = replace(job, item=replace(item, pixel_size=typed))
        regions = [("The region to include", item.include)]
        regions += [("The recipe's region", step.within) for step in all_steps(recipe.steps)]
        if job.roi_file is not None:
            roi = opening.read_roi_file(job.roi_file, self.picture)
            regions.append((job.roi_file.name, roi))
            self.source = self.source.within(opening.common_area(self.source.area, roi))
        for name, region in regions:
            if region is not None:
                opening.warn_if_off_image(region, self.source, name)
        self.tissue: Tissue | None = find_tissue(self.source) if item.tissue_only else None
        if self.tissue is not None:
            self.source = self.source.within(opening.common_area(self.source.area, self.tissue))
            # Outside its area a picture stays as it was, so only labels can do without the glass.
            if run_steps(recipe.steps, self.source)[0].kind == "labels":
                self.source = without_glass(self.source, self.tissue)
        self.result = made = self.source
        steps: tuple[Step, ...] = ()
        for step in with_corrections(recipe.steps, item.corrections):
            self.result, fitted = run_steps([step], self.source, self.result, fit=True)
            steps, made = steps + fitted, made if self.result.kind == "labels" else self.result
        self.beside_cards: Area | None = None
        """Labels have no transparency, so a hidden color card is kept out of the totals by this."""
        for step in (step for step in steps if step.operation == "calibrate_colors"):
            self.beside_cards = opening.common_area(self.beside_cards, left_in_view(step.arguments))
        if (size := self.result.pixel_size) not in (None, self.source.pixel_size):  # from a card
            self.job = replace(job, item=replace(item, pixel_size=size))
        self.made = None if made is self.source and made.kind == "rgb" else made
        """The last image that is not labels, unless the mean color already describes it."""
        self.fitted_recipe = Recipe(source=recipe.source, steps=steps)

        self._finder = Once(self._make_finder)

    def _make_finder(self) -> Finder | None:
        field, calibration = (
            self.result.objects,
            opening.calibration_of(self.job.item, self.picture),
        )
        return None if field is None else Finder(field, calibration, self.job.result)

    @property
    def finder(self) -> Finder | None:
        """None unless the result is objects."""
        found: Finder | None = self._finder()
        return found

    @property
    def measured(self) -> Raster:
        """Whose mean color is reported: the source's under labels, else a color result's own."""
        return self.result if self.result.kind == "rgb" else self.source

    def _labels_on_tissue(self, block: Window, tissue: Tissue) -> Array:
        level = self.result.levels[0]
        if tissue.covers(block):
            return windows.read(level, block)
        shape = (*windows.shape_of(block), level.shape[-1])
        if tissue.hull(block) is None:
            return np.broadcast_to(level.dtype.type(0), shape)
        labels = np.zeros(shape, level.dtype)
        for part in windows.split(block, windows.block_shape(level) or level.shape[:-1]):
            if (held := tissue.hull(part)) is not None:
                labels[windows.relative(held, block)] = windows.read(level, held)
        return labels

    def packed(self, block: Window, pack: Callable[[Window, Array], R]) -> Piece[R]:
        """A piece that is small enough to send."""
        own, place = self.piece(block), overlay.thumbnail_part(self.result.shape, block)
        small = own.pixels.reshape(own.pixels.shape[-3:])[place[0]].copy() if place else None
        packed = pack(block, own.pixels)
        return Piece(packed, own.tally, own.spread, own.source_thumbnail, own.objects, small)

    def piece(self, block: Window) -> Piece[Array]:
        if self.finder is None and self.tissue is not None and self.result.kind == "labels":
            pixels, objects = self._labels_on_tissue(block, self.tissue), None
        elif self.finder is None:
            pixels, objects = windows.read(self.result.levels[0], block), None
        else:
            pixels, objects = self.finder.block(block)
        is_labels = self.result.kind == "labels"
        area = opening.common_area(self.result.area, self.source.area)
        if is_labels and self.source.area not in (None, area):  # a step had a limit of its own
            pixels = pixels * self.source.area.mask(block, self.source.downsample(0))[..., None]
        area = opening.common_area(area, self.beside_cards)
        measured, tally, spread, small = self.measured.within(area), NOTHING, NO_SPREAD, None
        if (place := overlay.thumbnail_part(self.source.shape, block)) is not None:
            small = np.empty(
                (*windows.shape_of(place[1]), self.source.levels[0].shape[-1]), self.source.dtype
            )
        made = None
        if self.tissue is not None and place and small is not None:
            small[...] = self.tissue.rough(block, place[0])
        held = block if self.tissue is None or not is_labels else self.tissue.hull(block)
        if held is None:
            return Piece(pixels, tally, spread, small, objects)
        if self.made is not None and self.made is not self.source:
            made = windows.read(self.made.levels[0], block) if is_labels else pixels
        # Chunk by chunk, as the file has them: they are still in its cache, and need no copy.
        chunks = getattr(self.source.levels[0], "chunks", None)
        for part in windows.split(held, chunks[:-1]) if chunks else [held]:
            if is_labels and self.tissue is not None and self.tissue.hull(part) is None:
                continue
            inner = windows.relative(part, block)
            before, after = windows.read(self.source.levels[0], part), pixels[inner]
            stored = after if self.measured is self.result else before
            stored, counted = measured.accept_within(stored, 0, part)
            labels = after[..., 0] if is_labels else None
            tally += Tally.of(measured, stored, labels, counted)
            if self.made is not None:
                values = before if made is None else made[inner]
                spread += Spread.of(self.made, values, labels, counted)
            if (
                place
                and small is not None
                and (own := overlay.thumbnail_part(self.source.shape, part))
            ):
                plane = before.reshape(before.shape[-3:])
                small[windows.relative(own[1], place[1])] = plane[own[0]]
        return Piece(pixels, tally, spread, small, objects)


class _Collector(PackingArray):
    """The result as the writer reads it, each block once. It keeps the sums and thumbnails."""

    def __init__(self, run: Run, get: GetPiece) -> None:
        level = run.result.levels[0]
        super().__init__(level.shape, level.dtype, windows.block_shape(level))
        self.sums: dict[tuple[int, ...], tuple[Tally, Spread]] = {}
        self.before, self.after = map(overlay.empty_thumbnail, (run.source, run.result))
        self.spool: Spool | None = None
        self._get = get

    def read(self, window: Window) -> Array:
        return self.packed(window, _as_they_are)

    def packed(self, window: Window, pack: Callable[[Window, Array], R]) -> R:
        piece = self._get(window, pack)
        self.sums[tuple(part.start for part in window)] = (piece.tally, piece.spread)
        if (part := overlay.thumbnail_part(self.shape[:-1], window)) is not None:
            self.before[part[1]] = piece.source_thumbnail
            self.after[part[1]] = piece.thumbnail
        if self.spool is not None and piece.objects is not None:
            self.spool.add(window, piece.objects)
        return piece.pixels

    def read_all(self) -> None:
        """In the blocks and the order of the TIFF writer, keeping no pixels."""
        bands = block_bands(self)
        for done, band in enumerate(bands, start=1):
            parallel_map(lambda block: self.packed(block, _dropped), band)
            report(0.95 * done / len(bands))


def _as_they_are(_block: Window, pixels: Array) -> Array:
    return pixels


def _dropped(_block: Window, _pixels: Array) -> None:
    return None


BlockGetter = Callable[[Run], GetPiece]
"""Gives a function that computes a run's blocks elsewhere."""


def process(job: Job, blocks: BlockGetter | None = None) -> Outcome:
    """All the work on one image. What it warns of is in the rows' notes, wherever it runs."""
    with watched(watcher := current_watcher() or Watcher()):
        picture = opening.read_item(Recipe.from_json(job.recipe_json), job.item)
        has_scenes = len(picture.scenes) > 1
        if has_scenes and job.item.scene is None:
            return Outcome(scenes=opening.specimen_scenes(picture), main_scene=picture.scene)
        if has_scenes and picture.classes is not None:
            return Outcome(left_out_because="It is a mask, not a specimen.")
        run = Run(job, picture)
        assessment = assess(run.source, run.fitted_recipe)
        found = _write_outputs(run, blocks(run) if blocks else run.packed)
    note = " ".join([*picture.notes, *watcher.warnings])
    return Outcome(
        [row | {"note": note} for row in found],
        picture.scenes[picture.scene] if has_scenes else None,
        assessment.confidence,
        assessment.flags,
    )


def _write_outputs(run: Run, get: GetPiece) -> list[Row]:
    """Save the result and its overlay, and give the rows."""
    job, level = run.job, run.result.levels[0]
    calibration = opening.calibration_of(job.item, run.picture)
    if windows.block_shape(level) is None:  # at once, since some steps need a whole plane
        if run.made is not None and run.made is not run.source and run.made is not run.result:
            run.made = replace(run.made, levels=(np.asarray(run.made.levels[0]),))
        if run.finder is None:
            run.result = replace(run.result, levels=(np.asarray(level),))
    collector = _Collector(run, get)
    if run.finder is not None:
        with tempfile.TemporaryFile(dir=job.scratch) as file:
            collector.spool = Spool(run.finder, run.result, file)
            collector.read_all()
            collector.spool.save(job.objects, job.scratch)
    elif job.result is None:
        collector.read_all()
    else:
        save_raster(job.result, replace(run.result, levels=(collector,)), calibration, job.scratch)
    spool = collector.spool
    apart = None if spool is None else spool.thumbnail
    picture = overlay.draw_overlay(run.source, collector.before, run.result, collector.after, apart)
    if run.tissue is not None:
        step = overlay.thumbnail_step(run.source.shape)
        overlay.outline(
            picture, run.tissue.mask(windows.whole(collector.before.shape[:2]), (step, step))
        )
    with writing(job.overlay, job.scratch) as partial:
        partial.write_bytes(overlay.as_png(picture))
    sums = [collector.sums[start] for start in sorted(collector.sums)]
    tally = sum((tally for tally, _ in sums), NOTHING)
    spread = sum((spread for _, spread in sums), NO_SPREAD)
    if not tally.total:
        warn("No pixel of this image counts: all are outside the region, or missing.")
    classes = run.result.classes() or [LabelClass.numbered(1, "Image")]
    shared: Row = {
        "result": job.result and job.result.name,
        "pixel_size_um": run.result.pixel_size or run.source.pixel_size,
        "white_level": run.source.white_level,
        **rows.fitted_columns(run.fitted_recipe.steps),
    }
    if run.tissue is not None:
        shared["tissue_fraction"] = tally.total / math.prod(run.source.shape)
    counts = {} if spool is None else spool.columns(tally.total)
    return [
        rows.class_columns(run.measured, entry, tally, calibration)
        | {"fraction_of_foreground": rows.foreground_share(entry, classes, tally)}
        | counts.get(entry.label, {})
        | shared
        | (spread.columns(run.made, entry.label) if run.made else {})
        for entry in classes
    ]
