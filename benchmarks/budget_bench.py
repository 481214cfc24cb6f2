"""What the benchmarks of pooled seasons share: opening a site, and printing scores."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from cropdots.catalog.formats.notices import collecting
from cropdots.catalog.settings.sampling import GuideSettings
from cropdots.catalog.settings.season import load_season
from cropdots.flows.evaluate_totals import Bench, Outcome, TotalTrial, total_trials, with_budget
from cropdots.flows.sites import scratch_plan
from cropdots.methods.arrays import Floats
from cropdots.tasks.graph.context import Job

DAKOTA, HURON = "dakota-2015/season.toml", "huron-2019/season-48.toml"


@contextmanager
def bench_of(
    season: Path, guide: GuideSettings | None = None, change: Callable[[Job], Job] = lambda job: job
) -> Iterator[Bench]:
    loaded = with_budget(load_season(season), 900).model_copy(update={"guide": guide or GuideSettings()})
    with collecting(), scratch_plan(loaded) as plan:
        yield Bench(replace(plan, jobs=[change(job) for job in plan.jobs]))


def r_by_repeat(trial: TotalTrial) -> Floats:
    """The crops' mean squared error in each repeat, over that of a random sample. Its mean is R."""
    errors = trial.draws.proportion - trial.scores.truth
    each: Floats = (errors**2 * trial.scores.r / trial.scores.mse)[:, :-1].mean(axis=1)
    return each


def report(name: str, bench: Bench, outcomes: Sequence[Outcome], *, states: bool = False) -> list[TotalTrial]:
    """Print the crops' mean R of the total, and the worst bias and coverage of any state and crop."""
    trials = list(total_trials(bench.setting, name, 0, outcomes))
    total, each = trials[-1].scores, r_by_repeat(trials[-1])
    bias = np.array([trial.scores.bias / trial.scores.bias_se for trial in trials])[:, :-1]
    coverage = np.array([trial.scores.coverage for trial in trials])[:, :-1]
    print(
        f"{name}: R {each.mean():.3f} ± {each.std() / len(each) ** 0.5:.3f}; "
        f"se²/MSE {np.round(total.se2_over_mse[:-1], 2)}; "
        f"bias at most {np.abs(bias).max():.1f} Monte Carlo errors, of {bias.size} figures; "
        f"coverage {coverage.mean():.3f}, least {coverage.min():.3f}; {len(outcomes)} repeats",
        flush=True,
    )
    for trial in trials[:-1] if states else ():
        print(f"  {trial.state}: R {trial.scores.r[:-1].mean():.3f}, {trial.scores.dots_spent[0]:.0f} labels")
    return trials
