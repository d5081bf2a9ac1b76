"""`History`: what a result layer knows about how it was made."""

import zlib
from collections.abc import Sequence
from itertools import takewhile

import numpy as np
from napari.layers import Layer

from napari_colorproc.core.declaring.fitted_values import Value
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.legend import Channel, LabelClass
from napari_colorproc.recipe.recipe import Recipe
from napari_colorproc.recipe.source import Reading
from napari_colorproc.recipe.steps import STACK, Step

KEY = "colorproc"
ROLE = "colorproc_role"
"""The metadata key that says what a layer is for: "class", "stain", "roi" or "preview"."""
TYPED_SIZE = "colorproc_pixel_size"
"""The metadata key of a pixel size that the user gave, and that so belongs in a recipe."""


class History(Value):
    """It is kept in the layer's metadata as plain JSON data."""

    source: Reading
    steps: tuple[Step, ...] = ()
    origin: str
    """The same for all layers that come from one source."""
    image: str = ""
    """The same for an opened image and all that is made from it, however it is read."""
    file: str | None = None
    scene: int | None = None
    """Which of the file's images, if it has several."""
    display_steps: int = 0
    """How many of the last steps are done by the layer's colormap, and are not in its data."""
    white_level: float | None = None
    channels: tuple[Channel, ...] = ()
    classes: tuple[LabelClass, ...] = ()
    repeated_axis: int | None = None
    checksum: int | None = None

    @classmethod
    def of(cls, layer: Layer) -> "History | None":
        try:
            return cls.model_validate(layer.metadata[KEY]) if KEY in layer.metadata else None
        except ValueError:
            return None

    def as_metadata(self) -> dict[str, object]:
        return {KEY: self.model_dump(mode="json")}

    @property
    def recipe(self) -> Recipe:
        return Recipe(source=self.source, steps=self.steps)

    @property
    def data_steps(self) -> tuple[Step, ...]:
        return self.steps[: len(self.steps) - self.display_steps]

    def then(self, steps: Sequence[Step]) -> "History":
        return History(
            source=self.source,
            steps=(*self.data_steps, *steps),
            origin=self.origin,
            image=self.image,
            file=self.file,
            scene=self.scene,
        )

    def still_gives(self, data: object) -> bool:
        """False once a layer has been painted on, or given other data."""
        return self.checksum == checksum(data)


def checksum(data: object) -> int | None:
    if not isinstance(data, np.ndarray):
        return None
    rows = data if data.ndim > 2 and not data.flags.c_contiguous else [data]
    value = 0
    for part in rows:
        value = zlib.crc32(np.ascontiguousarray(part).view(np.uint8).data, value)
    return value


def joined(histories: Sequence[History]) -> History | None:
    """The history of several layers as one image's channels, if all share one source."""
    first = histories[0]
    if any((other.origin, other.source) != (first.origin, first.source) for other in histories):
        return None
    if len(histories) == 1:
        return first
    places = zip(*(history.data_steps for history in histories), strict=False)
    shared = len(list(takewhile(lambda steps: len(set(steps)) == 1, places)))
    stack = Step(
        operation=STACK, branches=tuple(history.data_steps[shared:] for history in histories)
    )
    return History(
        source=first.source,
        steps=(*first.steps[:shared], stack),
        origin=first.origin,
        image=first.image,
        file=first.file,
        scene=first.scene,
    )


def history_of_result(layer: Layer | None) -> History:
    history = None if layer is None else History.of(layer)
    if layer is None or history is None or not history.steps:
        raise ColorProcError("Select a layer that one of the color docks made.")
    if not history.still_gives(layer.data):
        raise ColorProcError(f"{layer.name} was edited after it was made, so no recipe gives it.")
    return history
