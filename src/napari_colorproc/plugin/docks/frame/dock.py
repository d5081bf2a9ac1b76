"""`Dock`: a panel that previews a result, and keeps it with Apply."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, TypeAlias, TypeVar

from napari.layers import Layer
from napari.types import LayerDataTuple
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QWidget

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling.threads import Watcher, current_watcher
from napari_colorproc.io.saving import save_raster
from napari_colorproc.plugin.background.warmup import import_splines
from napari_colorproc.plugin.background.worker import Job, Update
from napari_colorproc.plugin.docks.frame import figure, previews, recipes
from napari_colorproc.plugin.docks.frame.image_panel import ImagePanel
from napari_colorproc.plugin.docks.frame.preview import Preview
from napari_colorproc.plugin.docks.frame.registry import open_panels
from napari_colorproc.plugin.docks.frame.settings import Inputs, Overlay, StepSettings
from napari_colorproc.plugin.layers.history import History
from napari_colorproc.plugin.layers.objects import SeenObjects
from napari_colorproc.plugin.layers.plan import Plan
from napari_colorproc.plugin.layers.results import add_layers, show_as_overlay
from napari_colorproc.plugin.layers.roi import NotYet, limited
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.layers.view import View
from napari_colorproc.plugin.layers.visibility import layer_id
from napari_colorproc.plugin.widgets.basics import Text, button, menu_button, row
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.recipe.steps import Step, run_steps

D = TypeVar("D", bound=StepSettings)
Actions: TypeAlias = list[tuple[str, Callable[[], object]]]


@dataclass(frozen=True)
class Request:
    """All that a job needs, taken from the dock at one moment."""

    settings: StepSettings
    inputs: Inputs

    def plan(self) -> Plan:
        """With its steps fitted."""
        return self.settings.plan(self.inputs).fitted(self.inputs.raster, self.settings.loaded)

    def history(self) -> History:
        """All the steps from the first image to the result."""
        return self.plan().history(self.inputs.source, self.inputs.limit)


class Dock(ImagePanel[D]):
    """It runs its settings' plan off the GUI thread, and shows the picture and the figures."""

    operations: ClassVar[tuple[str, ...]] = ()
    """The operations whose steps its settings can be restored from."""

    def set_up(self) -> None:
        self.preview = Preview(self.viewer, f"{self.title} preview", uncovers=True)
        self.shown_plan: Plan | None = None
        self.seen_objects: SeenObjects | None = None
        self.applied: list[Layer] = []
        self._view: View | None = None
        self._is_whole = self._is_resting = False
        self._view_timer = QTimer(self.native)
        self._view_timer.setSingleShot(True)
        self._view_timer.timeout.connect(self._follow_view)
        self.overlay, self.scope = Form("overlay"), Text(small=True)
        self.overlay.add_fields(Overlay, style=("Overlay", "Fill the classes, or outline them."))
        self.overlay.add_fields(Overlay, opacity=("Opacity", "Hold H to see the image alone."))
        self.overlay.hide()
        self.overlay.edited.connect(self.edit)
        self.body.layout().insertWidget(1, self.overlay)
        self.body.layout().insertWidget(2, self.scope)
        super().set_up()
        self.limit = self.more.add(
            "limit",
            "Limit to",
            self.roi_picker("The whole image", "ROI"),
            "Work only inside these shapes or labels.",
        )
        eyes = "Show the preview as a color-blind reader sees it. The result does not change."
        self.more.add_fields(StepSettings, seen_with=("Seen with", eyes))
        peek, look_again = partial(self.preview.peek, True), partial(self.preview.peek, False)
        self.original_button = button("Original", "Hold this, or H, to see the image alone.")
        self.original_button.pressed.connect(peek)
        self.original_button.released.connect(look_again)
        self.keys.add("H", peek, look_again)
        self.native.layout().addWidget(row(self.original_button, *self.footer()))
        self.connections.add_all(self.viewer.dims, "point order ndisplay", self._on_view)
        self.connections.add_all(self.viewer.scene.camera, "center zoom", self._on_view)
        self.worker.failed.connect(self._on_failure)

    # For subclasses.

    def footer(self) -> list[QWidget]:
        self.apply_button = button("Apply", "Keep the result as a new layer.", self.apply)
        recipe = menu_button("Recipe", "Load, save or run these steps.", self.recipe_actions)
        save = menu_button("Save", "Save the result to a file.", self.file_actions)
        return [recipe, save, self.apply_button]

    def show_settings(self, settings: D) -> None:
        super().show_settings(settings)
        self.overlay.put(dict(settings.overlay))
        self.overlay.show_rows(opacity=settings.overlay.style == "fill")

    def show_figures(self, figures: Any) -> None:
        """Show what the settings' `figures` gave. None means that there is no result."""

    def hint_for(self, plan: Plan) -> str:
        return plan.hint

    def show_regions(self, step: Step) -> None:
        """Make layers for the regions that a loaded step holds."""

    def warm_up(self, source: Source) -> None:
        """On the worker's thread, while the user has yet to act: compile what will be needed."""
        import_splines()

    def file_actions(self) -> Actions:
        return [
            ("Save result…", self._ask_to_save),
            ("Save figure…", partial(figure.ask_to_save, self)),
        ]

    def recipe_actions(self) -> Actions:
        return [
            ("Load recipe…", partial(recipes.ask_to_load, self)),
            ("Save recipe…", partial(self.with_history, partial(recipes.ask_to_save, self))),
            ("Copy as Python", partial(self.with_history, partial(recipes.copy_script, self))),
            ("Run on a folder…", partial(recipes.send_to_study, self)),
        ]

    # What the user does.

    def request(self, *, fresh: bool = False) -> Request:
        inputs = self.inputs(fresh=fresh, limit=self.limit)
        return Request(self.settings, inputs)

    def run(self, job: Callable[[Request], Iterator[Update]]) -> None:
        """Begin long work on what the dock now stands for."""
        self.start(lambda: partial(job, self.request(fresh=True)))

    def apply(self) -> None:
        def job(request: Request) -> Iterator[Update]:
            plan, inputs = request.plan(), request.inputs
            yield partial(self.keep, plan.layers(inputs.source, inputs.limit), plan.channel or 0)

        self.run(job)

    def keep(self, layers: list[LayerDataTuple], channel: int = 0) -> None:
        self.preview.rest()  # it would only cover the same pixels
        self._is_resting = True
        self.applied = add_layers(self.viewer, layers)
        self.workspace.results[self.title].update(map(layer_id, self.applied))
        style = "outlines" if self.seen_objects else self.settings.overlay.style
        show_as_overlay(self.applied[0], style, self.settings.overlay.opacity)
        if len(self.applied) > 1 and self.applied[-1].blending != "additive":
            # Each channel would hide the one below, so only that of the preview shows.
            front = self.applied[min(channel, len(self.applied) - 1)]
            for layer in self.applied:
                layer.visible = layer is front
            self.viewer.layers.selection.active = front
        self.status.say(f"Added {', '.join(layer.name for layer in self.applied)}.")

    def save_result(self, path: str | Path) -> None:
        """Stream the result, at full resolution, to a file."""

        def job(request: Request) -> Iterator[Update]:
            source = request.inputs.source
            recipes.refuse_to_replace(path, source.history.file)
            result, _ = run_steps(request.plan().steps, request.inputs.raster)
            if result.objects is not None and Path(path).suffix.lower() != ".geojson":
                result = result.objects.instances()
            save_raster(path, result, source.placement.sized(result.pixel_size).calibration())
            yield partial(self.status.say, f"Saved {Path(path).name}.")

        self.run(job)

    def with_history(self, use: Callable[[History], object]) -> None:
        """Call `use` with all the steps from the first image to this dock's result."""
        self.run(lambda request: iter([partial(use, request.history())]))

    def load_step(self, step: Step) -> None:
        """Show a recipe's step. It keeps its fitted values until a setting is changed."""
        self.show_regions(step)
        loaded = step.changed(within=None, within_result=None)
        self.set_settings(self.settings.restored(step, self.picker.source()).changed(loaded=loaded))

    def after_edit(self, settings: D, fields: Mapping[str, object]) -> D:
        is_only_looks = all(name.startswith(("overlay.", "limit", "seen_with")) for name in fields)
        return settings if is_only_looks else settings.changed(loaded=None)

    def _ask_to_save(self) -> None:
        if self.shown_plan is None or self.source is None:
            self.status.say("There is no result to save yet.", problem=True)
        elif path := recipes.ask_for_image_path(
            self.native, f"{self.source.name} {self.shown_plan.name}"
        ):
            self.save_result(path)

    # The preview.

    def refresh(self, *_: object) -> None:
        self._is_resting = False
        super().refresh()

    def job(self) -> Job | None:
        self._view = None
        request = self.request()
        self._view, self._is_whole = View.of(request.inputs.source, self.viewer), False
        study = self.workspace.study
        is_news = self.is_tuned or not study.value.recipe.steps
        return partial(self._preview, request, self._view, is_news and study.follows == self.title)

    def _preview(self, request: Request, view: View, is_for_study: bool) -> Iterator[Update]:
        settings, inputs, source = request.settings, request.inputs, request.inputs.source
        try:
            plan = request.plan()
        except Exception as error:
            yield partial(self.picker.show_reading, source, source.describe())
            if not isinstance(error, NotYet):
                raise
            yield partial(self.worker.failed.emit, error)
            self.warm_up(source)
            return
        raster = limited(source.for_screen, inputs.limit)
        result, _ = run_steps(plan.steps, raster)
        if result.objects is None:
            frames = previews.of_pixels(settings, inputs, plan, raster, result, view)
        else:
            frames = previews.of_objects(settings, inputs, plan, result, view)
        for number, shown in enumerate(frames):
            yield partial(self._show_preview, source, shown)
            if number == 0:
                warnings = " ".join((current_watcher() or Watcher()).warnings)
                yield partial(self._show_plan, source, source.describe(), plan, shown, warnings)
                if is_for_study:
                    yield partial(self._tell_study, settings, plan, inputs)
        self.warm_up(source)

    def _show_preview(self, source: Source, shown: previews.Shown) -> None:
        if shown.frame is None:
            self.show_figures(shown.figures)
            self.scope.say(shown.scope)
            return
        # Study works on the original of a chosen result, which must not be hidden for that.
        self.preview.show(shown.frame, self.source or source, is_resting=self._is_resting)
        self.overlay.setVisible(shown.frame.is_overlay and shown.objects is None)
        self._is_whole, self.seen_objects = shown.is_whole, shown.objects

    def _show_plan(
        self, source: Source, reading: str, plan: Plan, shown: previews.Shown, warnings: str
    ) -> None:
        self.shown_plan = plan
        self.picker.show_reading(source, reading)
        warnings = f"{self.workspace.study.autosave.problem} {warnings}".strip()
        if not (self.long_worker.is_busy or self._is_resting):
            self.status.say(warnings or self.hint_for(plan), problem=bool(warnings))
        if shown.objects is not None or not plan.needs_summary:
            self.scope.say(shown.scope)
        self.show_figures(shown.figures)
        for other in open_panels(self.viewer):
            if other is not self:
                other.peer_changed(self)

    def _tell_study(self, settings: StepSettings, plan: Plan, inputs: Inputs) -> None:
        self.is_tuned = settings is not self.settings
        try:
            problem = self.workspace.study.follow(plan.history(inputs.source, inputs.limit).recipe)
        except ColorProcError as error:
            problem = str(error)
        if problem and self.workspace.study.value.images:
            self.status.say(problem, problem=True)

    def _on_failure(self, _: Exception) -> None:
        self.shown_plan = self.seen_objects = None
        self.preview.remove()  # it would show a result that the settings no longer give
        self.overlay.hide()
        self.scope.say("")
        self.show_figures(None)

    def _on_view(self) -> None:
        if self._view is not None:
            self._view_timer.start(30)

    def _follow_view(self) -> None:
        if self.source is None or self._view is None or self.is_closed:
            return
        view = View.of(self.source, self.viewer)
        if self.seen_objects is not None and self.seen_objects.window == view.plane:
            is_stale = view.zoom != self._view.zoom  # only the outlines' width depends on the view
        else:
            is_stale = view != self._view and not self._is_whole
        if is_stale or view.plane != self._view.plane:
            self.update_soon()

    # Upkeep.

    def for_another_image(self, source: Source) -> D:
        return super().for_another_image(source).changed(loaded=None)

    def on_source(self) -> None:
        self.applied = []
        self.preview.hide_unless_on(self.source)
        super().on_source()

    @property
    def is_busy(self) -> bool:
        return super().is_busy or self._view_timer.isActive()

    def follow_layers(self) -> None:
        super().follow_layers()
        self.applied = [layer for layer in self.applied if layer in self.viewer.layers]

    def set_in_front(self, is_in_front: bool) -> None:
        if not is_in_front:
            self.worker.cancel()
            self.preview.remove()
        super().set_in_front(is_in_front)

    def release(self) -> None:
        super().release()
        self.shown_plan, self.seen_objects, self.applied = None, None, []

    def close(self) -> None:
        if not self.is_closed:
            self._view_timer.stop()
            super().close()
            self.preview.remove()


AnyDock: TypeAlias = Dock[Any]
