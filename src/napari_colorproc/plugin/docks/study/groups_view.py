"""The Study dock's groups, and the plot of a number by them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from qtpy.QtCore import Signal

from napari_colorproc.batch.items import ImageResult
from napari_colorproc.batch.numbers import is_hue, plottable
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.plugin.docks.study.settings import groupings
from napari_colorproc.plugin.widgets.basics import Text, button, column, row
from napari_colorproc.plugin.widgets.fields import Choose
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.recipe.recipe import Recipe
from napari_colorproc.study.study import Study

if TYPE_CHECKING:
    from napari_colorproc.plugin.docks.study.dot_plot import DotPlot


class GroupsView(Form):
    """The plot is of the last run's numbers, in the groups as they are now."""

    grouping_chosen = Signal(object)
    table_asked = Signal()
    image_chosen = Signal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self.grouping, self.number, self.problem = Choose(), Choose(), Text(small=True)
        table = button("CSV…", "Take the groups from a table of the files.", self.table_asked.emit)
        line = self.add(
            "by", "Group by", row(self.grouping, table), "What the images are compared by."
        )
        line.layout().setStretch(0, 1)
        self.add("problem", None, self.problem)
        self.add("number", "Plot", self.number, "The number that each image's dot shows.")
        self._holder = self.add("plot", None, column())
        self.plot: DotPlot | None = None
        self._results: Sequence[ImageResult] = ()
        self._recipe = Recipe()
        self._shown: tuple[object, ...] = ()
        self.grouping.changed.connect(self._tell_grouping)
        self.number.changed.connect(self._draw)

    def show_study(self, study: Study, results: Sequence[ImageResult]) -> None:
        kept = [(image.id, image.status == "excluded") for image in study.images]
        if self._shown[:2] == (kept, study.grouping) and self._shown[2] is results:
            return
        self._shown, self._recipe = (kept, study.grouping, results), study.recipe
        self.grouping.offer(groupings(study))
        self.grouping.put(study.grouping)
        try:
            names = study.groups()
            lacking = names.count("") if study.grouping else 0
            self.problem.say(f"Images with no group: {lacking}." * bool(lacking), problem=True)
        except ColorProcError as error:
            names = [""] * len(kept)
            self.problem.say(str(error), problem=True)
        groups = {own: name for (own, is_out), name in zip(kept, names, strict=True) if not is_out}
        self._results = [
            replace(own, group=name)
            for own in results
            if (name := groups.get((own.path, own.scene), groups.get((own.path, None)))) is not None
        ]
        self.number.offer({number: number.title for number in plottable(self._results)})
        self.show_rows(by=len(kept) > 1, number=self.number.titles, plot=self.number.titles)
        self._draw()

    @property
    def results(self) -> Sequence[ImageResult]:
        """Those that are plotted, each in its group."""
        return self._results

    def _tell_grouping(self) -> None:
        self.grouping_chosen.emit(self.grouping.value)

    def _draw(self) -> None:
        if self.number.value is None:
            return
        if self.plot is None:
            from napari_colorproc.plugin.docks.study.dot_plot import DotPlot  # pyqtgraph is slow

            self.plot = DotPlot()
            self.plot.chosen.connect(self.image_chosen)
            self._holder.layout().addWidget(self.plot)
        number = self.number.value
        self.plot.show_number(number, self._results, is_hue(number, self._recipe))
