"""Repeating a method's sampling against a truth map, and scoring what comes out."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from cropdots.methods.arrays import Arrays, Floats, Ints
from cropdots.methods.sampling import driver
from cropdots.methods.sampling.base import Method, Options, Sample


@dataclass(frozen=True)
class Draws:
    """(repeats, categories): each repeat's estimate, NaN if no dot had a category, and the dots it spent."""

    proportion: Floats
    se: Floats
    low: Floats
    high: Floats
    spent: Floats


@dataclass(frozen=True)
class Scores:
    """One value a category. A name that ends in ``_se`` is the Monte Carlo error of its namesake.

    ``repeats`` counts those that gave an estimate. ``r`` is NaN where a random sample has no error: for a
    category that fills all or none of the segment, and for a full count.
    """

    truth: Floats
    bias: Floats
    bias_se: Floats
    mse: Floats
    mse_se: Floats
    r: Floats
    r_se: Floats
    coverage: Floats
    coverage_se: Floats
    ci_width: Floats
    ci_width_se: Floats
    dots_spent: Floats
    repeats: Ints


def true_shares(truth: Ints, categories: int) -> Floats:
    """Each category's share of the pixels that have truth."""
    counts = np.bincount(truth[truth >= 0], minlength=categories)
    shares: Floats = counts / counts.sum()
    return shares


def fallible(truth: Ints, confusion: Floats, *, seed: int, segment: str) -> driver.Analyst:
    """An analyst who calls category i by the name j with chance ``confusion[i, j]``, dot by dot."""
    name = hashlib.sha256(f"mistakes in {segment}".encode()).digest()
    rng = np.random.default_rng([int.from_bytes(name[:16], "big"), seed])
    steps = confusion.cumsum(axis=1)[:, :-1]

    def answer(pixels: Ints) -> Ints:
        right = truth[pixels]
        said = (rng.random((len(pixels), 1)) >= steps[np.maximum(right, 0)]).sum(axis=1)
        return np.where(right >= 0, said, right)

    return answer


def repeat(
    method: Method,
    prepared: Arrays,
    truth: Ints,
    options: Options,
    *,
    segment: str,
    seed: int,
    repeats: int,
    confusion: Floats | None = None,
) -> Draws:
    """Sample ``repeats`` times; repeat k is the run with ``seed + k``.

    A method for one crop spends the whole budget on each category in turn. With ``confusion`` the analyst
    is ``fallible``.
    """
    table = np.full((5, repeats, options.categories), np.nan)
    turns = [(options, slice(None))]
    if method.one_crop:
        turns = [(replace(options, crop=crop), slice(crop, crop + 1)) for crop in range(options.categories)]
    for k in range(repeats):
        for turn, columns in turns:
            analyst: driver.Analyst = truth.__getitem__
            if confusion is not None:
                analyst = fallible(truth, confusion, seed=seed + k, segment=segment)
            sample = driver.advance(
                method,
                prepared,
                Sample(),
                turn,
                pixels=len(truth),
                seed=seed + k,
                segment=segment,
                analyst=analyst,
            )
            table[4, k, columns] = len(sample.labels)
            if found := driver.estimate(method, prepared, sample, turn, pixels=len(truth)):
                table[:4, k, columns] = np.array([found.proportion, found.se, found.low, found.high])[
                    :, columns
                ]
    return Draws(*table)


def _ratio(top: Floats, bottom: Floats | Ints) -> Floats:
    ratio: Floats = np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0)
    return ratio


def _mean(values: Floats) -> tuple[Floats, Floats]:
    """The mean of each column without its NaNs, and the standard error of that mean."""
    count = np.isfinite(values).sum(axis=0)
    mean = _ratio(np.nansum(values, axis=0), count)
    return mean, np.sqrt(_ratio(np.nansum((values - mean) ** 2, axis=0), count * (count - 1)))


def score(draws: Draws, truth: Ints) -> Scores:
    """Compare the draws with the truth.

    R divides the mean squared error by ``P (1 - P) / n * (N - n) / (N - 1)``, the variance of a simple random
    sample without replacement. N counts the pixels with truth, and n is the mean of the dots spent, less the
    part that a random sample would lose on pixels without truth.
    """
    shares = true_shares(truth, draws.proportion.shape[1])
    known = int((truth >= 0).sum())
    spent = draws.spent.mean(axis=0)
    fraction = spent / len(truth)
    yardstick = shares * (1 - shares) * (1 - fraction) / (fraction * max(known - 1, 1))
    error = draws.proportion - shares
    mse, mse_se = _mean(error**2)
    covered = np.where(np.isnan(error), np.nan, (draws.low <= shares) & (shares <= draws.high))
    return Scores(
        shares,
        *_mean(error),
        mse,
        mse_se,
        _ratio(mse, yardstick),
        _ratio(mse_se, yardstick),
        *_mean(covered),
        *_mean(draws.high - draws.low),
        spent,
        np.isfinite(error).sum(axis=0),
    )


def least_significant_difference(first: Floats, second: Floats) -> float:
    """Equation 24 of Lennington and Johnson (1979), from two methods' R as (budgets, segments).

    ``t sqrt((S1^2 + S2^2) / segments)``, where each variance is taken across segments and pooled over
    budgets, and t has ``budgets (segments - 1)`` degrees of freedom. NaN for fewer than two segments.
    """
    budgets, segments = first.shape
    if segments < 2:
        return float("nan")
    pooled = first.var(axis=1, ddof=1).mean() + second.var(axis=1, ddof=1).mean()
    return float(stdtrit(budgets * (segments - 1), 0.975) * np.sqrt(pooled / segments))
