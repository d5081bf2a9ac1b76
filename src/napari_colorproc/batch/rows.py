"""The rows of the table: their columns, and what goes into them."""

from collections import Counter
from collections.abc import Iterator, Sequence

from napari_colorproc.core.declaring.typed_colors import to_hex
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.io.picture import Calibration
from napari_colorproc.operations.measure.table import Row
from napari_colorproc.operations.measure.tally import Tally
from napari_colorproc.recipe.steps import Step, all_steps

COLUMNS = (
    *("file", "class", "label", "pixels", "area", "area_unit", "fraction"),
    *("mean_R", "mean_G", "mean_B", "mean_color", "result", "path", "note"),
    *("scene", "group", "accepted", "confidence", "flags", "fraction_of_foreground"),
    *("pixel_size_um", "white_level"),
)
"""Those that every table starts with. The rest depend on the recipe."""

_MOST_CELLS_A_VALUE = 12


def class_columns(raster: Raster, entry: LabelClass, tally: Tally, calibration: Calibration) -> Row:
    count, mean = tally.count(entry.label), tally.mean(entry.label)
    has_color = raster.kind == "rgb" or raster.channels == 1
    color = (mean / raster.white).tolist() if mean is not None and has_color else None
    return {
        "class": entry.name,
        "label": entry.label,
        "pixels": count,
        "area": count * calibration.scale[-2] * calibration.scale[-1],
        "area_unit": f"{calibration.units[-1] or 'px'}²",
        "fraction": count / tally.total if tally.total else None,
        **dict(zip(("mean_R", "mean_G", "mean_B"), color or [None] * 3, strict=True)),
        "mean_color": color and to_hex(color),
    }


def foreground_share(
    entry: LabelClass, classes: Sequence[LabelClass], tally: Tally
) -> float | None:
    """A class's share of all the pixels that count and are in no background class."""
    background = [tally.count(other.label) for other in classes if other.background]
    rest = tally.total - sum(background)
    return tally.count(entry.label) / rest if background and rest and not entry.background else None


def fitted_columns(steps: Sequence[Step]) -> Row:
    """Such as "fitted_white_balance_gains_1". Long values, such as curves, have no columns."""
    columns: Row = {}
    seen: Counter[str] = Counter()
    for step in all_steps(steps):
        seen[step.operation] += 1
        title = step.operation + (str(seen[step.operation]) if seen[step.operation] > 1 else "")
        for name, value in step.fitted.items():
            cells = dict(_cells(f"fitted_{title}_{name}", value))
            columns |= cells if len(cells) <= _MOST_CELLS_A_VALUE else {}
    return columns


def _cells(name: str, value: object) -> Iterator[tuple[str, float | str]]:
    if isinstance(value, dict):
        for key, part in value.items():
            if key != "mapping":  # a color card's many weights would crowd out its ΔE
                yield from _cells(f"{name}_{key}", part)
    elif isinstance(value, list | tuple):
        for number, part in enumerate(value, start=1):
            yield from _cells(f"{name}_{number}" if len(value) > 1 else name, part)
    elif isinstance(value, int | float | str):
        yield name, value
