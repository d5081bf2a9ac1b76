"""`TiledArray`: one level of a result, computed window by window as it is read."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.array_views import WindowedArray
from napari_colorproc.core.tiling.pickling import HoldsClosures
from napari_colorproc.core.tiling.threads import parallel_map
from napari_colorproc.core.tiling.tile_map import NeedsWiderHaloError, Tile, TileMap
from napari_colorproc.core.tiling.windows import Array, Window

_STRIP = (128, 8192)
_LEAST_CHUNK_SIDE = 480


class Once(HoldsClosures):
    """A fit that runs at most once, for all the levels and threads that ask for it."""

    def __init__(self, fit: Callable[[], Any] | None) -> None:
        self._fit = fit
        self._value: Any = None
        self._lock = threading.Lock()

    def __call__(self) -> Any:
        with self._lock:
            if self._fit is not None:
                self._value, self._fit = self._fit(), None
        return self._value

    def __getstate__(self) -> tuple[Any, Any]:
        return self._fit, self._value

    def __setstate__(self, state: tuple[Any, Any]) -> None:
        self._fit, self._value = state
        self._lock = threading.Lock()


class TiledArray(HoldsClosures, WindowedArray):
    """A tile map applied to one level of a raster. Index it with a window."""

    def __init__(self, raster: Raster, level: int, tile_map: TileMap, fitted: Once) -> None:
        self.source = raster.levels[level]
        shape, block = raster.level_shape(level), windows.block_shape(self.source)
        if block is not None and tile_map.first_halo is None and tile_map.halo >= max(shape[-2:]):
            block = (*block[:-2], *shape[-2:])  # any part would cost a whole plane
        super().__init__((*shape, tile_map.output.stored_channels), tile_map.output.dtype, block)
        self.tile_map = tile_map
        self.fitted = fitted
        self.downsample = raster.downsample(level)
        # Without its levels, so that a dask task does not carry the whole image with it.
        self.rules = replace(raster, levels=(), legend=tuple, fitted=dict, memo=None)

    def run_fits(self) -> None:
        """Fit this step and those before it now, while every core is still free to help."""
        if isinstance(self.source, TiledArray):
            self.source.run_fits()
        self.fitted()

    def read(self, window: Window) -> Array:
        self.run_fits()
        out = np.empty((*windows.shape_of(window), self.shape[-1]), self.dtype)
        halo = self.tile_map.first_halo or self.tile_map.halo
        block = self._block_shape(window, halo)

        def fill(part: Window) -> None:
            self._fill_block(part, halo, out[windows.relative(part, window)])

        parallel_map(fill, windows.split(window, block))
        return out

    def _block_shape(self, window: Window, halo: int) -> tuple[int, ...]:
        chunks = self.source.chunks if isinstance(self.source, WindowedArray) else None
        if chunks and not halo and min(chunks[-3:-1]) >= _LEAST_CHUNK_SIDE:
            return chunks[:-1]  # it needs no copy, and is still in the processor's cache
        return self.chunks[:-1] if self.chunks else self._tile_shape(window, halo)

    def _fill_block(self, block: Window, halo: int, out: Array) -> None:
        """Read a block once, as that may be costly, and compute it in cache-sized tiles."""
        held = windows.grow(block, halo, self.shape[:-1])
        pixels = windows.read(self.source, held)

        def fill(core: Window) -> None:
            target = out[windows.relative(core, block)]
            around = windows.grow(core, halo, self.shape[:-1])
            try:
                self._fill_tile(pixels[windows.relative(around, held)], around, core, target)
            except NeedsWiderHaloError:
                if halo >= self.tile_map.halo:
                    raise
                self._fill_block(core, min(4 * halo, self.tile_map.halo), target)

        parallel_map(fill, windows.split(block, self._tile_shape(block, halo)))

    def _tile_shape(self, window: Window, halo: int) -> tuple[int, ...]:
        if self.tile_map.in_strips and 8 * halo <= _STRIP[0]:
            return (*(1,) * (len(window) - 2), *_STRIP)
        return windows.tile_shape(window, halo)

    def _fill_tile(self, pixels: Array, around: Window, core: Window, target: Array) -> None:
        plane = (0,) * (len(core) - 2)
        (pixels, valid), target = self.rules.accept(pixels[plane]), target[plane]
        rows, columns = windows.relative(core, around)[-2:]
        tile = Tile(
            pixels=pixels,
            core=(rows, columns),
            origin=tuple(part.start for part in around),
            level_shape=self.shape[:-1],
            downsample=math.sqrt(self.downsample[-2] * self.downsample[-1]),
            valid=valid,
            fitted=self.fitted(),
        )
        out = target if target.flags.c_contiguous else np.empty_like(target, order="C")
        self.tile_map.function(tile, out)
        self._apply_alpha_and_nan_rules(tile, out)
        if (area := self.rules.area) is not None:
            outside = ~area.mask(core, self.downsample)[plane]
            if outside.any():
                self._restore_outside(tile, outside, out)
        if out is not target:
            target[...] = out

    def _apply_alpha_and_nan_rules(self, tile: Tile, out: Array) -> None:
        output, pixels = self.tile_map.output, tile.pixels[tile.core]
        if output.alpha == "carried":
            out[..., -1] = self._rescaled(pixels[..., -1])
        if tile.valid is None:
            return
        if output.blank_transparent:
            blank = ~tile.valid[tile.core]
        else:
            blank = ~np.asarray(np.isfinite(pixels).all(axis=-1))
        if self.dtype.kind == "f":
            out[blank, : output.channels] = np.nan
        elif output.kind == "labels":
            out[blank] = 0

    def _restore_outside(self, tile: Tile, outside: Array, out: Array) -> None:
        """Outside the area, a picture stays as it was and any other result is blank."""
        output, pixels = self.tile_map.output, tile.pixels[tile.core]
        channels = pixels.shape[-1] - self.rules.alpha
        is_colored_gray = output.kind == "rgb" and channels == 1 and not output.blank_transparent
        if not (is_colored_gray or output.is_copy_of(self.rules.kind, channels)):
            out[outside] = np.nan if self.dtype.kind == "f" else 0
            return
        kept = self._rescaled(pixels[outside])
        out[outside, : output.channels] = kept[:, :channels]
        if output.alpha == "written":
            out[outside, -1] = kept[:, -1] if self.rules.alpha else output.white_level

    def _rescaled(self, values: Array) -> Array:
        """Stored values of the source, on the scale of the result."""
        white = self.tile_map.output.white_level
        if white is None or (white == self.rules.white_level and values.dtype == self.dtype):
            return values
        scaled = values * (white / (self.rules.white_level or white))
        if self.dtype.kind == "f":
            return scaled
        return np.asarray(np.clip(np.rint(np.nan_to_num(scaled)), 0, white))
