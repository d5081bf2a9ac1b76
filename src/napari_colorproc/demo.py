"""The demonstration: nuclei in scikit-image's immunohistochemistry picture."""

from importlib.resources import files
from pathlib import Path

import numpy as np

from napari_colorproc.batch.run import BatchReport, run_batch
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.io.images import read_image
from napari_colorproc.operations.segmentation.fit import train_color_model
from napari_colorproc.operations.segmentation.segment import segment
from napari_colorproc.recipe.recipe import Recipe
from napari_colorproc.regions.region import Region, Stroke

SMOOTHING = 1.0
EXAMPLES = {
    "Nuclei": [
        (278, 294, 6),
        (204, 314, 6),
        (258, 366, 6),
        (356, 190, 4),
        (322, 427, 5),
        (230, 196, 6),
    ],
    "DAB": [
        (215, 400, 14),
        (60, 240, 10),
        (318, 70, 10),
        (200, 128, 9),
        (405, 312, 10),
        (232, 230, 5),
    ],
    "Background": [(340, 20, 14), (300, 180, 13), (240, 465, 8), (130, 342, 8), (20, 147, 6)],
}
"""Discs on examples of each class, as row, column and radius."""


def sample_path(name: str) -> Path:
    """A picture that scikit-image ships with, and so needs no download."""
    return Path(str(files("skimage.data") / name))


def example_regions() -> list[Region]:
    return [
        Region(
            shapes=tuple(Stroke(points=[(y, x)], pen=radius * np.eye(2)) for y, x, radius in discs),
            class_name=name,
        )
        for name, discs in EXAMPLES.items()
    ]


def run_without_viewer(out: Path) -> BatchReport:
    """Write the mask, an overlay and the table that the viewer's demonstration would give."""
    path = sample_path("ihc.png")
    model = train_color_model([(read_image(path), example_regions())])
    report = run_batch(Recipe().then(segment, model=model, smoothing=SMOOTHING), path, out)
    if report.failed:
        raise ColorProcError(report.failed.popitem()[1])
    return report
