"""Files that hold several images: positions, scanned regions, or a plate's wells."""

from collections import Counter
from collections.abc import Sequence
from numbers import Integral
from typing import TypeAlias

from napari_colorproc.core.errors import ColorProcError, describe_unknown

Scene: TypeAlias = int | str | None
"""An index from 0, a name, or None for the file's main image."""


def scene_names(stated: Sequence[str | None]) -> tuple[str, ...]:
    """A name of its own for each scene, from those that the file gives."""
    counts = Counter(stated)
    return tuple(
        name if name and counts[name] == 1 else f"{name or 'Scene'} #{number}"
        for number, name in enumerate(stated, start=1)
    )


def find_scene(names: Sequence[str], scene: Scene, main: int = 0) -> int:
    if scene is None:
        return main
    if isinstance(scene, Integral):
        if not 0 <= int(scene) < len(names):
            has = "only scene 0" if len(names) == 1 else f"the scenes 0 to {len(names) - 1}"
            raise ColorProcError(f"scene is {scene}, but it has {has}.")
        return int(scene)
    if scene not in names:
        raise ColorProcError(f"the scene {describe_unknown(scene, names)}")
    return names.index(scene)
