"""One image of a run: what is known of it before, and what came of it."""

from dataclasses import dataclass
from pathlib import Path

from napari_colorproc.core.image.areas import Area, Intersection, Outside
from napari_colorproc.operations.measure.table import Row
from napari_colorproc.operations.objects.corrections import Correction
from napari_colorproc.regions.region import Region


@dataclass(frozen=True)
class Item:
    """An image to run, with what a study or the command says about it."""

    path: Path
    """Absolute."""
    scene: int | None = None
    """None means each of the file's scenes."""
    pixel_size: float | None = None
    """In micrometers. It overrides the file's, as `white_level` does."""
    white_level: float | None = None
    include: Region | None = None
    leave_out: Region | None = None
    group: str = ""
    is_accepted: bool = False
    excluded_because: str | None = None
    """An excluded image is not run, and has no rows."""
    corrections: tuple[Correction, ...] = ()
    """They are added to the recipe's last step that finds objects."""
    tissue_only: bool = False

    @property
    def area(self) -> Area | None:
        """The part that counts."""
        if self.leave_out is None:
            return self.include
        rest = Outside(self.leave_out)
        return rest if self.include is None else Intersection(self.include, rest)


@dataclass(frozen=True)
class ImageResult:
    """What an output folder holds for one image."""

    path: Path
    scene: int | None
    """None if the file has only one."""
    name: str
    """For people: the file's name, and the scene's."""
    rows: list[Row]
    """As in the table."""
    group: str = ""
    confidence: float | None = None
    flags: tuple[str, ...] = ()
    overlay: Path | None = None
