"""Finding separate objects: touching ones apart, each with a class."""

from dataclasses import replace
from typing import Annotated, TypeAlias, cast

from pydantic import PlainSerializer, PlainValidator

from napari_colorproc.core.declaring.operation import operation
from napari_colorproc.core.declaring.parameters import Range, Title
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import (
    ChannelAxis,
    Described,
    ImageLike,
    WhiteLevel,
    Within,
    as_labels,
    as_raster,
    describe_image,
    is_pyramid,
    label_values,
    with_pixel_size,
)
from napari_colorproc.core.image.pixel_size import PixelSize, in_pixels
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.array_views import ResampledArray
from napari_colorproc.core.tiling.tiled_array import Once
from napari_colorproc.operations.objects.cells import Cells
from napari_colorproc.operations.objects.classify import stains_for, threshold_classes
from napari_colorproc.operations.objects.corrections import Correction
from napari_colorproc.operations.objects.diameter import LEAST, MOST, estimate_diameter
from napari_colorproc.operations.objects.evidence import LabelSource, ModelSource, Source
from napari_colorproc.operations.objects.field import Criteria, ObjectField
from napari_colorproc.operations.objects.result import Objects
from napari_colorproc.operations.segmentation.labeling import Smoothing
from napari_colorproc.operations.segmentation.model import ColorModel
from napari_colorproc.operations.segmentation.segment import open_for_model
from napari_colorproc.operations.stains.vectors import StainsLike

_DIAMETER_OF_NOTHING = 20.0


def _read_model(value: object) -> object:
    return ColorModel.model_validate(value) if isinstance(value, dict) else value


def _write_model(value: object) -> object:
    if value is not None and not isinstance(value, ColorModel):
        raise ColorProcError(
            "A recipe cannot hold a mask as its model. Leave model out, and put a step that "
            "makes the mask before find_objects."
        )
    return None if value is None else value.model_dump(mode="json")


ModelOrLabels: TypeAlias = Annotated[
    ColorModel | ImageLike | None, PlainValidator(_read_model), PlainSerializer(_write_model)
]
Diameter: TypeAlias = Annotated[float, Range(LEAST, MOST, "px", slider_high=150)] | str | None
Size: TypeAlias = Annotated[float, Range(0, 1e15, "px²", slider_high=5000)] | str | None


@operation
def find_objects(
    image: ImageLike,
    model: ModelOrLabels = None,
    *,
    background: int | tuple[int, ...] | None = None,
    diameter: Annotated[Diameter, Title("Typical diameter")] = None,
    splitting: Annotated[float, Range(0, 4, slider_high=3, step=0.1), Title("Splitting")] = 1.0,
    smoothing: Smoothing = 0.0,
    min_size: Annotated[Size, Title("Minimum size")] = None,
    max_size: Annotated[Size, Title("Maximum size")] = None,
    min_roundness: Annotated[float, Range(0, 1, step=0.05), Title("Minimum roundness")] = 0.0,
    exclude_border: Annotated[bool, Title("Exclude on edges")] = False,
    classify_by: Annotated[str | None, Title("Classify by")] = None,
    thresholds: tuple[float, ...] = (),
    stains: StainsLike = None,
    corrections: tuple[Correction, ...] = (),
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    pixel_size: PixelSize = None,
    within: Within = None,
) -> Objects:
    """Find separate objects, such as nuclei, cells or seeds, and split those that touch.

    Objects are 2-D: on a stack, each plane has its own.

    Parameters
    ----------
    model
        A `ColorModel`, or a mask or labels of the image's shape. With None, the image is itself
        the labels; in a recipe, those of the step before. Different labels are never merged.
        Up to 16 labels below 256 are taken for classes, and more for objects of one class.
    background
        The label, or labels, of what is no object. By default the classes marked as background.
    diameter
        The width of a typical object, in pixels or such as "8 µm". None estimates it, and a
        fitted recipe keeps the estimate, in micrometers if the pixel size is known.
    splitting
        How readily touching objects are split. 0 never splits, and above 1 is stronger.
    smoothing
        The reach, in pixels, over which a model's evidence is pooled. Labels are not smoothed.
    min_size
        The least area, in pixels or such as "20 µm²". By default a fifth of a typical object's,
        rising to three quarters for one that a model is less sure of than others of its class
        nearby. Half of that will do on the image's border.
    max_size
        The greatest area, in pixels or such as "200 µm²".
    min_roundness
        The least 4π · area / perimeter², which is 1 for a disc.
    exclude_border
        Leave out objects that touch the image's border.
    classify_by
        What `thresholds` apply to: a stain such as "DAB", a channel such as "R" or "lab.a*", or
        a shape such as "area".
    thresholds
        One gives the classes Negative and Positive. Two or three give Negative, 1+, 2+ and 3+.
        With none, an object has the class of most of its pixels.
    stains
        `Stains`, or a preset's name, for `classify_by`. By default the usual ones for its stain.
    corrections
        Changes by hand, which apply in order after the filters, such as
        ``{"action": "remove", "at": (row, column)}``. The action "add" puts a disc of the typical
        diameter on free pixels, and "classify" gives the class ``"label"``. An "add" on an
        object, or another action on none, is skipped with a warning.

    Returns
    -------
    Objects
        Their labels, classes, counts and table. As a recipe's step, it gives the labels.
    """
    dropped = (background,) if isinstance(background, int) else background
    source: Source
    if isinstance(model, ColorModel):
        raster, rule = open_for_model(
            image, model, None, white_level, channel_axis, pixel_size, within
        )
        measured, source = raster, ModelSource(raster, model, rule, dropped, smoothing)
    elif model is None:
        raster = with_pixel_size(_open_labels(image, within), pixel_size)
        measured = replace(raster.made_from or raster, area=raster.area)
        measured = replace(measured, pixel_size=raster.pixel_size)
        source = LabelSource(raster, dropped)
    else:
        raster = _open_beside_labels(image, white_level, channel_axis, within)
        measured = raster = with_pixel_size(raster, pixel_size)
        source = LabelSource(_labels_on(raster, model), dropped)

    size = raster.pixel_size
    # To a tenth of a pixel, as an estimate is, so that one stored with its unit comes back exactly.
    given = None if diameter is None else round(in_pixels(diameter, size, "diameter"), 1)
    criteria = Criteria(
        None if min_size is None else in_pixels(min_size, size, "min_size", is_area=True),
        None if max_size is None else in_pixels(max_size, size, "max_size", is_area=True),
        *(min_roundness, exclude_border, classify_by, thresholds, stains, corrections),
    )
    _check(criteria, given, measured)
    # A preview that changes only filters or classes keeps what was split.
    key = (model, dropped, smoothing, size)
    memory = raster if isinstance(model, ColorModel) else replace(raster, memo=None)
    estimate = Once(lambda: memory.remember(("diameter", key), lambda: estimate_diameter(source)))

    def cells() -> Cells:
        width = given or estimate() or _DIAMETER_OF_NOTHING
        return memory.remember(
            ("cells", key, width, splitting), lambda: Cells(source, width, splitting)
        )

    def fitted() -> dict[str, float | str | None]:
        if diameter is not None or (width := estimate()) is None:
            return {"diameter": diameter}
        return {"diameter": width if size is None else f"{width * size:g} µm"}

    field = ObjectField(measured.lazy(), source, cells, criteria)
    if raster.delivery is not None:
        return Objects(field, raster.delivery)
    lazy = replace(field.as_classes(), fitted=fitted)
    return cast(Objects, lazy)  # as in every operation, a Raster gives a Raster


def _check(criteria: Criteria, diameter: float | None, measured: Raster) -> None:
    if diameter is not None and not LEAST <= diameter <= MOST:
        raise ColorProcError(
            f"diameter comes to {diameter:.3g} pixels, but must be from {LEAST:g} to {MOST:g}. "
            "Check it, and the pixel size."
        )
    if criteria.max_size is not None and criteria.max_size < (criteria.min_size or 0):
        raise ColorProcError("min_size is above max_size, so no object can pass. Swap them.")
    if criteria.thresholds:
        threshold_classes(criteria.thresholds)
        if criteria.classify_by is None:
            raise ColorProcError('thresholds need classify_by, such as "DAB" or "area".')
    stains_for(measured, criteria.classify_by, criteria.stains)
    for entry in criteria.corrections:
        places = zip(entry.pixel, measured.shape, strict=False)
        if len(entry.at) != len(measured.shape) or not all(0 <= i < n for i, n in places):
            raise ColorProcError(
                f"A correction is at {entry.pixel}, which is not in an image of shape "
                f"{measured.shape}. Corrections belong to the image that they were made on."
            )


def _open_labels(image: ImageLike, within: Within) -> Raster:
    if not isinstance(image, Raster | Described):
        is_levels = is_pyramid(image)
        levels = [label_values(level, "image") for level in (image if is_levels else [image])]
        is_color = levels[0].ndim > 2 and levels[0].shape[-1] in (3, 4)
        image = describe_image(levels if is_levels else levels[0], -1 if is_color else None)
    raster = as_raster(image, "bands", None, None, within)
    if raster.channels != 1 or raster.dtype.kind == "f":
        found = f"has {raster.channels} channels" if raster.channels > 1 else f"is {raster.dtype}"
        raise ColorProcError(
            f"With no model, image must be a mask or labels, but it {found}. Pass a model or a "
            "mask, or in a recipe put a step such as threshold_channel first."
        )
    return replace(raster, kind="labels")


def _open_beside_labels(
    image: ImageLike, white_level: float | None, channel_axis: int | None, within: Within
) -> Raster:
    """An image that is only measured, and so needs no white level unless it is color."""
    if not isinstance(image, Raster | Described):
        image = describe_image(image, channel_axis)
    is_color = (image if isinstance(image, Raster) else image.as_raster()).kind == "rgb"
    return as_raster(image, "any" if is_color else "bands", white_level, channel_axis, within)


def _labels_on(raster: Raster, labels: ImageLike) -> Raster:
    """Given labels, blank where the image is transparent, NaN or outside its area."""
    given = as_labels(labels, raster, "model").levels[0]
    if tuple(given.shape[:-1]) != raster.shape:
        raise ColorProcError(
            f"model has shape {given.shape[:-1]}, but image has shape {raster.shape}, not counting "
            "its channels. Pass labels for every plane."
        )
    coarser = [ResampledArray(given, raster.level_shape(i)) for i in range(1, len(raster.levels))]
    legend = labels.legend if isinstance(labels, Raster) else tuple
    return Raster((given, *coarser), "labels", area=raster.area, legend=legend, made_from=raster)
