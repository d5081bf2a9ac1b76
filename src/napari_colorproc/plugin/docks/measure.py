"""The Measure dock: numbers for a paper."""

import math
import uuid
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_colorproc.core import windows
from napari_colorproc.core.legend import LabelClass
from napari_colorproc.io.tables import write_table
from napari_colorproc.operations.difference import color_difference
from napari_colorproc.operations.measure.compare import compare_colors
from napari_colorproc.operations.measure.table import Row, measure
from napari_colorproc.plugin.background.worker import Job, Update, pause
from napari_colorproc.plugin.docks.frame.panel import Panel
from napari_colorproc.plugin.docks.frame.preview import Frame, Preview
from napari_colorproc.plugin.docks.segment_models import offer_spaces
from napari_colorproc.plugin.layers.geometry import mapped, to_world
from napari_colorproc.plugin.layers.history import KEY, History
from napari_colorproc.plugin.layers.measuring import Subject, object_mask
from napari_colorproc.plugin.layers.plan import NotYet, limited
from napari_colorproc.plugin.layers.results import add_layers, layer_data
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.layers.view import View
from napari_colorproc.plugin.widgets.basics import button, row
from napari_colorproc.plugin.widgets.fields import Choose
from napari_colorproc.plugin.widgets.source_picker import SourcePicker
from napari_colorproc.plugin.widgets.table import Table
from napari_colorproc.recipe.source import Reading

_LIVE_PIXELS = 1 << 25
_HIGHLIGHT = (LabelClass(label=1, name="Row", color="#ff00ff"),)


class MeasureDock(Panel):
    title = "Measure"

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.picker = SourcePicker(self.viewer, self.reading)
        self.body.layout().insertWidget(0, self.picker)
        self.preview = Preview(self.viewer, "Measure preview")
        form, source = self.form, self.picker.source_or_none
        self.task = form.add(
            "task",
            "Task",
            Choose({"measure": "Measure", "compare": "Compare two"}),
            "Measure this image, or compare it with another.",
        )
        self.subject = form.add(
            "subject",
            "Measure",
            self.place_picker(source, "The whole image", "Regions", pinned=True),
            "A Labels layer, or shapes.",
        )
        form.add_parameters(measure, "by")
        self.limit = form.add(
            "limit",
            "Limit to",
            self.place_picker(source, "The whole image", "Region"),
            "Count only here. Fractions are then of this region.",
        )
        form.add_parameters(measure, "space", "per_plane")
        self.other = form.add(
            "other",
            "Other image",
            self.layer_picker("The same image"),
            "The image to compare with.",
        )
        self.other_limit = form.add(
            "other_limit",
            "Limit it to",
            self.place_picker(source, "The whole image", "Other region"),
            "The part of the other image.",
        )
        self.map_button = form.add(
            "map",
            None,
            button(
                "Add a ΔE map", "The CIEDE2000 difference of each pixel, as a layer.", self.add_map
            ),
        )
        self.table = form.add(
            "table", None, Table(), "Click a row to see it in the image, or a title to sort."
        )
        self.more.add_parameters(measure, "reference")
        self.more["reference"].text.setPlaceholderText("No reference color")
        self.more.add_parameters(compare_colors, "bins", "min_size")
        self.measure_button = button(
            "Measure", "Measure now, at full resolution.", self.measure_now
        )
        copy = button("Copy", "Copy the table, to paste into a spreadsheet.", self.copy)
        self.native.layout().addWidget(
            row(
                self.measure_button, copy, button("Save CSV…", "Save the table.", self._ask_to_save)
            )
        )
        self._measured: tuple[Source, Subject] | None = None
        self._newest = self._newest_labels()
        self.table.chosen.connect(self.show_row)
        self.picker.changed.connect(self._on_source)
        self.picker.adjusted.connect(self.refresh)
        self._start_from_selection()
        self._on_source()

    def _start_from_selection(self) -> None:
        """Take the newest labels or shapes, and the image and the limit that labels came from."""
        layers = [key[0] for key in self.subject.titles if key]
        active = self.viewer.layers.selection.active
        labels = [layer for layer in layers if isinstance(layer, Labels)]
        chosen = active if active in layers else next(reversed(labels or layers), None)
        if chosen is None:
            return
        self.subject.put((chosen, None))
        if (history := History.of(chosen)) is None:
            return
        for layer in reversed(self.viewer.layers):
            own = History.of(layer)
            origin = str(layer.unique_id) if own is None else own.origin
            steps = () if own is None else own.data_steps
            if (
                origin == history.origin
                and steps == history.steps[:-1]
                and layer in self.picker.image.titles
            ):
                self.picker.choose([layer])
            limit = history.steps[-1].within_result
            if limit and origin == history.origin and steps == limit.steps:
                self.limit.put((layer, limit.label))

    def _on_source(self) -> None:
        if (source := self.picker.source_or_none()) is not None:
            offer_spaces(self.form, source, "rgb")
        self.refresh()

    def job(self) -> Job:
        compares, source = self.task.value == "compare", self.picker.source_or_none()
        is_stack = source is not None and len(source.bare.shape) > 2
        self.form.show_rows(
            subject=not compares,
            by=not compares,
            space=not compares,
            per_plane=is_stack and not compares,
        )
        self.form.show_rows(other=compares, other_limit=compares, map=compares)
        self.more.show_rows(reference=not compares, bins=compares, min_size=compares)
        self._show_table([], None)
        if not compares and math.prod(self.picker.source().bare.shape) > _LIVE_PIXELS:
            raise NotYet("Click Measure. It reads the image at full resolution.")
        return self._measuring()

    def measure_now(self) -> None:
        self.worker.cancel()
        self.start(self._measuring)

    def _measuring(self) -> Job:
        source = self.picker.source()
        place, watched = self.limit.place(source), self.subject.watched()
        if self.task.value == "compare":
            other = self.other.source() or source
            other_place, options = (
                self.other_limit.place(other),
                self.more.values("bins", "min_size"),
            )
            if other is source and place is None and other_place is None:
                raise NotYet("Choose another image, or two regions.")

            def compare() -> Iterator[Update]:
                found = compare_colors(
                    limited(source.raster, place), limited(other.raster, other_place), **options
                )
                rows = [
                    {"name": name.replace("_", " ").capitalize(), "value": value}
                    for name, value in found.items()
                ]
                yield partial(self._show_table, rows, None, "Distances run from 0, the same, to 2.")

            return compare
        subject = Subject.of(None if watched is None else watched.marks, source)
        label = self.subject.value and self.subject.value[1]
        options = self.form.values("by", "space", "per_plane") | self.more.values("reference")

        def job() -> Iterator[Update]:
            yield partial(self.picker.show_reading, source, source.describe().split(". ")[0])
            pause(0.05)
            rows = subject.measure(source, limited(source.raster, place), **options)
            rows = [entry for entry in rows if label is None or entry["label"] == label]
            hint = (
                f"{len(rows):,} row{'s' * (len(rows) != 1)}. Click one to see it."
                if rows
                else "There is nothing to measure yet."
            )
            yield partial(self._show_table, rows, (source, subject), hint)

        return job

    def _show_table(
        self, rows: list[Row], measured: tuple[Source, Subject] | None, hint: str = ""
    ) -> None:
        self.table.show_rows(rows)
        self.preview.remove()
        self._measured = measured
        if hint:
            self.status.say(hint)

    def show_row(self, entry: Row) -> None:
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
        leading: list[Any] = known or [
            p.start if p.stop - p.start == 1 else None for p in bounds[:-2]
        ]
        self._go_to(
            source,
            [*leading, entry["row"], entry["column"]],
            entry["pixels"] if "object" in entry or "region" in entry else 0,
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

    def _go_to(self, source: Source, place: list[Any], pixels: int) -> None:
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

    def follow_layers(self) -> None:
        super().follow_layers()
        self.picker.follow_layers()

    def set_in_front(self, is_in_front: bool) -> None:
        if (
            is_in_front
            and not self.is_in_front
            and self._newest != (newest := self._newest_labels())
        ):
            self._newest = newest
            self._start_from_selection()
        super().set_in_front(is_in_front)
        if not is_in_front:
            self.preview.remove()

    def _newest_labels(self) -> Any:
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
        self.picker.close_down()
        self._measured = None

    def close(self) -> None:
        super().close()
        self.preview.remove()
