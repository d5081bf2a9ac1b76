"""Annotations that tell magicgui which field to give each argument of a layer function."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Annotated, TypeAlias

import napari
from napari.layers import Layer

from napari_colorproc.core.declaring.operation import declaration_of
from napari_colorproc.core.declaring.parameters import Choice
from napari_colorproc.operations.pseudocolor.lut import lut_names
from napari_colorproc.operations.registry import all_operations
from napari_colorproc.operations.segmentation.fit import fit_color_model
from napari_colorproc.plugin.layers.marks import can_mark
from napari_colorproc.plugin.layers.source import is_source
from napari_colorproc.recipe.recipe import Recipe
from napari_colorproc.spaces import SPACES


def _one_of(names: Callable[[], Iterable[str]], *, nullable: bool = False) -> dict[str, object]:
    return {"widget_type": "ComboBox", "choices": lambda _: list(names()), "nullable": nullable}


def _layers(widget: str, accepts: Callable[[Layer], bool]) -> dict[str, object]:
    def choices(_: object) -> list[tuple[str, Layer]]:
        viewer = napari.current_viewer()
        return [(each.name, each) for each in (viewer.layers if viewer else ()) if accepts(each)]

    return {"widget_type": widget, "choices": choices}


def _model_choices(option: str) -> Iterable[str]:
    choice = declaration_of(fit_color_model).options[option].marker(Choice)
    return choice.titles() if choice else ()


Option: TypeAlias = Annotated[
    object, {"widget_type": "EmptyWidget", "gui_only": True, "visible": False}
]
"""For ``**options``, which has no field. Without "gui_only", magicgui would ask for its value."""

Channels: TypeAlias = Annotated[Sequence[Layer], _layers("Select", is_source)]
Examples: TypeAlias = Annotated[Layer | Sequence[Layer], _layers("Select", can_mark)]
Subjects: TypeAlias = Annotated[Layer | None, _layers("ComboBox", can_mark) | {"nullable": True}]
ColorOrExamples: TypeAlias = Annotated[
    object, {"widget_type": "LineEdit", "value": "red", "tooltip": "A color's name, or hex."}
]
Colors: TypeAlias = Annotated[object, _one_of(lut_names)]
ColorCount: TypeAlias = Annotated[int, {"min": 2, "max": 256}]
Method: TypeAlias = Annotated[str, _one_of(lambda: _model_choices("method"))]
ModelSpace: TypeAlias = Annotated[
    str | None, _one_of(lambda: _model_choices("space"), nullable=True)
]
OperationName: TypeAlias = Annotated[str, _one_of(lambda: sorted(all_operations()))]
RecipeOrFile: TypeAlias = Annotated[
    Recipe | str | Path, {"widget_type": "FileEdit", "filter": "*.json"}
]
Space: TypeAlias = Annotated[str, _one_of(lambda: SPACES)]
SpaceIfKnown: TypeAlias = Annotated[str | None, _one_of(lambda: SPACES, nullable=True)]
