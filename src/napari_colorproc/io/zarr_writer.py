"""Writing OME-Zarr 0.4, which the most programs read."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.io.axes import LENGTH_UNITS, TIME_UNITS, ome_unit
from napari_colorproc.io.masks import classes_as_image_label, classes_to_save
from napari_colorproc.io.picture import Calibration
from napari_colorproc.io.pyramids import FACTOR, TILE, pyramid_of
from napari_colorproc.io.saved_channels import saved_channels, saved_color

T = TypeVar("T")


def write_ome_zarr(path: Path, raster: Raster, calibration: Calibration) -> None:
    import zarr

    names, channels = (*calibration.axes, "c"), raster.levels[0].shape[-1]
    # The specification fixes the order of the axes.
    order = [names.index(n) for n in "tczyx" if n in names and (n != "c" or channels > 1)]

    def arranged(values: Sequence[T], for_channels: T) -> list[T]:
        return [[*values, for_channels][axis] for axis in order]

    datasets = []
    with pyramid_of(raster, path) as pyramid:
        group: Any = zarr.open_group(path, mode="w", zarr_format=2)
        for index, level in enumerate(pyramid.levels):
            array = group.create_array(
                str(index),
                shape=arranged(level.shape[:-1], channels),
                chunks=tuple(arranged([1] * (len(raster.shape) - 2) + [2 * TILE] * 2, channels)),
                dtype=pyramid.dtype,
                fill_value=0,
                config={"write_empty_chunks": True},
                chunk_key_encoding={"name": "v2", "separator": "/"},
            )
            for _ in pyramid.stream(index, functools.partial(_store, array, order)):
                pass
            scale, shift = _placed(calibration, FACTOR**index)
            changes = [{"type": "scale", "scale": arranged(scale, 1.0)}]
            if any(shift):
                changes.append({"type": "translation", "translation": arranged(shift, 0.0)})
            datasets.append({"path": str(index), "coordinateTransformations": changes})
    axes = list(map(_axis, calibration.axes, calibration.units))
    channel_axis = {"name": "c", "type": "channel"}
    group.attrs["multiscales"] = [
        {"version": "0.4", "axes": arranged(axes, channel_axis), "datasets": datasets}
    ]
    if (classes := classes_to_save(raster)) is not None:
        group.attrs["image-label"] = classes_as_image_label(classes)
    elif raster.kind != "labels":
        group.attrs["omero"] = {"version": "0.4", "channels": _omero_channels(raster)}


def _store(array: Any, order: list[int], block: Window, pixels: Array) -> None:
    if pixels.any():  # zarr's own search for empty chunks takes longer than writing them
        kept = pixels if pixels.shape[-1] > 1 else pixels[..., 0]
        array[tuple((*block, slice(None))[axis] for axis in order)] = kept.transpose(order)


def _placed(calibration: Calibration, factor: int) -> tuple[list[float], list[float]]:
    """A level's pixel size, and its first pixel's center: amid those that it was made from."""
    scale = [float(size) for size in calibration.scale]
    shift = [float(start) for start in calibration.translate] or [0.0] * len(scale)
    for axis in (-2, -1):
        shift[axis] += scale[axis] * (factor - 1) / 2
        scale[axis] *= factor
    return scale, shift


def _axis(name: str, unit: str | None) -> dict[str, str]:
    axis = {"name": name, "type": "time" if name == "t" else "space"}
    symbol = ome_unit(name, unit)
    return axis | ({"unit": (TIME_UNITS | LENGTH_UNITS)[symbol]} if symbol else {})


def _omero_channels(raster: Raster) -> list[dict[str, Any]]:
    return [
        {
            "label": c.name,
            "color": saved_color(c),
            "active": True,
            "window": {"min": c.low, "max": c.high, "start": c.low, "end": c.high},
        }
        for c in saved_channels(raster)
    ]
