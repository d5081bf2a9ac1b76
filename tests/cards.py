"""Drawn photographs of a color card."""

from functools import cache

import numpy as np
from skimage import transform

import napari_colorproc as cp
from napari_colorproc.operations.cards.published import published_colors

PITCH = 30
CENTERS = np.argwhere(np.ones((4, 6))) * PITCH + (61.5, 51.5)
CORNERS = np.array([(49, 39), (49, 214), (164, 214), (164, 39)])
WARM = np.array([(0.8, 0.1, 0.0), (0.08, 0.65, 0.05), (0.0, 0.05, 0.45)])


def scene(colors=None):
    """Floats. A card on gray, and a green leaf of 40 × 50 pixels."""
    colors = published_colors() if colors is None else colors
    image = np.full((260, 340, 3), 0.6)
    image[40:174, 30:224] = 0.08
    for (row, column), color in zip((CENTERS + 0.5).astype(int), colors, strict=True):
        image[row - 12 : row + 12, column - 12 : column + 12] = color
    image[205:245, 270:320] = (0.25, 0.55, 0.2)
    return image


def photograph(image, cast=WARM):
    return np.rint(255 * np.clip(image @ cast.T + 0.03, 0, 1)).astype(np.uint8)


def warped(image, degrees, scale=1.0, slant=0.0):
    """The image on a larger canvas, and where the centers went."""
    matrix = (
        transform.SimilarityTransform(translation=(250, 250)).params
        @ np.array([(1, 0, 0), (0, 1, 0), (slant, 0, 1)])
        @ transform.SimilarityTransform(rotation=np.radians(degrees), scale=scale).params
        @ transform.SimilarityTransform(translation=(-170, -130)).params
    )
    move = transform.ProjectiveTransform(matrix)
    moved = transform.warp(image, move.inverse, output_shape=(500, 500), cval=0.6)
    return moved, move(CENTERS[:, ::-1])[:, ::-1]


@cache
def warm_card():
    return cp.find_color_card(photograph(scene()))
