"""From a TIFF file's photometric interpretation to RGB, or to values with a colormap."""

from functools import partial

import numpy as np
from tifffile import TiffPage

from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.io import color_models
from napari_colorproc.io.channels import is_display_lut
from napari_colorproc.io.picture import Contents

_JPEG = (6, 7, 34892)
_APERIO_YCBCR, _JPEG_2000 = 33003, (33003, 33004, 33005, 34712)
_WHITE_IS_ZERO, _RGB, _PALETTE, _CMYK, _YCBCR, _CIELAB, _ICCLAB = 0, 2, 3, 5, 6, 8, 9


def to_true_colors(contents: Contents, page: TiffPage) -> None:
    convert, model = partial(color_models.convert_levels, contents), page.photometric
    (dtype, count), extras = (
        (contents.levels[0].dtype, contents.levels[0].shape[-1]),
        tuple(page.extrasamples),
    )
    has_alpha, table = extras[:1] in ((1,), (2,)), _table(page)
    if model == _PALETTE and table is not None and _is_indexed(page, table, count - has_alpha):
        contents.white_level = None
        convert(partial(_replace, table))
    elif model == _CMYK and count >= 4:
        convert(partial(color_models.from_cmyk, contents.profile))
    elif model in (_CIELAB, _ICCLAB):
        convert(partial(color_models.from_lab, model == _CIELAB))
    elif count >= 3 and _is_decoded_as_ycbcr(page):
        luma = _fractions(page, "YCbCrCoefficients", (0.299, 0.587, 0.114))
        codes = _fractions(page, "ReferenceBlackWhite", (0, 255, 128, 255, 128, 255))
        convert(partial(color_models.from_ycbcr, luma, codes.reshape(3, 2)))
    elif model not in (_RGB, _YCBCR):
        is_cut_out = has_alpha and count == 2
        if dtype.kind == "b":
            ends = [[255], [0]] if model == _WHITE_IS_ZERO else [[0], [255]]
            convert(partial(_replace, np.array(ends, np.uint8)))
        elif not is_cut_out:
            keep_values(contents, page)
        elif model == _WHITE_IS_ZERO and dtype.kind == "u":
            convert(partial(_invert, int(contents.white_level or np.iinfo(dtype).max)))
        if not is_cut_out:
            return
        convert(color_models.from_gray_and_alpha)
    count = contents.levels[0].shape[-1]
    contents.is_rgb = count == 3 or (count == 4 and extras != (0,))
    if contents.is_rgb:
        contents.colormaps = ()
    if contents.is_rgb and extras == (1,):
        convert(color_models.from_premultiplied)


def keep_values(contents: Contents, page: TiffPage) -> None:
    """Leave the stored values as they are, and note the colors that the file shows them in."""
    count, table = contents.levels[0].shape[-1], _table(page)
    if page.photometric == _WHITE_IS_ZERO:
        contents.colormaps = contents.colormaps or (np.array([(1.0,) * 3, (0,) * 3]),) * count
        contents.notes.append("The file shows 0 as white. Its stored values were kept.")
    elif table is not None and count == 1:
        contents.colormaps = (table / 255,)


def alpha_band(page: TiffPage) -> int | None:
    """The index of the sample that is opacity."""
    extras, count = page.extrasamples, page.samplesperpixel
    found = [count - len(extras) + index for index, kind in enumerate(extras) if kind in (1, 2)]
    # Old writers call every sample after the first alpha.
    return found[0] if found == [count - 1] and count > 2 else None


def _table(page: TiffPage) -> Array | None:
    if not isinstance(page.colormap, np.ndarray):
        return None
    colors = page.colormap.T
    # Some writers put 8-bit values in the 16-bit table.
    return (colors >> 8 if colors.max() > 255 else colors).astype(np.uint8)


def _is_indexed(page: TiffPage, table: Array, channels: int) -> bool:
    if channels != 1:
        return False
    is_from_imagej = page.parent.pages.first.is_imagej
    return bool(page.extrasamples) or not is_display_lut(table, may_be_curved=is_from_imagej)


def _is_decoded_as_ycbcr(page: TiffPage) -> bool:
    if page.compression in _JPEG_2000:
        is_ycbcr = page.photometric == _YCBCR or page.compression == _APERIO_YCBCR
        return is_ycbcr and (page.planarconfig == 2 or _is_left_as_stored(page))
    return page.photometric == _YCBCR and (page.compression not in _JPEG or page.planarconfig == 2)


def _is_left_as_stored(page: TiffPage) -> bool:
    """The JPEG 2000 decoder gives RGB if the chroma is subsampled, or the stream transforms it."""
    pieces = zip(page.dataoffsets, page.databytecounts, strict=True)
    page.parent.filehandle.seek(next((start for start, size in pieces if size), 0))
    head = page.parent.filehandle.read(256)
    coding = head.find(b"\xff\x52", 51)
    is_transformed = coding > 0 and head[coding + 8] == 1 and page.compression != _APERIO_YCBCR
    return head.startswith(b"\xff\x4f\xff\x51") and head[46:48] == b"\1\1" and not is_transformed


def _replace(table: Array, pixels: Array) -> Array:
    colors = table.take(pixels[..., 0].astype(np.intp), axis=0, mode="clip")
    return np.concatenate([colors, pixels[..., 1:].astype(np.uint8)], axis=-1)


def _invert(white: int, pixels: Array) -> Array:
    return np.concatenate([white - pixels[..., :1], pixels[..., 1:]], axis=-1)


def _fractions(page: TiffPage, tag: str, default: tuple[float, ...]) -> Array:
    pairs = np.array(page.tags.valueof(tag, ()), float).reshape(-1, 2)
    return pairs[:, 0] / pairs[:, 1] if len(pairs) == len(default) else np.array(default, float)
