"""Reading TIFF in its layouts: plain, ImageJ, OME, GeoTIFF and tiled pyramids."""

import math
import re
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.white import SHALLOW_LEVELS
from napari_colorproc.core.windows import Array
from napari_colorproc.io import color_models
from napari_colorproc.io.picture import Calibration, Contents, check_size
from napari_colorproc.io.tiff_array import TiffArray, channel_axis_of

_LAZY_BYTES = 1 << 28
_LAZY_TILED_BYTES = 1 << 24
_MOST_PIECE_BYTES = 1 << 32
# Cameras and editors write 72 or 300 dpi whatever they show. Only a microscope is this fine.
_COARSEST_TRUSTED_MICROMETERS = 20
_JPEG = (6, 7, 33003, 33005, 34712, 34892)
_WHITE_IS_ZERO, _RGB, _PALETTE, _CMYK, _YCBCR, _CIELAB, _ICCLAB = 0, 2, 3, 5, 6, 8, 9


def read_tiff(path: Path) -> Contents:
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        number = _main_series(tiff)
        series = tiff.series[number]
        page: Any = series.keyframe
        _check(tiff, series, page)
        _check_planes(tiff, series)
        axis = channel_axis_of(series.axes)
        axes = [
            name.lower() if name in "TZCYX" else "z"
            for i, name in enumerate(series.axes)
            if i != axis
        ]
        orientation, notes = page.tags.valueof("Orientation"), []
        is_large = _is_large(series)
        is_frames = not is_large and _is_written_frame_by_frame(tiff)
        if is_large:
            levels: list[Any] = [
                TiffArray(path, number, *entry) for entry in enumerate(series.levels)
            ]
            if orientation in range(2, 9):
                notes.append(
                    "The file asks to be turned or mirrored, but is shown as it is stored."
                )
        else:
            pixels = series.asarray()
            pixels = pixels[..., None] if axis is None else np.moveaxis(pixels, axis, -1)
            if is_frames:
                frames = np.stack([each.asarray() for each in tiff.series])
                pixels = frames[..., None] if axis is None else np.moveaxis(frames, axis + 1, -1)
                axes.insert(0, "t")
            levels = [color_models.upright(pixels, orientation)]
        ome = _ome_pixels(tiff, number)
        contents = Contents(
            levels, False, Calibration.of(axes, _sizes(tiff, page, ome)), profile=page.iccprofile
        )
        _describe_channels(contents, tiff, page, ome)
        _to_true_colors(contents, page)
        _order_composite(contents, tiff)
        if len(tiff.series) > 1 and series.kind in ("ome", "generic", "shaped") and not is_frames:
            notes.append(
                f"The file holds {len(tiff.series)} images. The first of the largest was read."
            )
        contents.notes += notes
    return contents


def is_large_tiff(path: Path) -> bool:
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        return _is_large(tiff.series[_main_series(tiff)])


def _main_series(tiff: Any) -> int:
    """The one with the largest planes: some files start with a thumbnail."""
    if not tiff.series:
        raise ColorProcError("it is damaged or truncated: it holds no image.")
    return int(np.argmax([math.prod(series.keyframe.shaped[2:4]) for series in tiff.series]))


def _is_large(series: Any) -> bool:
    page, size = series.keyframe, math.prod(series.shape) * series.dtype.itemsize
    is_plain = page.imagedepth == 1 and series.axes.rstrip("S").endswith("YX")
    return is_plain and (
        len(series.levels) > 1 or size > (_LAZY_TILED_BYTES if page.is_tiled else _LAZY_BYTES)
    )


def _is_written_frame_by_frame(tiff: Any) -> bool:
    forms = {(series.kind, series.shape, series.dtype) for series in tiff.series}
    return len(tiff.series) > 1 and len(forms) == 1 and tiff.series[0].kind == "shaped"


def _check_planes(tiff: Any, series: Any) -> None:
    """Of a stack that was cut short, tifffile quietly gives the planes that it can."""
    found = math.prod(series.shape) // math.prod(series.keyframe.shape)
    claimed = tiff.imagej_metadata.get("images", 1) if tiff.is_imagej else found
    tiff.filehandle.seek(tiff.pages.next_page_offset)
    following = tiff.filehandle.read(tiff.tiff.offsetsize)
    offset = int.from_bytes(following, "little" if tiff.byteorder == "<" else "big")
    lacks_files = series.kind == "ome" and any(page is None for page in series.pages)
    if (
        found * series.keyframe.samplesperpixel < claimed
        or offset >= tiff.filehandle.size
        or lacks_files
    ):
        raise ColorProcError("it is damaged or truncated: some of its planes are missing.")


def _order_composite(contents: Contents, tiff: Any) -> None:
    """An ImageJ composite of a red, a green and a blue channel is RGB, whatever their order."""
    about = tiff.imagej_metadata or {}
    if contents.is_rgb or contents.levels[0].shape[-1] != 3 or about.get("mode") != "composite":
        return
    ends = np.array([lut[:, -1] for lut in about["LUTs"]]) // 255 if "LUTs" in about else np.eye(3)
    order = ends.argmax(axis=0).tolist()
    contents.is_rgb = np.array_equal(ends[order], np.eye(3))
    if contents.is_rgb and order != [0, 1, 2]:
        color_models.convert_levels(contents, partial(np.take, indices=order, axis=-1))
        contents.notes.append("The channels were put in the order red, green, blue.")


def _check(tiff: Any, series: Any, page: Any) -> None:
    check_size(series.shape, (page.imagelength, page.imagewidth))
    if math.prod(page.chunks) * series.dtype.itemsize > _MOST_PIECE_BYTES and page.compression != 1:
        raise ColorProcError(
            f"it claims a tile or strip past the limit of {_MOST_PIECE_BYTES >> 30} GB."
        )
    for level in series.levels:
        first = level.keyframe
        ends = np.add(
            first.dataoffsets, first.databytecounts[: len(first.dataoffsets)], dtype=np.float64
        )
        # No TIFF codec packs this well; a sparse file has tiles with no bytes at all.
        least = (
            first.nbytes
            * first.bitspersample
            / (8 * first.dtype.itemsize)
            / (2 if first.compression == 1 else 1e5)
        )
        is_short = all(first.databytecounts) and sum(first.databytecounts) < least
        if (
            len(ends) < math.prod(first.chunked)
            or ends.max(initial=0) > tiff.filehandle.size
            or is_short
        ):
            raise ColorProcError(
                f"it is damaged or truncated: it claims {first.imagewidth:,} × "
                f"{first.imagelength:,} pixels, but has {tiff.filehandle.size:,} bytes."
            )


def _ome_pixels(tiff: Any, number: int) -> Any:
    found = ElementTree.fromstring(tiff.ome_metadata).findall(".//{*}Pixels") if tiff.is_ome else []
    return found[number] if number < len(found) else None


def _sizes(tiff: Any, page: Any, ome: Any) -> dict[str, tuple[float, str | None]]:
    sizes: dict[str, tuple[float, str | None]] = {}
    across, down = page.resolution
    geo = tiff.geotiff_metadata or {}
    unit = {9001: "m", 9002: "ft"}.get(geo.get("ProjLinearUnitsGeoKey", 0))
    if ome is not None:
        for axis in "XYZ":
            if size := ome.get(f"PhysicalSize{axis}"):
                sizes[axis.lower()] = (float(size), ome.get(f"PhysicalSize{axis}Unit", "µm"))
    elif tiff.is_imagej and across and down and tiff.imagej_metadata.get("unit"):
        meta = tiff.imagej_metadata
        sizes = {"x": (1 / across, meta["unit"]), "y": (1 / down, meta.get("yunit", meta["unit"]))}
        sizes["z"] = (abs(meta.get("spacing", 1.0)), meta.get("zunit", meta["unit"]))
    elif match := re.search(r"\bMPP = ([\d.]+)", page.description):
        sizes = dict.fromkeys("xy", (float(match[1]), "µm"))
    elif "ModelPixelScale" in geo and unit:
        sizes = {
            axis: (size, unit) for axis, size in zip("xy", geo["ModelPixelScale"], strict=False)
        }
    if not sizes and across and down:
        micrometers = {2: 25400, 3: 10000, 4: 1000, 5: 1}.get(page.resolutionunit, math.inf)
        if micrometers / across <= _COARSEST_TRUSTED_MICROMETERS:
            sizes = {"x": (micrometers / across, "µm"), "y": (micrometers / down, "µm")}
    return {axis: entry for axis, entry in sizes.items() if 0 < entry[0] < math.inf}


def _describe_channels(contents: Contents, tiff: Any, page: Any, ome: Any) -> None:
    level = contents.levels[0]
    names = [] if ome is None else [channel.get("Name") for channel in ome.findall("{*}Channel")]
    if len(names) == level.shape[-1] and all(names):
        contents.channel_names = tuple(names)
    bits = (
        page.bitspersample if ome is None else int(ome.get("SignificantBits", page.bitspersample))
    )
    if level.dtype.kind == "u" and 0 < bits < 8 * level.dtype.itemsize:
        contents.white_level = 2.0**bits - 1
    elif (
        level.dtype == np.uint16
        and (top := np.max(page.tags.valueof("MaxSampleValue", 0))) in SHALLOW_LEVELS
    ):
        contents.white_level = float(top)


def _to_true_colors(contents: Contents, page: Any) -> None:
    convert, model = partial(color_models.convert_levels, contents), page.photometric
    dtype, extras = contents.levels[0].dtype, tuple(page.extrasamples)
    has_alpha = extras[:1] in ((1,), (2,))
    if dtype.kind == "b":
        convert(partial(_replace, np.array([[0], [255]], np.uint8)))
    if (
        model == _PALETTE
        and page.colormap is not None
        and contents.levels[0].shape[-1] == 1 + has_alpha
    ):
        colors = page.colormap.T
        # Some writers put 8-bit values in the 16-bit table.
        colors = (colors >> 8 if colors.max() > 255 else colors).astype(np.uint8)
        contents.white_level = None
        convert(partial(_replace, colors))
    elif model == _CMYK and contents.levels[0].shape[-1] >= 4:
        convert(partial(color_models.from_cmyk, contents.profile))
    elif model in (_CIELAB, _ICCLAB):
        convert(partial(color_models.from_lab, model == _CIELAB))
    elif model == _YCBCR and (page.compression not in _JPEG or page.planarconfig == 2):
        luma = _fractions(page, "YCbCrCoefficients", (0.299, 0.587, 0.114))
        codes = _fractions(page, "ReferenceBlackWhite", (0, 255, 128, 255, 128, 255))
        convert(partial(color_models.from_ycbcr, luma, codes.reshape(3, 2)))
    elif model not in (_RGB, _YCBCR):
        if model == _WHITE_IS_ZERO and dtype.kind in "ub":
            convert(
                partial(
                    _invert, int(contents.white_level or np.iinfo(contents.levels[0].dtype).max)
                )
            )
        if not (has_alpha and contents.levels[0].shape[-1] == 2):
            _mark_missing(contents, page)
            return
        convert(color_models.from_gray_and_alpha)
    count = contents.levels[0].shape[-1]
    contents.is_rgb = count == 3 or (count == 4 and extras != (0,))
    if contents.is_rgb and extras == (1,):
        convert(color_models.from_premultiplied)


def _replace(table: Array, pixels: Array) -> Array:
    colors = table.take(pixels[..., 0].astype(np.intp), axis=0, mode="clip")
    return np.concatenate([colors, pixels[..., 1:].astype(np.uint8)], axis=-1)


def _invert(white: int, pixels: Array) -> Array:
    return np.concatenate([white - pixels[..., :1], pixels[..., 1:]], axis=-1)


def _fractions(page: Any, tag: str, default: tuple[float, ...]) -> Array:
    pairs = np.array(page.tags.valueof(tag, ()), float).reshape(-1, 2)
    return pairs[:, 0] / pairs[:, 1] if len(pairs) == len(default) else np.array(default, float)


def _mark_missing(contents: Contents, page: Any) -> None:
    """GeoTIFF marks missing data with a value. In floats it becomes NaN."""
    if "GDAL_NODATA" not in page.tags or np.isnan(page.nodata):
        return
    if contents.levels[0].dtype.kind == "f":
        color_models.convert_levels(contents, partial(_to_nan, page.nodata))
    elif (
        not isinstance(contents.levels[0], np.ndarray) or (contents.levels[0] == page.nodata).any()
    ):
        contents.notes.append(f"The value {page.nodata} marks missing data, but is read as it is.")


def _to_nan(missing: float, pixels: Array) -> Array:
    return np.where(pixels == pixels.dtype.type(missing), np.nan, pixels)
