"""Where a TIFF file has no data: planes that were never taken, absent tiles, and masks."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from tifffile import TiffFile, TiffPageSeries

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import ImageLike
from napari_colorproc.core.tiling.array_views import ResampledArray, WindowedArray
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.io.tiff.array import Picks, TiffArray, channel_axis_of
from napari_colorproc.io.tiff.geo import no_data_value
from napari_colorproc.io.tiff.ome import missing_files
from napari_colorproc.io.tiff.scenes import TiffScene

_WORDS = {"T": "time points", "Z": "slices"}


def planes_taken(
    tiff: TiffFile, series: TiffPageSeries, axes: Sequence[str], position: dict[int, int]
) -> tuple[Picks, list[str]]:
    """What to take of the axes before y and x, leaving out the end of a series that stopped."""
    picks: list[int | slice] = [position.get(axis, slice(None)) for axis in range(len(axes))]
    if series.dataoffset is not None or all(page is not None for page in series.pages):
        return tuple(picks), []
    taken, notes = _by_plane(series, np.array([page is not None for page in series.pages])), []
    for name in (name for name in _WORDS if name in axes):
        axis = axes.index(name)
        along = np.moveaxis(taken, axis, 0).reshape(taken.shape[axis], -1)
        is_whole = along.all(axis=1)
        whole = np.asarray(is_whole if is_whole.any() else along.any(axis=1))
        if whole.any() and (count := int(np.flatnonzero(whole)[-1]) + 1) < len(whole):
            picks[axis], taken = slice(count), taken.take(range(count), axis)
            notes.append(
                f"The series stopped early: it has {count} of {len(whole)} {_WORDS[name]}."
            )
    absent = missing_files(tiff, series) if series.kind == "ome" else []
    if absent and not taken.all():
        raise ColorProcError(f"some of its planes are in {absent[0]}, which is missing.")
    if absent:
        notes.append(f"{absent[0]} is missing.")
    if not taken.all():
        notes.append(f"{np.sum(~taken)} of its planes were not taken, and are left out.")
    return tuple(picks), notes


def _by_plane(series: TiffPageSeries, of_pages: Array) -> Array:
    """Flags for each page as flags for each plane, which needs all of its channels."""
    leading = series.shape[: len(series.shape) - len(series.keyframe.shape)]
    flags, axis = of_pages.reshape(*leading, *of_pages.shape[1:]), channel_axis_of(series.axes)
    return np.asarray(flags.all(axis=axis)) if axis is not None and axis < len(leading) else flags


def coverages(
    path: Path, tiff: TiffFile, scene: TiffScene, pixels_of: Callable[[TiffPageSeries], ImageLike]
) -> Iterator[list[ImageLike]]:
    """For each kind of gap that the file has, an array for each level that is 0 in the gaps."""
    shapes = [_plane_shape(level) for level in scene.levels]
    # GDAL leaves out tiles of zeros, unless it has a value for missing data.
    if not (tiff.is_geotiff or tiff.is_gdal) or no_data_value(scene.levels[0].keyframe) is not None:
        tiles = [_tiles_present(level) for level in scene.levels]
        if any(own is not None for own in tiles):
            # A coarse tile that is partly scanned has filler in its other parts.
            yield [
                _TileCoverage(shape, [grid for grid in (tiles[0], own) if grid is not None])
                for shape, own in zip(shapes, tiles, strict=True)
            ]
    masks = {
        level.shape: level
        for series in tiff.series
        for level in series.levels
        if level.keyframe.is_mask
    }
    if shapes[0] in masks:
        finest = pixels_of(masks[shapes[0]])
    elif (beside := path.with_name(f"{path.name}.msk")).exists():
        with TiffFile(beside) as other:
            finest = TiffArray(beside, other, other.series[0])
    else:
        return
    yield [
        finest
        if shape == shapes[0]
        else pixels_of(masks[shape])
        if shape in masks
        else ResampledArray(finest, shape)
        for shape in shapes
    ]


def _plane_shape(level: TiffPageSeries) -> tuple[int, ...]:
    channel = channel_axis_of(level.axes)
    return tuple(size for axis, size in enumerate(level.shape) if axis != channel)


def _tiles_present(level: TiffPageSeries) -> tuple[Array, tuple[float, float]] | None:
    """A flag for each tile or strip, and a tile's share of each side. None if all are there."""
    first = level.keyframe
    if level.dataoffset is not None or first.imagedepth > 1:
        return None
    if all(page is not None and all(page.databytecounts) for page in level.pages):
        return None
    height, width = first.imagelength, first.imagewidth
    piece = (first.tilelength, first.tilewidth) if first.is_tiled else (first.rowsperstrip, width)
    grid = (first.shaped[0], math.ceil(height / piece[0]), math.ceil(width / piece[1]))
    flags = [
        np.zeros(grid, bool) if page is None else np.resize(page.databytecounts, grid) > 0
        for page in level.pages
    ]
    return _by_plane(level, np.all(flags, axis=1)), (piece[0] / height, piece[1] / width)


class _TileCoverage(WindowedArray):
    """True at the pixels of a level whose tiles are present in each of some grids."""

    def __init__(
        self, shape: tuple[int, ...], grids: list[tuple[Array, tuple[float, float]]]
    ) -> None:
        super().__init__((*shape, 1), bool, None)
        self._grids = grids

    def read(self, window: Window) -> Array:
        covered = np.ones([part.stop - part.start for part in window], bool)
        for flags, shares in self._grids:
            rows, columns = (
                ((np.arange(part.start, part.stop) + 0.5) / (size * share)).astype(int)
                for part, size, share in zip(window[-2:], self.shape[-3:-1], shares, strict=True)
            )
            covered &= flags[window[:-2]].take(rows, axis=-2).take(columns, axis=-1)
        return covered[..., None]
