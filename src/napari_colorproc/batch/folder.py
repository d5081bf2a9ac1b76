"""`OutputFolder`: one recipe's run into a folder, image by image, and the table at its end."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from napari_colorproc.batch import first_release
from napari_colorproc.batch.formats import FORMATS
from napari_colorproc.batch.items import ImageResult, Item
from napari_colorproc.batch.ledger import OVERLAY_ENDING, TABLE, Entry, Ledger
from napari_colorproc.batch.object_table import rows_file
from napari_colorproc.batch.opening import roi_file_of
from napari_colorproc.batch.records import Records
from napari_colorproc.batch.results import paths_in_table, result_of
from napari_colorproc.batch.stamps import contents_mark, digest, stamp
from napari_colorproc.batch.work import Job, Outcome
from napari_colorproc.recipe.recipe import Recipe

Key = tuple[str, int | None]


class OutputFolder:
    def __init__(self, out: Path, recipe: Recipe, format: str, roi_files: bool) -> None:
        self.out, self._recipe, self._roi_files = out, recipe, roi_files
        self._recipe_json = recipe.to_json()
        self._digest = digest(self._recipe_json)
        self._result_ending = FORMATS[format] and "_result" + FORMATS[format]
        self.ledger = Ledger(out, [*filter(None, [self._result_ending]), OVERLAY_ENDING])
        self.records = Records(out, list(self.ledger.entries.values()))
        self._items: dict[Key, Item] = {}
        self._of_unknown_recipe: set[str] = set()

    def expect(self, items: Sequence[Item]) -> None:
        """Find what the folder already has of these images."""
        old = [entry for entry in self.ledger.entries.values() if entry.is_of_first_release]
        settings = first_release.settings_texts(self._recipe) if old else []
        self.ledger.expect([item.path for item in items], settings)
        self._items = {(str(item.path), item.scene): item for item in items}
        present = [entry for entry in old if os.path.lexists(entry.path)]
        matching = [entry for entry in present if first_release.is_for(entry, settings)]
        if len(present) < len(old) and self.records.recipe in ("", self._digest):
            listed = paths_in_table(self.out)  # all of one recipe, and so of this if any is
            gone = [e for e in old if e.path in listed and not os.path.lexists(e.path)]
            if matching and not self.records.recipe:
                matching += gone
            elif self.records.recipe or not any(entry.path in listed for entry in present):
                self._of_unknown_recipe = {entry.path for entry in gone}
        for entry in matching:
            self._take_over(entry)

    def _take_over(self, entry: Entry) -> None:
        holds, note = first_release.review(entry, self._recipe)
        entry.rows = [row | {"note": f"{row['note']} {note}".strip()} for row in entry.rows]
        path = Path(entry.path)
        names = {entry.name + OVERLAY_ENDING, *(str(row["result"]) for row in entry.rows)}
        entry.current = {name: contents_mark(self.out / name) for name in names}
        entry.done = self._settings(Item(path), None) if holds else "outdated"
        entry.recipe = self._digest
        entry.stamp, entry.contents = stamp(path), contents_mark(path)
        self.ledger.save(entry)

    def _roi_file(self, item: Item) -> Path | None:
        return roi_file_of(item.path) if self._roi_files else None

    def _settings(self, item: Item, roi_file: Path | None) -> str:
        """A digest of all but the file itself that decides an image's result."""
        sizes = [value and float(value) for value in (item.pixel_size, item.white_level)]
        regions = [region and region.model_dump_json() for region in (item.include, item.leave_out)]
        settings = [self._digest, sizes, regions, roi_file and contents_mark(roi_file)]
        settings += ["tissue only"] * item.tissue_only
        return digest(repr([*settings, *(each.model_dump_json() for each in item.corrections)]))

    def run(
        self, item: Item, scene_name: str | None, process: Callable[[Job], Outcome]
    ) -> Outcome | None:
        """Do an image, unless it is up to date, which gives None."""
        self._items[str(item.path), item.scene] = item
        found, roi_file = stamp(item.path), self._roi_file(item)
        entry = self.ledger.claim(item.path, item.scene, scene_name)
        settings = self._settings(item, roi_file)
        is_same = bool(found) and (entry.done, entry.stamp) == (settings, found)
        if found and entry.stamp == found and entry.scenes is not None:
            return Outcome(scenes=dict(entry.scenes))
        if is_same and self.ledger.has_outputs(entry) and self._has_its_objects(entry):
            return None
        result = self.out / (entry.name + self._result_ending) if self._result_ending else None
        overlay = self.out / (entry.name + OVERLAY_ENDING)
        objects = rows_file(self.out, entry.name)
        job = Job(self._recipe_json, item, result, overlay, self.ledger.scratch, roi_file, objects)
        if not found:
            return process(job)  # which says why it cannot be read
        for path in self.ledger.set_aside_edited(entry):
            self.records.notes.append(f"An output had been edited. It is kept as {path.name}.")
        before, was_done = self._output_stamps(entry), entry.done
        self.ledger.begin(entry)
        try:
            outcome = process(job)
        except BaseException:
            if self._output_stamps(entry) == before:  # what it had still holds
                entry.done = was_done
                self.ledger.save(entry)
            raise
        if outcome.scenes is not None and (any(before) or len(outcome.scenes) == 1):
            self.ledger.hand_down(entry, outcome.main_scene)
        if outcome.rows:
            self.ledger.record_outputs(entry, keep_others=is_same)
        entry.scenes = None if outcome.scenes is None else list(outcome.scenes.items())
        if not any("total_count" in row for row in outcome.rows):
            objects.unlink(missing_ok=True)
        entry.objects = contents_mark(objects)
        entry.rows, entry.scene_name = outcome.rows, outcome.scene_name
        entry.confidence, entry.flags = outcome.confidence, list(outcome.flags)
        entry.done, entry.recipe = settings if outcome.rows else "", self._digest
        entry.limited_to = roi_file.name if roi_file else ""
        entry.stamp, entry.contents = found, contents_mark(item.path)
        self.ledger.save(entry)
        return outcome

    def _output_stamps(self, entry: Entry) -> list[str]:
        paths = [self.out / name for name in self.ledger.wanted(entry)]
        return [stamp(path) for path in (*paths, rows_file(self.out, entry.name))]

    def _has_its_objects(self, entry: Entry) -> bool:
        return not entry.objects or entry.objects == contents_mark(rows_file(self.out, entry.name))

    def finish(self, left_out: Mapping[str, str], *, is_exact: bool, is_in_vain: bool) -> None:
        """Write the table. Unless `is_exact`, it keeps the images of earlier runs of the recipe."""
        self.ledger.sweep()
        if is_in_vain and self.records.recipe != self._digest and (self.out / TABLE).exists():
            self.records.notes.append(f"No image was done, so {TABLE} is as it was.")
            self.records.write_left_out(left_out)
            return
        results, objects, dropped = [], [], {}
        for key in sorted(self.ledger.entries, key=lambda key: (key[0], key[1] or 0)):
            entry, item = self.ledger.entries[key], self._item_of(key)
            is_excluded = item.excluded_because is not None if item else is_exact
            # A file's only scene may have been run both by its number and as the whole file.
            is_twin = (
                entry.scene is not None and entry.scene_name is None and key not in self._items
            )
            if is_excluded or not entry.rows or (is_twin and (key[0], None) in self._items):
                continue
            if isinstance(result := self._result(entry, item), ImageResult):
                results.append(result)
                if entry.objects:
                    objects.append((result, rows_file(self.out, entry.name)))
            elif item is None:
                dropped[name_of(Path(entry.path), entry.scene_name)] = result
        if dropped:
            self.records.notes.append(
                f"{len(dropped)} image(s) of earlier runs are outdated, and not in the table."
            )
        self.records.write_all(
            self._recipe, self._digest, results, {**dropped, **left_out}, objects
        )

    def _item_of(self, key: Key) -> Item | None:
        whole = self._items.get((key[0], None))
        return self._items.get(key) or (whole and replace(whole, scene=key[1]))

    def _result(self, entry: Entry, item: Item | None) -> ImageResult | str:
        """An entry as the table has it, or else why it is not in the table."""
        path = Path(entry.path)
        found, roi_file = stamp(path), roi_file_of(path)
        notes = [] if found else ["The image is no longer at this path."]
        if entry.is_of_first_release and entry.path in self._of_unknown_recipe:
            notes.append(first_release.UNKNOWN_RECIPE)
        elif not entry.done or entry.recipe != self._digest:
            return "Its result is from another recipe, or was not finished. Run it again."
        elif not self._has_its_objects(entry):
            return "The rows of its objects are missing. Run it again."
        elif found and found != entry.stamp:
            return "The image has changed since it was run. Run it again."
        elif item and entry.done != self._settings(item, self._roi_file(item)):
            return "Its result is for other settings."
        if any("tissue_fraction" in row for row in entry.rows):
            notes.append("Limited to the tissue.")
        if entry.limited_to:
            notes.append(f"Limited to the regions in {entry.limited_to}.")
        elif roi_file is not None:
            notes.append(f"{roi_file.name} lies beside it, and was not used (see --roi-files).")
        elif self._roi_files and found:
            notes.append("No ROI file lies beside it.")
        return result_of(entry, self.out, item, " ".join(notes))


def name_of(path: Path, scene: str | int | None) -> str:
    """As an image is listed among those that were left out."""
    return str(path) if scene is None else f"{path} (scene {scene})"
