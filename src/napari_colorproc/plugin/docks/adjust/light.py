"""The Adjust dock's page for evening out light."""

from collections.abc import Callable, Iterator
from functools import partial

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel

from napari_colorproc.core.tiling.threads import Watcher, current_watcher
from napari_colorproc.operations.adjust.light import flatten_illumination
from napari_colorproc.plugin.background.worker import Update
from napari_colorproc.plugin.docks.adjust.light_settings import ORIGINS, LightFigures
from napari_colorproc.plugin.docks.adjust.settings import AdjustSettings
from napari_colorproc.plugin.docks.frame.dock import Dock, Request
from napari_colorproc.plugin.widgets.basics import Text, button, pixmap
from napari_colorproc.plugin.widgets.fields import Choose
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.layer_picker import LayerPicker


class LightForm(Form):
    """Where the field comes from, and a picture of it."""

    def __init__(
        self, blank: LayerPicker, dark: LayerPicker, read_study: Callable[[], None]
    ) -> None:
        super().__init__("light")
        self.add("summary", None, Text("Remove vignetting and color shading.", small=True))
        self.origin = self.add(
            "origin",
            "Light from",
            Choose(ORIGINS, "image"),
            "An image's own background is fitted anew for each image. Other fields are kept.",
        )
        self.add("blank", "Blank frame", blank, "An empty field, under the same light.")
        self.add("dark", "Dark frame", dark, "A frame taken with no light. It is subtracted.")
        self.add_parameters(flatten_illumination, "background")
        self.read_button = self.add(
            "read",
            None,
            button("Read the study", "Find the light that its images share.", read_study),
        )
        self.picture = self.add("picture", None, QLabel(), "The light that is divided out.")
        self.picture.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.range = self.add("range", None, Text(small=True))

    def show_settings(self, settings: AdjustSettings) -> None:
        own = settings.light
        self.origin.offer({k: title for k, title in ORIGINS.items() if k != "recipe" or own.stored})
        self.put(dict(own))
        self.show_rows(
            blank=own.origin == "blank",
            dark=own.origin != "recipe",
            background=own.origin in ("image", "study"),
            read=own.origin == "study",
        )

    def show_figures(self, figures: object) -> None:
        self.picture.setVisible(isinstance(figures, LightFigures))
        self.range.say(figures.words if isinstance(figures, LightFigures) else "")
        if isinstance(figures, LightFigures):
            smoothly = Qt.TransformationMode.SmoothTransformation
            field = pixmap(figures.picture)
            self.picture.setPixmap(
                field.scaled(240, 130, Qt.AspectRatioMode.KeepAspectRatio, smoothly)
            )


def read_study(dock: Dock[AdjustSettings]) -> None:
    """Find the field of the open study's images, as long work."""
    study, asked = dock.workspace.study.value, dock.settings.light

    def keep(**fields: object) -> None:
        now = dock.settings.light
        if (now.background, now.dark) == (asked.background, asked.dark):
            dock.edit({f"light.{name}": value for name, value in fields.items()})

    def job(request: Request) -> Iterator[Update]:
        found = asked.field_of(study, request.inputs)
        yield partial(keep, found=found, notes=tuple((current_watcher() or Watcher()).warnings))

    dock.run(job)
