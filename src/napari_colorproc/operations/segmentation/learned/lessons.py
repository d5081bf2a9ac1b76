"""What one image teaches the network: its marked pixels, and a sample of all the others."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from napari_colorproc.core.image.areas import Area
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.threads import parallel_map, raise_if_cancelled
from napari_colorproc.core.tiling.tile_map import Tile
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.operations.segmentation.learned import context
from napari_colorproc.operations.segmentation.learned.teacher import Lattice
from napari_colorproc.operations.segmentation.samples import Example

_MOST_VALUES = 80_000_000
"""A larger plane is not read whole, but in squares that hold marks. So much is read a class."""
_SQUARE = 1024
_MOST_FIELDS = 12
_LATTICE_PIXELS = 1 << 16
_MOST_PIXELS_FILTERED = 1 << 22
"""Of a larger field, guesses are taken from evenly spread bands."""
_CELL = 32
"""Marks in crowded cells of this side weigh less, so that a thin stroke counts beside a loop."""
_RARE_CLASS_BOOST = 0.35


@dataclass(frozen=True)
class Field:
    """A window of one plane that holds marks, with the pixels of its halo."""

    tile: Tile
    marks: Mapping[int, Array]
    """For each label, the (2, n) rows and columns in the tile of its valid marked pixels."""

    def marked_pixels(self, label: int, most: int) -> Array:
        rows, columns = self.marks[label]
        step = 1 + len(rows) // most
        return self.tile.pixels[rows[::step], columns[::step]]


def read_fields(example: Example, halo: int) -> list[Field]:
    """The planes that are marked, or on a slide the squares. They do not depend on its chunks."""
    raster = example.raster
    *leading, height, width = raster.shape
    is_small = height * width * raster.channels <= _MOST_VALUES
    size = (height, width) if is_small else (_SQUARE, _SQUARE)
    most = min(_MOST_FIELDS, max(1, _MOST_VALUES // (math.prod(size) * raster.channels)))
    block = (*(1 for _ in leading), *size)
    corners = {
        corner
        for area in example.areas.values()
        for corner, _ in zip(_marked_blocks(raster, area, block), range(most), strict=False)
    }
    fields = (_read(example, _block_at(corner, block, raster), halo) for corner in sorted(corners))
    return [field for field in fields if field.marks]


def _block_at(corner: tuple[int, ...], block: tuple[int, ...], raster: Raster) -> Window:
    sides = zip(corner, block, raster.shape, strict=True)
    return tuple(slice(start, min(start + size, end)) for start, size, end in sides)


def _marked_blocks(raster: Raster, area: Area, block: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """The corners of the blocks that an area touches, shuffled so that any few are spread."""
    corners = sorted(
        {
            tuple(side.start // size * size for side, size in zip(part, block, strict=True))
            for bounds in area.bounds(raster.shape, raster.downsample(0))
            for part in windows.split(bounds, block)
        }
    )
    for index in np.random.default_rng(0).permutation(len(corners)):
        raise_if_cancelled()
        window = _block_at(corners[index], block, raster)
        if len(corners) == 1 or area.mask(window, raster.downsample(0)).any():
            yield corners[index]


def _read(example: Example, window: Window, halo: int) -> Field:
    raster = example.raster
    held = windows.grow(window, halo, raster.shape)
    stored = windows.read(raster.levels[0], held)
    pixels, valid = raster.accept(stored.reshape(stored.shape[-3:]))
    core = windows.relative(window, held)[-2:]
    marks = {}
    for label, area in example.areas.items():
        inside = area.mask(window, raster.downsample(0)).reshape(windows.shape_of(core))
        places = np.flatnonzero(inside if valid is None else inside & valid[core])
        if len(places):
            places = places[:: 1 + len(places) // (1 << 18)]
            marks[label] = np.array(divmod(places, inside.shape[1])) + [[p.start] for p in core]
    origin = tuple(side.start for side in held)
    return Field(Tile(pixels, (core[0], core[1]), origin, raster.shape, 1.0, valid, None), marks)


def marked_colors(fields: list[Field], encoding: context.Encoding) -> dict[int, Array]:
    """For each label, the (planes, n) colors of a sample of its marks."""
    return {
        label: encoding.linear_planes(
            np.concatenate([f.marked_pixels(label, 2000) for f in fields if label in f.marks])
        )
        for label in sorted({label for field in fields for label in field.marks})
    }


def lattice_of(field: Field, encoding: context.Encoding, share: float) -> Lattice:
    """Evenly spaced pixels of a field, which has that share of all that is learned from."""
    area = math.prod(windows.shape_of(field.tile.core))
    step = math.ceil(math.sqrt(area / (_LATTICE_PIXELS * max(share, 0.25))))
    picked = tuple(slice(side.start, side.stop, step) for side in field.tile.core)
    pixels = field.tile.pixels[picked]
    colors = encoding.linear_planes(pixels.reshape(-1, pixels.shape[-1]))
    colors = colors.reshape(-1, *pixels.shape[:2])
    if field.tile.valid is not None:
        colors[:, ~field.tile.valid[picked]] = np.nan
    corner = [[side.start] for side in field.tile.core]
    return Lattice(colors, step, {k: (at - corner) / step for k, at in field.marks.items()})


def draw_marks(field: Field, label: int, count: int, random: np.random.Generator) -> Array:
    """The (2, count) places of some of a class's marks."""
    places = field.marks[label]
    cells = (places[0] // _CELL) * (field.tile.pixels.shape[1] // _CELL + 1) + places[1] // _CELL
    return places[:, _draw(np.bincount(cells)[cells] ** -0.5, count, random)]


def draw_guesses(
    field: Field, lattice: Lattice, guesses: Array, count: int, random: np.random.Generator
) -> tuple[Array, Array]:
    """The places and labels of some guessed pixels. Where the user has marked, none is taken."""
    guesses = guesses.copy()
    for places in lattice.marks.values():
        guesses[tuple(places.astype(int))] = 0
    count = round(count * np.count_nonzero(guesses) / guesses.size)
    every = math.ceil(guesses.size * lattice.step**2 / _MOST_PIXELS_FILTERED)
    guesses[np.arange(len(guesses)) * lattice.step // context.BAND_ROWS % every != every // 2] = 0
    known = np.flatnonzero(guesses)
    labels = guesses.reshape(-1)[known]
    chosen = _draw(np.bincount(labels)[labels] ** -_RARE_CLASS_BOOST, count, random)
    places = np.array(divmod(known[chosen], guesses.shape[1])) * lattice.step
    return places + [[side.start] for side in field.tile.core], labels[chosen]


def _draw(weights: Array, count: int, random: np.random.Generator) -> Array:
    """Indices in proportion to their weights, with less scatter than independent draws have."""
    if not (count and len(weights)):
        return np.empty(0, int)
    ends = np.cumsum(weights)
    return np.searchsorted(ends, (np.arange(count) + random.random()) * ends[-1] / count)


def inputs_under(field: Field, places: Array, encoding: context.Encoding, ratio: float) -> Array:
    """The network's (inputs, n) for places in a field, computed tile by tile."""
    halo = context.halo_for(ratio)
    inputs = np.empty((len(context.input_levels(len(encoding.axes))), places.shape[1]), np.float32)

    def fill(core: Window) -> None:
        (top, bottom), (left, right) = ((side.start, side.stop) for side in core)
        rows, columns = places
        if (
            inside := (top <= rows) & (rows < bottom) & (left <= columns) & (columns < right)
        ).any():
            tile = replace(field.tile, core=(core[0], core[1])).narrowed(halo)
            shift = np.subtract(tile.origin[-2:], field.tile.origin[-2:])[:, None]
            inputs[:, inside] = context.inputs_at(encoding, ratio, tile, places[:, inside] - shift)

    parallel_map(fill, windows.split(field.tile.core, (10 * halo,) * 2))
    return inputs
