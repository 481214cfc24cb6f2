"""What an office's own sample, maps and points gain on Dakota, in repeated samples. About 80 minutes."""

import argparse
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from pyproj import Transformer

from benchmarks.budget_bench import DAKOTA, bench_of, r_by_repeat, report
from cropdots.catalog.cache.fits import SeasonFit
from cropdots.catalog.settings.sampling import GuideSettings
from cropdots.catalog.store.records import OWN_POINTS, SURVEYED
from cropdots.flows.evaluate_totals import Bench, Outcome, Parts, true_shares
from cropdots.methods.arrays import Floats
from cropdots.methods.budget.estimator import direct_estimate
from cropdots.methods.sampling.base import OPEN
from cropdots.tasks.aggregate.coherence import coherent
from cropdots.tasks.aggregate.pooled import estimate_pooled
from cropdots.tasks.describe import OwnPoints
from cropdots.tasks.learn import Learner

PARTS = ("points", "surveyed", "guides")
POINTS = (600, 300, 150)
NAMES = {5: "soybeans", 1: "corn", 23: "spring_wheat"}


def _outcome(learner: Learner) -> tuple[Outcome, Floats]:
    """What a run publishes, and the sample's own estimate of the total."""
    found: SeasonFit = learner.from_own_sample().fit
    pooled = estimate_pooled(learner.setting, found)
    labels = [int(np.isin(pooled.units.segment, region.measured).sum()) for region in pooled.regions]
    units = pooled.units
    alone = direct_estimate(units, units.weight * learner.land.hectares[units.segment], units.known)[0]
    return (coherent(pooled.regions, pooled.estimates, learner.setting.frozen.measures), labels), alone


def points(bench: Bench, parts: Parts, seed: int) -> tuple[Outcome, Floats]:
    """Half of a double pool is the pool, and the points are a random sample of each state's other half."""
    rng, state, own = np.random.default_rng(seed), bench.land.state, []
    counts = np.zeros(len(parts), int)
    for number, count in enumerate(POINTS):
        counts[state == number] = rng.multinomial(
            count, np.full(members := (state == number).sum(), 1 / members)
        )
    for place, (part, count) in enumerate(zip(parts, counts, strict=True)):
        pool = np.arange(0, len(part.pixels), 2)
        rows = rng.choice(np.arange(1, len(part.pixels), 2), count, replace=False)
        hectares = bench.land.hectares[state == state[place]].sum() / POINTS[state[place]]
        ones, first = np.ones(count, int), counts[:place].sum()
        found = OwnPoints(
            ones, ones, part.truth[rows], hectares * ones, state[place] * ones, first + np.arange(count)
        )
        own.append(
            replace(part.part(pool), descriptors=part.descriptors[np.append(pool, rows)], points=found)
        )
    setting = replace(bench.setting, frozen=bench.setting.frozen.model_copy(update={"method": OWN_POINTS}))
    return _outcome(Learner(setting, bench.land, own))


def surveyed(bench: Bench, parts: Parts, seed: int) -> tuple[Outcome, Floats]:
    """Ten segments of each state."""
    rng, state = np.random.default_rng(seed), bench.land.state
    walked = np.concatenate(
        [rng.choice(np.flatnonzero(state == n), 10, replace=False) for n in np.unique(state)]
    )
    records = [
        r if place in walked else replace(r, truth=None) for place, r in enumerate(bench.setting.records)
    ]
    own = [p if place in walked else replace(p, truth=0 * p.truth + OPEN) for place, p in enumerate(parts)]
    frozen = bench.setting.frozen.model_copy(update={"method": SURVEYED})
    return _outcome(Learner(replace(bench.setting, records=records, frozen=frozen), bench.land, own))


def write_guides(site: Path, folder: Path) -> dict[str, GuideSettings]:
    rng = np.random.default_rng(0)
    with rasterio.open(site / "truth.tif") as file:
        codes, profile, valid = file.read(1), file.profile, file.read_masks(1) > 0
    for name, values in (
        ("scrambled", rng.permutation(256)[codes]),
        ("noise", rng.integers(1, 13, codes.shape)),
    ):
        with rasterio.open(folder / f"{name}.tif", "w", **profile | {"nodata": None}) as file:
            file.write(values.astype(np.uint8), 1)
    # Made-up roads: every 500th row of the western half.
    rows, cols = np.nonzero(valid[::500, : codes.shape[1] // 2] & (codes[::500, : codes.shape[1] // 2] > 0))
    chosen = rng.choice(len(rows), 1000, replace=False)
    rows, cols = rows[chosen] * 500, cols[chosen]
    lon, lat = Transformer.from_crs(profile["crs"], 4326, always_xy=True).transform(
        *rasterio.transform.xy(profile["transform"], rows, cols)
    )
    names = np.array([*NAMES.values(), "other"])
    true = np.array([[*NAMES, code].index(code) for code in codes[rows, cols]])
    said = np.where(rng.random(1000) < 0.2, (true + rng.integers(1, 4, 1000)) % 4, true)
    pd.DataFrame({"lon": lon, "lat": lat, "label": names[said]}).to_csv(folder / "roads.csv", index=False)
    return {
        "no guide": GuideSettings(),
        "the truth in scrambled codes (R 0.10 or less)": GuideSettings(maps=[folder / "scrambled.tif"]),
        "noise (1.1 times no guide, or less)": GuideSettings(maps=[folder / "noise.tif"]),
        "1,000 roadside points, a fifth wrong (the same)": GuideSettings(points=folder / "roads.csv"),
    }


def compare_guides(season: Path, seeds: range) -> None:
    """Every guide gets the same seeds, so the error of a ratio is that of paired repeats."""
    plain = None
    with tempfile.TemporaryDirectory() as scratch:
        for name, guide in write_guides(season.parent, Path(scratch)).items():
            with bench_of(season, guide) as bench:
                outcomes = bench.repeat(partial(bench.spend, budget=900), 900, seeds)
                each = r_by_repeat(report(name, bench, outcomes)[-1])
            if plain is None:
                plain = each
                continue
            ratio = each.mean() / plain.mean()
            error = (each - ratio * plain).std() / plain.mean() / len(each) ** 0.5
            print(f"  over no guide: {ratio:.2f} ± {error:.2f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--only", nargs="*", choices=PARTS, default=PARTS)
    parser.add_argument("--repeats", type=int, default=300)
    options = parser.parse_args()
    season, seeds = options.data / DAKOTA, range(1, options.repeats + 1)
    for name, work, pool, target in (("points", points, 2000, 0.5), ("surveyed", surveyed, 1000, 0.25)):
        if name in options.only:
            with bench_of(season) as bench:
                outcomes, alone = zip(*bench.repeat(partial(work, bench), pool, seeds), strict=True)
                ours = report(name, bench, outcomes)[-1].scores.mse
                ratio = ours / ((np.array(alone) - true_shares(bench.setting)[1][-1]) ** 2).mean(axis=0)
                print(f"  over the sample alone: {ratio[:-1].mean():.2f} ({target} or less)")
    if "guides" in options.only:
        compare_guides(season, seeds)


if __name__ == "__main__":
    main()
