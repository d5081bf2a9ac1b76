"""Sample data that needs no download."""

import itertools

import numpy as np
from napari.types import LayerDataTuple

from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.demo import sample_path
from napari_colorproc.io.images import read_image


def _picture(data: Array, name: str, **keywords: object) -> list[LayerDataTuple]:
    return [LayerDataTuple((data, {"name": name, "rgb": True} | keywords, "image"))]


def stained_tissue() -> list[LayerDataTuple]:
    """Colon with hematoxylin and DAB, from scikit-image."""
    return _picture(read_image(sample_path("ihc.png")).data, "Tissue")


def color_cast() -> list[LayerDataTuple]:
    """scikit-image's astronaut, as if under a yellow lamp."""
    photo = read_image(sample_path("astronaut.png")).data
    return _picture(np.rint(photo * (0.95, 0.8, 0.55)).astype(np.uint8), "Color cast")


def gray_16_bit() -> list[LayerDataTuple]:
    """scikit-image's phase image of a cell, spread over 16 bits."""
    return _picture(read_image(sample_path("cell.png")).data * np.uint16(257), "Cell", rgb=False)


def rgb_cube() -> list[LayerDataTuple]:
    """Points on the cube's faces, to be seen in 3-D."""
    grid = np.array(list(itertools.product(range(0, 256, 15), repeat=3)))
    faces = grid[((grid == 0) | (grid == 255)).any(axis=1)]
    keywords = {"name": "RGB cube", "face_color": faces / 255, "size": 22, "border_width": 0}
    return [LayerDataTuple((faces, keywords | {"axis_labels": ("R", "G", "B")}, "points"))]


def cube_sections() -> list[LayerDataTuple]:
    """The cube as a stack: red along the slider, green down and blue across."""
    cube = np.moveaxis(np.mgrid[0:256:5, 0:256, 0:256], 0, -1).astype(np.uint8)
    return _picture(cube, "RGB cross sections", scale=(5, 1, 1), axis_labels=("R", "G", "B"))


def web_safe_chart() -> list[LayerDataTuple]:
    """The 216 colors: a block for each red, with green down and blue across."""
    colors = np.moveaxis(np.mgrid[0:256:51, 0:256:51, 0:256:51], 0, -1).astype(np.uint8)
    chart = colors.reshape(2, 3, 6, 6, 3).swapaxes(1, 2).reshape(12, 18, 3)
    return _picture(chart.repeat(32, axis=0).repeat(32, axis=1), "Web-safe colors")
