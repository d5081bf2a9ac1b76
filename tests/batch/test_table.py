"""The numbers in results.csv."""

import json

import numpy as np
import pytest
import tifffile
from scipy.stats import circmean, circstd
from skimage import color, data
from typer.testing import CliRunner

import napari_colorproc as cp
from napari_colorproc.batch.items import Item
from napari_colorproc.batch.results import read_results
from napari_colorproc.batch.run import run_items
from napari_colorproc.cli import app
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.white_level import propose_white_level
from tests.batch.folders import BRIGHT, column, quarter_bright, save, table
from tests.examples import model, tissue

TOP_HALF = cp.Region.polygon([(-0.5, -0.5), (-0.5, 39.5), (19.5, 39.5), (19.5, -0.5)])


def test_the_released_columns_come_first(tmp_path):
    cp.run_batch(BRIGHT, save(tmp_path / "a.png"), tmp_path / "out")
    assert " ".join(table(tmp_path / "out")[0]).startswith(
        "file class label pixels area area_unit fraction mean_R mean_G mean_B mean_color result "
        "path note scene group accepted confidence flags fraction_of_foreground"
    )


@pytest.mark.parametrize("format", ["tif", "none"])
def test_a_class_has_the_density_that_it_was_made_from(tmp_path, format):
    image = np.tile(data.immunohistochemistry()[:60], (1, 5, 1))  # two blocks wide
    density = cp.Recipe().then(cp.separate_stains, stains="H-DAB").then(cp.take_channel, channel=1)
    recipe = density.then(cp.select_ranges, ranges={0: (0.3, None)}, space="raw")
    cp.run_batch(recipe, save(tmp_path / "a.png", image), tmp_path / "out", format=format)
    values = density.run(image).astype(float)
    (row,) = table(tmp_path / "out")
    assert float(row["mean_of_DAB"]) == pytest.approx(values[values >= 0.3].mean())
    assert float(row["sd_of_DAB"]) == pytest.approx(values[values >= 0.3].std(ddof=1))
    assert len(list((tmp_path / "out").glob("*_result*"))) == (format != "none")


def test_hue_is_averaged_around_the_circle(tmp_path):
    image = np.uint8([[(250, 0, 60)] * 9, [(250, 30, 0)] * 9])
    recipe = cp.Recipe().then(cp.convert, space="hsv")
    cp.run_batch(recipe, save(tmp_path / "a.png", image), tmp_path / "out")
    hue, (row,) = 360 * color.rgb2hsv(image)[..., 0], table(tmp_path / "out")
    assert float(row["mean_of_H"]) == pytest.approx(circmean(hue, 360), abs=1e-3)
    assert float(row["sd_of_H"]) == pytest.approx(circstd(hue, 360), abs=1e-3)


def test_the_share_of_what_is_not_background(tmp_path):
    (step,) = cp.Recipe().then(cp.segment, model=model()).steps
    classes = [LabelClass(label=n, name=str(n), color="red", background=n == 3) for n in (1, 2, 3)]
    recipe = cp.Recipe(steps=(step.changed(classes=tuple(classes)),))
    cp.run_batch(recipe, save(tmp_path / "a.png", tissue()), tmp_path / "out")
    labels = recipe.run(tissue())
    first, _, background = column(tmp_path / "out", "fraction_of_foreground")
    assert float(first) == pytest.approx((labels == 1).sum() / (labels != 3).sum())
    assert background == ""


def test_each_image_has_its_own_fitted_values(tmp_path):
    for name, red in (("a", 50), ("b", 200)):
        save(tmp_path / f"in/{name}.png", np.full((8, 8, 3), (red, 100, 100), np.uint8))
    cp.run_batch(cp.Recipe().then(cp.white_balance), tmp_path / "in", tmp_path / "out")
    red, green = (column(tmp_path / "out", f"fitted_white_balance_gains_{n}") for n in (1, 2))
    assert float(red[0]) > float(green[0])
    assert float(red[1]) < float(green[1])


def test_each_scene_has_rows(tmp_path):
    with tifffile.TiffWriter(path := tmp_path / "plate.ome.tif", ome=True) as file:
        for name, rows in (("A/1", 10), ("B/2", 30)):
            file.write(quarter_bright(rows), photometric="rgb", metadata={"Name": name})
    out = tmp_path / "out"
    assert str(cp.run_batch(BRIGHT, path, out)) == "2 done, 0 up to date, 0 failed."
    assert [(r["scene"], r["fraction"], r["note"]) for r in table(out)] == [
        ("A/1", "0.25", ""),
        ("B/2", "0.75", ""),
    ]
    assert [tifffile.imread(out / name).mean() for name in column(out, "result")] == [0.25, 0.75]
    assert str(cp.run_batch(BRIGHT, path, out)) == "0 done, 2 up to date, 0 failed."
    assert not run_items(BRIGHT, [Item(path, 0, excluded_because="dry"), Item(path, 1)], out).done
    assert [result.scene for result in read_results(out)] == [1]


def test_a_mask_within_a_zarr_is_no_specimen(tmp_path):
    path = save(tmp_path / "a.zarr")
    save(path / "labels/cells.zarr", np.ones((40, 40), np.uint8), labels=True)
    group = {"zarr_format": 3, "node_type": "group"}
    group["attributes"] = {"ome": {"labels": ["cells.zarr"]}}
    (path / "labels/zarr.json").write_text(json.dumps(group))
    assert len(cp.read_image(path).scenes) == 2
    assert str(cp.run_batch(BRIGHT, path, tmp_path / "out")) == "1 done, 0 up to date, 0 failed."
    assert column(tmp_path / "out", "result") == ["a_result.ome.tif"]


def test_a_study_redoes_only_what_changes_the_numbers(tmp_path):
    a, b, out = save(tmp_path / "a.png"), save(tmp_path / "b.png"), tmp_path / "out"
    assert read_results(out) == []
    run_items(BRIGHT, [Item(a), Item(b)], out)
    items = [Item(a, group="treated", is_accepted=True), Item(b, excluded_because="folded")]
    assert run_items(BRIGHT, items, out).done == []
    assert [(row["group"], row["accepted"]) for row in table(out)] == [("treated", "True")]
    assert table(out, "left_out.csv") == [{"path": str(b), "reason": "Excluded: folded"}]
    assert (out / "b_result.ome.tif").exists()
    assert run_items(BRIGHT, [Item(a, pixel_size=2, include=TOP_HALF), Item(b)], out).done == [a]
    assert (column(out, "fraction"), column(out, "area")) == (["0.5", "0.25"], ["1600", "400"])
    assert [result.overlay.name for result in read_results(out)] == [
        "a_overlay.png",
        "b_overlay.png",
    ]


def test_what_is_left_out_holds_beside_a_steps_own_region(tmp_path):
    left = cp.Region.polygon([(-0.5, -0.5), (39.5, -0.5), (39.5, 19.5), (-0.5, 19.5)])
    recipe = cp.Recipe().then(cp.select_ranges, ranges={"R": (0.5, None)}, within=TOP_HALF)
    run_items(recipe, [Item(save(tmp_path / "a.png"), leave_out=left)], out := tmp_path / "out")
    assert [(r["pixels"], r["fraction"], r["note"]) for r in table(out)] == [("200", "0.5", "")]
    assert tifffile.imread(out / "a_result.ome.tif").sum() == 200
    cp.run_batch(recipe, save(tmp_path / "b.png", quarter_bright()[:, :20]), out)
    assert "runs off this image" in column(out, "note")[1]


def test_the_commands_overrides_and_roi_files(tmp_path):
    path, out = save(tmp_path / "a.tif", scale=3, unit="mm"), tmp_path / "out"
    mask = TOP_HALF.to_mask((40, 40)).astype(np.uint8)
    cp.write_image(tmp_path / "a.geojson", mask, labels=True)
    BRIGHT.save(tmp_path / "r.json")

    def run(*flags):
        words = ["run", str(tmp_path / "r.json"), str(path), "--out", str(out), *flags]
        ran = CliRunner().invoke(app, words)
        assert ran.exit_code == 0, ran.output
        return table(out)[0], ran.stderr

    row, said = run()
    assert (row["fraction"], "a.geojson" in row["note"], "--roi-files" in said) == (
        "0.25",
        True,
        True,
    )
    row, _ = run("--roi-files", "--pixel-size", "500 nm")
    assert (row["fraction"], row["area"], row["area_unit"]) == ("0.5", "100", "µm²")
    assert cp.read_image(out / "a_result.ome.tif").scale == (0.5, 0.5)
    row, _ = run("--white-level", "100")
    assert (row["fraction"], row["white_level"]) == ("1", "100")


@pytest.mark.parametrize("fitted_to", [None, "8 bits", "stated 12 bits"])
@pytest.mark.parametrize(
    ("dtype", "gain", "hot"), [("u2", 16, 6e4), ("i2", 4, 1100), ("f4", 1 / 255, 9)]
)
def test_the_viewer_and_a_batch_guess_one_white_level(tmp_path, fitted_to, dtype, gain, hot):
    from napari.layers import Layer

    from napari_colorproc.plugin.commands import recipe_layers
    from napari_colorproc.plugin.layers.files import picture_layers

    recipe = BRIGHT.fitted_to(quarter_bright()) if fitted_to else BRIGHT
    if fitted_to == "stated 12 bits":
        deep = {"dtype": "uint16", "white_level": 4095.0, "white_from_file": True}
        recipe = cp.Recipe(source=recipe.source.model_copy(update=deep), steps=recipe.steps)
    pixels = (quarter_bright().astype(float) * gain).astype(dtype)
    pixels[0, :3] = hot
    tifffile.imwrite(path := tmp_path / "a.tif", pixels, photometric="rgb")
    cp.run_batch(recipe, path, tmp_path / "out")
    (row,) = table(tmp_path / "out")
    assert (row["fraction"], "guessed" in row["note"]) == ("0.25", True)
    layer = Layer.create(*picture_layers(path)[0])
    assert np.asarray(recipe_layers(layer, recipe)[0][0]).mean() == 0.25


def test_a_recipe_keeps_its_white_level_for_its_own_depth(tmp_path):
    deep = quarter_bright().astype(np.uint16) * 16
    tifffile.imwrite(tmp_path / "a.tif", deep, photometric="rgb")
    cp.run_batch(BRIGHT.fitted_to(deep), tmp_path / "a.tif", tmp_path / "out")
    (row,) = table(tmp_path / "out")
    assert (row["white_level"], row["fraction"], row["note"]) == ("65535", "0", "")


@pytest.mark.parametrize(("bright", "white"), [(8, 4095), (9, 65535)])
def test_more_than_a_few_bright_pixels_are_signal(bright, white):
    image = np.random.default_rng(0).integers(0, 4000, (1100, 1000, 1), np.uint16)
    image[np.arange(bright) * 130, 0] = 30000
    assert propose_white_level(image) == white
    assert propose_white_level(image // 30000 * 200) == 255


@pytest.mark.parametrize("format", ["png", "geojson"])
def test_a_format_that_cannot_hold_the_result_is_refused_first(tmp_path, format):
    recipe = cp.Recipe().then(cp.separate_stains, stains="H-DAB")
    with pytest.raises(cp.ColorProcError, match="Choose tif"):
        cp.run_batch(recipe, save(tmp_path / "a.png"), tmp_path / "out", format=format)
    assert not (tmp_path / "out").exists()
