"""Zeiss CZI, through pylibCZIrw: tiles are put together, and each position is a scene."""

from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from pylibCZIrw import czi  # type: ignore[import-untyped]

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.io.channels import ramp
from napari_colorproc.io.instruments.arrays import Handle, Layout, choose, contents_from, lengths
from napari_colorproc.io.picture import Contents, Sizes
from napari_colorproc.io.scenes import Scene

_DTYPES = {
    **{"Gray8": "u1", "Gray16": "u2", "Gray32Float": "f4"},
    **{"Bgr24": "u1", "Bgr48": "u2", "Bgr96Float": "f4"},
}
_OTHER_AXES = {"B": "block", "V": "view", "I": "illumination", "R": "rotation", "H": "phase"}
_IMAGE = "Metadata/Information/Image"
_CACHE_BYTES = 1 << 27

Tiles: TypeAlias = dict[tuple[int, int, int], Array]
"""For each t, z and channel, the rows of its tiles' top, left, bottom and right."""


class _Part(NamedTuple):
    """What the tiles of one scene share. An RGB channel is a scene of its own."""

    place: tuple[tuple[str, int], ...]
    rgb_channel: int
    pixel_type: str


def read(path: Path, scene: Scene) -> Contents:
    with closing(czi.CziReader(str(path))) as file:
        about = ElementTree.fromstring(file.raw_metadata or "<none/>")
        parts, notes = _find_parts(file)
    if not parts:
        raise ColorProcError("it holds no image. If it is one of a set, open the set's first file.")
    areas = [np.prod(_extent(tiles)[1]) for tiles in parts.values()]
    names, number = choose(_scene_names(about, list(parts)), scene, int(np.argmax(areas)))
    part, tiles = list(parts.items())[number]
    if part.pixel_type not in _DTYPES:
        raise ColorProcError(f"its pixels are {part.pixel_type}. Export it from ZEN as OME-TIFF.")

    times, depths, channels = (sorted(set(values)) for values in zip(*tiles, strict=True))
    times, depths = (list(range(values[0], values[-1] + 1)) for values in (times, depths))
    corner, size = _extent(tiles)
    tiles = {plane: boxes - np.tile(corner, 2) for plane, boxes in tiles.items()}
    patterns = {boxes.tobytes(): boxes for boxes in tiles.values()}.values()
    is_rgb = part.pixel_type.startswith("Bgr")
    layout = Layout(
        *(len(times), len(depths), size[0], size[1], 3 if is_rgb else len(channels)),
        dtype=np.dtype(_DTYPES[part.pixel_type]),
        is_rgb=is_rgb,
        has_gaps=len(tiles) < len(times) * len(depths) * len(channels)
        or not all(_cover(boxes, *size) for boxes in patterns),
        bits=max(_bits(about, channel) for channel in channels),
    )
    start = (times[0], depths[0], *corner)
    planes = _Planes(path, layout, Handle(_open, path), part, tiles, start, channels)
    contents = contents_from(planes, _sizes(about))
    if not is_rgb:
        contents.channel_names = tuple(_channel_name(about, channel) for channel in channels)
        contents.colormaps = tuple(_colormap(about, channel) for channel in channels)
    contents.scenes, contents.scene = names, number
    contents.notes += notes
    return contents


def _open(path: str) -> czi.CziReader:
    return czi.CziReader(path, cache_options=czi.CacheOptions(max_memory_usage=_CACHE_BYTES))


@dataclass
class _Planes:
    path: Path
    layout: Layout
    file: Handle[czi.CziReader]
    part: _Part
    tiles: Tiles
    start: tuple[int, ...]
    """The file's own t, z, y and x of the first pixel."""
    channels: list[int]

    def read(self, t: int, z: int, window: Window, step: int) -> tuple[Array, Array]:
        t, z = t + self.start[0], z + self.start[1]
        top, left = (at + p.start * step for at, p in zip(self.start[2:], window, strict=True))
        height, width = windows.shape_of(window)
        place = dict(self.part.place)
        parts = [
            self.file.get().read(
                roi=(left, top, width * step, height * step),
                plane=place | {"T": t, "Z": z, "C": channel},
                scene=place.get("S"),
                zoom=1 / step,
                pixel_type=self.part.pixel_type,
            )
            for channel in self.channels
        ]
        pixels = parts[0][..., ::-1] if self.layout.is_rgb else np.concatenate(parts, axis=-1)
        if not self.layout.has_gaps:
            return pixels, np.array(True)
        known = [_covered(self.tiles.get((t, z, c)), window, step) for c in self.channels]
        return pixels, np.stack(known, axis=-1)


def _find_parts(file: czi.CziReader) -> tuple[dict[_Part, Tiles], list[str]]:
    """The tiles of full size. Those of the stored pyramid cover gaps too."""
    found: dict[_Part, dict[tuple[int, int, int], list[tuple[int, ...]]]]
    found = defaultdict(lambda: defaultdict(list))
    blocks: list[Any] = []  # of the library's compiled part, which has no types

    def collect(_index: int, block: object) -> bool:
        blocks.append(block)
        return True

    file.enumerate_subblocks(collect)
    zooms = [block.physicalSize.w / max(1, block.logicalRect.w) for block in blocks]
    finest = max(zooms, default=1)
    for block, zoom in zip(blocks, zooms, strict=True):
        if zoom >= 0.99 * min(1, finest):
            place, box, kind = block.coordinate.to_dict(), block.logicalRect, block.pixelType.name
            t, z, channel = (place.pop(axis, 0) for axis in "TZC")
            part = _Part(tuple(sorted(place.items())), channel if "Bgr" in kind else -1, kind)
            found[part][t, z, channel].append((box.y, box.x, box.y + box.h, box.x + box.w))
    parts = {
        part: {plane: np.array(boxes) for plane, boxes in found[part].items()}
        for part in sorted(found, key=lambda part: (dict(part.place).get("S", 0), part))
    }
    return parts, ["Some planes are stored with finer pixels than were read."] * (finest > 1)


def _extent(tiles: Tiles) -> tuple[list[int], list[int]]:
    """The corner and the size, in y and x."""
    boxes = np.concatenate(list(tiles.values()))
    corner = boxes[:, :2].min(axis=0)
    return corner.tolist(), (boxes[:, 2:].max(axis=0) - corner).tolist()


def _cover(boxes: Array, height: int, width: int) -> bool:
    """Whether the boxes leave no gap. One can only start at the top, or below a box."""
    boxes = boxes[np.argsort(boxes[:, 1])]
    for row in {0, *boxes[:, 2].tolist()} - {height}:
        crossed = boxes[(boxes[:, 0] <= row) & (row < boxes[:, 2])]
        reached = np.maximum.accumulate(np.append(0, crossed[:, 3]))
        if (np.append(crossed[:, 1], width) > reached).any():
            return False
    return True


def _covered(boxes: Array | None, window: Window, step: int) -> Array:
    from scipy.ndimage import minimum_filter

    known = np.zeros(windows.shape_of(window), bool)
    if boxes is not None:
        inside = (boxes + step // 2) // step - [window[0].start, window[1].start] * 2
        inside = np.clip(inside, 0, known.shape * 2)
        for top, left, bottom, right in inside[(inside[:, 2:] > inside[:, :2]).all(axis=1)]:
            known[top:bottom, left:right] = True
    # In a smaller level, a pixel beside a gap may hold some of its black.
    return known if step == 1 else minimum_filter(known, 3)


def _scene_names(about: Element, parts: list[_Part]) -> list[str]:
    stated = {
        scene.get("Index"): scene.get("Name")
        for scene in about.findall(f"{_IMAGE}/Dimensions/S/Scenes/Scene")
    }
    places = [dict(part.place) for part in parts]
    varied = [axis for axis in _OTHER_AXES if len({place.get(axis) for place in places}) > 1]
    is_split = len({(part.rgb_channel, part.pixel_type) for part in parts}) > 1
    has_positions = len({place.get("S") for place in places}) > 1
    names = []
    for part, place in zip(parts, places, strict=True):
        position = place.get("S", 0)
        words = [stated.get(str(position)) or f"Position {position + 1}" * has_positions]
        words += [f"{_OTHER_AXES[axis]} {place.get(axis, 0) + 1}" for axis in varied]
        if is_split:
            is_gray = part.rgb_channel < 0
            words.append(part.pixel_type if is_gray else _channel_name(about, part.rgb_channel))
        names.append(", ".join(filter(None, words)))
    return names


def _channel(about: Element, index: int) -> tuple[Element, Element]:
    """How a channel was recorded, and how it is shown."""
    recorded, shown = (
        about.find(f"{parent}/Channels/Channel[{index + 1}]")
        for parent in (f"{_IMAGE}/Dimensions", "Metadata/DisplaySetting")
    )
    empty = Element("Channel")
    return empty if recorded is None else recorded, empty if shown is None else shown


def _channel_name(about: Element, index: int) -> str:
    recorded, shown = _channel(about, index)
    return recorded.get("Name") or shown.get("Name") or f"Channel {index + 1}"


def _bits(about: Element, index: int) -> int:
    own = _channel(about, index)[0].findtext("ComponentBitCount")
    return int(own or about.findtext(f"{_IMAGE}/ComponentBitCount") or 0)


def _colormap(about: Element, index: int) -> Array | None:
    recorded, shown = _channel(about, index)
    color = (shown.findtext("Color") or recorded.findtext("Color") or "").strip()
    if len(color) not in (7, 9) or shown.findtext("ColorMode") in ("None", "Palette"):
        return None
    return ramp(list(bytes.fromhex(color[-6:])))  # any alpha comes first


def _sizes(about: Element) -> Sizes:
    steps = {
        axis.lower(): 1e6 * float(meters)
        for axis in "XYZ"
        if (meters := about.findtext(f"Metadata/Scaling/Items/Distance[@Id='{axis}']/Value"))
    }
    times = f"{_IMAGE}/Dimensions/T/Positions"
    offsets = [float(word) for word in about.findtext(f"{times}/List/Offsets", "").split()]
    steps["t"] = float(about.findtext(f"{times}/Interval/Increment") or 0)
    if len(offsets) > 1:
        steps["t"] = (offsets[-1] - offsets[0]) / (len(offsets) - 1)
    return lengths(steps)
