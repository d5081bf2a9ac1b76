"""Doing early, and off the GUI thread, what would freeze napari at the first stroke."""

import importlib
from functools import cache

from napari_colorproc.plugin.background.threads import start_thread


@cache
def warm_up_napari() -> None:
    """napari imports pandas, and compiles code, when its first Shapes layer is made."""
    start_thread(_make_throwaway_layers, "colorproc-warmup")


def _make_throwaway_layers() -> None:
    from napari.layers import Shapes

    Shapes().add_polygons([[(0, 0), (0, 9), (9, 9), (5, 4)]])
    importlib.import_module("scipy.interpolate")  # for the curve editor
