"""Saving images and masks."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_colorproc.core.declaring.typed_colors import to_hex
from napari_colorproc.core.errors import ColorProcError, describe
from napari_colorproc.core.image.inputs import ImageLike, as_raster, describe_image
from napari_colorproc.core.image.legend import Channel
from napari_colorproc.core.image.pixel_size import short_unit
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.threads import warn
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.io.axes import name_axes, ome_unit
from napari_colorproc.io.detections import features_of, write_detections
from napari_colorproc.io.files import PathLike, writing
from napari_colorproc.io.geojson import write_geojson
from napari_colorproc.io.picture import Calibration, Picture, contents_of
from napari_colorproc.io.png_writer import encode_png, one_plane, write_indexed
from napari_colorproc.io.tiff_writer import write_ome_tiff
from napari_colorproc.io.zarr_writer import write_ome_zarr
from napari_colorproc.operations.objects.result import Objects
from napari_colorproc.operations.quantization.indexed import IndexedImage

_ENDINGS = (".tif", ".tiff", ".zarr", ".png", ".geojson")


def write_image(
    path: PathLike,
    image: ImageLike,
    *,
    labels: bool = False,
    scale: float | Sequence[float] = 1.0,
    unit: str | Sequence[str | None] | None = None,
    channel_axis: int | None = -1,
) -> None:
    """Save an image or a mask without loss, in the format that the path's ending names.

    The file appears whole or not at all. A lazy image is streamed, so it may exceed memory.

    Parameters
    ----------
    path
        ``.tif`` is OME-TIFF and ``.zarr`` is OME-Zarr; both get a pyramid past 1024 pixels.
        Plain ImageJ opens a ``.tif`` of up to 100 megapixels a plane and 2 GB.
        ``.png`` takes one plane of 8 or 16 bits. ``.geojson`` takes labels, for QuPath. An
        `IndexedImage` becomes a palette ``.png`` or ``.gif``.
    image
        An array, in which three or four channels are taken for RGB(A); an `IndexedImage`; or a
        `Picture`, which keeps its axes, pixel size, depth, channels and classes. `Objects` are
        saved as their numbers, or in ``.geojson`` as detections with classes and measurements.
    labels
        The image holds labels: it has no channel axis, coarser levels are not averaged, and
        the file reopens as a mask.
    scale, unit
        A pixel's size, or its size along the last axes, and their unit, such as "µm". With a
        unit for each axis, such as ``("s", "µm", "µm")``, the one with a time is t.
    channel_axis
        The axis that holds the channels, or None if there is none.
    """
    if not isinstance(path, str | os.PathLike):
        raise ColorProcError(
            f"path must be a file's name, but got {type(path).__name__}. The path comes first: "
            'write_image("result.tif", image).'
        )
    if not isinstance(labels, bool | np.bool_ | int | None):
        raise ColorProcError(f"labels must be True or False, but got {describe(labels)}.")
    units = unit if isinstance(unit, tuple | list) else [unit]
    if any(isinstance(each, np.ndarray) for each in units):
        raise ColorProcError(f'unit must be text, such as "µm", but got {describe(unit)}.')
    ending = Path(path).suffix.lower()
    if isinstance(image, IndexedImage) and ending in (".png", ".gif"):
        rgb = as_raster(image._rgb, "rgb")
        write_indexed(
            path,
            one_plane(image._indices, ending)[..., 0],
            image.palette * (255 / rgb.white),
            rgb.accept(one_plane(rgb, ending))[1],
        )
        return
    if isinstance(image, Objects):
        field = image._field
        raster = field.as_classes() if ending == ".geojson" else field.instances()
        stated = replace(Calibration.plain(len(raster.shape)), axes=("",) * len(raster.shape))
        if raster.pixel_size:
            stated = _scaled(stated, raster.pixel_sides, "µm")
        save_raster(path, raster, _scaled(stated, scale, unit))
        return
    image = image.to_rgb() if isinstance(image, IndexedImage) else image
    if isinstance(image, Picture):
        raster, stated = _from_picture(image), contents_of(image).calibration
        if labels or ending == ".geojson":
            if raster.levels[0].shape[-1] > 1:
                raise ColorProcError("Labels have one channel, but image has several.")
            raster = (
                raster if raster.kind == "labels" else replace(raster, kind="labels", legend=tuple)
            )
        save_raster(path, raster, _scaled(stated, scale, unit))
        return
    if ending == ".geojson" and not labels and np.ndim(image) > 2 and image.shape[-1] in (3, 4):
        raise ColorProcError("GeoJSON holds only labels, but image is in color. Save it as .tif.")
    is_mask = labels or ending == ".geojson"
    raster = (
        replace(as_raster(image, "gray"), kind="labels")
        if is_mask
        else describe_image(image, channel_axis)
    )
    ndim = len(raster.shape)
    unnamed = replace(Calibration.plain(ndim), axes=("",) * ndim)
    save_raster(path, raster, _scaled(unnamed, scale, unit))


def _from_picture(picture: Picture) -> Raster:
    raster, classes = picture.as_raster(), picture.classes
    if classes is not None:
        return replace(raster, kind="labels", legend=lambda: classes)
    if picture.is_rgb:
        return raster
    names = picture.channel_names or ("",) * len(picture.colormaps)
    channels = [
        Channel(name, 0.0, picture.white_level, ("black", _ramp_color(table)))
        for name, table in zip(names, picture.colormaps, strict=True)
    ]
    return replace(raster, legend=lambda: channels)


def _ramp_color(table: Array | None) -> str:
    """The color that a colormap rises to, or white for one that is not such a ramp."""
    if table is None:
        return "white"
    is_ramp = np.allclose(table, np.linspace(0, table[-1], len(table)), atol=0.02)
    return to_hex(table[-1]) if is_ramp else "white"


def _scaled(
    stated: Calibration, scale: float | Sequence[float], unit: str | Sequence[str | None] | None
) -> Calibration:
    """A calibration with the caller's sizes along its last axes."""
    try:
        steps = np.array([scale] * 2 if np.ndim(scale) == 0 else scale)
    except ValueError:  # rows of unequal length
        steps = np.array([None])
    if (
        steps.dtype.kind not in "uif"
        or steps.ndim > 1
        or not (np.isfinite(steps) & (steps != 0)).all()
    ):
        raise ColorProcError(f'scale is {scale!r}. Give sizes above 0, as in scale=0.5, unit="µm".')
    is_each = isinstance(unit, list | tuple)
    given = [
        short_unit(each)
        for each in (unit if isinstance(unit, list | tuple) else [unit] * len(steps))
    ]
    if len(given) != len(steps):
        raise ColorProcError(f"scale has {len(steps)} sizes, but unit has {len(given)}.")
    if not any(given):
        if (steps != 1).any() and not is_each:
            raise ColorProcError('unit is missing. A scale is saved only with one, such as "µm".')
        if not is_each:
            return stated
    count = min(len(steps), len(stated.axes))
    units = [*stated.units[:-count], *given[-count:]]
    axes = name_axes(stated.axes, units if is_each else stated.units)
    if not is_each:  # the one unit is a length, which a time step is not in
        units = [
            old if axis == "t" else new
            for axis, old, new in zip(axes, stated.units, units, strict=True)
        ]
    sizes = (*stated.scale[:-count], *steps[-count:].astype(float).tolist())
    # The first pixel stays as many pixels from the origin as it was.
    moved = zip(stated.translate, stated.scale, sizes, strict=False)
    return Calibration(axes, sizes, tuple(units), tuple(at / old * new for at, old, new in moved))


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
    calibration = replace(calibration, axes=name_axes(calibration.axes, calibration.units))
    if ending not in (".png", ".geojson"):
        _warn_of_lost_units(calibration)
    with writing(path, scratch) as partial:
        if ending == ".png":
            partial.write_bytes(encode_png(raster))
        elif ending == ".geojson" and raster.objects is not None:
            write_detections(partial, features_of(raster.objects, calibration))
        elif ending == ".geojson":
            write_geojson(partial, raster, calibration.axes)
        else:
            (write_ome_zarr if ending == ".zarr" else write_ome_tiff)(partial, raster, calibration)


def _warn_of_lost_units(calibration: Calibration) -> None:
    for axis, size, unit in zip(
        calibration.axes, calibration.scale, calibration.units, strict=True
    ):
        if unit and not ome_unit(axis, unit) and (size != 1 or axis != "t"):
            warn(f'The unit "{unit}" was not saved: OME files have no such unit along {axis}.')


def save_palette_image(path: PathLike, labels: Raster) -> None:
    """Save labels from `quantize` as a palette PNG or GIF. Label 0 is transparent."""
    values = one_plane(labels, Path(path).suffix)[..., 0]
    colors = np.array([list(bytes.fromhex(entry.color[1:])) for entry in labels.classes()])
    write_indexed(path, values - (values > 0), colors, None if values.all() else values > 0)
