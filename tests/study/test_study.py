import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from typer.testing import CliRunner

import napari_colorproc as cp
from napari_colorproc.cli import app
from napari_colorproc.study.groups import Grouping
from napari_colorproc.study.locating import locate
from tests.leaves import LESION, box, leaf, marks, write_leaves

VERSION_1 = Path(__file__).with_name("version_1.study.json")


def table(out, name="Lesion"):
    rows = csv.DictReader((out / "results.csv").read_text("utf-8-sig").splitlines())
    return {row["file"]: row for row in rows if row["class"] == name}


@pytest.fixture
def study(tmp_path):
    paths = write_leaves(tmp_path / "work/in")
    return (
        cp.Study.of(tmp_path / "work/in")
        .with_examples(paths[0], marks())
        .with_examples(paths[1], marks())
    )


def test_it_measures_lesion_as_a_share_of_the_leaf(study, tmp_path):
    assert len(study.run(tmp_path / "out", format="none").done) == 4
    for name, side in LESION.items():
        found = float(table(tmp_path / "out")[name]["fraction_of_foreground"])
        assert found == pytest.approx(side**2 / (60 * 80), abs=0.01)
    assert not list((tmp_path / "out").glob("*_result*"))


def test_its_model_is_the_one_that_its_examples_give(study):
    pairs = [(cp.read_image(own.path), marks()) for own in study.images[:2]]
    expected = cp.segment(leaf(30), cp.train_color_model(pairs), smoothing=1)
    assert_array_equal(study.trained().recipe.run(leaf(30)), expected)


def test_it_survives_moving_and_the_command_gives_the_same_table(study, tmp_path):
    study.run(tmp_path / "first")
    study.save(tmp_path / "work/a.study.json")
    assert str(tmp_path) not in (tmp_path / "work/a.study.json").read_text()
    assert cp.Study.load(tmp_path / "work/a.study.json") == study
    (tmp_path / "work").rename(tmp_path / "moved")
    words = ["run", str(tmp_path / "moved/a.study.json"), "--out", str(tmp_path / "second")]
    assert CliRunner().invoke(app, words).exit_code == 0
    first, second = (table(tmp_path / name) for name in ("first", "second"))
    assert [row["pixels"] for row in first.values()] == [row["pixels"] for row in second.values()]


def test_a_stored_model_is_used_until_the_examples_change(study):
    trained, missing = study.trained(), study.images[0].path
    missing.unlink()
    assert trained.trained() == trained
    with pytest.raises(cp.ColorProcError, match="missing"):
        trained.with_examples(study.images[2].path, marks()).trained()


def test_a_version_1_file_opens_whole(tmp_path):
    """This file is never rewritten."""
    write_leaves(tmp_path / "in")
    study = cp.Study.load(shutil.copy(VERSION_1, tmp_path))
    study.save(tmp_path / "again.json")
    again, stored = (json.loads(p.read_text()) for p in (tmp_path / "again.json", VERSION_1))
    assert cp.Recipe.from_dict(again.pop("recipe")) == cp.Recipe.from_dict(stored.pop("recipe"))
    assert again == stored
    assert (study.trained() == study, study.items()[0].is_accepted) == (True, True)
    study.run(tmp_path / "out")
    rows = table(tmp_path / "out")
    assert [(name, row["group"]) for name, row in rows.items()] == [
        ("control_1.png", "control"),
        ("control_2.png", "control"),
        ("rust_1.png", "rust"),
    ]
    assert float(rows["rust_1.png"]["area"]) == pytest.approx(30 * 15 * 0.25, rel=0.05)


def test_regions_pixel_sizes_and_exclusions_reach_the_table(study, tmp_path):
    third, fourth = (own.id for own in study.images[2:])
    study = study.with_image(third, leave_out=box(0, 0, 35, 100), pixel_size=2)
    study.with_image(fourth, status="excluded", reason="Out of focus").run(tmp_path / "out")
    rows = table(tmp_path / "out")
    assert "rust_2.png" not in rows
    assert float(rows["rust_1.png"]["area"]) == pytest.approx(30 * 15 * 4, rel=0.05)
    assert "Out of focus" in (tmp_path / "out/report.html").read_text("utf-8")


def test_an_image_is_accepted_only_for_the_result_that_was_seen(study):
    image = study.images[3]
    study = study.trained()
    study = study.with_image(image.id, status="accepted", accepted_for=study.signature(image))
    assert study.trained().items()[3].is_accepted
    assert not study.with_examples(study.images[2].path, marks()).items()[3].is_accepted


def test_earlier_steps_come_before_the_training(study):
    study = study.changed(recipe=cp.Recipe().then(cp.complement)).trained()
    assert [step.operation for step in study.recipe.steps] == ["complement", "segment"]
    assert (study.recipe.run(leaf(30)) == 3).sum() == pytest.approx(900, rel=0.05)


def test_an_unseen_image_with_swapped_classes_holds_worst(study):
    leaf_mark, lesion_mark = marks()[1:]
    swapped = [lesion_mark.model_copy(update={"class_name": "Leaf"})]
    swapped += [leaf_mark.model_copy(update={"class_name": "Lesion"})]
    assert min(study.holdout().values()) > 0.95
    scores = study.with_examples(study.images[2].path, swapped).holdout()
    assert scores[study.images[2].id] < 0.1


def test_examples_on_one_scene_keep_the_others_in_the_study(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        for side in (12, 20, 30):
            file.write(leaf(side))
    study = cp.Study.of(tmp_path).with_examples(tmp_path / "a.ome.tif", marks(), scene=1)
    assert [(own.scene, bool(own.examples)) for own in study.images] == [
        (0, False),
        (1, True),
        (2, False),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{", "not valid JSON"),
        ('{"format": "napari-colorproc recipe"}', "not a study"),
        ('{"format": "napari-colorproc study", "version": 2}', "Update"),
        ('{"format": "napari-colorproc study", "version": 1, "images": [{}]}', "path is missing"),
        ('{"format": "napari-colorproc study", "version": 1, "extra": 1}', "unknown field"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, words):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(cp.ColorProcError, match=words):
        cp.Study.load(tmp_path / "a.json")


def test_any_legal_name_is_kept(tmp_path):
    paths = [tmp_path / name for name in ('é "a" <b>.png', "\udcff.png")]
    study = cp.Study().with_images((path, None) for path in paths)
    study.save(tmp_path / "a.json")
    assert {own.path for own in cp.Study.load(tmp_path / "a.json").images} == set(paths)


PATHS = [Path("/lab/day1/wt_01.tif"), Path("/lab/day1/ko_02.tif"), Path("/lab/day2/ko_02.tif")]


def test_groups_by_folder_and_by_name():
    assert Grouping(by="folder").groups_of(PATHS) == ["day1", "day1", "day2"]
    assert Grouping(by="name").groups_of(PATHS) == ["wt", "ko", "ko"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("mark", [",", ";", "\t"])
def test_groups_from_a_table(tmp_path, encoding, mark):
    lines = ["Mice", "Dose,Image", "0,WT_01", "5 µg,day1\\ko_02.tif", "9,day2/ko_02", "1,other.tif"]
    (tmp_path / "a.csv").write_text("\r\n".join(lines).replace(",", mark), encoding, newline="")
    grouping = Grouping(by="table", table=tmp_path / "a.csv", column="Dose")
    assert grouping.groups_of([*PATHS, Path("/lab/new.tif")]) == ["0", "5 µg", "9", ""]


def test_rows_that_disagree_are_refused(tmp_path):
    (tmp_path / "a.csv").write_text("file,dose\nko_02.tif,1\nko_02.tif,2")
    with pytest.raises(cp.ColorProcError, match="several rows name ko_02"):
        Grouping(by="table", table=tmp_path / "a.csv", column="dose").groups_of(PATHS)


def test_missing_images_are_located_unless_they_could_be_mistaken(tmp_path):
    for name in ("x/wt_01.tif", "y/wt_01.tif", "day1/ko_02.tif", "day2/ko_02.tif"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        cp.write_image(tmp_path / name, np.zeros((2, 2), "u1"))
    assert locate(PATHS, tmp_path) == {
        path: tmp_path / path.relative_to("/lab") for path in PATHS[1:]
    }
