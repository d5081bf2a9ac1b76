"""Reading regions that were drawn in ImageJ or QuPath."""

import gzip
import io
import zipfile
from collections.abc import Sequence
from pathlib import Path

from napari_colorproc.core.errors import ColorProcError, describe
from napari_colorproc.core.image.imagej_slices import slices_per_plane, warn_if_slices_are_guessed
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.io.files import MOST_TEXT_BYTES, PathLike, decode, read_bytes, reading
from napari_colorproc.io.geojson import parse_geojson
from napari_colorproc.io.imagej_roi import parse_roi
from napari_colorproc.io.picture import Picture
from napari_colorproc.regions.region import Region

_ENDINGS = (".roi", ".geojson")
_TOO_LARGE = f"it unpacks to more than the limit of {MOST_TEXT_BYTES >> 20} MB."


def read_regions(path: PathLike, *, on: Picture | None = None) -> list[Region]:
    """Read ImageJ's ``.roi`` or ``RoiSet.zip``, or QuPath's GeoJSON with its classes and holes.

    The regions are in the pixels and planes of the image that they were drawn on. Use them as the
    samples of `fit_color_model`, the labels of `measure`, or the `within` of any operation.
    GeoJSON may be in a ``.gz`` or a ``.zip``.

    Parameters
    ----------
    on
        The image, from `read_image`. Without it, a stack's time is taken to come before its z.
    """
    if not isinstance(on, Picture | None):
        raise ColorProcError(f"on must be what read_image gives, but got {describe(on)}.")
    regions = _parsed(path)
    return regions if on is None else in_axis_order(regions, on.axes, on.as_raster())


def in_axis_order(regions: list[Region], axes: Sequence[str], raster: Raster) -> list[Region]:
    """Files name a plane by its time and then its z, but some stacks have z first."""
    if tuple(axes[-4:-2]) != ("z", "t"):
        return regions
    *others, depths, times, height, width = raster.shape
    time_first, turned = (*others, times, depths, height, width), []
    for region in regions:
        if (own := region.placed(time_first, slices_per_plane(raster))) is not region:
            warn_if_slices_are_guessed(raster)
        shapes = tuple(part.model_copy(update={"at": part.indices(2)[::-1]}) for part in own.shapes)
        turned.append(region.model_copy(update={"shapes": shapes}))
    return turned


def _parsed(path: PathLike) -> list[Region]:
    with reading(path) as file:
        files = _unzip(file) if zipfile.is_zipfile(file) else [(file.name, read_bytes(file))]
        regions, room = [], MOST_TEXT_BYTES
        for name, stored in files:
            data = _gunzip(stored, room) if stored.startswith(b"\x1f\x8b") else stored
            room -= len(data)
            if room < 0:
                raise ColorProcError(_TOO_LARGE)
            if data.startswith(b"Iout"):
                regions.append(parse_roi(data, Path(name).stem))
            elif name.lower().endswith((".roi", ".zip")):
                raise ColorProcError(f"{name} is damaged, or not an ImageJ ROI.")
            else:
                regions += parse_geojson(decode(data))
        if not files:
            raise ColorProcError("it holds no .roi or .geojson file.")
        return regions


def holds_regions(path: Path) -> bool:
    """Whether a file looks like regions, by a glance at it. Other zips and ``.gz`` do not."""
    if path.suffix.lower() != ".zip":
        return path.is_file() and path.name.lower().removesuffix(".gz").endswith(_ENDINGS)
    try:
        with zipfile.ZipFile(path) as archive:
            return bool(_ending_in(archive, _ENDINGS))
    except (OSError, zipfile.BadZipFile):
        return False


def _gunzip(data: bytes, most: int) -> bytes:
    """Stops one byte past `most`."""
    with gzip.open(io.BytesIO(data)) as file:
        return file.read(most + 1)


def _unzip(path: Path) -> list[tuple[str, bytes]]:
    with zipfile.ZipFile(path) as archive:
        entries = _ending_in(archive, _ENDINGS) or _ending_in(archive, (".json",))
        if sum(entry.file_size for entry in entries) > MOST_TEXT_BYTES:
            raise ColorProcError(_TOO_LARGE)
        return [(entry.filename, archive.read(entry)) for entry in entries]


def _ending_in(archive: zipfile.ZipFile, endings: tuple[str, ...]) -> list[zipfile.ZipInfo]:
    return [
        entry
        for entry in archive.infolist()
        if entry.filename.lower().removesuffix(".gz").endswith(endings)
        and not Path(entry.filename).name.startswith("._")
    ]
