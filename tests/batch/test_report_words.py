"""The report's methods paragraph, legend and numbers."""

import re
from pathlib import Path

import pytest

import napari_colorproc as cp
from napari_colorproc.batch.items import ImageResult
from napari_colorproc.batch.numbers import plottable, value_of
from napari_colorproc.batch.report import methods
from napari_colorproc.batch.report.legend import legend_of
from napari_colorproc.batch.report.methods import describe_methods
from napari_colorproc.core.declaring.parameters import Choice
from napari_colorproc.operations.registry import all_operations, find_operation
from napari_colorproc.recipe.steps import Selection, Step, run_steps
from tests.examples import model, tissue

STORED = sorted((Path(__file__).parents[1] / "recipe/version_1").glob("*.json"))


def told(*steps):
    return describe_methods(cp.Recipe(steps=steps), {})


def image(*rows, **fields):
    return ImageResult(Path("/a.png"), None, "a.png", list(rows), **fields)


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_every_stored_recipe_reads_as_prose_with_any_choice(path, monkeypatch):
    step = cp.Recipe.load(path).steps[-1]
    steps = [step, step.changed(refit=True)]
    for name, option in find_operation(step.operation).options.items():
        if (choice := option.marker(Choice)) and name != "space":
            steps += [steps[1].with_parameters(**{name: key}) for key in choice.titles()]
    paragraphs = [told(each) for each in steps]
    monkeypatch.setattr(methods, "SENTENCES", {})
    for paragraph in [*paragraphs, told(step)]:
        assert paragraph.count(". ") >= 1
        assert len(paragraph) < 900
        assert not re.search(r"[{}\[\]_]|(?<!dither: )None\b|array|\.\.$", paragraph)


def test_no_sentence_is_for_an_operation_that_does_not_exist():
    assert methods.SENTENCES.keys() <= all_operations().keys()


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (Step.of(cp.smooth, radius=3), "Gaussian filter (σ = 3 pixels)"),
        (Step.of(cp.vector_median, radius=2), "5 × 5 pixels"),
        (Step.of(cp.desaturate, keep=0.25), "75% of the way"),
        (Step.of(cp.threshold_channel, channel=1), "G in RGB (on a scale of 0 to 1) above the"),
        (Step.of(cp.threshold_channel, threshold=0.3, invert=True), "All pixels but those with R"),
        (Step.of(cp.select_ranges, ranges={"H": (340, 20)}, space="hsv"), "H from 340° to 20°"),
        (Step.of(cp.convert, space="lab", illuminant="D50"), "(reference white: D50"),
        (Step.of(cp.separate_stains), "estimated for each image (Macenko et al., 2009)"),
        (Step.of(cp.to_gray, weights=(1, 0, -1)), "weights (1, 0, -1)"),
    ],
)
def test_settings_have_their_units(step, words):
    assert words in told(step)


def test_fitted_to_each_image_or_to_one():
    recipe = cp.Recipe().then(cp.threshold_channel)
    fitted = recipe.fitted_to(tissue()).steps[0]
    value = f"{fitted.fitted['threshold']:.6g}"
    assert "for each image" in told(*recipe.steps)
    assert f"{value} (Otsu's threshold on one image" in told(fitted)
    assert told(fitted.changed(refit=True)) == told(*recipe.steps)
    assert "Otsu" not in told(Step.of(cp.threshold_channel, threshold=0.5))


def test_an_operation_with_no_sentence_is_told_from_its_declaration(monkeypatch):
    monkeypatch.delitem(methods.SENTENCES, "rotate_hue")
    assert told(Step.of(cp.rotate_hue, degrees=40)).endswith(
        "“rotate hue” was used to turn every hue by an angle, in HSV (angle: 40°)."
    )


def test_a_step_that_cannot_run_is_still_told():
    assert "channel: Q" in told(Step.of(cp.threshold_channel, channel="Q"))


def test_limits_and_branches_are_told():
    mask = Selection(steps=(Step.of(cp.threshold_channel, threshold=0.125),), label=1)
    assert "0.125" in told(Step.of(cp.smooth).changed(within_result=mask))
    branches = ((Step.of(cp.to_gray),), (Step.of(cp.take_channel, channel="G"),))
    assert re.search("luma.*the G channel", told(Step(operation="stack", branches=branches)))


@pytest.mark.parametrize(
    "recipe",
    [
        cp.Recipe().then(cp.segment, model=model()),
        cp.Recipe().then(cp.threshold_channel),
        cp.Recipe().then(cp.quantize, colors=4, output="labels"),
        cp.Recipe().then(cp.to_gray).then(cp.slice_intensity, bands=3, output="labels"),
        cp.Recipe().then(cp.smooth),
    ],
)
def test_the_legend_has_the_colors_of_the_result(recipe):
    classes = run_steps(recipe.steps, recipe.source.open(tissue()).lazy())[0].classes()
    found = legend_of(recipe, [image(*({"class": c.name, "label": c.label} for c in classes))])
    assert [(c.name, c.color) for c in found] == [(c.name, c.color) for c in classes]


def test_the_default_is_the_small_class_as_a_share_of_the_foreground():
    shared = {"accepted": True, "scene": 2, "fitted_threshold": 0.4, "note": ""}
    leaf = image(
        {"class": "Paper", "label": 1, "fraction": 0.05, "fraction_of_foreground": None} | shared,
        {"class": "Leaf", "label": 2, "fraction": 0.76, "fraction_of_foreground": 0.8} | shared,
        {"class": "Lesion", "label": 3, "fraction": 0.19, "fraction_of_foreground": 0.2} | shared,
        confidence=0.9,
    )
    assert [(n.title, round(value_of(n, leaf), 6)) for n in plottable([leaf])] == [
        ("Lesion: Share of the foreground (%)", 20),
        ("Leaf: Share of the foreground (%)", 80),
        ("Lesion: Share of the image (%)", 19),
        ("Leaf: Share of the image (%)", 76),
        ("Paper: Share of the image (%)", 5),
        ("Fitted threshold", 0.4),
        ("Confidence", 0.9),
    ]


def test_the_default_without_classes_is_what_the_recipe_made():
    row = {
        "class": "Image",
        "label": 1,
        "pixels": 9,
        "fraction": 1.0,
        "mean_R": 0.5,
    }
    row |= {"mean_of_DAB": 2.0, "sd_of_DAB": 0.5}
    assert [n.title for n in plottable([image(row)])[:2]] == ["Mean of DAB", "SD of DAB"]


def test_areas_in_other_units_and_gaps_are_not_mixed_in():
    images = [
        image({"class": "Cell", "label": 1, "area": area, "area_unit": unit})
        for area, unit in [(4.0, "µm²"), (16, "px²"), (float("nan"), "µm²")]
    ]
    assert {n.title: [value_of(n, each) for each in images] for n in plottable(images)} == {
        "Cell: Area (µm²)": [4, None, None],
        "Cell: Area (px²)": [None, 16, None],
    }
