"""`ExampleLayers`: showing the examples of one image in layers, and following edits to those."""

from collections.abc import Callable

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer, Shapes

from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.plugin.background.removal import remove_layers
from napari_colorproc.plugin.examples.book import ExampleBook, Shown
from napari_colorproc.plugin.examples.value import Examples
from napari_colorproc.plugin.layers.drawing import new_shapes, recolor, replace_shapes
from napari_colorproc.plugin.layers.geometry import to_world
from napari_colorproc.plugin.layers.history import KEY, ROLE
from napari_colorproc.plugin.layers.marks import Marks, can_mark
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.layers.visibility import (
    insert_quietly,
    is_result,
    layer_id,
    move_quietly,
    originals_of,
    pictures,
)
from napari_colorproc.plugin.layers.watch import WatchedMarks


class ExampleLayers:
    """Each class has one Shapes layer, which holds what was drawn on the image that is seen."""

    def __init__(
        self,
        viewer: ViewerModel,
        book: ExampleBook,
        edited: Callable[[], object],
        retooled: Callable[[], object],
    ) -> None:
        """`edited` is called when the user changes one of the layers, `retooled` for its tool."""
        self._retooled = retooled
        self._viewer, self._book, self._edited = viewer, book, edited
        self._watched: dict[str, WatchedMarks] = {}
        self._waiting: dict[str, tuple[str, Layer]] = {}
        """Linked Labels layers, with their images. Painting may add classes to them."""
        self.is_writing = False

    def read(self, source: Source | None) -> None:
        """Take up what the user has done to the layers, as one step."""
        book, examples = self._book, self._book.value
        for shown in book.shown.values():
            examples = self._read_own(shown, examples)
        if source is not None:
            examples = self._read_linked(source, examples)
        if examples is not book.value:
            book.change(examples)

    def show(self, source: Source | None, wanted: int | None = None) -> None:
        """Show an image's examples and no other's. The `wanted` class gets a layer in any case."""
        book, viewer = self._book, self._viewer
        image = None if source is None else book.key_of(source)
        self.is_writing = True
        try:
            gone = [label for label in book.shown if book.value.find(label) is None]
            remove_layers(viewer, [book.shown.pop(label).layer for label in gone])
            if source is None:
                for shown in [own for own in book.shown.values() if own.layer.visible]:
                    shown.layer.visible, shown.is_put_away = False, True
            else:
                for entry in book.value.classes:
                    self._show_class(entry, source, is_wanted=entry.label == wanted)
            for link in book.value.links:
                layer = book.linked[link.layer]
                if link.image != image and layer.visible and link.layer not in book.hidden:
                    layer.visible = False
                    book.hidden.add(link.layer)
                elif link.image == image and link.layer in book.hidden:
                    layer.visible = True
                    book.hidden.remove(link.layer)
        finally:
            self.is_writing = False
        self._watch([shown.layer for shown in book.shown.values()])

    def remember(self, source: Source) -> str:
        """Keep an image that is about to be marked, and give its key."""
        key, first = self._book.key_of(source), source.layers[0]
        if not is_result(first):
            self._book.sources[key] = source
        elif key not in self._book.sources:
            originals = originals_of(self._viewer, first)
            self._book.sources[key] = Source(originals) if originals else source
        return key

    def link(self, layer: Layer, source: Source, examples: Examples) -> Examples:
        image = self.remember(source)
        self._book.offered.add(layer_id(layer))
        if isinstance(layer, Labels):
            self._waiting[layer_id(layer)] = image, layer
        others = (link for link in examples.links if link.layer != layer_id(layer))
        return self._book.with_layer(examples.with_links(*others), layer, source)

    def unlink_paint(self, examples: Examples) -> None:
        """Stop taking new classes from Labels layers that no class uses any longer."""
        used = {link.layer for link in examples.links}
        self._waiting = {key: entry for key, entry in self._waiting.items() if key in used}

    def usable(self) -> list[Layer]:
        """The layers that examples could be taken from."""
        own = [shown.layer for shown in self._book.shown.values()]
        return [
            layer
            for layer in self._viewer.layers
            if can_mark(layer) and layer not in own and layer.metadata.get(ROLE) != "preview"
        ]

    def release(self) -> None:
        for watched in self._watched.values():
            watched.close()
        self._watched = {}

    def _read_own(self, shown: Shown, examples: Examples) -> Examples:
        layer, entry = shown.layer, examples.find(shown.entry.label)
        watched = self._watched.get(layer_id(layer))
        if entry is None or layer not in self._viewer.layers or (watched and watched.is_drawing):
            return examples
        if shown.contents not in (None, _contents(layer)):
            region = Marks(layer, self._viewer, pinned=True).region(shown.source)
            shown.region, shown.contents = region, _contents(layer)
            self.remember(shown.source)
            examples = examples.with_region(shown.image, entry.label, region)
        if layer.name != shown.name:
            shown.name, shown.entry = layer.name, entry.model_copy(update={"name": layer.name})
            examples = examples.with_class(shown.entry)
        return examples

    def _read_linked(self, source: Source, examples: Examples) -> Examples:
        book, image = self._book, self._book.key_of(source)
        new = [layer for layer in self.usable() if layer_id(layer) not in book.offered]
        book.offered.update(map(layer_id, new))
        # Imported regions say that they are classes. Else a user's own layer is a good start.
        taken = [layer for layer in new if layer.metadata.get(ROLE) == book.noun]
        own = [layer for layer in new if not {ROLE, KEY} & layer.metadata.keys()]
        if own and not (taken or examples.classes) and book.noun == "class":
            active = self._viewer.layers.selection.active
            taken = [active if active in own else own[-1]]
        for layer in taken:
            examples = self.link(layer, source, examples)
        here = {
            link.layer: book.linked[link.layer] for link in examples.links if link.image == image
        }
        here |= {
            key: layer for key, (own_image, layer) in self._waiting.items() if own_image == image
        }
        for key, layer in here.items():
            if layer not in self._viewer.layers:  # what it last marked still counts
                continue
            self._watch([layer])
            areas = self._watched[key].areas(source)
            if areas is not book.linked_areas.get(key):
                book.linked_areas[key] = areas
                self.remember(source)
                if key in self._waiting:
                    examples = book.with_layer(examples, layer, source)
        return examples

    def _show_class(self, entry: LabelClass, source: Source, *, is_wanted: bool) -> None:
        book, viewer = self._book, self._viewer
        image, shown = book.key_of(source), book.shown.get(entry.label)
        region = book.value.region(image, entry.label)
        is_present = shown is not None and shown.layer in viewer.layers
        is_current = shown is not None and shown.region is region and shown.contents is not None
        # In the 3-D view, napari fails to add shapes to a 2-D layer that it has emptied.
        is_stuck = viewer.dims.ndisplay == 3 and not is_current
        if shown is None or not is_present or is_stuck or not _lies_on(shown.layer, source):
            is_deleted = shown is not None and not is_present and shown.region is region
            if not (is_wanted or is_present or (region.shapes and not is_deleted)):
                return
            was_active = shown is not None and viewer.layers.selection.active is shown.layer
            remove_layers(viewer, [shown.layer] if shown else [])
            layer = new_shapes(viewer, source, entry.name, entry.color, book.noun, [region])
            book.offered.add(layer_id(layer))
            insert_quietly(viewer, len(viewer.layers), layer)
            if was_active:
                viewer.layers.selection.active = layer
            shown = Shown(layer, entry, layer.name, image, source, region, _contents(layer))
            book.shown[entry.label] = shown
        layer = shown.layer
        if shown.region is not region or shown.contents is None:
            replace_shapes(viewer, layer, source, entry.color, [region])
            shown.region, shown.contents = region, _contents(layer)
        if shown.entry != entry:
            recolor(layer, entry.color)
            layer.name = entry.name
        if is_wanted or shown.image != image or shown.is_put_away:
            shown.is_put_away = False
            if not layer.visible:  # even setting it again makes napari rebuild its scene
                layer.visible = True
        shown.entry, shown.name, shown.image, shown.source = entry, layer.name, image, source
        top = max(map(viewer.layers.index, pictures(viewer)), default=-1)
        if viewer.layers.index(layer) < top:
            move_quietly(viewer, layer, len(viewer.layers))

    def _watch(self, layers: list[Layer]) -> None:
        for key in [k for k, own in self._watched.items() if own.layer not in self._viewer.layers]:
            self._watched.pop(key).close()
        for layer in layers:
            if layer_id(layer) not in self._watched and layer in self._viewer.layers:
                marks = Marks(layer, self._viewer, pinned=True)
                self._watched[layer_id(layer)] = WatchedMarks(marks, self._on_edit)
                self._watched[layer_id(layer)].also(layer.events.mode, self._retooled)

    def _on_edit(self) -> None:
        if not self.is_writing:
            self._edited()


def _contents(layer: Shapes) -> object:
    vertices = [np.asarray(own).tobytes() for own in layer.data]
    return vertices, list(layer.edge_width), list(layer.shape_type)


def _lies_on(layer: Shapes, source: Source) -> bool:
    """Whether a layer's coordinates are the source's pixels."""
    keywords = source.placement.keywords
    if layer.ndim != len(keywords["scale"]) or tuple(layer.units) != keywords["units"]:
        return False
    return np.allclose(
        to_world(layer), to_world(source.layers[0])[-layer.ndim - 1 :, -layer.ndim - 1 :]
    )
