"""From the ways that files store color to RGB: CMYK, Lab, YCbCr, alpha, profiles, orientation."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.white_level import default_white_level
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.tiling.array_views import mapped
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.io.picture import Contents, Sizes
from napari_colorproc.spaces.route import route


def convert_levels(contents: Contents, function: Callable[[Array], Array]) -> None:
    contents.levels = [mapped(level, function) for level in contents.levels]


def _white(pixels: Array) -> float:
    return default_white_level(pixels.dtype) or 1.0


def _with_alpha(rgb: Array, pixels: Array, channels: int) -> Array:
    alpha = pixels[..., channels : channels + 1]
    return np.concatenate([rgb.astype(pixels.dtype), alpha], axis=-1) if alpha.size else rgb


def from_gray_and_alpha(pixels: Array) -> Array:
    return pixels[..., [0, 0, 0, 1]]


def from_premultiplied(pixels: Array) -> Array:
    alpha, white = pixels[..., 3:], _white(pixels)
    rgb = pixels[..., :3] * (white / np.where(alpha > 0, alpha, white))
    return _with_alpha(planes.to_dtype(rgb, pixels.dtype, white), pixels, 3)


def from_cmyk(profile: bytes | None, pixels: Array) -> Array:
    if profile and profile[16:20] == b"CMYK":
        return _with_alpha(_to_srgb(pixels[..., :4], profile, "cmyk"), pixels, 4)
    white = _white(pixels)
    light = white - pixels[..., :4].astype(np.float32)
    rgb = planes.to_dtype(light[..., :3] * light[..., 3:] / white, pixels.dtype, white)
    return _with_alpha(rgb, pixels, 4)


def from_lab(is_signed: bool, pixels: Array) -> Array:
    """TIFF's Lab, whose white is D50. Its a* and b* are signed, or else offset by a half."""
    lab, white = pixels[..., :3].astype(np.float32), _white(pixels)
    if pixels.dtype.kind != "f":
        opponents = (
            pixels[..., 1:3].astype(f"i{pixels.itemsize}")
            if is_signed
            else lab[..., 1:] - (white + 1) / 2
        )
        lab[..., 0] *= 100 / white
        lab[..., 1:] = opponents * (256 / (white + 1))
    rgb = np.clip(route("lab", "rgb", "D50").colors(lab), 0, 1)
    return _with_alpha(planes.to_dtype(rgb * white, pixels.dtype, white), pixels, 3)


def from_ycbcr(luma: Array, reference: Array, pixels: Array) -> Array:
    """TIFF's YCbCr. `reference` holds each channel's codes for black and for white."""
    white = _white(pixels)
    spans = np.array([white, white // 2, white // 2]) / (reference[:, 1] - reference[:, 0])
    y, cb, cr = np.moveaxis((pixels[..., :3] - reference[:, 0]) * spans, -1, 0)
    red, blue = y + cr * (2 - 2 * luma[0]), y + cb * (2 - 2 * luma[2])
    green = (y - luma[0] * red - luma[2] * blue) / luma[1]
    return planes.to_dtype(np.stack([red, green, blue], axis=-1), pixels.dtype, white)


def through_profile(profile: bytes, pixels: Array) -> Array:
    return _with_alpha(_to_srgb(pixels[..., :3], profile, "rgb"), pixels, 3)


def _to_srgb(pixels: Array, profile: bytes, model: str) -> Array:
    import imagecodecs

    flat = np.ascontiguousarray(pixels).reshape(-1, pixels.shape[-2], pixels.shape[-1])
    if model == "cmyk" and flat.dtype.kind == "f":
        flat = flat * 100  # Little CMS takes ink in percent
    try:
        rgb = imagecodecs.cms_transform(
            flat,
            profile,
            imagecodecs.cms_profile("srgb"),
            colorspace=model,
            outcolorspace="rgb",
            outdtype=flat.dtype,
        )
    except (imagecodecs.CmsError, ValueError) as error:
        raise ColorProcError(f"its color profile cannot be applied ({error}).") from error
    return rgb.reshape(*pixels.shape[:-1], 3)


def foreign_profile_name(profile: bytes | None) -> str | None:
    """The name of an RGB profile under which stored values mean other colors than in sRGB."""
    from PIL import ImageCms

    if not profile or profile[16:20] != b"RGB ":
        return None
    probes = np.array(
        [[(200, 60, 60), (60, 200, 60), (60, 60, 200), (60, 60, 60), (128, 128, 128)]], np.uint8
    )
    try:
        if np.abs(_to_srgb(probes, profile, "rgb").astype(int) - probes).max() <= 1:
            return None
        return (
            ImageCms.getProfileDescription(ImageCms.ImageCmsProfile(io.BytesIO(profile))).strip()
            or "unnamed"
        )
    except (ColorProcError, OSError, ImageCms.PyCMSError):  # a broken profile says nothing
        return None


def upright_sizes(sizes: Sizes, orientation: int | None) -> Sizes:
    turned = {"x": "y", "y": "x"} if orientation in (5, 6, 7, 8) else {}
    return {turned.get(axis, axis): size for axis, size in sizes.items()}


def upright(pixels: Array, orientation: Any) -> Array:
    """Apply an EXIF orientation to (..., y, x, channels). An invalid one changes nothing."""
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(-3, -2)
    flips = {2: (-2,), 3: (-3, -2), 4: (-3,), 6: (-2,), 7: (-3, -2), 8: (-3,)}.get(orientation, ())
    return np.ascontiguousarray(np.flip(pixels, flips))
