"""How a paper says that a picture was adjusted, filtered, converted or colored."""

from collections.abc import Callable

from napari_colorproc.batch.report.selection_sentences import channel_name
from napari_colorproc.batch.report.settings import Settings, in_words, listed
from napari_colorproc.operations.cards.published import PITCHES

_ERROR_MAP = ", and each pixel's error was mapped as CIEDE2000"


def _filtered(s: Settings, how: str) -> str:
    if s["on"] == "difference":
        return (
            f"Each channel, and separately HSI intensity, was {how}, and the RGB distance "
            "between the two results was mapped"
        )
    return f"{'Each channel' if s['on'] == 'rgb' else 'HSI intensity'} was {how}"


def _smooth(s: Settings) -> str:
    windows = {
        "gaussian": f"a Gaussian filter (σ = {s('radius')})",
        "box": f"a box filter of radius {s('radius')}",
        "disk": f"a disk filter of radius {s('radius')}",
    }
    return _filtered(s, f"smoothed with {windows[s['method']]}")


def _noise(s: Settings) -> str:
    where = "each channel" if s["channels"] is None else listed(map(channel_name, s["channels"]))
    share = f"{100 * s['amount']:g}%"
    kind = f"Salt-and-pepper noise ({share} of the values)"
    if s["method"] == "gaussian":
        kind = f"Gaussian noise (SD {share} of white)"
    return f"{kind} was added to {where}, with random seed {s['seed']}"


def _white_balance(s: Settings) -> str:
    gains = s.fitting("gains", "RGB gains")
    methods = {
        "bright_background": "the bright background",
        "gray_world": "the mean color (gray world)",
        "max_value": "the brightest values",
        "white_patch": "a marked patch",
    }
    neutral = methods[s["method"]]
    s.skip("patch")
    fit = f", taking {neutral} as neutral" if s.is_open("gains") else ""
    return f"White balance was corrected with {gains}{fit}"


def _even_light(s: Settings) -> str:
    blank, kind = s["blank"], s["background"]
    background = "background" if kind == "auto" else f"{kind} background"
    if blank is None:
        field = f"a smooth field fitted to each image's own {background}"
    elif s.was_fitted("blank"):
        field = f"a smooth field fitted to the {background} of one image and kept for all"
    elif blank.frames > 1:
        field = f"a smooth field fitted to the common background of {blank.frames} frames"
    else:
        field = "the field of one reference frame, reduced to a coarse grid"
    dark = "" if s["dark"] is None else ", after a dark frame was subtracted from both"
    return f"Uneven illumination was corrected by dividing each channel by {field}{dark}"


def _color_card(s: Settings) -> str:
    s.skip("card", "correction", "reference", "card_size", "pitch", "hide_card", "margin")
    how = "Colors were corrected by a root-polynomial fit in sRGB"
    if s["card"] is None and s["correction"] is not None:
        return f"{how} to a 24-patch ColorChecker in a separate photograph"
    aim = "those of the card in a reference photograph"
    if isinstance(edition := s["reference"], str):
        aim = f"X-Rite's values for cards made {edition.split('_')[0]} November 2014"
    text = (
        f"{how} that took the colors of a 24-patch ColorChecker, located in each image, to {aim}. "
        "Clipped and covered patches were not used"
    )
    if s["hide_card"] is not False:
        text += ", and the card was excluded from measurements"
    if pitch := s["pitch"] or PITCHES.get(s["card_size"]):
        text += f". The pixel size was taken from the card's patch pitch of {pitch:g} mm"
    return text


def _gray(s: Settings) -> str:
    methods = {
        "bt601": "BT.601 luma",
        "bt709": "BT.709 luma",
        "mean": "the mean of red, green and blue",
        "maximum": "the maximum of red, green and blue",
        "lightness": "lightness L*/100",
    }
    how = methods.get(s["method"], "a weighted sum of red, green and blue")
    if s["weights"] is not None:
        how = f"the sum of red, green and blue with weights {s('weights')}"
    return f"Images were converted to gray as {how}"


def _gradient(s: Settings) -> str:
    outputs = {
        "magnitude": "The magnitude of",
        "angle": "The direction, in degrees, of",
        "plane_sum": "The sum of the channels' own gradient magnitudes, in place of",
        "difference": "The sum of the channels' own gradient magnitudes, less the magnitude of",
    }
    comma = "," if s["output"] in ("plane_sum", "difference") else ""
    text = (
        f"{outputs[s['output']]} Di Zenzo's color gradient{comma} was computed from Sobel "
        f"derivatives of the {'stored' if s['space'] == 'raw' else 'RGB'} channels"
    )
    if s["normalize"]:
        text += f", normalized by {s.fitting('maximum', 'the maximum')}"
    if s["threshold"]:
        text += f", and set to 0 where the strength was at most {s('threshold')}"
    return text


def _span(s: Settings) -> str:
    """The values that a lookup table, or even bands, stretch over."""
    limits, percentiles = s["limits"], s["percentiles"]
    if limits is not None:
        return f"between {s.fitting('limits', 'the limits')}"
    if percentiles is not None:
        return f"between each image's percentiles {listed(map(in_words, percentiles))}"
    return "between 0 and the white level"


def _bands(s: Settings) -> str:
    method, count = s["method"], s["bands"]
    if s["thresholds"] is not None:
        s.skip("limits", "percentiles")
        how = f"bands at {s.fitting('thresholds', 'the thresholds')}"
    elif method == "even":
        how = f"{count} even bands {_span(s)}"
    else:
        s.skip("limits", "percentiles")
        rule = "quantiles" if method == "quantiles" else "multi-level Otsu thresholds"
        how = f"up to {count} bands at each image's {rule}"
    colors = f", colored by the lookup table {s('lut')}"
    return f"Intensity was cut into {how}{colors if s['output'] == 'rgb' else ''}"


def _composite(s: Settings) -> str:
    bands = "the first three channels (or as many as there were)"
    if s["bands"] is not None:
        bands = listed(map(channel_name, s["bands"]))
    limits = s["limits"]
    stretch = f"each stretched {_span(s)}"
    if limits is not None and None in limits:
        stretch += f", where automatic means each image's percentiles {s('percentiles')}"
    return f"A color composite was made of {bands}, {stretch}"


def _quantize(s: Settings) -> str:
    count, method, space = s["colors"], s("method"), s("space")
    if not s.is_open("palette"):
        s.skip("samples")
        palette = f"the fixed palette {s('palette')}"
    else:
        source = "one image and kept for all" if s.was_fitted("palette") else "each image"
        palette = f"a palette of at most {count} colors ({method}) fitted to {source}"
    dither = "no" if s["dither"] == "none" else s("dither")
    error = _ERROR_MAP if s["output"] == "delta_e" else ""
    return f"Colors were reduced to {palette}, matched in {space} with {dither} dithering{error}"


def _curves(s: Settings) -> str:
    curves = "; ".join(f"{name}: {in_words(curve)}" for name, curve in s["curves"].items())
    return f"Tone curves were applied in {s('space')}, on a scale of 0 to 1 ({curves or 'none'})"


def _origin(s: Settings, name: str) -> str:
    if not s.is_open(name):
        return "as given in the recipe"
    return f"fitted to {'one image and kept for all' if s.was_fitted(name) else 'each image'}"


def _match(s: Settings) -> str:
    s.skip("reference")
    what = "each channel" if s["on"] == "rgb" else "intensity"
    return (
        f"The histogram of {what} was matched to that of a reference image, with a mapping "
        f"{_origin(s, 'curves')}"
    )


def _inks(s: Settings) -> str:
    inks = listed(f"{ink} {s(ink)}" for ink in ("cyan", "magenta", "yellow", "black"))
    return f"Color balance was adjusted in CMYK ({inks}, on a scale of −1 to 1)"


SENTENCES: dict[str, Callable[[Settings], str]] = {
    "add_noise": _noise,
    "adjust_gamma": lambda s: f"Each channel was raised to the power {s('gamma')} (gamma)",
    "adjust_saturation": lambda s: (
        f"HSI saturation was multiplied by {s('factor')}, within the RGB gamut"
    ),
    "apply_curves": _curves,
    "apply_lut": lambda s: f"Colors were mapped through the lookup table {s('lut')}",
    "balance_inks": _inks,
    "calibrate_colors": _color_card,
    "color_gradient": _gradient,
    "color_labels": lambda s: "Each class was painted in a color of its own",
    "complement": lambda s: f"Colors were replaced by their complements in {s['space'].upper()}",
    "composite": _composite,
    "compress": lambda s: (
        f"Images were compressed as 8-bit {s('format')} at quality {s('quality')} and decoded"
        + (_ERROR_MAP if s["output"] == "delta_e" else "")
    ),
    "convert": lambda s: f"Colors were converted from {s('source')} to {s('space')}",
    "desaturate": lambda s: (
        f"Colors were moved {100 * (1 - s['keep']):g}% of the way to their BT.601 gray"
    ),
    "equalize": lambda s: (
        f"The intensity histogram was equalized at constant hue, with a curve {_origin(s, 'curve')}"
    ),
    "flatten_illumination": _even_light,
    "match_histogram": _match,
    "pseudocolor": lambda s: f"Values {_span(s)} were colored by the lookup table {s('lut')}",
    "quantize": _quantize,
    "rotate_hue": lambda s: f"HSV hue was rotated by {s('degrees')}",
    "scale_intensity": lambda s: f"Intensity was multiplied by {s('factor')}",
    "sharpen": lambda s: _filtered(
        s, f"sharpened by subtracting {s('amount')} times its {s('neighbors')}-neighbor Laplacian"
    ),
    "simulate_color_vision": lambda s: (
        f"Colors were shown as seen with a {s['kind']} color vision deficiency of severity "
        f"{s('severity')}, by the model of Machado et al. (2009) in linear sRGB"
    ),
    "slice_intensity": _bands,
    "smooth": _smooth,
    "take_channel": lambda s: f"Only {channel_name(s['channel'])} was kept",
    "to_gray": _gray,
    "vector_median": lambda s: (
        "A vector median filter was applied in a window of {0} × {0} pixels".format(
            2 * s["radius"] + 1
        )
    ),
    "white_balance": _white_balance,
}
