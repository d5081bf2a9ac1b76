"""Layers in, layers out: the docks' work as functions, for menus, scripts and napari's console.

Each gives a list of napari's LayerDataTuples, and changes no layer. To show them:

    for entry in split_channels(viewer.layers[0], "hsv"):
        viewer.add_layer(napari.layers.Layer.create(*entry))

Where an image is taken, a list of single-channel layers will do too. Further keywords are those
of the function of `napari_colorproc` that is named. In a running napari, a slow one shows a
progress bar, and gives an empty list if it is cancelled. ``magicgui(function)`` makes a form of
the named arguments.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any, ParamSpec

import napari
import numpy as np
from napari.layers import Image, Labels, Layer
from napari.types import LayerDataTuple

from napari_colorproc.core.declaring.operation import declaration_of
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.operations.adjust.balance import white_balance
from napari_colorproc.operations.adjust.histograms import equalize
from napari_colorproc.operations.convert import convert, to_gray
from napari_colorproc.operations.features import RAW
from napari_colorproc.operations.filters.gradient import color_gradient
from napari_colorproc.operations.objects.find import find_objects
from napari_colorproc.operations.pseudocolor.composite import composite
from napari_colorproc.operations.pseudocolor.mapping import pseudocolor
from napari_colorproc.operations.quantization.quantize import quantize
from napari_colorproc.operations.registry import find_operation
from napari_colorproc.operations.segmentation.fit import color_model, fit_color_model
from napari_colorproc.operations.segmentation.model import ColorModel
from napari_colorproc.operations.segmentation.ranges import threshold_channel
from napari_colorproc.operations.segmentation.segment import segment, slice_colors
from napari_colorproc.operations.stains.guess import best_preset
from napari_colorproc.operations.stains.separate import separate_stains
from napari_colorproc.plugin import command_forms as forms
from napari_colorproc.plugin.background.waiting import keeping_napari_responsive
from napari_colorproc.plugin.examples.book import ExampleBook
from napari_colorproc.plugin.layers.channels import space_of_channels, splitting
from napari_colorproc.plugin.layers.files import stored_raster
from napari_colorproc.plugin.layers.geometry import Keywords, Placement, unwrapped
from napari_colorproc.plugin.layers.history import History
from napari_colorproc.plugin.layers.marks import Marks, can_mark
from napari_colorproc.plugin.layers.measuring import Measured
from napari_colorproc.plugin.layers.plan import Plan
from napari_colorproc.plugin.layers.results import layer_data, with_free_names
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.layers.visibility import is_result, layer_id, originals_of
from napari_colorproc.recipe.recipe import Recipe
from napari_colorproc.recipe.source import Reading
from napari_colorproc.recipe.steps import Step, run_steps
from napari_colorproc.spaces import SPACES

__all__ = [
    "composite_layers",
    "edges_layer",
    "equalize_layer",
    "gray_layer",
    "measure_layer",
    "merge_channels",
    "objects_layer",
    "operation_layers",
    "pseudocolor_layer",
    "quantize_layer",
    "recipe_layers",
    "segment_layer",
    "slice_layer",
    "split_channels",
    "stain_layers",
    "threshold_layer",
    "white_balance_layer",
]


P = ParamSpec("P")


def _command(function: Callable[P, list[LayerDataTuple]]) -> Callable[P, list[LayerDataTuple]]:
    """A menu passes the selected layer, which is often the last result. If that cannot serve,
    the image that it was made from does."""

    @wraps(function)
    def run(*args: P.args, **kwargs: P.kwargs) -> list[LayerDataTuple]:
        try:
            return function(*args, **kwargs)
        except ColorProcError:
            viewer, given = (
                unwrapped(napari.current_viewer()),
                args[0] if args else kwargs.get("image"),
            )
            active = None if viewer is None else viewer.layers.selection.active
            if (
                viewer is None
                or active is None
                or unwrapped(given) is not active
                or not is_result(active)
            ):
                raise
            if not (originals := originals_of(viewer, active)):
                raise
        again: Callable[..., list[LayerDataTuple]] = function
        return again(originals, *args[1:], **{k: v for k, v in kwargs.items() if k != "image"})

    return keeping_napari_responsive(run)


def _named(layers: Sequence[LayerDataTuple]) -> list[LayerDataTuple]:
    viewer = napari.current_viewer()
    return with_free_names(
        layers, [] if viewer is None else [layer.name for layer in viewer.layers]
    )


def _run(source: Source, plan: Plan) -> list[LayerDataTuple]:
    return _named(plan.fitted(source.raster).layers(source))


def _source(image: Layer | Sequence[Layer], options: Keywords) -> Source:
    """Takes the keywords that say how to read the image out of `options`."""
    options |= options.pop("options", {})  # which is how napari's menus pass no keywords
    reading = {
        name: options.pop(name) for name in ("white_level", "channel_axis") if name in options
    }
    return Source(image, **reading)


def _one_step(
    image: Layer | Sequence[Layer], function: Callable[..., object], name: str, options: Keywords
) -> list[LayerDataTuple]:
    return _run(_source(image, options), Plan([Step.of(function, **options)], name))


def _marks(layer: Layer) -> Marks:
    if not can_mark(layer := unwrapped(layer)):
        raise ColorProcError(
            f"{getattr(layer, 'name', 'This')} is not a Shapes, Points or Labels layer."
        )
    return Marks(layer, napari.current_viewer(), pinned=True)


def _model(
    source: Source, samples: Layer | Sequence[Layer], method: str, space: str | None
) -> ColorModel:
    book = ExampleBook("class")
    for marks in map(_marks, samples if isinstance(samples, Sequence) else [samples]):
        book.linked_areas[layer_id(marks.layer)] = marks.areas(source)
        book.value = book.with_layer(book.value, marks.layer, source, merges=False)
    options = declaration_of(fit_color_model).options
    space = options["space"].validate(space or ("rgb" if source.bare.kind == "rgb" else RAW))
    model = book.training(source).model(options["method"].validate(method), space)
    if model is None:
        raise ColorProcError("samples cover no pixel of the image. Draw a few examples on it.")
    return model


@_command
def operation_layers(
    image: Image, operation: forms.OperationName, **options: forms.Option
) -> list[LayerDataTuple]:
    """Run any operation by its name, as the Adjust, Filter and Explore docks do."""
    return _one_step(
        image, find_operation(operation).function, operation.replace("_", " "), options
    )


@_command
def recipe_layers(image: Image, recipe: forms.RecipeOrFile) -> list[LayerDataTuple]:
    """Run a recipe, or its file, as a study does on each image."""
    recipe, source = recipe if isinstance(recipe, Recipe) else Recipe.load(recipe), Source(image)
    recipe.source.check(source.bare)
    source = source.read_like(recipe.source)
    result, steps = run_steps(recipe.steps, source.raster, fit=True)
    return _named(
        layer_data(
            result,
            source.history.then(steps),
            source.placement,
            f"{source.name} result",
            source.display,
        )
    )


@_command
def objects_layer(layer: Layer, **options: forms.Option) -> list[LayerDataTuple]:
    """`find_objects` in any Labels layer, or in what `threshold_layer` selects of an image."""
    given: Keywords = dict(options)
    given |= given.pop("options", {})
    if not isinstance(labels := unwrapped(layer), Labels):
        source = _source(layer, given)
        steps = [_automatic_threshold(source, {}), Step.of(find_objects, **given)]
        return _run(source, Plan(steps, "objects"))
    raster, calibration = stored_raster(labels)
    raster = replace(
        raster, pixel_size=calibration.pixel_size, stated_sides=calibration.pixel_sides
    ).lazy()
    result, fitted = run_steps([Step.of(find_objects, **given)], raster, fit=True)
    history = History.of(labels)
    placement = Placement.of(labels, history.repeated_axis if history else None)
    if history is None or not history.still_gives(labels.data):
        history = History(source=Reading.of(raster), origin=layer_id(labels))
    return _named(layer_data(result, history.then(fitted), placement, f"{labels.name} objects"))


@_command
def segment_layer(
    image: Image,
    samples: forms.Examples,
    *,
    method: forms.Method = "mixture",
    space: forms.ModelSpace = None,
    **options: forms.Option,
) -> list[LayerDataTuple]:
    """`segment` by examples: a Shapes or Points layer for each class, or a Labels layer."""
    source = _source(image, options)
    return _run(
        source,
        Plan(
            [Step.of(segment, model=_model(source, samples, method, space), **options)], "classes"
        ),
    )


@_command
def slice_layer(
    image: Image,
    color: forms.ColorOrExamples,
    *,
    method: forms.Method = "euclidean",
    space: forms.Space = "rgb",
    **options: forms.Option,
) -> list[LayerDataTuple]:
    """`slice_colors` around a color, or around the examples in a layer."""
    source = _source(image, options)
    model = (
        _model(source, color, method, space)
        if isinstance(color, Layer)
        else color_model(color, method=method, space=space)
    )
    return _run(source, Plan([Step.of(slice_colors, model=model, **options)], "sliced"))


@_command
def threshold_layer(image: Image, **options: forms.Option) -> list[LayerDataTuple]:
    """`threshold_channel`, by default with Otsu's threshold on Cb, or on a gray image's values."""
    source = _source(image, options)
    return _run(source, Plan([_automatic_threshold(source, options)], "threshold"))


def _automatic_threshold(source: Source, options: Keywords) -> Step:
    usual = {"channel": "Cb", "space": "ycbcr"} if source.bare.kind == "rgb" else {"space": RAW}
    return Step.of(threshold_channel, **(options if "space" in options else usual | options))


@_command
def split_channels(
    image: Image, space: forms.Space = "lab", **options: forms.Option
) -> list[LayerDataTuple]:
    """`convert`, with a layer for each channel."""
    space = declaration_of(convert).options["space"].validate(space)
    source, rest = _source(image, options), dict[str, Any](options)
    return _run(source, Plan(splitting(space, **rest), SPACES[space].title))


@_command
def merge_channels(
    layers: forms.Channels, space: forms.SpaceIfKnown = None
) -> list[LayerDataTuple]:
    """`convert` channel layers to RGB. By default they are in the space they were split into."""
    source = Source(layers)
    known, illuminant = space_of_channels(source) or ("rgb", "D65")
    return _run(
        source,
        Plan(
            [Step.of(convert, space="rgb", source=space or known, illuminant=illuminant)], "merged"
        ),
    )


@_command
def gray_layer(image: Image, **options: forms.Option) -> list[LayerDataTuple]:
    """`to_gray`."""
    return _one_step(image, to_gray, "gray", options)


@_command
def pseudocolor_layer(
    image: Image, lut: forms.Colors = "viridis", *, bake: bool = False, **options: forms.Option
) -> list[LayerDataTuple]:
    """`pseudocolor`, as a colormap on the same values, or with `bake` as an RGB layer."""
    source = _source(image, options)
    steps = [
        *[Step.of(to_gray)] * (source.bare.kind == "rgb"),
        Step.of(pseudocolor, lut=lut, **options),
    ]
    return _run(
        source,
        Plan(
            steps,
            "pseudocolor",
            as_colormap=not bake,
        ),
    )


@_command
def composite_layers(layers: forms.Channels, **options: forms.Option) -> list[LayerDataTuple]:
    """`composite` of several layers, or of one with a channel axis."""
    return _one_step(layers, composite, "composite", options)


@_command
def quantize_layer(
    image: Image, colors: forms.ColorCount = 16, **options: forms.Option
) -> list[LayerDataTuple]:
    """`quantize`, by default to a Labels layer in the palette's colors."""
    return _one_step(
        image, quantize, f"{colors} colors", {"colors": colors, "output": "labels"} | options
    )


@_command
def white_balance_layer(image: Image, **options: forms.Option) -> list[LayerDataTuple]:
    """`white_balance`."""
    return _one_step(image, white_balance, "balanced", options)


@_command
def equalize_layer(image: Image, **options: forms.Option) -> list[LayerDataTuple]:
    """`equalize`."""
    return _one_step(image, equalize, "equalized", options)


@_command
def edges_layer(image: Image, **options: forms.Option) -> list[LayerDataTuple]:
    """`color_gradient`."""
    return _one_step(image, color_gradient, "edges", options)


@_command
def stain_layers(image: Image, **options: forms.Option) -> list[LayerDataTuple]:
    """`separate_stains`, by default with H&E or H-DAB, whichever fits better."""
    source = _source(image, options)
    if "stains" not in options:
        background = declaration_of(separate_stains).options["background"]
        options["stains"] = best_preset(
            source.raster, background.validate(options.get("background"))
        )
    return _run(source, Plan([Step.of(separate_stains, **options)], "density"))


@_command
def measure_layer(
    image: Image, marks: forms.Subjects = None, **options: forms.Option
) -> list[LayerDataTuple]:
    """`measure` a Labels or Shapes layer: a point at each row's center, with it as features."""
    source = _source(image, options)
    options = {"space": "rgb" if source.bare.kind == "rgb" else RAW, "per_plane": True} | options
    rows = [
        row
        for row in Measured.of(None if marks is None else _marks(marks), source).measure(
            source, source.raster, **options
        )
        if row["pixels"]
    ]
    ndim = len(source.bare.shape)
    places = [
        [*map(int, str(row.get("plane", "0 " * (ndim - 2))).split()), row["row"], row["column"]]
        for row in rows
    ]
    points = np.reshape(places, (-1, ndim))
    if source.placement.copies:
        points = np.insert(points, source.placement.copies[0], 0, axis=1)
    features = {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}
    keywords = source.placement.keywords | {
        "name": f"{source.name} measurements",
        "features": features,
        "size": 4,
    }
    return _named([LayerDataTuple((points, keywords, "points"))])
