"""`Dock`: a panel that works on an image, previews its result, and keeps it with Apply."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from qtpy.QtCore import QTimer

from napari_colorproc.core import windows
from napari_colorproc.core.inputs import is_lazy
from napari_colorproc.core.threads import Watcher, current_watcher
from napari_colorproc.io.saving import save_raster
from napari_colorproc.plugin.background.worker import Job, Update, pause
from napari_colorproc.plugin.docks.frame import recipes
from napari_colorproc.plugin.docks.frame.panel import Panel, open_panels
from napari_colorproc.plugin.docks.frame.preview import Frame, Preview
from napari_colorproc.plugin.layers.history import History
from napari_colorproc.plugin.layers.plan import NotYet, Place, Plan, Planner, Summary, limited
from napari_colorproc.plugin.layers.results import add_layers
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.layers.view import Part, View
from napari_colorproc.plugin.widgets.basics import Text, button, menu_button, row
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.source_picker import SourcePicker
from napari_colorproc.recipe.steps import Step, run_steps

_IDLE = 0.12
"""Seconds without a change, after which slower work on a preview begins."""


@dataclass(frozen=True)
class Request:
    """All that a job needs, taken from the dock at one moment."""

    source: Source
    place: Place | None
    planner: Planner
    loaded: Step | None

    def plan(self) -> Plan:
        raster = limited(self.source.raster, self.place)
        return self.planner(raster).fitted(raster, self.loaded)


class Dock(Panel):
    operations: ClassVar[tuple[str, ...]] = ()
    """The operations whose steps `restore` can show."""
    takes_indexed: ClassVar[bool] = False
    """Whether a Labels layer from Quantize can be the image."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.preview = Preview(self.viewer, f"{self.title} preview")
        self.shown_plan: Plan | None = None
        self.applied: list[Any] = []
        self._loaded: Step | None = None
        self._view: View | None = None
        self._is_whole = self._is_resting = False

        self.limit = self.place_picker(
            lambda: self.picker.source_or_none(), "The whole image", "Region"
        )
        self.reading.add(
            "limit", "Limit to", self.limit, "Work only inside these shapes or labels."
        )
        self.limit.changed.connect(self.refresh)
        self.picker = SourcePicker(self.viewer, self.reading, takes_indexed=self.takes_indexed)
        self.scope = Text(small=True)
        self.body.layout().insertWidget(0, self.picker)
        self.body.layout().insertWidget(2, self.scope)
        self.original_button = button("Original", "Hold to see the image without the preview.")
        self.original_button.pressed.connect(partial(self.preview.set_visible, False))
        self.original_button.released.connect(self._show_again)
        self.apply_button = button("Apply", "Keep the result as a new layer.", self.apply)
        self.file_button = menu_button(
            "Save", "Save the result or its recipe, or load a recipe.", self.file_actions
        )
        self.native.layout().addWidget(
            row(self.original_button, self.file_button, self.apply_button)
        )

        self._view_timer = QTimer(self.native)
        self._view_timer.setSingleShot(True)
        self._view_timer.timeout.connect(self._follow_view)
        self.connections.add_all(self.viewer.dims, "point order ndisplay", self._on_view)
        self.connections.add_all(self.viewer.scene.camera, "center zoom", self._on_view)
        self.worker.failed.connect(self._on_failure)
        self.build(self.form, self.more)
        self.form.changed.connect(self._unload)
        self.more.changed.connect(self._unload)
        self.picker.changed.connect(self._on_source)
        self.picker.adjusted.connect(self.refresh)
        self._on_source()

    # For subclasses.

    def build(self, form: Form, more: Form) -> None:
        """Add the dock's own fields."""
        raise NotImplementedError

    def source_changed(self, source: Source) -> None:
        """Fit the fields to another image."""

    def arrange(self, source: Source | None) -> None:
        """Show the fields that the current settings use."""

    def planner(self, source: Source) -> Planner:
        raise NotImplementedError

    def restore(self, step: Step) -> None:
        """Set the fields to a step's options."""
        raise NotImplementedError

    def previewed_channel(self) -> int:
        return 0

    def file_actions(self) -> list[tuple[str, Callable[[], object]]]:
        return [
            ("Save result…", lambda: self._with_plan(self._ask_to_save)),
            ("Save recipe…", lambda: self.with_history(partial(recipes.ask_to_save, self))),
            ("Copy as Python", lambda: self.with_history(partial(recipes.copy_script, self))),
            (
                "Run on a folder…",
                lambda: self.with_history(partial(recipes.send_to_batch, self.viewer)),
            ),
            ("Load recipe…", partial(recipes.ask_to_load, self)),
        ]

    # What the user does.

    def apply(self) -> None:
        def job(request: Request) -> Iterator[Update]:
            yield partial(self.keep, request.plan().layers(request.source, request.place))

        self.start(lambda: partial(job, self.request(fresh=True)))

    def keep(self, layers: Any) -> None:
        self.applied = add_layers(self.viewer, layers)
        if len(self.applied) > 1 and self.applied[-1].blending != "additive":
            # Each channel would hide the one below, so only that of the preview shows.
            front = self.applied[min(self.previewed_channel(), len(self.applied) - 1)]
            for layer in self.applied:
                layer.visible = layer is front
            self.viewer.layers.selection.active = front
        self._is_resting = True  # the preview would only cover the same pixels
        self.preview.set_visible(False)
        self.status.say(f"Added {', '.join(layer.name for layer in self.applied)}.")

    def save_result(self, path: str | Path) -> None:
        """Stream the result, at full resolution, to a file."""

        def job(request: Request) -> Iterator[Update]:
            source = request.source
            recipes.refuse_to_replace(path, source.history.file)
            result, _ = run_steps(request.plan().steps, limited(source.raster, request.place))
            save_raster(path, result, source.placement.calibration())
            yield partial(self.status.say, f"Saved {Path(path).name}.")

        self.start(lambda: partial(job, self.request(fresh=True)))

    def with_history(self, use: Callable[[History], object]) -> None:
        """Call `use` with all the steps from the first image to this dock's result."""

        def job(request: Request) -> Iterator[Update]:
            yield partial(use, request.plan().history(request.source, request.place))

        self.start(lambda: partial(job, self.request(fresh=True)))

    def load_step(self, step: Step) -> None:
        """Show a recipe's step. It keeps its fitted values until a setting is changed."""
        self.restore(step)
        self._loaded = step.changed(within=None, within_result=None)
        self.refresh()

    def request(self, *, fresh: bool = False) -> Request:
        source = self.picker.fresh_source() if fresh else self.picker.source()
        return Request(source, self.limit.place(source), self.planner(source), self._loaded)

    # The preview.

    def refresh(self, *_: object) -> None:
        self._is_resting = False
        super().refresh()

    def job(self) -> Job:
        self._view = None
        self.arrange(self.picker.source_or_none())
        source = self.picker.source()
        try:
            request = self.request()
        except NotYet as waiting:
            return partial(self._wait, source, waiting)
        self._view, self._is_whole = View.of(source, self.viewer), False
        return partial(self._preview, request, self._view)

    def _wait(self, source: Source, reason: NotYet) -> Iterator[Update]:
        yield partial(self.picker.show_reading, source, source.describe())
        yield partial(self.worker.failed.emit, reason)
        self.warm_up(source)

    def warm_up(self, source: Source) -> None:
        """On the worker's thread, while the user has yet to act: compile what will be needed."""

    def _preview(self, request: Request, view: View) -> Iterator[Update]:
        source = request.source
        try:
            plan = request.plan()
        except Exception:
            yield partial(self.picker.show_reading, source, source.describe())
            raise
        raster = limited(source.for_screen, request.place)
        result, _ = run_steps(plan.steps, raster)
        shown, extra = run_steps(plan.preview_steps(result), result)
        is_plain = len(source.raster.levels) == 1 and not is_lazy(source.raster.levels[0])
        parts, pixels = view.parts(raster, can_finish=is_plain), None
        if not parts:
            raise NotYet("This volume is too large to preview in 3-D. Switch to the 2-D view.")
        for part in parts:
            pause(0 if pixels is None else _IDLE)
            pixels = windows.read(shown.levels[part[0]], part[1])
            warnings = " ".join((current_watcher() or Watcher()).warnings)
            frame = Frame.of(source, shown, part, pixels)
            yield partial(
                self._show,
                source,
                plan,
                frame,
                part == (0, view.plane),
                source.describe(),
                warnings,
            )
        if plan.details is not None:
            pause(_IDLE / 4)
            last: Part = parts[-1] if parts[-1] == (0, view.plane) else view.summary(raster)
            summary = Summary.of(
                source, raster, result, last, pixels if last == parts[-1] and not extra else None
            )
            yield plan.details(summary, plan.steps)
            yield partial(self.scope.say, summary.scope)

    def _show(
        self, source: Source, plan: Plan, frame: Frame, is_whole: bool, reading: str, warnings: str
    ) -> None:
        self.preview.show(frame, source)
        self.preview.set_visible(not (self.original_button.isDown() or self._is_resting))
        self._is_whole = is_whole
        if plan is self.shown_plan:
            return
        self.shown_plan = plan
        self.picker.show_reading(source, reading)
        if not (self.long_worker.is_busy or self._is_resting):
            self.status.say(warnings or plan.hint, problem=bool(warnings))
        if plan.report is not None:
            plan.report(plan.steps)
        for other in open_panels(self.viewer):
            if other is not self:
                other.peer_changed(self)

    def _on_failure(self, _: Exception) -> None:
        self.shown_plan = None
        self.preview.remove()  # it would show a result that the settings no longer give

    def _show_again(self) -> None:
        self.preview.set_visible(not self._is_resting)

    def _on_view(self) -> None:
        if self._view is not None:
            self._view_timer.start(30)

    def _follow_view(self) -> None:
        source = self.picker.source_or_none()
        if source is None or self._view is None or self.is_closed:
            return
        view = View.of(source, self.viewer)
        if view.plane != self._view.plane or (view != self._view and not self._is_whole):
            self.update_soon()

    def _unload(self) -> None:
        self._loaded = None

    def _on_source(self) -> None:
        self._loaded, self.applied = None, []
        self.worker.cancel()
        if (source := self.picker.source_or_none()) is not None:
            self.source_changed(source)
        self.arrange(source)
        self.refresh()

    def _with_plan(self, use: Callable[[Plan, Source], object]) -> None:
        source = self.picker.source_or_none()
        if self.shown_plan is None or source is None:
            self.status.say("There is no result to save yet.", problem=True)
        else:
            use(self.shown_plan, source)

    def _ask_to_save(self, plan: Plan, source: Source) -> None:
        if path := recipes.ask_for_image_path(self.native, f"{source.name} {plan.name}"):
            self.save_result(path)

    # Upkeep.

    @property
    def is_busy(self) -> bool:
        return super().is_busy or self._view_timer.isActive() or self.picker.checker.is_busy

    def follow_layers(self) -> None:
        super().follow_layers()
        self.picker.follow_layers()
        self.applied = [layer for layer in self.applied if layer in self.viewer.layers]

    def set_in_front(self, is_in_front: bool) -> None:
        super().set_in_front(is_in_front)
        if not is_in_front:
            self.worker.cancel()
            self.preview.remove()

    def release(self) -> None:
        super().release()
        self.picker.close_down()
        self.shown_plan, self.applied = None, []

    def close(self) -> None:
        if not self.is_closed:
            self._view_timer.stop()
            super().close()
            self.preview.remove()
