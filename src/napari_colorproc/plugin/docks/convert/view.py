"""Convert's widgets."""

from napari_colorproc.core.declaring.parameters import Range
from napari_colorproc.operations.convert import convert, to_gray
from napari_colorproc.plugin.docks.convert.settings import ConvertSettings
from napari_colorproc.plugin.docks.frame.dock import Dock
from napari_colorproc.plugin.widgets.fields import Choose, Numbers
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.spaces import SPACES


class ConvertDock(Dock[ConvertSettings]):
    """Splits, merges and makes gray."""

    title = "Convert"
    first_settings = ConvertSettings()
    operations = ("convert", "to_gray")
    takes_indexed = True

    def build(self, form: Form, more: Form) -> None:
        form.add_fields(
            ConvertSettings, task=("Task", "To merge, choose several layers as the image.")
        )
        form.add_parameters(convert, "space", "source", space="lab")
        form.add("channel", "Show", Choose(), "The channel to preview. Apply makes all.")
        form.add_parameters(to_gray, "method")
        weights = Numbers(Range(-10, 10), self.settings.weights)
        form.add("weights", "R, G, B", weights, "The weights of red, green and blue.")
        more.add_parameters(convert, "illuminant")
        form["task"].changed.connect(self._task_chosen)

    def show_settings(self, settings: ConvertSettings) -> None:
        task = settings.task
        space = SPACES[settings.source if task == "merge" else settings.space]
        self.form["channel"].offer(dict(enumerate(channel.name for channel in space.channels)))
        super().show_settings(settings)
        self.form.show_rows(
            space=task == "split",
            channel=task == "split",
            source=task == "merge",
            method=task == "gray",
            weights=task == "gray" and settings.method == "weights",
        )
        self.more.show_rows(illuminant=task != "gray" and space.for_white is not None)

    def _task_chosen(self, task: str) -> None:
        """To merge, start from the channels that were last split."""
        if task == "merge" and len(self.applied) > 1 and len(self.picker.layers()) == 1:
            self.picker.choose(self.applied)
