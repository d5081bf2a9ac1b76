"""Reducing an image to a palette."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from napari_colorproc.core.declaring.operation import operation
from napari_colorproc.core.declaring.parameters import Range, Title, titled
from napari_colorproc.core.declaring.typed_colors import to_hex
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import (
    ChannelAxis,
    ImageLike,
    WhiteLevel,
    Within,
    as_area,
    as_raster,
    is_lazy,
)
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.runner import apply, transform
from napari_colorproc.core.tiling.tile_map import Output, Tile, TileMap
from napari_colorproc.core.tiling.tiled_array import Once
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.difference import as_error_map
from napari_colorproc.operations.pseudocolor.lut import (
    as_lut,
    read_lut_like,
    write_lut_like,
)
from napari_colorproc.operations.quantization.classic import WEB_SAFE
from napari_colorproc.operations.quantization.dither import DIFFUSIONS
from napari_colorproc.operations.quantization.indexed import IndexedImage, index_dtype, paint
from napari_colorproc.operations.quantization.palette import PaletteMapper, learn_palette, to_stored
from napari_colorproc.operations.randomness import Seed
from napari_colorproc.regions.trace import Place

MOST_COLORS = 4096
MOST_DIFFUSED_PIXELS = 1 << 28
FIXED_PALETTES = {"web_safe": WEB_SAFE, "black_white": np.array([[0.0] * 3, [1.0] * 3])}


@dataclass(frozen=True)
class _Learned:
    """A palette in fractions of white, which floats and 12-bit data can exceed."""

    colors: Array


def _read_palette(value: Any) -> Any:
    if (
        value is None
        or isinstance(value, _Learned)
        or (isinstance(value, str) and value in FIXED_PALETTES)
    ):
        return value
    if isinstance(value, dict) and list(value) == ["learned"]:
        colors = np.array(value["learned"], float)
        if colors.shape[1:] != (3,) or not np.isfinite(colors).all():
            raise ValueError("learned must be rows of three numbers.")
        return _Learned(colors)
    if isinstance(value, IndexedImage):
        return value.to_lut()
    return read_lut_like(value)


def _write_palette(value: Any) -> Any:
    if isinstance(value, _Learned):
        return {"learned": value.colors.tolist()}
    return write_lut_like(value)


Palette: TypeAlias = Annotated[Any, PlainValidator(_read_palette), PlainSerializer(_write_palette)]
QuantizeMethod: TypeAlias = Annotated[
    str,
    titled(
        kmeans="k-means",
        median_cut="Median cut",
        octree="Octree",
        popularity="Popularity",
        uniform="Uniform",
    ),
]
Dither: TypeAlias = Annotated[
    str,
    titled(
        none="None",
        floyd_steinberg="Floyd-Steinberg",
        jarvis_judice_ninke="Jarvis-Judice-Ninke",
        stucki="Stucki",
        ordered="Ordered",
        random="Random",
    ),
]


def palette_colors(palette: Any) -> Array:
    """A `Palette` parameter as (n, 3) fractions of white."""
    if isinstance(palette, _Learned):
        return palette.colors
    if isinstance(palette, str) and palette in FIXED_PALETTES:
        return FIXED_PALETTES[palette]
    return as_lut(palette).colors


@operation
def quantize(
    image: ImageLike,
    colors: Annotated[int, Range(2, MOST_COLORS, slider_high=256)] = 256,
    *,
    method: QuantizeMethod = "kmeans",
    dither: Dither = "none",
    space: Annotated[str, titled(rgb="RGB", oklab="Oklab"), Title("Color space")] = "rgb",
    palette: Palette = None,
    samples: Place = None,
    seed: Seed = 0,
    output: Annotated[
        str,
        titled(indexed="Indexed", rgb="Color picture", labels="Labels", delta_e="Error map (ΔE)"),
    ] = "indexed",
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> Any:
    """Reduce a color or gray image, or an indexed one, to a few colors.

    One palette serves all planes and tiles. Undithered, each pixel takes its exactly nearest
    color, and an image with few enough colors comes back unchanged.

    Parameters
    ----------
    colors
        The most colors that the palette may have.
    method
        How the palette is learned. k-means has the least error.
    dither
        How colors are mixed to hide steps. The three kinds of error diffusion need a whole
        plane at once; ordered and random dithering work tile by tile.
    space
        Where color differences are measured. Oklab is nearer to the eye; RGB has the best PSNR.
    palette
        Use these colors and learn none: "web_safe", "black_white", a map's name, a `Lut`, a
        list of colors, or another result.
    samples
        Learn the palette from this mask or `Region` alone.
    output
        An `IndexedImage`, the picture in the image's dtype, labels (the index plus 1, and 0
        for transparent and NaN pixels), or each pixel's error in CIEDE2000.
    """
    image = image.to_rgb() if isinstance(image, IndexedImage) else image
    raster = as_raster(image, "gray_or_rgb", white_level, channel_axis, within)
    count = colors if palette is None else len(palette_colors(palette))
    _check(raster, count, dither)
    source = raster if samples is None else raster.within(as_area(samples, raster, "samples"))

    def fit() -> dict[str, Any]:
        if palette is not None:
            return {"palette": palette}
        return {"palette": _Learned(learn_palette(source, colors, method, space, seed))}

    def prepare(palette: Any) -> PaletteMapper:
        return PaletteMapper(raster, palette_colors(palette), space, dither, seed)

    def to_indices(tile: Tile, out: Array) -> None:
        tile.fitted.indices(tile, out[..., 0])

    def to_labels(tile: Tile, out: Array) -> None:
        to_indices(tile, out)
        out += 1

    def to_rgb(tile: Tile, out: Array) -> None:
        indices = np.empty(out.shape[:2], index_dtype(count))
        tile.fitted.indices(tile, indices)
        paint(indices, tile.fitted.stored, out)

    halo = max(raster.shape[-2:]) if dither in DIFFUSIONS else 0
    picture = Output.rgb(raster, raster.dtype, raster.white)
    painting = TileMap(to_rgb, picture, halo, fit=Once(fit), prepare=prepare)
    if output == "rgb":
        return apply(raster, painting)
    if output == "delta_e":
        return apply(raster, as_error_map(raster, painting))
    if output == "labels" or raster.delivery is None:  # a recipe has no use for an IndexedImage
        labels = Output.labels(index_dtype(count + 1))
        return apply(raster, replace(painting, function=to_labels, output=labels, legend=_classes))
    indices = transform(
        raster, replace(painting, function=to_indices, output=Output.labels(index_dtype(count)))
    )
    return _indexed(raster, indices, transform(raster, painting))


def _check(raster: Raster, count: int, dither: str) -> None:
    if count > MOST_COLORS:
        raise ColorProcError(f"palette has {count} colors. The most is {MOST_COLORS}.")
    if dither in DIFFUSIONS and math.prod(raster.shape[-2:]) > MOST_DIFFUSED_PIXELS:
        raise ColorProcError(
            f"Error diffusion needs a whole plane at once, and stops at {MOST_DIFFUSED_PIXELS:,} "
            "pixels. Choose ordered dithering for so large an image."
        )


def _classes(palette: Any) -> list[LabelClass]:
    names = [to_hex(color) for color in palette_colors(palette)]
    return [LabelClass(label=n, name=name, color=name) for n, name in enumerate(names, start=1)]


def _indexed(raster: Raster, indices: Raster, rgb: Raster) -> IndexedImage:
    def palette() -> Array:
        return to_stored(palette_colors(indices.fitted()["palette"]), raster)

    if is_lazy(raster.levels[0]):
        return IndexedImage._of(indices, rgb, palette)
    found = replace(indices, levels=tuple(map(np.asarray, indices.levels)))
    if not raster.counts_every_pixel:
        # The picture needs the image's alpha and NaN, which the caller may yet change.
        return IndexedImage._of(
            found, replace(rgb, levels=tuple(map(np.asarray, rgb.levels))), palette
        )
    colors, output = palette(), Output.rgb(raster, raster.dtype, raster.white)
    painting = TileMap(lambda tile, out: paint(tile.pixels[..., 0], colors, out), output)
    return IndexedImage._of(found, transform(found, painting), palette)
