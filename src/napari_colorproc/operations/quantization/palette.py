"""Learning a palette, and mapping tiles to it."""

import math

import numpy as np

from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.kernels.fastmath import f32
from napari_colorproc.core.tiling.tile_map import Tile
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.quantization import classic, dither, nearest
from napari_colorproc.operations.quantization.distinct import count_distinct, distinct_colors
from napari_colorproc.operations.quantization.kmeans import kmeans
from napari_colorproc.spaces import SPACES
from napari_colorproc.spaces.luma import BT601
from napari_colorproc.spaces.route import route

_MANY_PIXELS = 1 << 21
"""From here on, tables that take some milliseconds to set up pay for themselves."""


def _box(space: str) -> tuple[Array, Array]:
    channels = SPACES[space].channels
    return np.array([c.low for c in channels]), np.array([c.high for c in channels])


def learn_palette(raster: Raster, count: int, method: str, space: str, seed: int) -> Array:
    """At most `count` colors from 0 to 1, darkest first, that the image's dtype can hold."""
    if method == "uniform":
        ramp = np.outer((np.arange(count) + 0.5) / count, np.ones(3))
        grid = route(space, "rgb").colors(classic.uniform(count, *_box(space)))
        palette = np.clip(ramp if raster.channels == 1 else grid, 0, 1)
    else:
        stored, weights = distinct_colors(raster, count)
        palette = np.broadcast_to(stored.astype(np.float64) / raster.white, (len(stored), 3))
        if len(palette) > count:
            palette = _reduce(palette, weights.astype(np.float64), count, method, space, seed)
    stored = count_distinct(to_stored(palette, raster), len(palette))[0]
    palette = stored.astype(np.float64) / raster.white
    return np.asarray(palette[np.argsort(palette @ BT601, kind="stable")])


def _reduce(colors: Array, weights: Array, count: int, method: str, space: str, seed: int) -> Array:
    if method == "popularity":
        return classic.popularity(colors, weights, count)
    points = colors if space == "rgb" else route("rgb", space).colors(colors)
    if method == "median_cut":
        centers = classic.median_cut(points, weights, count)
    elif method == "octree":
        centers = classic.octree(points, weights, count, *_box(space))
    else:
        centers = kmeans(points, weights, count, seed)
    return centers if space == "rgb" else np.clip(route(space, "rgb").colors(centers), 0, 1)


def to_stored(palette: Array, raster: Raster) -> Array:
    # 12-bit data may stray past its white level, and must come back unchanged even so.
    top = max(raster.white, float(palette.max()) * raster.white)
    return planes.to_dtype(palette * raster.white, raster.dtype, round(top))


class PaletteMapper:
    """Gives each pixel of a tile its index in one palette."""

    def __init__(self, raster: Raster, palette: Array, space: str, method: str, seed: int) -> None:
        self.stored = to_stored(palette, raster)
        self._white, self._channels = raster.white, raster.channels
        self._method, self._seed = method, seed
        # Dithering mixes stored values, so that a patch keeps its mean.
        self._space = space if method == "none" else "rgb"
        if self._space == "rgb":
            spill = 0.0 if method == "none" else 0.25
            colors, low, high = (
                self.stored,
                np.full(3, -spill * self._white),
                np.full(3, (1 + spill) * self._white),
            )
        else:
            colors, (low, high) = route("rgb", space).colors(self.stored, self._white), _box(space)
        is_large = math.prod(raster.shape) > _MANY_PIXELS
        self._grid = nearest.build_grid(colors, low, high, fine=is_large or method != "none")
        is_bytes = raster.dtype == np.uint8 and raster.levels[0].shape[-1] == 3
        self._remembers = is_large and is_bytes and self._space == "rgb" and method == "none"
        self._known: Array | None = None

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_known": None}

    def indices(self, tile: Tile, out: Array) -> None:
        """Fill a contiguous (y, x) array for the tile's core."""
        if self._method in dither.DIFFUSIONS:
            out[...] = self._diffused(tile)[tile.core]
        elif self._remembers:
            if self._known is None:
                self._known = np.zeros(1 << 24, np.uint16)
            nearest.map_bytes(self._grid, tile.pixels.reshape(-1), self._known, out.reshape(-1))
        elif self._method == "none":
            for pixels, target in planes.batches(tile.pixels, out[..., None]):
                nearest.map_planes(self._grid, self._load(pixels), target.reshape(-1))
        else:
            cuts = dither.thresholds(tile, self._method, self._seed)[:, None]
            for pixels, cut, target in planes.batches(tile.pixels, cuts, out[..., None]):
                dither.by_threshold(
                    self._grid, self._load(pixels), cut.reshape(-1), target.reshape(-1)
                )

    def _load(self, pixels: Array) -> Array:
        if self._channels == 1:
            pixels = pixels.repeat(3, axis=1)
        if self._space == "rgb":
            return planes.load(pixels, 3)
        return route("rgb", self._space).load(pixels, self._white)

    def _diffused(self, tile: Tile) -> Array:
        pixels = planes.in_kernel_dtype(tile.pixels)
        valid = np.ones(pixels.shape[:2], bool) if tile.valid is None else tile.valid
        found = np.empty(pixels.shape[:2], np.uint16)
        shares = dither.DIFFUSIONS[self._method].astype(np.float32)
        dither.by_diffusion(self._grid, pixels, valid, shares, f32(self._white), found)
        return found
