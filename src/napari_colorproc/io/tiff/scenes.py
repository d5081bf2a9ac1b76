"""Which of a TIFF file's images are scenes, and which only labels, thumbnails and masks."""

import math
import re
from dataclasses import dataclass, field
from xml.etree import ElementTree

import numpy as np
from tifffile import TiffFile, TiffPageSeries

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.io.tiff.array import channel_axis_of
from napari_colorproc.io.tiff.ome import ome_image
from napari_colorproc.io.tiff.vendors import scn_image

_ATTACHMENT = re.compile(r"(thumbnail|label|macro|map|overview)( image)?", re.IGNORECASE)
_ONE_SCENE = ("lsm", "svs", "qpi", "bif", "philips")
_MOST_FRAME_BYTES = 1 << 28


@dataclass(frozen=True)
class TiffScene:
    name: str | None
    levels: list[TiffPageSeries]
    position: dict[int, int] = field(default_factory=dict)
    """Its index along each axis of stage positions. Axes are counted without the channels."""


def list_scenes(tiff: TiffFile) -> list[TiffScene]:
    if not tiff.series:
        raise ColorProcError("it is damaged or truncated: it holds no image.")
    found = tiff.series
    if found[0].kind in _ONE_SCENE or is_written_frame_by_frame(tiff):
        found = found[:1]
    largest = max(found, key=lambda series: math.prod(series.keyframe.shaped[2:4]))
    found = [series for series in found if not _is_attachment(tiff, series, largest)] or [largest]
    return [
        scene
        for series in found
        for levels in _pyramids(series)
        for scene in _positions(_name(tiff, series), levels)
    ]


def is_written_frame_by_frame(tiff: TiffFile) -> bool:
    """Large frames stay scenes, as each is then opened lazily."""
    first = tiff.series[0]
    forms = {(series.kind, series.shape, series.dtype) for series in tiff.series}
    is_small = len(first.levels) == 1 and first.nbytes <= _MOST_FRAME_BYTES
    return len(tiff.series) > 1 and len(forms) == 1 and first.kind == "shaped" and is_small


def _name(tiff: TiffFile, series: TiffPageSeries) -> str | None:
    if series.kind == "ome" and (image := ome_image(tiff, series)) is not None:
        return image.get("Title")
    return series.name or series.keyframe.tags.valueof("PageName")


def _is_attachment(tiff: TiffFile, series: TiffPageSeries, largest: TiffPageSeries) -> bool:
    page, main = series.keyframe, largest.keyframe
    if series.kind == "scn":  # the overview shows the whole slide
        collection = ElementTree.fromstring(tiff.pages.first.description).find("{*}collection")
        view = scn_image(tiff, series).find("{*}view")
        if collection is not None and view is not None:
            return all(view.get(side) == collection.get(side) for side in ("sizeX", "sizeY"))
    if page.is_mask:
        return True
    if series is largest:
        return False
    shrink = page.imagewidth / main.imagewidth
    is_level = (
        main.is_tiled and shrink < 1 and abs(main.imagelength * shrink - page.imagelength) < 2
    )
    return (
        page.is_reduced
        or (is_level and series.kind == "generic")
        or bool(_ATTACHMENT.fullmatch(_name(tiff, series) or ""))
    )


def _pyramids(series: TiffPageSeries) -> list[list[TiffPageSeries]]:
    """tifffile takes any page of half the size for a level, even where it is another picture."""
    pages = [level.keyframe for level in series.levels[1:]]
    levels = [level for level in series.levels if level is series or not level.keyframe.is_mask]
    if series.kind != "generic" or any(p.is_reduced or p.is_tiled or p.is_subifd for p in pages):
        return [levels]
    return [[level] for level in levels]


def _positions(name: str | None, levels: list[TiffPageSeries]) -> list[TiffScene]:
    series = levels[0]
    channel = channel_axis_of(series.axes)
    axes = [
        pair for i, pair in enumerate(zip(series.axes, series.shape, strict=True)) if i != channel
    ]
    codes = "RMP" if series.kind == "lsm" else "RM"
    sizes = {i: size for i, (code, size) in enumerate(axes[:-2]) if code in codes}
    if not sizes:
        return [TiffScene(name, levels)]
    return [
        TiffScene(f"Position {number}", levels, dict(zip(sizes, index, strict=True)))
        for number, index in enumerate(np.ndindex(*sizes.values()), start=1)
    ]
