"""Drawn leaves on white, each with a square lesion of known size."""

import numpy as np

import napari_colorproc as cp

LESION = {"control_1.png": 12, "control_2.png": 14, "rust_1.png": 30, "rust_2.png": 36}
"""Each lesion's side. Its corner is at (20, 20), and the leaf is 60 × 80."""


def leaf(side, gain=1.0):
    image = np.full((80, 100, 3), 235.0)
    image[10:70, 10:90] = 50, 130, 50
    image[20 : 20 + side, 20 : 20 + side] = 200, 130, 40
    image = gain * image + np.random.default_rng(side).normal(0, 3, image.shape)
    return image.clip(0, 255).astype(np.uint8)


def write_leaves(folder):
    folder.mkdir(parents=True)
    for number, (name, side) in enumerate(LESION.items()):
        cp.write_image(folder / name, leaf(side, 1 - 0.03 * number))
    return [folder / name for name in LESION]


def box(top, left, bottom, right, name=""):
    corners = [(top, left), (top, right), (bottom, right), (bottom, left)]
    return cp.Region.polygon(np.subtract(corners, 0.5), class_name=name)


def marks():
    return [
        box(1, 5, 7, 95, "Background"),
        box(15, 62, 65, 85, "Leaf"),
        box(22, 22, 30, 30, "Lesion"),
    ]
