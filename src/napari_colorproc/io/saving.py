"""Saving images and masks."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_colorproc.core import planes
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.inputs import ImageLike, as_raster, describe_image
from napari_colorproc.core.pixel_size import short_unit
from napari_colorproc.core.raster import Raster
from napari_colorproc.core.windows import Array
from napari_colorproc.io.files import PathLike, writing
from napari_colorproc.io.geojson import write_geojson
from napari_colorproc.io.photos import MOST_PIXELS
from napari_colorproc.io.picture import Calibration
from napari_colorproc.io.pyramids import write_ome_tiff, write_ome_zarr
from napari_colorproc.operations.quantization.indexed import IndexedImage

_ENDINGS = (".tif", ".tiff", ".zarr", ".png", ".geojson")


def write_image(
    path: PathLike,
    image: ImageLike,
    *,
    labels: bool = False,
    scale: float | Sequence[float] = 1.0,
    unit: str | None = None,
    channel_axis: int | None = -1,
) -> None:
    """Save an image or a mask without loss, in the format that the path's ending names.

    The file appears whole or not at all. A lazy image is streamed, so it may exceed memory.

    Parameters
    ----------
    path
        ``.tif`` is OME-TIFF and ``.zarr`` is OME-Zarr; both get a pyramid past 1024 pixels.
        ``.png`` takes one plane of 8 or 16 bits. ``.geojson`` takes labels, for QuPath. An
        `IndexedImage` becomes a palette ``.png`` or ``.gif``.
    image
        An array, or an `IndexedImage`. Three or four channels are taken for RGB(A).
    labels
        The image holds labels: it has no channel axis, and coarser levels are not averaged.
    scale, unit
        A pixel's size, or its size along the last axes, and their unit, such as "µm".
    channel_axis
        The axis that holds the channels, or None if there is none.
    """
    ending = Path(path).suffix.lower()
    if isinstance(image, IndexedImage) and ending in (".png", ".gif"):
        rgb = as_raster(image._rgb, "rgb")
        _write_indexed(
            path,
            _one_plane(image._indices, ending)[..., 0],
            image.palette * (255 / rgb.white),
            rgb.accept(_one_plane(rgb, ending))[1],
        )
        return
    image = image.to_rgb() if isinstance(image, IndexedImage) else image
    if ending == ".geojson" and not labels and np.ndim(image) > 2 and image.shape[-1] in (3, 4):
        raise ColorProcError("GeoJSON holds only labels, but image is in color. Save it as .tif.")
    is_mask = labels or ending == ".geojson"
    raster = (
        replace(as_raster(image, "gray"), kind="labels")
        if is_mask
        else describe_image(image, channel_axis)
    )
    axes = Calibration.plain(len(raster.shape)).axes
    lengths = np.broadcast_to(scale, 2) if np.ndim(scale) == 0 else np.asarray(scale)
    if short_unit(unit) is None and (lengths != 1).any():
        raise ColorProcError('unit is missing. A scale is saved only with one, such as "µm".')
    pairs = zip(axes[::-1], lengths[::-1].tolist(), strict=False)
    sizes = {axis: (size, None if axis == "t" else unit) for axis, size in pairs}
    save_raster(path, raster, Calibration.of(axes, sizes))


def save_raster(
    path: PathLike, raster: Raster, calibration: Calibration, scratch: Path | None = None
) -> None:
    ending = Path(path).suffix.lower()
    if ending not in _ENDINGS:
        raise ColorProcError(f"path ends in {ending!r}. Choose from {', '.join(_ENDINGS)}.")
    if not math.prod(raster.shape):
        raise ColorProcError(f"image is empty: its shape is {raster.shape}.")
    if len(raster.shape) > 4:
        raise ColorProcError(
            f"image has shape {raster.shape}, but a file holds only time, z, y and x."
        )
    with writing(path, scratch) as partial:
        if ending == ".png":
            partial.write_bytes(_encode_png(raster))
        elif ending == ".geojson":
            write_geojson(partial, raster, calibration.axes)
        else:
            (write_ome_zarr if ending == ".zarr" else write_ome_tiff)(partial, raster, calibration)


def _one_plane(raster: Raster, ending: str) -> Array:
    if math.prod(raster.shape[:-2]) > 1 or math.prod(raster.shape) > MOST_PIXELS:
        raise ColorProcError(
            f"image has shape {raster.shape}, but {ending} holds one plane of at most "
            f"{MOST_PIXELS:,} pixels. Save it as .tif."
        )
    return np.asarray(raster.levels[0]).reshape(raster.levels[0].shape[-3:])


def _encode_png(raster: Raster) -> bytes:
    import imagecodecs

    pixels = _one_plane(raster, ".png").astype(raster.dtype, copy=False)
    if pixels.dtype.kind in "bi" and 0 <= pixels.min() <= pixels.max() <= 65535:
        pixels = pixels.astype(np.uint8 if pixels.max() <= 255 else np.uint16)
    if pixels.dtype not in (np.uint8, np.uint16) or (raster.kind != "rgb" and raster.channels > 1):
        raise ColorProcError(
            f"image has {raster.channels} channel(s) of {raster.dtype}, but .png holds only gray "
            "or RGB of 8 or 16 bits. Save it as .tif."
        )
    return bytes(imagecodecs.png_encode(np.array(pixels, order="C"), level=3))


def save_palette_image(path: PathLike, labels: Raster) -> None:
    """Save labels from `quantize` as a palette PNG or GIF. Label 0 is transparent."""
    values = _one_plane(labels, Path(path).suffix)[..., 0]
    colors = np.array([list(bytes.fromhex(entry.color[1:])) for entry in labels.classes()])
    _write_indexed(path, values - (values > 0), colors, None if values.all() else values > 0)


def _write_indexed(path: PathLike, indices: Array, palette: Array, visible: Array | None) -> None:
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
