"""Writing one plane as PNG, or with a palette as PNG or GIF."""

import math
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.io.files import PathLike, writing
from napari_colorproc.io.masks import classes_as_png_text, classes_to_save
from napari_colorproc.io.photos import MOST_PIXELS
from napari_colorproc.io.saved_channels import significant_bits

_HEADER_BYTES = 33
"""The signature and IHDR, which other chunks follow."""


def one_plane(raster: Raster, ending: str) -> Array:
    if math.prod(raster.shape[:-2]) > 1 or math.prod(raster.shape) > MOST_PIXELS:
        raise ColorProcError(
            f"image has shape {raster.shape}, but {ending} holds one plane of at most "
            f"{MOST_PIXELS:,} pixels. Save it as .tif."
        )
    return np.asarray(raster.levels[0]).reshape(raster.levels[0].shape[-3:])


def encode_png(raster: Raster) -> bytes:
    import imagecodecs

    pixels = one_plane(raster, ".png").astype(raster.dtype, copy=False)
    is_narrowed = pixels.dtype.kind in "bi" or (
        raster.kind == "labels" and pixels.dtype.kind == "u" and pixels.itemsize > 2
    )
    if is_narrowed and 0 <= pixels.min() <= pixels.max() <= 65535:
        pixels = pixels.astype(np.uint8 if pixels.max() <= 255 else np.uint16)
    if pixels.dtype not in (np.uint8, np.uint16) or (raster.kind != "rgb" and raster.channels > 1):
        raise ColorProcError(
            f"image has {raster.channels} channel(s) of {raster.dtype}, but .png holds only gray "
            "or RGB of 8 or 16 bits. Save it as .tif."
        )
    encoded = bytes(imagecodecs.png_encode(np.array(pixels, order="C"), level=3))
    stated = b""
    if bits := significant_bits(raster):
        stated += _chunk(b"sBIT", bytes([bits] * pixels.shape[-1]))
    if (classes := classes_to_save(raster)) is not None:
        stated += _chunk(b"tEXt", classes_as_png_text(classes))
    return encoded[:_HEADER_BYTES] + stated + encoded[_HEADER_BYTES:]


def _chunk(kind: bytes, body: bytes) -> bytes:
    return len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)


def write_indexed(path: PathLike, indices: Array, palette: Array, visible: Array | None) -> None:
    from PIL import Image

    colors = planes.to_dtype(palette, np.dtype(np.uint8), 255)
    indices = np.minimum(indices.astype(np.int64), len(colors) - 1)
    options: dict[str, Any] = {}
    if visible is not None:
        indices[~visible] = options["transparency"] = len(colors)
        colors = np.vstack([colors, np.zeros(3, np.uint8)])
    if len(colors) > 256:
        raise ColorProcError(
            f"The palette needs {len(colors)} entries, counting one for any transparency, but "
            "PNG and GIF hold 256. Use fewer colors."
        )
    picture = Image.fromarray(indices.astype(np.uint8))
    picture.putpalette(colors.tobytes())
    with writing(path) as partial:
        picture.save(
            partial,
            "GIF" if Path(path).suffix.lower() == ".gif" else "PNG",
            optimize=False,
            **options,
        )
