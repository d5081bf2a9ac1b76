"""When a file's dots per inch are the size of a pixel on the specimen."""

from collections.abc import Sequence

from napari_colorproc.io.picture import Sizes

INCH = 25_400
# Cameras and editors write 72 to 350 dpi whatever they show. Only a microscope is this fine.
_COARSEST_TRUSTED_MICROMETERS = 20
_LEAST_DPI_OF_A_SCAN = 399


def sizes_from_resolution(resolution: Sequence[float], unit: float) -> tuple[Sizes, list[str]]:
    """The sizes and any note, from the pixels across and down in a unit of so many micrometers."""
    if not all(count > 0 for count in resolution):
        return {}, []
    across, down = (unit / float(count) for count in resolution)
    if across <= _COARSEST_TRUSTED_MICROMETERS:
        return {"x": (across, "µm"), "y": (down, "µm")}, []
    if INCH / across < _LEAST_DPI_OF_A_SCAN:
        return {}, []
    return {}, [
        f"The file states {INCH / across:.0f} dpi, which was not taken as the pixel size. If it "
        f"is a scan, a pixel is {across:.4g} µm."
    ]
