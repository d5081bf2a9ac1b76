"""A reader for the file endings that napari's own does not take."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from napari.types import LayerDataTuple

_REGION_ENDINGS = (".roi", ".zip", ".geojson", ".gz")
_STUDY_ENDING = ".study.json"


def get_reader(
    path: str | Sequence[str],
) -> Callable[[str | Sequence[str]], list["LayerDataTuple"]] | None:
    """None for what is another reader's to open, such as a folder or a zip of pictures."""
    return _read if all(map(_is_ours, _listed(path))) else None


def _listed(paths: str | Sequence[str]) -> list[Path]:
    return [Path(path) for path in ([paths] if isinstance(paths, str | Path) else paths)]


def _is_ours(path: Path) -> bool:
    from napari_colorproc.io.images import is_readable
    from napari_colorproc.io.rois import holds_regions

    if path.name.lower().endswith(_STUDY_ENDING):
        return True
    return holds_regions(path) if path.suffix.lower() in _REGION_ENDINGS else is_readable(path)


def _read(paths: str | Sequence[str]) -> list["LayerDataTuple"]:
    import napari
    from napari.types import LayerDataTuple
    from napari.utils.notifications import show_info

    from napari_colorproc.io.images import read_image
    from napari_colorproc.plugin.layers.files import layers_of, on_opening, region_layers
    from napari_colorproc.plugin.layers.source import source_in_use

    layers: list[LayerDataTuple] = []
    for path in _listed(paths):
        if path.name.lower().endswith(_STUDY_ENDING):
            _open_study(path)
        elif path.suffix.lower() in _REGION_ENDINGS:
            layers += region_layers(path, source_in_use(napari.current_viewer()))
        else:
            layers += layers_of(picture := read_image(path))
            if words := on_opening(picture):
                show_info(words)
    return layers or [LayerDataTuple((None,))]  # napari's sign for "no layers, but no failure"


def _open_study(path: Path) -> None:
    import napari

    from napari_colorproc.core.errors import ColorProcError
    from napari_colorproc.plugin.docks.frame.registry import open_dock
    from napari_colorproc.study.study import Study

    study = Study.load(path)
    if (viewer := napari.current_viewer()) is None:
        raise ColorProcError("A study opens in napari's window. In a script, use Study.load.")
    open_dock(viewer, "Study").open_study(study, path.resolve())
