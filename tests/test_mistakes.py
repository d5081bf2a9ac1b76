"""A mistake in a call gets a ColorProcError that says what to do, or it simply works."""

import contextlib
import inspect

import numpy as np
import pytest

import napari_colorproc as cp
from tests.examples import arguments, input_for, tissue

IMAGE = tissue(24, 30)
LABELS = np.uint8([1, 0, 2]).repeat(8 * 30).reshape(24, 30)
RECIPE = cp.Recipe().then(cp.complement)
RIGHT = {
    **{"image": IMAGE, "other": IMAGE, "samples": LABELS, "examples": [(IMAGE, LABELS)]},
    **{"color": "red", "name": "jet", "lut": "jet", "path": "a.tif", "rows": [{"a": 1}]},
    **{"recipe": RECIPE, "inputs": "a.png", "out": "out"},
    "lights": [(0.3, 0.3, 1)],
    **{"indices": LABELS, "palette": [(0, 0, 0)], "positions": [0.5], "text": "{}", "fields": {}},
}
WRONG = [None, "a.png", 5, IMAGE, {"a": 1}, ["x"], [], cp.smooth, RECIPE, [(1, 2), (3,)], (1, 2, 3)]
CALLS = {name: call for name in cp.__all__ if inspect.isfunction(call := getattr(cp, name))}
CALLS |= {"IndexedImage": cp.IndexedImage, "Lut.at": cp.named_lut("jet").at}
CALLS |= {
    f"Recipe.{name}": getattr(RECIPE, name)
    for name in ("load", "from_json", "from_dict", "save", "fitted_to", "run")
}


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("ignore::napari_colorproc.ColorProcWarning")
@pytest.mark.parametrize("name", sorted(CALLS))
def test_no_wrong_argument_gets_another_error(name):
    parameters = inspect.signature(CALLS[name]).parameters
    right = {
        key: RIGHT[key] for key, p in parameters.items() if p.default is p.empty and key in RIGHT
    }
    right |= arguments().get(name, [{}])[0]
    right |= {"image": input_for(name, IMAGE)} if "image" in right else {}
    right |= {"method": "box"} if name == "train_color_model" else {}
    calls = [right | {key: wrong} for key in parameters for wrong in WRONG]
    if len(right) > 1:
        calls.append(dict(zip(right, reversed(right.values()), strict=True)))
    for call in calls:
        with contextlib.suppress(cp.ColorProcError):
            CALLS[name](**call)


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (lambda: cp.smooth("a.png"), "Open a file with read_image"),
        (lambda: cp.smooth(cp.quantize(IMAGE)), "Pass its to_rgb"),
        (lambda: cp.smooth(IMAGE, raduis=2), "Did you mean 'radius'"),
        (lambda: cp.segment(IMAGE), "It takes image, model"),
        (lambda: cp.measure(IMAGE, LABELS, "object"), "any others by name"),
        (lambda: cp.write_table([{"a": 1}], "a.csv"), "order of the arguments"),
        (lambda: cp.write_table("a.csv", {"a": [1, 2]}), "a dict for each row"),
        (lambda: cp.write_lut(cp.named_lut("jet"), "a.lut"), "order of the arguments"),
        (lambda: cp.read_lut(None), "name of a file"),
        (lambda: RECIPE.then("white_balanse"), "Did you mean 'white_balance'"),
        (lambda: RECIPE.then(cp.white_balance(IMAGE)), "must be a function"),
        (lambda: RECIPE.then(lambda image: image), "Choose from"),
        (lambda: RECIPE.then(cp.smooth, within="mask.png"), "read_image"),
        (lambda: RECIPE.then(cp.measure), "Choose from"),
    ],
)
def test_the_error_says_what_to_do(mistake, advice):
    with pytest.raises(cp.ColorProcError, match=advice):
        mistake()


def test_a_name_serves_for_a_function_and_a_row_for_a_table(tmp_path):
    assert cp.Recipe().then("complement") == RECIPE
    cp.write_table("a.csv", {"a": 1, "b": "x"})
    assert (tmp_path / "a.csv").read_text("utf-8-sig") == "a,b\n1,x\n"


def test_an_unknown_keyword_is_still_a_type_error():
    with pytest.raises(TypeError):
        cp.smooth(IMAGE, sigma=2)
