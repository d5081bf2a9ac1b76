"""Instruments' own formats, through the libraries of the extra `formats`."""

from importlib import import_module
from pathlib import Path

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.io.instruments.kinds import Kind, kind_of
from napari_colorproc.io.picture import Contents
from napari_colorproc.io.scenes import Scene

# Not .dcm: each of a slide's many DICOM files opens the whole slide, so a batch would repeat it.
ENDINGS: tuple[str, ...] = (
    *(".czi", ".nd2", ".lif", ".heic", ".heif", ".hif"),
    *(".mrxs", ".bif", ".vms", ".vmu", ".svslide"),
)


def read_instrument_file(path: Path, scene: Scene) -> Contents | None:
    """None if the file is of another kind, or is a slide that is left to the TIFF reader."""
    kind = kind_of(path)
    if kind is None or not _has_library(kind):
        return None
    return import_module(f"{__name__}.{kind.reader}").read(path.absolute(), scene)


def _has_library(kind: Kind) -> bool:
    try:
        import_module(kind.library)
    except (ImportError, OSError) as error:  # the latter if its compiled part does not load
        if kind.is_tiff:
            return False
        raise ColorProcError(
            f"it is {kind.words}, which needs the extra formats. Install it with: "
            'pip install "napari-colorproc[formats]"'
        ) from error
    return True
