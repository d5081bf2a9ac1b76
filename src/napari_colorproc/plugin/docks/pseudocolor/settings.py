"""What Pseudocolor is set to, and the steps that that stands for."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Self

from napari_colorproc.core.declaring.operation import declaration_of
from napari_colorproc.core.declaring.parameters import titled
from napari_colorproc.core.declaring.typed_colors import Color
from napari_colorproc.core.image.legend import Channel, LabelClass
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.convert import take_channel, to_gray
from napari_colorproc.operations.features import RAW
from napari_colorproc.operations.measure.plane import channel_histograms
from napari_colorproc.operations.pseudocolor.bands import band_classes, slice_intensity
from napari_colorproc.operations.pseudocolor.composite import GREEN_MAGENTA, TINTS, composite
from napari_colorproc.operations.pseudocolor.lightness import lightness_caution
from napari_colorproc.operations.pseudocolor.lut import HueLut, Lut, SineLut, lut_names, named_lut
from napari_colorproc.operations.pseudocolor.mapping import apply_lut, pseudocolor
from napari_colorproc.plugin.docks.frame.settings import Inputs, Outcome, Settings, StepSettings
from napari_colorproc.plugin.layers.colormaps import shown_colors
from napari_colorproc.plugin.layers.geometry import Keywords
from napari_colorproc.plugin.layers.plan import Plan
from napari_colorproc.plugin.layers.roi import NotYet
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.recipe.steps import Step, run_steps

GRAY, ALL = -1, -2
"""In place of a channel: a color image's gray, or its colors themselves."""
_SLICING = declaration_of(slice_intensity).options


@dataclass(frozen=True)
class RampFigures:
    """The colors between two limits. The names of all maps come later, as they take a moment."""

    colors: Array
    limits: Sequence[float]
    names: Mapping[str, str] | None
    caution: str = ""


@dataclass(frozen=True)
class BandFigures:
    """The thresholds on their histogram, and each band with words for its share."""

    histogram: tuple[Array, Array]
    channel: Channel
    cuts: Sequence[float]
    classes: Sequence[LabelClass]
    shares: dict[int, str]


class Bands(Settings):
    """Intensity slicing. `thresholds` and `colors` are those that the user has set by hand."""

    bands: int = _SLICING["bands"].default
    method: str = _SLICING["method"].default
    lut: str = "viridis"
    thresholds: tuple[float, ...] | None = None
    colors: Lut | None = None

    def edited(self, **fields: object) -> Self:
        outdated = {"thresholds": {"bands", "method"}, "colors": {"bands", "lut"}}
        return self.changed(
            **{k: None for k, by in outdated.items() if by & fields.keys()} | fields
        )


class Tinted(Settings):
    """One band of a composite. With no `limits`, they are fitted."""

    band: int
    tint: Color
    limits: tuple[float, float] | None = None


class Composite(Settings):
    """Bands, each with a tint."""

    bands: tuple[Tinted, ...] = ()
    percentiles: tuple[float, float] = declaration_of(composite).options["percentiles"].default
    gamma: float = 1

    def edited(self, **fields: object) -> Self:
        if "percentiles" in fields:
            fields["bands"] = [band.changed(limits=None) for band in self.bands]
        return self.changed(**fields)

    def in_green_and_magenta(self) -> tuple[Tinted, ...]:
        """The bands, with those tints for the first two. One that is green stays so."""
        is_second_green = len(self.bands) > 1 and tuple(self.bands[1].tint) == GREEN_MAGENTA[0]
        pairs = zip(self.bands, GREEN_MAGENTA[:: -1 if is_second_green else 1], strict=False)
        return (*(band.changed(tint=tint) for band, tint in pairs), *self.bands[2:])

    def step(self) -> Step:
        bands, tints, limits = (
            [getattr(b, name) for b in self.bands] for name in Tinted.model_fields
        )
        options = self.pick("percentiles", "gamma")
        return Step.of(
            composite, bands=bands, tints=tints, limits=limits if any(limits) else None, **options
        )


class PseudocolorSettings(StepSettings):
    """`table` is a LUT from a file or a recipe, which comes before the named `map`."""

    page: str = "map"
    channel: int = GRAY
    map: str = "viridis"
    table: Lut | None = None
    sine: SineLut = SineLut()
    hue: HueLut = HueLut()
    bands: Bands = Bands()
    composite: Composite = Composite()
    limits_from: Annotated[
        str, titled(percentiles="Percentiles", values="Values", white="0 to white")
    ] = "percentiles"
    percentiles: tuple[float, float] = (0, 100)
    limits: tuple[float, float] = (0, 255)
    gamma: float = 1
    reverse: bool = False
    output: str = "colormap"
    length: int = 256
    under: Color | None = None
    over: Color | None = None
    nan_color: Color | None = declaration_of(pseudocolor).options["nan_color"].default

    def edited(self, **fields: object) -> Self:
        fields |= {"limits_from": "values"} if "limits" in fields else {}
        new = self.changed(**({"table": None} if "map" in fields else {}) | fields)
        return (
            new.changed(output="colormap")
            if new.output == "labels" and new.page != "bands"
            else new
        )

    def for_source(self, source: Source) -> Self:
        raster, page = source.bare, self.page
        if len(source.layers) > 1 or (raster.kind != "rgb" and raster.channels > 1):
            page = "composite"
        elif page == "composite" and raster.channels == 1:
            page = "map"
        bands = self.composite.bands
        if len(bands) < min(3, raster.channels) or any(b.band >= raster.channels for b in bands):
            bands = tuple(Tinted(band=i, tint=TINTS[i]) for i in range(min(3, raster.channels)))
        lowest = ALL if raster.kind == "rgb" else 0
        return self.changed(
            page=page,
            channel=self.channel if lowest <= self.channel < raster.channels else max(lowest, GRAY),
            limits_from="white" if raster.dtype == "uint8" else "percentiles",
            bands=self.bands.changed(thresholds=None),
            composite=self.composite.changed(bands=bands),
        )

    def lut(self, length: int = 256) -> object:
        if self.page != "map":
            return getattr(self, self.page)
        return self.table or (self.map if length == 256 else named_lut(self.map, length))

    def plan(self, inputs: Inputs) -> Plan:
        is_gray, as_colormap = inputs.source.bare.channels == 1, self.output == "colormap"
        if self.page == "composite":
            if is_gray:
                raise NotYet(
                    "Choose “Several layers as channels” as the image, and check the bands."
                )
            return Plan(
                [self.composite.step()],
                "composite",
                "Choose a band for each tint, then click Apply.",
            )
        if self.channel == ALL:
            if self.page == "bands":
                raise NotYet("Choose one channel to slice.")
            return Plan([Step.of(apply_lut, lut=self.lut())], "mapped")
        first = (
            Step.of(to_gray)
            if self.channel == GRAY
            else Step.of(take_channel, channel=self.channel)
        )
        steps = [] if is_gray else [first]
        names = {"values": ["limits"], "percentiles": ["percentiles"]}
        limits = self.pick(*names.get(self.limits_from, []))
        if self.page == "bands":
            own, output = self.bands, "labels" if self.output == "labels" else "rgb"
            options = own.pick("bands", "method", "thresholds") | limits
            steps.append(
                Step.of(slice_intensity, lut=own.colors or own.lut, output=output, **options)
            )
            hint = "Drag the thresholds or click a color to change it, then click Apply."
            return Plan(steps, "bands", hint, needs_summary=True, as_colormap=as_colormap)
        lut, options = (
            self.lut(self.length),
            self.pick("gamma", "reverse", "under", "over", "nan_color"),
        )
        steps.append(Step.of(pseudocolor, lut=lut, **options, **limits))
        name = lut if isinstance(lut, str) else "pseudocolor"
        return Plan(steps, name, needs_summary=True, as_colormap=as_colormap)

    def figures(
        self, outcome: Outcome
    ) -> RampFigures | BandFigures | list[tuple[float, float]] | None:
        """For a composite, each band's limits."""
        (*before, last), raster, summary = outcome.steps, outcome.inputs.raster, outcome.summary
        options = last.arguments
        if last.operation in ("composite", "apply_lut"):
            return list(options["limits"]) if "limits" in options else None
        gray = raster.remember(
            ("gray", *before), lambda: run_steps(before, raster)[0].remembering()
        )
        if last.operation == "pseudocolor":
            names = None if summary is None else lut_names()
            caution = lightness_caution(shown_colors(options | {"gamma": 1}))
            limits = options["limits"] or (0, gray.white)
            return RampFigures(shown_colors(options), limits, names, caution)
        lut_names()  # so that the GUI thread finds them ready
        cuts, shares = options["thresholds"], {}
        classes = band_classes(cuts, options["lut"])
        if summary is not None:
            labels = summary.of_other([*before, last.with_parameters(output="labels")])
            shares = {
                c.label: f": {labels.share(c.label):.1%}, {labels.area(c.label)}" for c in classes
            }
        return BandFigures(
            channel_histograms(gray, RAW)[0], gray.named_channels()[0], cuts, classes, shares
        )

    def restored(self, step: Step, source: Source) -> Self:
        given: Keywords = step.changed(refit=True).arguments
        if step.operation == "composite":
            bands = given["bands"] or range(min(3, source.bare.channels))
            rows = zip(
                bands,
                given["tints"] or itertools.cycle(TINTS),
                given["limits"] or itertools.repeat(None),
                strict=False,
            )
            tinted = [Tinted(band=band, tint=tint, limits=limits) for band, tint, limits in rows]
            return self.changed(
                page="composite", composite=self.composite.taking(given | {"bands": tinted})
            )
        lut, own = given["lut"], {k: v for k, v in given.items() if v is not None and k != "bands"}
        page = "bands" if step.operation == "slice_intensity" else getattr(lut, "kind", "map")
        if page == "bands":
            colors = {"colors": None} if isinstance(lut, str) else {"lut": "viridis", "colors": lut}
            own["bands"] = self.bands.taking(given | colors)
        elif page in ("sine", "hue"):
            own[page] = lut
        else:
            page = "map"
            own |= {"map": lut, "table": None} if isinstance(lut, str) else {"table": lut}
        kind = "values" if "limits" in own else "percentiles" if "percentiles" in own else "white"
        channel = ALL if step.operation == "apply_lut" else GRAY if source.bare.kind == "rgb" else 0
        output = "labels" if given.get("output") == "labels" else "rgb"
        return self.taking(own | {"output": output}).changed(
            page=page, channel=channel, limits_from=kind, length=256
        )
