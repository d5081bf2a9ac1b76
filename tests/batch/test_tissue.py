import csv
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from skimage import data
from typer.testing import CliRunner

import napari_colorproc as cp
from napari_colorproc.batch.tissue import find_tissue
from napari_colorproc.cli import app
from napari_colorproc.core.image.inputs import as_raster
from napari_colorproc.io.tiff.array import TiffArray

SIDE = 4096
TISSUE = np.s_[600:1624, 1100:2124]
RECIPE = cp.Recipe().then(cp.threshold_channel, channel="R", threshold=0.6, invert=True)


def glass(level: float, side: int = 1024) -> np.ndarray:
    return np.random.default_rng(0).normal(level, 1.5, (side, side, 3)).astype(np.uint8)


@pytest.fixture(scope="module")
def slide(tmp_path_factory: pytest.TempPathFactory) -> Path:
    pixels = np.tile(glass(242), (4, 4, 1))
    pixels[TISSUE] = np.tile(data.immunohistochemistry(), (2, 2, 1))
    path = tmp_path_factory.mktemp("slides") / "slide.tif"
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(pixels, tile=(256, 256), subifds=1, metadata=None)
        tiff.write(pixels[2::4, 2::4], tile=(256, 256), subfiletype=1, metadata=None)
    return path


def first_row(report: cp.BatchReport) -> dict[str, str]:
    assert not report.failed
    with report.table.open(encoding="utf-8-sig") as file:
        return next(csv.DictReader(file))


def found_in(pixels: np.ndarray) -> np.ndarray:
    whole = tuple(slice(0, size) for size in pixels.shape[:2])
    return find_tissue(as_raster(pixels, "any")).mask(whole, (1, 1))


def test_numbers_are_of_the_tissue_and_glass_is_not_decoded(slide, tmp_path, monkeypatch):
    decoded, load = [], TiffArray.load

    def spy(self, chunk):
        decoded.extend([chunk] * (self.shape[0] == SIDE))
        return load(self, chunk)

    monkeypatch.setattr(TiffArray, "load", spy)
    row = first_row(cp.run_batch(RECIPE, slide, tmp_path, tissue_only=True))
    assert {(y.start // 256, x.start // 256) for y, x in decoded} == {
        (y, x) for y in range(2, 7) for x in range(4, 9)
    }
    dark = tifffile.imread(slide)[..., 0] <= 153
    assert np.array_equal(tifffile.imread(tmp_path / row["result"]), dark)
    assert float(row["fraction"]) == pytest.approx(dark[TISSUE].mean(), rel=0.05)
    assert float(row["tissue_fraction"]) == pytest.approx(1 / 16, rel=0.05)
    assert "Limited to the tissue" in row["note"]
    assert "Only tissue was analyzed." in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_option_outdates_a_result_both_ways(slide, tmp_path):
    RECIPE.save(recipe := tmp_path / "recipe.json")
    out = tmp_path / "out"
    assert cp.run_batch(RECIPE, slide, out, format="none").done
    words = ["run", str(recipe), str(slide), "--out", str(out), "--format", "none", "--tissue-only"]
    assert "1 done" in CliRunner().invoke(app, words).output
    assert cp.run_batch(RECIPE, slide, out, format="none", tissue_only=True).skipped
    assert "tissue_fraction" not in first_row(cp.run_batch(RECIPE, slide, out, format="none"))


def test_a_picture_keeps_its_glass(slide, tmp_path):
    recipe = cp.Recipe().then(cp.white_balance)
    row = first_row(cp.run_batch(recipe, slide, tmp_path, tissue_only=True))
    saved = tifffile.imread(tmp_path / row["result"])
    assert np.array_equal(saved[2000:], tifffile.imread(slide)[2000:])


def test_a_study_stores_it_only_when_it_is_on(slide, tmp_path):
    study = cp.Study.of(slide, recipe=RECIPE)
    assert "tissue_only" not in json.loads(study.to_json())
    study.changed(tissue_only=True).save(path := tmp_path / "a.study.json")
    limited = cp.Study.load(path)
    assert limited.signature(study.images[0]) != study.signature(study.images[0])
    assert "tissue_fraction" in first_row(limited.run(tmp_path, format="none"))
    assert "tissue_fraction" not in first_row(
        limited.run(tmp_path, format="none", tissue_only=False)
    )


@pytest.mark.parametrize("padding", [None, 0, 255])
def test_pale_tissue_and_fat_are_kept(padding):
    pixels, truth = glass(240), np.zeros((1024, 1024), bool)
    pixels[100:400, 100:400] -= np.uint8([2, 10, 4])
    pixels[500:801:30, 100:401] = pixels[500:801, 100:401:30] = (225, 205, 220)
    truth[100:400, 100:400] = truth[500:801, 100:401] = True
    if padding is not None:
        pixels[:, 768:] = padding
    found = found_in(pixels)
    assert found[truth].all()
    assert found.sum() < 1.05 * truth.sum()


@pytest.mark.parametrize("offset", [0, 300])
def test_dim_tissue_on_a_dark_field_is_kept(offset):
    noise = np.random.default_rng(0).normal(offset, 8, (1024, 1024, 2))
    pixels = noise.clip(0).astype(np.uint16)
    pixels[100:400, 100:400, 0] += 3000
    pixels[600:900, 500:800, 0] += 120
    found = found_in(pixels)
    assert found[100:400, 100:400].all()
    assert found[600:900, 500:800].all()
    assert found.sum() < 1.05 * 2 * 300**2


@pytest.mark.parametrize(
    ("pixels", "words", "share"),
    [(glass(240), "No tissue", 0), (data.immunohistochemistry()[:200, :200], "No bare glass", 1)],
)
def test_all_or_nothing_is_said(pixels, words, share):
    with pytest.warns(cp.ColorProcWarning, match=words):
        assert found_in(pixels).mean() == share


def test_objects_per_area_are_of_the_tissue(tmp_path):
    pixels = glass(242)
    pixels[200:600, 200:600] = (220, 180, 210)
    for y, x in np.ndindex(5, 5):
        pixels[250 + 70 * y :][:12, 250 + 70 * x :][:, :12] = (70, 80, 150)
    tifffile.imwrite(path := tmp_path / "a.tif", pixels)
    recipe = RECIPE.then(cp.find_objects, diameter=13)
    row = first_row(cp.run_batch(recipe, path, tmp_path / "out", pixel_size=1, tissue_only=True))
    density = next(value for name, value in row.items() if "per_mm" in name)
    assert float(density) == pytest.approx(25 / 0.4**2, rel=0.04)
