"""Nikon ND2, through nd2: each position is a scene, and so is each of several RGB channels."""

import itertools
import math
from dataclasses import dataclass
from pathlib import Path

import nd2
import numpy as np

from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.io.channels import ramp
from napari_colorproc.io.instruments.arrays import (
    Handle,
    Layout,
    choose,
    contents_from,
    every,
    lengths,
)
from napari_colorproc.io.picture import Contents
from napari_colorproc.io.scenes import Scene

_LOST = -1


def read(path: Path, scene: Scene) -> Contents:
    handle = Handle(nd2.ND2File, path)
    file = handle.get()
    stored, is_rgb = file.attributes, file.components_per_channel == 3
    loops = {axis: size for axis, size in file.sizes.items() if axis not in "CYXS"}
    loops = loops or {"T": stored.sequenceCount}
    described = getattr(file.metadata, "channels", None) or []
    channel_names = [entry.channel.name or f"Channel {n}" for n, entry in enumerate(described, 1)]

    choices = {axis: _labels(file, axis, n) for axis, n in loops.items() if axis not in "TZ"}
    if is_rgb and stored.componentCount > 3:
        count = stored.componentCount // 3
        choices["C"] = channel_names if len(channel_names) == count else _labels(file, "C", count)
    names, number = choose([", ".join(w) for w in itertools.product(*choices.values())], scene)
    indices = np.unravel_index(number, [len(labels) for labels in choices.values()] or [1])
    place = dict(zip(choices, map(int, indices), strict=False))

    frames = np.arange(math.prod(loops.values())).reshape(list(loops.values()))
    frames = frames[tuple(place.get(axis, slice(None)) for axis in loops)]
    if [axis for axis in loops if axis in "TZ"] == ["Z", "T"]:
        frames = frames.T
    frames = frames.reshape(loops.get("T", 1), loops.get("Z", 1))
    frames = np.where(np.isin(frames, _recorded(file)), frames, _LOST)
    components = list(range(stored.componentCount))
    if is_rgb:  # blue comes first, but for the JPEG 2000 of the oldest files
        components = components[3 * place.get("C", 0) :][:3][:: 1 if file.is_legacy else -1]
    layout = Layout(
        *(len(frames), frames.shape[1], stored.heightPx, file.sizes.get("X", 1), len(components)),
        dtype=file.dtype,
        is_rgb=is_rgb,
        has_gaps=bool((frames == _LOST).any()),
        bits=stored.bitsPerComponentSignificant,
        is_read_by_plane=file.is_legacy or stored.compressionType in ("lossless", "lossy"),
    )
    steps, notes = _steps(file)
    contents = contents_from(_Planes(path, layout, handle, frames, components), lengths(steps))
    if not is_rgb and len(described) == len(components):
        contents.channel_names = tuple(channel_names)
        colors = [entry.channel.color[:3] for entry in described]
        contents.colormaps = tuple(ramp(color) if any(color) else None for color in colors)
    if (extra := stored.sequenceCount - math.prod(loops.values())) > 0:
        notes.append(f"{extra} frames belong to no time, depth or position, and were not read.")
    contents.scenes, contents.scene = names, number
    contents.notes += notes
    return contents


@dataclass
class _Planes:
    path: Path
    layout: Layout
    file: Handle[nd2.ND2File]
    frames: Array
    """The number of the frame at each t and z."""
    components: list[int]

    def read(self, t: int, z: int, window: Window, step: int) -> tuple[Array, Array]:
        layout = self.layout
        with self.file.lock:
            file = self.file.get()
            if self.frames[t, z] == _LOST:
                shape = (*windows.shape_of(window), layout.channels)
                return np.zeros(shape, layout.dtype), np.array(False)
            frame = file.read_frame(self.frames[t, z])
        frame = frame.reshape(-1, layout.height, layout.width, file.components_per_channel)
        part = np.moveaxis(frame, 0, 2)[every(step, window)]
        # This copies, as it must: the frame is a view of memory that goes when the file closes.
        return part.reshape(*part.shape[:2], -1)[..., self.components], np.array(True)


def _recorded(file: nd2.ND2File) -> list[int]:
    """A run may have been stopped, or have dropped frames, for which nd2 gives zeros unsaid."""
    counted = range(file.attributes.sequenceCount)
    listed = getattr(getattr(file, "_rdr", None), "_frame_offsets", counted)  # not in old files
    return [number for number in counted if number in listed]


def _labels(file: nd2.ND2File, axis: str, count: int) -> list[str]:
    stated = [
        point.name
        for loop in file.experiment
        if axis == "P" and loop.type == "XYPosLoop"
        for point in loop.parameters.points
    ]
    word = {"P": "Position", "C": "Channel"}.get(axis, "Step")
    names = stated if len(stated) == count else [None] * count
    return [name or f"{word} {number}" for number, name in enumerate(names, 1)]


def _steps(file: nd2.ND2File) -> tuple[dict[str, float], list[str]]:
    steps, notes = {}, []
    for entry in (getattr(file.metadata, "channels", None) or [])[:1]:
        axes = zip("xyz", entry.volume.axesCalibration, entry.volume.axesCalibrated, strict=True)
        steps = {axis: size for axis, size, is_known in axes if is_known}
    for loop in file.experiment:
        if loop.type == "ZStackLoop" and loop.parameters.stepUm:
            steps["z"] = loop.parameters.stepUm
        elif loop.type == "TimeLoop" or loop.type == "NETimeLoop":
            phases = [loop.parameters] if loop.type == "TimeLoop" else loop.parameters.periods
            if len({phase.periodMs for phase in phases}) == 1:
                # The measured period, as a microscope may not keep up with the one asked for.
                steps["t"] = (phases[0].periodDiff.avg or phases[0].periodMs) / 1000
            else:
                notes.append("The time step changes during the series, so time is in frames.")
    return steps, notes
