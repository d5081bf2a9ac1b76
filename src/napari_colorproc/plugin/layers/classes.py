"""The names and colors that a user's own layers give their classes."""

import numpy as np
from napari.layers import Labels, Layer
from napari.utils.color import ColorValue

from napari_colorproc.core.declaring.typed_colors import to_hex
from napari_colorproc.plugin.layers.history import History


def drawn_color(layer: Layer) -> str | None:
    """The color that a layer's shapes have, unless it is napari's own white or gray."""
    for name in ("edge_color", "face_color") if hasattr(layer, "face_color") else ():
        colors = np.asarray(getattr(layer, name, ()))
        color = colors[0] if len(colors) else ColorValue(getattr(layer, f"current_{name}", "white"))
        if np.ptp(color[:3]) > 0.05:
            return to_hex(color)
    return None


def describe_paint(layer: Labels, value: int) -> tuple[str, str]:
    """The name and color of a value in a Labels layer."""
    history = History.of(layer)
    names = {entry.label: entry.name for entry in history.classes} if history else {}
    return names.get(value, f"Class {value}"), to_hex(np.reshape(layer.colormap.map(value), -1))
