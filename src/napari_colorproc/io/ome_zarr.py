"""Reading OME-Zarr, versions 0.1 to 0.5."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.white_level import SHALLOW_LEVELS
from napari_colorproc.core.tiling.array_views import ChunkedArray
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.io.axes import ome_unit
from napari_colorproc.io.channels import ramp
from napari_colorproc.io.files import reading
from napari_colorproc.io.masks import classes_in_image_label
from napari_colorproc.io.picture import Calibration, Contents, check_size
from napari_colorproc.io.saved_channels import RGB_COLORS, WHITE
from napari_colorproc.io.scenes import Scene, find_scene, scene_names
from napari_colorproc.io.zarr_scenes import ZarrImage, find_images, inside, ome_pixels

_LEAST_SIDE = 512
_MERE_NUMBER = re.compile(r"(channel|ch|c)?[\s:_\d]*", re.IGNORECASE)
"""What converters call a channel that has no name."""
_RGBA_NAMES = (["r", "g", "b", "a"], ["r", "g", "b", "alpha"], ["red", "green", "blue", "alpha"])


def read_ome_zarr(path: Path, scene: Scene) -> Contents:
    if not any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zattrs")):
        raise ColorProcError("it is a folder that holds no image, and is not OME-Zarr.")
    images, missing = find_images(path)
    if not images:
        raise ColorProcError("it is Zarr, but has no OME multiscales metadata.")
    names = scene_names([image.name or path.name for image in images])
    number = find_scene(names, scene)
    contents = _read(path, images[number])
    contents.scenes, contents.scene = names, number
    if missing:
        contents.notes.append(
            f'The file lists {len(missing)} image(s) that are not there, such as "{missing[0]}".'
        )
    return contents


def _read(path: Path, image: ZarrImage) -> Contents:
    arrays = [_open(inside(image.folder, str(d["path"]))) for d in image.pyramid["datasets"]]
    shape = arrays[0].shape
    stated = image.pyramid.get("axes") or "tczyx"[-len(shape) :]
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in stated]
    if len(axes) != len(shape):
        raise ColorProcError(f"it names {len(axes)} axes, but its pixels have {len(shape)}.")
    names = [_axis_name(axis) for axis in axes]
    channel = names.index("c") if "c" in names else None
    others = [i for i in range(len(shape)) if i != channel]
    plane = [names.index(name) for name in "yx"] if {"y", "x"} <= set(names) else others[-2:]
    kept = [i for i in others if i not in plane and shape[i] > 1] + plane
    check_size(shape, [shape[i] for i in plane])

    scale, shift, notes = _transform(image.pyramid, len(shape))
    sizes = {
        str(i): (float(scale[i]), ome_unit(names[i], axes[i].get("unit")) or axes[i].get("unit"))
        for i in kept
        if 0 < abs(scale[i]) < math.inf
    }
    described = (image.attributes.get("omero") or {}).get("channels") or []
    has_units = any(unit for _, unit in sizes.values())
    if not (described and has_units) and (xml := ome_pixels(path, image)) is not None:
        described = described or _channels_in(xml)
        if not has_units:
            sizes |= {str(i): size for i in kept if (size := _size_in(xml, names[i]))}
    calibration = Calibration.of(list(map(str, kept)), sizes, {str(i): shift[i] for i in kept})
    levels = [_ZarrArray(path, array, kept, channel) for array in arrays]
    contents = Contents(
        levels, False, replace(calibration, axes=tuple(names[i] for i in kept)), notes=notes
    )
    if image.is_labels and levels[0].shape[-1] == 1 and levels[0].dtype.kind != "f":
        contents.classes = classes_in_image_label(image.attributes.get("image-label") or {})
    else:
        _describe_channels(contents, described)
    return contents


def _open(folder: Path) -> Any:
    import zarr

    array: Any = zarr.open_array(folder, mode="r")
    # Version 0.2 nests its chunks in folders, often without saying so. All would read as empty.
    if getattr(array.metadata, "dimension_separator", None) == ".":
        chunk = next((entry for entry in folder.iterdir() if entry.name[0].isdigit()), None)
        if chunk is not None and chunk.is_dir():
            nested = replace(array.metadata, dimension_separator="/")
            return zarr.Array(zarr.AsyncArray(nested, array.store_path))
    return array


def _axis_name(axis: dict[str, Any]) -> str:
    name, kind = str(axis["name"]).lower(), axis.get("type")
    if kind == "channel" or (not kind and name in ("c", "channel")):
        return "c"
    return "t" if kind == "time" or ome_unit("t", axis.get("unit")) else name


def _transform(pyramid: dict[str, Any], ndim: int) -> tuple[Array, Array, list[str]]:
    """The finest level's scale and translation: its own, and then those of all levels."""
    scale, shift, notes = np.ones(ndim), np.zeros(ndim), []
    for owner in (pyramid["datasets"][0], pyramid):
        for change in owner.get("coordinateTransformations") or ():
            kind = change.get("type")
            if kind in ("scale", "translation") and len(change.get(kind, ())) == ndim:
                if kind == "scale":
                    scale, shift = scale * change[kind], shift * change[kind]
                else:
                    shift = shift + change[kind]
            elif kind != "identity":
                notes.append(f"The file's {kind} could not be read, and was not applied.")
    return scale, shift, notes


def _size_in(pixels: Element, axis: str) -> tuple[float, str] | None:
    key, usual = ("TimeIncrement", "s") if axis == "t" else (f"PhysicalSize{axis.upper()}", "µm")
    size = float(pixels.get(key, 0))
    return (size, pixels.get(f"{key}Unit", usual)) if 0 < size < math.inf else None


def _channels_in(pixels: Element) -> list[dict[str, Any]]:
    """As "omero" would list them."""
    channels = pixels.findall("{*}Channel")
    if [channel.get("SamplesPerPixel") for channel in channels] == ["3"]:
        return [{"color": color} for color in RGB_COLORS]
    return [
        {"label": channel.get("Name"), "color": f"{int(channel.get('Color', 0)) % 2**32:08X}"}
        for channel in channels
    ]


def _describe_channels(contents: Contents, described: list[dict[str, Any]]) -> None:
    count, dtype = contents.levels[0].shape[-1], contents.levels[0].dtype
    tops = {(entry.get("window") or {}).get("max", 0) for entry in described}
    if dtype == np.uint16 and len(tops) == 1 and tops <= set(SHALLOW_LEVELS):
        contents.white_level = float(tops.pop())
    entries = [*described, *[{}] * count][:count]
    names = [str(entry.get("label") or "") for entry in entries]
    colors = [_color(entry) for entry in entries]
    if any(names):
        contents.channel_names = tuple(n or f"Channel {i}" for i, n in enumerate(names, start=1))
    if all(_MERE_NUMBER.fullmatch(name) for name in names):
        contents.is_rgb = colors == RGB_COLORS if any(colors) else count == 3 and dtype == np.uint8
    else:  # three that are named red, green and blue become RGB later, as in any format
        contents.is_rgb = [name.lower() for name in names] in _RGBA_NAMES
    # White throughout is what is written where no color is known.
    if not contents.is_rgb and set(colors) - {None, WHITE}:
        contents.colormaps = tuple(ramp(bytes.fromhex(c)) if c else None for c in colors)


def _color(channel: dict[str, Any]) -> str | None:
    color = str(channel.get("color") or "").lstrip("#").upper()[:6]
    return color if re.fullmatch("[0-9A-F]{6}", color) and color != "000000" else None


class _ZarrArray(ChunkedArray):
    """A level with y, x and its channels last, and without leading axes of length 1."""

    def __init__(self, path: Path, array: Any, kept: list[int], channel: int | None) -> None:
        self._path, self._array, self._kept, self._channel = path, array, kept, channel
        block = [array.chunks[axis] for axis in kept]
        block[-2:] = [size * math.ceil(_LEAST_SIDE / size) for size in block[-2:]]
        shape = [
            *(array.shape[axis] for axis in kept),
            1 if channel is None else array.shape[channel],
        ]
        super().__init__(shape, np.dtype(array.dtype).newbyteorder("="), block)

    def load(self, chunk: Window) -> Array:
        parts = dict(zip(self._kept, chunk, strict=True))
        if self._channel is not None:
            parts[self._channel] = slice(None)
        with reading(self._path):
            pixels = self._array[tuple(parts.get(axis, 0) for axis in range(self._array.ndim))]
        pixels = pixels.transpose([sorted(parts).index(axis) for axis in parts])
        pixels = pixels.astype(self.dtype, copy=False)
        return pixels[..., None] if self._channel is None else pixels
