"""The list of a study's images. Only the thumbnails that are in view are made."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps
from qtpy.QtCore import QAbstractListModel, QModelIndex, QSize, Qt, QTimer, Signal
from qtpy.QtGui import QPixmap
from qtpy.QtWidgets import QListView

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.io.images import read_image
from napari_colorproc.plugin.background.worker import Update, Worker, pause
from napari_colorproc.plugin.docks.study.settings import Entry
from napari_colorproc.plugin.widgets.basics import pixmap, tip
from napari_colorproc.study.image import ImageId

_WIDTH, _HEIGHT = 52, 38
_MOST_PIXELS = 1 << 26
_Key = tuple[Path, int | None]


class _Entries(QAbstractListModel):
    """The lines, and the thumbnails that have been made or asked for."""

    def __init__(self, describe: Callable[[Entry], str], ask: Callable[[], object]) -> None:
        super().__init__()
        self.entries: Sequence[Entry] = []
        self.thumbnails: dict[_Key, QPixmap] = {}
        self.wanted: dict[_Key, None] = {}
        self._describe, self._ask = describe, ask
        self._blank = pixmap(np.full((_HEIGHT, _WIDTH, 3), 0.35))

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.entries)

    def data(self, index: QModelIndex, role: int = 0) -> object:
        entry, roles = self.entries[index.row()], Qt.ItemDataRole
        if role == roles.DisplayRole:
            return f"{'⚠ ' * bool(entry.problems)}{entry.name}\n{self._describe(entry)}"
        if role == roles.ToolTipRole:
            return tip(" ".join([str(entry.image.path), *entry.problems]))
        if role != roles.DecorationRole:
            return None
        overlay = entry.result and entry.result.overlay
        key = (overlay, None) if overlay else entry.image.id
        if key not in self.thumbnails:
            self.wanted[key] = None
            self._ask()
        return self.thumbnails.get(key, self._blank)


class ImageList(QListView):
    """The current line is the image that is shown."""

    chosen = Signal(object)

    def __init__(self, describe: Callable[[Entry], str]) -> None:
        super().__init__()
        self.worker, self._timer = Worker(), QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._make_thumbnails)
        self.lines = _Entries(describe, partial(self._timer.start, 30))
        self.lines.setParent(self)
        self.setModel(self.lines)
        self.setUniformItemSizes(True)
        self.setIconSize(QSize(_WIDTH, _HEIGHT))
        self.setFixedHeight(4 * (_HEIGHT + 2) + 12)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setStyleSheet("QListView::item:selected { background: #0a6cc9; color: white; }")
        self.setToolTip(tip("Click an image, or press Page Up and Page Down."))
        self._is_quiet = False

    @property
    def entries(self) -> Sequence[Entry]:
        return self.lines.entries

    def put(self, entries: Sequence[Entry], current: ImageId | None) -> None:
        """Silently."""
        self._is_quiet = True
        is_same = [own.image.id for own in entries] == [own.image.id for own in self.entries]
        if not is_same:
            self.lines.beginResetModel()
        self.lines.entries = entries
        if not is_same:
            self.lines.endResetModel()
        row = next((i for i, own in enumerate(entries) if own.image.id == current), -1)
        if row != self.currentIndex().row():
            self.setCurrentIndex(self.lines.index(row))
        self.viewport().update()
        self._is_quiet = False

    def step(self, by: int) -> None:
        row = self.currentIndex().row() + by if self.currentIndex().isValid() else 0
        if 0 <= row < len(self.entries):
            self.setCurrentIndex(self.lines.index(row))

    def forget_thumbnails(self) -> None:
        self.lines.thumbnails.clear()

    def currentChanged(self, current: QModelIndex, previous: QModelIndex) -> None:
        super().currentChanged(current, previous)
        if current.isValid() and not self._is_quiet:
            self.chosen.emit(self.entries[current.row()].image.id)

    def _make_thumbnails(self) -> None:
        def job(keys: list[_Key]) -> Iterator[Update]:
            pause(0.2)  # the image that is shown comes first
            for key in keys:
                yield partial(self._put_thumbnail, key, _thumbnail(*key))

        keys = [key for key in self.lines.wanted if key not in self.lines.thumbnails][-12:]
        self.lines.wanted = {}
        if keys and not self.worker.is_busy:
            self.worker.submit(partial(job, keys))
        elif keys:
            self.lines.wanted = dict.fromkeys(keys)
            self._timer.start(100)

    def _put_thumbnail(self, key: _Key, pixels: Array) -> None:
        self.lines.thumbnails[key] = pixmap(pixels)
        self.viewport().update()


def _thumbnail(path: Path, scene: int | None) -> Array:
    """Colors from 0 to 1. Gray for a file that cannot be read, or only slowly."""
    try:
        small = _small(path, scene)
    except (ColorProcError, OSError, Image.DecompressionBombError):
        small = Image.new("RGB", (1, 1), (90, 90, 90))
    return np.asarray(ImageOps.pad(small, (_WIDTH, _HEIGHT), color=(50, 50, 50))) / 255


def _small(path: Path, scene: int | None) -> Image.Image:
    if path.suffix.lower() in (".jpg", ".jpeg"):  # its decoder can skip most of the work
        with Image.open(path) as photo:
            photo.draft("RGB", (_WIDTH, _HEIGHT))
            return ImageOps.exif_transpose(photo).convert("RGB")
    raster = read_image(path, scene=scene).as_raster()
    *leading, height, width, count = (level := raster.levels[-1]).shape
    if height * width > _MOST_PIXELS:
        raise ColorProcError("It has no small level.")
    every = slice(None, None, math.ceil(max(height, width) / (3 * _WIDTH)))
    middle = (slice(size // 2, size // 2 + 1) for size in leading)
    pixels = np.nan_to_num(np.asarray(level[(*middle, every, every)], np.float32))
    pixels = pixels.reshape(pixels.shape[-3:])[..., np.arange(3) % count]
    white = raster.white if raster.kind == "rgb" else np.percentile(pixels, 99.5, axis=(0, 1))
    return Image.fromarray((255 * (pixels / np.maximum(white, 1e-30)).clip(0, 1)).astype(np.uint8))
