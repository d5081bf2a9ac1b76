"""The Study dock's menus and its Run button: all that asks for a file or takes long."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QFileDialog

from napari_colorproc.batch.inputs import search
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling.threads import report
from napari_colorproc.plugin.background.worker import Job, Update
from napari_colorproc.plugin.docks.frame.dock import Actions
from napari_colorproc.plugin.docks.frame.recipes import RECIPE_KIND
from napari_colorproc.plugin.docks.study import files
from napari_colorproc.plugin.docks.study.figures import figure_actions
from napari_colorproc.plugin.layers.roi import NotYet
from napari_colorproc.plugin.study.draft import Draft
from napari_colorproc.plugin.study.recovery import earlier_work
from napari_colorproc.plugin.widgets import basics
from napari_colorproc.recipe.recipe import Recipe
from napari_colorproc.study.groups import Grouping, read_conditions
from napari_colorproc.study.image import ImageId
from napari_colorproc.study.locating import locate
from napari_colorproc.study.storing import ENDING
from napari_colorproc.study.study import Study
from napari_colorproc.study.training import Learning

if TYPE_CHECKING:
    from napari_colorproc.plugin.docks.study.view import StudyDock


def study_menu(dock: "StudyDock") -> Actions:
    actions: Actions = [
        ("Add a folder…", partial(ask_for_folder, dock)),
        ("Add files…", partial(_ask_for_files, dock)),
        ("Open a study…", partial(_ask_to_open, dock)),
        ("Save as…", partial(_ask_to_save, dock)),
        ("New study", partial(dock.open_study, Study(learning=Learning()), None)),
    ]
    if dock.review.missing:
        actions.insert(0, ("Locate missing images…", partial(_ask_to_locate, dock)))
    return actions + [(f"Restore {w.words}", partial(dock.restore, w)) for w in earlier_work()]


def results_menu(dock: "StudyDock") -> Actions:
    out = dock.study.value.out
    places = {
        "Open the report": "report.html",
        "Open the table": "results.csv",
        "Open the folder": "",
    }
    actions: Actions = [
        (title, partial(QDesktopServices.openUrl, QUrl.fromLocalFile(str(out / name))))
        for title, name in places.items()
        if out is not None and (out / name).exists()
    ]
    return [*actions, *figure_actions(dock), ("Choose the folder…", partial(_ask_for_out, dock))]


def _tried(dock: "StudyDock", path: str | None, action: Callable[[Path], object]) -> None:
    try:
        if path:
            action(Path(path).resolve())
    except ColorProcError as error:
        dock.complain_instead(error)


def ask_for_folder(dock: "StudyDock") -> None:
    if path := basics.ask_for_folder(dock.native, "Add a folder of images"):
        add_inputs(dock, [path])


def _ask_for_files(dock: "StudyDock") -> None:
    if paths := QFileDialog.getOpenFileNames(dock.native, "Add images")[0]:
        add_inputs(dock, paths)


def add_inputs(dock: "StudyDock", inputs: Sequence[str]) -> None:
    def job(out: Path | None) -> Iterator[Update]:
        report(None, "Looking for images…")
        found = search(inputs, out)
        if not (paths := [path for path in found.images if path.exists()]):
            raise ColorProcError(f"There is no image in {Path(inputs[0]).name}.")
        reasons = [f"{path.name} is left out: {why}" for path, why in found.left_out.items()]
        yield partial(dock.add_images, paths, files.left_out_words(reasons))

    dock.start(lambda: partial(job, dock.study.value.out))


def _ask_to_open(dock: "StudyDock") -> None:
    path = basics.ask_to_open(dock.native, "Open a study", f"Studies (*{ENDING})")
    _tried(dock, path, lambda file: dock.open_study(Study.load(file), file))


def _ask_to_save(dock: "StudyDock") -> None:
    if path := basics.ask_to_save(dock.native, "Save the study", "study", {"Study": ENDING}):
        name = Path(path).name.removesuffix(ENDING).removesuffix(".json") + ENDING
        if (file := Path(path).resolve().with_name(name)).exists() and name != Path(path).name:
            dock.status.say(
                f"{name} exists. Choose it by its whole name to replace it.", problem=True
            )
        else:
            save_as(dock, file)


def save_as(dock: "StudyDock", path: Path) -> None:
    def job(draft: Draft) -> Iterator[Update]:
        yield _saved(dock, draft.merged(), path)
        yield partial(dock.status.say, f"Saved {path.name}. It is now saved as you work.")

    dock.start(lambda: partial(job, dock.study.draft()))


def _saved(dock: "StudyDock", study: Study, path: Path) -> Update:
    """On the worker's thread. The update makes the new file the study's own."""
    own = dock.study
    places = files.bring_copies(study, own.folder_for_copies, path)
    own.autosave.adopt(path)
    own.autosave.write(files.moved(study, places)[0], path, own.work)

    def adopt() -> None:
        own.path = path
        _move(dock, places)

    return adopt


def _move(dock: "StudyDock", places: dict[Path, Path]) -> None:
    own = dock.study
    study, ids = files.moved(own.value, places)
    aliases: dict[ImageId, ImageId] = {old: ids.get(new, new) for old, new in own.aliases.items()}
    own.aliases, own.shown = ids | aliases, own.shown and ids.get(own.shown, own.shown)
    own.change(study)


def _ask_to_locate(dock: "StudyDock") -> None:
    if folder := basics.ask_for_folder(dock.native, "The folder that the images are now in"):
        locate_in(dock, Path(folder).resolve())


def locate_in(dock: "StudyDock", folder: Path) -> None:
    def job(missing: list[Path]) -> Iterator[Update]:
        if not (places := locate(missing, folder)):
            raise ColorProcError(f"None of the missing images is in {folder.name}.")
        yield partial(_move, dock, places)
        yield partial(dock.look_again, f"Found {len(places)} of {len(missing)} missing images.")

    dock.start(lambda: partial(job, sorted(dock.review.missing)))


def _ask_for_out(dock: "StudyDock") -> None:
    if path := basics.ask_for_folder(dock.native, "Folder for the results"):
        dock.change(out=Path(path).resolve())
        dock.look_again()


def ask_for_recipe(dock: "StudyDock") -> None:
    path = basics.ask_to_open(dock.native, "Load recipe", RECIPE_KIND)
    _tried(dock, path, lambda file: dock.use_recipe(Recipe.load(file)))


def ask_for_conditions(dock: "StudyDock") -> None:
    path = basics.ask_to_open(dock.native, "Each image's conditions", "Tables (*.csv *.tsv *.txt)")
    _tried(dock, path, partial(use_conditions, dock))


def use_conditions(dock: "StudyDock", table: Path) -> None:
    columns = read_conditions(table, [image.path for image in dock.study.value.images])
    if not columns:
        raise ColorProcError(f"{table.name} has no named column but that of the files.")
    # A treatment has a few values, where an animal's number has many.
    column = min(
        columns, key=lambda title: (len(set(columns[title])) < 2, len(set(columns[title])))
    )
    dock.change(grouping=Grouping(by="table", table=table, column=column))


def run_job(dock: "StudyDock") -> Job:
    own, settings = dock.study, dock.settings
    if all(image.status == "excluded" for image in own.value.images):
        raise NotYet("Add a folder of images.")
    if own.value.out is None:
        dock.change(out=files.free_out(own.value))
    base, draft, scheduler = own.value, own.draft(), settings.scheduler.strip() or None
    new_file = None if own.path else files.free_path(base)

    def job() -> Iterator[Update]:
        report(None, "Learning from the examples…")
        study = own.trained(draft, base)
        assert study.out is not None
        outcome = study.run(
            study.out,
            workers=None if scheduler else settings.workers,
            scheduler=scheduler,
            progress=files.report_progress,
        )
        if new_file is not None:
            with suppress(ColorProcError):  # in a read-only folder, the study stays untitled
                yield _saved(dock, study, new_file)
        yield own.save_soon
        yield partial(dock.show_run, outcome, files.review_of(study, dict(outcome.failed)))

    return job
