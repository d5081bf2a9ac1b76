"""The formats of results, and which results each can hold."""

import math
from collections.abc import Sequence

import numpy as np

from napari_colorproc.batch.items import Item
from napari_colorproc.batch.opening import open_item, read_item
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.threads import Watcher, raise_if_cancelled, watched
from napari_colorproc.io.photos import MOST_PIXELS
from napari_colorproc.recipe.recipe import Recipe
from napari_colorproc.recipe.steps import run_steps

FORMATS = {
    "tif": ".ome.tif",
    "zarr": ".ome.zarr",
    "png": ".png",
    "geojson": ".geojson",
    "none": "",
}
_MOST_TRIED = 8


def check_format(recipe: Recipe, items: Sequence[Item], format: str) -> None:
    """Refuse a format that holds none of the results. No pixel of them is computed."""
    if format not in ("png", "geojson"):
        return
    reason = None
    for item in items[:_MOST_TRIED]:
        raise_if_cancelled()
        try:
            with watched(Watcher()):  # warnings and errors are for the run itself to report
                source = open_item(recipe, item, read_item(recipe, item))
                result = run_steps(recipe.steps, source)[0]
        except Exception:
            continue
        if (reason := _misfit(format, result)) is None:
            return
        if format == "geojson" or (result.kind == "values" and result.dtype != source.dtype):
            break  # that is the recipe's doing, and so it holds for every image
    else:
        reason = reason if len(items) <= _MOST_TRIED else None
    if reason:
        raise ColorProcError(f'format is "{format}", which {reason}. Choose tif, zarr or none.')


def _misfit(format: str, result: Raster) -> str | None:
    if format == "geojson":
        return None if result.kind == "labels" else "holds only labels, but the result is an image"
    if math.prod(result.shape[:-2]) > 1 or math.prod(result.shape) > MOST_PIXELS:
        return (
            f"holds one plane of at most {MOST_PIXELS:,} pixels, but the result has the shape "
            f"{result.shape}"
        )
    may_fit = result.dtype.kind in "bi" or result.dtype in (np.uint8, np.uint16)
    if result.kind != "labels" and not (may_fit and (result.kind == "rgb" or result.channels == 1)):
        return (
            f"holds only gray or RGB of 8 or 16 bits, but the result has {result.channels} "
            f"channel(s) of {result.dtype}"
        )
    return None
