"""Tabs that are only as tall as the page in front."""

from qtpy.QtWidgets import QTabBar, QVBoxLayout, QWidget


class Tabs(QWidget):
    """A QTabWidget would keep room for its tallest page."""

    def __init__(self) -> None:
        super().__init__()
        self.bar = QTabBar()
        self.bar.setDrawBase(False)
        self._pages: list[QWidget] = []
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        layout.addWidget(self.bar)
        self.bar.currentChanged.connect(self._show_page)

    def add(self, title: str, page: QWidget) -> None:
        self._pages.append(page)
        self.layout().addWidget(page)
        self.bar.addTab(title)
        self._show_page(self.bar.currentIndex())

    def _show_page(self, index: int) -> None:
        for place, page in enumerate(self._pages):
            page.setVisible(place == index)
