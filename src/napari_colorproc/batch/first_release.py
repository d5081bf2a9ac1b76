"""Taking over an output folder of the first release, which did not record its recipe."""

from pathlib import Path

from napari_colorproc.batch.formats import FORMATS
from napari_colorproc.batch.items import Item
from napari_colorproc.batch.ledger import Entry
from napari_colorproc.batch.opening import read_item
from napari_colorproc.batch.stamps import digest, sizes_and_times
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.white_level import highest_value
from napari_colorproc.io.picture import contents_of
from napari_colorproc.recipe.recipe import Recipe

UNKNOWN_RECIPE = "An earlier release made this row, and did not record with which recipe."


def settings_texts(recipe: Recipe) -> list[str]:
    """What that release would have put into an entry's digest, for each format."""
    text = recipe.to_json()
    return [text + format for format in FORMATS]


def is_for(entry: Entry, settings: list[str]) -> bool:
    """Whether an entry is for this recipe, and for its input as that is now."""
    times = sizes_and_times(Path(entry.path))
    return any(digest(text + times) == entry.done for text in settings)


def review(entry: Entry, recipe: Recipe) -> tuple[bool, str]:
    """Whether an entry's rows are what they would be today, and a note for them.

    That release read one scene of a file, and took white levels by another rule, unsaid.
    """
    try:
        picture = read_item(recipe, Item(Path(entry.path)))
    except ColorProcError:
        return True, ""
    if len(picture.scenes) > 1:
        return False, "Only one of the file's scenes was read. Run it again."
    level, note = recipe.source.white_of(picture)
    if note and not highest_value(contents_of(picture).levels[-1]) <= level == picture.white_level:
        return False, "Its white level may have been taken wrongly. Run it again."
    return True, note or ""
