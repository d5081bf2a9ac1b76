"""The boundary of a color model, as points to draw."""

import numpy as np

from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.difference import color_difference
from napari_colorproc.operations.segmentation.model import ColorClass, ColorModel, Gaussian


def surfaces(
    model: ColorModel, tolerance: float, pair: tuple[int, int] = (0, 1)
) -> list[tuple[ColorClass, Array]]:
    """For each Gaussian of each class, a (rows, columns, channels) grid in the model's space.

    With other than three channels, it is only the outline as seen along the channels in `pair`.
    """
    return [
        (entry, _surface(model, g, tolerance, pair))
        for entry in model.classes
        for g in entry.gaussians
    ]


def _surface(
    model: ColorModel, gaussian: Gaussian, tolerance: float, pair: tuple[int, int]
) -> Array:
    is_round = model.method in ("euclidean", "delta_e")
    root = np.eye(model.channels) if is_round else np.linalg.cholesky(gaussian.covariance)
    around = np.linspace(0, 2 * np.pi, 33)
    if model.channels == 3:
        # The heights of a cube's corners are among these, so that a box gets sharp edges.
        heights = np.unique([*np.sin(np.linspace(-np.pi / 2, np.pi / 2, 11)), 3**-0.5, -(3**-0.5)])[
            :, None
        ]
        radii = np.sqrt(1 - heights**2)
        ways = np.stack(
            np.broadcast_arrays(heights, radii * np.cos(around), radii * np.sin(around)), -1
        )
    else:
        rows = root[list(pair)] / np.linalg.norm(root[list(pair)], axis=1, keepdims=True)
        ways = (np.column_stack([np.cos(around), np.sin(around)]) @ rows)[None]
    sizes = np.abs(ways).max(axis=-1) if model.method == "box" else np.linalg.norm(ways, axis=-1)
    offsets = tolerance * ways / np.maximum(sizes, 1e-9)[..., None] @ root.T
    for _ in range(6 if model.method == "delta_e" else 0):  # along each ray, toward the tolerance
        center = np.broadcast_to(gaussian.mean, offsets.shape)
        reached = color_difference(center, center + offsets, source="lab")
        offsets *= np.clip(tolerance / np.maximum(reached, 1e-6), 0.5, 2)[..., None]
    return gaussian.mean + offsets
