"""Putting one of a study's images into the viewer, in place of the one before."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from napari.components import ViewerModel
from napari.layers import Layer
from napari.types import LayerDataTuple

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling.threads import raise_if_cancelled
from napari_colorproc.plugin.background.removal import remove_layers
from napari_colorproc.plugin.background.worker import Update, Worker
from napari_colorproc.plugin.layers.history import ROLE
from napari_colorproc.plugin.layers.pixel_size import set_pixel_size
from napari_colorproc.plugin.layers.source import Source, image_key
from napari_colorproc.plugin.layers.visibility import (
    insert_quietly,
    is_result,
    lying_over,
    pictures,
    with_its_channels,
)
from napari_colorproc.plugin.study.images import study_layers
from napari_colorproc.plugin.study.open_study import OpenStudy
from napari_colorproc.study.image import ImageId
from napari_colorproc.study.study import Study


class Showing:
    """Files are read on its workers. `arrived` is given the layers once they are in the viewer."""

    def __init__(
        self, viewer: ViewerModel, study: OpenStudy, arrived: Callable[[list[Layer]], object]
    ) -> None:
        self._viewer, self._open, self._arrived = viewer, study, arrived
        self.worker, self.examples_worker = Worker(), Worker()

    def show(self, image: ImageId) -> None:
        self._open.shown, key = image, self._open.key_of(image)
        held = [] if key is None else self._open.book.sources[key].layers
        is_waiting = key is None and bool((own := self._open.value.find(image)) and own.is_marked)
        layers: list[Layer] = [layer for layer in held if not is_result(layer)]
        if not is_waiting and (layers := layers or self._opened_by_user(image)):
            self.worker.cancel()
            self._place(image, layers)
        else:
            self.worker.submit(partial(self._read, self._open.value, image, key, self._arrive))

    def hold_examples(self) -> None:
        """Read the images that have examples, so that every dock learns from those."""

        def job(study: Study, images: list[ImageId]) -> Iterator[Update]:
            for image in images:
                raise_if_cancelled()
                try:
                    yield from self._read(study, image, None, self._hold)
                except ColorProcError:  # the list and the training say so
                    continue

        study = self._open.value
        images = [own.id for own in study.images if own.is_marked and not self._open.key_of(own.id)]
        self.examples_worker.submit(partial(job, study, images))

    def _opened_by_user(self, image: ImageId) -> list[Layer]:
        for layer in reversed(pictures(self._viewer)):
            if not is_result(layer) and self._open.id_for(Source(layer), image_key(layer)) == image:
                return with_its_channels(self._viewer, layer)
        return []

    def clear(self) -> None:
        self.worker.cancel()
        self.examples_worker.cancel()
        self.unload()

    def unload(self) -> None:
        self._remove(self._open.loaded)
        self._open.loaded = []

    def _read(
        self,
        study: Study,
        image: ImageId,
        key: str | None,
        then: Callable[[ImageId, list[LayerDataTuple]], object],
    ) -> Iterator[Update]:
        if (own := study.find(image)) is None:
            return
        convert = study.recipe.source.convert_profile
        picture = self._open.read(own.path, scene=own.scene, convert_profile=convert)
        layers = study_layers(study, own, picture, key)
        if layers[0][2] != "image":
            raise ColorProcError(f"{own.name} is a mask, and not an image to measure.")
        if own.scene is None and len(picture.scenes) > 1:
            yield partial(self._split, image, len(picture.scenes), picture.scene)
            image = own.path, picture.scene
        yield partial(then, image, layers)

    def _split(self, image: ImageId, count: int, main: int) -> None:
        self._open.aliases[image] = image[0], main
        if self._open.shown == image:
            self._open.shown = image[0], main
        self._open.change(self._open.value.with_scenes(image[0], count, main))

    def _hold(self, image: ImageId, data: list[LayerDataTuple]) -> list[Layer]:
        if (key := self._open.key_of(image)) is not None:  # the other worker was quicker
            held = self._open.book.sources[key].layers
            if not is_result(held[0]):
                return list(held)
        layers = [Layer.create(*entry) for entry in data]
        self._resize(image, layers)
        self._open.hold(image, Source(layers))
        return layers

    def _arrive(self, image: ImageId, data: list[LayerDataTuple]) -> None:
        if self._open.shown == image:
            self._place(image, self._hold(image, data))

    def _place(self, image: ImageId, layers: Sequence[Layer]) -> None:
        old = [layer for layer in self._open.loaded if layer not in layers]
        new = [layer for layer in layers if layer not in self._viewer.layers]
        self._open.loaded = [own for own in layers if own in new or own in self._open.loaded]
        self._resize(image, self._open.loaded)
        active = self._viewer.layers.selection.active
        is_drawing = active is not None and active.metadata.get(ROLE) == "class"
        names = [layer.name for layer in new]
        for offset, layer in enumerate(new):
            layer.visible = True
            if is_drawing:  # which goes on, on the next image
                insert_quietly(self._viewer, offset, layer)
            else:
                self._viewer.layers.insert(offset, layer)
        self._arrived(list(layers))
        self._remove(old)
        for other in lying_over(self._viewer, new):
            if image_key(other) != image_key(new[0]):  # even additive channels would tint it
                other.visible = False
        for layer, name in zip(new, names, strict=True):
            layer.name = name  # the image before may have had the same

    def _resize(self, image: ImageId, layers: Sequence[Layer]) -> None:
        own = self._open.value.find(image)
        if own is not None and (size := self._open.value.item(own).pixel_size):
            for layer in layers:
                set_pixel_size(layer, size)

    def _remove(self, layers: Sequence[Layer]) -> None:
        remove_layers(self._viewer, [layer for layer in layers if layer in self._viewer.layers])
