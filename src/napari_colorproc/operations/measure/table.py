"""The table of measurements."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import Field

from napari_colorproc.core.declaring.operation import declared
from napari_colorproc.core.declaring.parameters import Range, Title, titled
from napari_colorproc.core.declaring.typed_colors import Color, to_hex
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.areas import Area, Intersection, MaskArea
from napari_colorproc.core.image.imagej_slices import on_raster
from napari_colorproc.core.image.inputs import (
    ChannelAxis,
    ImageLike,
    WhiteLevel,
    Within,
    as_labels,
    is_list_of_areas,
)
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.features import (
    RAW,
    Features,
    FeatureSpace,
    open_in_space,
)
from napari_colorproc.operations.measure.hues import hue_planes, hue_statistics
from napari_colorproc.operations.measure.moments import Groups, summarize
from napari_colorproc.regions.region import Region
from napari_colorproc.spaces.ciede2000 import differences
from napari_colorproc.spaces.route import route

Row: TypeAlias = dict[str, Any]
_Size: TypeAlias = Annotated[float, Range(1e-30, 1e30)]


@declared
def measure(
    image: ImageLike,
    labels: Any = None,
    *,
    by: Annotated[
        str,
        titled(**{"class": "Each class or region", "object": "Each connected object"}),
        Title("Rows"),
    ] = "class",
    space: FeatureSpace = "rgb",
    names: Mapping[int, str] | None = None,
    scale: Annotated[tuple[_Size, ...], Field(min_length=2)] = (1.0, 1.0),
    unit: str | None = None,
    reference: Annotated[Color | None, Title("ΔE from")] = None,
    per_plane: Annotated[bool, Title("A row for each plane")] = False,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> list[Row]:
    """Measure the size and color of classes, regions or objects, at full resolution.

    Fractions are of the image's visible pixels, or of those `within`. The SD, skewness and
    excess kurtosis are those of the pixels as a population, as in `regionprops` and
    `scipy.stats`. Hue has a circular mean and SD, in degrees, of the pixels that are not gray.

    Parameters
    ----------
    labels
        A label image, in which 0 is not measured, or a list of regions, which may overlap. By
        default, the whole image.
    by
        A row for each label or region, or for each 8-connected object in each plane.
    names
        A name for each label. A named label that is absent gets an empty row.
    scale, unit
        A pixel's size along the last axes, and its unit, such as "µm". By default, pixels. With
        a scale and no unit, areas are in "unit²".
    reference
        A color. Each row then has the CIEDE2000 difference between it and the mean Lab.
    per_plane
        On a stack, give each plane its own rows.

    Returns
    -------
    list of dict
        The rows, for `write_table` or pandas. An undefined value is None, and the row's
        "note" says why.
    """
    gray = space == RAW and hasattr(labels, "shape") and labels.shape == getattr(image, "shape", ())
    raster, features = open_in_space(
        image, space, white_level, None if gray else channel_axis, within
    )
    is_color = raster.kind == "rgb"
    if reference is not None and not is_color:
        raise ColorProcError("reference needs a color image, and a space other than raw.")
    pixel_area = scale[-2] * scale[-1]
    unit = unit or ("px" if pixel_area == 1 else "unit")
    columns = _Columns(raster, features, is_color, reference, pixel_area, unit)
    by_plane = len(raster.shape) > 2 and (per_plane or by == "object")

    rows: list[Row] = []
    totals = None
    for area, marks, known in _subjects(raster, labels, names):
        part = (
            raster
            if area is None
            else raster.within(area if raster.area is None else Intersection(area, raster.area))
        )
        groups, counted = summarize(
            part, marks, columns.load, len(features.channels), objects=by == "object"
        )
        if totals is None:
            totals = counted if area is None else visible_pixels(raster)
        entries = (
            _objects(groups, known, raster.shape)
            if by == "object"
            else _classes(groups, known, raster.shape, by_plane)
        )
        for start, groups, index, plane_index in entries:
            plane = np.unravel_index(plane_index, raster.shape[:-2]) if by_plane else None
            if plane is not None:
                start["plane"] = int(plane[0]) if len(plane) == 1 else " ".join(map(str, plane))
            rows.append(
                start
                | columns.row(groups, index, int(totals.sum() if plane is None else totals[plane]))
            )
    return rows


def visible_pixels(raster: Raster) -> Array:
    """For each plane, the pixels that count."""
    if raster.counts_every_pixel:
        return np.full(raster.shape[:-2], math.prod(raster.shape[-2:]))
    return summarize(raster, None, lambda pixels: np.empty((0, len(pixels)), np.float32), 0)[1]


def _subjects(
    raster: Raster, labels: Any, names: Mapping[int, str] | None
) -> Iterator[tuple[Area | None, MaskArea | None, dict[int, Row]]]:
    """Each pass over the image: its area, its labels, and the first columns of known labels."""
    labels = [labels] if isinstance(labels, Region) else labels
    if labels is None:
        yield None, None, {1: {"name": "Image"}}
    elif is_list_of_areas(labels):
        for number, region in enumerate(labels, start=1):
            start = {
                "name": region.name or f"Region {number}",
                "class": region.class_name,
                "region": number,
            }
            yield on_raster(region, raster), None, {1: start}
    else:
        own = {c.label: c.name for c in labels.classes()} if isinstance(labels, Raster) else {}
        known = {label: {"name": name, "label": label} for label, name in (names or own).items()}
        yield None, as_labels(labels, raster, "labels"), known


_Entry: TypeAlias = tuple[Row, Groups, int | None, int]
"""A row's first columns, its group's index if it has pixels, and its plane's flat index."""


def _start(known: Mapping[int, Row], label: int) -> Row:
    return dict(known.get(label, {"name": f"Class {label}", "label": label}))


def _objects(groups: Groups, known: Mapping[int, Row], shape: Sequence[int]) -> Iterator[_Entry]:
    for index, (label, first) in enumerate(
        zip(groups.labels.tolist(), groups.firsts.tolist(), strict=True)
    ):
        yield (
            _start(known, label) | {"object": index + 1},
            groups,
            index,
            first // math.prod(shape[-2:]),
        )


def _classes(
    parts: Groups, known: Mapping[int, Row], shape: Sequence[int], by_plane: bool
) -> Iterator[_Entry]:
    labels = np.union1d(parts.labels, np.array(list(known), np.int64))
    count, size = (
        (math.prod(shape[:-2]), math.prod(shape[-2:])) if by_plane else (1, math.prod(shape))
    )
    keys = parts.firsts // max(size, 1) * len(labels) + np.searchsorted(labels, parts.labels)
    groups, found = parts.merged(keys), {key: i for i, key in enumerate(np.unique(keys).tolist())}
    for plane in range(count):
        for place, label in enumerate(labels.tolist()):
            index = found.get(plane * len(labels) + place)
            if index is not None or label in known:
                yield _start(known, label), groups, index, plane


@dataclass(frozen=True)
class _Columns:
    raster: Raster
    features: Features
    is_color: bool
    reference: Any
    pixel_area: float
    unit: str

    def load(self, pixels: Array) -> Array:
        """The channels, the `hue_planes` of each hue, RGB, and Lab if there is a reference."""
        values = [own := self.features.load(pixels)]
        values += [
            hue_planes(self.features, own, i)
            for i in np.flatnonzero(self.features.periods).tolist()
        ]
        if self.is_color:
            values.append(planes.load(pixels, 3, self.raster.white))
        if self.reference is not None:
            values.append(route("rgb", "lab").load(pixels, self.raster.white))
        return np.concatenate(values)

    def row(self, groups: Groups, index: int | None, total: int) -> Row:
        count = 0 if index is None else int(groups.counts[index])
        row: Row = {"pixels": count, "area": count * self.pixel_area, "area_unit": f"{self.unit}²"}
        row["fraction"] = count / total if total else None
        # An empty row is worked out on stand-in numbers, to have the same columns.
        means = [1.0] * groups.means.shape[1] if index is None else groups.means[index].tolist()
        central: Array = (
            np.zeros(groups.central.shape[1:]) if index is None else groups.central[index] / count
        )
        measured, note = self._statistics(means, central.tolist())
        if index is None:
            measured, note = dict.fromkeys(measured), "no pixels"
        return row | measured | {"note": note}

    def _statistics(self, means: list[float], central: list[list[float]]) -> tuple[Row, str]:
        row: Row = {}
        channels, notes = self.features.channels, {}
        extras = iter(means[len(channels) :])
        for channel, mean, (second, third, fourth) in zip(channels, means, central, strict=False):
            name = channel.name
            if channel.circular:
                hue = hue_statistics(next(extras), next(extras), next(extras))
                row[f"mean_{name}"], row[f"sd_{name}"] = hue.mean, hue.sd
                if hue.note:
                    notes[hue.note] = True
                continue
            if not second:
                notes["a constant channel has no skewness or kurtosis"] = True
            row[f"mean_{name}"], row[f"sd_{name}"] = mean, math.sqrt(second)
            row[f"skewness_{name}"] = third / second**1.5 if second else None
            row[f"kurtosis_{name}"] = fourth / second**2 - 3 if second else None
        rest = list(extras)
        if self.is_color:
            row["mean_color"] = to_hex(rest[:3])
        if self.reference is not None:
            reference = route("rgb", "lab").load(np.array([self.reference], np.float32))
            differences(
                reference,
                np.array(rest[3:6], np.float32)[:, None].copy(),
                apart := np.empty(1, np.float32),
            )
            row["delta_e"] = float(apart[0])
        row["row"], row["column"] = rest[-2:]
        return row, "; ".join(notes)
