"""Files as layers, and noticing where napari's own reader has misread one."""

import itertools
import math
import re
import uuid
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from napari.layers import Labels, Layer
from napari.types import LayerDataTuple
from napari.utils.colormaps import Colormap

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import ImageLike, as_raster
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.pixel_size import SECONDS, UNIT_NAMES
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.image.white_level import propose_white_level
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.io.images import read_image
from napari_colorproc.io.picture import Calibration, Picture, contents_of, states_white
from napari_colorproc.io.rois import in_axis_order, read_regions
from napari_colorproc.io.scenes import Scene
from napari_colorproc.plugin.layers.drawing import shapes_data
from napari_colorproc.plugin.layers.geometry import Placement
from napari_colorproc.plugin.layers.history import ROLE, History
from napari_colorproc.plugin.layers.results import layer_data
from napari_colorproc.plugin.layers.source import Source, levels_of
from napari_colorproc.plugin.layers.visibility import is_result
from napari_colorproc.recipe.source import Reading

_PLAIN_MAPS = {
    "red": (1, 0, 0),
    "green": (0, 1, 0),
    "blue": (0, 0, 1),
    "magenta": (1, 0, 1),
    "cyan": (0, 1, 1),
    "yellow": (1, 1, 0),
    "gray": (1, 1, 1),
}
_BAND_MAPS = tuple(_PLAIN_MAPS)


def picture_layers(
    path: str | Path, *, convert_profile: bool = False, scene: Scene = None
) -> list[LayerDataTuple]:
    """One RGB, gray or Labels layer, or one for each band."""
    return layers_of(
        read_image(path, convert_profile=convert_profile, scene=scene), convert_profile
    )


def layers_of(picture: Picture, convert_profile: bool = False) -> list[LayerDataTuple]:
    raster = picture.as_raster().lazy()
    if (classes := picture.classes) is not None:
        raster = replace(raster, kind="labels", legend=lambda: classes)
    elif not states_white(picture) and not (picture.is_rgb and raster.alpha):
        raster = replace(raster, white_level=propose_white_level(raster.levels[-1]))
    reading = Reading.of(
        raster, convert_profile=convert_profile, white_from_file=states_white(picture)
    )
    scene = picture.scene if len(picture.scenes) > 1 else None
    history = History(
        source=reading.model_copy(
            update={"dtype": contents_of(picture).stored_dtype or reading.dtype}
        ),
        origin=f"{picture.path} {scene} {convert_profile}",
        image=uuid.uuid4().hex,
        file=str(picture.path),
        scene=scene,
    )
    name = picture.path.stem.removesuffix(".ome")
    name += ("" if scene is None else f" {picture.scenes[scene]}") + " (sRGB)" * convert_profile
    layers = layer_data(raster, history, _placement(picture), name)
    for index, (data, options, _) in enumerate(layers if raster.kind == "values" else []):
        if isinstance(data, np.ndarray) or raster.dtype.kind == "f":
            del options["contrast_limits"]  # napari fits them to the data
        if len(layers) > 1:
            options |= {"colormap": _BAND_MAPS[index % len(_BAND_MAPS)], "blending": "additive"}
            if picture.channel_names:
                options["name"] = f"{name} {picture.channel_names[index]}"
        if (table := picture.colormaps[index]) is not None:
            options["colormap"] = _colormap(table)
    return layers


def _placement(picture: Picture) -> Placement:
    is_known = all(unit in UNIT_NAMES for unit in picture.units[-2:])
    keywords = {
        "scale": picture.scale,
        "translate": picture.translate,
        "units": [
            UNIT_NAMES.get(unit or "", "pixel") if is_known or unit in SECONDS else "pixel"
            for unit in picture.units
        ],
        "axis_labels": picture.axes if len(set(picture.axes)) == len(picture.axes) else None,
    }
    return Placement(keywords, None)


def _colormap(table: Array) -> str | Colormap:
    """By its name where napari has one, so that it is familiar in the layer's controls."""
    even = np.linspace(0, 1, len(table))[:, None]
    for name, end in _PLAIN_MAPS.items():
        if np.abs(table - even * end).max() < 0.01:
            return name
    if np.abs(table - (1 - even)).max() < 0.01:
        return "gray_r"
    table = table[:: math.ceil(len(table) / 1024)]
    return Colormap(table, name=f"file LUT {zlib.crc32(table.tobytes()):08x}")


def for_people(notes: Sequence[str]) -> str:
    """Notes without the hints that are meant for a script."""
    return re.sub(r"; (convert_profile=True|scene=) [^.]*", "", " ".join(notes))


def on_opening(picture: Picture) -> str:
    """What to tell a user who may have no dock open."""
    choice = " Choose another under Scene, in any color dock." * (len(picture.scenes) > 1)
    return f"{picture.path.name}: {for_people(picture.notes)}{choice}" if picture.notes else ""


def region_layers(path: str | Path, source: Source | None) -> list[LayerDataTuple]:
    """A Shapes layer for each class in an ImageJ or QuPath file, on the source's pixels."""
    regions = sorted(
        (r for r in read_regions(path) if r.shapes), key=lambda region: region.class_name
    )
    if source is not None:
        regions = in_axis_order(regions, source.placement.calibration().axes, source.bare)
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


class OpenedFile(NamedTuple):
    """The file that a layer was read from."""

    path: str
    is_by_napari: bool = False
    convert_profile: bool = False
    scene: int | None = None


def file_of(layers: Sequence[Layer]) -> OpenedFile | None:
    """None for results, and for layers that come from no file."""
    layer, history = layers[0], History.of(layers[0])
    if history is not None:
        if history.file is None or is_result(layer):
            return None
        return OpenedFile(history.file, False, history.source.convert_profile, history.scene)
    is_builtin = len(layers) == 1 and layer.source.reader_plugin in ("napari", "builtins")
    return OpenedFile(layer.source.path, True) if is_builtin and layer.source.path else None


def misreading(
    picture: Picture, levels: Sequence[ImageLike], is_rgb: bool, scale: Sequence[float]
) -> str | None:
    """How a layer falls short of its file, if it does."""
    ours, theirs = picture.data, levels[0]
    if theirs.ndim == ours.ndim + 1 and len(theirs) == 1:  # a still GIF
        theirs = theirs[0]
    if picture.classes is not None:
        return "it is a mask, whose classes were not read"
    if contents_of(picture).stored_dtype:
        return "its missing data were read as values"
    if ours.dtype.itemsize > theirs.dtype.itemsize:
        return "its 16 bits were cut to 8"
    if picture.is_rgb and not is_rgb:
        return "its colors were not read as colors"
    if picture.is_rgb != is_rgb:
        return f"its {'bands' if picture.channel_axis else 'values'} were read as colors"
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
        may_have_gaps = ours.dtype.kind == "f" and isinstance(ours, np.ndarray)
        if may_have_gaps and np.isnan(ours).sum() > np.isnan(np.asarray(theirs)).sum():
            return "its missing data were read as values"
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
