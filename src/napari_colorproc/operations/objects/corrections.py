"""What a person changed by hand, after objects were found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from napari_colorproc.core.declaring.fitted_values import Value
from napari_colorproc.core.tiling.threads import warn
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.operations.objects.runs import Shapes


class Correction(Value):
    """Adds an object at a point, or removes or classifies the one that is there."""

    action: Literal["add", "remove", "classify"]
    at: Annotated[tuple[float, ...], Field(min_length=2)]
    """The plane's indices, then the row and the column, in pixels of the finest level."""
    label: Annotated[int, Field(ge=1, le=255)] | None = None
    """The class to give. Without one, an added object gets it from thresholds, or the first."""

    @model_validator(mode="after")
    def _check_label(self) -> Self:
        if self.action == "classify" and self.label is None:
            raise ValueError('the action "classify" needs the label of a class.')
        return self

    @property
    def pixel(self) -> tuple[int, ...]:
        return tuple(int((place + 0.5) // 1) for place in self.at)


def warn_of_skipped(skipped: Sequence[Correction]) -> None:
    if skipped:
        first = skipped[0]
        cause = "is on an object or a blank pixel" if first.action == "add" else "is on no object"
        warn(
            f'{len(skipped)} correction(s) were skipped: "{first.action}" at {first.pixel} {cause}'
            f"{', and so on' if skipped[1:] else ''}. They may have been made with other "
            "settings. Check the objects there."
        )


@dataclass(frozen=True)
class Amendments:
    """What a plane's corrections come to. Objects are known by their first pixel."""

    added: Shapes = field(default_factory=Shapes.none)
    removed: tuple[int, ...] = ()
    classes: Mapping[int, int] = field(default_factory=dict)
    count: int = 0
    """How many corrections took effect."""

    def applied(self, found: Shapes, window: Window) -> Shapes:
        """The objects that touch a window, from those that were found there."""
        if not self.removed and len(self.added.firsts) == 1:
            return found
        added = self.added.where(self.added.meeting(window))
        both = found.where(~np.isin(found.firsts, self.removed)).plus(added)
        return both.where(np.ones(len(both.firsts), bool))

    def classified(self, shapes: Shapes) -> Shapes:
        classes = shapes.classes.copy()
        for number in np.flatnonzero(np.isin(shapes.firsts, list(self.classes))):
            classes[number] = self.classes[int(shapes.firsts[number])]
        return shapes.with_classes(classes)

    def touched(self, shapes: Shapes) -> Array:
        return np.isin(shapes.firsts, [*self.added.firsts[1:], *self.classes])

    def with_object(self, new: Shapes, label: int | None) -> "Amendments":
        grown = replace(self, added=self.added.plus(new))
        return grown if label is None else grown.with_class(int(new.firsts[1]), label)

    def with_class(self, first: int, label: int) -> "Amendments":
        return replace(self, classes={**self.classes, first: label})

    def without(self, first: int) -> "Amendments":
        classes = {other: label for other, label in self.classes.items() if other != first}
        added = self.added.where(self.added.firsts != first)
        return Amendments(added, (*self.removed, first), classes)
