"""Reading regions that were drawn in ImageJ or QuPath."""

import gzip
import io
import zipfile
from pathlib import Path

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.io.files import MOST_TEXT_BYTES, PathLike, decode, read_bytes, reading
from napari_colorproc.io.geojson import parse_geojson
from napari_colorproc.io.imagej_roi import parse_roi
from napari_colorproc.regions.region import Region

_ENDINGS = (".roi", ".geojson")
_TOO_LARGE = f"it unpacks to more than the limit of {MOST_TEXT_BYTES >> 20} MB."


def read_regions(path: PathLike) -> list[Region]:
    """Read ImageJ's ``.roi`` or ``RoiSet.zip``, or QuPath's GeoJSON with its classes and holes.

    The regions are in the pixels and planes of the image that they were drawn on. Use them as the
    samples of `fit_color_model`, the labels of `measure`, or the `within` of any operation.
    GeoJSON may be in a ``.gz`` or a ``.zip``.
    """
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
