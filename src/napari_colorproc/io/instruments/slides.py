"""The slides that OpenSlide knows best. Pixel (0, 0) is the corner of its bounds, as in QuPath."""

from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openslide
import tifffile

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.array_views import ChunkedArray
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.io.files import reading
from napari_colorproc.io.instruments.arrays import Handle, lengths
from napari_colorproc.io.instruments.kinds import kind_of
from napari_colorproc.io.picture import Calibration, Contents, check_size
from napari_colorproc.io.scenes import Scene

_CHUNK_SIDE = 512
_TIFF_VENDORS = ("philips", "leica", "ventana", "trestle")
_FOCAL_PLANES = ("hamamatsu.NoLayers", "dicom.TotalPixelMatrixFocalPlanes", "ventana.Z-layers")


def read(path: Path, scene: Scene) -> Contents | None:
    """OpenSlide gives one image a file, so the caller checks `scene`."""
    is_tiff = (kind := kind_of(path)) is not None and kind.is_tiff
    if is_tiff and not _suits_openslide(path):
        return None
    handle = Handle(openslide.OpenSlide, path)
    try:
        slide = handle.get()
    except openslide.OpenSlideError as error:
        if is_tiff:
            return None
        raise ColorProcError(
            f"OpenSlide cannot open it ({error}). If the scanner wrote a folder or other files "
            "with it, they must lie beside it, under their own names."
        ) from error
    about = dict(slide.properties)

    left, top = (int(about.get(f"openslide.bounds-{name}", 0)) for name in "xy")
    width = int(about.get("openslide.bounds-width", slide.dimensions[0]))
    height = int(about.get("openslide.bounds-height", slide.dimensions[1]))
    check_size((height, width, 4), (height, width))
    channels = 4 if _may_have_gaps(path, about) else 3
    levels = []
    for level, step in enumerate(slide.level_downsamples):
        columns, rows = slide.level_dimensions[level]
        if (width, height) != slide.dimensions:
            rows, columns = int(height / step), int(width / step)
        if rows and columns:
            levels.append(SlideArray(path, handle, level, (left, top), (rows, columns, channels)))
    sizes = lengths({axis: float(about.get(f"openslide.mpp-{axis}", 0)) for axis in "xy"})
    contents = Contents(levels, True, Calibration.of("yx", sizes))
    if slide.color_profile is not None:
        contents.profile = slide.color_profile.tobytes()
    if (planes := max(int(about.get(key) or 1) for key in _FOCAL_PLANES)) > 1:
        contents.notes.append(f"The slide has {planes} focal planes, of which one was read.")
    if "FLUORESCEN" in about.get("mirax.GENERAL.SLIDE_TYPE", ""):
        contents.notes.append(
            "Of a fluorescence MRXS slide, only the first three channels are read, as colors. "
            "Export it as OME-TIFF to measure its channels."
        )
    return contents


class SlideArray(ChunkedArray):
    """One level, from a corner that is given as x and y of the finest."""

    def __init__(
        self,
        path: Path,
        slide: Handle[openslide.OpenSlide],
        level: int,
        corner: tuple[int, int],
        shape: tuple[int, int, int],
    ) -> None:
        super().__init__(shape, np.uint8, (_CHUNK_SIDE, _CHUNK_SIDE))
        self._path, self._slide, self._level, self._corner = path, slide, level, corner

    def load(self, chunk: Window) -> Array:
        rows, columns = windows.shape_of(chunk)
        with reading(self._path):
            slide = self._slide.get()
            step = slide.level_downsamples[self._level]
            left = self._corner[0] + round(chunk[1].start * step)
            top = self._corner[1] + round(chunk[0].start * step)
            pixels = np.array(slide.read_region((left, top), self._level, (columns, rows)))
        pixels[pixels[..., 3] == 0, :3] = 255  # as glass, for whatever ignores alpha
        return pixels[..., : self.shape[-1]]


def _suits_openslide(path: Path) -> bool:
    """Of a Leica slide, OpenSlide joins the regions, and drops fluorescence and focal planes."""
    if (vendor := openslide.OpenSlide.detect_format(str(path))) != "leica":
        return vendor in _TIFF_VENDORS
    with tifffile.TiffFile(path) as tiff:
        collection = ElementTree.fromstring(tiff.pages.first.description).find("{*}collection")
    if collection is None:
        return False
    regions = [
        image
        for image in collection.findall("{*}image")
        for view in image.findall("{*}view")
        if any(view.get(size) != collection.get(size) for size in ("sizeX", "sizeY"))
    ]
    # OpenSlide 4.0 crashes the process on a region that names no objective.
    if len(regions) != 1 or not regions[0].findtext(".//{*}objectiveSettings/{*}objective"):
        return False
    return all(
        plane.get("z", "0") == plane.get("c", "0") == "0"
        for plane in regions[0].findall(".//{*}dimension")
    )


def _may_have_gaps(path: Path, about: Mapping[str, str]) -> bool:
    """Where only reading the whole slide would tell, it may."""
    vendor = about["openslide.vendor"]
    if vendor in ("philips", "leica", "trestle"):
        with tifffile.TiffFile(path, is_philips=False) as tiff:
            return not all(all(page.databytecounts) for page in tiff.pages)
    return vendor != "hamamatsu" and about.get("dicom.DimensionOrganizationType") != "TILED_FULL"
