"""Drawing a season's waves, each under the model of the labels before it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cropdots.methods.arrays import Floats, Ints
from cropdots.methods.budget.model import FOLDS, Model
from cropdots.methods.budget.pool import Pool
from cropdots.methods.budget.spread import inclusion_chances, spread_order, systematic
from cropdots.methods.budget.waves import Sample, Wave
from cropdots.methods.sampling.base import OPEN

SPENT = (0.15, 0.35, 0.6, 1.0)
"""The part of the budget that is spent after each wave."""
MERITS = (0.7, 0.85, 0.95, 1.0)
"""What a dot of each wave is worth. Fixed in advance: weights that followed the labels would be biased."""
FLOOR = 0.1
"""Added to every pixel's doubt, as a part of the mean doubt, since a model may be sure and wrong."""
STATE_DOTS = 40
"""A state gets this many at least, as long as that takes under half of the budget."""
FEWEST_STATE_DOTS = 10
DIRECTIONS = 16


@dataclass(frozen=True)
class Land:
    """The season's segments, one a row: the hectares that each stands for, its pixels and its state."""

    hectares: Floats
    pixels: Ints
    state: Ints


def advance(
    land: Land,
    pool: Pool,
    sample: Sample,
    *,
    budget: int,
    categories: int,
    seed: int,
    analyst: Callable[[Ints], Ints],
    is_enough: Callable[[Sample], bool] = lambda _: False,
) -> Sample:
    """Draw waves and ask for their labels, until one stays open, the budget is spent or there ``is_enough``.

    A truth map, label files, the page and ``evaluate`` all come through here.
    """
    while OPEN not in sample.labels:
        effort, merit, count = _next_effort(land, pool, sample, budget)
        if not count or (sample.waves and is_enough(sample)):
            break
        rng = np.random.default_rng([len(sample.waves), seed])
        model = model_of(sample, pool, categories)
        floors = _state_floors(land, effort, budget)
        wave = _draw(pool, land.state, sample, model, effort, floors, count, rng, merit)
        sample = Sample((*sample.waves, wave), np.concatenate([sample.labels, analyst(wave.rows)]))
    return sample


def model_of(sample: Sample, pool: Pool, categories: int) -> Model:
    known = sample.labels >= 0
    rows = sample.rows[known]
    return Model.fit(pool.points[rows], sample.labels[known], sample.folds[known], categories, pool.points)


def _next_effort(land: Land, pool: Pool, sample: Sample, budget: int) -> tuple[Floats, float, int]:
    """What each segment is owed of the next wave, that wave's merit, and its dots.

    A segment that has failed keeps its claim on the budget, and one that has missed waves catches up.
    """
    free = pool.counts - np.bincount(pool.segment[sample.rows], minlength=len(pool.counts))
    had = sum((wave.effort for wave in sample.waves), np.zeros(len(free)))
    left = budget - sum(wave.size for wave in sample.waves)
    due = budget * land.hectares / land.hectares.sum()
    if budget >= land.pixels.sum():
        return np.where(pool.counts > 0, due, 0), 1.0, min(int(free.sum()), left)
    left -= int(np.ceil(np.maximum(due - had, 0)[pool.counts == 0].sum() - 1e-6))
    first = min(len(sample.waves), len(SPENT) - 1)
    for spent, merit in zip(SPENT[first:], MERITS[first:], strict=True):
        owed = np.where((pool.counts > 0) & (spent * due - had > 1e-6 * due), spent * due - had, 0)
        wanted = left if spent == 1 else max(round(owed.sum()), 1)
        if (count := min(wanted, left, int(free[owed > 0].sum()))) > 0:
            return owed * count / owed.sum(), merit, count
    return had, 1.0, 0


def _state_floors(land: Land, effort: Floats, budget: int) -> Floats:
    """The fewest dots of each state in a wave."""
    due = budget * np.bincount(land.state, land.hectares) / land.hectares.sum()
    fewest = max(min(STATE_DOTS, budget / len(due) / 2), min(FEWEST_STATE_DOTS, budget / len(due)))
    floors: Floats = fewest * np.bincount(land.state, effort) / due
    return floors


def _draw(
    pool: Pool,
    states: Ints,
    sample: Sample,
    model: Model,
    effort: Floats,
    floors: Floats,
    count: int,
    rng: np.random.Generator,
    merit: float,
) -> Wave:
    """Give each pixel a chance by the model's doubt, and spread the dots over each state's embedding.

    Guides act through the model alone, so one that it does not trust moves no dot.
    """
    taken = sample.rows
    rows = np.setdiff1d(np.flatnonzero(effort[pool.segment] > 0), taken)
    points, segment = pool.points[rows], pool.segment[rows]
    sizes, state = effort[segment] / pool.counts[segment], states[segment]
    predicted = model.chances(points)
    shares = sizes @ predicted / sizes.sum()
    doubt = np.sqrt((predicted * (1 - predicted) / (shares * (1 - shares) + 0.01))[:, :-1].sum(axis=1))
    sizes = sizes * (doubt + FLOOR * (sizes @ doubt) / sizes.sum() + 1e-9)

    masses = np.bincount(state, sizes, len(floors))
    floors = np.where(masses > 0, floors, 0) * min(1, 0.999 * count / floors.sum())
    lifted = np.zeros(len(floors), bool)
    for _ in floors:
        dots = np.where(lifted, floors, masses * (count - floors[lifted].sum()) / masses[~lifted].sum())
        lifted |= dots < floors
    chances = inclusion_chances(sizes * dots[state] / masses[state], count)

    probes = points.imagery[:: len(rows) // 5000 + 1]
    axes = np.linalg.eigh((probes - probes.mean(axis=0)).T @ (probes - probes.mean(axis=0)))[1]
    place = np.hstack(
        [points.imagery @ axes[:, -DIRECTIONS:], points.local[:, :3] / 3, np.sqrt(predicted) / 2],
        dtype=np.float32,
    )
    members = (np.flatnonzero(state == number) for number in np.unique(state))
    order = np.concatenate([own[spread_order(place[own], chances[own], rng)] for own in members])
    drawn = order[systematic(chances[order], rng)]
    folds = np.zeros(len(pool.segment), np.uint8)
    folds[rows[order]] = (np.cumsum(chances[order]) - chances[order] / 2 + len(taken)).astype(
        np.int64
    ) % FOLDS
    folds[taken] = sample.folds
    everyone = np.zeros(len(pool.segment), np.float32)
    everyone[rows] = chances
    return Wave(
        rows[drawn], chances[drawn], folds, effort, merit, count, model.arrays | {"chances": everyone}
    )
