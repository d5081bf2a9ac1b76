"""The Convert dock: split a picture into the channels of a space, make it gray, or merge."""

from napari_colorproc.core.parameters import Range
from napari_colorproc.operations.convert import convert, take_channel, to_gray
from napari_colorproc.plugin.docks.frame.dock import Dock
from napari_colorproc.plugin.layers.channels import space_of_channels, splitting
from napari_colorproc.plugin.layers.plan import NotYet, Plan, Planner
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.fields import Choose, Numbers
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.recipe.steps import Step
from napari_colorproc.spaces import SPACES
from napari_colorproc.spaces.luma import BT601

_TASKS = {"split": "Split into channels", "gray": "Make gray", "merge": "Merge into RGB"}


class ConvertDock(Dock):
    title = "Convert"
    operations = ("convert", "to_gray")
    takes_indexed = True

    def build(self, form: Form, more: Form) -> None:
        self.task = form.add(
            "task", "Task", Choose(_TASKS), "To merge, choose several layers as the image."
        )
        form.add_parameters(convert, "space", "source", space="lab", source="lab")
        self.channel = form.add(
            "channel", "Show", Choose(), "The channel to preview. Apply makes all."
        )
        form.add_parameters(to_gray, "method")
        form.add(
            "weights",
            "R, G, B",
            Numbers(Range(-10, 10), BT601.tolist()),
            "The weights of red, green and blue.",
        )
        more.add_parameters(convert, "illuminant")
        self.task.changed.connect(self._task_chosen)

    def source_changed(self, source: Source) -> None:
        if known := space_of_channels(source):
            self.form.put({"task": "merge", "source": known[0]})
            self.more.put({"illuminant": known[1]})
        elif len(source.layers) > 1 or (source.bare.kind != "rgb" and source.bare.channels > 1):
            self.form.put(
                {"task": "merge", "source": "cmyk" if source.bare.channels == 4 else "rgb"}
            )
        elif self.task.value == "merge":
            self.task.put("split")

    def arrange(self, source: Source | None) -> None:
        task = self.task.value
        space = SPACES[self.form["source" if task == "merge" else "space"].value]
        self.channel.offer(dict(enumerate(channel.name for channel in space.channels)))
        has_weights = task == "gray" and self.form["method"].value == "weights"
        splits = task == "split"
        self.form.show_rows(
            space=splits,
            channel=splits,
            source=task == "merge",
            method=task == "gray",
            weights=has_weights,
        )
        self.more.show_rows(illuminant=task != "gray" and space.for_white is not None)

    def planner(self, source: Source) -> Planner:
        settings, white = self.form.values(), self.more.values()
        if self.task.value == "gray":
            weights = settings["weights"] if settings["method"] == "weights" else None
            plan = Plan([Step.of(to_gray, method=settings["method"], weights=weights)], "gray")
        elif self.task.value == "merge":
            if source.bare.channels == 1:
                raise NotYet("Choose “Several layers as channels” as the image, and check them.")
            plan = Plan(
                [Step.of(convert, space="rgb", source=settings["source"], **white)], "merged"
            )
        else:
            space, shown = (
                SPACES[settings["space"]],
                Step.of(take_channel, channel=settings["channel"]),
            )
            steps = splitting(space.name, **white)
            plan = Plan(
                steps,
                space.title,
                "Click Apply to get a layer for each channel.",
                lambda _: [shown],
            )
        return lambda _: plan

    def previewed_channel(self) -> int:
        return int(self.channel.value)

    def restore(self, step: Step) -> None:
        task = (
            "gray"
            if step.operation == "to_gray"
            else "merge"
            if step.parameters["space"] == "rgb"
            else "split"
        )
        self.form.put(step.parameters | {"task": task})
        self.more.put(step.parameters)
        if step.parameters.get("weights"):
            self.form["method"].put("weights")

    def _task_chosen(self) -> None:
        """To merge, start from the channels that were last split."""
        if self.task.value == "merge" and len(self.applied) > 1 and len(self.picker.layers()) == 1:
            self.picker.choose(self.applied)
