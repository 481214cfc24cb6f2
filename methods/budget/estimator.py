"""The model-assisted estimate of a state: the model's shares, plus its weighted mistakes at the labels."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from cropdots.methods.arrays import Bools, Floats, Ints
from cropdots.methods.sampling.intervals import wilson
from cropdots.methods.survey.stratified import divide, satterthwaite, sums_by
from cropdots.methods.survey.two_stage import Segments, StateEstimate, estimate_state

LEAST_SURPRISE, SURPRISE = 0.25, 0.5
"""In labels that the model did not foresee: the least that a variance holds, and what an interval adds."""


@dataclass(frozen=True)
class Observations:
    """What was seen of a probability sample of units (dots, points or whole segments), one a row.

    Attributes
    ----------
    weight
        The share of its ``segment`` that the unit stands for.
    observed
        (units, categories): its true shares. They add up to the part of it that could be labelled.
    predicted
        The same by a model that saw neither the unit nor its cluster.
    stratum, cluster
        Numbers that tell which units were drawn together.
    fraction
        The sampling fraction, for the finite population correction.
    """

    segment: Ints
    weight: Floats
    observed: Floats
    predicted: Floats
    stratum: Ints
    cluster: Ints
    fraction: Floats

    def __getitem__(self, rows: Ints | Bools) -> "Observations":
        return Observations(*(values[rows] for values in vars(self).values()))

    @property
    def known(self) -> Bools:
        return np.asarray(self.observed.any(axis=1))

    def without_unknown(self, land: Floats) -> tuple["Observations", Floats]:
        """Let the labelled units of each stratum stand in for its others. ``land`` is by segment.

        Also returns, for each segment, the hectares that no label speaks for: those of strata without any,
        and of the unlabelled parts of labelled units.
        """
        hectares, stratum = self.weight * land[self.segment], np.unique(self.stratum, return_inverse=True)[1]
        sums = sums_by(stratum, np.column_stack([hectares, hectares * self.known]))
        scale = divide(sums[:, 0], sums[:, 1], 0)[stratum]
        blind = (
            np.where(scale > 0, scale * self.known * (1 - self.observed.sum(axis=1)).round(3), 1) * hectares
        )
        return replace(self, weight=self.weight * scale)[self.known], sums_by(
            self.segment, blind[:, None], len(land)
        )[:, 0]


def total_variance(values: Floats, units: Observations) -> tuple[Floats, float]:
    """The variance of the sum of ``values`` over a stratified sample of clusters, and its degrees of freedom.

    It is ``sum_h n_h / (n_h - 1) sum_c (1 - f_c) (z_c - mean_h z)^2`` over the clusters' sums ``z``. A
    stratum of one cluster adds ``(1 - f) z^2``, which errs on the large side.

    Examples
    --------
    >>> same = np.zeros(3, int)
    >>> units = Observations(same, same, same, same, same, np.arange(3), np.zeros(3))
    >>> total_variance(np.array([[1.0], [2.0], [6.0]]), units)
    (array([21.]), 2.0)
    """
    _, first, cluster = np.unique(units.cluster, return_index=True, return_inverse=True)
    _, stratum, sizes = np.unique(units.stratum[first], return_inverse=True, return_counts=True)
    sums, count = sums_by(cluster, values), sizes[stratum][:, None]
    centred = sums - (count > 1) * sums_by(stratum, sums)[stratum] / count
    factors = (1 - units.fraction[first]) * (count / np.maximum(count - 1, 1))[:, 0]
    used = np.abs(sums).any(axis=1)
    return factors @ centred**2, float(max(used.sum() - (sizes[np.unique(stratum[used])] > 1).sum(), 1))


def estimate_region(
    region: Segments,
    survey: Segments,
    units: Observations,
    *,
    by_count: bool = False,
    unsampled: float = 0.0,
    grain: Floats | float = 1.0,
) -> StateEstimate:
    """Estimate the shares of the land that the segments of ``region`` stand for.

    With ``L`` a segment's land, ``m`` the model's shares in it and ``e`` a unit's observed less its predicted
    shares, the estimate is ``(sum L_i m_i + sum L_j w_j e_j) / sum L_i``. Whatever the model, the second sum
    estimates what the first is out by. The share may leave 0..1; see ``small_area.rake``.

    Parameters
    ----------
    region
        Its ``shares`` are the model's over the pool, and ``se`` their error from the choice of the pool.
    survey, by_count, unsampled
        As for ``two_stage.estimate_state``, which gives the variance from the choice of segments.
    units
        All labelled ones, with ``segment`` a row of the region, or -1. Those outside it add nothing, but
        count in their strata: how many of a stratum fall in the region is chance too.
    grain
        The part of a unit that a surprise may take: all of a dot, but little of a whole segment.
    """
    stake = region.land / region.land.sum()
    here = units.segment >= 0
    residuals = (units.weight * here)[:, None] * (units.observed - units.predicted)
    within, df = total_variance(stake[units.segment, None] * residuals, units)
    df = df if residuals.any() else max(float(here.sum() - 1), 1)
    units, residuals = units[here], residuals[here]
    corrections = sums_by(units.segment, residuals, len(stake))
    share = stake @ (region.shares + corrections)

    unforeseen = grain**2 * float(np.mean((stake[units.segment] * units.weight) ** 2 * (1 - units.fraction)))
    within = np.maximum(within + stake**2 @ region.se**2, LEAST_SURPRISE * unforeseen)

    exact = replace(region, se=np.zeros_like(region.se))
    modelled = estimate_state(exact, survey, by_count=by_count)
    between, area_between = modelled.between, (modelled.hectares_se / region.land.sum()) ** 2
    if (region.fraction < 1).any():
        # The corrected shares differ more than the true ones do, by the noise of the labels.
        noisy = estimate_state(replace(exact, shares=region.shares + corrections), survey, by_count=by_count)
        _, first, part = np.unique(np.stack([units.cluster, units.segment]), True, True, axis=1)
        where = units.segment[first]
        reach = (1 - units.fraction[first]) * (1 - region.fraction[where]) * stake[where] ** 2
        paired = np.bincount(region.stratum)[region.stratum[where]] > 1
        noise = (reach * paired) @ sums_by(part.ravel(), residuals) ** 2
        excess = np.maximum(noisy.between - noise - between, 0)
        between, area_between = between + excess, area_between + excess
    both = satterthwaite(np.stack([between, within]), np.stack([modelled.df, np.full_like(share, df)]))
    both = np.where((between > 0) | (within == 0), both, df)
    low, high = interval(share, between + within, both, unforeseen, len(units.weight))
    area_se = np.sqrt(area_between + within) * region.land.sum()
    return StateEstimate(
        share, between, within, np.zeros_like(share), both,
        low * (1 - unsampled), high + (1 - high) * unsampled, share * region.land.sum(), area_se, 0,
    )  # fmt: skip


def interval(
    share: Floats, variance: Floats, df: Floats, unforeseen: Floats | float, count: int
) -> tuple[Floats, Floats]:
    """The t interval, or Wilson's where that reaches further, and never narrower than three units' weight.

    A model that was right at every label may still be wrong at three in so many (the rule of three).
    """
    share, t = share.clip(0, 1), stdtrit(df, 0.975)
    variance = variance + SURPRISE * unforeseen
    half = np.maximum(t * np.sqrt(variance), 3 * np.sqrt(unforeseen))
    spread = share * (1 - share)
    low, high = wilson(share, divide(spread, variance, np.inf).clip(count / 2), t)
    return np.minimum(low, share - half).clip(0), np.maximum(high, share + half).clip(None, 1)


def direct_estimate(
    units: Observations, hectares: Floats, here: Bools, measures: Floats | None = None
) -> tuple[Floats, Floats]:
    """The sample's own weighted mean of the units ``here``, and its standard error by linearisation.

    Examples
    --------
    >>> same, marks = np.zeros(4, int), np.eye(2)[[0, 1, 1, 1]]
    >>> units = Observations(same, same, marks, marks, same, np.arange(4), np.zeros(4))
    >>> direct_estimate(units, np.ones(4), np.ones(4, bool))
    (array([0.25, 0.75]), array([0.25, 0.25]))
    """
    weight, sizes = np.where(here, hectares, 0), units.observed.sum(axis=1)
    weight = weight / (weight @ sizes)
    observed = units.observed if measures is None else units.observed @ measures
    share = weight @ observed
    return share, np.sqrt(total_variance(weight[:, None] * (observed - np.outer(sizes, share)), units)[0])
