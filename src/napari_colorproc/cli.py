"""The `colorproc` command."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from napari_colorproc.core.errors import ColorProcError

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
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(2) from None


@app.command()
def demo(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the results here, and open no window.")
    ] = None,
) -> None:
    """Select the nuclei in a stained-tissue picture, live in napari."""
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
    recipe: Annotated[Path, typer.Argument(metavar="RECIPE", help="A recipe, saved from a dock.")],
    inputs: Annotated[
        list[str], typer.Argument(metavar="INPUT...", help="Files, folders or patterns.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the results and results.csv.")
    ],
    format: Annotated[
        str, typer.Option(help="The results' format: tif, zarr, png or geojson.")
    ] = "tif",
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="How many images to work on at once.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this dask scheduler.")
    ] = None,
) -> None:
    """Run a recipe on many images. Run again, it does only what is missing or outdated.

    The exit status is 1 if an image failed, and 2 if the run could not start.
    """
    from rich.console import Console
    from rich.progress import Progress

    from napari_colorproc.batch.run import run_batch

    with _plain_errors(), Progress(console=Console(stderr=True)) as bar:
        task = bar.add_task("Running", total=1)
        report = run_batch(
            recipe,
            inputs,
            out,
            format=format,
            workers=workers,
            scheduler=scheduler,
            progress=lambda report: bar.update(task, completed=report.fraction),
        )
    for path, reason in report.failed.items():
        typer.echo(f"Failed: {path}: {reason}", err=True)
    typer.echo(f"{report}\nTable: {report.table}")
    if report.failed:
        raise typer.Exit(1)
