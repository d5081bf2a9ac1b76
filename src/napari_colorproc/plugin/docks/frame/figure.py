"""Save figure: its dialog, and the work that follows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from qtpy.QtWidgets import QDialog, QDialogButtonBox, QVBoxLayout, QWidget

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.threads import Watcher, current_watcher, report
from napari_colorproc.figure.page import RESOLUTIONS, WIDTHS, Page
from napari_colorproc.figure.picture import Extent, Style, aspect_of, save_picture
from napari_colorproc.figure.subject import Subject
from napari_colorproc.plugin.background.worker import Update
from napari_colorproc.plugin.docks.frame.recipes import refuse_to_replace
from napari_colorproc.plugin.layers.looks import ramps_of
from napari_colorproc.plugin.layers.roi import NotYet
from napari_colorproc.plugin.layers.view import View
from napari_colorproc.plugin.widgets import basics
from napari_colorproc.plugin.widgets.fields import Check, Choose, Number
from napari_colorproc.plugin.widgets.form import Form

if TYPE_CHECKING:
    from napari_colorproc.plugin.docks.frame.dock import AnyDock, Request

_KINDS = {"PNG": ".png", "TIFF": ".tif", "SVG": ".svg", "PDF": ".pdf"}


@dataclass(frozen=True)
class Choices:
    width: float = 120
    dpi: float = 300
    on_screen: bool = False
    outlines: bool = False
    legend: bool = True
    scale_bar: bool = True


_last = [Choices()]
"""Kept, as the figures of one paper share their size."""


class FigureDialog(QDialog):
    def __init__(self, parent: QWidget, choices: Choices, note: str = "", **shown: bool) -> None:
        super().__init__(parent)
        self.setWindowTitle("Save figure")
        self.setMinimumWidth(340)
        self.form = form = Form()
        form.add("width", "Width", Number(WIDTHS), "In print. One column is about 85 mm.")
        form.add("dpi", "Resolution", Number(RESOLUTIONS, is_whole=True), "Most journals ask 300.")
        parts = Choose({False: "The whole image", True: "What is on screen"})
        form.add("on_screen", "Show", parts, "Of a stack, the plane that is on screen is taken.")
        form.add("outlines", "", Check("Outlines"), "Outline the classes instead of filling them.")
        form.add("legend", "", Check("Legend"), "Classes with shares or counts, or a color bar.")
        form.add("scale_bar", "", Check("Scale bar"), "A bar of a round length.")
        form.put(vars(choices))
        form.show_rows(**shown)
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Save | kinds.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        for part in (form, basics.Text(note, small=True), buttons):
            layout.addWidget(part)


def ask(dock: "AnyDock", name: str, note: str = "", **shown: bool) -> tuple[str, Choices] | None:
    """A path and choices. `shown` hides the rows that mean nothing here."""
    first = replace(_last[0], outlines=dock.settings.overlay.style == "outlines")
    dialog = FigureDialog(dock.native, first, note, **shown)
    is_sure, choices = dialog.exec(), Choices(**dialog.form.values())
    dialog.deleteLater()
    if is_sure and (path := basics.ask_to_save(dock.native, "Save figure", name, _KINDS)):
        _last[0] = choices
        return path, choices
    return None


def ask_to_save(dock: "AnyDock") -> None:
    if (source := dock.source) is None:
        dock.status.say("There is no image to make a figure of.", problem=True)
        return
    has_size = source.bare.pixel_size is not None
    note = "There is no result yet, so the figure shows the image. " * (dock.shown_plan is None)
    note += "For a scale bar, set the image's pixel size first." * (not has_size)
    has_classes = not dock.overlay.isHidden()
    if chosen := ask(dock, f"{source.name} figure", note, outlines=has_classes, scale_bar=has_size):
        save(dock, *chosen)


def save(dock: "AnyDock", path: str | Path, choices: Choices) -> None:
    """The dock's result, or with none yet its image."""
    if dock.source is None:
        return
    view = View.of(dock.source, dock.viewer)

    def job(request: "Request") -> Iterator[Update]:
        inputs, source = request.inputs, request.inputs.source
        refuse_to_replace(path, source.file)
        page = Page(Path(path), choices.width, choices.dpi)
        if max(windows.shape_of(view.plane)[:-2], default=1) > 1:
            raise ColorProcError("A figure shows one plane. Look at the planes from above, in 2-D.")
        if (window := view.visible if choices.on_screen else view.plane) is None:
            raise ColorProcError("No part of the image is on screen.")
        report(None, "Drawing the figure…")
        try:
            plan = request.plan()
        except NotYet:
            subject = Subject.plain(source.raster, ramps_of(source))
        else:
            subject = Subject.of_steps(
                inputs.raster, ramps_of(source), plan.steps, plan.channel or 0
            )
        sides = source.placement.calibration()
        extent = Extent(window, source.raster.pixel_size, aspect_of(sides.scale, sides.units))
        opacity = request.settings.overlay.opacity / 100
        style = Style(choices.outlines, opacity, choices.legend, choices.scale_bar)
        save_picture(page, subject, extent, style)
        yield saved(dock, page)

    dock.run(job)


def saved(dock: "AnyDock", page: Page) -> Update:
    """On the worker's thread, whose warnings it passes on."""
    warnings = (current_watcher() or Watcher()).warnings
    words = " ".join([f"Saved {page.path.name}.", *warnings])
    return partial(dock.status.say, words, problem=bool(warnings))
