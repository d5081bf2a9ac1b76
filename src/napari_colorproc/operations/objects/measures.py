"""The shape and mean color of each object of a label plane. Arrays are indexed by label."""

from dataclasses import dataclass

import numpy as np

from napari_colorproc.core.errors import ColorProcError, describe_unknown
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.kernels.jit import kernel
from napari_colorproc.core.tiling.windows import Array, frozen
from napari_colorproc.operations.features import RAW, Features
from napari_colorproc.operations.measure.hues import hue_planes
from napari_colorproc.operations.objects.shapes import (
    boxes_and_sums,
    convex_pixels,
    perimeters,
)
from napari_colorproc.operations.stains.estimate import estimate_background
from napari_colorproc.operations.stains.tissue import least_value
from napari_colorproc.operations.stains.vectors import Stains, density_channels
from napari_colorproc.spaces import SPACES

_BATCH = 1 << 16


def _plane(labels: Array) -> Array:
    return frozen(labels.reshape(labels.shape[-2:]).astype(np.uint32, copy=False))


def _circularity(area: Array, perimeter: Array) -> Array:
    # The perimeter of a few pixels is too short, so the ratio is capped, as in ImageJ.
    return np.asarray(4 * np.pi * area / np.maximum(perimeter**2, 4 * np.pi * area + (area == 0)))


def roundness(labels: Array) -> Array:
    """4π · area / perimeter², at most 1: what ImageJ calls circularity. 0 for an absent label."""
    labels = _plane(labels)
    boxes, sums = boxes_and_sums(labels, int(labels.max(initial=0)))
    return _circularity(sums[:, 0], perimeters(labels, boxes, 1.0, 1.0))


def shape_columns(
    labels: Array, scale: tuple[float, float] = (1, 1), corner: tuple[int, int] = (0, 0)
) -> dict[str, Array]:
    """The table's columns of place and shape, for pixels of this height and width.

    The centroid is in pixels of an image in which the plane starts at `corner`.
    """
    labels, height, width = _plane(labels), abs(float(scale[0])), abs(float(scale[1]))
    boxes, sums = boxes_and_sums(labels, int(labels.max(initial=0)))
    pixels = sums[:, 0]
    y, x, yy, xx, xy = sums[:, 1:].T / np.maximum(pixels, 1)
    down, across = (yy - y * y) * height**2, (xx - x * x) * width**2
    apart = np.hypot((down - across) / 2, (xy - x * y) * height * width)
    area, perimeter = pixels * (height * width), perimeters(labels, boxes, height, width)
    return {
        "row": boxes[:, 0] + corner[0] + y,
        "column": boxes[:, 1] + corner[1] + x,
        "pixels": pixels,
        "area": area,
        "perimeter": perimeter,
        "diameter": np.sqrt(4 / np.pi * area),
        "roundness": _circularity(area, perimeter),
        "major_axis": 4 * np.sqrt((down + across) / 2 + apart),
        "minor_axis": 4 * np.sqrt(np.maximum((down + across) / 2 - apart, 0)),
        "solidity": pixels / np.maximum(convex_pixels(labels, boxes), 1),
    }


def with_background(raster: Raster, stains: Stains | str) -> Stains:
    """The stains with a background: their own, or else that of the whole image."""
    stains = Stains.preset(stains) if isinstance(stains, str) else stains
    if raster.kind != "rgb":
        raise ColorProcError("Stain densities need an RGB image. Measure its channels instead.")
    if stains.background is not None:
        return stains
    glass = np.array(estimate_background(raster.within(None).lazy())) / raster.white
    return Stains(**dict(stains) | {"background": glass})


@dataclass(frozen=True)
class Colors:
    """What is averaged over each object. All that depends on the whole image is settled here."""

    features: Features | None
    stains: Stains | None = None
    white: float = 1.0
    least: float = 0.0

    @classmethod
    def of(
        cls, raster: Raster, space: str | None = None, stains: Stains | str | None = None
    ) -> "Colors":
        """By default RGB, or the stored channels of another image. Labels have no color."""
        if space is not None and space != RAW:
            if space not in SPACES:
                raise ColorProcError(f"space: {describe_unknown(str(space), [*SPACES, RAW])}")
            if raster.kind != "rgb":
                raise ColorProcError(f'space is "{space}", but the image is not RGB. Use "raw".')
        space = space or ("rgb" if raster.kind == "rgb" else RAW)
        features = None if raster.kind == "labels" else Features.of(raster, space)
        if stains is None:
            return cls(features)
        return cls(features, with_background(raster, stains), raster.white, least_value(raster))

    @property
    def names(self) -> list[str]:
        """The columns. A stain that is named like a channel gets "_density" after its name."""
        own = (
            [f"mean_{channel.name}" for channel in self.features.channels] if self.features else []
        )
        stains = [f"mean_{c.name}" for c in density_channels(self.stains)] if self.stains else []
        names: list[str] = []
        for name in own + [f"{name}_density" if name in own else name for name in stains]:
            names.append(f"{name}_{len(names) + 1}" if name in names else name)
        return names

    def means(self, labels: Array, pixels: Array) -> dict[str, Array]:
        """From the stored pixels under the labels. Hue is in degrees, and NaN for gray."""
        if not self.names:
            return {}
        flat, stored = _plane(labels).reshape(-1), pixels.reshape(-1, pixels.shape[-1])
        sums = np.zeros((len(self._load(np.ones_like(stored[:1]))) + 1, flat.max(initial=0) + 1))
        for start in range(0, len(flat), _BATCH):  # a batch's planes stay in the cache
            part = slice(start, start + _BATCH)
            if (places := np.flatnonzero(flat[part] > 0)).size:
                _add(flat[part][places], self._load(stored[part].take(places, axis=0)), sums)
        with np.errstate(invalid="ignore"):
            means = list(sums[:-1] / sums[-1])
        channels = self.features.channels if self.features else ()
        columns, rest = means[: len(channels)], iter(means[len(channels) :])
        for index in (i for i, channel in enumerate(channels) if channel.circular):
            sine, cosine, colored = next(rest), next(rest), next(rest)
            turns = np.round(np.arctan2(sine, cosine) / (2 * np.pi), 7) % 1
            columns[index] = np.where(np.hypot(sine, cosine) > 1e-6 * colored, 360 * turns, np.nan)
        if self.stains is not None and self.stains.background is not None:
            glass = np.log10(self.stains.background * self.white)
            densities = [bright - log / np.log(10) for bright, log in zip(glass, rest, strict=True)]
            for weights in np.linalg.inv(self.stains.matrix).T:
                columns.append(sum(w * d for w, d in zip(weights, densities, strict=True)))
        return dict(zip(self.names, columns, strict=True))

    def _load(self, pixels: Array) -> Array:
        """The channels, the `hue_planes` of each hue, and for stains the logarithms of RGB."""
        pixels, parts = frozen(pixels), []
        if self.features is not None:
            parts.append(own := self.features.load(pixels))
            hues = np.flatnonzero(self.features.periods).tolist()
            parts += [hue_planes(self.features, own, index) for index in hues]
        if self.stains is not None:
            parts.append(np.log(np.maximum(planes.load(pixels, 3), np.float32(self.least))))
        return np.concatenate(parts)


@kernel
def _add(labels: Array, values: Array, sums: Array) -> None:
    """Add each plane's values by label, and to the last row of `sums` their number.

    Pixel by pixel, so that rounding does not depend on where a batch or a window starts.
    """
    for i in range(len(labels)):
        label = labels[i]
        for plane in range(len(values)):
            sums[plane, label] += values[plane, i]
        sums[len(values), label] += 1
