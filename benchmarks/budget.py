"""The error of a season's budget in its totals, beside its rivals. All parts take several hours."""

import argparse
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.budget_bench import DAKOTA, HURON, bench_of, report
from cropdots.app import evaluate, run
from cropdots.catalog.land.frame import Frame, FrameRow
from cropdots.flows.evaluate_totals import Bench, Outcome, Parts, published, true_shares
from cropdots.methods.arrays import Floats
from cropdots.methods.budget.fit import marks_of
from cropdots.methods.budget.model import FOLDS, Model
from cropdots.tasks.graph.context import Job
from cropdots.tasks.learn import Learner

PARTS = ("dakota", "rivals", "dots", "budgets", "frame", "noise", "huron", "segments")


def rivals(bench: Bench, parts: Parts, seed: int, labels: int = 900) -> dict[str, Floats]:
    """Other ways to spend the labels, with our features and our learner."""
    learner, rng = bench.learner(parts), np.random.default_rng(seed)
    points, truth, count = learner.pool.points, learner.truth, learner.categories
    rows, folds = rng.choice(len(truth), labels, replace=False), np.arange(len(truth)) % FOLDS
    marks = marks_of(truth, count)

    chances = Model.fit(points[rows], truth[rows], folds[rows], count, points).chances(points, folds)
    cross = chances.mean(axis=0) + (marks - chances)[rows].mean(axis=0)

    third = rows[: labels // 3]
    classes = (
        Model.fit(points[third], truth[third], folds[third], count, points).chances(points).argmax(axis=1)
    )
    usual = np.zeros(count)
    for members in (np.flatnonzero(classes == number) for number in np.unique(classes)):
        share = len(members) / len(truth)
        drawn = rng.choice(members, max(round(share * (labels - len(third))), 1), replace=False)
        usual += share * marks[drawn].mean(axis=0)
    return {"a map from a third, its classes sampled by the rest": usual, "cross-prediction-powered": cross}


def of_a_frame(bench: Bench, parts: Parts, seed: int, budget: int, sampled: int = 30) -> Outcome:
    """The site's segments are the whole frame, of which so many a state are drawn."""
    rng, records, state = np.random.default_rng([seed, 1]), bench.setting.records, bench.land.state
    members = [np.flatnonzero(state == number) for number in np.unique(state)]
    rows = [FrameRow(records[own[0]].state, "", len(own), bench.land.hectares[own].sum()) for own in members]
    chosen = np.sort(np.concatenate([rng.choice(own, sampled, replace=False) for own in members]))
    setting = replace(
        bench.setting, records=[records[row] for row in chosen], frame=Frame(Path(), tuple(rows))
    )
    learner = Learner(setting, setting.land(), [parts[row] for row in chosen])
    estimates, labels = published(learner, learner.spend((), learner.truth.__getitem__, seed, budget))
    names = [*dict.fromkeys(record.state for record in setting.records), "ALL"]
    order = [names.index(name) for name in (*dict.fromkeys(record.state for record in records), "ALL")]
    return [estimates[place] for place in order], [labels[place] for place in order]


def with_noise(bench: Bench, parts: Parts, seed: int, budget: int) -> Outcome:
    rng, noisy = np.random.default_rng([seed, 2]), []
    for part in filter(None, parts):
        pixels = part.descriptors
        spectra, roughness = (rng.random(own.shape, np.float32) for own in (pixels.spectra, pixels.roughness))
        noisy.append(replace(part, descriptors=replace(pixels, spectra=spectra, roughness=roughness)))
    return bench.spend(noisy, seed, budget)


def without_two_dates(job: Job, rng: np.random.Generator) -> Job:
    days = list(job.products or ())
    return replace(
        job, products={days[n]: job.products[days[n]] for n in np.sort(rng.permutation(len(days))[2:])}
    )


def segments(site: Path, seeds: range) -> None:
    """Whole runs, since only those map every pixel."""
    with tempfile.TemporaryDirectory() as scratch:
        text = site.read_text().replace("dots = 60", "budget = 900")
        for name in ("acquisitions.csv", "segments.geojson", "truth.tif"):
            text = text.replace(f'"{name}"', f'"{site.parent.absolute() / name}"')
        (season := Path(scratch, "season.toml")).write_text(text)
        rows = pd.concat(pd.DataFrame(run(season, seed=seed).segments) for seed in seeds)
    rows = rows[rows.category != "other"]
    error, held = (
        rows.proportion - rows.true_proportion,
        rows.true_proportion.between(rows.ci_low, rows.ci_high),
    )
    print(
        f"segments at 900: RMSE {(error**2).mean() ** 0.5:.4f} (0.045 or less), "
        f"coverage {held.mean():.3f} (0.90), least by crop {held.groupby(rows.category).mean().min():.3f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--only", nargs="*", choices=PARTS, default=PARTS)
    parser.add_argument("--repeats", type=int, default=300)
    options = parser.parse_args()
    only, seeds, start = set(options.only), range(1, options.repeats + 1), time.perf_counter()
    if only & {"dakota", "rivals", "budgets", "frame", "noise"}:
        with bench_of(options.data / DAKOTA) as bench:
            if "dakota" in only:
                outcomes = bench.repeat(partial(bench.spend, budget=900), 900, seeds)
                report("Dakota, 900 (R 0.32 or less)", bench, outcomes, states=True)
                print(f"  it took {time.perf_counter() - start:.0f} s (900 or less for 300 repeats)")
            if "rivals" in only:
                truth, found = (
                    true_shares(bench.setting)[1][-1],
                    bench.repeat(partial(rivals, bench), 900, seeds),
                )
                for name in found[0]:
                    r = (np.array([own[name] for own in found]) - truth) ** 2 / (truth * (1 - truth) / 900)
                    print(f"{name}: R {r[:, :-1].mean():.3f}", flush=True)
                shares = np.array([record.truth.shares for record in bench.setting.records])
                r = shares.var(axis=0, ddof=1) * (1 / 15 - 1 / len(shares)) / (truth * (1 - truth) / 900)
                print(f"15 segments, even if counted in full: R {r[:-1].mean():.2f}")
            for name, work, budgets in (
                ("budgets", bench.spend, (150, 3000)),
                ("frame", partial(of_a_frame, bench), (150, 900, 3000)),
                ("noise", partial(with_noise, bench), (150, 900)),
            ):
                for budget in budgets if name in only else ():
                    outcomes = bench.repeat(partial(work, budget=budget), budget, seeds)
                    report(f"Dakota, {name}, {budget}", bench, outcomes)
    if "huron" in only:
        gaps = partial(without_two_dates, rng=np.random.default_rng(0))
        for name, change in (("(R 0.09 or less)", lambda job: job), ("less two dates (0.11)", gaps)):
            with bench_of(options.data / HURON, change=change) as bench:
                report(
                    f"Huron, 288 {name}", bench, bench.repeat(partial(bench.spend, budget=288), 288, seeds)
                )
    if "dots" in only:
        for site, dots in ((DAKOTA, 3), (HURON, 6)):
            rows = pd.DataFrame(
                evaluate(options.data / site, dots=dots, clustering="kmeans", repeats=len(seeds))["totals"]
            )
            rows = rows[(rows.state == "ALL") & (rows.category != "other")]
            print(f"{site}, {dots} dots each: R {rows.r.mean():.3f}, se²/MSE {rows.se2_over_mse.mean():.1f}")
    if "segments" in only:
        segments(options.data / DAKOTA, seeds[:4])


if __name__ == "__main__":
    main()
