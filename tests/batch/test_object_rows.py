import csv
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import draw

import napari_colorproc as cp
from napari_colorproc.batch.items import Item
from napari_colorproc.batch.numbers import plottable
from napari_colorproc.batch.results import read_results
from napari_colorproc.batch.run import run_items
from napari_colorproc.operations.objects import splitting
from napari_colorproc.operations.objects.corrections import Correction

VECTORS = cp.Stains.preset("H-DAB").vectors
FIND = {"diameter": 16, "classify_by": "DAB", "thresholds": (0.2, 0.4, 0.6)}
RECIPE = (
    cp.Recipe()
    .then(cp.threshold_channel, channel="R", space="rgb", threshold=0.8, invert=True)
    .then(cp.find_objects, **FIND)
)


def nuclei(shape=(100, 130), step=30) -> np.ndarray:
    """Discs whose DAB densities are 0.1, 0.3, 0.5 and 0.7 in turn. By default 3 of each."""
    image = np.full((*shape, 3), 250, np.uint8)
    centers = [(y, x) for y in range(18, shape[0] - 9, step) for x in range(18, shape[1] - 9, step)]
    for index, center in enumerate(centers):
        density = np.array([0.4, 0.1 + 0.2 * (index % 4)]) @ VECTORS
        image[draw.disk(center, 8)] = np.rint(250 * 10**-density)
    return image


def save(path: Path, image: np.ndarray, scale=0.5) -> Path:
    cp.write_image(path, image, scale=scale, unit="µm")
    return path


def table(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def run(items, out, recipe=RECIPE, **options):
    report = run_items(recipe, items, out, **options)
    assert not report.failed
    return report


def test_counts_rows_mask_and_report(tmp_path):
    image, out = nuclei(), tmp_path / "out"
    items = [
        Item(save(tmp_path / "a.tif", image), group='=a,"b"'),
        Item(save(tmp_path / "blank.tif", np.full_like(image, 250))),
    ]
    run(items, out)
    rows, objects = table(out / "results.csv"), table(out / "objects.csv")
    assert [row["count"] for row in rows] == ["3"] * 4 + ["0"] * 4
    assert (rows[0]["percent_positive"], rows[0]["h_score"]) == ("75", "150")
    assert float(rows[0]["objects_per_mm2"]) == pytest.approx(3 / (0.05 * 0.065))
    assert (rows[4]["total_count"], rows[4]["percent_positive"]) == ("0", "")
    assert [row["class"] for row in objects] == ["Negative", "1+", "2+", "3+"] * 3
    assert {(row["file"], row["group"], row["unit"]) for row in objects} == {
        ("a.tif", '\'=a,"b"', "µm")
    }
    mask = tifffile.imread(out / "a_result.ome.tif")
    for index, row in enumerate(objects):
        own = mask == int(row["object"])
        assert float(row["area"]) == own.sum() / 4
        assert [float(row["row"]), float(row["column"])] == np.argwhere(own).mean(axis=0).tolist()
        assert float(row["mean_DAB"]) == pytest.approx(0.1 + 0.2 * (index % 4), abs=0.01)
    overlay = np.array(Image.open(out / "a_overlay.png"))
    assert (overlay[18, 18] == image[18, 18]).all()
    assert bytes(overlay[11, 18]).hex() == "0072b2"
    assert plottable(read_results(out))[0].title == "H-score"
    assert "typical diameter of 16 pixels" in (out / "report.html").read_text("utf-8")


def test_no_objects_at_all_give_a_header(tmp_path):
    run([Item(save(tmp_path / "a.tif", np.full((40, 40, 3), 250, np.uint8)))], tmp_path / "out")
    [header] = (tmp_path / "out/objects.csv").read_text("utf-8-sig").splitlines()
    assert header.startswith("file,scene,group,object,class,")


def test_a_mask_is_counted_and_not_flagged(tmp_path):
    tifffile.imwrite(tmp_path / "mask.tif", np.uint8(255) * (nuclei()[..., 0] < 200))
    run([Item(tmp_path / "mask.tif")], tmp_path / "out", cp.Recipe().then(cp.find_objects))
    [row] = table(tmp_path / "out/results.csv")
    assert (row["count"], row["flags"], row["objects_per_mm2"]) == ("12", "", "")


def test_the_table_follows_corrections_exclusions_and_edits(tmp_path):
    a, b = (save(tmp_path / name, nuclei()) for name in ("a.tif", "b.tif"))
    out = tmp_path / "out"
    run([Item(a), Item(b)], out, format="none")
    edited = (out / "objects.csv").read_bytes().replace(b"Negative", b"negative", 1)
    (out / "objects.csv").write_bytes(edited)
    changes = (
        Correction(action="remove", at=(18, 18)),
        Correction(action="classify", at=(18, 48), label=4),
        Correction(action="remove", at=(0, 0)),  # on no object, and so not counted
    )
    report = run([Item(a, corrections=changes), Item(b)], out, format="none")
    assert (report.done, report.skipped) == ([a], [b])
    assert (out / "objects-edited.csv").read_bytes() == edited
    rows, first = table(out / "results.csv"), table(out / "objects.csv")[0]
    assert [row["count"] for row in rows] == list("22343333")
    assert [row["corrections"] for row in rows] == list("22220000")
    assert (first["column"], first["class"], first["corrected"]) == ("48", "3+", "True")

    (out / ".colorproc/b.objects").unlink()
    assert run([Item(a, excluded_because="blurred"), Item(b)], out, format="none").done == [b]
    assert [row["file"] for row in table(out / "objects.csv")] == ["b.tif"] * 12
    assert len(list(out.glob("objects*"))) == 2

    run([Item(b)], out, cp.Recipe(steps=RECIPE.steps[:1]), format="none")
    assert not (out / "objects.csv").exists()
    assert len(table(out / "objects-outdated.csv")) == 12


def test_a_stack_and_a_plane_share_the_table(tmp_path):
    stack = save(tmp_path / "b.tif", np.stack([nuclei()] * 2), (2, 0.5))
    run([Item(save(tmp_path / "a.tif", nuclei())), Item(stack)], tmp_path / "out")
    rows = table(tmp_path / "out/objects.csv")
    assert [row["plane"] for row in rows] == [""] * 12 + ["0"] * 12 + ["1"] * 12
    assert float(rows[-1]["major_axis"]) == pytest.approx(4 * float(rows[0]["major_axis"]))
    assert tifffile.imread(tmp_path / "out/b_result.ome.tif")[1, 18, 18] == 13


def test_detections(tmp_path):
    image = nuclei()
    run([Item(save(tmp_path / "a.tif", image))], tmp_path / "out", format="geojson")
    objects = cp.find_objects(image, image[..., 0] < 200, pixel_size=0.5, **FIND)
    cp.write_image(tmp_path / "own.geojson", objects)
    text = (tmp_path / "out/a_result.geojson").read_text()
    assert text == (tmp_path / "own.geojson").read_text()
    second = json.loads(text)["features"][1]
    assert second["properties"]["objectType"] == "detection"
    assert second["properties"]["classification"] == {"name": "1+", "color": [240, 228, 66]}
    x, y = np.array(second["geometry"]["coordinates"][0]).T
    area = abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
    assert (x.min(), x.max(), y.min(), y.max()) == (41, 56, 11, 26)
    assert second["properties"]["measurements"]["area µm^2"] == area / 4
    cp.write_image(tmp_path / "own.tif", objects)
    assert (tifffile.imread(tmp_path / "own.tif") == objects.labels).all()


@pytest.fixture
def slide(tmp_path):
    """Discs lie across the border between blocks, at 2048."""
    image = nuclei((2100, 2700), 70)
    tifffile.imwrite(tmp_path / "slide.tif", image, tile=(256, 256), compression="zlib")
    return image, tmp_path / "slide.tif"


def test_a_slide_is_split_once_and_has_the_rows_of_an_array(tmp_path, slide, monkeypatch):
    image, path = slide
    objects = cp.find_objects(image, image[..., 0] < 200, **FIND)
    cp.write_table(tmp_path / "array.csv", objects.table())
    calls, split = [], splitting.split
    monkeypatch.setattr(splitting, "split", lambda *given: calls.append(1) or split(*given))
    run([Item(path)], tmp_path / "out")
    assert len(calls) == 5 * 6
    expected = table(tmp_path / "array.csv")
    rows = table(tmp_path / "out/objects.csv")
    assert len(rows) == 30 * 39
    assert [{name: row[name] for name in expected[0]} for row in rows] == expected
    assert (tifffile.imread(tmp_path / "out/slide_result.ome.tif") == objects.labels).all()


def test_a_cluster_gives_the_same_rows(tmp_path, slide):
    distributed = pytest.importorskip("distributed")
    items = [Item(slide[1], corrections=(Correction(action="add", at=(2048, 50)),))]
    run(items, tmp_path / "here", format="none")
    options = {"n_workers": 1, "processes": False, "dashboard_address": None, "protocol": "tcp"}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        run(items, tmp_path / "there", format="none", scheduler=cluster.scheduler_address)
    for name in ("objects.csv", "results.csv"):
        assert table(tmp_path / "there" / name) == table(tmp_path / "here" / name)


def test_the_objects_of_a_photograph_are_measured_in_millimeters(tmp_path):
    run([Item(save(tmp_path / "a.tif", nuclei()), pixel_size=200)], out := tmp_path / "out")
    row = table(out / "objects.csv")[0]
    assert (row["unit"], table(out / "results.csv")[0]["area_unit"]) == ("mm", "mm²")
    assert float(row["area"]) == pytest.approx(int(row["pixels"]) * 0.04)
