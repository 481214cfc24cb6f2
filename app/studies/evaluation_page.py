"""The page of an evaluation: one file that opens offline."""

import base64
import io
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure
from PIL import Image
from scipy.special import betainc

from cropdots.app.studies.evaluation_tables import grouped, mean_of, remarks, tables
from cropdots.catalog.results.columns import Row
from cropdots.flows.evaluate import OUTSIDE, Evaluation
from cropdots.methods.arrays import Ints
from cropdots.methods.sampling import METHODS
from cropdots.methods.sampling.lacie.dirichlet import fit_prior
from cropdots.methods.sampling.lacie.priors import prior_with_mean

PLOTTED_CROPS = 4
STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "cropdots",
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
MARKERS = "osD^v<>PX*"
NO_DATA, OTHER_LAND = "#000000", "#e4e1d8"


@dataclass(frozen=True)
class Plot:
    title: str
    caption: str
    address: str


def _address(kind: str, content: io.BytesIO) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content.getvalue()).decode()}"


def _panels(rows: int, columns: int, **shared: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(max(3.1 * columns, 5.5), 2.3 * rows + 0.8), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def _finished(figure: Figure, *, across: str, up: str) -> str:
    figure.supxlabel(across, fontsize=9)
    figure.supylabel(up, fontsize=9)
    drawn = {
        label: line
        for axes in figure.axes
        for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if drawn:
        columns = int(figure.get_figwidth() / 1.7)
        figure.legend(drawn.values(), drawn.keys(), loc="outside upper center", ncols=columns, frameon=False)
    content = io.BytesIO()
    figure.savefig(content, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return _address("svg+xml", content)


def _colour(method: str) -> str:
    return f"C{list(METHODS).index(method)}"


def _errors(evaluation: Evaluation, results: list[Row], crops: list[int]) -> str:
    plan = evaluation.experiment
    figure, panels = _panels(len(plan.clusterings), len(crops), sharex=True, sharey=True)
    groups, budgets = grouped(results, "clustering", "category", "method", "dots"), sorted(plan.dots)
    for (row, column), axes in np.ndenumerate(panels):
        clustering, category = plan.clusterings[row], evaluation.categories[crops[column]]
        for order, method in enumerate(plan.methods):
            points = [groups[clustering, category, method, dots] for dots in budgets]
            spent = [mean_of(point, "dots_spent") for point in points]
            errors = np.sqrt([mean_of(point, "mse") for point in points])
            marker = MARKERS[order % len(MARKERS)]
            axes.plot(spent, errors, marker=marker, markersize=4, color=_colour(method), label=method)
        axes.set_title(f"{category}, {clustering}")
        axes.grid(axis="y", alpha=0.3)
    panels[0, 0].set_ylim(bottom=0)
    panels[0, 0].set_xlim(0, 1.1 * budgets[-1])
    return _finished(figure, across="dots spent", up="root mean squared error")


def _ratios(evaluation: Evaluation, results: list[Row]) -> str:
    methods = evaluation.experiment.methods
    columns = min(len(methods), 4)
    figure, panels = _panels(-(-len(methods) // columns), columns, sharey=True)
    crops = [row for row in results if row["category"] != evaluation.categories[-1] and np.isfinite(row["r"])]
    groups, edges = grouped(crops, "method"), np.linspace(0, 2, 21)
    for axes, method in zip(panels.flat, methods, strict=False):
        rows = groups.get((method,), [])
        axes.hist([min(row["r"], 2) for row in rows], edges, color=_colour(method), edgecolor="white")
        axes.axvline(1, color="black", linewidth=0.8, linestyle=":")
        axes.set_title(f"{method}: mean {mean_of(rows, 'r'):.2f}" if rows else f"{method}: no R")
        axes.locator_params(axis="y", integer=True)
    for axes in panels.flat[len(methods) :]:
        axes.set_visible(False)
    return _finished(figure, across="R (the last bar holds all above 1.9)", up="count")


def _purities(evaluation: Evaluation, crops: list[int]) -> str:
    clusterings, edges = evaluation.experiment.clusterings, np.linspace(0, 1, 11)
    figure, panels = _panels(len(clusterings), len(crops), sharex=True, sharey=True)
    middles = (edges[1:] + edges[:-1]) / 2
    for clustering, row in zip(clusterings, panels, strict=True):
        segments = [trial.truth for trial in evaluation.clustered if trial.clustering == clustering]
        prior = fit_prior(segments)
        areas = np.concatenate([counts / counts.sum() for counts in segments]) / len(segments)
        weights = areas.sum(axis=1)
        for crop, axes in zip(crops, row, strict=True):
            purity = areas[:, crop] / weights
            axes.hist(purity, edges, weights=weights, color="#b9c4cf", edgecolor="white", label="clusters")
            fitted = betainc(prior[crop], prior.sum() - prior[crop], edges)
            axes.plot(middles, np.diff(fitted), "o-", markersize=3, label="fitted Dirichlet")
            if 0 < (share := float(weights @ purity)) < 1:
                chances = np.diff(prior_with_mean(share).cumulative(edges))
                axes.plot(middles, chances, "s--", markersize=3, label="1979 prior")
            axes.set_title(f"{evaluation.categories[crop]}, {clustering}")
    return _finished(figure, across="the crop's share of a cluster", up="share of the area")


def _plots(evaluation: Evaluation, results: list[Row]) -> Iterator[Plot]:
    area = sum(trial.truth.sum(axis=0) for trial in evaluation.clustered)
    crops = sorted(np.argsort(-np.asarray(area)[:-1], kind="stable")[:PLOTTED_CROPS].tolist())
    cut = (
        f" The {PLOTTED_CROPS} largest crops are shown."
        if len(evaluation.categories) > PLOTTED_CROPS + 1
        else ""
    )
    yield Plot(
        "Error against dots",
        f"The error of a crop's share, over all segments. Lower is better.{cut}",
        _errors(evaluation, results, crops),
    )
    yield Plot(
        "Histograms of R",
        "One value for each segment, crop, clustering and budget. Left of the dotted line, a method beats a "
        "simple random sample of as many dots.",
        _ratios(evaluation, results),
    )
    yield Plot(
        "Cluster purities and priors",
        "The lines show what each prior expects in each bar. The Dirichlet prior is the one that fit-prior "
        f"gives; the quadratic or exponential prior of 1979 has the crop's true share as its mean.{cut}",
        _purities(evaluation, crops),
    )


def _palette(count: int) -> list[str]:
    """Matplotlib's ten strong colours, then its paler and darker ones."""
    shades = [mpl.colormaps[name](np.arange(20)) for name in ("tab20", "tab20b", "tab20c")]
    colours = np.concatenate([shades[0][::2], shades[0][1::2], *shades[1:]])
    return [mpl.colors.to_hex(colours[index % len(colours)]) for index in range(count)]


def _map(values: Ints, colours: list[str]) -> str:
    table = mpl.colors.to_rgba_array(["none", NO_DATA, *colours])
    content = io.BytesIO()
    Image.fromarray((table * 255).round().astype(np.uint8)[values - OUTSIDE]).save(content, "png")
    return _address("png", content)


def render(evaluation: Evaluation, results: list[Row], *, name: str, simulated: bool) -> str:
    """The page's HTML. ``results`` are the evaluation's ``result_rows``."""
    with mpl.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser sets the text, in its own fonts
        plots = list(_plots(evaluation, results)) if results else []
    colours = [*_palette(len(evaluation.categories) - 1), OTHER_LAND]
    maps = {
        drawn.segment: {
            "truth": _map(drawn.truth, colours),
            **{key: _map(values, _palette(int(values.max()) + 1)) for key, values in drawn.clusters.items()},
        }
        for drawn in evaluation.maps
    }
    pages = Environment(
        loader=PackageLoader("cropdots.app.studies"), autoescape=True, undefined=StrictUndefined
    )
    return pages.get_template("evaluation.html").render(
        name=name,
        simulated=simulated,
        remarks=remarks(evaluation),
        plots=plots,
        tables=tables(evaluation, results),
        maps=maps,
        segments=len({trial.segment for trial in evaluation.clustered}),
        legend=[*zip(evaluation.categories, colours, strict=True), ("no truth, or never seen", NO_DATA)],
    )
