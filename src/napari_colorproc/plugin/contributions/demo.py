"""The demonstration in napari."""

import napari
from napari.components import ViewerModel

from napari_colorproc import demo
from napari_colorproc.plugin.contributions.samples import stained_tissue
from napari_colorproc.plugin.docks.frame.registry import open_dock
from napari_colorproc.plugin.docks.segment.view import SegmentDock
from napari_colorproc.plugin.layers.results import add_layers
from napari_colorproc.plugin.layers.source import Source


def set_up_demo(viewer: ViewerModel) -> SegmentDock:
    """Add the picture and its examples, and give the Segment dock, which counts the nuclei."""
    source = Source(add_layers(viewer, stained_tissue()))
    dock: SegmentDock = open_dock(viewer, "Segment")
    book, image = dock.classes.book, source.image_keys[0]
    examples, book.sources[image] = book.value, source
    for region in demo.example_regions():
        looks = {"name": region.class_name, "background": region.class_name != "Nuclei"}
        entry = book.new_class(examples, source).model_copy(update=looks)
        examples = examples.with_class(entry).with_region(image, entry.label, region)
    book.change(examples)
    dock.edit({"output": "find_objects"})
    return dock


def show_demo() -> None:
    viewer = napari.Viewer(title="napari-colorproc demo")
    set_up_demo(viewer)
    viewer.reset_view()
    napari.run()
