"""The Explore dock: an image's colors in plots that are linked to it both ways."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from qtpy.QtGui import QFontDatabase

from napari_colorproc.core.legend import find_channel
from napari_colorproc.core.raster import Raster
from napari_colorproc.operations.features import RAW
from napari_colorproc.operations.measure.scenes import SOLIDS
from napari_colorproc.operations.segmentation.lasso import select_lasso
from napari_colorproc.operations.segmentation.segment import default_tolerance
from napari_colorproc.plugin.background.worker import Job, Update, Worker
from napari_colorproc.plugin.docks.explore_views import (
    ChromaticityView,
    HistogramsView,
    PlaneView,
    probe_text,
)
from napari_colorproc.plugin.docks.frame.dock import Dock
from napari_colorproc.plugin.docks.frame.panel import Panel, open_panels
from napari_colorproc.plugin.docks.segment_models import offer_spaces
from napari_colorproc.plugin.docks.segment_ranges import channels_of
from napari_colorproc.plugin.layers.classes import fit_marked
from napari_colorproc.plugin.layers.plan import NotYet, Plan, Planner, Summary, limited
from napari_colorproc.plugin.layers.results import add_layers
from napari_colorproc.plugin.layers.solids import solid_layers
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.basics import Text, menu_button
from napari_colorproc.plugin.widgets.class_list import ClassList
from napari_colorproc.plugin.widgets.eyedropper import pixel_at, pixel_window
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.pages import Pages
from napari_colorproc.recipe.steps import Step


class ExploreDock(Dock):
    title = "Explore"
    operations = ("select_lasso",)

    def build(self, form: Form, more: Form) -> None:
        source = self.picker.source_or_none
        views: dict[str, Any] = {
            "plane": ("Two channels", PlaneView),
            "histograms": ("Histograms", HistogramsView),
            "chromaticity": (
                "Chromaticity diagram",
                partial(ChromaticityView, self.viewer, source),
            ),
        }
        form.add_parameters(select_lasso, "space", space="lab")
        self.pages = Pages(form, "Plot", "How to look at the colors.", views)
        self.figures = form.add("figures", None, Text())
        self.probe = form.add("probe", None, Text(small=True), "The pixel under the mouse.")
        fixed = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont).family()
        self.probe.setStyleSheet(f"font-family: '{fixed}'; font-size: 11px;")
        solids = menu_button(
            "View in 3-D",
            "Open the colors as points in a new window.",
            lambda: [(title, partial(self.open_solid, name)) for name, title in SOLIDS.items()],
        )
        form.add("solids", None, solids)
        self.classes = more.add("classes", None, ClassList(self.viewer, source))
        more.add_parameters(select_lasso, "invert", "smoothing", "min_size", "fill_holes")
        self.plot_worker, self.probe_worker = Worker(), Worker()
        self.plot_worker.failed.connect(self.status.complain)
        self.plane = self.pages["plane"]
        self.plane.plot.lassoed.connect(form.changed)
        self.classes.changed.connect(self.refresh)
        self.connections.add(self.viewer.cursor.events.position, self._on_cursor)

    def source_changed(self, source: Source) -> None:
        offer_spaces(self.form, source, "lab")

    def arrange(self, source: Source | None) -> None:
        self.pages.current()
        self.form.show_rows(solids=source is not None and source.bare.kind == "rgb")
        if source is not None:
            space = self.form["space"].value
            self.plane.offer(space, [channel.name for channel in channels_of(source, space)])

    def job(self) -> Job:
        job = super().job()
        self._plot()
        return job

    def planner(self, source: Source) -> Planner:
        if not self.plane.plot.outlines:
            self.figures.say("")
            raise NotYet("Draw around colors in the two-channel plot to select their pixels.")
        space, axes = self.form["space"].value, (self.plane.x_axis.value, self.plane.y_axis.value)
        channels = axes if space == RAW else tuple(self.plane.x_axis.titles[axis] for axis in axes)
        step = Step.of(
            select_lasso,
            outlines=self.plane.plot.outlines,
            channels=channels,
            space=space,
            **self.more.values(),
        )

        def details(summary: Summary, _: Sequence[Step]) -> Update:
            return partial(
                self.figures.say,
                f"Selected: {summary.share(1):.1%} of the area ({summary.area(1)})",
            )

        plan = Plan(
            [step],
            "lasso",
            "Shift adds another outline. Click Apply to keep the selection.",
            details=details,
        )
        return lambda _: plan

    def restore(self, step: Step) -> None:
        options, source = step.arguments, self.picker.source()
        self.form.put({"space": options["space"]})
        self.more.put(options)
        self.pages.turn_to("plane")
        self.arrange(source)
        for axis, key in zip(
            (self.plane.x_axis, self.plane.y_axis), options["channels"], strict=True
        ):
            axis.put(find_channel(channels_of(source, options["space"]), key))
        self.plane.plot.set_outlines(options["outlines"])

    def _learner(self, source: Source) -> Callable[[Raster], Any]:
        """Gives the classes, and the Segment dock's model of them or else a plain one."""
        plans = [
            peer.shown_plan
            for peer in open_panels(self.viewer)
            if isinstance(peer, Dock) and peer.shown_plan and peer.picker.layers() == source.layers
        ]
        options = next(
            (plan.steps[-1].arguments for plan in plans if "model" in plan.steps[-1].parameters), {}
        )
        find = self.classes.marked(source)

        def learn(raster: Raster) -> Any:
            marked = find()
            model = options.get("model") or fit_marked(
                raster, marked, "mahalanobis", "rgb" if raster.kind == "rgb" else RAW
            )
            return (
                [entry[:2] for entry in marked],
                model,
                options.get("tolerance") or (model and default_tolerance(model)),
            )

        return learn

    def _plot(self) -> None:
        source = self.picker.source()
        draw, learn, place = (
            self.pages.current().drawing(self.form["space"].value),
            self._learner(source),
            self.limit.place(source),
        )

        def job() -> Iterator[Update]:
            raster = limited(source.raster, place)
            yield draw(raster, learn(raster))

        if not self.plane.plot.is_drawing:
            self.plot_worker.submit(job)

    def peer_changed(self, peer: Panel) -> None:
        if self.is_in_front and self.picker.source_or_none() is not None:
            self._plot()

    def open_solid(self, solid: str) -> None:
        def job(source: Source, learn: Callable[[Raster], Any]) -> Iterator[Update]:
            _, model, tolerance = learn(source.raster)
            yield partial(
                _show_in_3d,
                f"{source.name}: {SOLIDS[solid]}",
                solid_layers(source.raster, solid, model, tolerance),
            )

        self.start(lambda: partial(job, source := self.picker.source(), self._learner(source)))

    def _on_cursor(self) -> None:
        source = self.picker.source_or_none() if self.is_in_front else None
        position = self.viewer.cursor.position
        if source is not None and (window := pixel_window(source, self.viewer, position)):

            def job() -> Iterator[Update]:
                yield partial(self._show_probe, probe_text(source.raster, pixel_at(source, window)))

            self.probe_worker.submit(job)

    def _show_probe(self, text: str) -> None:
        self.probe.setText(text)
        self.probe.show()

    @property
    def is_busy(self) -> bool:
        return super().is_busy or self.plot_worker.is_busy or self.probe_worker.is_busy

    def follow_layers(self) -> None:
        super().follow_layers()
        self.classes.follow_layers()

    def release(self) -> None:
        super().release()
        self.plot_worker.cancel()
        self.probe_worker.cancel()
        self.classes.close_down()
        for eyedropper in getattr(self.pages.built.get("chromaticity"), "eyedroppers", ()):
            eyedropper.close_down()


def _show_in_3d(title: str, layers: Any) -> None:
    import napari

    viewer = napari.Viewer(title=title, ndisplay=3)
    add_layers(viewer, layers)
    viewer.reset_view()
    viewer.scene.camera.angles = (-20, 35, 0)
    viewer.scene.camera.zoom *= 0.7
