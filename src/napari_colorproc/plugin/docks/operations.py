"""A dock that offers a list of operations, each with a form made from its declaration."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar

from napari_colorproc.core.declare import declaration_of
from napari_colorproc.plugin.docks.frame.dock import Dock
from napari_colorproc.plugin.layers.plan import Plan, Planner
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.basics import Text
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.pages import Pages
from napari_colorproc.recipe.steps import Step


class OperationForm(Form):
    def __init__(self, function: Callable[..., Any], name: str, **starts: Any) -> None:
        """`name` says what the result is, for its layer."""
        super().__init__()
        self.function, self.name = function, name
        summary = (function.__doc__ or "").strip().split("\n")[0]
        self.add("summary", None, Text(summary, small=True))
        self.add_parameters(function, **starts)

    def options(self) -> dict[str, Any]:
        return self.values(
            *(name for name in self.fields if name in declaration_of(self.function).options)
        )

    def planner(self, source: Source) -> Planner:
        plan = Plan([Step.of(self.function, **self.options())], self.name)
        return lambda _: plan

    def restore(self, step: Step) -> None:
        self.put(step.parameters)


class OperationsDock(Dock):
    choice_title: ClassVar[str]

    def forms(self) -> Mapping[str, tuple[str, Callable[[], Any]]]:
        """For each operation's name, its title and what builds its form."""
        raise NotImplementedError

    def build(self, form: Form, more: Form) -> None:
        self.pages = Pages(form, self.choice_title, "What to do to the image.", self.forms())
        self.pages.choice.changed.connect(self._build_on_result)

    def arrange(self, source: Source | None) -> None:
        self.pages.current()

    def planner(self, source: Source) -> Planner:
        return self.pages.current().planner(source)

    def restore(self, step: Step) -> None:
        self.pages.turn_to(step.operation).restore(step)

    def _build_on_result(self) -> None:
        """After Apply, the next operation goes on from the result."""
        if len(self.applied) == 1 and getattr(self.applied[0], "rgb", None) == getattr(
            (self.picker.layers() or [None])[0], "rgb", None
        ):
            applied, self.applied = self.applied, []
            self.picker.choose(applied)


def plain(function: Callable[..., Any], title: str, name: str, **starts: Any) -> dict[str, Any]:
    """The entry for an operation that needs no form of its own."""
    return {function.__name__: (title, partial(OperationForm, function, name, **starts))}
