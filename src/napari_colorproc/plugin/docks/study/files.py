"""What the Study dock does with files: adding, locating, saving and running. No widget is here."""

import itertools
import shutil
from collections.abc import Sequence
from pathlib import Path

from napari_colorproc.batch.results import read_results
from napari_colorproc.batch.run import BatchReport
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling.threads import report
from napari_colorproc.plugin.docks.study.settings import Review
from napari_colorproc.plugin.study.open_study import copies_of
from napari_colorproc.study.groups import common_folder
from napari_colorproc.study.image import ImageId
from napari_colorproc.study.storing import ENDING
from napari_colorproc.study.study import Study


def review_of(study: Study, failures: dict[Path, str] | None = None) -> Review:
    missing = frozenset(image.path for image in study.images if not image.path.exists())
    return Review(read_results(study.out) if study.out else (), failures, missing)


def home_of(study: Study) -> Path:
    """The folder of the images that are run."""
    return common_folder([own.path for own in study.images if own.status != "excluded"]).absolute()


def free_path(study: Study) -> Path:
    """For a study's file, beside its images."""
    home = home_of(study)
    names = (f"{home.name or 'study'}{f' {n}' * (n > 1)}{ENDING}" for n in itertools.count(1))
    return next(home / name for name in names if not (home / name).exists())


def free_out(study: Study) -> Path:
    """For a study's results. Those of another study are not written over."""
    folders = (home_of(study) / f"results{f' {n}' * (n > 1)}" for n in itertools.count(1))
    return next(folder for folder in folders if not folder.exists())


def moved(study: Study, places: dict[Path, Path]) -> tuple[Study, dict[ImageId, ImageId]]:
    """With new paths for some images, and their new ids by their old."""
    ids = {own.id: (places[own.path], own.scene) for own in study.images if own.path in places}
    ids = {old: new for old, new in ids.items() if study.find(new) is None}
    images = [
        own.model_copy(update={"path": ids[own.id][0]}) if own.id in ids else own
        for own in study.images
    ]
    return study.changed(images=tuple(images)), ids


def bring_copies(study: Study, folder: Path, study_file: Path) -> dict[Path, Path]:
    """Copy the images that have no file of their own beside the study, and give their places."""
    target = copies_of(study_file)
    places = {own.path: target / own.path.name for own in study.images if own.path.parent == folder}
    try:
        for old, new in places.items():
            if old != new:
                target.mkdir(exist_ok=True)
                shutil.copyfile(old, new)
    except OSError as error:
        raise ColorProcError(f"Cannot write to {target}: {error.strerror}.") from error
    return places


def report_progress(so_far: BatchReport) -> None:
    finished = len(so_far.done) + len(so_far.skipped) + len(so_far.failed)
    report(so_far.fraction, f"{finished} of {so_far.total}")


def left_out_words(reasons: Sequence[str]) -> str:
    more = f" And {len(reasons) - 3} more." if len(reasons) > 3 else ""
    return " ".join(reasons[:3]) + more
