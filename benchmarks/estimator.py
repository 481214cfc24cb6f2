"""The default method's error per label against three rivals, its stress cases and its speed.

Run as ``python -m benchmarks.estimator``; it needs ppi-python. It exits with 1 if a target is missed.
"""

import argparse
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.estimator_cases import SITES, Result, cases_of, measure, window, with_noise, with_rare_crops
from benchmarks.estimator_plot import plot
from benchmarks.estimator_rivals import CrossPrediction, MapThenSample
from cropdots.app.console import figure, print_table, say
from cropdots.methods.sampling import method_named

DOTS = 60
TARGET_SE = 0.03
FEWER = 4
"""The costly stress cases take one repeat in this many."""
RIVALS = {
    "map, then sample": MapThenSample(),
    "1979 Bayesian allocation": method_named("bayes"),
    "cross-prediction (PPI)": CrossPrediction(),
}


@dataclass(frozen=True)
class Measured:
    headline: list[Result]
    rivals: list[Result]
    budgets: list[Result]
    stress: list[Result]
    noise: Result
    prepare_seconds: float
    draw_seconds: float


def measure_all(data: Path, repeats: int) -> Measured:
    method, fewer = method_named("balanced"), max(repeats // FEWER, 2)
    cases = [next(cases_of(data / folder / "season.toml", name)) for name, folder in SITES.items()]
    coarse = next(cases_of(data / SITES["Huron"] / "season-30m.toml", "Huron at 30 m"))
    small = cases_of(data / SITES["Huron"] / "season-six.toml", "Huron {}")
    lacie = window(cases[0], 117, 196)
    draw_seconds = measure(lacie, "balanced", method, dots=DOTS, repeats=10).seconds / 10
    start = time.process_time()
    method.prepare(lacie.scene, np.zeros_like(lacie.truth))
    prepare_seconds = time.process_time() - start
    targeted = replace(coarse, name=f"{coarse.name}, target_se {TARGET_SE}")
    return Measured(
        [measure(case, "balanced", method, dots=DOTS, repeats=repeats) for case in cases],
        [measure(case, *rival, dots=DOTS, repeats=repeats) for rival in RIVALS.items() for case in cases],
        [
            measure(case, "balanced", method, dots=dots, repeats=count)
            for dots, count in ((20, repeats), (200, fewer))
            for case in cases
        ],
        [
            *(measure(case, "balanced", method, dots=DOTS, repeats=fewer) for case in (coarse, *small)),
            measure(with_rare_crops(coarse), "balanced", method, dots=DOTS, repeats=repeats // 2),
            measure(targeted, "balanced", method, dots=200, repeats=repeats // 2, target_se=TARGET_SE),
        ],
        measure(with_noise(coarse), "balanced", method, dots=DOTS, repeats=repeats // 2),
        prepare_seconds,
        draw_seconds,
    )


def print_methods(results: Sequence[Result]) -> None:
    rows = []
    for method in dict.fromkeys(result.method for result in results):
        own = [result for result in results if result.method == method]
        ratios = [result.mean(result.scores.r) for result in own]
        coverage = min(result.scores.coverage[:-1].min() for result in own)
        rows.append([method, *(f"{ratio:.3f}" for ratio in (*ratios, np.mean(ratios))), f"{coverage:.3f}"])
    print_table(["R at 60 dots", *SITES, "mean", "least coverage"], rows)


def print_crops(results: Sequence[Result]) -> None:
    rows = []
    for result in results:
        scores = result.scores
        for k, crop in enumerate(result.crops):
            bias = f"{scores.bias[k]:+.4f} ± {scores.bias_se[k]:.4f}"
            ratios = (scores.r[k], scores.coverage[k], result.width[k], result.honesty[k])
            shown = [figure(ratio, ".3f") if np.isfinite(ratio) else "-" for ratio in ratios]
            rows.append(
                [result.case, crop, f"{scores.dots_spent[k]:.0f}", f"{scores.truth[k]:.3f}", bias, *shown]
            )
    header = ["case", "crop", "dots", "truth", "bias", "R", "coverage", "width", "se²/MSE"]
    print_table(header, rows, text_columns=2)


def targets(found: Measured) -> Iterator[tuple[str, float, str, float]]:
    """Each target as (what, measured, relation, limit). Monte Carlo noise is two standard errors."""
    ours = [*found.headline, *found.budgets, *found.stress, found.noise]
    huron, mean = found.headline[0], np.mean
    yield "mean R", float(mean([one.mean(one.scores.r) for one in found.headline])), "<=", 0.28
    yield "Huron's R", huron.mean(huron.scores.r), "<=", 0.15
    yield "mean width", float(mean([one.mean(one.width) for one in found.headline])), "<=", 0.65
    yield (
        "least coverage at 60 dots",
        min(one.scores.coverage[:-1].min() for one in found.headline),
        ">=",
        0.93,
    )
    beyond = max((np.abs(one.scores.bias) - 2 * one.scores.bias_se).max() for one in ours)
    yield "largest bias beyond noise, all cases", beyond, "<=", 0.005
    yield "least coverage, all cases", min(one.scores.coverage.min() for one in ours), ">=", 0.93
    yield "R on noise", found.noise.mean(found.noise.scores.r), "<=", 1.1
    yield "CPU s to prepare 117 x 196", found.prepare_seconds, "<=", 0.35
    yield "CPU s to draw and estimate 117 x 196", found.draw_seconds, "<=", 0.3
    yield "CPU s for 1,000 repeats on Huron", 1000 * huron.seconds / huron.scores.repeats[0], "<=", 300


def report(found: Measured) -> bool:
    """Print the tables, and return whether every target is met."""
    print_methods([*found.rivals, *found.headline])
    say()
    print_crops([*found.headline, *found.budgets, *found.stress, found.noise])
    say()
    rows = []
    for name, value, relation, limit in targets(found):
        met = value <= limit if relation == "<=" else value >= limit
        rows.append([name, f"{value:.3f}", f"{relation} {limit}", "met" if met else "MISSED"])
    print_table(["target", "measured", "limit", ""], rows)
    return all(row[-1] == "met" for row in rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the public data folder")
    parser.add_argument("--repeats", type=int, default=1000)
    parser.add_argument("--plot", type=Path, help="write the plot of error against labels to this image file")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        found = measure_all(arguments.data, arguments.repeats)
    met = report(found)
    if arguments.plot:
        plot([*found.headline, *found.budgets], found.rivals, arguments.plot)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
