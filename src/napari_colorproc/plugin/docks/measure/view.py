"""Measure's widgets."""

import math
import uuid
from collections import Counter
from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels

from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.windows import Window
from napari_colorproc.io.tables import write_table
from napari_colorproc.operations.difference import color_difference
from napari_colorproc.operations.measure.compare import compare_colors
from napari_colorproc.operations.measure.table import Row, measure
from napari_colorproc.plugin.background.worker import Job, Update, pause
from napari_colorproc.plugin.docks.frame.image_panel import ImagePanel
from napari_colorproc.plugin.docks.frame.preview import Frame, Preview
from napari_colorproc.plugin.docks.measure.settings import MeasureSettings
from napari_colorproc.plugin.layers.geometry import MouseEvent, mapped, to_world
from napari_colorproc.plugin.layers.history import KEY, ROLE, History
from napari_colorproc.plugin.layers.marks import can_mark
from napari_colorproc.plugin.layers.measuring import Measured, object_mask
from napari_colorproc.plugin.layers.objects import counts_the_last
from napari_colorproc.plugin.layers.results import add_layers, layer_data
from napari_colorproc.plugin.layers.roi import NotYet
from napari_colorproc.plugin.layers.source import Source, image_key
from napari_colorproc.plugin.layers.view import View
from napari_colorproc.plugin.layers.visibility import (
    is_result,
    pictures,
    with_its_channels,
)
from napari_colorproc.plugin.widgets.basics import button, row
from napari_colorproc.plugin.widgets.eyedropper import pixel_window
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.pointing import wait_for_click
from napari_colorproc.plugin.widgets.table import Table
from napari_colorproc.recipe.source import Reading

_LIVE_PIXELS = 1 << 25
_HIGHLIGHT = (LabelClass(label=1, name="Row", color="#ff00ff"),)


class MeasureDock(ImagePanel[MeasureSettings]):
    """A table whose rows lead back to their pixels."""

    title = "Measure"
    first_settings = MeasureSettings()

    def set_up(self) -> None:
        self.preview = Preview(self.viewer, "Measure preview")
        self._measured: tuple[Source, Measured] | None = None
        super().set_up()
        self._newest = self._newest_labels()
        self._start_from_selection()
        self.viewer.mouse_drag_callbacks.append(self._on_mouse)

    def build(self, form: Form, more: Form) -> None:
        form.add_fields(
            MeasureSettings, task=("Task", "Measure this image, or compare it with another.")
        )
        self.task, everything = form["task"], "The whole image"
        self.subject = self.roi_picker(everything, "ROIs", pinned=True)
        form.add("subject", "Measure", self.subject, "A Labels layer, or shapes.")
        form.add_parameters(measure, "by")
        self.limit = self.roi_picker(everything, "ROI")
        form.add(
            "limit", "Limit to", self.limit, "Count only here. Fractions are then of this region."
        )
        form.add_parameters(measure, "space", "per_plane")
        self.other = self.layer_picker("The same image")
        form.add("other", "Other image", self.other, "The image to compare with.")
        other_limit = self.roi_picker(everything, "Other ROI", source=self._other_source)
        form.add("other_limit", "Limit it to", other_limit, "The part of the other image.")
        tooltip = "The CIEDE2000 difference of each pixel, as a layer."
        self.map_button = form.add("map", None, button("Add a ΔE map", tooltip, self.add_map))
        self.table = Table()
        self.table.setToolTip("Click a row to see it in the image, or a title to sort.")
        layout = self.body.layout()
        layout.takeAt(layout.count() - 1)  # the table takes the spare room
        layout.insertWidget(layout.count() - 1, self.table, 1)
        more.add_parameters(measure, "reference")
        more["reference"].text.setPlaceholderText("No reference color")
        more.add_parameters(compare_colors, "bins", "min_size")
        self.measure_button = button(
            "Measure", "Measure now, at full resolution.", self.measure_now
        )
        copy = button("Copy", "Copy the table, to paste into a spreadsheet.", self.copy)
        save = button("Save CSV…", "Save the table.", self._ask_to_save)
        self.native.layout().addWidget(row(self.measure_button, copy, save))
        self.table.chosen.connect(self.show_row)

    def show_settings(self, settings: MeasureSettings) -> None:
        super().show_settings(settings)
        compares, bare = settings.task == "compare", self.source.bare if self.source else None
        self.form.show_rows(
            subject=not compares,
            by=not compares,
            space=not compares and (bare is None or bare.kind == "rgb"),
            per_plane=not compares and bare is not None and len(bare.shape) > 2,
            other=compares,
            other_limit=compares,
            map=compares,
        )
        self.more.show_rows(reference=not compares, bins=compares, min_size=compares)

    def _other_source(self) -> Source | None:
        return self.other.source() or self.source

    def _start_from_selection(self) -> None:
        """Take this image's newest result, with the image and the limit that it came from.

        With none, take the user's labels or shapes. Examples are never what is measured.
        """
        keys, active = (
            self.source.image_keys if self.source else (),
            self.viewer.layers.selection.active,
        )
        marks = [
            own
            for own in self.viewer.layers
            if can_mark(own) and own.metadata.get(ROLE, "roi") == "roi"
        ]
        results = [
            own for own in marks if is_result(own) and (image_key(own) in keys or own is active)
        ]
        own_marks = [layer for layer in marks if not is_result(layer)]
        choices = results or [own for own in own_marks if isinstance(own, Labels)] or own_marks
        if not choices:
            return
        chosen = active if active in (results or own_marks) else choices[-1]
        if (history := History.of(chosen)) is not None and history.steps:
            limit = history.steps[-1].within_result
            for layer in self.viewer.layers:
                own = History.of(layer)
                steps = () if own is None else own.data_steps
                if image_key(layer) != image_key(chosen):
                    continue
                if steps == history.steps[
                    : -1 - counts_the_last(history.steps[-1])
                ] and layer in pictures(self.viewer):
                    self.picker.choose(with_its_channels(self.viewer, layer))
                if limit and steps == limit.steps:
                    self.limit.choose(layer, limit.label)
        self.subject.choose(chosen)

    def job(self) -> Job:
        self._show_table([], None)
        is_huge = math.prod(self.picker.source().bare.shape) > _LIVE_PIXELS
        if is_huge and self.settings.task == "measure":
            raise NotYet("Click Measure. It reads the image at full resolution.")
        return self._measuring()

    def measure_now(self) -> None:
        self.worker.cancel()
        self.start(self._measuring)

    def _measuring(self) -> Job:
        settings, inputs, watched = (
            self.settings,
            self.inputs(limit=self.limit),
            self.subject.watched(),
        )
        if settings.task == "compare":
            hint = "Distances run from 0, the same, to 2."
            return lambda: iter(
                [partial(self._show_table, settings.comparison(inputs), None, hint)]
            )
        source = inputs.source
        measured = Measured.of(None if watched is None else watched.marks, source)

        def job() -> Iterator[Update]:
            yield partial(self.picker.show_reading, source, source.describe().split(". ")[0])
            pause(0.05)
            rows = settings.measurements(inputs, measured)
            classes = Counter(own["class"] for own in rows if "object" in own and "class" in own)
            each = ", ".join(f"{number:,} {name}" for name, number in classes.items())
            count = f"{len(rows):,} row{'s' * (len(rows) != 1)}" + f": {each}" * (len(classes) > 1)
            count += ". Click one, or click the image."
            hint = count if rows else "There is nothing to measure yet."
            yield partial(self._show_table, rows, (source, measured), hint)

        return job

    def _show_table(
        self, rows: list[Row], measured: tuple[Source, Measured] | None, hint: str = ""
    ) -> None:
        is_rgb = measured is not None and self.settings.space == "rgb"
        self.table.show_rows(rows, measured[0].raster.white if measured and is_rgb else 1)
        self.preview.remove()
        self._measured = measured
        if hint:
            self.status.say(hint)

    def _on_mouse(self, _: ViewerModel, event: MouseEvent) -> Generator[None, None, None]:
        place, active = event.position, self.viewer.layers.selection.active
        is_free = self.is_in_front and (active is None or active.mode == "pan_zoom")
        if (yield from wait_for_click(event)) and is_free and self._measured is not None:
            self.select_at(pixel_window(self._measured[0], self.viewer, place))

    def select_at(self, pixel: Window | None) -> None:
        """Select the row of what was clicked."""
        if (
            self._measured
            and pixel
            and (index := self._measured[1].row_at(self.table.rows, pixel)) is not None
        ):
            self.table.selectRow(index)
            self.show_row(self.table.rows[index], moves=False)

    def show_row(self, entry: Row, *, moves: bool = True) -> None:
        """Go to a row's plane, and tint its pixels."""
        if self._measured is None or not entry["pixels"]:
            return
        source, subject = self._measured
        area, shape = subject.area_of(entry), source.bare.shape
        known = [int(at) for at in str(entry.get("plane", "")).split()]
        bounds = (
            area.bounds(shape, source.bare.downsample(0))[0]
            if area and subject.regions
            else windows.whole(shape)
        )
        leading: list[float | None] = [*known] or [
            p.start if p.stop - p.start == 1 else None for p in bounds[:-2]
        ]
        self._go_to(
            source,
            [*leading, entry["row"], entry["column"]],
            entry["pixels"] if moves and ("object" in entry or "region" in entry) else 0,
        )
        view = View.of(source, self.viewer)

        def job() -> Iterator[Update]:
            raster = source.for_screen
            if "object" in entry:
                level, (window, inside) = (
                    0,
                    object_mask(area, entry, (*view.plane[:-2], *windows.whole(shape)[-2:])),
                )
            else:
                level, window = view.parts(raster, can_finish=False)[-1]
                inside = (
                    np.ones(windows.shape_of(window), bool)
                    if area is None
                    else area.mask(window, raster.downsample(level))
                )
            labels = replace(raster, kind="labels", legend=lambda: _HIGHLIGHT)
            yield partial(
                self.preview.show,
                Frame.of(source, labels, (level, window), inside[..., None].astype(np.uint8)),
                source,
            )

        self.worker.submit(job)

    def _go_to(self, source: Source, place: list[float | None], pixels: int) -> None:
        layer, dims, camera = source.layers[0], self.viewer.dims, self.viewer.scene.camera
        if source.layer_axis is not None:
            place.insert(source.layer_axis, None)
        matrix = to_world(layer, self.viewer.layers.extent.units)
        world = dict(
            zip(
                range(dims.ndim - layer.ndim, dims.ndim),
                zip(place, mapped(matrix, [at or 0 for at in place])[0], strict=True),
                strict=True,
            )
        )
        for axis in dims.not_displayed:
            if world.get(axis, (None,))[0] is not None:
                dims.set_point(axis, world[axis][1])
        if pixels and all(axis in world for axis in dims.displayed):
            camera.center = tuple(world[axis][1] for axis in dims.displayed)
            side = max(200, 4 * math.sqrt(pixels)) * np.linalg.norm(matrix[:-1, -2])
            camera.zoom = min(self.viewer.canvas.size) / side

    def add_map(self) -> None:
        def job(source: Source, other: Source) -> Iterator[Update]:
            result = color_difference(source.raster, other.raster)
            # No recipe has two images, so the map starts a history of its own.
            history = History(source=Reading.of(result), origin=uuid.uuid4().hex)
            yield partial(
                add_layers,
                self.viewer,
                layer_data(result, history, source.placement, f"ΔE {source.name}, {other.name}"),
            )

        def make_job() -> Job:
            if (other := self.other.source()) is None:
                raise NotYet("Choose the other image first.")
            return partial(job, self.picker.source(), other)

        self.start(make_job)

    def copy(self) -> None:
        self.status.say(f"Copied {self.table.copy():,} row(s).")

    def _ask_to_save(self) -> None:
        self.ask_to_save(
            "Save the table",
            "measurements",
            {"CSV": ".csv", "TSV": ".tsv"},
            lambda path: write_table(path, self.table.rows),
        )

    def set_in_front(self, is_in_front: bool) -> None:
        comes_forward = is_in_front and not self.is_in_front
        super().set_in_front(is_in_front)
        if comes_forward and self._newest != (newest := self._newest_labels()):
            self._newest = newest
            self._start_from_selection()
        if not is_in_front:
            self.preview.remove()

    def _newest_labels(self) -> object:
        return next(
            (
                layer.unique_id
                for layer in reversed(self.viewer.layers)
                if isinstance(layer, Labels) and KEY in layer.metadata
            ),
            None,
        )

    def release(self) -> None:
        super().release()
        callbacks = self.viewer.mouse_drag_callbacks
        callbacks[:] = [callback for callback in callbacks if callback != self._on_mouse]
        self._measured = None

    def close(self) -> None:
        super().close()
        self.preview.remove()
