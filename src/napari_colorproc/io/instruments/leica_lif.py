"""Leica LIF. liffile finds the images, whose pixels lie uncompressed at stated strides."""

import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import liffile
import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.io.channels import ramp
from napari_colorproc.io.instruments.arrays import Layout, choose, contents_from, every, lengths
from napari_colorproc.io.picture import Contents
from napari_colorproc.io.scenes import Scene

_AXES = {1: "x", 2: "y", 3: "z", 4: "t"}
_SWEEPS = {5: "{:.5g} nm", 9: "excited at {:.5g} nm"}
_OTHER_AXES = {6: "rotation", 10: "tile", 11: "loop"}
_TO_MICROMETERS_OR_SECONDS = {"m": 1e6, "mm": 1e3, "µm": 1, "um": 1, "s": 1, "ms": 1e-3}
_COLORS = {
    **{"red": (255, 0, 0), "green": (0, 255, 0), "blue": (0, 0, 255), "gray": (255, 255, 255)},
    **{"cyan": (0, 255, 255), "magenta": (255, 0, 255), "yellow": (255, 255, 0)},
}


class _Axis(NamedTuple):
    size: int = 1
    stride: int = 0
    origin: float = 0
    step: float = 0
    unit: str = ""


class _Channel(NamedTuple):
    offset: int
    dtype: np.dtype[Any]
    bits: int
    primary: int
    """1, 2 and 3 are a color camera's red, green and blue."""
    name: str
    lut: str


class _Part(NamedTuple):
    """One scene. Its channels' offsets count from the start of the file."""

    name: str
    axes: dict[str, _Axis]
    channels: list[_Channel]
    is_rgb: bool
    end: int


def read(path: Path, scene: Scene) -> Contents:
    parts, skipped = [], []
    with liffile.LifFile(path) as file:
        for image in file.images:
            about = image.xml_element.find("Data/Image/ImageDescription")
            if about is None or image.is_flim or not image.memory_block.size:
                skipped.append(image.path)
                continue
            start = image.memory_block.offset
            end = min(start + image.memory_block.size, path.stat().st_size)
            parts += _parts(image.path, about, start, end)
    if not parts:
        raise ColorProcError("it holds no image, or only raw FLIM data. Export one from LAS X.")
    areas = [part.axes["y"].size * part.axes["x"].size for part in parts]
    names, number = choose([part.name for part in parts], scene, int(np.argmax(areas)))
    _, axes, channels, is_rgb, end = part = parts[number]

    last = sum((axis.size - 1) * axis.stride for axis in axes.values())
    layout = Layout(
        *(axes["t"].size, axes["z"].size, axes["y"].size, axes["x"].size, len(channels)),
        dtype=np.result_type(*(channel.dtype for channel in channels)),
        is_rgb=is_rgb,
        has_gaps=any(c.offset + last + c.dtype.itemsize > end for c in channels),
        bits=max(channel.bits for channel in channels),
    )
    steps = {name: a.step * _TO_MICROMETERS_OR_SECONDS.get(a.unit, 0) for name, a in axes.items()}
    contents = contents_from(_Planes(path, layout, part), lengths(steps))
    if not is_rgb:
        if any(channel.name for channel in channels):
            named = enumerate(channels, 1)
            contents.channel_names = tuple(c.name or f"Channel {n}" for n, c in named)
        colors = [_COLORS.get(channel.lut.lower()) for channel in channels]
        contents.colormaps = tuple(ramp(color) if color else None for color in colors)
    if skipped:
        contents.notes.append(
            f"These are empty or raw FLIM data, and not read: {', '.join(skipped)}."
        )
    contents.scenes, contents.scene = names, number
    return contents


@dataclass
class _Planes:
    path: Path
    layout: Layout
    part: _Part

    def read(self, t: int, z: int, window: Window, step: int) -> tuple[Array, Array]:
        axes, channels = self.part.axes, self.part.channels
        shape, strides = (axes["y"].size, axes["x"].size), (axes["y"].stride, axes["x"].stride)
        last = (shape[0] - 1) * strides[0] + (shape[1] - 1) * strides[1]
        pixels = np.zeros((*windows.shape_of(window), len(channels)), self.layout.dtype)
        known = np.zeros(len(channels), bool)
        stored = np.memmap(self.path, np.uint8, "r")
        for index, channel in enumerate(channels):
            start = channel.offset + t * axes["t"].stride + z * axes["z"].stride
            if start + last + channel.dtype.itemsize <= self.part.end:  # else the run was stopped
                plane = np.ndarray(shape, channel.dtype, stored, start, strides)
                pixels[..., index], known[index] = plane[every(step, window)], True
        return pixels, known


def _parts(name: str, about: Element, start: int, end: int) -> list[_Part]:
    axes = dict.fromkeys(_AXES.values(), _Axis())
    groups = _groups([_channel(entry) for entry in about.findall("Channels/ChannelDescription")])
    others = []
    for entry in about.findall("Dimensions/DimensionDescription"):
        kind, axis = int(entry.attrib["DimID"]), _axis(entry)
        if kind in _AXES and axes[_AXES[kind]].size == 1:
            axes[_AXES[kind]] = axis
        elif kind in _SWEEPS and not any(is_rgb for _, is_rgb in groups):
            groups = [(_swept(group, axis, _SWEEPS[kind]), False) for group, _ in groups]
        elif axis.size > 1:
            word = _OTHER_AXES.get(kind, "step")
            others.append([(f"{word} {n + 1}", n * axis.stride) for n in range(axis.size)])
    parts = []
    for place in itertools.product(*others):
        label = ", ".join([name, *(words for words, _ in place)])
        first = start + sum(offset for _, offset in place)
        for group, is_rgb in groups:
            channels = [channel._replace(offset=first + channel.offset) for channel in group]
            parts.append(_Part(label, axes, channels, is_rgb, end))
    return parts


def _axis(entry: Element) -> _Axis:
    size = int(entry.attrib["NumberOfElements"])
    # The length runs from the first pixel's center to the last one's.
    step = float(entry.get("Length") or 0) / (size - 1) if size > 1 else 0
    origin, unit = float(entry.get("Origin") or 0), entry.get("Unit", "")
    return _Axis(size, int(entry.attrib["BytesInc"]), origin, step, unit)


def _channel(entry: Element) -> _Channel:
    bits, kind = int(entry.attrib["Resolution"]), "f" if entry.get("DataType") == "1" else "u"
    dtype = np.dtype(f"<{kind}{next(size for size in (1, 2, 4, 8) if bits <= 8 * size)}")
    dye = entry.findtext("ChannelProperty[Key='DyeName']/Value", "").removeprefix("Leica/")
    name = dye or entry.get("NameOfMeasuredQuantity", "")
    primary, lut = int(entry.get("ChannelTag") or 0), entry.get("LUTName", "")
    return _Channel(int(entry.attrib["BytesInc"]), dtype, bits, primary, name, lut)


def _groups(channels: list[_Channel]) -> list[tuple[list[_Channel], bool]]:
    """Each color camera's three channels are an RGB scene, and all others are one scene."""
    groups, others = [], []
    while channels:
        three = sorted(channels[:3], key=lambda channel: channel.primary)
        if [channel.primary for channel in three] == [1, 2, 3]:
            groups.append((three, True))
            channels = channels[3:]
        else:
            others.append(channels[0])
            channels = channels[1:]
    return groups + [(others, False)] * bool(others)


def _swept(channels: list[_Channel], axis: _Axis, words: str) -> list[_Channel]:
    """A channel for each wavelength. The detector's one color would say nothing about them."""
    swept = []
    for number, channel in enumerate(channels, 1):
        name = channel.name or f"Channel {number}" * (len(channels) > 1)
        for index in range(axis.size):
            wavelength = words.format(1e9 * (axis.origin + index * axis.step))
            label = ", ".join(filter(None, (name, wavelength)))
            offset = channel.offset + index * axis.stride
            swept.append(channel._replace(offset=offset, name=label, lut=""))
    return swept
