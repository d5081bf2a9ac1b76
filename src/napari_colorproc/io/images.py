"""Opening an image file of any supported kind."""

from functools import partial
from pathlib import Path

from napari_colorproc.io import channels, color_models, instruments
from napari_colorproc.io.files import PathLike, is_zarr, reading
from napari_colorproc.io.ome_zarr import read_ome_zarr
from napari_colorproc.io.photos import read_photo
from napari_colorproc.io.picture import Contents, Picture
from napari_colorproc.io.scenes import Scene, find_scene

IMAGE_ENDINGS = (
    *(".png", ".jpg", ".jpeg", ".jfif", ".bmp", ".gif", ".webp", ".jp2"),
    *(".tif", ".tiff", ".btf", ".tf8", ".tf2", ".lsm", ".stk"),
    *(".svs", ".ndpi", ".scn", ".qptiff", ".zarr"),
    *instruments.ENDINGS,
)
_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read_image(path: PathLike, *, convert_profile: bool = False, scene: Scene = None) -> Picture:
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
    scene
        Which of the file's images to read, by its index from 0 or by its name. By default it is
        the first of the largest, and a note says that there are others.
    """
    with reading(path) as file:
        contents = _read(file, scene)
        if not contents.scenes:
            find_scene((file.name,), scene)
        elif scene is None and len(contents.scenes) > 1:
            contents.notes.append(
                f"The file holds {len(contents.scenes)} images (scenes), of which "
                f'"{contents.scenes[contents.scene]}" was read; scene= chooses another.'
            )
        channels.order_by_names(contents)
        channels.check_depth(contents)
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


def is_readable(path: Path) -> bool:
    """Whether a path looks like an image, by a glance at its name or its first bytes."""
    if path.is_dir():
        return is_zarr(path) or (path / ".zattrs").exists()
    return path.is_file() and (path.suffix.lower() in IMAGE_ENDINGS or _is_tiff(path))


def _is_tiff(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in _TIFF_STARTS


def _read(path: Path, scene: Scene) -> Contents:
    if path.is_dir():
        return read_ome_zarr(path, scene)
    if (contents := instruments.read_instrument_file(path, scene)) is not None:
        return contents
    if not _is_tiff(path):
        return read_photo(path)
    from napari_colorproc.io.tiff import read_tiff  # tifffile is slow to import

    try:
        return read_tiff(path, scene)
    except NotImplementedError:  # such as subsampled YCbCr, which Pillow's libtiff does read
        return read_photo(path)
