"""An image's colors, its classes and a model's boundary, as things to draw in 2-D or 3-D."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_colorproc.core.image.areas import Area
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.tiling.scan import sample
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.features import RAW, wrapped
from napari_colorproc.operations.measure.plane import PLOTTED, ColorPlane, density_picture, extent
from napari_colorproc.operations.segmentation.model import ColorModel
from napari_colorproc.operations.segmentation.samples import collect
from napari_colorproc.operations.segmentation.surfaces import surfaces
from napari_colorproc.spaces.route import route

SOLIDS = {"rgb": "RGB cube", "hsi": "HSI solid", "lab": "Lab"}
_CELLS = 150
_CLOUD = 250


def true_colors(raster: Raster, pixels: Array) -> Array:
    """Three rows from 0 to 1. Bands have no color of their own, and are light gray."""
    if raster.kind != "rgb":
        return np.full((3, len(pixels)), 0.9, np.float32)
    return planes.load(pixels, 3, raster.white)


def plane_picture(
    raster: Raster, plane: ColorPlane, box: Array | None = None
) -> tuple[Array, Array]:
    """The density picture of an image's colors, and its box."""
    pixels = sample(raster, PLOTTED)
    # Whole numbers lie on a lattice, which would show as stripes. Each is spread over its level.
    jitter = np.random.default_rng(0).random(pixels.shape, np.float32) - 0.5
    spread = (
        pixels if raster.dtype.kind == "f" else np.clip(pixels + jitter, pixels.min(), pixels.max())
    )
    stored = plane.features.load(pixels)
    # Spreading gray would give it a hue.
    values = np.where(plane.features.has_hue(stored), plane.features.load(spread), stored)
    points = plane.coordinates(values)
    if box is None:
        radius = 1.05 * max(float(np.hypot(*points).max()), 1e-3) if plane.is_wheel else 0
        box = np.array([(-radius, -radius), (radius, radius)]) if radius else extent(points)
    shown = plane.has_place(stored)
    colors = true_colors(raster, pixels)
    return density_picture(points[:, shown], colors[:, shown], box, _CELLS), box


@dataclass(frozen=True)
class ClassInPlane:
    color: str
    cloud: Array
    boundaries: list[Array]


def classes_in_plane(
    raster: Raster,
    plane: ColorPlane,
    marked: Sequence[tuple[LabelClass, Area]],
    model: ColorModel | None,
    tolerance: float,
) -> list[ClassInPlane]:
    """Each class's samples, and the shadow of its part of the model."""
    found: dict[int, ClassInPlane] = {}
    for identity, area in marked:
        pixels = collect(raster, area, identity).pixels
        values = plane.features.load(pixels[:: len(pixels) // _CLOUD + 1])
        cloud = plane.coordinates(values).T[plane.has_place(values)]
        found[identity.label] = ClassInPlane(identity.color, cloud, [])
    if model is not None and (model.space == RAW) == (plane.features.space == RAW):
        for entry, surface in surfaces(model, tolerance, (plane.first, plane.second)):
            shown = found.setdefault(entry.label, ClassInPlane(entry.color, np.zeros((0, 2)), []))
            shown.boundaries.append(_shadow(surface, model.space, plane))
    return list(found.values())


def _shadow(surface: Array, space: str, plane: ColorPlane) -> Array:
    from scipy.spatial import ConvexHull

    values = surface.reshape(-1, surface.shape[-1])
    if space != plane.features.space:
        values = route("rgb", plane.features.space).colors(
            np.clip(route(space, "rgb").colors(values), 0, 1)
        )
        values = values[0] + wrapped(values - values[0], plane.features.periods)
    points = plane.coordinates(values.T).T
    corners = ConvexHull(points, qhull_options="QJ").vertices
    return points[[*corners, corners[0]]]


def in_solid(rgb: Array, solid: str) -> Array:
    """Colors, channels last, as places in a solid that is about 100 across."""
    if solid == "rgb":
        return 100 * rgb
    first, second, third = np.moveaxis(route("rgb", solid).colors(rgb), -1, 0)
    if solid == "lab":
        return np.stack([second, -first, third], axis=-1)
    radius, angle = 50 * second * (1 - np.abs(2 * third - 1)), 2 * np.pi * first
    return np.stack([radius * np.sin(angle), -100 * third, radius * np.cos(angle)], axis=-1)


def solid_frame(solid: str) -> tuple[Array, Array]:
    """The RGB cube's edges in a solid, as (n, 2, 3) segments, and their colors."""
    corners = np.array(list(itertools.product((0.0, 1.0), repeat=3)))
    edges = [
        np.linspace(a, b, 25)
        for a, b in itertools.combinations(corners, 2)
        if abs(a - b).sum() == 1
    ]
    colors = np.concatenate([np.stack([edge[:-1], edge[1:]], axis=1) for edge in edges])
    return in_solid(colors, solid), colors[:, 0]


def model_wires(model: ColorModel, tolerance: float, solid: str) -> list[tuple[str, Array]]:
    """For each Gaussian of a model of three color channels, its color and (n, 2, 3) segments."""
    wires = []
    for entry, surface in (
        surfaces(model, tolerance) if model.space != RAW and model.channels == 3 else []
    ):
        rgb = route(model.space, "rgb").colors(surface)
        grid = in_solid(rgb if solid == model.space == "rgb" else np.clip(rgb, 0, 1), solid)
        pairs = ((grid[:, :-1], grid[:, 1:]), (grid[:-1, ::4], grid[1:, ::4]))
        wires.append(
            (
                entry.color,
                np.concatenate([np.stack(pair, axis=2).reshape(-1, 2, 3) for pair in pairs]),
            )
        )
    return wires
