"""A drop-down that chooses which form is shown. Each form is built when it is first needed."""

from collections.abc import Callable, Mapping
from typing import Any

from napari_colorproc.plugin.widgets.basics import column
from napari_colorproc.plugin.widgets.fields import Choose
from napari_colorproc.plugin.widgets.form import Form


class Pages:
    """The choice is the setting `page`. A page's edits are passed on as the form's own."""

    def __init__(
        self,
        form: Form,
        title: str,
        tooltip: str,
        pages: Mapping[str, tuple[str, Callable[[], Form]]],
    ) -> None:
        """`pages` gives each page's title, and what builds it."""
        self._form, self._builders = form, {key: build for key, (_, build) in pages.items()}
        self.choice = form.add(
            "page", title, Choose({key: text for key, (text, _) in pages.items()}), tooltip
        )
        self._holder = form.add("pages", None, column())
        self.built: dict[str, Any] = {}

    def __getitem__(self, key: str) -> Any:
        if key not in self.built:
            page = self.built[key] = self._builders[key]()
            page.hide()
            page.edited.connect(self._form.edited)
            self._holder.layout().addWidget(page)
        return self.built[key]

    def current(self) -> Any:
        """The chosen page, which is also made the one that shows."""
        chosen = self[self.choice.value]
        for page in self.built.values():
            page.setVisible(page is chosen)
        return chosen
