"""From a rule to a label image: the steps that every way of selecting shares."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, TypeAlias

import numpy as np

from napari_colorproc.core.declaring.parameters import Help, Range, Title
from napari_colorproc.core.image.inputs import ImageLike
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.pixel_size import in_pixels
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.kernels.jit import inline, kernel
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.runner import apply, deliver, transform
from napari_colorproc.core.tiling.threads import parallel_map
from napari_colorproc.core.tiling.tile_map import Output, Tile, TileMap
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.operations.segmentation import cleanup, smoothing
from napari_colorproc.operations.segmentation.rules import ModelRule, Rule

Smoothing: TypeAlias = Annotated[
    float,
    Range(0, 100, "px", slider_high=10, step=0.1),
    Help(
        "The reach, in pixels, over which class evidence is pooled. It removes speckle. "
        "0 decides each pixel alone."
    ),
]
_Area: TypeAlias = Annotated[int, Range(0, 10_000_000, "px", slider_high=500)] | str
MinSize: TypeAlias = Annotated[
    _Area,
    Title("Minimum size"),
    Help('Smaller objects join what surrounds them. It is pixels, or such as "20 µm²".'),
]
FillHoles: TypeAlias = Annotated[
    _Area,
    Title("Fill holes"),
    Help('Unassigned holes up to this size join their object. It is pixels, or such as "20 µm²".'),
]

_PIECE = (256, 1024)
SELECTED = (LabelClass.numbered(1, "Selected"),)


def label_image(
    raster: Raster,
    make_rule: Callable[..., Rule],
    classes: Sequence[LabelClass],
    tidying: tuple[float, int | str, int | str],
    fit: Callable[[], dict[str, Any]] | None = None,
    *,
    halo: int = 0,
) -> ImageLike:
    """Apply a rule, made from the fitted values, then (smoothing, min_size, fill_holes).

    `halo` is the rule's own.
    """
    reach, size = tidying[0], raster.pixel_size
    min_size = math.ceil(in_pixels(tidying[1], size, "min_size", is_area=True))
    fill_holes = math.floor(in_pixels(tidying[2], size, "fill_holes", is_area=True))
    labels = np.array([0, *(entry.label for entry in classes)], np.uint8)
    needs_cleanup = min_size > 1 or fill_holes > 0
    codes = (
        (np.arange(len(labels)) + cleanup.UNASSIGNED).astype(np.uint8) if needs_cleanup else labels
    )
    deciding = TileMap(
        partial(decide_tile, raster.channels, reach, codes),
        Output.labels(),
        halo=halo + smoothing.halo_for(reach),
        fit=fit,
        prepare=make_rule,
        legend=classes,
    )
    result = decided = transform(raster, deciding)
    if not needs_cleanup:
        return deliver(result)
    *earlier, last = cleanup.steps(min_size, fill_holes, np.concatenate([labels[:1], labels]))
    for step in earlier:
        result = transform(result, step)
    named = apply(result, replace(last, legend=classes))
    return replace(named, fitted=decided.fitted) if isinstance(named, Raster) else named


def decide_tile(channels: int, reach: float, codes: Array, tile: Tile, out: Array) -> None:
    """Write the entry of `codes` for each pixel's class. The tile's fitted value is the rule."""
    rule: Rule = tile.fitted
    if reach or rule.halo:
        write_from_leads(tile, channels, reach, partial(_winners, codes), out, needs_sizes=False)
        return
    stored = tile.pixels.reshape(-1, tile.pixels.shape[-1])
    with np.errstate(invalid="ignore", over="ignore"):  # the runner blanks NaN and infinity
        if isinstance(rule, ModelRule) and rule.is_one_pass(stored):
            rule.decide(stored, codes, out.reshape(-1))
        else:
            for pixels, target in planes.batches(stored, out):
                rule.decide(pixels, codes, target[:, 0])


def write_from_leads(
    tile: Tile,
    channels: int,
    reach: float,
    finish: Callable[[Array, Window], Array],
    out: Array,
    *,
    needs_sizes: bool = True,
) -> None:
    """Fill a tile's result from its smoothed `Rule.leads`, in pieces that fit the cache.

    `finish` gives (y, x, channels) from a piece's leads, and the window of them that it is for.
    """
    rule: Rule = tile.fitted.for_tile(tile)
    halo = smoothing.halo_for(reach)
    evidence = rule.leads if reach or needs_sizes else rule.ranks

    def fill(place: Window) -> None:
        rows, columns = (
            slice(own.start + outer.start, own.stop + outer.start)
            for own, outer in zip(place, tile.core, strict=True)
        )
        piece = replace(tile, core=(rows, columns))
        part = piece.narrowed(halo)
        shape = part.pixels.shape[:2]
        with np.errstate(invalid="ignore", over="ignore"):
            leads = evidence(piece.widened(halo)).reshape(-1, *shape)
        if reach:
            stored = part.pixels.reshape(-1, part.pixels.shape[-1])
            guide = planes.load(stored, channels).reshape(-1, *shape)
            if part.valid is not None:
                leads[:, ~part.valid] = guide[:, ~part.valid] = 0
            smoothing.pool(leads, guide, reach / tile.downsample, rule.contrast)
        out[place] = finish(leads, part.core)

    block = [max(side, 20 * halo) for side in _PIECE]
    parallel_map(fill, windows.split(windows.whole(out.shape[:2]), block))


def _winners(codes: Array, leads: Array, core: Window) -> Array:
    winners = np.empty(windows.shape_of(core), np.uint8)
    _choose(leads, core[0].start, core[1].start, codes, winners)
    return winners[..., None]


@kernel
def _choose(leads: Array, top: int, left: int, codes: Array, out: Array) -> None:
    """Each pixel's class with the most evidence, unless that for none outweighs all together."""
    width, others = out.shape[1], len(codes) - 2
    best = np.empty(width, np.float32)
    for y in range(len(out)):
        winners, code = out[y], codes[1]
        for x in range(width):
            best[x], winners[x] = 0, code
        for index in range(others):
            lead, code = leads[index, top + y][left:], codes[index + 2]
            for x in range(width):
                winners[x] = _either(lead[x] > best[x], code, winners[x])
                best[x] = max(best[x], lead[x])
        if len(leads) > others:
            lead, code = leads[others, top + y][left:], codes[0]
            for x in range(width):
                winners[x] = _either(lead[x] > 0, code, winners[x])


@inline
def _either(is_first: bool, first: int, second: int) -> int:
    """With no branch: that would become a conditional store of a byte, which does not vectorize."""
    return second ^ ((first ^ second) & -is_first)
