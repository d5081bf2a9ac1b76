import csv
import os
import subprocess
import sys
import time

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from typer.testing import CliRunner

import napari_colorproc as cp
from napari_colorproc.cli import app
from tests.examples import model, strokes, tissue

COMMAND = [sys.executable, "-m", "napari_colorproc"]


@pytest.fixture
def recipe(tmp_path):
    fitted = cp.fit_color_model(tissue(), strokes(), method="mixture", names={1: "=Nuclei"})
    cp.Recipe().then(cp.segment, model=fitted, smoothing=2, min_size=50).save(
        tmp_path / "recipe.json"
    )
    return tmp_path / "recipe.json"


def save(path, image):
    path.parent.mkdir(exist_ok=True)
    cp.write_image(path, image, scale=(0.5, 0.5), unit="µm")
    return path


def table(out):
    return list(csv.DictReader((out / "results.csv").read_text("utf-8-sig").splitlines()))


def test_a_folder_with_a_bad_file_and_equal_stems(tmp_path, recipe):
    images = {
        "a.png": tissue(),
        "a.tif": tissue()[::-1],
        "more/a.png": tissue()[:, :90],
        "-b.png": tissue(),
    }
    for name, image in images.items():
        save(tmp_path / "in" / name, image)
    (tmp_path / "in/bad.png").write_text("no picture")
    (tmp_path / "in/notes.txt").write_text("not an input")
    ran = CliRunner().invoke(
        app,
        [
            "run",
            str(recipe),
            str(tmp_path / "in"),
            "--out",
            str(tmp_path / "out"),
            "--workers",
            "2",
        ],
    )
    assert (ran.exit_code, "bad.png" in ran.stderr, "4 done" in ran.stdout) == (1, True, True)
    rows = table(tmp_path / "out")
    assert len(rows) == 12
    assert (rows[0]["file"], rows[0]["class"]) == ("'-b.png", "'=Nuclei")
    assert len(list((tmp_path / "out").glob("*_overlay.png"))) == 4
    for row in rows:
        image = cp.read_image(row["path"]).data
        mask = cp.Recipe.load(recipe).run(image)
        assert_array_equal(tifffile.imread(tmp_path / "out" / row["result"].lstrip("'")), mask)
        inside = mask == int(row["label"])
        assert int(row["pixels"]) == inside.sum()
        assert float(row["fraction"]) == pytest.approx(inside.mean())
        assert float(row["area"]) == inside.sum() * (0.25 if row["file"] == "a.tif" else 1)
        assert float(row["mean_G"]) == pytest.approx(image[inside][:, 1].mean() / 255)


def test_a_second_run_does_only_what_is_missing_or_outdated(tmp_path, recipe):
    paths = [save(tmp_path / f"{name}.png", tissue()) for name in "abc"]
    assert len(cp.run_batch(recipe, tmp_path / "*.png", tmp_path).done) == 3
    assert cp.run_batch(recipe, tmp_path, tmp_path).done == []  # its own outputs are no inputs
    (tmp_path / "a_overlay.png").unlink()
    save(paths[1], tissue()[::-1])
    assert sorted(cp.run_batch(recipe, tmp_path, tmp_path).done) == paths[:2]
    assert len(table(tmp_path)) == 9
    assert len(cp.run_batch(cp.Recipe().then(cp.segment, model=model()), paths, tmp_path).done) == 3


def test_no_file_of_the_users_is_overwritten(tmp_path, recipe):
    paths = [save(tmp_path / name, tissue()) for name in ("a.png", "a_overlay.png", "a_result.png")]
    before = [path.read_bytes() for path in paths]
    assert len(cp.run_batch(recipe, tmp_path, tmp_path, format="png").done) == 3
    assert [path.read_bytes() for path in paths] == before
    (tmp_path / "other").mkdir()
    (tmp_path / "other/results.csv").write_text("mine")
    with pytest.raises(cp.ColorProcError, match="no run wrote it"):
        cp.run_batch(recipe, paths, tmp_path / "other")


@pytest.mark.parametrize("format", ["zarr", "png", "geojson"])
def test_other_formats(tmp_path, recipe, format):
    report = cp.run_batch(
        recipe, save(tmp_path / "a.png", tissue()), tmp_path / "out", format=format
    )
    path, expected = (
        next((tmp_path / "out").glob("a_result.*")),
        cp.Recipe.load(recipe).run(tissue()),
    )
    if format == "geojson":
        assert_array_equal(cp.read_regions(path)[0].to_mask((96, 120)), expected == 1)
    else:
        assert_array_equal(cp.read_image(path).data, expected)
    assert report.fraction == 1


def test_results_that_are_not_labels_and_missing_inputs(tmp_path):
    path = save(tmp_path / "a.png", tissue())
    for name, function, options in (
        ("c", cp.white_balance, {}),
        ("d", cp.separate_stains, {"stains": "H-DAB"}),
    ):
        report = cp.run_batch(
            cp.Recipe().then(function, **options), [path, tmp_path / "no*.tif"], tmp_path / name
        )
        assert_array_equal(
            cp.read_image(tmp_path / name / "a_result.ome.tif").data, function(tissue(), **options)
        )
        assert ["does not exist" in reason for reason in report.failed.values()] == [True]
        assert [row["class"] for row in table(tmp_path / name)] == ["Image"]


@pytest.fixture(scope="module")
def slide(tmp_path_factory):
    return save(
        tmp_path_factory.mktemp("slide") / "slide.tif", np.tile(tissue(250, 250), (25, 25, 1))
    )


def wait_until(condition, process):
    deadline = time.monotonic() + 180
    while not condition():
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_killed_run_leaves_nothing_half_written(tmp_path, recipe, slide):
    out = tmp_path / "out"
    with subprocess.Popen([*COMMAND, "run", recipe, slide, "--out", out]) as process:
        wait_until(lambda: any(out.glob(".colorproc/.*-1.partial")), process)
        process.kill()
    assert [path.name for path in out.iterdir()] == [".colorproc"]
    assert cp.run_batch(recipe, slide, out).done == [slide]
    assert not list(out.glob(".colorproc/*.partial"))


def test_the_demo_without_a_display(tmp_path):
    environment = {key: value for key, value in os.environ.items() if "DISPLAY" not in key}
    words = ["demo"] if sys.platform == "linux" else ["demo", "--out", "colorproc-demo"]
    said = subprocess.run(
        [*COMMAND, *words],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        check=True,
    )
    out = tmp_path / "colorproc-demo"
    assert all(
        name in said.stdout for name in ("ihc_result.ome.tif", "ihc_overlay.png", "results.csv")
    )
    assert [row["class"] for row in table(out)] == ["Nuclei", "DAB", "Background"]
    assert tifffile.imread(out / "ihc_result.ome.tif")[
        [272, 150, 450], [243, 420, 10]
    ].tolist() == [1, 2, 3]
    with Image.open(out / "ihc_overlay.png") as overlay:
        assert overlay.size == (512, 512)


def test_earlier_results_are_not_taken_for_inputs(tmp_path, recipe):
    path = save(tmp_path / "in/a.png", tissue())
    for name in ("first", "second"):
        assert cp.run_batch(recipe, path.parent, path.parent / name).done == [path]
