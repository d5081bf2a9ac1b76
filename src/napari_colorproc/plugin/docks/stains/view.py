"""The widgets of Stains."""

from napari_colorproc.operations.stains.vectors import PRESETS
from napari_colorproc.plugin.docks.frame.dock import Dock
from napari_colorproc.plugin.docks.stains.settings import StainFigures, StainSettings
from napari_colorproc.plugin.widgets.basics import Text, put_text, text_box
from napari_colorproc.plugin.widgets.fields import Choose
from napari_colorproc.plugin.widgets.form import Form


class StainsDock(Dock[StainSettings]):
    """Separates, removes and normalizes stains."""

    title = "Stains"
    first_settings = StainSettings()
    operations = ("separate_stains", "remove_stain", "normalize_stains")

    def build(self, form: Form, more: Form) -> None:
        form.add_fields(
            StainSettings, origin=("Stains from", "Where the stains' colors come from.")
        )
        presets = Choose({name: name for name in PRESETS})
        self.preset = form.add("preset", "Preset", presets, "A published set of stain vectors.")
        self.regions = form.add("regions", None, self.class_list("stain"))
        box = text_box("Hematoxylin: 0.651 0.701 0.29\nDAB: 0.269 0.568 0.778")
        tooltip = "A setColorDeconvolutionStains command, or a line for each stain."
        self.pasted = form.add("pasted", None, box, tooltip)
        glass = self.roi_picker("Estimated", "Glass", pinned=True)
        form.add("glass", "Background", glass, "A region of empty glass.")
        form.add_fields(StainSettings, output=("Result", "What Apply makes."))
        stains = Choose({0: "First stain", 1: "Second stain"})
        self.stain = form.add("stain", "Show", stains, "The stain to preview, or to remove.")
        form.add(
            "like", "Like", self.layer_picker("None yet"), "The image whose stains this one gets."
        )
        self.figures = form.add("figures", None, Text(small=True))
        self.origin, self.output = form["origin"], form["output"]
        self.pasted.textChanged.connect(self._pasted)

    def show_settings(self, settings: StainSettings) -> None:
        super().show_settings(settings)
        put_text(self.pasted, settings.pasted)
        origin, normalizes = settings.origin, settings.output == "normalize_stains"
        self.regions.set_in_use(origin == "drawn")
        self.form.show_rows(
            preset=origin == "preset",
            regions=origin == "drawn",
            pasted=origin == "pasted",
            stain=not normalizes,
            like=normalizes,
        )
        self.form.set_title("stain", "Remove" if settings.output == "remove_stain" else "Show")

    def show_figures(self, figures: StainFigures | None) -> None:
        self.figures.say(figures.words if figures else "")
        if figures is not None:
            self.stain.offer(dict(enumerate(figures.names)), self.settings.stain)
            self.preset.put(self.settings.preset or figures.preset)

    def _pasted(self) -> None:
        self.form.edit(pasted=self.pasted.toPlainText())
