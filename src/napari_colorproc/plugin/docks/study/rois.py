"""The parts of one image that a study measures or leaves out, as Shapes layers."""

from collections.abc import Callable
from functools import partial

from napari.components import ViewerModel

from napari_colorproc.batch.tissue import find_tissue
from napari_colorproc.core.image.areas import Area, Intersection
from napari_colorproc.plugin.background.removal import remove_layers
from napari_colorproc.plugin.layers.drawing import ROI_COLOR, new_shapes
from napari_colorproc.plugin.layers.marks import Marks
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.layers.visibility import insert_quietly
from napari_colorproc.plugin.layers.watch import WatchedMarks
from napari_colorproc.regions.region import Region
from napari_colorproc.study.image import ImageId, StudyImage

_LOOKS = {"include": ("Measured here", ROI_COLOR), "leave_out": ("Left out here", "#ff3d3d")}


def tissue_within(area: Area | None, source: Source) -> Area:
    """What a run with "tissue only" measures."""
    tissue = source.raster.remember("tissue", partial(find_tissue, source.raster))
    return tissue if area is None else Intersection(area, tissue)


class RoiLayers:
    """They are there only while their image is shown. Deleting one loses no region."""

    def __init__(
        self, viewer: ViewerModel, edited: Callable[[ImageId, str, Region | None], object]
    ) -> None:
        """`edited` is given the image, the field of `StudyImage`, and its new region."""
        self._viewer, self._edited = viewer, edited
        self._watched: dict[str, WatchedMarks] = {}

    def show(self, image: StudyImage, source: Source) -> None:
        self.remove()
        for field in _LOOKS:
            if getattr(image, field) is not None:
                self._add(field, image, source)

    def draw(self, field: str, image: StudyImage, source: Source) -> None:
        if field not in self._watched or self._watched[field].layer not in self._viewer.layers:
            self._add(field, image, source)
        layer = self._watched[field].layer
        self._viewer.layers.selection.active, layer.visible = layer, True
        if self._viewer.dims.ndisplay == 2:
            layer.mode = "add_rectangle"

    def release(self) -> None:
        for watched in self._watched.values():
            watched.close()

    def remove(self) -> None:
        self.release()
        layers = [watched.layer for watched in self._watched.values()]
        remove_layers(self._viewer, [layer for layer in layers if layer in self._viewer.layers])
        self._watched = {}

    def _add(self, field: str, image: StudyImage, source: Source) -> None:
        regions = [getattr(image, field) or Region()]
        layer = new_shapes(self._viewer, source, *_LOOKS[field], "roi", regions)
        insert_quietly(self._viewer, len(self._viewer.layers), layer)
        read = partial(self._read, field, image.id, source)
        self._watched[field] = WatchedMarks(Marks(layer, self._viewer), read)

    def _read(self, field: str, image: ImageId, source: Source) -> None:
        if not (watched := self._watched[field]).is_drawing:
            region = watched.marks.region(source)
            self._edited(image, field, region if region.shapes else None)
