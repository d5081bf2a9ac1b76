"""The widgets of Segment's result Objects."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from napari_colorproc.core.declaring.operation import declaration_of
from napari_colorproc.core.image.legend import Channel
from napari_colorproc.operations.objects.classify import measurable
from napari_colorproc.operations.objects.find import find_objects
from napari_colorproc.plugin.docks.segment.objects import ObjectFigures, ObjectSettings
from napari_colorproc.plugin.layers.channels import with_layer_names
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.basics import Text, column, row
from napari_colorproc.plugin.widgets.fields import ANY_NUMBER, Choose, Numbers
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.pointing import Corrector
from napari_colorproc.plugin.widgets.ruler import Ruler
from napari_colorproc.plugin.widgets.sizes import Size

if TYPE_CHECKING:
    from napari_colorproc.plugin.widgets.plots import Histogram

_HELP = {name: own.description for name, own in declaration_of(find_objects).options.items()}


class ObjectsForm(Form):
    """The counts, the diameter and the objects' classes."""

    def __init__(self, ruler: Ruler, corrector: Corrector, more: Form) -> None:
        """The filters go into `more`."""
        super().__init__("objects")
        self.ruler, self.corrector = ruler, self.add("counts", None, corrector)
        self.diameter = self.add(
            "diameter", "Diameter", Size(100, automatic="Automatic"), _HELP["diameter"]
        )
        self.diameter.native.layout().addWidget(ruler)
        self.estimate = self.add("estimate", "", Text(small=True))
        self.add_parameters(find_objects, "splitting")
        self.add("classify_by", "Classify by", Choose(), _HELP["classify_by"])
        self.add_fields(ObjectSettings, grades=("Classes", "Four classes give an H-score."))
        self._holder = self.add("plot", None, column())
        self._cuts = {count: Numbers(ANY_NUMBER, [0] * count) for count in (1, 2, 3)}
        self.add("cuts", "Thresholds", row(*self._cuts.values()), _HELP["thresholds"])
        self.histogram: Histogram | None = None
        self.filters = Form("objects")
        least, most = (
            Size(2000, is_area=True, automatic=words) for words in ("Automatic", "No limit")
        )
        self.filters.add("min_size", "Minimum size", least, _HELP["min_size"])
        self.filters.add("max_size", "Maximum size", most, _HELP["max_size"])
        self.filters.add_parameters(find_objects, "min_roundness", "exclude_border")
        more.add("objects", None, self.filters)
        self.filters.edited.connect(more.edited)
        ruler.measured.connect(self.diameter.set_pixels)
        for numbers in self._cuts.values():
            numbers.native.hide()
            numbers.changed.connect(self._set_thresholds)

    def show_settings(self, settings: ObjectSettings, source: Source | None) -> None:
        for form in (self, self.filters):
            form.set_pixel_size(source.bare.pixel_size if source else None)
        choices = {} if source is None else with_layer_names(measurable(source.bare), source)
        self["classify_by"].offer({None: "The selection's classes"} | choices)
        self.put(dict(settings))
        self.filters.put(dict(settings))
        is_cut = settings.classify_by is not None
        self.show_rows(grades=is_cut, plot=is_cut, cuts=is_cut, estimate=settings.diameter is None)

    def show_figures(self, figures: ObjectFigures | None) -> None:
        self.corrector.show_counts(figures.counts if figures else "")
        self.estimate.setText(
            f"Estimated: {self.diameter.words_for(figures.diameter)}" if figures else ""
        )
        if figures is None:
            return
        for count, numbers in self._cuts.items():
            numbers.native.setVisible(count == len(figures.thresholds))
            if count == len(figures.thresholds):
                numbers.put(figures.thresholds)
        if figures.histogram is not None and figures.thresholds:
            edges = figures.histogram[0]
            plot = self._plot()
            plot.show_counts(figures.histogram, Channel("", edges[0], edges[-1]))
            plot.reach(min(figures.thresholds), max(figures.thresholds))
            plot.set_marks(figures.thresholds)

    def _plot(self) -> "Histogram":
        if self.histogram is None:
            from napari_colorproc.plugin.widgets.plots import Histogram  # pyqtgraph is slow

            self.histogram = Histogram("How many objects have each value. Drag the lines.")
            self.histogram.moved.connect(self._set_thresholds)
            self._holder.layout().addWidget(self.histogram)
        return self.histogram

    def _set_thresholds(self, values: Sequence[float]) -> None:
        if len(set(values)) == len(values):
            self.edit(thresholds=tuple(sorted(values)))
