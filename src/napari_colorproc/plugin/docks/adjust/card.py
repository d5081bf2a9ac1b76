"""Adjust's page for a color card, and the marks on the patches that it found."""

from collections.abc import Callable

import numpy as np
from napari.components import ViewerModel
from napari.layers import Shapes

from napari_colorproc.core.declaring.operation import declaration_of
from napari_colorproc.operations.cards.calibrate import calibrate_colors
from napari_colorproc.operations.cards.card import EDITIONS, ColorCard, on_card
from napari_colorproc.operations.cards.published import GRID
from napari_colorproc.plugin.background.removal import remove_layers
from napari_colorproc.plugin.docks.adjust.card_settings import CardFigures
from napari_colorproc.plugin.docks.frame.operation_settings import OperationSettings
from napari_colorproc.plugin.docks.frame.operations import OperationForm
from napari_colorproc.plugin.layers.drawing import ROI_COLOR, new_shapes
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.layers.visibility import insert_quietly
from napari_colorproc.plugin.widgets.basics import Text
from napari_colorproc.plugin.widgets.fields import Choose
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.layer_picker import LayerPicker
from napari_colorproc.plugin.widgets.roi_picker import RoiPicker
from napari_colorproc.regions.region import Region

_SQUARE = 0.33 * np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)])
_RED = "#ff3030"


class CardForm(OperationForm):
    def __init__(self, corners: RoiPicker, other: LayerPicker) -> None:
        Form.__init__(self)  # its rows have an order of their own
        self.corners = self.add(
            "corners", "Corners", corners, "Click Draw to place the card's four corners yourself."
        )
        corners.draw_button.clicked.connect(self._take_polygon_tool)
        self.add("card_reference", "Correct to", other, "Or choose another photograph with a card.")
        about = declaration_of(calibrate_colors).options["reference"].description
        self.add("reference", "Edition", Choose(EDITIONS.titles(), "after_2014"), about)
        self.add_parameters(
            calibrate_colors,
            "card_size",
            "pitch",
            "hide_card",
            "margin",
            pitch=15.0,
            hide_card=True,
        )
        self.figures = self.add("figures", None, Text())

    def show_settings(self, settings: OperationSettings) -> None:
        options = settings.current_options() | dict(settings)
        is_stored = not isinstance(options["reference"], str)
        stored = {"stored": "The recipe's photograph"} if is_stored else {}
        self["reference"].offer({**EDITIONS.titles(), **stored})
        is_hidden = options["hide_card"] is not False
        self.put(options | {"hide_card": is_hidden} | ({"reference": "stored"} if stored else {}))
        self.show_rows(
            reference=options["card_reference"] is None,
            pitch=options["card_size"] == "custom",
            margin=is_hidden,
        )

    def show_figures(self, figures: object) -> None:
        self.figures.say(figures.words() if isinstance(figures, CardFigures) else "")

    def _take_polygon_tool(self) -> None:
        if isinstance(layer := self.corners.layer, Shapes) and layer.mode == "add_rectangle":
            layer.mode = "direct" if len(layer.data) else "add_polygon"


class CardMarks:
    """A square on each patch, in its corrected color. Those left out have a red edge."""

    def __init__(self, viewer: ViewerModel, source: Callable[[], Source | None]) -> None:
        self._viewer, self._source = viewer, source
        self.layer: Shapes | None = None
        self._shown: tuple[CardFigures, Source] | None = None

    def show(self, figures: object) -> None:
        """Anything but a card's figures takes the marks away."""
        source = self._source() if isinstance(figures, CardFigures) else None
        shown = (figures, source) if source and isinstance(figures, CardFigures) else None
        if shown == self._shown:
            return
        old, self.layer, self._shown = self.layer, None, shown
        remove_layers(self._viewer, [old] if old is not None and old in self._viewer.layers else [])
        if shown is not None:
            card, mapping = shown[0].card, shown[0].correction.mapping
            layer = new_shapes(
                self._viewer, shown[1], "Color card", ROI_COLOR, "preview", _squares(card)
            )
            layer.face_color = mapping.of_planes(np.array(card.colors.T)).T
            layer.edge_color = [ROI_COLOR if state == "used" else _RED for state in card.states]
            layer.opacity, layer.editable, self.layer = 1, False, layer
            insert_quietly(self._viewer, len(self._viewer.layers), layer)


def _squares(card: ColorCard) -> list[Region]:
    return [Region.polygon(on_card(card, cell + _SQUARE)) for cell in GRID]
