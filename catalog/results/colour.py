"""Pictures and greenness from whatever bands there are."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from cropdots.methods.arrays import Floats

Bytes = NDArray[np.uint8]

CROP_COLOURS = ("#E69F00", "#0072B2", "#009E73", "#CC79A7", "#F0E442", "#56B4E9", "#D55E00", "#332288")
"""Okabe and Ito's colours, and one of Tol's, which colour-blind people can tell apart."""
TRUE_COLOUR, FALSE_COLOUR, SHORT_WAVE = "True colour", "False colour", "Short-wave infrared"
LEGENDS = {
    TRUE_COLOUR: "As the eye would see it",
    FALSE_COLOUR: "Growing crops are red; soil and stubble are grey or blue-green",
    SHORT_WAVE: "Growing crops are red to yellow; soil and stubble are blue-green",
    "Radar": "Dense crops are pale or green; soil is blue or purple; water is black",
}
RADAR = ("vv", "hh", "vh", "hv", "cross_ratio")
TITLES = {
    "green_red": "Green-red index",
    "cross_ratio": "Radar ratio, dB",
    "nir": "Near infrared",
    "swir16": "Short-wave infrared",
    "green": "Green band",
    "ndvi": "NDVI",
    "ndre": "Red-edge NDVI",
    **{name: f"Radar {name.upper()}, dB" for name in RADAR[:4]},
}
RED_EDGE = ("rededge", "rededge1")
GREENNESS = ("ndvi", "ndre", "green_red")
RAMP = np.array([(140, 81, 10), (245, 240, 215), (1, 102, 94)])
"""For a single band: brown, cream, teal."""
OTHER_COLOUR = "#BBBBBB"
CLUSTER_COLOURS = (
    *("#332288", "#88CCEE", "#44AA99", "#117733", "#999933", "#DDCC77", "#CC6677", "#882255", "#AA4499"),
    *("#77AADD", "#EE8866", "#EEDD88", "#FFAABB", "#225555", "#663333", "#BBCC33"),
)


def category_colours(count: int) -> list[str]:
    """A colour for each of ``count`` categories, the last being ``other``."""
    colours = CROP_COLOURS + CLUSTER_COLOURS[1:]
    return [*(colours[number % len(colours)] for number in range(count - 1)), OTHER_COLOUR]


def cluster_colours(count: int) -> list[str]:
    return [CLUSTER_COLOURS[number % len(CLUSTER_COLOURS)] for number in range(count)]


def views(bands: list[str]) -> dict[str, tuple[str, ...]]:
    """The pictures that these bands and indices allow, the plainest first: three layers or one, by name."""
    infrared, red = _infrared(bands), _first(bands, "red", *RED_EDGE)
    wanted = {
        TRUE_COLOUR: ("red", "green", "blue"),
        FALSE_COLOUR: (infrared, red, _first(bands, "green") or red),
        SHORT_WAVE: (infrared, "swir16", red or "swir22"),
        "Radar": (_first(bands, "vv", "hh"), _first(bands, "vh", "hv"), "cross_ratio"),
    }
    found = {name: layers for name, layers in wanted.items() if set(layers) <= set(bands)}
    singles = [_first(bands, *GREENNESS), _first(bands, "vh", "hv", "vv", "hh")]
    others = [name for name in bands if name not in (*GREENNESS, *RADAR)]
    if not found.keys() - {"Radar"} and len(others) >= 3:
        found[", ".join(others[:3])] = (others[0], others[1], others[2])
    elif not found.keys() - {"Radar"}:
        singles += others
    return {**found, **{title(name): (name,) for name in singles if name}}


def legend(view: str, layers: Sequence[str]) -> str:
    """How to read a view's colours."""
    if len(layers) == 1:
        return "Low is brown, middling is cream, high is teal."
    channels = f"RGB: {', '.join(name.replace('cross_', 'their ') for name in layers)}."
    if view == TRUE_COLOUR:
        return f"{LEGENDS[view]}."
    return f"{LEGENDS[view]}. {channels}" if view in LEGENDS else channels


def title(layer: str) -> str:
    return TITLES.get(layer, layer)


def curves(layers: Collection[str]) -> list[str]:
    """The layers whose course through the season tells crops apart, the best first."""
    found = [
        _first(layers, *GREENNESS),
        _first(layers, "vh", "hv", "vv", "hh"),
        _first(layers, "swir16", "nir", "nir08", "green"),
        _first(layers, "cross_ratio"),
    ]
    return [name for name in found if name] or list(layers)[:2]


def stretch(values: Floats, tail: float = 2) -> tuple[float, float]:
    """The range that leaves out ``tail`` percent of the values at each end."""
    some = values.reshape(-1)[:: max(1, values.size // 50_000) | 1]
    some = some[np.isfinite(some)]
    low, high = np.percentile(some, [tail, 100 - tail]).tolist() if len(some) else (0.0, 1.0)
    return low, high if high > low else low + 1


def balanced(view: str, ranges: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """True colour keeps its hues only if its three layers share one stretch."""
    shared = min(low for low, _ in ranges), max(high for _, high in ranges)
    return [shared] * 3 if view == TRUE_COLOUR else ranges


def view_ranges(view: str, layers: list[Floats]) -> list[tuple[float, float]]:
    """The stretch of each layer of a picture, from its own values."""
    return balanced(view, [stretch(layer) for layer in layers])


def paint(layers: list[Floats], ranges: list[tuple[float, float]]) -> Bytes:
    """(height, width, RGBA) from three layers or one; pixels without data are transparent."""
    scaled = np.stack(
        [(layer - low) / (high - low) for layer, (low, high) in zip(layers, ranges, strict=True)], -1
    )
    picture = np.empty((*scaled.shape[:2], 4), np.uint8)
    levels = np.clip(np.nan_to_num(scaled), 0, 1)
    if len(layers) == 1:
        picture[..., :3] = np.stack([np.interp(levels[..., 0], [0, 0.5, 1], part) for part in RAMP.T], -1)
    else:
        picture[..., :3] = levels**0.8 * 255
    picture[..., 3] = 255 * np.isfinite(scaled).all(axis=-1)
    return picture


def with_indices(bands: Mapping[str, Floats]) -> dict[str, Floats]:
    """The bands, with radar in decibels, its ratio, and the best index of green vegetation."""
    layers = {name: _decibels(values) if name in RADAR else values for name, values in bands.items()}
    if (same := _first(bands, "vv", "hh")) and (cross := _first(bands, "vh", "hv")):
        layers["cross_ratio"] = layers[same] - layers[cross]
    infrared = _infrared(bands)
    pairs = {
        "ndvi": (infrared, "red"),
        "ndre": (infrared, _first(bands, *RED_EDGE)),
        "green_red": ("green", "red"),
    }
    for name, (high, low) in pairs.items():
        if name not in bands and {high, low} <= bands.keys():
            with np.errstate(divide="ignore", invalid="ignore"):
                layers[name] = np.clip((bands[high] - bands[low]) / (bands[high] + bands[low]), -1, 1)
        if name in layers:
            break
    return layers


def greenness(bands: Mapping[str, Floats]) -> tuple[str, Floats]:
    """The best index of green vegetation that the bands allow, and its name."""
    layers = with_indices(bands)
    best = curves(layers)[0]
    return title(best), layers[best]


def _decibels(backscatter: Floats) -> Floats:
    """Most land is below 0 dB, so values that are mostly positive are powers."""
    if (backscatter > 0).sum() <= (backscatter <= 0).sum():
        return backscatter
    decibels: Floats = 10 * np.log10(np.maximum(backscatter, 1e-4))
    return decibels


def _first(bands: Collection[str], *names: str) -> str:
    """The first of ``names`` that is there; blank if none is."""
    return next((name for name in names if name in bands), "")


def _infrared(bands: Collection[str]) -> str:
    return _first(bands, "nir", "nir08", "nir09")
