"""Where one model serves all segments: the states' estimates from its fit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cropdots.catalog.cache.fits import SeasonFit
from cropdots.catalog.formats.notices import some
from cropdots.catalog.land.frame import Frame
from cropdots.catalog.results.columns import Row
from cropdots.catalog.store.records import BUDGET, OWN_POINTS, SURVEYED, FrozenSettings, SegmentRecord
from cropdots.catalog.store.snapshot import Snapshot
from cropdots.methods.arrays import Floats, Ints
from cropdots.methods.budget.design import Land
from cropdots.methods.budget.estimator import Observations, direct_estimate, estimate_region
from cropdots.methods.survey.stratified import divide, sums_by
from cropdots.methods.survey.two_stage import Segments, StateEstimate
from cropdots.tasks.aggregate.regions import Region, regions_of

MOST_BLIND = 0.05
"""A sample that says nothing of more of the land has no estimate of its own."""
SEGMENT_GRAIN, USUAL_MISSES = 0.02, 2.5
"""A surprise in a whole surveyed segment: the least part that it takes, and its size in usual misses."""


@dataclass(frozen=True)
class Setting:
    """The segments in the order of their ids, and the frame that they are expanded to."""

    records: list[SegmentRecord]
    frozen: FrozenSettings
    frame: Frame | None
    expansion: str

    @classmethod
    def of(cls, snapshot: Snapshot, records: Iterable[SegmentRecord]) -> "Setting":
        expansion = snapshot.settings["segments"]["expansion"] if snapshot.settings else "area"
        return cls(sorted(records, key=lambda record: record.id), snapshot.frozen, snapshot.frame, expansion)

    def regions(
        self, statuses: Sequence[str], shares: Floats, se: Floats, dots: Floats | None = None
    ) -> list[Region]:
        """``shares`` and ``se`` have a row a segment, and a column for each category and total."""
        kinds, counts = self.frozen.row_kinds.items(), [1] * len(statuses) if dots is None else dots.tolist()
        rows = [
            {
                "segment": r.id,
                "state": r.state,
                "stratum": r.stratum,
                "segment_ha": r.hectares,
                "status": status,
            }
            | {"category": name, "kind": kind, "proportion": share, "se": error, "dots": count}
            for r, status, count, *figures in zip(
                self.records, statuses, counts, shares.tolist(), se.tolist(), strict=True
            )
            for (name, kind), share, error in zip(kinds, *figures, strict=False)
        ]
        return regions_of(rows, self.frame, self.expansion)

    def land(self) -> Land:
        """What each segment would stand for, were all of them measured."""
        blank = np.zeros((len(self.records), 1))
        sample = self.regions(["done"] * len(blank), blank, blank)[-1].survey.measured
        pixels = np.array([record.layout.pixels if record.layout else 0 for record in self.records])
        return Land(sample.land, pixels, np.unique(sample.state, return_inverse=True)[1])


@dataclass(frozen=True)
class Pooled:
    """The regions with their estimates, and the labelled ``units``, whose segments are those of the survey.

    ``rows`` tells which of the fit's units they are. ``as_given`` has them with the sample's own weights, and
    ``blind`` each segment's hectares that no label speaks for.
    """

    regions: list[Region]
    estimates: list[StateEstimate | None]
    units: Observations
    rows: Ints
    as_given: Observations
    blind: Floats


def estimate_pooled(setting: Setting, found: SeasonFit) -> Pooled:
    """A segment counts once a complete wave has covered it. The others are missing, as with any method."""
    fit, frozen, measures = found.fit, setting.frozen, setting.frozen.measures
    counts = fit.covered & np.array([not record.error for record in setting.records])
    statuses = [
        "done" if fine else "failed" if r.error else "waiting"
        for r, fine in zip(setting.records, counts, strict=True)
    ]
    # The pool's error in a total is taken as if those in its categories were independent. It is tiny.
    se = np.sqrt(fit.se**2 @ measures**2)
    regions = setting.regions(statuses, fit.shares @ measures, se)
    everyone = regions[-1].survey.measured
    rows = np.flatnonzero(counts[fit.units.segment])
    drawn = replace(fit.units[rows], segment=(np.cumsum(counts) - 1)[fit.units.segment[rows]])
    if not drawn.known.any():
        return Pooled(regions, [None] * len(regions), drawn[drawn.known], rows[:0], drawn, everyone.land)
    as_given, blind = drawn.without_unknown(everyone.land)
    units = judged = as_given
    if frozen.method != BUDGET:
        units, blind = _scaled_to_states(
            as_given, everyone, blind if frozen.method == OWN_POINTS else 0 * blind, blind
        )
        judged, shares = _centred(units, everyone), fit.shares.copy()
        shares[counts] += _state_means(units, everyone, judged.predicted - units.predicted)
        regions = setting.regions(statuses, shares @ measures, se)
        _note_unknown(setting, regions, drawn)
    blind = np.where(np.isin(everyone.state, everyone.state[units.segment]), blind, everyone.land)
    measured = replace(judged, observed=judged.observed @ measures, predicted=judged.predicted @ measures)
    grain = _segment_grain(measured) if frozen.method == SURVEYED else 1
    estimates = [_estimate(region, measured, blind, grain) for region in regions]
    return Pooled(regions, estimates, units, rows[drawn.known], as_given, blind)


def _segment_grain(units: Observations) -> Floats:
    """A surprise, by the model's misses in all states: one state's few segments may lack the worst.

    Examples
    --------
    >>> same, observed = np.zeros(2, int), np.array([[0.3, 0.0], [0.6, 0.0]])
    >>> predicted = np.array([[0.4, 0.0], [0.5, 0.0]])
    >>> _segment_grain(Observations(same, same, observed, predicted, same, same, same)).round(3)
    array([0.25, 0.02])
    """
    usual: Floats = np.sqrt(((units.observed - units.predicted) ** 2).mean(axis=0))
    return (USUAL_MISSES * usual).clip(SEGMENT_GRAIN)


def _state_means(units: Observations, everyone: Segments, values: Floats) -> Floats:
    """For each segment: the weighted sum of the units' ``values`` in its state, over the state's land."""
    state, hectares = everyone.state, units.weight * everyone.land[units.segment]
    sums = sums_by(state[units.segment], hectares[:, None] * values, state.max() + 1)
    means: Floats = sums[state] / np.bincount(state, everyone.land)[state, None]
    return means


def _scaled_to_states(
    units: Observations, everyone: Segments, lost: Floats, blind: Floats
) -> tuple[Observations, Floats]:
    """Scale a sample's weights, with the hectares ``lost`` in unlabelled strata, to each state's land."""
    state, ones = everyone.state, np.ones((len(units.weight), 1))
    covered = (
        _state_means(units, everyone, ones)[:, 0]
        + np.bincount(state, lost)[state] / np.bincount(state, everyone.land)[state]
    )
    scale = divide(np.ones(len(state)), covered, 0)
    return replace(units, weight=units.weight * scale[units.segment]), blind * scale


def _centred(units: Observations, everyone: Segments) -> Observations:
    """Scaled weights make the correction a mean, whose error lies in the residuals about it.

    So each state's mean residual goes into the predictions, and the caller adds it to the model's shares.
    """
    residuals = np.column_stack([units.observed - units.predicted, np.ones(len(units.weight))])
    sums = _state_means(units, everyone, residuals)[units.segment]
    return replace(units, predicted=units.predicted + sums[:, :-1] / sums[:, -1:])


def _note_unknown(setting: Setting, regions: Sequence[Region], drawn: Observations) -> None:
    """Unknown dots are counted with the segments' rows, which know nothing of an office's own units."""
    empty = {record.id for record in setting.records if record.truth and not record.truth.shares}
    for region in regions:
        here = np.isin(drawn.segment, region.measured)
        if unknown := int((here & ~drawn.known).sum()):
            region.notes.append(
                f"{unknown} of {here.sum()} points are unknown, and others of their stratum stand in for them"
            )
        names = [region.survey.done[row].id for row in region.measured if region.survey.done[row].id in empty]
        if names and setting.frozen.method == SURVEYED:
            region.notes.append(
                f"the surveyed segments {some(names)} have no truth, and count as not surveyed"
            )


def _estimate(
    region: Region, units: Observations, blind: Floats, grain: Floats | float
) -> StateEstimate | None:
    places = np.full(len(blind), -1)
    places[region.measured] = np.arange(len(region.measured))
    if (places[units.segment] < 0).all():
        if region.measured.size:
            region.notes.append("no label falls in it, so it has no estimate")
        return None
    unseen = min(float(blind[region.measured].sum() / region.survey.measured.land[region.measured].sum()), 1)
    if unseen:
        region.notes.append(
            f"no label speaks for {unseen:.1%} of the land: it takes the model's shares, and the "
            "interval allows it any"
        )
    own, unsampled = replace(units, segment=places[units.segment]), 1 - (1 - region.unsampled) * (1 - unseen)
    return estimate_region(
        region.segments,
        region.survey.measured,
        own,
        by_count=region.by_count,
        unsampled=unsampled,
        grain=grain,
    )


def sample_alone(setting: Setting, pooled: Pooled, region: Region, rows: list[Row]) -> None:
    """Put the estimate that the office's sample gives without imagery beside a region's, and the gain."""
    units, land = pooled.as_given, region.survey.measured.land
    here = np.isin(units.segment, region.measured)
    if pooled.blind[region.measured].sum() > MOST_BLIND * land[region.measured].sum():
        return
    share, se = direct_estimate(units, units.weight * land[units.segment], here, setting.frozen.measures)
    for row, own, error in zip(rows, share.tolist(), se.tolist(), strict=True):
        row["sample_proportion"] = own
        if error > 1e-9 and row["variance_within"]:
            row |= {
                "sample_se": error,
                "labels_worth": float(round(here.sum() * (error**2 / row["variance_within"] - 1))),
            }
