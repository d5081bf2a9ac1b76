"""Finding inputs, and never losing what an output folder holds."""

import os
import shutil
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import napari_colorproc as cp
from napari_colorproc.batch import run as engine
from napari_colorproc.batch.cluster import ClusterLostError
from napari_colorproc.batch.inputs import search
from napari_colorproc.batch.results import read_results
from napari_colorproc.cli import app
from tests.batch.folders import BRIGHT, column, quarter_bright, save, table

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs links, and names of any bytes")


def names(folder, pattern):
    return sorted(path.name for path in folder.glob(pattern))


@pytest.fixture
def study(tmp_path):
    for name, rows in (("a", 10), ("b", 20)):
        save(tmp_path / f"study/scans/{name}.png", quarter_bright(rows))
    cp.run_batch(BRIGHT, tmp_path / "study/scans", tmp_path / "study/out")
    return tmp_path / "study"


def test_results_are_inputs_only_where_nothing_else_can_be_meant(tmp_path):
    path = save(tmp_path / "scans/a.png")
    cp.run_batch(BRIGHT, path, tmp_path / "scans")
    cp.run_batch(BRIGHT, path, out := tmp_path / "scans/try")
    by_a_shell = [  # which does not look into hidden folders
        file for file in tmp_path.rglob("a*") if file.is_file() and ".colorproc" not in file.parts
    ]
    for inputs in ([tmp_path], [tmp_path / "**/*.png"], [tmp_path / "scans/*"], by_a_shell):
        assert search(inputs).images == [path]
    assert out in search([tmp_path]).left_out
    assert search([out]).images == [out / "a_result.ome.tif"]


@on_linux
def test_any_path_works_and_the_rest_is_named(tmp_path):
    folder = tmp_path / "scans [2024]"
    odd = ["a[1].png", "細" * 83 + ".png", "new\nline.png", os.fsdecode(b"caf\xe9.png")]
    for name in [*odd, ".hidden.png"]:
        save(folder / name)
    (folder / "linked").symlink_to(save(tmp_path / "nas/c.png").parent)
    (folder / "up").symlink_to(tmp_path)
    (folder / "loop.png").symlink_to("loop.png")
    (folder / "photo.CR2").touch()
    os.mkfifo(folder / "pipe.png")
    report = cp.run_batch(BRIGHT, [folder, "x" * 300, "~nobody.png", "a\0b"], tmp_path / "out")
    assert sorted(path.name for path in report.done) == sorted([*odd, "c.png"])
    assert len(report.failed) == 4
    left_out = {Path(path).name for path in report.left_out}
    assert left_out == {".hidden.png", "up", "photo.CR2", "pipe.png"}
    assert len(table(tmp_path / "out", "left_out.csv")) == 8
    assert len(cp.run_batch(BRIGHT, folder / "*.png", tmp_path / "out").skipped) == 4


def test_a_run_in_vain_loses_nothing(study):
    before, for_gray = table(study / "out"), BRIGHT.fitted_to(quarter_bright())
    for_gray = for_gray.model_copy(update={"source": type(BRIGHT.source)(channels=1)})
    assert cp.run_batch(BRIGHT.then(cp.color_labels), study / "scnas", study / "out").failed
    assert len(cp.run_batch(for_gray, study / "scans", study / "out").failed) == 2
    assert table(study / "out") == before
    assert cp.Recipe.load(study / "out/recipe.json") == BRIGHT
    assert len(cp.run_batch(BRIGHT, study / "scans", study / "out").skipped) == 2


def test_archived_images_keep_their_rows(study):
    (study / "scans").rename(study / "archive")
    save(study / "more/a.png", quarter_bright(30))  # the same name, but another image
    cp.run_batch(BRIGHT, study / "more", study / "out")
    assert sorted(column(study / "out", "fraction")) == ["0.25", "0.5", "0.75"]
    assert sum("no longer" in note for note in column(study / "out", "note")) == 2
    assert len(cp.run_batch(BRIGHT, study / "archive", study / "out").skipped) == 2
    assert column(study / "out", "note") == [""] * 3


@pytest.mark.parametrize("how", ["move", "copy"])
def test_a_moved_folder_is_up_to_date(study, how):
    new = study.with_name("elsewhere")
    study.rename(new) if how == "move" else shutil.copytree(study, new, copy_function=shutil.copy)
    assert [result.path for result in read_results(new / "out")] == sorted(new.glob("scans/*"))
    assert len(cp.run_batch(BRIGHT, new / "scans", new / "out").skipped) == 2
    assert names(new / "out", "*_result*") == ["a_result.ome.tif", "b_result.ome.tif"]
    assert column(new / "out", "path") == [str(new / "scans" / name) for name in ("a.png", "b.png")]


def test_edits_are_kept(study):
    out = study / "out"
    cp.run_batch(BRIGHT, study / "scans", out)
    assert names(out, "*edited*") == []
    for name in ("results.csv", "a_result.ome.tif", "recipe.json"):
        (out / name).write_text("mine")
    other = cp.Recipe().then(cp.complement)
    assert len(cp.run_batch(other, study / "scans", out).notes) == 3
    for name in ("results-edited.csv", "a_result-edited.ome.tif", "recipe.json"):
        assert (out / name).read_text() == "mine"
    assert cp.Recipe.load(out / "recipe-2.json") == other
    assert len(cp.run_batch(BRIGHT, study, out, format="none").done) == 2
    assert names(out, "b_result*") == ["b_result-outdated.ome.tif"]


def test_a_second_run_at_once_is_refused(study):
    def intrude(_):
        with pytest.raises(cp.ColorProcError, match="Another run"):
            cp.run_batch(BRIGHT, study / "scans", study / "out")

    cp.run_batch(BRIGHT, study / "scans", study / "out", progress=intrude)


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [(KeyboardInterrupt(), 130, "1 of 2 images are saved"), (ClusterLostError("gone"), 2, "gone")],
)
def test_a_stopped_run_saves_its_table(tmp_path, monkeypatch, error, status, words):
    def process(job, real=engine.process):
        if job.item.path.name == "b.png":
            raise error
        return real(job)

    monkeypatch.setattr(engine, "process", process)
    BRIGHT.save(tmp_path / "r.json")
    paths = [tmp_path / "r.json", save(tmp_path / "a.png"), save(tmp_path / "b.png")]
    command = ["run", *map(str, paths), "--out", str(tmp_path / "out"), "--workers", "1"]
    ran = CliRunner().invoke(app, command)
    assert (ran.exit_code, words in ran.stderr) == (status, True)
    assert column(tmp_path / "out", "file") == ["a.png"]


@pytest.mark.parametrize("fate", ["stayed", "moved", "copied", "archived"])
def test_a_folder_of_the_first_release_resumes(tmp_path, fate):
    """The archive is as that release wrote it, in "/study", with the format "png"."""
    shutil.unpack_archive(Path(__file__).with_name("first_release.zip"), tmp_path)
    out = tmp_path / "out"
    for image in tmp_path.glob("scans/*") if fate != "copied" else ():
        os.utime(image, (1_700_000_000,) * 2)
    if fate in ("stayed", "archived"):
        if sys.platform == "win32":
            pytest.skip("its paths have slashes")
        for file in (*out.glob(".colorproc/*.json"), out / "results.csv"):
            file.write_bytes(file.read_bytes().replace(b"/study", bytes(tmp_path)))
    if fate == "archived":
        (tmp_path / "scans/b.png").unlink()
    assert len(read_results(out)) == 2
    save(tmp_path / "scans/c.png", quarter_bright(30))
    report = cp.run_batch(tmp_path / "recipe.json", tmp_path / "scans", out, format="png")
    assert (len(report.done), report.notes) == (3 if fate == "copied" else 1, [])
    assert column(out, "fraction") == ["0.25", "0.5", "0.75"]
    assert column(out, "result") == names(out, "*_result*") == [f"{n}_result.png" for n in "abc"]
