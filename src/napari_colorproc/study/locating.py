"""Finding a study's images again, after they have moved without it."""

import os
from collections import defaultdict
from collections.abc import Sequence
from itertools import takewhile
from operator import eq
from pathlib import Path


def locate(missing: Sequence[Path], folder: Path) -> dict[Path, Path]:
    """Where in a folder each file now is. Of several, the one whose folders are named most alike.

    A file that could be either of two stays missing, as a wrong image is worse than none.
    """
    wanted, by_name = {path.name for path in missing}, defaultdict(list)
    for parent, folders, files in os.walk(folder):
        for name in wanted.intersection([*folders, *files]):
            by_name[name].append(Path(parent, name))
        folders[:] = [name for name in folders if not name.endswith(".zarr")]
    claims = defaultdict(list)
    for path in missing:
        if (new := _likest(path, by_name[path.name])) is not None:
            claims[new].append(path)
    return {old: new for new, olds in claims.items() if (old := _likest(new, olds)) is not None}


def _likest(path: Path, others: Sequence[Path]) -> Path | None:
    shared = [len(list(takewhile(bool, map(eq, path.parts[::-1], o.parts[::-1])))) for o in others]
    return others[shared.index(max(shared))] if shared.count(max(shared, default=0)) == 1 else None
