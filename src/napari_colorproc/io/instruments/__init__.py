"""Instruments' own formats, through the libraries of the extra `formats`."""

from pathlib import Path

from napari_colorproc.io.picture import Contents
from napari_colorproc.io.scenes import Scene

ENDINGS: tuple[str, ...] = ()


def read_instrument_file(path: Path, scene: Scene) -> Contents | None:
    """None if the file is of another kind."""
    return None
