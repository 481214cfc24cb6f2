"""The plot of error against labels."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.estimator_cases import SITES, Result

OURS, RANDOM = "#0b6e4f", "#6b7280"
MARKS = (("s", "#d55e00"), ("^", "#8e5ba6"), ("D", "#0072b2"))


def _points(result: Result) -> float:
    """The root mean squared error over the crops, in percentage points."""
    return 100 * float(np.sqrt(result.mean(result.scores.mse)))


def plot(ours: Sequence[Result], rivals: Sequence[Result], path: Path) -> None:
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    panels = figure.subplots(1, len(SITES), sharey=True)
    for panel, site in zip(panels, SITES, strict=True):
        own = sorted((result for result in ours if result.case == site), key=lambda result: result.dots)
        dots = np.geomspace(own[0].dots, own[-1].dots)
        shares = own[0].scores.truth
        random = 100 * np.sqrt(own[0].mean(shares * (1 - shares)) / dots)
        panel.plot(dots, random, "--", color=RANDOM, label="simple random sample")
        others = [result for result in rivals if result.case == site]
        for rival, (marker, colour) in zip(others, MARKS, strict=True):
            panel.plot(rival.dots, _points(rival), marker, color=colour, mfc="none", ms=9, label=rival.method)
        budgets = [result.dots for result in own]
        panel.plot(
            budgets, [*map(_points, own)], "o-", color=OURS, linewidth=2.5, label="cropdots (balanced)"
        )
        usual = next(result for result in own if result.dots == others[0].dots)
        worth = usual.dots / usual.mean(usual.scores.r)
        panel.set_title(f"{site}: {usual.dots} dots ≈ {worth:.0f} random dots", fontsize=11)
        panel.set(xscale="log", xlabel="labelled dots", ylim=(0, 10))
        panel.set_xticks(budgets, map(str, budgets))
        panel.minorticks_off()
        panel.grid(axis="y", color="#e5e7eb")
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("error of a crop's share\n(root mean square, percentage points)")
    figure.legend(
        *panels[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=5,
        frameon=False,
        columnspacing=1.2,
    )
    figure.savefig(path, dpi=130)
