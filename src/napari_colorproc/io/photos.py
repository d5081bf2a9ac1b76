"""Reading PNG, JPEG, BMP, GIF, WebP and JPEG 2000, which are decoded whole."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.io import color_models
from napari_colorproc.io.channels import is_display_lut
from napari_colorproc.io.masks import classes_in_png
from napari_colorproc.io.picture import Calibration, Contents
from napari_colorproc.io.resolution import INCH, sizes_from_resolution

MOST_PIXELS = 1 << 30
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "WEBP", "JPEG2000", "TIFF")
_ANIMATED = ("GIF", "WEBP", "PNG")
_ORIENTATION = 274


def read_photo(path: Path) -> Contents:
    with _open(path) as image:
        frames = getattr(image, "n_frames", 1) if image.format in _ANIMATED else 1
        if image.width * image.height * frames > MOST_PIXELS:
            raise ColorProcError(
                f"it claims {image.width:,} × {image.height:,} pixels in {frames} frame(s), past "
                f"the limit of {MOST_PIXELS:,} for {image.format}. Save it as a tiled TIFF."
            )
        profile = image.info.get("icc_profile")
        table = _display_lut(image) if frames == 1 else None
        pixels = (
            _deep_pixels(path, image, frames) if table is None else np.atleast_3d(np.array(image))
        )
        if pixels is None:
            pixels = _frames(image, frames)
        if image.mode == "CMYK":
            pixels = color_models.from_cmyk(profile, pixels)
        elif pixels.shape[-1] == 2:
            pixels = color_models.from_gray_and_alpha(pixels)
        orientation = image.getexif().get(_ORIENTATION)
        pixels = color_models.upright(pixels, orientation)
        sizes, notes = sizes_from_resolution(_dots_per_inch(image), INCH)
        if frames > 1 and (milliseconds := image.info.get("duration")):
            sizes["t"] = (milliseconds / 1000, "s")
        if image.format == "TIFF" and image.n_frames > 1:
            notes.append(f"Only the first of the file's {image.n_frames} pages could be read.")
        axes = ("t", "y", "x")[-(pixels.ndim - 1) :]
        return Contents(
            [pixels],
            pixels.shape[-1] > 1,
            Calibration.of(axes, color_models.upright_sizes(sizes, orientation)),
            _jpeg_2000_white(path) if image.format == "JPEG2000" else _png_white(path, pixels),
            profile=profile,
            notes=notes,
            colormaps=() if table is None else (table / 255,),
            classes=classes_in_png(image) if pixels.shape[-1] == 1 else None,
        )


def _dots_per_inch(image: Any) -> tuple[float, ...]:
    return tuple(float(count) for count in image.info.get("dpi", (0, 0)))


def _display_lut(image: Any) -> Array | None:
    """The palette of a gray image that was saved with its LUT, as ImageJ does."""
    if image.mode != "P" or image.has_transparency_data:
        return None
    table = np.array(image.getpalette() or (), np.uint8).reshape(-1, 3)
    return table if len(table) == 256 and is_display_lut(table) else None


def _png_white(path: Path, pixels: Array) -> float | None:
    """The depth in an sBIT chunk. Writers that keep to the standard scale their values up."""
    if pixels.dtype != np.uint16:
        return None
    with path.open("rb") as file:
        head = file.read(1 << 16).partition(b"IDAT")[0]
    at = head.find(b"sBIT")
    white = 2.0 ** head[at + 4] - 1 if 0 < at < len(head) - 4 else 0
    return white if 255 < white < 65535 and pixels.max() <= white else None


def _jpeg_2000_white(path: Path) -> float:
    data = path.read_bytes()
    bits = (data[data.index(b"\xff\x4f\xff\x51") + 42] & 0x7F) + 1  # the first channel's Ssiz
    return 2.0**bits - 1


def _open(path: Path) -> Any:
    """Like `Image.open`, whose own size limit would refuse an ordinary large scan."""
    from PIL import Image

    Image.init()
    with path.open("rb") as file:
        start = file.read(16)
    for name in _FORMATS:
        factory, accepts = Image.OPEN.get(name, (None, None))
        if factory and accepts and accepts(start) is True:
            return factory(str(path), str(path))  # type: ignore[arg-type]
    raise ColorProcError("it is not a PNG, JPEG, BMP, GIF, WebP, TIFF or OME-Zarr image.")


def _deep_pixels(path: Path, image: Any, frames: int) -> Array | None:
    """The pixels of a file that Pillow might cut to 8 bits, or whose tRNS it might misread."""
    import imagecodecs

    if image.format == "JPEG2000":
        return np.atleast_3d(imagecodecs.jpeg2k_decode(path.read_bytes()))
    if image.format != "PNG":
        return None
    with path.open("rb") as file:
        bits, color_type = file.read(26)[24:]
    if frames > 1:
        if bits != 16:
            return None
        stack = imagecodecs.apng_decode(path.read_bytes())
        return stack[..., None] if stack.ndim == 3 else stack
    is_keyed_gray = color_type == 0 and "transparency" in image.info
    if bits == 16 or is_keyed_gray:
        return np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))
    return None


def _frames(image: Any, count: int) -> Array:
    is_gray = image.mode in ("1", "L", "I", "F") or image.mode.startswith("I;16")
    if count == 1:
        mode = "RGBA" if image.has_transparency_data else "L" if image.mode == "1" else "RGB"
        keeps = image.mode == "CMYK" or (is_gray and image.mode != "1" and mode != "RGBA")
        return np.atleast_3d(
            np.array(image if keeps or image.mode == mode else image.convert(mode))
        )
    frames = []
    for index in range(count):
        image.seek(index)
        frames.append(np.asarray(image.convert("RGBA")))
    pixels = np.stack(frames)
    return pixels if pixels[..., 3].min() < 255 else pixels[..., :3]
