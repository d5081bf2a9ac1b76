import json
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import napari_colorproc as cp
from napari_colorproc.operations.registry import all_operations
from napari_colorproc.recipe.steps import STACK, Selection, Step
from tests.examples import arguments, input_for, model, noise, pixels_of, tissue

VERSION_1 = Path(__file__).parent / "version_1"


@pytest.mark.parametrize(
    ("name", "index"), [(n, i) for n, sets in arguments().items() for i in range(len(sets))]
)
def test_a_saved_step_gives_the_pixels_of_its_function(tmp_path, name, index):
    image, function, options = (
        input_for(name, tissue()),
        getattr(cp, name),
        arguments()[name][index],
    )
    recipe = cp.Recipe().then(function, **options).fitted_to(image)
    recipe.save(tmp_path / "a.json")
    loaded = cp.Recipe.load(tmp_path / "a.json")
    assert loaded == recipe
    assert_array_equal(loaded.run(image), pixels_of(function(image, **options)))


@pytest.mark.parametrize("name", all_operations())
def test_version_1_recipes_open_whole_and_mean_the_same(name):
    """These files are never rewritten. A new operation adds one."""
    path = VERSION_1 / f"{name}.json"
    recipe, stored = cp.Recipe.load(path), json.loads(path.read_text("utf-8"))["steps"][0]
    (step,) = recipe.to_dict()["steps"]
    assert stored["parameters"].items() <= step["parameters"].items()
    assert stored.get("fitted") == step.get("fitted")
    image = input_for(name, tissue())
    options = arguments()[name][0]
    if name == "normalize_stains":  # a new fit is better than the stored one, which must hold
        options = recipe.steps[0].arguments
    apart = abs(recipe.run(image).astype(float) - pixels_of(getattr(cp, name)(image, **options)))
    assert apart.mean() < 0.01


def test_kept_values_stay_and_refitted_ones_follow_the_image():
    first, second = tissue(), noise((20, 20, 3))
    open_ = cp.Recipe().then(cp.white_balance)
    kept = open_.fitted_to(first)
    assert_array_equal(open_.run(second), cp.white_balance(second))
    assert_array_equal(
        kept.run(second), cp.white_balance(second, gains=cp.fit_white_balance(first))
    )
    fields = kept.to_dict()
    assert fields["steps"][0]["refit"] is False
    fields["steps"][0]["refit"] = True
    assert_array_equal(cp.Recipe.from_dict(fields).run(second), cp.white_balance(second))


def test_branches_and_a_limit_by_another_result():
    lab = Step.of(cp.convert, space="lab")
    take = [Step.of(cp.take_channel, channel=index) for index in range(3)]
    dim = Step.of(cp.scale_intensity, factor=0.5)
    stack = Step(operation=STACK, branches=((take[0], dim), (take[1],), (take[2],)))
    limit = Selection(steps=(Step.of(cp.segment, model=model()),), label=2)
    back = Step.of(cp.convert, space="rgb", source="lab")
    recipe = cp.Recipe(steps=(lab, stack, back, Step.of(cp.to_gray).changed(within_result=limit)))
    expected = cp.to_gray(
        cp.convert(cp.convert(tissue(), "lab") * (0.5, 1, 1), "rgb", source="lab")
    )
    expected[cp.segment(tissue(), model()) != 2] = np.nan
    recipe = cp.Recipe.from_json(recipe.fitted_to(tissue()).to_json())
    assert_allclose(recipe.run(tissue()), expected, atol=1e-5)
    assert_array_equal(recipe.run(da.from_array(tissue(), 40)), recipe.run(tissue()))


def test_the_white_level_holds_for_its_own_dtype_alone():
    deep = tissue().astype(np.uint16) * 16
    recipe = cp.Recipe().then(cp.segment, model=model()).fitted_to(deep, white_level=4080)
    for image in (deep, tissue()):
        assert_array_equal(recipe.run(image), cp.segment(tissue(), model()))


def test_images_that_do_not_fit_are_refused():
    recipe = (
        cp.Recipe()
        .then(cp.threshold_channel, threshold=100, space="raw")
        .fitted_to(tissue()[..., 0])
    )
    with pytest.raises(cp.ColorProcError, match="for gray images"):
        recipe.run(tissue())
    with pytest.raises(cp.ColorProcError, match="stored values up to 255"):
        recipe.run(tissue()[..., 0].astype(np.uint16))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"smooth"', '"os.system"', "os.system"),
        ('"radius"', '"radios"', "radios"),
        ('"steps"', '"stages"', "stages"),
        ('"operation"', '"extra": 1, "operation"', "extra"),
        ('"version": 1', '"version": 2', "version 2"),
        ('"radius": 2.0', '"radius": -2', "radius"),
        ('"format"', "format", "line 2"),
    ],
)
def test_what_is_unknown_is_named(tmp_path, old, new, words):
    (tmp_path / "a.json").write_text(cp.Recipe().then(cp.smooth).to_json().replace(old, new))
    with pytest.raises(cp.ColorProcError, match=f"a.json.*{words}"):
        cp.Recipe.load(tmp_path / "a.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_recipes_as_editors_save_them(tmp_path, encoding):
    recipe = cp.Recipe().then(cp.smooth)
    (tmp_path / "a.json").write_bytes(
        (recipe.to_json().replace("\n", "\r\n\r\n") + "\x1a").encode(encoding)
    )
    assert cp.Recipe.load(tmp_path / "a.json") == recipe


def test_the_script_reproduces_the_result_and_text_stays_text(tmp_path):
    name = "x'''\"\"\"\nraise SystemExit # [\n1, 2]"
    fitted = cp.fit_color_model(tissue(), tissue()[..., 0] > 200, names={1: name})
    cp.write_image(path := tmp_path / "it's.png", tissue())
    recipe = cp.Recipe().then(cp.segment, model=fitted, within=tissue()[..., 2] > 150)
    exec(recipe.to_python(path), found := {})
    assert_array_equal(found["result"], cp.segment(tissue(), fitted) * (tissue()[..., 2] > 150))
    assert found["recipe"] == cp.Recipe.from_json(recipe.to_json()) == recipe


def test_files_that_state_their_depth_keep_it(tmp_path):
    deep = tissue().astype(np.uint16)
    tifffile.imwrite(tmp_path / "12.ome.tif", deep * 16, metadata={"SignificantBits": 12})
    tifffile.imwrite(tmp_path / "16.ome.tif", deep * 257)
    recipe = cp.Recipe().then(cp.segment, model=model())
    assert_array_equal(
        recipe.fitted_to(tmp_path / "12.ome.tif").run(tmp_path / "16.ome.tif"), recipe.run(tissue())
    )
    with pytest.warns(cp.ColorProcWarning, match="another depth"):
        recipe.fitted_to(tmp_path / "16.ome.tif").run(tmp_path / "12.ome.tif")
