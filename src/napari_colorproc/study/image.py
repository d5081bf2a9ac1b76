"""`StudyImage`: one image of a study, with all that the user said about it."""

from pathlib import Path
from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from napari_colorproc.core.declaring.fitted_values import Value
from napari_colorproc.operations.objects.corrections import Correction
from napari_colorproc.regions.region import Region

ImageId: TypeAlias = tuple[Path, int | None]
"""A file, and which of its scenes."""
Positive: TypeAlias = Annotated[float, Field(gt=0)]


class Marking(Value):
    """The examples of one class on one image."""

    label: int
    region: Region


class StudyImage(Value):
    path: Path
    """Absolute, but relative to the study in its file."""
    scene: Annotated[int, Field(ge=0)] | None = None
    """None means all of the file's scenes, or its only one."""
    examples: tuple[Marking, ...] = ()
    pixel_size: Positive | None = None
    """In micrometers. It overrides the study's and the file's."""
    include: Region | None = None
    leave_out: Region | None = None
    corrections: tuple[Correction, ...] = ()
    """To its objects."""
    status: Literal["accepted", "excluded"] | None = None
    reason: str = ""
    accepted_for: str = ""
    """The `Study.signature` of the result that was accepted."""

    @property
    def id(self) -> ImageId:
        return self.path, self.scene

    @property
    def is_marked(self) -> bool:
        return bool(self.examples or self.corrections)

    @property
    def name(self) -> str:
        return self.path.name + ("" if self.scene is None else f", scene {self.scene}")
