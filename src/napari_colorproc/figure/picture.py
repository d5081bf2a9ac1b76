"""A subject at a page's size: its pixels, and the numbers of its legend."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.pixel_size import MICROMETERS
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.figure import sampling
from napari_colorproc.figure.caption import Caption, save_with_caption
from napari_colorproc.figure.colors import is_edge, painted
from napari_colorproc.figure.page import Page
from napari_colorproc.figure.sampling import Grid
from napari_colorproc.figure.subject import Entry, Subject

_MOST_ENTRIES = 32
_OUTLINE_POINTS = 0.5


@dataclass(frozen=True)
class Style:
    outlines: bool = False
    opacity: float = 0.4
    legend: bool = True
    scale_bar: bool = True


@dataclass(frozen=True)
class Extent:
    """The part of one plane that is shown, and the shape of its pixels."""

    window: Window
    pixel_size: float | None = None
    """In micrometers, the side of a square as large as a pixel."""
    aspect: float = 1.0
    """A pixel's height over its width."""


def aspect_of(scale: Sequence[float], units: Sequence[str | None]) -> float:
    sides = zip(scale[-2:], units[-2:], strict=True)
    height, width = (abs(size) * MICROMETERS.get(unit, 1) for size, unit in sides)
    return height / width


def save_picture(page: Page, subject: Subject, extent: Extent, style: Style) -> None:
    rows, columns = windows.shape_of(extent.window)[-2:]
    # Pixels get their true shape, so the scale bar holds in every direction.
    grid = Grid(
        extent.window, max(1, round(page.width * rows * extent.aspect / columns)), page.width
    )
    page.check_height(grid.height)
    picture = sampling.picture_on(grid, subject.picture, subject.ramps)
    caption = Caption(bar=subject.bar, entries=subject.entries)
    if subject.labels is not None:
        line = max(1, round(_OUTLINE_POINTS * page.point))
        lay = _with_classes if subject.labels.objects is None else _with_objects
        picture, heading, entries = lay(picture, subject, subject.labels, grid, style, line)
        caption = replace(caption, heading=heading, entries=entries)
    caption = caption if style.legend else Caption()
    if style.scale_bar and extent.pixel_size:
        width = columns * extent.pixel_size / math.sqrt(extent.aspect)
        caption = replace(caption, micrometers=width)
    save_with_caption(page, picture, caption)


def _with_objects(
    picture: Array, subject: Subject, labels: Raster, grid: Grid, style: Style, line: int
) -> tuple[Array, str, list[Entry]]:
    assert labels.objects is not None
    keys, found, counts = sampling.objects_on(grid, labels.objects)
    classes = [own for own in labels.objects.classes if counts[own.label] or not own.background]
    picture = painted(picture, found * is_edge(keys, line), classes, 1)
    entries = [_entry(own, f"{counts[own.label]:,}") for own in classes]
    return picture, f"Count {_scope(subject.picture, grid.window, 'in')}".strip(), entries


def _with_classes(
    picture: Array, subject: Subject, labels: Raster, grid: Grid, style: Style, line: int
) -> tuple[Array, str, list[Entry]]:
    found = sampling.labels_on(grid, labels)
    counts: Mapping[int, int] = dict.fromkeys(np.unique(found).tolist(), 0)
    downsample = 1.0
    if style.legend:
        exact, downsample = sampling.count_labels(subject.picture, labels, grid.window)
        counts = {**counts, **exact}
    if min(counts) < 0:
        raise ColorProcError("result has labels below 0. For values, pass it as floats.")
    named = {own.label: own for own in labels.classes()}
    present = sorted({*counts, *named} - {0})
    classes = [named.get(label) or LabelClass.numbered(label) for label in present]
    if style.outlines and not subject.is_opaque:
        found = found * is_edge(found, line)
    is_solid = style.outlines or subject.is_opaque
    picture = painted(picture, found, classes, 1 if is_solid else style.opacity)

    total = max(1, sum(counts.values()))
    heading = f"Share {_scope(subject.picture, grid.window, 'of') or 'of the image'}"
    heading += f", counted at 1/{downsample:.0f} resolution" * (downsample > 1)
    if len(classes) > _MOST_ENTRIES:
        heading += f" (the {_MOST_ENTRIES} largest of {len(classes):,})"
        classes = sorted(classes, key=lambda own: -counts.get(own.label, 0))[:_MOST_ENTRIES]
    entries = [_entry(own, _percent(counts.get(own.label, 0) / total)) for own in classes]
    return picture, heading, entries


def _entry(own: LabelClass, number: str) -> Entry:
    return Entry(None if own.background else own.color, f"{own.name}: {number}")


def _percent(share: float) -> str:
    """A class that is there never reads as absent."""
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def _scope(image: Raster, window: Window, preposition: str) -> str:
    """Words for what was counted, if that is not the whole image."""
    places = ["the ROI"] * (image.area is not None)
    places += ["the part shown"] * (windows.shape_of(window)[-2:] != image.shape[-2:])
    if math.prod(image.shape[:-2]) > 1:
        places.append(f"plane {', '.join(str(part.start) for part in window[:-2])}")
    return f"{preposition} {' in '.join(places)}" if places else ""
