"""`ImagePanel`: a panel that works on the image that is seen."""

from collections.abc import Callable
from typing import Any

from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.plugin.docks.frame.earlier_work import EarlierWork
from napari_colorproc.plugin.docks.frame.panel import Panel, S
from napari_colorproc.plugin.docks.frame.settings import Inputs
from napari_colorproc.plugin.examples.training import Training
from napari_colorproc.plugin.layers.pixel_size import resize_image
from napari_colorproc.plugin.layers.roi import Roi
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.layers.undo import Undoable
from napari_colorproc.plugin.layers.visibility import fit_view, layer_id
from napari_colorproc.plugin.widgets.class_list import ClassList
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.layer_picker import LayerPicker
from napari_colorproc.plugin.widgets.pixel_size import PixelSizeRow
from napari_colorproc.plugin.widgets.roi_picker import RoiPicker
from napari_colorproc.plugin.widgets.ruler import Ruler
from napari_colorproc.plugin.widgets.source_picker import SourcePicker


class ImagePanel(Panel[S]):
    """It has the image at its top, and keeps the fields that name layers in step with them."""

    takes_indexed = False
    """Whether a Labels layer from Quantize can be the image."""

    def set_up(self) -> None:
        self._roi_pickers: list[RoiPicker] = []
        self._layer_pickers: list[LayerPicker] = []
        self._class_list: ClassList | None = None
        self.picker = SourcePicker(
            self.viewer,
            self.reading,
            self.workspace.readings,
            self.workspace.results[self.title],
            takes_indexed=self.takes_indexed,
        )
        self.body.layout().insertWidget(0, self.picker)
        self.pixel_size = PixelSizeRow(self.viewer, self.picker.source_or_none)
        self.picker.layout().insertWidget(2, self.pixel_size)
        self.pixel_size.asked.connect(self.set_pixel_size)
        self.pixel_size.complained.connect(self.complain_instead)
        self.earlier_work = EarlierWork(self.viewer, self.workspace.study)
        self.native.layout().insertWidget(0, self.earlier_work)
        self.build(self.form, self.more)
        self.picker.changed.connect(self.on_source)
        self.picker.adjusted.connect(self._on_adjusted)
        self.picker.replacing.connect(self._carry_examples)
        self.on_source()

    def build(self, form: Form, more: Form) -> None:
        """Add the dock's own fields, each under the name of its setting."""
        raise NotImplementedError

    @property
    def source(self) -> Source | None:
        return self.picker.source_or_none()

    def roi_picker(
        self,
        nothing: str,
        layer_name: str,
        *,
        pinned: bool = False,
        source: Callable[[], Source | None] | None = None,
    ) -> RoiPicker:
        """A field for an `RoiChoice`, on this panel's image or on another `source`."""
        on = source or self.picker.source_or_none
        self._roi_pickers.append(made := RoiPicker(self.viewer, on, nothing, layer_name, pinned))
        return made

    def layer_picker(self, nothing: str) -> LayerPicker:
        """A field for the id of a second image."""
        self._layer_pickers.append(made := LayerPicker(self.viewer, nothing))
        return made

    def class_list(self, noun: str = "class") -> ClassList:
        """The panel's one list of classes. Docks that use the same noun share their examples."""
        book = self.workspace.book(noun)
        self._class_list = made = ClassList(self.viewer, book, self.picker)
        if book is self.workspace.study.book:
            made.changed.connect(self._save_examples)
        made.changed.connect(self.refresh)
        made.complained.connect(self.status.complain)
        return made

    def _save_examples(self) -> None:
        self.workspace.study.save_soon()

    def inputs(self, *, fresh: bool = False, limit: RoiPicker | None = None) -> Inputs:
        """With `fresh`, the image remembers nothing: for a result that is to be kept."""
        source = self.picker.fresh_source() if fresh else self.picker.source()
        rois = {p.value: roi for p in self._roi_pickers if p is not limit and (roi := p.roi())}
        images = {p.value: other for p in self._layer_pickers if (other := p.source())}
        examples = Training() if self._class_list is None else self._class_list.training(source)
        within: Roi | None = None if limit is None else limit.roi()
        return Inputs(source, within, rois, images, examples)

    def set_pixel_size(self, micrometers: float | None) -> None:
        if self.source is None:
            return
        resize_image(self.viewer, self.source.layers, micrometers)
        fit_view(self.viewer, self.source.layers)
        for_all = self.pixel_size.for_all.isChecked()
        self.workspace.study.take_pixel_size(self.picker.source(), micrometers, for_all=for_all)
        self._on_adjusted()

    def _on_adjusted(self) -> None:
        self._show_pixel_size()
        self.adapt_settings(self.settings)
        self.refresh()

    def _show_pixel_size(self) -> None:
        self.pixel_size.show_size(is_in_a_study=self.workspace.study.is_under_way)
        self.more.set_pixel_size(self.source.bare.pixel_size if self.source else None)

    def on_source(self) -> None:
        """The image is another."""
        self.worker.cancel()
        self.pixel_size.ruler.put_away()
        self._show_pixel_size()
        if (source := self.source) is not None:
            # A dock that is opened again on the same image is as it was left.
            seen = (
                *map(layer_id, source.layers),
                source.bare.kind,
                source.bare.shape,
                source.bare.channels,
            )
            is_same = self.workspace.last_images.get(self.title) == seen
            self.workspace.last_images[self.title] = seen
            if not is_same:
                self._state.forget()  # earlier settings may name channels that this image lacks
            self.adapt_settings(self.settings if is_same else self.for_another_image(source))
            for picker in self._roi_pickers:
                picker.drop_result_of_another_image()
        if self._class_list is not None:
            self._class_list.follow()
        self.refresh()

    def for_another_image(self, source: Source) -> S:
        return self.settings.for_source(source)

    def undoables(self) -> list[Undoable[Any]]:
        own = [] if self._class_list is None else [self._class_list.current_book()]
        return super().undoables() + own

    def after_undo(self) -> None:
        if self._class_list is not None:
            self._class_list.follow()
        super().after_undo()

    def follow_layers(self) -> None:
        self.picker.follow_layers()
        for roi_picker in self._roi_pickers:
            roi_picker.follow_layers()
        for layer_picker in self._layer_pickers:
            layer_picker.follow_layers()
        if self._class_list is not None:
            self._class_list.follow_soon()

    @property
    def is_busy(self) -> bool:
        is_listing = self._class_list is not None and self._class_list.is_busy
        return super().is_busy or self.picker.is_busy or is_listing

    def set_in_front(self, is_in_front: bool) -> None:
        super().set_in_front(is_in_front)
        self.picker.set_in_front(is_in_front)
        for ruler in () if is_in_front else self.native.findChildren(Ruler):
            ruler.put_away()
        if self._class_list is not None:
            self._class_list.set_in_front(is_in_front)

    def release(self) -> None:
        super().release()
        self.picker.release()
        for roi_picker in self._roi_pickers:
            roi_picker.release()
        for layer_picker in self._layer_pickers:
            layer_picker.release()
        if self._class_list is not None:
            self._class_list.release()

    def close(self) -> None:
        if not self.is_closed:
            for ruler in self.native.findChildren(Ruler):
                ruler.put_away()
        super().close()

    def _carry_examples(self, old: Source, new: Source, turn: Array) -> None:
        for book in self.workspace.examples.values():
            book.carry_over(old, new, turn)
