"""Test images, and example arguments for every operation."""

from functools import cache

import numpy as np
from skimage import data

import napari_colorproc as cp
from tests.cards import warm_card


@cache
def _ihc():
    return data.immunohistochemistry()


def tissue(height=96, width=120):
    return _ihc()[200 : 200 + height, 220 : 220 + width].copy()


def noise(shape, seed=0):
    return np.random.default_rng(seed).integers(0, 256, shape, np.uint8)


def row(*colors, dtype=np.uint8):
    """An image of one row."""
    return np.array([colors], dtype)


def hues(*degrees, saturation=1.0):
    import colorsys

    return row(*(colorsys.hsv_to_rgb(d / 360, saturation, 1) for d in degrees), dtype=np.float32)


def strokes(shape=(96, 120)):
    marks = np.zeros(shape, np.uint8)
    marks[74:82, 70:78] = 1
    marks[5:30, 0:25] = 2
    marks[85:95, 30:50] = 3
    return marks


@cache
def model(method="mixture", space="rgb"):
    return cp.fit_color_model(tissue(), strokes(), method=method, space=space)


GRAY_ONLY = {"pseudocolor", "slice_intensity", "color_labels"}


@cache
def arguments():
    """For each operation, sets of options that between them reach its separate code paths."""
    tidy = {"smoothing": 2, "min_size": 30, "fill_holes": 20}
    swap = cp.Lut(colors=[(0, 0, 1), (0.2, 0.9, 0.5), (1, 1, 0)])
    return {
        "add_noise": [{}, {"method": "salt_and_pepper", "channels": ["G"], "seed": 3}],
        "adjust_gamma": [{"gamma": 0.6}],
        "adjust_saturation": [{"factor": 1.7}],
        "apply_curves": [
            {"curves": {"R": [(0, 0), (0.5, 0.7), (1, 1)], "master": [(0, 1), (1, 0)]}},
            {
                "curves": {"S": cp.Curve(points=[(0, 0), (0.3, 0.6), (1, 1)], spline=True)},
                "space": "hsv",
            },
        ],
        "apply_lut": [{"lut": swap}],
        "balance_inks": [{"cyan": 0.3, "black": -0.2}],
        "calibrate_colors": [{"correction": warm_card().correction()}],
        "class_probability": [
            {"model": model(), "label": 2, "tolerance": 3},
            {"model": model("learned"), "smoothing": 1},
        ],
        "class_uncertainty": [{"model": model()}, {"model": model("learned"), "tolerance": 4}],
        "color_distance": [
            {"model": model()},
            {"model": model("delta_e"), "label": 2},
            {"model": model("learned")},
        ],
        "color_gradient": [{}, {"output": "difference", "normalize": True}, {"output": "angle"}],
        "color_labels": [{"colors": ["red", "blue"]}],
        "complement": [{}, {"space": "hsi"}],
        "composite": [{"bands": [2, 0, 1]}],
        "compress": [{"quality": 30}, {"format": "jpeg2000", "output": "delta_e"}],
        "convert": [{"space": "lch"}, {"space": "cmyk"}, {"space": "rgb"}],
        "desaturate": [{"keep": 0.3}],
        "equalize": [{"saturation": 1.2}],
        "find_objects": [
            {"model": model(), "background": 1, "diameter": 12, "min_roundness": 0.2},
            {"model": model("learned"), "background": (1, 3)},
        ],
        "flatten_illumination": [{}],
        "match_histogram": [
            {"reference": cp.color_distribution(noise((9, 9, 3)))},
            {"reference": cp.color_distribution(noise((9, 9, 3))), "on": "intensity"},
        ],
        "normalize_stains": [{"target": cp.Stains.preset("H&E")}],
        "pseudocolor": [
            {"lut": "jet", "percentiles": (2, 100), "gamma": 0.8},
            {"lut": cp.SineLut()},
        ],
        "quantize": [
            {"colors": 8, "output": "rgb"},
            {"colors": 5, "dither": "floyd_steinberg", "output": "labels"},
            {"palette": "web_safe", "dither": "ordered", "output": "delta_e"},
            {"colors": 6, "method": "octree", "dither": "random", "output": "rgb"},
        ],
        "remove_stain": [{"stain": "DAB", "stains": "H-DAB"}],
        "rotate_hue": [{"degrees": 100}],
        "scale_intensity": [{"factor": 0.7}],
        "segment": [
            {"model": model(), **tidy},
            {"model": model("box", "hsi"), "tolerance": 2.5, **tidy},
            {"model": cp.color_model("#c8c8d2"), "tolerance": 0.2},
            {"model": model("learned"), **tidy},
        ],
        "select_lasso": [
            {"outlines": [[(0, -30), (20, -30), (9, 5)]], "channels": ("a*", "b*"), "space": "lab"}
        ],
        "select_ranges": [{"ranges": {"H": (200, 10), "S": (0.05, None)}, "space": "hsv", **tidy}],
        "separate_stains": [{"stains": "H-DAB"}, {}],
        "sharpen": [{"neighbors": 8}, {"on": "intensity"}],
        "simulate_color_vision": [{"kind": "deutan"}, {"kind": "tritan", "severity": 0.45}],
        "slice_colors": [
            {"model": model("euclidean"), "smoothing": 1.5, "rest": "desaturated"},
            {"model": model("learned")},
        ],
        "slice_intensity": [{"bands": 4, "method": "otsu", "output": "labels"}, {}],
        "smooth": [
            {"radius": 1.5},
            {"method": "box", "radius": 20},
            {"method": "disk", "on": "difference"},
        ],
        "take_channel": [{"channel": 1}],
        "threshold_channel": [{"channel": "Cb", "space": "ycbcr", "min_size": 12}],
        "to_gray": [{}, {"method": "lightness"}],
        "vector_median": [{}],
        "white_balance": [{}, {"method": "max_value"}, {"method": "bright_background"}],
    }


def pixels_of(result):
    """An operation's result as an image."""
    return result.labels if isinstance(result, cp.Objects) else result


def input_for(name, image):
    """A color image in the form that an operation takes."""
    if name == "color_labels":
        return (image[..., 0] // 100).astype(np.uint8)
    return image[..., 0] if name in GRAY_ONLY else image
