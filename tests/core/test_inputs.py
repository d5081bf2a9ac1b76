import subprocess
import sys

import numpy as np
import pytest

import napari_colorproc as cp
from napari_colorproc.core.declaring.typed_colors import parse_color
from napari_colorproc.core.image.white_level import propose_white_level
from napari_colorproc.core.tiling.threads import CancelledError, Watcher, watched
from tests.examples import model, row, tissue


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: cp.convert(np.zeros((9, 9)), "lab"), "is gray"),
        (lambda: cp.convert(np.zeros((3, 9, 9)), "lab"), "channel_axis"),
        (lambda: cp.convert(tissue(), "lba"), "Did you mean 'lab'"),
        (lambda: cp.convert("photo.png", "lab"), "array of real numbers"),
        (lambda: cp.convert(tissue(), "lab", white_level=0), "white_level"),
        (lambda: cp.convert(tissue(), "rgb", source="cmyk"), "CMYK has 4"),
        (lambda: cp.fit_color_model(tissue(), np.zeros((96, 120), int)), "marks no pixel"),
        (lambda: cp.fit_color_model(tissue(), np.ones((5, 5), int)), r"\(5, 5\).*\(96, 120\)"),
        (lambda: cp.fit_color_model(tissue(), np.ones((96, 120))), "integers or bools"),
        (
            lambda: cp.fit_color_model(tissue(), cp.Region.polygon([(-9, -9), (-9, -2), (-2, -2)])),
            "outside",
        ),
        (
            lambda: cp.fit_color_model(tissue(), np.ones((96, 120), int), method="forest"),
            "method.*unknown",
        ),
        (lambda: cp.segment(tissue(), model(), tolerance=-1), "tolerance"),
        (lambda: cp.segment(tissue(), model(), smoothing=float("nan")), "smoothing"),
        (lambda: cp.segment(tissue(), "model"), "model"),
        (lambda: cp.segment(np.zeros((9, 9, 5)), model(space="raw")), "5 channels"),
    ],
)
def test_bad_input_names_its_cause(call, words):
    with pytest.raises(cp.ColorProcError, match=words):
        call()


def test_twelve_bit_white():
    lab = cp.convert(row((4095, 4095, 4095), dtype=np.uint16), "lab", white_level=4095)
    np.testing.assert_allclose(lab[0, 0], (100, 0, 0), atol=1e-3)


@pytest.mark.parametrize(
    ("dtype", "highest", "white"),
    [
        ("u1", 3, 255),
        ("u2", 4000, 4095),
        ("u2", 20000, 65535),
        ("i8", 255, 255),
        ("f4", 0.6, 1),
        ("f8", 255, 255),
    ],
)
def test_proposed_white_level(dtype, highest, white):
    assert propose_white_level(np.full((4, 4, 3), highest, dtype)) == white


@pytest.mark.parametrize(
    "color", ["g", "lime", "#00FF00", "00ff00", (0, 255, 0), (0, 1, 0), "0, 255, 0"]
)
def test_colors_by_name(color):
    assert parse_color(color) == (0, 1, 0)


def test_one_color_and_a_list_of_colors_convert():
    assert cp.convert(np.array([1.0, 0, 0]), "hsv").tolist() == [0, 1, 1]
    assert cp.convert(np.eye(3), "cmyk").shape == (3, 4)


def test_cancelling_stops_work():
    watcher = Watcher()
    watcher.cancelled.set()
    with watched(watcher), pytest.raises(CancelledError):
        cp.convert(tissue(), "lab")


def test_the_api_loads_neither_napari_nor_qt():
    code = (
        "import sys, napari_colorproc as cp\n"
        "assert 'numba' not in sys.modules\n"
        "[getattr(cp, name) for name in cp.__all__]\n"
        "assert not {'napari', 'qtpy', 'magicgui'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_second_image_shares_the_white_level_only_with_its_dtype():
    deep = tissue() * np.uint16(16)
    np.testing.assert_array_equal(cp.match_histogram(deep, deep, white_level=4080), deep)
    assert cp.color_difference(deep, tissue(), white_level=4080).max() < 1e-3
    assert cp.compare_colors(deep, tissue(), white_level=4095)["histogram_distance"] == 0


def test_values_on_the_wrong_scale_are_refused():
    with pytest.raises(cp.ColorProcError, match="runs from 0 to 1"):
        cp.select_ranges(tissue(), {"R": (100, 200)})
    with pytest.raises(cp.ColorProcError, match="stored values"):
        cp.separate_stains(tissue(), "H-DAB", background=(0.9, 0.9, 0.9))
