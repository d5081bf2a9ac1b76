"""What JPEG or JPEG 2000 would do to an image."""

import io
import math
from typing import Annotated, TypeAlias

import numpy as np

from napari_colorproc.core.declaring.operation import declared, operation
from napari_colorproc.core.declaring.parameters import Help, Range, Title, titled
from napari_colorproc.core.image.inputs import ChannelAxis, ImageLike, WhiteLevel, Within, as_raster
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.runner import apply
from napari_colorproc.core.tiling.threads import parallel_map
from napari_colorproc.core.tiling.tile_map import Output, Tile, TileMap
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.operations.difference import as_error_map

Format: TypeAlias = Annotated[
    str,
    titled(jpeg="JPEG", jpeg2000="JPEG 2000"),
    Help("JPEG halves the color resolution. JPEG 2000 is coded in tiles of 512 pixels."),
]
Quality: TypeAlias = Annotated[
    int,
    Range(1, 100),
    Help("libjpeg's quality. For JPEG 2000, it asks for a PSNR of 20 dB plus 0.25 dB a step."),
]

_JPEG_BLOCK = 16
_JPEG_2000_TILE = 512
_MOST_PIXELS_CODED = 1 << 24


def _to_bytes(pixels: Array, raster: Raster) -> Array:
    scaled = pixels[..., : raster.channels].astype(np.float32) * np.float32(255 / raster.white)
    return planes.to_dtype(scaled, np.dtype(np.uint8), 255)


def _encode(pixels: Array, format: str, quality: int) -> bytes:
    from PIL import Image

    picture, stream = (
        Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels),
        io.BytesIO(),
    )
    if format == "jpeg":
        picture.save(stream, "JPEG", quality=quality)
    else:
        layers = [20 + quality / 4]
        picture.save(
            stream,
            "JPEG2000",
            quality_mode="dB",
            quality_layers=layers,
            irreversible=True,
            mct=int(picture.mode == "RGB"),
        )
    return stream.getvalue()


def _round_trip(pixels: Array, format: str, quality: int) -> Array:
    from PIL import Image

    with Image.open(io.BytesIO(_encode(pixels, format, quality))) as picture:
        return np.asarray(picture).reshape(pixels.shape)


def _coded_pieces(core: Window, shape: tuple[int, ...], format: str) -> list[tuple[Window, Window]]:
    """Parts of `core`, each with the window that must be coded to get its pixels right."""
    # JPEG blocks are independent, but color is interpolated from the next one on each side.
    size, margin = (_JPEG_BLOCK, 1) if format == "jpeg" else (_JPEG_2000_TILE, 0)
    parts = [core] if format == "jpeg" else windows.split(core, (size, size))

    def around(part: slice, end: int) -> slice:
        first, last = part.start // size - margin, math.ceil(part.stop / size) + margin
        return slice(max(0, first * size), min(end, last * size))

    return [(part, tuple(map(around, part, shape))) for part in parts]


@operation
def compress(
    image: ImageLike,
    quality: Quality = 75,
    *,
    format: Format = "jpeg",
    output: Annotated[
        str, titled(rgb="The picture", delta_e="Error map (ΔE)"), Title("Show")
    ] = "rgb",
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Send an image through lossy 8-bit compression and back, to see what that does to it.

    Parameters
    ----------
    output
        The picture in the image's dtype, or each pixel's error in CIEDE2000.
    """
    raster = as_raster(image, "gray_or_rgb", white_level, channel_axis, within)

    def run(tile: Tile, out: Array) -> None:
        starts = tile.origin[-2:]
        held = tuple(
            slice(at, at + size) for at, size in zip(starts, tile.pixels.shape, strict=False)
        )
        core = tuple(
            slice(at + p.start, at + p.stop) for at, p in zip(starts, tile.core, strict=True)
        )
        for part, coded in _coded_pieces(core, tile.level_shape[-2:], format):
            pixels = _to_bytes(tile.pixels[windows.relative(coded, held)], raster)
            decoded = _round_trip(pixels, format, quality)[windows.relative(part, coded)]
            target = out[windows.relative(part, core)][..., : raster.channels]
            target[...] = planes.to_dtype(
                decoded * np.float32(raster.white / 255), out.dtype, raster.white
            )

    change = TileMap(
        run, Output.like(raster), 2 * _JPEG_BLOCK if format == "jpeg" else _JPEG_2000_TILE
    )
    return apply(raster, change if output == "rgb" else as_error_map(raster, change))


@declared
def compressed_size(
    image: ImageLike,
    quality: Quality = 75,
    *,
    format: Format = "jpeg",
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
) -> int:
    """Count the bytes that `compress` would store.

    Past 4096 × 4096 pixels, this is estimated from evenly spread tiles.
    """
    raster = as_raster(image, "gray_or_rgb", white_level, channel_axis)
    total = math.prod(raster.shape)
    side = 4096 if format == "jpeg" and total <= _MOST_PIXELS_CODED else _JPEG_2000_TILE
    tiles = windows.plane_blocks(raster.shape, side, side)
    if total > _MOST_PIXELS_CODED:
        picks = np.random.default_rng(0).permutation(len(tiles))[: _MOST_PIXELS_CODED // side**2]
        tiles = [tiles[index] for index in picks]

    def size(tile: Window) -> int:
        pixels, _ = raster.accept(windows.read(raster.levels[0], tile))
        return len(_encode(_to_bytes(pixels.reshape(pixels.shape[-3:]), raster), format, quality))

    coded = sum(math.prod(windows.shape_of(tile)) for tile in tiles)
    return round(sum(parallel_map(size, tiles)) * total / max(coded, 1))
