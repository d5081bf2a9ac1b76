"""The widgets of Segment and of Color slicing."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import ClassVar

import numpy as np
from qtpy.QtWidgets import QMessageBox

from napari_colorproc.core.image.raster import Raster
from napari_colorproc.operations.measure.tally import Tally
from napari_colorproc.operations.registry import find_operation
from napari_colorproc.operations.segmentation.fit import train_color_model
from napari_colorproc.operations.segmentation.segment import segment, slice_colors
from napari_colorproc.plugin.background.worker import Job, pause
from napari_colorproc.plugin.docks.frame.dock import Dock
from napari_colorproc.plugin.docks.frame.preview import Frame
from napari_colorproc.plugin.docks.frame.previews import Shown
from napari_colorproc.plugin.docks.segment.by_model import ByExamples, ByModel, ModelFigures
from napari_colorproc.plugin.docks.segment.model_pages import CenterPage, ExamplesPage
from napari_colorproc.plugin.docks.segment.objects_view import ObjectsForm
from napari_colorproc.plugin.docks.segment.rough import ROUGH, StandIn, rough_frame
from napari_colorproc.plugin.docks.segment.settings import OUTPUTS, SegmentFigures, SegmentSettings
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.basics import column
from napari_colorproc.plugin.widgets.eyedropper import Eyedropper
from napari_colorproc.plugin.widgets.fields import Choose
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.pages import Pages
from napari_colorproc.plugin.widgets.pointing import Corrector
from napari_colorproc.plugin.widgets.ruler import Ruler
from napari_colorproc.regions.region import Region, Stroke

_compiled: set[Hashable] = set()


class SegmentDock(Dock[SegmentSettings]):
    """Selects by examples, by one color, by ranges or by a threshold."""

    title = "Segment"
    first_settings = SegmentSettings()
    operations: ClassVar[tuple[str, ...]] = (
        *list(OUTPUTS)[:-1],
        "select_ranges",
        "threshold_channel",
    )

    def ways(self) -> dict[str, tuple[str, Callable[[], Form]]]:
        return {
            "examples": ("Examples that I draw", lambda: ExamplesPage(self.classes)),
            "center": ("One color", self._center_page),
            "select_ranges": ("Ranges on histograms", self._ranges_page),
            "threshold_channel": ("A threshold", self._threshold_page),
        }

    def build(self, form: Form, more: Form) -> None:
        self._stand_in = StandIn()
        self.classes = self.class_list()
        self.classes.may_draw = self._may_draw
        self.pages = Pages(form, "Select by", "How you say which colors you want.", self.ways())
        _ = self.pages["examples"]  # it gives the list of classes a parent
        titles = {name: title for name, (title, _) in OUTPUTS.items()}
        self.output = form.add(
            "output", "Result", Choose(titles), "What the preview shows, and Apply makes."
        )
        form.add("label", "Class", Choose(), "The class whose distance or probability is mapped.")
        form.add_parameters(slice_colors, "rest", "rest_color", "invert")
        form.add_parameters(segment, "smoothing")
        more.add_parameters(segment, "min_size", "fill_holes")
        self._objects_holder = form.add("objects_holder", None, column())
        self._objects: ObjectsForm | None = None

    @property
    def objects(self) -> ObjectsForm:
        """It is built when it is first needed."""
        if self._objects is None:
            source = self.picker.source_or_none
            ruler = Ruler(self.viewer, source, "Then drag across one typical object.")
            corrector = Corrector(self.viewer, source, lambda: self.seen_objects, self.classes)
            self._objects = ObjectsForm(ruler, corrector, self.more)
            self._objects.edited.connect(self.edit)
            self._objects_holder.layout().addWidget(self._objects)
        return self._objects

    def show_settings(self, settings: SegmentSettings) -> None:
        super().show_settings(settings)
        self.pages.current().show_settings(settings.way, self.source)
        self.classes.set_in_use(settings.page == "examples")
        has_model, options = (
            isinstance(settings.way, ByModel),
            find_operation(settings.operation).options,
        )
        slices = settings.operation == "slice_colors"
        offered = {
            name: title
            for name, (title, _) in OUTPUTS.items()
            if has_model or name in ("segment", "find_objects")
        }
        self.output.offer(offered, settings.output if settings.output in offered else "segment")
        if settings.finds_objects:
            self.objects.show_settings(settings.objects, self.source)
        if self._objects is not None:
            self.more.show_rows(objects=settings.finds_objects)
        self.form.show_rows(
            objects_holder=settings.finds_objects,
            output=len(self.operations) > 1,
            label="label" in options,
            rest=slices,
            rest_color=slices and settings.rest == "color",
            invert=slices,
            smoothing="smoothing" in options,
        )
        self.more.show_rows(
            min_size="min_size" in options and not settings.finds_objects,
            fill_holes="fill_holes" in options,
        )

    def show_figures(self, both: SegmentFigures | None) -> None:
        figures, objects = both or (None, None)
        if self._objects is not None:
            self._objects.show_figures(objects)
        if figures is None or isinstance(figures, ModelFigures) == isinstance(
            self.settings.way, ByModel
        ):
            self.pages.current().show_figures(figures)
        if isinstance(figures, ModelFigures) and self.shown_plan is not None:
            names: dict[int | None, str] = {c.label: c.name for c in figures.model.classes}
            best: dict[int | None, str] = (
                {None: "The best class"} if self.settings.output == "color_distance" else {}
            )
            self.form["label"].offer(best | names, self.shown_plan.steps[0].parameters.get("label"))

    def warm_up(self, source: Source) -> None:
        for classes in (1, 2) if self.settings.page == "examples" else ():
            _compile(source.raster, classes)

    def job(self) -> Job | None:
        self._stand_in.worker.cancel()
        job, settings, view = super().job(), self.settings, self._view
        is_drawn = settings.page == "examples" and settings.examples.model is None
        if job is None or view is None or not is_drawn or settings.output != "segment":
            return job
        if _kernels_for(self.picker.source().raster, 2) in _compiled:
            return job
        inputs = self.request().inputs
        show = partial(self._show_rough, inputs.source, view.zoom)
        return self._stand_in.cover(job, partial(rough_frame, inputs, view), show)

    def _show_rough(self, source: Source, zoom: int, frame: Frame) -> None:
        self._show_preview(source, Shown(frame.overlaid(self.settings.overlay, zoom), None))
        self.show_figures(None)
        self.scope.say(ROUGH)

    def _show_preview(self, source: Source, shown: Shown) -> None:
        if self.scope.text() == ROUGH:
            self.scope.say("")
        super()._show_preview(source, shown)

    def set_in_front(self, is_in_front: bool) -> None:
        if not is_in_front:
            self._stand_in.worker.cancel()
            if self._objects is not None:
                self._objects.corrector.put_away()
        super().set_in_front(is_in_front)

    def release(self) -> None:
        self._stand_in.worker.cancel()
        super().release()
        if self._objects is not None:
            self._objects.corrector.release()
        if "center" in self.pages.built:
            self.pages["center"].eyedropper.release()

    def _may_draw(self) -> bool:
        """A recipe holds a model but not its examples, so drawing cannot add to it."""
        if (model := self.settings.examples.model) is None:
            return True
        question = (
            "These classes came from a recipe, which does not hold their examples. Drawing starts "
            "a new model of the same classes, from what you draw. Start drawing?"
        )
        if (
            QMessageBox.question(self.native, "Draw on a loaded model", question)
            != QMessageBox.StandardButton.Yes
        ):
            return False
        book = self.classes.current_book()
        examples = book.value
        for entry in model.classes:
            if all(own.name != entry.name for own in examples.classes):
                label = examples.free_label(entry.label)
                examples = examples.with_class(entry.identity.model_copy(update={"label": label}))
        self.edit({"examples.model": None})
        book.change(examples)
        return True

    def _center_page(self) -> Form:
        return CenterPage(Eyedropper(self.viewer, self.picker.source_or_none))

    def _ranges_page(self) -> Form:
        from napari_colorproc.plugin.docks.segment.histogram_pages import (
            RangesPage,
        )  # pyqtgraph is slow

        return RangesPage(self.roi_picker("No region", "Range examples", pinned=True))

    def _threshold_page(self) -> Form:
        from napari_colorproc.plugin.docks.segment.histogram_pages import ThresholdPage

        return ThresholdPage()


class SlicingDock(SegmentDock):
    """Keeps one range of colors, and paints over the rest."""

    title = "Color slicing"
    first_settings = SegmentSettings(
        page="center", output="slice_colors", smoothing=0, examples=ByExamples(method="mahalanobis")
    )
    operations = ("slice_colors",)

    def ways(self) -> dict[str, tuple[str, Callable[[], Form]]]:
        ways = super().ways()
        return {key: ways[key] for key in ("center", "examples")}


def _kernels_for(raster: Raster, classes: int) -> Hashable:
    return raster.kind, raster.alpha, raster.dtype, raster.levels[0].shape[-1], classes


def _compile(raster: Raster, classes: int) -> None:
    if _kernels_for(raster, classes) in _compiled:
        return
    pause(0.1)  # compiling cannot be cancelled, so it waits for a drag to end
    patch = np.ones((40, 40, raster.levels[0].shape[-1]), raster.dtype)
    patch[20:, :, 0] = 0
    small = Raster((patch,), raster.kind, raster.alpha, 1.0)
    # The brush's kernel comes first, as even a rough preview waits for it.
    Region(shapes=(Stroke(points=[(9, 9)], pen=np.eye(2)),)).to_mask(patch.shape[:2])
    corners = [np.add([(0, 0), (0, 9), (9, 9)], (25 * n, 0)) for n in range(classes)]
    regions = [Region.polygon(own, class_name=str(n)) for n, own in enumerate(corners)]
    labels = segment(small, train_color_model([(small, regions)]), smoothing=1).levels[0][()]
    Tally.of(small, patch, labels[..., 0], None)
    _compiled.add(_kernels_for(raster, classes))
