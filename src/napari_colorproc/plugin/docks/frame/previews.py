"""What a preview shows, one thing after another: a quick picture, a sharp one, then figures."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from napari_colorproc.core.image.inputs import is_lazy
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling import windows
from napari_colorproc.plugin.background.worker import pause
from napari_colorproc.plugin.docks.frame.preview import Frame
from napari_colorproc.plugin.docks.frame.settings import Inputs, Outcome, StepSettings
from napari_colorproc.plugin.docks.frame.vision import seen_with
from napari_colorproc.plugin.layers.objects import SeenObjects, window_for_objects
from napari_colorproc.plugin.layers.plan import Plan
from napari_colorproc.plugin.layers.roi import NotYet
from napari_colorproc.plugin.layers.summary import Summary
from napari_colorproc.plugin.layers.view import View
from napari_colorproc.recipe.steps import run_steps

_IDLE = 0.12
"""Seconds without a change, after which slower work on a preview begins."""


@dataclass(frozen=True)
class Shown:
    """A picture, or with none the figures that were counted after it."""

    frame: Frame | None
    figures: object
    scope: str = ""
    is_whole: bool = False
    """Whether it stays right however the view moves."""
    objects: SeenObjects | None = None


def of_pixels(
    settings: StepSettings, inputs: Inputs, plan: Plan, raster: Raster, result: Raster, view: View
) -> Iterator[Shown]:
    source = inputs.source
    shown, extra = run_steps(settings.preview_steps(plan, result), result)
    is_plain = len(source.raster.levels) == 1 and not is_lazy(source.raster.levels[0])
    parts, pixels = view.parts(raster, can_finish=is_plain), None
    if not parts:
        raise NotYet("This volume is too large to preview in 3-D. Switch to the 2-D view.")
    figures = settings.figures(Outcome(inputs, plan.steps))
    for part in parts:
        pause(0 if pixels is None else _IDLE)
        pixels = windows.read(shown.levels[part[0]], part[1])
        frame = Frame.of(source, shown, part, pixels).overlaid(settings.overlay, view.zoom)
        frame = seen_with(settings.seen_with, frame, source, raster, part)
        yield Shown(frame, figures, is_whole=part == (0, view.plane) and not frame.is_outlined)
    if plan.needs_summary:
        pause(_IDLE / 4)
        last = parts[-1] if parts[-1] == (0, view.plane) else view.summary(raster)
        known = pixels if last == parts[-1] and not extra else None
        summary = Summary.of(source, raster, result, last, known)
        yield Shown(None, settings.figures(Outcome(inputs, plan.steps, summary)), summary.scope)


def of_objects(
    settings: StepSettings, inputs: Inputs, plan: Plan, result: Raster, view: View
) -> Iterator[Shown]:
    assert result.objects is not None
    seen = SeenObjects.of(result.objects, window_for_objects(view, result.objects))
    frame = Frame.of(inputs.source, result, (0, seen.window), seen.outlines(view.zoom))
    figures = settings.figures(Outcome(inputs, plan.steps, objects=seen))
    frame = replace(frame, look={"opacity": 1})
    frame = seen_with(settings.seen_with, frame, inputs.source, inputs.raster, (0, seen.window))
    yield Shown(frame, figures, seen.scope, objects=seen)
