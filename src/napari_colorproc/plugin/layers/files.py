"""Files as layers, and noticing where napari's own reader has misread one."""

import itertools
import uuid
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from napari.layers import Labels, Layer
from napari.types import LayerDataTuple

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.inputs import ImageLike, as_raster
from napari_colorproc.core.legend import LabelClass
from napari_colorproc.core.pixel_size import UNIT_NAMES
from napari_colorproc.core.raster import Raster
from napari_colorproc.core.white import propose_white_level
from napari_colorproc.io.images import read_image
from napari_colorproc.io.picture import Calibration, Picture, states_white
from napari_colorproc.io.rois import read_regions
from napari_colorproc.plugin.layers.drawing import shapes_data
from napari_colorproc.plugin.layers.geometry import Placement
from napari_colorproc.plugin.layers.history import ROLE, History
from napari_colorproc.plugin.layers.results import layer_data
from napari_colorproc.plugin.layers.source import Source, levels_of
from napari_colorproc.recipe.source import Reading

_BAND_MAPS = ("red", "green", "blue", "magenta", "cyan", "yellow", "gray")


def picture_layers(path: str | Path, *, convert_profile: bool = False) -> list[LayerDataTuple]:
    """One RGB or gray layer, or one for each band."""
    picture = read_image(path, convert_profile=convert_profile)
    raster = picture.as_raster().lazy()
    if not states_white(picture) and not (picture.is_rgb and raster.alpha):
        raster = replace(raster, white_level=propose_white_level(raster.levels[-1]))
    ndim, known = len(raster.shape), all(unit in UNIT_NAMES for unit in picture.units[-2:])
    keywords = {
        "scale": picture.scale,
        "units": [
            UNIT_NAMES.get(unit or "", "pixel") if known else "pixel" for unit in picture.units
        ],
        "axis_labels": picture.axes if len(set(picture.axes)) == ndim else None,
    }
    reading = Reading.of(
        raster, convert_profile=convert_profile, white_from_file=states_white(picture)
    )
    history = History(
        source=reading,
        origin=f"{picture.path} {convert_profile}",
        image=uuid.uuid4().hex,
        file=str(picture.path),
    )
    name = picture.path.stem.removesuffix(".ome") + (" (sRGB)" if convert_profile else "")
    layers = layer_data(raster, history, Placement(keywords, None), name)
    for index, (data, options, _) in enumerate(layers if raster.kind != "rgb" else []):
        if isinstance(data, np.ndarray):
            del options["contrast_limits"]  # napari fits them to the data
        if len(layers) > 1:
            options |= {"colormap": _BAND_MAPS[index % len(_BAND_MAPS)], "blending": "additive"}
            options["name"] = (
                f"{name} {picture.channel_names[index]}"
                if picture.channel_names
                else options["name"]
            )
    return layers


def region_layers(path: str | Path, source: Source | None) -> list[LayerDataTuple]:
    """A Shapes layer for each class in an ImageJ or QuPath file, on the source's pixels."""
    regions = sorted(
        (r for r in read_regions(path) if r.shapes), key=lambda region: region.class_name
    )
    if not regions:
        raise ColorProcError(f"{Path(path).name} holds no regions.")
    layers = []
    for number, (name, members) in enumerate(
        itertools.groupby(regions, lambda r: r.class_name), start=1
    ):
        group = list(members)
        data, keywords = shapes_data(
            group, source, group[0].color or LabelClass.numbered(number).color
        )
        keywords |= {
            "name": name or Path(path).stem,
            "metadata": {ROLE: "class" if name else "roi"},
        }
        layers.append(LayerDataTuple((data, keywords, "shapes")))
    return layers


def file_of(layers: Sequence[Layer]) -> tuple[str, bool] | None:
    """The file that a layer was read from, and whether napari's own reader did that."""
    layer, history = layers[0], History.of(layers[0])
    if history is not None:
        return (
            (history.file, False)
            if history.file and not history.steps and not history.source.convert_profile
            else None
        )
    is_builtin = len(layers) == 1 and layer.source.reader_plugin in ("napari", "builtins")
    return (layer.source.path, True) if is_builtin and layer.source.path else None


def misreading(
    picture: Picture, levels: Sequence[ImageLike], is_rgb: bool, scale: Sequence[float]
) -> str | None:
    """How a layer falls short of its file, if it does."""
    ours, theirs = picture.data, levels[0]
    if theirs.ndim == ours.ndim + 1 and len(theirs) == 1:  # a still GIF
        theirs = theirs[0]
    if ours.dtype.itemsize > theirs.dtype.itemsize:
        return "its 16 bits were cut to 8"
    if picture.is_rgb and not is_rgb:
        return "its colors were not read as colors"
    if picture.is_rgb != is_rgb and picture.channel_axis:
        return "its bands were read as colors"
    if picture.is_rgb and ours.shape[-1] != theirs.shape[-1]:
        return "its CMYK was read as RGBA" if ours.shape[-1] == 3 else "its transparency was lost"
    if picture.is_rgb or not picture.channel_axis:
        if ours.shape != theirs.shape:
            return "it is not upright, or its axes differ"
        middle = tuple(slice(max(0, size // 2 - 128), size // 2 + 128) for size in ours.shape)
        if (
            theirs.dtype != bool
            and np.nanmean(np.abs(np.asarray(ours[middle], float) - np.asarray(theirs[middle])))
            > picture.white_level / 100
        ):
            return "its colors or its orientation differ"
    elif ours.shape != theirs.shape:
        return "its channels were read as a stack"
    if len(picture.levels) > len(levels):
        return "its pyramid was not read"
    return (
        "its pixel size was lost"
        if picture.units[-1] and set(scale) == {1} != set(picture.scale)
        else None
    )


def stored_raster(layer: Layer) -> tuple[Raster, Calibration]:
    """An Image or Labels layer's own pixels, to be saved."""
    if not isinstance(layer, Labels):
        source = Source(layer)
        return replace(
            source.bare, white_level=source.raster.white_level
        ), source.placement.calibration()
    history = History.of(layer)
    axis, classes = (history.repeated_axis, history.classes) if history else (None, ())
    raster = replace(
        as_raster(levels_of(layer, axis), "gray"), kind="labels", legend=lambda: classes
    )
    return raster, Placement.of(layer, axis).calibration()
