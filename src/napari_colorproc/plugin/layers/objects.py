"""Objects in the viewer: their outlines and counts in a preview, and their colors in a layer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from napari.utils.colormaps import CyclicLabelColormap

from napari_colorproc.core.declaring.typed_colors import parse_color
from napari_colorproc.core.image.inputs import is_lazy
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.figure.colors import is_edge
from napari_colorproc.operations.objects.corrections import Correction
from napari_colorproc.operations.objects.field import ObjectField, Patch
from napari_colorproc.operations.objects.table import summarize
from napari_colorproc.plugin.layers.geometry import Keywords
from napari_colorproc.plugin.layers.roi import NotYet
from napari_colorproc.plugin.layers.view import View
from napari_colorproc.recipe.steps import Step, map_steps

_MOST_PIXELS, _MOST_PIXELS_OF_A_SLIDE = 1 << 25, 1 << 23
_MOST_COLORED = 60_000


def window_for_objects(view: View, field: ObjectField) -> Window:
    """The whole plane, or of a large image what is on screen. Objects need full resolution."""
    most = _MOST_PIXELS_OF_A_SLIDE if is_lazy(field.measured.levels[0]) else _MOST_PIXELS
    if math.prod(windows.shape_of(view.plane[:-2])) > 1:
        raise NotYet("Objects are found in each plane. Look at the planes from above, in 2-D.")
    for window in (view.plane, view.visible):
        if window is not None and math.prod(windows.shape_of(window)) <= most:
            return window
    raise NotYet("Zoom in to see the objects. Apply, Save and a study find all of them.")


@dataclass(frozen=True)
class SeenObjects:
    """Those in the window that a preview shows."""

    field: ObjectField
    window: Window
    patch: Patch

    @classmethod
    def of(cls, field: ObjectField, window: Window) -> "SeenObjects":
        return cls(field, window, field.in_window(window))

    def outlines(self, width: int) -> Array:
        """Each object's class along its edge, as the window's pixels with one channel."""
        labels = self.patch.labels.reshape(self.patch.labels.shape[-2:])
        edges = self.patch.classes.astype(np.uint8)[labels] * is_edge(labels, width)
        inner = windows.relative(self.window[-2:], self.patch.window[-2:])
        return edges[inner].reshape(*windows.shape_of(self.window), 1)

    @property
    def scope(self) -> str:
        shape, seen = self.field.measured.shape, windows.shape_of(self.window)
        where = "in this plane" if seen[-2:] == shape[-2:] else "on screen"
        return "" if seen == shape else f"Objects are counted {where}."

    @property
    def words(self) -> str:
        counts = np.bincount(self.patch.classes[1:][self.patch.is_owned[1:]])
        rows = summarize(
            self.field.classes, counts, by_thresholds=bool(self.field.criteria.thresholds)
        )
        total = rows[0]["total_count"] if rows else 0
        words = f"{total:,} object{'s' * (total != 1)}"
        if len(rows) > 1:
            words += ": " + ", ".join(f"{row['count']:,} {row['class']}" for row in rows)
        if rows and rows[0]["percent_positive"] is not None:
            words += f". {rows[0]['percent_positive']:.1f}% positive"
        if rows and rows[0]["h_score"] is not None:
            words += f", H-score {rows[0]['h_score']:.0f}"
        return f"{words}."

    def correction_at(self, pixel: Sequence[int], *, reclassifies: bool) -> Correction | None:
        """What a click means: to add an object, to remove one, or to give it the next class."""
        point = tuple(slice(at, at + 1) for at in pixel)
        if windows.intersect(point, self.window) is None:
            return None
        labels = self.patch.labels.reshape(self.patch.labels.shape[-2:])
        number = labels[windows.relative(point[-2:], self.patch.window[-2:])].item()
        if not reclassifies:
            return Correction(action="remove" if number else "add", at=tuple(pixel))
        classes = [entry.label for entry in self.field.classes if not entry.background]
        if not number or len(classes) < 2:
            return None
        following = classes[(classes.index(self.patch.classes[number]) + 1) % len(classes)]
        return Correction(action="classify", at=tuple(pixel), label=following)


def counts_the_last(step: Step) -> bool:
    """Whether it finds the objects in what the step before selected. One dock makes both."""
    return step.operation == "find_objects" and step.parameters["model"] is None


def with_only_corrections(
    steps: Sequence[Step], corrections: Sequence[Correction]
) -> tuple[Step, ...]:
    """Corrections belong to one image, so steps that are meant for others are given none."""
    stored = [own.model_dump(mode="json") for own in corrections]
    return map_steps(
        steps,
        lambda own: (
            own.with_parameters(corrections=stored) if "corrections" in own.parameters else own
        ),
    )


def objects_look(classes: Sequence[LabelClass], of_objects: Array) -> Keywords:
    """Each object in its class's color, and with its class in the status bar."""
    if not 1 < len(of_objects) <= _MOST_COLORED:
        return {}
    colors, names = np.zeros((256, 4)), np.full(256, "", object)
    for entry in classes:
        colors[entry.label], names[entry.label] = (*parse_color(entry.color), 1), entry.name
    features = {"index": np.arange(len(of_objects)), "class": names[of_objects]}
    return {"colormap": CyclicLabelColormap(colors=colors[of_objects]), "features": features}
