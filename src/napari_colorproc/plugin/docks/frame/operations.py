"""A dock that offers a list of operations, each with a form made from its declaration."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import ClassVar, TypeVar

from napari_colorproc.operations.registry import find_operation
from napari_colorproc.plugin.docks.frame.dock import Dock
from napari_colorproc.plugin.docks.frame.operation_settings import OperationSettings
from napari_colorproc.plugin.widgets.basics import Text
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.pages import Pages

Chosen = TypeVar("Chosen", bound=OperationSettings)


class OperationForm(Form):
    """The fields of one operation's plain options."""

    def __init__(self, operation: str) -> None:
        super().__init__()
        function = find_operation(operation).function
        self.add("summary", None, Text((function.__doc__ or "").strip().split("\n")[0], small=True))
        self.add_parameters(function)

    def show_settings(self, settings: OperationSettings) -> None:
        self.put(settings.current_options() | dict(settings) | {"channels": None})

    def show_figures(self, figures: object) -> None:
        """For a form that has any."""


class OperationsDock(Dock[Chosen]):
    """Its pages are the settings' `offers`."""

    choice_title: ClassVar[str]

    def own_forms(self) -> Mapping[str, Callable[[], Form]]:
        """What builds the form of each operation that needs more than its declaration gives."""
        return {}

    def build(self, form: Form, more: Form) -> None:
        own = self.own_forms()
        pages = {
            name: (offer.title, own.get(name) or partial(OperationForm, name))
            for name, offer in self.settings.offers.items()
        }
        self.pages = Pages(form, self.choice_title, "What to do to the image.", pages)
        self.pages.choice.changed.connect(self._build_on_result)

    def show_settings(self, settings: Chosen) -> None:
        super().show_settings(settings)
        self.pages.current().show_settings(settings)

    def show_figures(self, figures: object) -> None:
        self.pages.current().show_figures(figures)

    def _build_on_result(self) -> None:
        """After Apply, the next operation goes on from the result."""
        kinds = {getattr(layer, "rgb", None) for layer in (*self.applied, *self.picker.layers())}
        if len(self.applied) == 1 and len(kinds) == 1:
            self.picker.choose(self.applied)
