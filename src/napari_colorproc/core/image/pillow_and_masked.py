"""Pillow's images and masked arrays, whose meaning `np.asarray` would lose."""

import io
import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.raster import Delivery
from napari_colorproc.core.tiling.windows import Array

if TYPE_CHECKING:
    from PIL.Image import Image

_FROM_JFIF = np.array([(1, 0, 1.402), (1, -0.344136, -0.714136), (1, 1.772, 0)], np.float32)


@dataclass(frozen=True)
class MaskedDelivery(Delivery):
    """Masked integers are worked on as floats with NaN. A changed copy is turned back."""

    dtype: np.dtype[Any]
    white_level: float | None = None


def is_masked(array: object) -> bool:
    """A lazy array is not searched for masked values: that it can have some is enough."""
    if isinstance(array, np.ma.MaskedArray):
        return bool(np.ma.is_masked(array))
    return isinstance(getattr(array, "_meta", None), np.ma.MaskedArray)


def filled(array: Any, value: float) -> Any:
    """A masked NumPy or dask array as a plain one. For NaN, integers become floats."""
    dtype = np.result_type(array.dtype, np.float32) if np.isnan(value) else array.dtype
    if isinstance(array, np.ndarray):
        return _filled(array, value, dtype)
    return array.map_blocks(_filled, value, dtype, meta=np.empty((0,) * array.ndim, dtype))


def _filled(block: Array, value: float, dtype: np.dtype[Any]) -> Array:
    return np.asarray(np.ma.filled(block.astype(dtype), value))


def masked_again(array: Any, dtype: np.dtype[Any]) -> Any:
    """Floats with NaN, NumPy or dask, as masked integers."""
    if isinstance(array, np.ndarray):
        return _masked(array, dtype)
    return array.map_blocks(_masked, dtype, meta=np.ma.empty((0,) * array.ndim, dtype))


def _masked(block: Array, dtype: np.dtype[Any]) -> Array:
    values = np.clip(np.rint(np.nan_to_num(block)), np.iinfo(dtype).min, np.iinfo(dtype).max)
    return np.ma.MaskedArray(values.astype(dtype), np.isnan(block))


def is_pillow(image: object) -> "TypeGuard[Image]":
    module = sys.modules.get("PIL.Image")
    return module is not None and isinstance(image, module.Image)


def pillow_values(image: "Image") -> Array:
    """The stored numbers: of a palette image, its indices."""
    # Pillow's own bools are bytes of 255, which kernels would take for that number.
    return np.asarray(image.convert("L")) > 0 if image.mode == "1" else np.asarray(image)


def pillow_in(space: str, image: "Image") -> Array:
    """The channels of an image that the caller says are in a space other than RGB."""
    if image.mode != "RGB" and (image.mode, space) not in (("HSV", "hsv"), ("CMYK", "cmyk")):
        raise ColorProcError(
            f"source is {space!r}, but this Pillow image is read by its mode, {image.mode}. "
            "Leave source out."
        )
    return np.asarray(image)


def pillow_pixels(image: "Image") -> Array:
    """What the image shows, as gray, RGB or RGBA."""
    key = image.info.get("transparency")
    if image.mode in ("L", "F") or image.mode.startswith("I") or (image.mode, key) == ("1", None):
        gray = pillow_values(image)
        if key is None:
            return gray
        opaque = 255 if image.mode == "L" else 65535
        return np.dstack([gray, gray, gray, np.where(gray == key, 0, opaque).astype(gray.dtype)])
    if image.mode == "YCbCr":  # Pillow's own conversion rounds down, which darkens a mean
        rgb = (np.asarray(image) - np.array([0, 128, 128], np.float32)) @ _FROM_JFIF.T
        return np.asarray(np.clip(np.rint(rgb), 0, 255), np.uint8)
    profile = image.info.get("icc_profile")
    if image.mode == "CMYK" and profile and profile[16:20] == b"CMYK":
        from PIL import ImageCms

        srgb = ImageCms.createProfile("sRGB")
        inks = ImageCms.ImageCmsProfile(io.BytesIO(profile))
        return np.asarray(ImageCms.profileToProfile(image, inks, srgb, outputMode="RGB"))
    image = image.convert("LA") if image.mode == "La" else image
    mode = "RGBA" if image.has_transparency_data else "RGB"
    return np.asarray(image if image.mode == mode else image.convert(mode))


def gray_if_colorless(pixels: Array) -> Array:
    """RGB(A) whose channels agree as gray, masked where it is transparent."""
    if pixels.ndim == 2 or (pixels[..., 1:3] != pixels[..., :1]).any():
        return pixels
    return np.ma.MaskedArray(pixels[..., 0], (pixels[..., 3:] == 0).any(axis=-1))
