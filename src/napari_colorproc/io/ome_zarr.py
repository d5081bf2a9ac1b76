"""Reading OME-Zarr, versions 0.1 to 0.5."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.views import ChunkedArray
from napari_colorproc.core.white import SHALLOW_LEVELS
from napari_colorproc.core.windows import Array, Window
from napari_colorproc.io.files import reading
from napari_colorproc.io.picture import Calibration, Contents, check_size
from napari_colorproc.io.scenes import Scene

RGB_COLORS = ["FF0000", "00FF00", "0000FF"]
_LEAST_SIDE = 512


def read_ome_zarr(path: Path, scene: Scene) -> Contents:
    import zarr

    if not any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zattrs")):
        raise ColorProcError("it is a folder that holds no image, and is not OME-Zarr.")
    group: Any = zarr.open(path, mode="r")
    if "bioformats2raw.layout" in _attributes(group):
        group = group["0"]
    attributes = _attributes(group)
    if "multiscales" not in attributes:
        raise ColorProcError("it is Zarr, but has no OME multiscales metadata.")
    pyramid = attributes["multiscales"][0]
    arrays = [group[dataset["path"]] for dataset in pyramid["datasets"]]
    shape = arrays[0].shape
    check_size(shape, shape[-2:])
    axes = [
        a if isinstance(a, dict) else {"name": a}
        for a in pyramid.get("axes", "tczyx"[-len(shape) :])
    ]
    channel = next(
        (i for i, a in enumerate(axes) if a.get("type", a["name"]) in ("channel", "c")), None
    )
    others = [i for i in range(len(shape)) if i != channel]
    kept = [i for i in others[:-2] if shape[i] > 1] + others[-2:]

    scale = np.ones(len(shape))
    for owner in (pyramid, pyramid["datasets"][0]):
        for change in owner.get("coordinateTransformations", []):
            scale *= change.get("scale", 1)
    sizes = {axes[i]["name"]: (float(scale[i]), axes[i].get("unit")) for i in kept}
    levels = [_ZarrArray(path, array, kept, channel) for array in arrays]
    described = attributes.get("omero", {}).get("channels", [])
    colors = [entry.get("color", "").lstrip("#").upper() for entry in described]
    names = tuple(entry.get("label", "") for entry in described)
    count = levels[0].shape[-1]
    is_rgba = count == 4 and names[3:] == ("Alpha",)
    is_rgb = colors[:3] == RGB_COLORS if any(colors) else levels[0].dtype == np.uint8
    tops = {entry.get("window", {}).get("max") for entry in described}
    is_shallow = levels[0].dtype == np.uint16 and len(tops) == 1 and tops <= set(SHALLOW_LEVELS)
    return Contents(
        levels,
        is_rgb and (count == 3 or is_rgba),
        Calibration.of(list(sizes), sizes),
        white_level=float(tops.pop()) if is_shallow else None,
        channel_names=names if len(names) == count and all(names) else (),
    )


def _attributes(node: Any) -> dict[str, Any]:
    attributes = dict(node.attrs)
    return dict(attributes.get("ome", attributes))


class _ZarrArray(ChunkedArray):
    """A level with its channels last, and without leading axes of length 1."""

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
        parts: dict[int | None, slice] = {self._channel: slice(None)}
        parts |= dict(zip(self._kept, chunk, strict=True))
        with reading(self._path):
            pixels = self._array[tuple(parts.get(axis, 0) for axis in range(self._array.ndim))]
        if self._channel is None:
            return pixels[..., None]
        return np.moveaxis(pixels, sum(axis < self._channel for axis in self._kept), -1)
