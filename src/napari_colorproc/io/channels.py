"""What holds for the channels of every format: their order, their colors and their depth."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from napari_colorproc.core.image.white_level import highest_value, propose_white_level
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.io.color_models import convert_levels
from napari_colorproc.io.picture import Contents

_PRIMARIES = {"r": 0, "red": 0, "g": 1, "green": 1, "b": 2, "blue": 2}


def ramp(color: Sequence[float]) -> Array:
    """The colormap from black to a color of 8 bits."""
    return np.array([(0, 0, 0), tuple(color[:3])], float) / 255


def is_display_lut(table: Array, *, may_be_curved: bool = False) -> bool:
    """Whether a palette of 8-bit colors is a ramp that shows values, and not a picture's colors.

    A ramp fills its table, and each of its channels turns back only a few times. A gray one
    must be even, as the sorted grays of a quantized picture are not.
    """
    steps = np.diff(table.astype(int), axis=0)
    changes = np.flatnonzero(steps.any(axis=1))
    if len(table) < 16 or len(changes) < 2 or (len(changes) < 48 and changes[-1] < len(table) / 2):
        return False
    turns = sum(np.count_nonzero(np.diff(np.sign(own[own != 0]))) for own in steps.T)
    if not np.ptp(table, axis=1).any() and not may_be_curved:
        ramp = table[changes[0] : changes[-1] + 2, 0]
        even = np.linspace(int(ramp[0]), int(ramp[-1]), len(ramp))
        return bool(np.ptp(ramp) > 230 and np.abs(ramp - even).max() <= 2)
    return bool(turns <= min(24, len(changes) * 1.5, len(table) / 8))


def order_by_names(contents: Contents) -> None:
    """Three channels that are named red, green and blue are RGB."""
    places = [_PRIMARIES.get(name.strip().lower(), -1) for name in contents.channel_names]
    if places[:3] == [0, 1, 2] and [n.lower() for n in contents.channel_names[3:]] == ["alpha"]:
        contents.is_rgb, contents.colormaps = True, ()
    if sorted(places) == [0, 1, 2] and contents.levels[0].shape[-1] == 3 and not contents.is_rgb:
        _make_rgb(contents, [places.index(primary) for primary in range(3)])
        contents.stored_order = tuple(places)


def order_by_colors(contents: Contents) -> None:
    """So are a red, a green and a blue channel, in the formats that store photographs so."""
    ends = [table[-1] > 0.99 for table in contents.colormaps if table is not None]
    is_pure = all(
        table is not None and table.sum(axis=1).max() < 1.01 for table in contents.colormaps
    )
    if is_pure and len(ends) == contents.levels[0].shape[-1] == 3:
        order = np.argmax(ends, axis=0).tolist()
        if np.array_equal(np.array(ends)[order], np.eye(3)):
            _make_rgb(contents, order)


def _make_rgb(contents: Contents, order: list[int]) -> None:
    contents.is_rgb, contents.colormaps = True, ()
    if order != [0, 1, 2]:
        convert_levels(contents, partial(np.take, indices=order, axis=-1))
        names = contents.channel_names
        contents.channel_names = tuple(names[index] for index in order) if names else ()
        contents.notes.append("The channels were put in the order red, green, blue.")


def check_depth(contents: Contents) -> None:
    """Drop a stated depth that the pixels exceed, as 12 bits that were shifted to 16 do."""
    stated, coarsest = contents.white_level, contents.levels[-1]
    if stated is None or np.dtype(contents.stored_dtype or coarsest.dtype).kind == "f":
        return
    if coarsest.dtype.kind == "u" and stated >= np.iinfo(coarsest.dtype).max:
        return
    if (highest := highest_value(coarsest)) > stated:
        contents.white_level = max(propose_white_level(coarsest), highest)
        contents.notes.append(
            f"The file says that white is {stated:g}, but holds values up to {highest:g}. "
            f"White is taken to be {contents.white_level:g}."
        )
