"""Study's widgets."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from napari.layers import Layer
from qtpy.QtWidgets import QLineEdit, QWidget

from napari_colorproc.batch.run import BatchReport
from napari_colorproc.core.declaring.parameters import Range
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.plugin.background.worker import Job, Update, Worker, pause, plain_words
from napari_colorproc.plugin.docks.frame.dock import Dock, Request
from napari_colorproc.plugin.docks.frame.earlier_work import withdraw_offer
from napari_colorproc.plugin.docks.frame.recipes import RefitForm
from napari_colorproc.plugin.docks.frame.registry import open_dock, open_panels
from napari_colorproc.plugin.docks.study import actions, files, steps
from napari_colorproc.plugin.docks.study.groups_view import GroupsView
from napari_colorproc.plugin.docks.study.image_list import ImageList
from napari_colorproc.plugin.docks.study.rois import tissue_within
from napari_colorproc.plugin.docks.study.settings import (
    Entry,
    Review,
    StudySettings,
    holdout_words,
    in_words,
    plan_of,
)
from napari_colorproc.plugin.docks.study.showing import Showing
from napari_colorproc.plugin.docks.study.verdict import Verdict
from napari_colorproc.plugin.layers.plan import Plan
from napari_colorproc.plugin.layers.roi import NotYet, Roi
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.layers.visibility import fit_view, is_result, originals_of
from napari_colorproc.plugin.study.draft import Draft
from napari_colorproc.plugin.study.open_study import OpenStudy
from napari_colorproc.plugin.study.recovery import Work
from napari_colorproc.plugin.widgets.basics import Text, button, column, menu_button, row
from napari_colorproc.plugin.widgets.fields import Check, Choose, Number
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.keys import Keys
from napari_colorproc.plugin.widgets.pointing import Corrector
from napari_colorproc.plugin.widgets.tabs import Tabs
from napari_colorproc.recipe.recipe import Recipe
from napari_colorproc.study.image import ImageId, StudyImage
from napari_colorproc.study.storing import ENDING
from napari_colorproc.study.study import Study

_FORMATS = {
    "tif": "OME-TIFF",
    "zarr": "OME-Zarr",
    "png": "PNG",
    "geojson": "QuPath GeoJSON",
    "none": "None, only the table",
}


@dataclass(frozen=True)
class _StudyRequest(Request):
    """Its steps are the study's, trained as a run will train them."""

    study: OpenStudy
    draft: Draft
    base: Study

    def plan(self) -> Plan:
        return plan_of(self.study.trained(self.draft, self.base), self.inputs)


class StudyDock(Dock[StudySettings]):
    """Steps through a folder with a live preview, runs it, and shows the worst results first."""

    title = "Study"
    first_settings = StudySettings()

    def set_up(self) -> None:
        self.study, self.review = self.workspace.study, Review()
        self.showing = Showing(self.viewer, self.study, self._arrived)
        self.verdict, self.side_worker = Verdict(self), Worker()
        self.disk_worker, self._words, self._is_new = Worker(), "", False
        self._shown_recipe: Recipe | None = None
        self._tested: tuple[object, ...] = (None,) * 4
        super().set_up()
        self.picker.hide_choice()
        self.more.show_rows(limit=False)
        self.body.layout().insertWidget(0, self.top)
        self.more_section.addWidget(self.overlay)
        self._paging = Keys(self.native)
        self._paging.add("PgUp", partial(self.images.step, -1))
        self._paging.add("PgDown", partial(self.images.step, 1))
        self._paging.turn(True)
        self.showing.worker.failed.connect(self._cannot_show)
        self.study.changed.connect(self._on_study)
        active = self.viewer.layers.selection.active
        if not self.study.value.recipe.steps and active is not None and is_result(active):
            steps.take_from_layer(self, active)
        self.look_again()

    def build(self, form: Form, more: Form) -> None:
        self.images, self.heading, self.problems = (
            ImageList(self._describe),
            Text(),
            Text(small=True),
        )
        self.images.chosen.connect(self.show_image)
        self.add_button = button(
            "Add a folder of images…",
            "With the folders in it.",
            partial(actions.ask_for_folder, self),
        )
        self.top = column(
            self.heading, self.add_button, self.images, self.verdict.buttons, self.problems
        )
        self.steps, self.holdout, self.classes = Text(), Text(small=True), self.class_list()
        self.tune_button = button(
            "Tune", "Open the steps in their docks.", partial(steps.tune, self)
        )
        source = menu_button("Use", "Take other steps.", partial(steps.steps_menu, self))
        line = row(self.steps, self.tune_button, source)
        line.layout().setStretch(0, 1)
        self._learning, self.groups = column(self.classes, self.holdout), GroupsView()
        self.tabs = form.add(
            "tabs", None, Tabs(), "How the images are measured, and what came of it."
        )
        image = self.picker.source_or_none
        self.corrector = Corrector(self.viewer, image, lambda: self.seen_objects, self.classes)
        self.corrector.hide()
        self.tabs.add("Classes and steps", column(self.corrector, self._learning, line))
        self.tabs.add("Groups and plot", self.groups)
        self.groups.grouping_chosen.connect(lambda grouping: self.change(grouping=grouping))
        self.groups.table_asked.connect(partial(actions.ask_for_conditions, self))
        self.groups.image_chosen.connect(self.show_result)
        self._build_more(more)

    def _build_more(self, more: Form) -> None:
        more.add_fields(StudySettings, order=("List", "The order of the images."))
        self._refits = more.add("refits", None, column())
        self.refit_form: RefitForm | None = None
        white = Number(Range(0, 1e12, slider_high=65535))
        more.add(
            "white_level", "All whites", white, "Every image's white level. 0 leaves each its own."
        )
        beside = "An ImageJ or QuPath file of an image's name limits it, in a run."
        more.add("roi_files", "", Check("Use ROI files beside the images"), beside)
        glass = "Find the tissue on each slide, and leave its glass out of all the numbers."
        more.add("tissue_only", "", Check("Tissue only"), glass)
        more.add("result_format", "Masks", Choose(_FORMATS), "The file format of each result.")
        more.add_fields(
            StudySettings, workers=("At once", "How many images are worked on at once.")
        )
        address = "The address of a dask scheduler. Empty means this machine."
        self.scheduler = more.add("scheduler", "Scheduler", QLineEdit(), address)
        self.scheduler.textEdited.connect(lambda text: self.edit({"scheduler": text}))

    def footer(self) -> list[QWidget]:
        self.run_button = button(
            "Run", "Do what is missing or outdated. No image is changed.", self.run_study
        )
        return [
            menu_button("Study", "Add images, open or save.", partial(actions.study_menu, self)),
            menu_button("Results", "The report and table.", partial(actions.results_menu, self)),
            self.run_button,
        ]

    # What the user does.

    def edit(self, fields: Mapping[str, object]) -> None:
        if own := {name: value for name, value in fields.items() if name in Study.model_fields}:
            unset = {"white_level": None} if own.get("white_level") == 0 else {}
            self.change(**own | unset)
            if "white_level" in own and self.study.shown:
                self.showing.unload()
                self.show_image(self.study.shown)
        else:
            super().edit(fields)

    def change(self, **fields: object) -> None:
        self.study.change(self.study.value.changed(**fields))

    def add_inputs(self, inputs: Sequence[str]) -> None:
        actions.add_inputs(self, inputs)

    def add_images(self, paths: Sequence[Path], words: str) -> None:
        self.study.change(self.study.value.with_images((path, None) for path in paths))
        self.look_again(words)

    def open_study(self, study: Study, path: Path | None, work: Work | None = None) -> None:
        if self.long_worker.is_busy:
            self.status.say("Wait for the work that is running, or cancel it.")
            return
        withdraw_offer(self.viewer, self.study)
        self.verdict.rois.remove()
        self.showing.clear()
        self.study.start(study, path, work)
        self.review, self._is_new = Review(), True
        self.corrector.put_away()
        self.corrector.show_counts("")
        if not study.recipe.steps:
            steps.forget_object_settings(self)
        self.study.book.changed.emit()
        self.study.change(study)
        self.look_again()

    def restore(self, work: Work) -> None:
        try:
            study = Study.load(work.titled or work.untitled)
        except ColorProcError as error:
            self.complain_instead(error)
            return
        self.open_study(study, work.titled, work)
        if len(study.images) == 1 and work.titled is None:
            open_dock(self.viewer, "Segment")

    def use_steps_of(self, title: str) -> None:
        other = next(own for own in open_panels(self.viewer) if own.title == title)
        assert isinstance(other, Dock)
        steps.take_from_dock(self, other)

    def use_recipe(self, recipe: Recipe) -> None:
        self.study.follows = None
        self.change(recipe=recipe, learning=None)

    def show_image(self, image: ImageId) -> None:
        self._words = ""
        self.showing.show(image)
        self._show_study()

    def show_result(self, path: Path, scene: int | None) -> None:
        self.show_image((path, scene) if self.study.value.find((path, scene)) else (path, None))

    def run_study(self) -> None:
        self._words = ""
        if not steps.catch_up(self, lambda: self.long_worker.submit(actions.run_job(self))):
            self.start(partial(actions.run_job, self))

    # The preview.

    @property
    def current(self) -> StudyImage | None:
        """The study's image that is seen, if one is."""
        if (source := self.source) is None:
            return None
        image = self.study.id_for(source, self.study.book.key_of(source))
        return None if image is None else self.study.value.find(image)

    @property
    def chosen(self) -> StudyImage | None:
        """The line of the list, whose image may be on its way, or unreadable."""
        return self.study.shown and self.study.value.find(self.study.shown)

    def on_source(self) -> None:
        if (image := self.current) is not None and not self.showing.worker.is_busy:
            self.study.shown = image.id
        super().on_source()

    def request(self, *, fresh: bool = False) -> Request:
        if self.source is None:
            has_images = bool(self.study.value.images)
            raise NotYet("Choose an image." if has_images else "Add a folder of images to begin.")
        study, inputs, image = self.study.value, self.inputs(fresh=fresh), self.current
        if is_result(first := inputs.source.layers[0]) and (
            own := originals_of(self.viewer, first)
        ):
            inputs = replace(
                inputs, source=(source := Source(own)), examples=self.classes.training(source)
            )
        area = None if image is None else study.item(image).area
        limit = None if area is None else Roi("Measured here", lambda: area)
        if study.tissue_only:
            source = inputs.source.read_like(study.recipe.source)
            limit = Roi("Tissue", partial(tissue_within, area, source))
        inputs = replace(inputs, source=inputs.source.read_like(study.recipe.source), limit=limit)
        return _StudyRequest(self.settings, inputs, self.study, self.study.draft(), study)

    def job(self) -> Job | None:
        self._show_study()
        self._test_on_unseen()
        return super().job()

    def hint_for(self, plan: Plan) -> str:
        return self._words or (plan.hint if self.study.value.images else "Add a folder of images.")

    def show_figures(self, figures: dict[int, str] | None) -> None:
        self.classes.show_figures(figures or {})
        self.corrector.setVisible(self.seen_objects is not None)
        self.corrector.show_counts(self.seen_objects.words if self.seen_objects else "")

    def _test_on_unseen(self) -> None:
        def job(draft: Draft) -> Iterator[Update]:
            pause(1)  # until the drawing has stopped
            study = draft.merged()
            yield partial(self.holdout.say, holdout_words(study, study.holdout(self.study.read)))

        examples = self.study.book.value
        state = (
            examples.drawings,
            examples.links,
            self.study.value.recipe,
            self.study.value.learning,
        )
        if any(new is not old for new, old in zip(state, self._tested, strict=True)):
            self._tested = state
            self.holdout.say("")
            self.side_worker.cancel()
            self.side_worker.submit(partial(job, self.study.draft()))

    def _arrived(self, layers: list[Layer]) -> None:
        self.verdict.rois.remove()
        for panel in open_panels(self.viewer):
            if (picker := getattr(panel, "picker", None)) and (panel is self or panel.is_in_front):
                picker.choose(layers)
        fit_view(self.viewer, layers)
        if (source := self.source) is not None and (image := self.current) is not None:
            self.verdict.rois.show(image, source)
            if self._is_new:
                self._is_new = False
                steps.hand_to_its_dock(self, source)

    def _cannot_show(self, error: Exception) -> None:
        self.verdict.rois.remove()
        self.showing.unload()  # or the image before would pass for this one
        self._say(plain_words(error))
        self.complain_instead(error)

    def set_in_front(self, is_in_front: bool) -> None:
        super().set_in_front(is_in_front)
        if not is_in_front:
            self.corrector.put_away()
        if is_in_front and not self.long_worker.is_busy:
            steps.catch_up(self)
        layers = self.picker.layers()
        if is_in_front and layers and (originals := originals_of(self.viewer, layers[0])):
            self.picker.choose(originals)

    # Showing the study.

    def look_again(self, words: str = "") -> None:
        """Find the last run's results and the missing files, then show an image if none is."""

        def job(study: Study) -> Iterator[Update]:
            yield partial(show, files.review_of(study))

        def show(review: Review) -> None:
            self.review = review
            self._show_study()
            self.showing.hold_examples()
            present = [own for own in self.images.entries if not own.is_missing]
            if present and (self.current is None or self._is_new):
                self.show_image(present[0].image.id)
            self._say(words)
            self.refresh()

        self.disk_worker.submit(partial(job, self.study.value))

    def show_run(self, outcome: BatchReport, review: Review) -> None:
        self.review = review
        self.images.forget_thumbnails()
        self._show_study()
        if done := [own for own in self.images.entries if own.result and not own.is_missing]:
            self.show_image(done[0].image.id)
        self.images.scrollToTop()
        advice = " Check the first images, and draw where they are wrong."
        self._say(f"{outcome}{advice * bool(self.study.value.learning and review.results)}")

    def _say(self, words: str) -> None:
        self._words = words
        if words:
            self.status.say(words)

    def show_settings(self, settings: StudySettings) -> None:
        super().show_settings(settings)
        if self.scheduler.text() != settings.scheduler:
            self.scheduler.setText(settings.scheduler)

    def _on_study(self) -> None:
        self._words = ""
        self._show_study()
        self.refresh()

    def merged(self) -> Study:
        return self.study.draft().merged()

    def _describe(self, entry: Entry) -> str:
        image = entry.image
        key = self.study.key_of(image.id)
        has_examples = bool(image.examples) if key is None else key in self.study.book.value.images
        study = self.merged() if image.status == "accepted" else self.study.value
        return entry.summary(study, has_examples)

    def _show_study(self) -> None:
        study, image = self.study.value, self.chosen
        chosen = None if image is None else image.id
        entries = self.review.entries(study, self.settings.order)
        self.images.put(entries, chosen)
        name = self.study.path.name.removesuffix(ENDING) if self.study.path else "Untitled"
        self.heading.say(
            f"{name}: {len(entries):,} image{'s' * (len(entries) != 1)}" * bool(entries)
        )
        self.add_button.setVisible(len(entries) < 2)
        self.images.setVisible(bool(entries))
        entry = next((own for own in entries if own.image.id == chosen), None)
        self.problems.say(
            " ".join([*entry.problems, entry.note]).strip() if entry else "", problem=True
        )
        self.verdict.show()
        self._show_steps(study)
        self.groups.show_study(study, self.review.results)
        unset = {"white_level": study.white_level or 0}
        self.more.put({"roi_files": study.roi_files, "result_format": study.result_format} | unset)
        self.more.put({"tissue_only": study.tissue_only})

    def _show_steps(self, study: Study) -> None:
        self.steps.say(f"Steps: {in_words(study.recipe.steps) or 'segment'}")
        self.classes.set_in_use(study.learning is not None)
        self._learning.setVisible(study.learning is not None)
        if study.recipe is self._shown_recipe:
            return
        if self.refit_form is not None:
            self.refit_form.hide()
            self.refit_form.deleteLater()
        self._shown_recipe, self.refit_form = study.recipe, RefitForm(study.recipe)
        self.refit_form.edited.connect(self._refits_chosen)
        self._refits.layout().addWidget(self.refit_form)

    def _refits_chosen(self) -> None:
        if self.refit_form is not None:
            self.change(recipe=self.refit_form.recipe())

    # Upkeep.

    @property
    def _workers(self) -> list[Worker]:
        own = [self.side_worker, self.disk_worker, self.images.worker]
        return [*own, self.showing.worker, self.showing.examples_worker]

    @property
    def is_busy(self) -> bool:
        return super().is_busy or any(worker.is_busy for worker in self._workers)

    def release(self) -> None:
        super().release()
        self.study.changed.disconnect(self._on_study)
        self.verdict.rois.release()
        self.corrector.release()
        for worker in self._workers:
            worker.cancel()

    def close(self) -> None:
        if not self.is_closed:
            self._paging.clear()
            self.verdict.rois.remove()
            super().close()
