"""From layers of examples to classes, and to a color model."""

import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Labels
from napari.utils.color import ColorValue

from napari_colorproc.core.areas import Area
from napari_colorproc.core.colors import to_hex
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.inputs import as_array
from napari_colorproc.core.legend import LabelClass
from napari_colorproc.core.raster import Raster
from napari_colorproc.core.threads import Watcher, current_watcher, warn
from napari_colorproc.operations.features import open_in_space
from napari_colorproc.operations.segmentation.fit import (
    model_from_samples,
    pool_samples,
    space_for,
)
from napari_colorproc.operations.segmentation.model import MOST_CLASSES, ColorModel
from napari_colorproc.operations.segmentation.samples import Example, labels_in
from napari_colorproc.plugin.layers.history import History
from napari_colorproc.plugin.layers.source import Source, levels_of


class Marked(NamedTuple):
    identity: LabelClass
    area: Area
    layer_id: Hashable
    value: int | None
    """The value in a Labels layer."""


Examples = tuple[Any, Callable[[int | None], Area], str, Mapping[int, tuple[str, str]]]
"""A layer, its areas, its class's color, and any names and colors chosen for its values."""


def drawn_color(layer: Any) -> str | None:
    """The color that a layer's shapes have, unless it is napari's own white or gray."""
    for name in ("edge_color", "face_color") if hasattr(layer, "face_color") else ():
        colors: Any = getattr(layer, name, ())
        color = colors[0] if len(colors) else ColorValue(getattr(layer, f"current_{name}", "white"))
        if np.ptp(color[:3]) > 0.05:
            return to_hex(color)
    return None


def marked_by(source: Source, examples: Sequence[Examples]) -> Callable[[], list[Marked]]:
    """Take what is needed from the layers. The result finds the classes, on any thread."""
    taken: list[Any] = [
        (
            layer.unique_id,
            layer.name,
            _Paint.of(layer) if isinstance(layer, Labels) else None,
            *rest,
        )
        for layer, *rest in examples
    ]

    def find() -> list[Marked]:
        found: list[Any] = []
        for layer_id, name, paint, areas, color, chosen in taken:
            if paint is None:
                found.append((name, color, areas(None), layer_id, None))
                continue
            values = source.raster.remember(
                ("values", areas), partial(labels_in, as_array(paint.data)[..., None])
            )
            if len(values) > MOST_CLASSES:
                raise ColorProcError(
                    f"{name} has {len(values)} labels, but the most classes is {MOST_CLASSES}."
                )
            found += [(*chosen.get(v, paint.describe(v)), areas(v), layer_id, v) for v in values]
        # A painted class keeps its value as its label, where it can.
        wishes = [value if value and 0 < value <= 255 else None for *_, value in found]
        wishes = [wish if wish not in wishes[:i] else None for i, wish in enumerate(wishes)]
        free = (label for label in itertools.count(1) if label not in wishes)
        return [
            Marked(LabelClass(label=wish or next(free), name=name, color=color), *rest)
            for wish, (name, color, *rest) in zip(wishes, found, strict=True)
        ]

    return find


class _Paint(NamedTuple):
    data: Any
    colormap: Any
    names: dict[int, str]

    @classmethod
    def of(cls, layer: Any) -> "_Paint":
        history = History.of(layer)
        names = {entry.label: entry.name for entry in history.classes} if history else {}
        return cls(levels_of(layer)[0], layer.colormap, names)

    def describe(self, value: int) -> tuple[str, str]:
        return self.names.get(value, f"Class {value}"), to_hex(
            np.reshape(self.colormap.map(value), -1)
        )


def fit_marked(
    raster: Raster, marked: Sequence[Marked], method: str, space: str
) -> ColorModel | None:
    """A model of the classes that cover a pixel, if any does. The raster's own area is no limit."""
    raster, features = open_in_space(raster.within(None), space_for(method, space), None, -1)

    def fit() -> list[tuple[ColorModel, list[str]]]:
        examples = [Example(raster, {m.identity.label: m.area for m in marked})]
        pooled = [s for s in pool_samples(examples, [m.identity for m in marked]) if s.count]
        if not pooled:
            return []
        model = model_from_samples(examples, pooled, method, features.space)
        return [(model, list((current_watcher() or Watcher()).warnings))]

    key: Any = ("model", method, features.space, tuple((m.identity, m.area) for m in marked))
    for model, warnings in raster.remember(key, fit):
        for message in warnings:  # they hold for as long as the model does
            warn(message)
        return model
    return None
