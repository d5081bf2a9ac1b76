"""Doing early, and off the GUI thread, what would freeze napari at the first stroke."""

import importlib
from functools import cache

import pint

from napari_colorproc.plugin.background.threads import start_thread


@cache
def warm_up_napari() -> None:
    """napari imports pandas when its first Shapes layer is made."""
    # pint loads its units on first use, and another thread would meanwhile see only some of them.
    pint.get_application_registry().Unit("pixel")
    start_thread(_make_throwaway_layers, "colorproc-warmup")


def _make_throwaway_layers() -> None:
    from napari.layers import Shapes

    Shapes().add_polygons([[(0, 0), (0, 9), (9, 9), (5, 4)]])


def import_splines() -> None:
    """The curve editor would import them on the GUI thread."""
    importlib.import_module("scipy.interpolate")


@cache
def spare_napari_compiling() -> None:
    """Have Shapes layers use the NumPy versions of two helpers, as they do without numba.

    Compiling them freezes a new install for seconds at its first Shapes layer, and no kernel of
    ours can compile meanwhile. The names are private, so a napari that lacks them is left alone.
    """
    try:
        from napari.layers.shapes import _accelerated_triangulate_dispatch as dispatch
        from napari.layers.shapes._accelerated_triangulate_python import (
            create_box_from_bounding_py,
            remove_path_duplicates_py,
        )
        from napari.layers.shapes._shapes_models import _polygon_base, shape
    except ImportError:
        return
    if getattr(dispatch, "UNIVERSAL_CACHE_WARMUP", True):  # they are compiled already
        return
    dispatch.UNIVERSAL_CACHE_WARMUP = True
    vars(shape).update(remove_path_duplicates=remove_path_duplicates_py)
    vars(_polygon_base).update(
        remove_path_duplicates=remove_path_duplicates_py,
        create_box_from_bounding=create_box_from_bounding_py,
    )
