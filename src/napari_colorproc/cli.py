"""The `colorproc` command."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from napari_colorproc.core.errors import ColorProcError

if TYPE_CHECKING:
    from napari_colorproc.batch.run import BatchReport

_MOST_LINES = 20

app = typer.Typer(
    help="Color image processing: the napari plugin's demo, and its recipes on many files.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except ColorProcError as error:
        _say(f"Error: {error}", err=True)
        raise typer.Exit(2) from None


@app.command()
def demo(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the results here, and open no window.")
    ] = None,
) -> None:
    """Count the nuclei in a stained-tissue picture, live in napari."""
    if out is None and _can_open_a_window():
        from napari_colorproc.plugin.contributions.demo import show_demo

        show_demo()
        return
    from napari_colorproc.demo import run_without_viewer

    if out is None:
        typer.echo("No window can be opened here, so the results go to files.")
    with _plain_errors():
        table = run_without_viewer(out or Path("colorproc-demo")).table
    for title, pattern in (
        ("Mask", "ihc*_result.*"),
        ("Overlay", "ihc*_overlay.png"),
        ("Table", table.name),
    ):
        typer.echo(f"{title}: {max(table.parent.glob(pattern), key=os.path.getmtime)}")


def _can_open_a_window() -> bool:
    if sys.platform != "linux":
        return any(map(find_spec, ("PyQt6", "PySide6", "PyQt5")))
    if not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return False
    # In another process, because Qt aborts when a display or one of its libraries is missing.
    probe = (
        "from qtpy.QtWidgets import QApplication as A; assert A([]).platformName() != 'offscreen'"
    )
    return (
        subprocess.run([sys.executable, "-c", probe], capture_output=True, check=False).returncode
        == 0
    )


@app.command()
def run(
    context: typer.Context,
    recipe: Annotated[
        Path, typer.Argument(metavar="RECIPE", help="A recipe saved from a dock, or a study.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the results and results.csv.")
    ],
    inputs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[INPUT]...", help="Files, folders or patterns. A study has its own."
        ),
    ] = None,
    format: Annotated[
        str, typer.Option(help="The results' format: tif, zarr, png, geojson or none.")
    ] = "tif",
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="How many images to work on at once.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this dask scheduler.")
    ] = None,
    pixel_size: Annotated[
        str | None, typer.Option(metavar="SIZE", help='Such as "0.5 µm". It overrides the files.')
    ] = None,
    white_level: Annotated[
        float | None,
        typer.Option(metavar="N", help="The value of full intensity. It overrides the files."),
    ] = None,
    roi_files: Annotated[
        bool,
        typer.Option("--roi-files", help="Limit each image to the ROI file of its name beside it."),
    ] = False,
    tissue_only: Annotated[
        bool, typer.Option("--tissue-only", help="Measure only a slide's tissue, not its glass.")
    ] = False,
) -> None:
    """Run a recipe or a study on many images. Run again, it does only what is missing or outdated.

    The exit status is 1 if an image failed, 2 if the run could not start or go on, and 130 after
    Ctrl+C.
    """
    from rich.console import Console
    from rich.progress import Progress

    from napari_colorproc.batch.run import BatchReport, run_batch

    latest: BatchReport | None = None

    def show(report: BatchReport) -> None:
        nonlocal latest
        latest = report
        bar.update(task, completed=report.fraction)

    try:
        with _plain_errors(), Progress(console=Console(stderr=True)) as bar:
            task = bar.add_task("Running", total=1)
            if _is_study(recipe):
                from napari_colorproc.study.study import Study

                if inputs:
                    raise ColorProcError("A study names its own images. Leave out INPUT.")
                study, source = Study.load(recipe), context.get_parameter_source("format")
                is_given = source is not None and source.name == "COMMANDLINE"
                start, format = study.run, format if is_given else study.result_format
            elif inputs or not recipe.expanduser().exists():
                start = partial(run_batch, recipe, inputs or [])
            else:
                raise ColorProcError("INPUT is missing. Name files, folders or patterns.")
            report = start(
                out,
                format=format,
                workers=workers,
                scheduler=scheduler,
                progress=show,
                pixel_size=_with_unit(pixel_size),
                white_level=white_level,
                roi_files=roi_files or None,
                tissue_only=tissue_only or None,
            )
    except KeyboardInterrupt:
        saved = len(latest.done) + len(latest.skipped) if latest else 0
        so_far = (
            f"{saved} of {latest.total} images are saved, and are in {latest.table}."
            if latest and saved
            else "No image was finished."
        )
        _say(f"Stopped. {so_far} To go on, run the same command again.", err=True)
        raise typer.Exit(130) from None
    _tell(report)
    if report.failed:
        raise typer.Exit(1)


def _is_study(path: Path) -> bool:
    from napari_colorproc.io.files import decode, read_bytes

    try:
        fields = json.loads(decode(read_bytes(path.expanduser())))
    except (OSError, ValueError):
        return False  # reading it as a recipe says what is wrong
    return isinstance(fields, dict) and fields.get("format") == "napari-colorproc study"


def _with_unit(size: str | None) -> float | str | None:
    """A bare number is micrometers, as it is in Python."""
    try:
        return None if size is None else float(size)
    except ValueError:
        return size


def _tell(report: "BatchReport") -> None:
    from napari_colorproc.batch.results import read_results

    for path, reason in report.failed.items():
        _say(f"Failed: {path}: {reason}", err=True)
    _say_some([f"Left out: {name}: {why}" for name, why in report.left_out.items()], "left_out.csv")
    noted: dict[str, list[str]] = {}
    for result in read_results(report.table.parent):
        if note := result.rows[0]["note"]:
            noted.setdefault(str(note), []).append(result.name)
    lines = [
        f"Note: {names[0]}{f' and {len(names) - 1} more' * (len(names) > 1)}: {note}"
        for note, names in noted.items()
    ]
    _say_some(lines, report.table.name)
    for note in report.notes:
        _say(f"Note: {note}", err=True)
    _say(f"{report}\nTable: {report.table}")


def _say_some(lines: list[str], file: str) -> None:
    for line in lines[:_MOST_LINES]:
        _say(line, err=True)
    if len(lines) > _MOST_LINES:
        _say(f"And {len(lines) - _MOST_LINES} more, which are in {file}.", err=True)


def _say(text: str, *, err: bool = False) -> None:
    """A path may hold what the terminal's encoding cannot."""
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"
    typer.echo(text.encode(encoding, "backslashreplace").decode(encoding), err=err)
