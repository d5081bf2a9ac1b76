"""The step that Adjust's page for a color card stands for, and its figures."""

from dataclasses import dataclass

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.pixel_size import describe_size
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.cards.calibrate import pixel_size_from
from napari_colorproc.operations.cards.card import ColorCard, find_color_card
from napari_colorproc.operations.cards.correction import Correction
from napari_colorproc.operations.cards.published import PITCHES
from napari_colorproc.plugin.docks.frame.settings import Inputs, Outcome
from napari_colorproc.plugin.layers.geometry import Keywords
from napari_colorproc.plugin.layers.roi import NotYet, Roi
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.regions.region import Polygon
from napari_colorproc.regions.trace import as_region

CARD = "calibrate_colors"


@dataclass(frozen=True)
class CardFigures:
    card: ColorCard
    correction: Correction
    pixel_size: float | None

    def words(self) -> str:
        fit, states = self.correction, self.card.states
        left_out = [f"{states.count(s)} {s}" for s in ("clipped", "covered") if s in states]
        text = f"ΔE {fit.delta_e_before:.1f} before, {fit.delta_e_after:.1f} after. "
        text += f"{fit.patches} patches used"
        text += f"; left out, in red: {', '.join(left_out)}." if left_out else "."
        return f"{text} A pixel is {describe_size(self.pixel_size)}." if self.pixel_size else text


def card_options(
    options: Keywords, inputs: Inputs, corners: Roi | None, other: Source | None
) -> Keywords:
    """What the step takes from the viewer."""
    own: Keywords = {"card": None}
    if corners is not None:
        own["card"] = find_color_card(inputs.source.raster, corners=_points(corners))
    if other is not None:
        try:
            own["reference"] = find_color_card(other.raster)
        except ColorProcError:
            raise ColorProcError(f"No color card was found in {other.name}.") from None
    if options["card_size"] == "none" or options["card_size"] in PITCHES:
        own["pitch"] = None
    return own


def _points(corners: Roi) -> Array:
    shapes = as_region(corners.area).shapes
    if len(shapes) == 1 and isinstance(shapes[0], Polygon) and len(shapes[0].rings[0]) == 4:
        return shapes[0].rings[0]
    raise NotYet(
        "Click the outer corners of the four corner patches, the last one twice. The layer "
        f"{corners.name} must hold just that shape."
    )


def card_figures(outcome: Outcome) -> CardFigures | None:
    options = outcome.steps[0].arguments
    if (card := options["card"]) is None:
        return None
    pitch = options["pitch"] or PITCHES.get(options["card_size"])
    return CardFigures(card, options["correction"], pitch and pixel_size_from(card, pitch))
