"""`ExampleBook`: a viewer's examples with their history, and the images that they lie on."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial

from napari.layers import Labels, Layer, Shapes
from psygnal import Signal

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.areas import Area
from napari_colorproc.core.image.inputs import as_array
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.segmentation.model import MOST_CLASSES, ColorModel
from napari_colorproc.operations.segmentation.samples import labels_in
from napari_colorproc.plugin.examples.colors import standing_out
from napari_colorproc.plugin.examples.training import MarkedImage, Training
from napari_colorproc.plugin.examples.value import Examples, Link
from napari_colorproc.plugin.layers.classes import describe_paint, drawn_color
from napari_colorproc.plugin.layers.reloading import turned, turned_click
from napari_colorproc.plugin.layers.source import Source, levels_of
from napari_colorproc.plugin.layers.undo import Undoable
from napari_colorproc.plugin.layers.visibility import layer_id
from napari_colorproc.regions.region import Region
from napari_colorproc.regions.trace import as_region


@dataclass
class Shown:
    """A class's Shapes layer, and what was last put into it."""

    layer: Shapes
    entry: LabelClass
    name: str
    """The layer's, which napari may have made unique."""
    image: str
    source: Source
    region: Region
    contents: object
    """To tell whether the user has changed it since, with napari's tools. None if stale."""
    is_put_away: bool = False
    """Whether it was hidden because there is no image."""


class ExampleBook(Undoable[Examples]):
    """It keeps the images that were drawn on, so that deleting a layer loses no example."""

    changed = Signal()

    def __init__(self, noun: str) -> None:
        """`noun` is what the user calls a class, and the role of the layers that show them."""
        super().__init__(Examples())
        self.noun = noun
        self.sources: dict[str, Source] = {}
        """Each image as it was opened, where that is known, and else as it was drawn on."""
        self.shown: dict[int, Shown] = {}
        self.has_trail = False
        """Whether a brush is down. Its trail is in a layer, where no dock may read it."""
        self.linked: dict[str, Layer] = {}
        self.linked_areas: dict[str, Callable[[int | None], Area]] = {}
        """What each linked layer marked when its image was last seen."""
        self.hidden: set[str] = set()
        """The linked layers that were hidden because another image is seen."""
        self.offered: set[str] = set()
        """The layers that were already considered for linking."""
        self._last_model: dict[Hashable, tuple[ColorModel | None, list[str]]] = {}

    def change(self, examples: Examples) -> None:
        self.commit(examples)
        self.changed.emit()

    def step(self, *, back: bool) -> None:
        super().step(back=back)
        self.changed.emit()

    def key_of(self, source: Source) -> str:
        return next((key for key in source.image_keys if key in self.sources), source.image_keys[0])

    def new_class(
        self, examples: Examples, source: Source | None, wish: int | None = None
    ) -> LabelClass:
        label = examples.free_label(wish)
        color = standing_out(source, [entry.color for entry in examples.classes])
        return LabelClass(label=label, name=f"{self.noun.capitalize()} {label}", color=color)

    def with_layer(
        self, examples: Examples, layer: Layer, source: Source, *, merges: bool = True
    ) -> Examples:
        """With a link to each class that a layer marks. `merges` joins those of one name."""
        image, own = self.key_of(source), layer_id(layer)
        self.linked[own] = layer
        is_paint = isinstance(layer, Labels)
        values = labels_in(as_array(levels_of(layer)[0])[..., None]) if is_paint else []
        if len(values) > MOST_CLASSES:
            raise ColorProcError(
                f"{layer.name} has {len(values)} labels, but the most classes is {MOST_CLASSES}."
            )
        known = {link.painted for link in examples.links if link.layer == own}
        for value in [v for v in (values if is_paint else [None]) if v not in known]:
            name, color = (
                describe_paint(layer, value)
                if value and isinstance(layer, Labels)
                else (layer.name, drawn_color(layer))
            )
            entry = next(
                (entry for entry in examples.classes if merges and entry.name == name), None
            )
            if entry is None:
                new = self.new_class(examples, source, value)
                entry = LabelClass(label=new.label, name=name, color=color or new.color)
            link = Link(image=image, label=entry.label, layer=own, painted=value)
            examples = examples.with_class(entry).with_links(*examples.links, link)
        return examples

    def training(self, current: Source | None = None) -> Training:
        examples, here, images = self.value, current and self.key_of(current), []
        # In a study's order, so that both train the same model.
        sources = self.sources | ({here: current} if here and current else {})
        for image in sorted(examples.images, key=lambda key: sources[key].file or ""):
            marks: list[tuple[int, Callable[[], Area]]] = [
                (own.label, partial(_itself, own.region))
                for own in examples.drawings
                if own.image == image
            ]
            marks += [
                (link.label, partial(self.linked_areas[link.layer], link.painted))
                for link in examples.links
                if link.image == image and link.layer in self.linked_areas
            ]
            images.append(MarkedImage(sources[image], marks))
        corrections = examples.corrections(here or "")
        return Training(examples.classes, images, current, corrections, self._last_model)

    def carry_over(self, old: Source, new: Source, turn: Array) -> None:
        """Move an image's examples to the same file, read again. Links become drawings."""
        before, after = self.key_of(old), self.key_of(new)
        corrections = [turned_click(own, turn) for own in self.value.corrections(before)]
        if before not in self.value.images and not corrections:
            return
        examples = self.value.without(image=before).with_corrections(before, ())
        examples = examples.with_corrections(after, corrections)
        for entry, area in self.training(old).here():
            shapes = (
                examples.region(after, entry.label).shapes + turned(as_region(area), turn).shapes
            )
            examples = examples.with_region(after, entry.label, Region(shapes=shapes))
        self.sources[after] = new
        self.change(examples)


def _itself(area: Area) -> Area:
    return area
