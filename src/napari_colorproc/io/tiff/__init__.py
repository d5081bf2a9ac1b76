"""Reading TIFF in its layouts: plain, ImageJ, OME, GeoTIFF, and those of microscopes."""

import math
from functools import partial
from pathlib import Path

import numpy as np
from tifffile import TiffFile, TiffPageSeries

from napari_colorproc.core.image.inputs import ImageLike
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.io import channels, color_models, missing
from napari_colorproc.io.picture import Calibration, Contents
from napari_colorproc.io.scenes import Scene, find_scene, scene_names
from napari_colorproc.io.tiff import checks, colors, gaps
from napari_colorproc.io.tiff.array import TiffArray, channel_axis_of, part_of
from napari_colorproc.io.tiff.geo import no_data_value
from napari_colorproc.io.tiff.ome import open_tiff
from napari_colorproc.io.tiff.scenes import TiffScene, is_written_frame_by_frame, list_scenes
from napari_colorproc.io.tiff.stated import stated_in

_LAZY_BYTES = 1 << 28
_LAZY_TILED_BYTES = 1 << 24


def read_tiff(path: Path, scene: Scene) -> Contents:
    with open_tiff(path) as tiff:
        scenes = list_scenes(tiff)
        names = scene_names([each.name for each in scenes])
        # The largest, as some files start with a thumbnail.
        main = int(np.argmax([math.prod(each.levels[0].keyframe.shaped[2:4]) for each in scenes]))
        index = find_scene(names, scene, main)
        contents = _read_scene(path, tiff, scenes[index])
    if len(scenes) > 1:
        contents.scenes, contents.scene = names, index
    return contents


def _read_scene(path: Path, tiff: TiffFile, scene: TiffScene) -> Contents:
    series = scene.levels[0]
    page, stated = series.keyframe, stated_in(tiff, series)
    checks.check_sizes(scene.levels)
    checks.check_planes(tiff, series)
    is_lazy = _is_large(scene) and not is_written_frame_by_frame(tiff)
    axis = channel_axis_of(series.axes)
    names = [name for i, name in enumerate(series.axes) if i != axis]
    picks, notes = gaps.planes_taken(tiff, series, names[:-2], scene.position)
    axes = [
        name.lower() if name in "TZCYX" else "z"
        for i, name in enumerate(names)
        if i not in scene.position
    ]

    def pixels_of(level: TiffPageSeries) -> ImageLike:
        return TiffArray(path, tiff, level) if is_lazy else _decoded(level)

    stored = [part_of(pixels_of(level), picks) for level in scene.levels]
    if is_written_frame_by_frame(tiff):
        stored, axes = [np.stack([_decoded(each) for each in tiff.series])], ["t", *axes]
    orientation = page.tags.valueof("Orientation")
    if is_lazy and orientation in range(2, 9):
        notes.append("The file asks to be turned or mirrored, but is shown as it is stored.")
    sizes = stated.sizes if is_lazy else color_models.upright_sizes(stated.sizes, orientation)
    count = stored[0].shape[-1]
    contents = Contents(
        stored,
        False,
        Calibration.of(axes, sizes, stated.offsets),
        white_level=stated.white_level(stored[0].dtype),
        channel_names=stated.names if len(stated.names) == count and all(stated.names) else (),
        profile=page.iccprofile,
        notes=stated.notes + notes,
        colormaps=stated.colormaps if len(stated.colormaps) == count else (),
        classes=stated.classes if count == 1 else None,
    )
    if contents.classes is None:
        if stated.are_channels:
            colors.keep_values(contents, page)
        else:
            colors.to_true_colors(contents, page)
        if stated.is_composite and not contents.is_rgb:
            channels.order_by_colors(contents)
        channels.order_by_names(contents)
        if (value := no_data_value(page)) is not None:
            missing.mark_value(contents, stored, value)
        for coverage in gaps.coverages(path, tiff, scene, pixels_of):
            missing.mark_gaps(contents, [part_of(level, picks) for level in coverage])
        if not contents.is_rgb and (alpha := colors.alpha_band(page)) is not None:
            missing.mark_clear(contents, stored, alpha)
    if not is_lazy:
        color_models.convert_levels(
            contents, partial(color_models.upright, orientation=orientation)
        )
    return contents


def _decoded(level: TiffPageSeries) -> Array:
    pixels, axis = level.asarray(), channel_axis_of(level.axes)
    return pixels[..., None] if axis is None else np.moveaxis(pixels, axis, -1)


def _is_large(scene: TiffScene) -> bool:
    series = scene.levels[0]
    page, size = series.keyframe, math.prod(series.shape) * series.dtype.itemsize
    is_plain = page.imagedepth == 1 and series.axes.endswith(("YX", "YXS", "YXC"))
    return is_plain and (
        len(scene.levels) > 1 or size > (_LAZY_TILED_BYTES if page.is_tiled else _LAZY_BYTES)
    )
