"""A reader for the file endings that napari's own does not take."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from napari.types import LayerDataTuple

_REGION_ENDINGS = (".roi", ".zip", ".geojson")


def get_reader(
    path: str | Sequence[str],
) -> Callable[[str | Sequence[str]], list["LayerDataTuple"]]:
    return _read


def _read(paths: str | Sequence[str]) -> list["LayerDataTuple"]:
    import napari

    from napari_colorproc.plugin.layers.files import picture_layers, region_layers
    from napari_colorproc.plugin.layers.source import source_in_use

    layers: list[LayerDataTuple] = []
    for path in [paths] if isinstance(paths, str) else paths:
        if Path(path).suffix.lower() in _REGION_ENDINGS:
            layers += region_layers(path, source_in_use(napari.current_viewer()))
        else:
            layers += picture_layers(path)
    return layers
