"""An image's pixel size, which is typed, or measured on a ruler in the picture."""

import re
from collections.abc import Callable

from napari.components import ViewerModel
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QCheckBox, QInputDialog, QLineEdit

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.pixel_size import parse_size
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.basics import row, tip
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.ruler import Ruler


class PixelSizeRow(Form):
    """It only asks for a size. Its dock sets it."""

    asked = Signal(object)
    """Micrometers, or None for pixels."""
    complained = Signal(object)

    def __init__(self, viewer: ViewerModel, source: Callable[[], Source | None]) -> None:
        super().__init__()
        self.text, self.for_all = QLineEdit(), QCheckBox("All")
        self.text.setPlaceholderText("Unknown")
        self.text.setMinimumWidth(60)
        self.for_all.setChecked(True)
        self.for_all.setToolTip(tip("Give every image of the study this size, or this one alone."))
        self.ruler = Ruler(viewer, source, "Then drag along a ruler or a scale bar in the image.")
        line = row(self.text, self.ruler, self.for_all)
        self.add(
            "size", "Pixel size", line, 'The width of one pixel, such as "0.5 µm" or "0.1 mm".'
        )
        self.text.editingFinished.connect(self._typed)
        self.ruler.measured.connect(self._ask_for_length)
        self._source = source

    def show_size(self, *, is_in_a_study: bool) -> None:
        self.for_all.setVisible(is_in_a_study)
        source, words = self._source(), ""
        if source is not None:
            sizes = source.placement.calibration()
            sides = " × ".join(dict.fromkeys(f"{side:.5g}" for side in sizes.scale[:-3:-1]))
            if sizes.units[-1] or sides != "1":
                words = f"{sides} {sizes.units[-1] or ''}".strip()
        self.setVisible(source is not None)
        self.text.setText(words)

    def _typed(self) -> None:
        if self.text.isModified():
            self.text.setModified(False)
            self._tell(self.text.text(), 1)

    def _ask_for_length(self, pixels: float) -> None:
        question = f"The line is {pixels:.1f} pixels long. How long is it really, such as 10 mm?"
        text, is_sure = QInputDialog.getText(self, "Pixel size", question)
        if is_sure and text.strip():
            self._tell(text, pixels)

    def _tell(self, text: str, pixels: float) -> None:
        try:
            # A comma before three digits may as well group thousands, and so is refused.
            length = (
                parse_size(re.sub(r"^(\s*0),|,(?!\d{3}\b)", r"\1.", text)) if text.strip() else None
            )
        except ColorProcError:
            words = f'"{text}" is no length. Type a number and its unit, such as 0.5 um or 2 mm.'
            self.complained.emit(ColorProcError(words))
        else:
            self.asked.emit(length and float(f"{length / pixels:.6g}"))
