"""`Examples`: the classes, and what was marked for each on each image, as one frozen value."""

import itertools
from collections.abc import Iterable
from typing import Self

from napari_colorproc.core.declaring.fitted_values import Value
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.operations.objects.corrections import Correction
from napari_colorproc.operations.segmentation.model import MOST_CLASSES
from napari_colorproc.regions.region import Region

NOTHING = Region()


class Drawing(Value):
    """What was drawn for one class on one image, in that image's pixels."""

    image: str
    label: int
    region: Region


class Link(Value):
    """A layer of the user's own that marks a class on one image. It is read, and never changed."""

    image: str
    label: int
    layer: str
    painted: int | None = None
    """The class's value, in a Labels layer."""


class Click(Value):
    """A correction to the objects of one image."""

    image: str
    correction: Correction


class Examples(Value):
    """Images are named by their `image_key`, and layers by their ids."""

    classes: tuple[LabelClass, ...] = ()
    drawings: tuple[Drawing, ...] = ()
    links: tuple[Link, ...] = ()
    clicks: tuple[Click, ...] = ()

    @property
    def images(self) -> list[str]:
        marks: list[Drawing | Link] = [*self.drawings, *self.links]
        return list(dict.fromkeys(mark.image for mark in marks))

    def corrections(self, image: str) -> tuple[Correction, ...]:
        return tuple(own.correction for own in self.clicks if own.image == image)

    def with_corrections(self, image: str, corrections: Iterable[Correction]) -> Self:
        others = [own for own in self.clicks if own.image != image]
        clicks = (*others, *(Click(image=image, correction=own) for own in corrections))
        return self.model_copy(update={"clicks": clicks})

    def find(self, label: int | None) -> LabelClass | None:
        return next((entry for entry in self.classes if entry.label == label), None)

    def free_label(self, wish: int | None = None) -> int:
        if len(self.classes) >= MOST_CLASSES:
            raise ColorProcError(f"The most classes is {MOST_CLASSES}.")
        wishes = itertools.chain([wish] if wish and 0 < wish <= 255 else [], itertools.count(1))
        return next(label for label in wishes if self.find(label) is None)

    def region(self, image: str, label: int) -> Region:
        own = (d.region for d in self.drawings if (d.image, d.label) == (image, label))
        return next(own, NOTHING)

    def with_class(self, entry: LabelClass) -> Self:
        """With a new class, or with another name or color for one."""
        by_label = {own.label: own for own in self.classes} | {entry.label: entry}
        return self.model_copy(update={"classes": tuple(by_label.values())})

    def with_region(self, image: str, label: int, region: Region) -> Self:
        drawings = {(own.image, own.label): own for own in self.drawings}
        drawings[image, label] = Drawing(image=image, label=label, region=region)
        kept = tuple(own for own in drawings.values() if own.region.shapes)
        return self.model_copy(update={"drawings": kept})

    def with_links(self, *links: Link) -> Self:
        return self.model_copy(update={"links": links})

    def without(self, *, label: int | None = None, image: str | None = None) -> Self:
        """Without a class, or without all that is marked on an image."""
        return self.model_copy(
            update={
                "classes": tuple(own for own in self.classes if own.label != label),
                "drawings": tuple(
                    d for d in self.drawings if d.label != label and d.image != image
                ),
                "links": tuple(k for k in self.links if k.label != label and k.image != image),
            }
        )
