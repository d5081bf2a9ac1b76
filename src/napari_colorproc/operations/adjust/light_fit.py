"""The fit half of evening out light: from reduced frames to a `LightField`."""

from collections.abc import Sequence

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.scan import require_pixels
from napari_colorproc.core.tiling.threads import warn
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.adjust.frames import (
    LightField,
    reduce_frames,
    require_same_aspect,
    stretched,
    trimmed_mean,
)

_USE_A_BLANK = "A blank frame is surer."
_LEAST_SHARE, _LEAST_SPAN = 0.04, 0.5
"""With less background than this, no field is fitted."""
_SAFE_SHARE, _SAFE_SPAN = 0.12, 0.75
_LEAST_COUNTS = 4
"""In fewer stored levels than this, shading cannot be told from rounding."""


def dark_field(rasters: Sequence[Raster]) -> LightField:
    frames = reduce_frames(rasters)
    cells = trimmed_mean(np.moveaxis(frames, 0, -1), 0.25, 0.75)
    return LightField.of(_filled(cells), rasters[0], len(frames))


def blank_field(rasters: Sequence[Raster], background: str, dark: LightField | None) -> LightField:
    """One frame is taken as it is. Several may hold specimens."""
    frames, like = reduce_frames(rasters), rasters[0]
    if len(frames) > 1:
        return from_background(frames, like, background, dark)
    from scipy import ndimage

    cells = _filled(frames[0])
    if like.dtype.kind != "f" and (cells >= (like.white_level or np.inf)).any(-1).mean() > 0.02:
        warn("The blank frame is clipped, so it hides some shading. Take it with less light.")
    gray = cells.mean(axis=-1)
    if (abs(gray - ndimage.median_filter(gray, 11)) > 0.08 * gray.mean()).mean() > 0.06:
        warn("The blank frame shows objects, which will mark every image. Use an empty field.")
    return LightField.of(cells, like)


def own_field(rasters: Sequence[Raster], background: str, dark: LightField | None) -> LightField:
    frames = rasters[0].remember(("frames", *rasters[1:]), lambda: reduce_frames(rasters))
    return from_background(frames, rasters[0], background, dark)


def check_suits(field: LightField, image: Raster, name: str, *, needs_depth: bool) -> None:
    require_same_aspect(field.shape, image.shape[-2:], f"The {name} frame", "the image")
    if len(field.values) not in (1, image.channels):
        raise ColorProcError(
            f"The {name} frame has {len(field.values)} channels, and the image has "
            f"{image.channels}. Take both in the same way."
        )
    if not needs_depth or field.dtype == image.dtype.name:
        return
    problem = f"The {name} frame is {field.dtype}, and the image is {image.dtype}"
    if "float" not in problem:
        raise ColorProcError(f"{problem}. To subtract a dark frame, all must have one depth.")
    if ("float" in field.dtype and field.values.max() <= 1) != (image.white_level == 1):
        warn(f"{problem}. Its values are taken as they are, so check that their scale is the same.")


def resized(field: LightField, rows: int, columns: int) -> Array:
    """(rows, columns, channels)."""
    return stretched(stretched(np.moveaxis(field.values, 0, -1), 0, rows), 1, columns)


def _filled(cells: Array) -> Array:
    """Each gap gets the nearest cell's values."""
    from scipy import ndimage

    gaps = np.isnan(cells).any(axis=-1)
    require_pixels((~gaps).sum())
    nearest = ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)
    return np.asarray(cells[tuple(nearest)])


def _common(frames: Array, *, is_bright: bool) -> Array:
    """What frames share: in each cell, the values of those that show the most background."""
    if len(frames) == 1:
        return np.asarray(frames[0])
    ranks = (0.75, 0.95) if is_bright else (0.05, 0.25)
    flat = frames.reshape(len(frames), -1, frames.shape[-1]).transpose(0, 2, 1)
    levels = trimmed_mean(flat, *ranks)[:, None, None]  # exposure differs between frames
    usual = trimmed_mean(np.moveaxis(levels, 0, -1), 0.25, 0.75)
    scales = np.divide(usual, levels, out=np.ones_like(levels), where=levels > 0)
    return trimmed_mean(np.moveaxis(frames * scales, 0, -1), *ranks)


def _has_several_colors(logs: Array) -> bool:
    """Whether (n, channels) cells differ in color more than any light's shading does."""
    if logs.shape[1] < 2:
        return False
    low, high = np.quantile(logs - logs.mean(axis=1, keepdims=True), (0.05, 0.95), axis=0)
    return bool((high - low).max() > 0.4)


def from_background(frames: Array, like: Raster, kind: str, dark: LightField | None) -> LightField:
    from napari_colorproc.operations.adjust.background import DIM, find_background, light_on

    if dark is not None:
        check_suits(dark, like, "dark", needs_depth=True)
    offset = 0 if dark is None else resized(dark, *frames.shape[1:3])
    valid = np.asarray(np.isfinite(frames).all(axis=-1).any(axis=0))
    require_pixels(valid.sum())
    frames = frames - offset
    brightest = float(np.nanmax(frames))
    least = max(1e-3 * brightest, 1e-30) if like.dtype.kind == "f" else _LEAST_COUNTS
    candidates = []
    for is_bright in {"auto": (True, False), "bright": (True,), "dark": (False,)}[kind]:
        cells = _filled(_common(frames, is_bright=is_bright))
        logs = np.log(np.maximum(cells, least / 2))
        found = find_background(logs, valid, is_bright=is_bright)
        level = np.median(cells[found.mask if found.share else valid], axis=0)
        # Flat parts of a stained specimen may outweigh the glass, but are seldom near black.
        is_dim = level.max() < DIM * brightest
        weight = 1 if is_bright else 1.1 if is_dim else 0.4
        candidates.append((weight * found.presence, found, cells, logs, level, is_dim))
    _, found, cells, logs, level, is_dim = max(candidates, key=lambda entry: entry[0])

    light = np.broadcast_to(np.maximum(level, least), cells.shape)
    share, span, is_lit = found.share / valid.mean(), found.span / valid.mean(), level >= least
    is_enough = share >= _LEAST_SHARE and span >= _LEAST_SPAN
    if not is_enough or (not is_dim and _has_several_colors(logs[found.mask][:, is_lit])):
        warn(
            "There is too little background to tell shading from the specimen, so the light is "
            "left as it is. Use a blank frame, or many images."
        )
    else:
        light = np.where(is_lit, np.exp(light_on(logs, found)), light)
        clipped = ((cells + offset)[found.mask] >= (like.white_level or np.inf)).all(axis=-1).mean()
        if not is_lit.all():
            where = ", ".join(c.name for c in np.array(like.named_channels(), object)[~is_lit])
            warn(
                f"The background is black{f' in {where}' if is_lit.any() else ''} and shows no "
                "shading, so the light there is left as it is. Use a blank frame."
            )
        elif share < _SAFE_SHARE or span < _SAFE_SPAN:
            warn(
                f"There is little background ({share:.0%} of the image), so the light on the "
                f"specimen is partly a guess. {_USE_A_BLANK}"
            )
        if clipped > 0.2 and like.dtype.kind != "f":
            warn(f"{clipped:.0%} of the background is clipped, which hides shading. {_USE_A_BLANK}")
        if is_lit.any() and is_dim and not found.is_bright and dark is None:
            warn(
                "The background is dark, so any offset of the camera weakens the correction. "
                "Give a dark frame too."
            )
    return LightField.of(light + offset, like, len(frames))
