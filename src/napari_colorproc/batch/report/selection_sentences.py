"""How a paper says that pixels were selected, classified or unmixed."""

from collections.abc import Callable

from napari_colorproc.batch.report.settings import Settings, in_words, listed
from napari_colorproc.core.image.legend import find_channel
from napari_colorproc.operations.features import RAW
from napari_colorproc.operations.objects.classify import threshold_classes
from napari_colorproc.operations.objects.specks import DOUBTFUL_SPECK, SPECK
from napari_colorproc.operations.segmentation.model import ColorModel
from napari_colorproc.operations.segmentation.segment import default_tolerance
from napari_colorproc.spaces import SPACES

_MODELS = {
    "learned": "a Gaussian mixture of the class's colors",  # with one class, it has no network
    "mixture": "a Gaussian mixture of each class's colors",
    "mahalanobis": "a Gaussian (Mahalanobis) model of each class's colors",
    "euclidean": "the Euclidean distance from each class's color",
    "box": "a box around each class's color",
    "delta_e": "the color difference ΔE from each class's color",
}


def channel_name(key: int | str) -> str:
    return f"channel {int(key) + 1}" if str(key).isdecimal() else f"the {key} channel"


def _channel(space: str, key: int | str) -> tuple[str, str]:
    """A channel's name, and the unit of its values."""
    if space == RAW:
        return channel_name(key), ""
    channels = SPACES[space].channels
    channel = channels[find_channel(channels, key)]
    return channel.name, "°" if channel.circular else ""


def _in_space(space: str) -> str:
    if space == RAW:
        return ""
    is_unit = all(c.circular or (c.low, c.high) == (0, 1) for c in SPACES[space].channels)
    return f" in {SPACES[space].title}{' (on a scale of 0 to 1)' if is_unit else ''}"


def _model(s: Settings) -> str:
    model: ColorModel = s["model"]
    classes = f"the class{'es' if len(model.classes) > 1 else ''} {s('model')}"
    count = sum(entry.count for entry in model.classes)
    if model.network is not None:
        return f"{classes} by a neural network on color and texture, trained on marked examples"
    space = "the stored channels" if model.space == RAW else SPACES[model.space].title
    fitted = f", fitted to {count:,} sampled pixels" if count else ""
    return f"{classes} by {_MODELS.get(model.method, model.method)} in {space}{fitted}"


def _tolerance(s: Settings, always: bool = False) -> str:
    model: ColorModel = s["model"]
    tolerance = s["tolerance"]
    if tolerance is None and not (always or len(model.classes) == 1):
        return ""
    unit = "standard deviations"
    if model.method == "delta_e":
        unit = "ΔE"
    elif model.method == "euclidean" or not model.classes[0].count:
        unit = "in the channels' units"
    value = float(default_tolerance(model)) if tolerance is None else tolerance
    return f", with a tolerance of {in_words(value)} {unit}"


def _smoothing(s: Settings) -> str:
    if not s["smoothing"]:
        return ""
    return f"; the evidence was pooled over {s('smoothing')} by edge-aware smoothing"


def _objects(s: Settings) -> str:
    if isinstance(s["model"], ColorModel):
        text = f"Pixels were assigned to {_model(s)}{_smoothing(s)}. "
    else:
        s.skip("smoothing")
        text = ""
    if (labels := s["background"]) is not None:
        own = s["model"].classes if isinstance(s["model"], ColorModel) else ()
        known = {entry.label: f"“{entry.name}”" for entry in own}
        labels = [labels] if isinstance(labels, int) else labels
        text += f"The background was {listed(known.get(n, f'label {n}') for n in labels)}. "
    diameter = "a typical diameter estimated for each image"
    if s["diameter"] is not None:
        kept = " (estimated on one image and kept for all)" if s.was_fitted("diameter") else ""
        diameter = f"a typical diameter of {_length(s, 'diameter')}{kept}"
    if s["splitting"]:
        text += (
            "The foreground was divided into objects by a watershed on the distance from its "
            f"edge, with {diameter} and a splitting strength of {s('splitting')}"
        )
    else:
        text += f"Each connected part of the foreground was taken as an object, with {diameter}"
    doubtful = f"up to {DOUBTFUL_SPECK} where the model was unsure, and " if s["model"] else ""
    speck = f"{SPECK} diameter² ({doubtful}half as much on the image's border)"
    least = speck if s["min_size"] is None else _length(s, "min_size")
    dropped = [f"were smaller than {least}"] if s["min_size"] != 0 else []
    if s["max_size"] is not None:
        dropped.append(f"were larger than {_length(s, 'max_size')}")
    if s["min_roundness"]:
        dropped.append(f"had a roundness (4π area / perimeter²) below {s('min_roundness')}")
    if s["exclude_border"]:
        dropped.append("touched the image's border")
    if dropped:
        text += f". Objects were left out if they {' or '.join(dropped)}"
    if thresholds := s["thresholds"]:
        names = listed(entry.name for entry in threshold_classes(thresholds))
        text += (
            f". Objects were classified as {names} by their value of “{s['classify_by']}”, at "
            f"{listed(map(in_words, thresholds))}"
        )
    s.skip("corrections")  # the table's own sentence counts them
    return text


def _length(s: Settings, name: str) -> str:
    """A size, which is in pixels unless it is text with a unit."""
    return s[name] if isinstance(s[name], str) else f"{in_words(s[name])} pixels"


def _cleanup(s: Settings) -> str:
    parts = []
    if s["min_size"]:
        parts.append(
            f"objects of less than {_length(s, 'min_size')} were merged into their surroundings"
        )
    if s["fill_holes"]:
        parts.append(f"unassigned holes of up to {_length(s, 'fill_holes')} were filled")
    return _smoothing(s) + (f"; {listed(parts)}" if parts else "")


def _selected(s: Settings, condition: str) -> str:
    which = "All pixels but those" if s["invert"] else "Pixels"
    return f"{which} with {condition} were selected{_cleanup(s)}"


def _ranges(s: Settings) -> str:
    conditions = []
    for key, (low, high) in s["ranges"].items():
        name, unit = _channel(s["space"], key)
        ends = [in_words(end) + unit for end in (low, high)]
        if low is not None and high is not None:
            conditions.append(f"{name} from {ends[0]} to {ends[1]}")
        elif low is not None or high is not None:
            conditions.append(
                f"{name} at most {ends[1]}" if low is None else f"{name} at least {ends[0]}"
            )
    return _selected(s, (listed(conditions) if conditions else "any value") + _in_space(s["space"]))


def _threshold(s: Settings) -> str:
    name, unit = _channel(s["space"], s["channel"])
    level = "the threshold that Otsu's method gave for each image"
    if s["threshold"] is not None:
        level = s("threshold") + unit
    if s.was_fitted("threshold"):
        level += " (Otsu's threshold on one image, kept for all)"
    relation = "in the half circle starting at" if unit else "above"
    return _selected(s, f"{name}{_in_space(s['space'])} {relation} {level}")


def _lasso(s: Settings) -> str:
    names = listed(_channel(s["space"], key)[0] for key in s["channels"])
    count = len(s["outlines"])
    outlines = "an outline" if count == 1 else f"{count} outlines"
    return _selected(s, f"colors inside {outlines} in the plane of {names}{_in_space(s['space'])}")


def _slice(s: Settings) -> str:
    has_background = any(entry.background for entry in s["model"].classes)
    fate = {"gray": "painted gray", "desaturated": "desaturated", "transparent": "made transparent"}
    color = s("rest_color")
    return (
        f"Pixels were matched to {_model(s)}{_tolerance(s, always=not has_background)}, and "
        f"those that {'matched a' if s['invert'] else 'matched no'} class"
        f"{' other than the background' if has_background else ''} were "
        f"{fate.get(s['rest'], f'painted {color}')}{_smoothing(s)}"
    )


def _of_class(s: Settings, otherwise: str) -> str:
    names = {entry.label: f"“{entry.name}”" for entry in s["model"].classes}
    return names.get(s["label"], otherwise)


def _distance(s: Settings) -> str:
    target = _of_class(s, "its best class")
    if s["model"].network is not None:
        s.skip("model")
        return f"Each pixel's distance from the mixture of sampled colors of {target} was mapped"
    return f"Each pixel's distance from {target} was mapped, modeling {_model(s)}"


def _unmixing(s: Settings) -> str:
    stains = s["stains"]
    vectors = "stain vectors estimated for each image (Macenko et al., 2009)"
    if s.was_fitted("stains"):
        origin = "estimated on one image (Macenko et al., 2009)"
        vectors = f"the stain vectors {s('stains')}, {origin},"
    elif stains is not None:
        vectors = f"the stain vectors {s('stains')}"
    background = "a background estimated from each image's brightest pixels"
    if s["background"] is not None:
        background = s.fitting("background", "the RGB background")
    elif stains is not None and stains.background is not None:
        background = f"the RGB background {in_words(stains.background)} as fractions of white"
    return f"color deconvolution (Ruifrok and Johnston, 2001) with {vectors} and {background}"


def _stain(key: int | str) -> str:
    return f"Stain {int(key) + 1}" if str(key).isdecimal() else f"The {key} stain"


SENTENCES: dict[str, Callable[[Settings], str]] = {
    "segment": lambda s: f"Pixels were assigned to {_model(s)}{_tolerance(s)}{_cleanup(s)}",
    "class_probability": lambda s: (
        f"The probability of {_of_class(s, 'each class')} was mapped, modeling "
        f"{_model(s)}{_tolerance(s)}{_smoothing(s)}"
    ),
    "class_uncertainty": lambda s: (
        "Uncertainty was mapped as 1 minus the lead of the likeliest class over the next, "
        f"modeling {_model(s)}{_tolerance(s)}{_smoothing(s)}"
    ),
    "color_distance": _distance,
    "find_objects": _objects,
    "slice_colors": _slice,
    "select_ranges": _ranges,
    "select_lasso": _lasso,
    "threshold_channel": _threshold,
    "separate_stains": lambda s: (
        f"The optical density (base 10) of each stain was obtained by {_unmixing(s)}"
    ),
    "remove_stain": lambda s: f"{_stain(s['stain'])} was removed by {_unmixing(s)}",
    "normalize_stains": lambda s: (
        f"Staining was normalized (Macenko et al., 2009) to a target with the vectors "
        f"{s('target')}, after {_unmixing(s)}, using "
        f"{s.fitting('strengths', '99th percentile densities')}"
    ),
}
