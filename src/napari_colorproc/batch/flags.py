"""Plain reasons to look at an image's result."""

import numpy as np

from napari_colorproc.batch.confidence_patches import Patches
from napari_colorproc.core.image.pixel_size import describe_size
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.image.white_level import depth_factor
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.features import RAW, open_in_space, wrapped
from napari_colorproc.operations.segmentation.model import ColorClass, ColorModel
from napari_colorproc.recipe.source import Reading
from napari_colorproc.spaces.route import route

_SIZE_RATIO = 1.1
_CLIPPED_SHARE = 0.1
_FAR = 2.3
"""In standard deviations, beyond the distance of a typical sample."""


def other_depth(source: Raster, first: Reading) -> list[str]:
    # White levels come first, as integers with missing data are read as floats.
    own, usual = source.white_level, first.white_level
    if own and usual:
        if own == usual:
            return []
        return [f"Its depth differs: its values run to {own:g}, and the recipe's to {usual:g}."]
    if first.dtype in (None, source.dtype.name) or (source.dtype.kind == "f" and not usual):
        return []
    return [f"Its depth differs: it is {source.dtype.name}, and the recipe is for {first.dtype}."]


def other_pixel_size(raster: Raster, model: ColorModel) -> list[str]:
    own, usual = raster.pixel_size, model.network.pixel_size if model.network else None
    if not own or not usual or 1 / _SIZE_RATIO <= own / usual <= _SIZE_RATIO:
        return []
    return [
        f"Its pixel size is {describe_size(own)}, but the model was trained on "
        f"{describe_size(usual)}."
    ]


def unlike_training(patches: Patches, model: ColorModel, labels: Array) -> list[str]:
    """For a model that gives every pixel a class, however far it is from all of them."""
    if not all(own.count for own in model.classes):
        return []
    stride = 1 + len(labels) * model.channels // 12_000
    pixels, labels = patches.pixels[::stride], labels[::stride]
    _, features = open_in_space(patches.raster, model.space, None, -1, channels=model.channels)
    scale = _stored_scale(patches.raster, model)
    gains = (1 / 1.25, 1 / 1.12, 1, 1.12, 1.25) if model.network else (1,)
    lit = [features.values(np.multiply(pixels, gain / scale, dtype=np.float32)) for gain in gains]
    distances = _distances(np.concatenate(lit), model).reshape(len(gains), -1).min(axis=0)
    far = np.sqrt(model.channels) + _FAR
    # A familiar background must not hide strange objects, and one of another tint does no harm.
    objects = distances[labels != np.bincount(labels).argmax()]
    has_strange_objects = (objects > far).sum() > max(0.5 * len(objects), 0.02 * len(labels))
    if has_strange_objects or np.median(distances) > 2 * far:
        return ["Its colors are unlike any that the model was trained on."]
    return []


def _stored_scale(raster: Raster, model: ColorModel) -> float:
    """What takes a model's raw values to an image's."""
    if model.space != RAW or model.network is None:
        return 1.0
    return depth_factor(model.network.white_level, raster.white_level)


def _distances(values: Array, model: ColorModel) -> Array:
    """From the nearest Gaussian, widened, as strokes on an even area have next to no spread."""
    means = np.array([own.mean for own in model.classes])
    apart = wrapped(means - means[0], model.periods).var(axis=0)
    nearest = np.full(len(values), np.inf)
    for gaussian in (gaussian for own in model.classes for gaussian in own.gaussians):
        whitening = np.linalg.inv(np.linalg.cholesky(gaussian.matrix + np.diag(0.02 * apart)))
        whitened = whitening @ wrapped(values - gaussian.mean, model.periods).T
        nearest = np.minimum(nearest, (whitened**2).sum(axis=0))
    return np.sqrt(nearest)


def clipping(patches: Patches, labels: Array, model: ColorModel | None) -> list[str]:
    """Whether much of some class is at the white level. Zeros are a dark field's due.

    `patches` are of the source. `model` is given if it was trained on such pixels, unchanged.
    """
    pixels, white = patches.pixels, patches.raster.white_level
    if white is None or pixels.dtype.kind == "b":
        return []
    is_clipped = (pixels == white).any(axis=1)
    if not is_clipped.any():
        return []
    if model is not None and all(own.count for own in model.classes):
        bright = [own.label for own in model.classes if _reaches_white(own, model, patches.raster)]
        is_clipped &= ~np.isin(labels, bright)
        is_unknown = labels == 0
    else:
        is_unknown = np.ones(len(labels), bool)
    if np.median(pixels.max(axis=1)) > 0.25 * white:  # a bright field may well be white
        is_clipped &= ~(is_unknown & (pixels.min(axis=1) > 0.6 * white))
    sizes = np.bincount(labels)
    clipped = np.bincount(labels[is_clipped], minlength=len(sizes))
    if (clipped > np.maximum(_CLIPPED_SHARE * sizes, 0.002 * len(labels))).any():
        return ["It is clipped: many pixels are at the white level, where color is lost."]
    return []


def _reaches_white(entry: ColorClass, model: ColorModel, raster: Raster) -> bool:
    """Whether a class's samples came near the white level."""
    ends = []
    for gaussian in entry.gaussians:
        sizes, axes = np.linalg.eigh(gaussian.matrix)
        reach = 2 * (axes * np.sqrt(sizes)).T
        ends += [gaussian.mean + reach, gaussian.mean - reach]
    colors = np.concatenate(ends)
    if model.space == RAW:
        return bool(colors.max() * _stored_scale(raster, model) >= 0.95 * raster.white)
    return bool((route(model.space, "rgb").colors(colors) >= 0.95).any())
