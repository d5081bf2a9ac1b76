"""`save_figure`: from what a caller has to a subject and an extent."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from napari_colorproc.core.declaring.operation import declared
from napari_colorproc.core.declaring.parameters import Range
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import (
    ChannelAxis,
    Described,
    ImageLike,
    WhiteLevel,
    as_array,
    as_raster,
    describe_image,
    is_pyramid,
)
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.pixel_size import PixelSize, parse_size
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.image.white_level import propose_white_level
from napari_colorproc.core.tiling.threads import warn
from napari_colorproc.core.tiling.windows import Window
from napari_colorproc.figure.colors import RAMP_COLORS, Ramp, default_ramps
from napari_colorproc.figure.page import RESOLUTIONS, WIDTHS, Page
from napari_colorproc.figure.picture import Extent, Style, aspect_of, save_picture
from napari_colorproc.figure.subject import Subject
from napari_colorproc.io.files import as_path
from napari_colorproc.io.picture import Picture
from napari_colorproc.operations.objects.result import Objects
from napari_colorproc.operations.pseudocolor.limits import Span, check_span
from napari_colorproc.operations.pseudocolor.lut import LutLike, as_lut, spread_colors
from napari_colorproc.operations.segmentation.model import ColorModel
from napari_colorproc.recipe.recipe import Recipe
from napari_colorproc.recipe.steps import run_steps


@declared
def save_figure(
    path: Any,
    image: ImageLike,
    result: Any = None,
    *,
    width: Annotated[float, WIDTHS] = 120.0,
    dpi: Annotated[int, RESOLUTIONS] = 300,
    outlines: bool = False,
    opacity: Annotated[float, Range(0, 1)] = 0.4,
    legend: bool = True,
    scale_bar: bool = True,
    classes: Mapping[int, str] | ColorModel | None = None,
    background: int | None = None,
    lut: LutLike | None = None,
    limits: Span | None = None,
    quantity: str | None = None,
    pixel_size: PixelSize | tuple[float | str, float | str] = None,
    plane: int | tuple[int, ...] | None = None,
    crop: tuple[tuple[int, int], tuple[int, int]] | None = None,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
) -> None:
    """Save an image and its result as a figure, with a legend, a scale bar and a color bar.

    It needs no display. A slide is read piece by piece, at the level that the figure needs.

    Parameters
    ----------
    path
        Its ending chooses PNG, TIFF, SVG or PDF. In the last two, text stays text.
    result
        Integer labels, `Objects`, a plane of floats, an RGB picture, or a `Recipe` to run.
    width
        Of the whole figure, in millimeters. Text is 8 points at any width.
    outlines, opacity
        How labels lie over the image. Objects are always outlined.
    legend
        Show each class's share or count, or the color bar.
    scale_bar
        Show a bar of a round length, if the pixel size is known.
    classes
        The model that made the labels, for their names and colors, or a name for each label.
    background
        The label of a class to leave clear.
    lut, limits
        The colors of a gray image or of values, and the values at their two ends. By default,
        gray for an image and viridis for a result, from the lowest value to the highest.
    quantity
        The color bar's title, such as "Height (nm)".
    pixel_size
        Micrometers, or text such as "0.5 mm", or a pair for height and width. By default the
        file's own.
    plane
        In a stack, the index along each leading axis. By default the middle, with a warning.
    crop
        The part to show, in pixels: ((top, bottom), (left, right)).
    """
    page = Page(as_path(path), width, dpi)
    if isinstance(image, Picture) and image.path.resolve() == page.path.resolve():
        raise ColorProcError(f"{page.path.name} is the image itself. Choose another name.")
    check_span(limits, "limits")
    size, aspect = _pixel_shape(image, pixel_size)
    if isinstance(result, Recipe):
        raster = result._open(image, white_level).lazy()
        raster = replace(raster, pixel_size=size or raster.pixel_size)
        steps = run_steps(result.steps, raster, fit=True)[1]
        subject = Subject.of_steps(raster, _ramps(image, raster), steps)
    else:
        raster = _opened(image, white_level, channel_axis)
        subject = _subject(raster, _ramps(image, raster), result)
    subject = _recolored(subject, lut, limits, quantity)
    if subject.labels is not None:
        size = size or subject.labels.pixel_size
        subject = replace(subject, labels=_named(subject.labels, classes, background))
    extent = Extent(_window(raster.shape, plane, crop), size or raster.pixel_size, aspect)
    save_picture(page, subject, extent, Style(outlines, opacity, legend, scale_bar))


def _opened(image: ImageLike, white_level: float | None, channel_axis: int | None) -> Raster:
    if isinstance(image, Described | Raster):
        return as_raster(image, "bands", white_level).lazy()
    raster = describe_image(image, channel_axis).lazy()
    if raster.kind == "rgb":
        return as_raster(image, "rgb", white_level, channel_axis).lazy()
    white = white_level or raster.white_level or propose_white_level(raster.levels[-1])
    return replace(raster, white_level=white)


def _ramps(image: ImageLike, raster: Raster) -> list[Ramp]:
    """With the names and the colors that a file gives its channels."""
    ramps = default_ramps(raster)
    for index, own in enumerate(ramps if isinstance(image, Picture) else ()):
        table, names = image.colormaps[index], image.channel_names
        colors = own.colors if table is None else table[:, :3]
        ramps[index] = replace(own, colors=colors, title=names[index] if names else own.title)
    return ramps


def _subject(image: Raster, ramps: list[Ramp], result: Any) -> Subject:
    if result is None:
        return Subject.plain(image, ramps)
    if isinstance(result, Objects):
        other = result._field.as_classes()
    elif isinstance(result, Picture):
        other = replace(result.as_raster(), legend=lambda: result.classes or ()).lazy()
    else:
        axes = as_array(result[0] if is_pyramid(result) else result, "result").ndim
        other = describe_image(result, -1 if axes > len(image.shape) else None).lazy()
    if other.shape != image.shape or (other.channels > 1 and other.kind != "rgb"):
        raise ColorProcError(
            f"result has the shape {other.shape} and {other.channels} channels, but image has the "
            f"shape {image.shape}. Pass this image's labels, objects or picture, or one channel."
        )
    if other.kind == "rgb":
        white = other.white_level or image.white
        is_like_image = image.kind == "rgb" and other.dtype == image.dtype
        return Subject(replace(other, white_level=image.white if is_like_image else white))
    if other.dtype.kind != "f":
        return Subject(image, ramps, replace(other, kind="labels"))
    ramp = replace(default_ramps(other)[0], colors=spread_colors("viridis", 256), title="")
    return Subject.plain(other, [ramp])


def _recolored(
    subject: Subject, lut: LutLike | None, limits: Span | None, quantity: str | None
) -> Subject:
    if lut is not None or limits is not None:
        if len(subject.ramps) != 1:
            raise ColorProcError(
                "lut and limits color one channel of values, but the picture has several. Pass "
                "one channel, or a recipe with a composite."
            )
        ramp = subject.ramps[0]
        low, high = limits or (ramp.low, ramp.high)
        middles = (np.arange(RAMP_COLORS) + 0.5) / RAMP_COLORS
        colors = ramp.colors if lut is None else as_lut(lut).at(middles)
        ramp = replace(ramp, colors=colors, low=low, high=high)
        subject = replace(subject, ramps=[ramp], bar=ramp)
    if subject.bar is None or quantity is None:
        return subject
    return replace(subject, bar=replace(subject.bar, title=quantity))


def _named(
    labels: Raster, classes: Mapping[int, str] | ColorModel | None, background: int | None
) -> Raster:
    known: dict[int, LabelClass] = {own.label: own for own in labels.classes()}
    if isinstance(classes, ColorModel):
        known |= {own.label: own for own in classes.classes}
    changes: list[tuple[int, dict[str, object]]] = (
        [(background, {"background": True})] if background else []
    )
    if isinstance(classes, Mapping):
        changes += [(label, {"name": name}) for label, name in classes.items() if label > 0]
    for label, change in changes:
        known[label] = (known.get(label) or LabelClass.numbered(label)).model_copy(update=change)
    named = tuple(known.values())
    objects = labels.objects and labels.objects.renamed(named)
    return replace(labels, legend=lambda: named, objects=objects)


def _pixel_shape(
    image: ImageLike, given: PixelSize | tuple[float | str, float | str]
) -> tuple[float | None, float]:
    """The size that was given, and a pixel's height over its width."""
    if given is None:
        return None, aspect_of(image.scale, image.units) if isinstance(image, Picture) else 1.0
    height, width = map(parse_size, given if isinstance(given, tuple) else (given, given))
    return (height * width) ** 0.5, height / width


def _window(
    shape: tuple[int, ...],
    plane: int | tuple[int, ...] | None,
    crop: tuple[tuple[int, int], tuple[int, int]] | None,
) -> Window:
    leading = shape[:-2]
    if not all(shape):
        raise ColorProcError(f"image has no pixels: its shape is {shape}.")
    if plane is None:
        plane = tuple(size // 2 for size in leading)
        if max(leading, default=1) > 1:
            at = ", ".join(map(str, plane))
            warn(f"image is a stack, and the figure shows plane {at}. Pass plane for another.")
    indices = plane if isinstance(plane, tuple) else (plane,)
    pairs = zip(indices, leading, strict=False)
    if len(indices) != len(leading) or not all(0 <= index < size for index, size in pairs):
        raise ColorProcError(
            f"plane is {plane}, but image has the shape {shape}. Give an index from 0 for each "
            "axis before the last two."
        )
    spans = crop or ((0, shape[-2]), (0, shape[-1]))
    if not all(0 <= a < b <= size for (a, b), size in zip(spans, shape[-2:], strict=True)):
        raise ColorProcError(
            f"crop is {crop}, but image has {shape[-2]} rows and {shape[-1]} columns. Give "
            "((top, bottom), (left, right)) within those."
        )
    return (*(slice(index, index + 1) for index in indices), *(slice(*span) for span in spans))
