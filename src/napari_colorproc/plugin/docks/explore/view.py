"""Explore's widgets."""

from collections.abc import Callable, Iterator
from functools import partial

from napari.types import LayerDataTuple
from qtpy.QtGui import QFontDatabase

from napari_colorproc.operations.features import RAW
from napari_colorproc.operations.measure.scenes import SOLIDS
from napari_colorproc.operations.segmentation.lasso import select_lasso
from napari_colorproc.operations.segmentation.model import ColorModel
from napari_colorproc.operations.segmentation.segment import default_tolerance
from napari_colorproc.plugin.background.worker import Job, Update, Worker
from napari_colorproc.plugin.docks.explore.plots import (
    ChromaticityView,
    HistogramsView,
    Learned,
    PlaneView,
    probe_text,
)
from napari_colorproc.plugin.docks.explore.settings import ExploreSettings
from napari_colorproc.plugin.docks.frame.dock import Dock
from napari_colorproc.plugin.docks.frame.panel import AnyPanel
from napari_colorproc.plugin.docks.frame.registry import open_panels
from napari_colorproc.plugin.docks.frame.settings import Inputs
from napari_colorproc.plugin.layers.results import add_layers
from napari_colorproc.plugin.layers.solids import solid_layers
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.basics import Text, menu_button
from napari_colorproc.plugin.widgets.eyedropper import pixel_at, pixel_window
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.pages import Pages


class ExploreDock(Dock[ExploreSettings]):
    """Plots of the colors, a lasso in one of them, and a probe."""

    title = "Explore"
    first_settings = ExploreSettings()
    operations = ("select_lasso",)

    def build(self, form: Form, more: Form) -> None:
        source = self.picker.source_or_none
        views: dict[str, tuple[str, Callable[[], Form]]] = {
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
        self.classes = more.add("classes", None, self.class_list())
        more.add_parameters(select_lasso, "invert", "smoothing", "min_size", "fill_holes")
        self.plot_worker, self.probe_worker = Worker(), Worker()
        self.plot_worker.failed.connect(self.status.complain)
        self.plane = self.pages["plane"]
        self.connections.add(self.viewer.cursor.events.position, self._on_cursor)

    def show_settings(self, settings: ExploreSettings) -> None:
        super().show_settings(settings)
        self.pages.current()
        is_color = self.source is not None and self.source.bare.kind == "rgb"
        self.form.show_rows(solids=is_color, space=is_color)
        if self.source is not None:
            self.plane.show_settings(settings, self.source)

    def show_figures(self, figures: str | None) -> None:
        if figures != "":
            self.figures.say(figures or "")

    def job(self) -> Job | None:
        job = super().job()
        self._plot()
        return job

    def _learner(self, inputs: Inputs) -> Callable[[], Learned]:
        """With the Segment dock's model of the classes, or else a plain one."""
        plans = [
            peer.shown_plan
            for peer in open_panels(self.viewer)
            if isinstance(peer, Dock)
            and peer.shown_plan
            and peer.picker.layers() == inputs.source.layers
        ]
        options = next(
            (p.steps[-1].arguments for p in plans if "model" in p.steps[-1].parameters), {}
        )
        return partial(_learn, inputs, options.get("model"), options.get("tolerance"))

    def _plot(self) -> None:
        inputs = self.request().inputs
        draw, learn = self.pages.current().drawing(self.settings), self._learner(inputs)
        if not self.plane.plot.is_drawing:
            self.plot_worker.submit(lambda: iter([draw(inputs.raster, learn())]))

    def peer_changed(self, peer: AnyPanel) -> None:
        if self.is_in_front and self.picker.source_or_none() is not None:
            self._plot()

    def open_solid(self, solid: str) -> None:
        def job(source: Source, learn: Callable[[], Learned]) -> Iterator[Update]:
            _, model, tolerance = learn()
            yield partial(
                _show_in_3d,
                f"{source.name}: {SOLIDS[solid]}",
                solid_layers(source.raster, solid, model, tolerance),
            )

        self.start(lambda: partial(job, self.picker.source(), self._learner(self.request().inputs)))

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

    def release(self) -> None:
        super().release()
        self.plot_worker.cancel()
        self.probe_worker.cancel()
        for eyedropper in getattr(self.pages.built.get("chromaticity"), "eyedroppers", ()):
            eyedropper.release()


def _learn(inputs: Inputs, model: ColorModel | None, tolerance: float | None) -> Learned:
    model = model or inputs.examples.model(
        "mahalanobis", "rgb" if inputs.raster.kind == "rgb" else RAW
    )
    return inputs.examples.here(), model, tolerance or (default_tolerance(model) if model else 0)


def _show_in_3d(title: str, layers: list[LayerDataTuple]) -> None:
    import napari

    viewer = napari.Viewer(title=title, ndisplay=3)
    add_layers(viewer, layers)
    viewer.reset_view()
    viewer.scene.camera.angles = (-20, 35, 0)
    viewer.scene.camera.zoom *= 0.7
