"""Pseudocolor as a napari colormap, on a layer that still holds the original values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.types import LayerDataTuple
from napari.utils.colormaps import Colormap

from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.pseudocolor.limits import percentile_span
from napari_colorproc.operations.pseudocolor.lut import as_lut, spread_colors
from napari_colorproc.plugin.layers.geometry import Keywords
from napari_colorproc.plugin.layers.history import History
from napari_colorproc.plugin.layers.results import layer_data
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.recipe.steps import Step, run_steps


def shown_colors(options: Keywords) -> Array:
    """A pseudocolor step's colors as equal bands between its limits, gamma included."""
    lut = as_lut(options["lut"])
    if options["gamma"] == 1 and not lut.interpolate and len(lut.colors) <= 1024:
        return lut.colors[::-1] if options["reverse"] else lut.colors
    places = np.linspace(0, 1, 256) ** options["gamma"]
    return lut.at(1 - places if options["reverse"] else places)


def colormap_layers(
    name: str, steps: Sequence[Step], source: Source, history: History
) -> list[LayerDataTuple]:
    """The last step becomes the layer's colormap. Those before it are in its data."""
    gray, options = run_steps(steps[:-1], source.raster)[0], steps[-1].arguments
    colormap, limits = (_bands if "thresholds" in options else _ramp)(options, gray)
    history = history.model_copy(update={"display_steps": 1})
    ((data, keywords, kind),) = layer_data(gray, history, source.placement, f"{source.name} {name}")
    look = {"colormap": colormap, "contrast_limits": limits, "blending": "translucent"}
    return [LayerDataTuple((data, keywords | look, kind))]


def _steps_of(colors: Array, edges: Array, name: str, **specials: Any) -> Colormap:
    return Colormap(
        np.c_[colors, np.ones(len(colors))],
        interpolation="zero",
        controls=edges,
        name=f"colorproc {name}",
        **specials,
    )


def _ramp(options: Keywords, gray: Raster) -> tuple[Colormap, tuple[float, float]]:
    colors, (low, high) = shown_colors(options), options["limits"] or (0, gray.white)
    names = {"under": "low_color", "over": "high_color", "nan_color": "nan_color"}
    specials = {theirs: (*options[ours], 1) for ours, theirs in names.items() if options[ours]}
    # napari gives those colors to values on the limits too.
    margin = 1e-5 * (high - low) * (len(specials) > 1)
    name = options["lut"] if isinstance(options["lut"], str) else as_lut(options["lut"]).name
    return _steps_of(colors, np.linspace(0, 1, len(colors) + 1), name, **specials), (
        low - margin,
        high + margin,
    )


def _bands(options: Keywords, gray: Raster) -> tuple[Colormap, tuple[float, float]]:
    cuts = np.array(options["thresholds"])
    low, high = options["limits"] or percentile_span(gray, 0, (0, 100))
    margin = (max(high, cuts[-1]) - min(low, cuts[0])) / 50
    low, high = min(low, cuts[0] - margin), max(high, cuts[-1] + margin)
    edges = np.concatenate([[0], (cuts - low) / (high - low), [1]])
    return _steps_of(
        spread_colors(options["lut"], len(cuts) + 1), edges, f"{len(cuts) + 1} bands"
    ), (low, high)
