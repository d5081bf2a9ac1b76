"""Opening an image file of any supported kind."""

from functools import partial
from pathlib import Path

from napari_colorproc.io import color_models
from napari_colorproc.io.files import PathLike, reading
from napari_colorproc.io.ome_zarr import read_ome_zarr
from napari_colorproc.io.photos import read_photo
from napari_colorproc.io.picture import Contents, Picture
from napari_colorproc.io.tiff import is_large_tiff, read_tiff

IMAGE_ENDINGS = (
    *(".png", ".jpg", ".jpeg", ".jfif", ".bmp", ".gif", ".webp", ".jp2"),
    *(".tif", ".tiff", ".btf", ".svs", ".ndpi", ".scn", ".qptiff", ".zarr"),
)
_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read_image(path: PathLike, *, convert_profile: bool = False) -> Picture:
    """Open an image file with its true colors, depth, orientation and pixel size.

    Reads PNG, JPEG, BMP, GIF, WebP, JPEG 2000, TIFF (ImageJ, OME, GeoTIFF, SVS and other
    pyramids) and OME-Zarr. Palettes, CMYK, Lab and YCbCr become RGB. Large files open lazily.

    Parameters
    ----------
    path
        The file, or an OME-Zarr folder. Its contents decide the format, not its ending.
    convert_profile
        Convert an RGB file that has another color profile to sRGB. By default its stored values
        are kept, and the picture's `notes` name the profile.
    """
    with reading(path) as file:
        contents = _read(file)
        name = color_models.foreign_profile_name(contents.profile) if contents.is_rgb else None
        if name and contents.profile and convert_profile:
            color_models.convert_levels(
                contents, partial(color_models.through_profile, contents.profile)
            )
        elif name:
            contents.notes.append(
                f'The file has the color profile "{name}". Its stored values were kept; '
                "convert_profile=True converts them to sRGB."
            )
    return Picture(
        file.absolute(), contents.is_rgb, contents.channel_names, tuple(contents.notes), contents
    )


def opens_lazily(path: Path) -> bool:
    """Whether `read_image` would leave the pixels on disk. This reads none."""
    with reading(path):
        return path.is_dir() or (_is_tiff(path) and is_large_tiff(path))


def _is_tiff(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in _TIFF_STARTS


def _read(path: Path) -> Contents:
    if path.is_dir():
        return read_ome_zarr(path)
    if not _is_tiff(path):
        return read_photo(path)
    try:
        return read_tiff(path)
    except NotImplementedError:  # such as subsampled YCbCr, which Pillow's libtiff does read
        return read_photo(path)
