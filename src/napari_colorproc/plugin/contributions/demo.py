"""The demonstration in napari."""

from typing import Any

import napari

from napari_colorproc import demo
from napari_colorproc.core.legend import LabelClass
from napari_colorproc.plugin.contributions.samples import stained_tissue
from napari_colorproc.plugin.docks.frame.panel import open_dock
from napari_colorproc.plugin.layers.drawing import add_shapes
from napari_colorproc.plugin.layers.results import add_layers
from napari_colorproc.plugin.layers.source import Source


def set_up_demo(viewer: Any) -> Any:
    """Add the picture and its example regions, and give the Segment dock."""
    source = Source(add_layers(viewer, stained_tissue()))
    for number, region in enumerate(demo.example_regions(), start=1):
        add_shapes(
            viewer, source, region.class_name, LabelClass.numbered(number).color, "class", [region]
        )
    dock = open_dock(viewer, "Segment")
    dock.pages.current()["method"].value = demo.METHOD
    dock.form["smoothing"].value = demo.SMOOTHING
    return dock


def show_demo() -> None:
    viewer = napari.Viewer(title="napari-colorproc demo")
    set_up_demo(viewer)
    viewer.reset_view()
    napari.run()
