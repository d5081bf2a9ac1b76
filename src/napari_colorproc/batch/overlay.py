"""A small picture of a result, for checking it at a glance."""

import math

import numpy as np

from napari_colorproc.core.declaring.typed_colors import parse_color
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.windows import Array, Window

_MOST_SIDE = 1024
_TINT = 0.4


def thumbnail_step(shape: tuple[int, ...]) -> int:
    return math.ceil(max(shape[-2:]) / _MOST_SIDE)


def thumbnail_part(shape: tuple[int, ...], block: Window) -> tuple[Window, Window] | None:
    """Which of a block's pixels go into the thumbnail of the middle plane, and where."""
    if any(part.start != size // 2 for part, size in zip(block[:-2], shape, strict=False)):
        return None
    step = thumbnail_step(shape)
    picks = tuple(slice(-part.start % step, None, step) for part in block[-2:])
    return picks, tuple(
        slice(math.ceil(p.start / step), math.ceil(p.stop / step)) for p in block[-2:]
    )


def empty_thumbnail(raster: Raster) -> Array:
    step = thumbnail_step(raster.shape)
    shape = [math.ceil(size / step) for size in raster.shape[-2:]]
    return np.zeros((*shape, raster.levels[0].shape[-1]), raster.dtype)


def draw_overlay(
    source: Raster, before: Array, result: Raster, after: Array, objects: Array | None = None
) -> Array:
    """8-bit RGB: labels tinted and outlined over the source, or else the two side by side.

    With `objects`, which tells them apart, each has an outline of its own and no tint.
    """
    picture = _shown(source, before)
    if result.kind != "labels":
        parts = [after] if result.kind == "rgb" else np.dsplit(after, after.shape[-1])[:4]
        picture = np.hstack([picture, *(_shown(result, part) for part in parts)])
    else:
        labels = after[..., 0]
        labels = labels * ~np.isin(labels, [c.label for c in result.classes() if c.background])
        table = np.zeros((int(labels.max()) + 1, 3), np.float32)
        for entry in result.classes():
            table[entry.label : entry.label + 1] = parse_color(entry.color)
        padded = np.pad(areas := labels if objects is None else objects, 1, mode="edge")
        around = (padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:])
        tint = _TINT if objects is None else 0
        share = np.where((np.array(around) != areas).any(axis=0), 1, tint) * (labels > 0)
        picture += share.astype(np.float32)[..., None] * (table.take(labels, axis=0) - picture)
    return np.rint(255 * picture).astype(np.uint8, order="C")


def as_png(picture: Array) -> bytes:
    from imagecodecs import PNG, png_encode

    # A search for matches would take twice as long, and saves little on a photograph.
    return bytes(png_encode(picture, level=1, filter=PNG.FILTER.SUB, strategy=PNG.STRATEGY.RLE))


def outline(picture: Array, inside: Array) -> None:
    """Draw a gray line around a part of the source, which shows on bright and on dark glass."""
    padded = np.pad(inside, 1, mode="edge")
    near = padded[:-2, 1:-1] | padded[2:, 1:-1] | padded[1:-1, :-2] | padded[1:-1, 2:]
    picture[:, : inside.shape[1]][near & ~inside] = 128


def _shown(raster: Raster, pixels: Array) -> Array:
    values = np.nan_to_num(pixels, posinf=0, neginf=0).astype(np.result_type(pixels, np.float32))
    if raster.kind == "rgb":
        values = np.clip(values / raster.white, 0, 1)
        return values[..., :3] * values[..., 3:] if raster.alpha else values
    values = values[..., :3] if values.shape[-1] >= 3 else values[..., [0, 0, 0]]
    low, high = np.percentile(values, [0.5, 99.5], axis=(0, 1))
    return np.clip((values - low) / np.where(high > low, high - low, 1), 0, 1)
