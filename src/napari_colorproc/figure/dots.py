"""A dot for each image, by group."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.figure.page import Page, lettering, printable, text_width, wrapped


class Dot(NamedTuple):
    group: str
    value: float
    is_flagged: bool = False


def save_dots(page: Page, dots: Sequence[Dot], title: str, *, is_hue: bool = False) -> None:
    """A line marks each group's mean, which for hues in degrees is circular."""
    from matplotlib.artist import Artist
    from scipy.stats import circmean

    if not dots:
        raise ColorProcError("No image has this number. Run the study, or choose another.")
    groups = sorted({dot.group for dot in dots})
    names = [group or ("All" if len(groups) == 1 else "No group") for group in groups]
    points, height = page.width / page.point, round(page.width * 0.75)
    page.check_height(height)
    with lettering(page, [title, *names]):
        figure = page.figure(height)
        figure.set_layout_engine("constrained")
        axes, sizes = figure.add_subplot(), []
        marks: dict[str, Artist] = {}
        for column, group in enumerate(groups):
            values = np.array([dot.value for dot in dots if dot.group == group])
            flagged = np.array([dot.is_flagged for dot in dots if dot.group == group])
            # Steps of the golden ratio spread any number of dots evenly.
            places = column + 0.5 * ((np.arange(len(values)) * 0.618 + 0.5) % 1 - 0.5)
            for words, chosen, fill in (("Image", ~flagged, "0.2"), ("Flagged", flagged, "none")):
                if chosen.any():
                    marks[words] = axes.scatter(
                        places[chosen], values[chosen], 12, fc=fill, ec="0.2", lw=0.6, clip_on=False
                    )
            mean = circmean(values, 360) if is_hue else values.mean()
            marks["Circular mean" if is_hue else "Mean"] = axes.hlines(
                mean, column - 0.35, column + 0.35, color="#0072b2", linewidth=1.5, clip_on=False
            )
            sizes.append(f"n = {len(values)}")
        room = (points - 45) / len(groups) - 4
        is_crowded = max(text_width(word) for n in names for word in (*n.split(), "n = 10")) > room
        ticks = [
            "\n".join(wrapped(f"{name} ({size})", points / 3))
            if is_crowded
            else "\n".join([*wrapped(name, room), size])
            for name, size in zip(names, sizes, strict=True)
        ]
        axes.set_xticks(range(len(groups)), ticks, rotation=90 * is_crowded)
        axes.set_xlim(-0.6, len(groups) - 0.4)
        axes.update_datalim([(0, 0)])
        axes.autoscale(axis="y")
        axes.set_ylabel("\n".join(wrapped(printable(title), 0.55 * points)))
        axes.spines[["top", "right"]].set_visible(False)
        figure.legend(
            marks.values(),
            marks.keys(),
            loc="outside upper right",
            ncols=3,
            frameon=False,
            columnspacing=1,
            handlelength=1.2,
            handletextpad=0.4,
        )
        page.save(figure)
