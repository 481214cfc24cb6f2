"""The report's account of how its figures were made, written from the run."""

from collections.abc import Iterator
from importlib.metadata import version

from cropdots.catalog.formats.notices import some
from cropdots.catalog.imagery.services import credit_lines
from cropdots.catalog.land.frame import ALL
from cropdots.catalog.results.document import Paragraph
from cropdots.catalog.results.figures import CAUTION, CV_LIMITS, FAIR, GOOD, NONE_FOUND, REACH, UNRELIABLE
from cropdots.catalog.store.records import BUDGET, OWN_POINTS, SURVEYED
from cropdots.methods.sampling.base import UNKNOWN
from cropdots.tasks.publish.labellers import Labellers
from cropdots.tasks.publish.season_figures import SeasonFigures
from cropdots.tasks.publish.wording import counted, label_basis, period_text, quality_rule

_SENSORS = {
    "mss-1-3": "Landsat MSS",
    "mss-4-5": "Landsat MSS",
    "tm": "Landsat TM",
    "etm": "Landsat ETM+",
    "oli": "Landsat OLI",
    "oli-toa": "Landsat OLI",
    "sentinel-2": "Sentinel-2",
    "hls-l30": "Harmonized Landsat and Sentinel-2",
    "hls-s30": "Harmonized Landsat and Sentinel-2",
}
_SPREADS = {
    "balanced": "spread evenly over the kinds of land that the imagery shows",
    "random": "every pixel with the same chance",
}
_CHOSEN = {OWN_POINTS: "points", SURVEYED: "segments to survey"}
_BY_MODEL = (
    "A model learns the crops from the labels and the imagery. A state's figure is the model's share, "
    "corrected by its weighted mistakes at the labels, each judged by a model that did not see it. A poor "
    "model therefore widens the intervals, and does not bias the figures. Single segments' shares and maps "
    "come from the model, adjusted to add up to their state."
)
_BY_SEGMENT = (
    "A segment's shares are estimated from its own dots. A state's figure weights its segments by the land "
    "that they stand for."
)
_QUALITY = (
    f"A {GOOD} figure's interval stays within {REACH * CV_LIMITS[GOOD]:.0%} of it, and a {FAIR} one's within "
    f"{REACH * CV_LIMITS[FAIR]:.0%}. "
    f"Quote a figure marked '{CAUTION}' only with its interval, and do not quote one marked '{UNRELIABLE}'. "
    f"'{NONE_FOUND.capitalize()}' is an estimate of zero: the crop may still be there, up to the end of the "
    "interval. Rounding is to the largest power of ten that is at most half the error."
)
_CHANGES = (
    "States and crops are matched with the previous year's by name, and taken to mean the same. The two "
    "years' samples are taken as independent, and a change's interval combines their two intervals. If both "
    "years used the same segments or points, it is likely to be too wide. A change is more than noise if its "
    "interval excludes zero. Where nothing has changed, about 1 comparison in 20 will still seem so."
)


def methods_statement(figures: SeasonFigures, labellers: Labellers, waves: int, run: int) -> list[Paragraph]:
    record = (
        f"Run {run} of the season '{figures.season.name}', with the seed {figures.snapshot.frozen.seed}, by "
        f"cropdots {version('cropdots')}. states.csv has the figures unrounded, and run.json the inputs."
    )
    parts = {
        "The land.": _land(figures),
        "The sample.": _sample(figures, waves),
        "The labels.": _labels(figures, labellers),
        "The imagery.": _imagery(figures),
        "The estimates.": _estimates(figures),
        "What the intervals leave out.": [_left_out(figures)],
        "Quality and rounding.": [quality_rule(), _QUALITY],
        "Changes.": [_CHANGES] if figures.previous_year else [],
        "The record.": [record],
    }
    return [Paragraph(head, text) for head, sentences in parts.items() if (text := " ".join(sentences))]


def _land(figures: SeasonFigures) -> Iterator[str]:
    count, strata, unit = len(figures.records), figures.frame_rows.get(ALL), figures.unit
    listed = sum(record.hectares for record in figures.records) * figures.per_hectare
    states = counted(len(figures.states), "state")
    yield f"A segment is a piece of land, here of {listed / count:,.0f} {unit} on average."
    if strata is None:
        yield (
            f"The figures describe {counted(count, 'listed segment')} in {states}, with {listed:,.0f} "
            f"{unit}. No frame says how much land they stand for, so they tell nothing of any other land."
        )
    else:
        whole = sum(row.segments for row in strata)
        land = sum(row.area_ha for row in strata) * figures.per_hectare
        layers = f" and {len(strata):,} strata" if len(strata) > len(figures.states) else ""
        yield (
            f"The frame, which is all the land to be described, has {counted(whole, 'segment')} with "
            f"{land:,.0f} {unit}, in {states}{layers}."
        )
        if count >= whole:
            yield "The season covers all of them."
        else:
            within = "stratum" if layers else "state"
            yield f"The season covers {count:,} of them, taken as a random sample within each {within}."
    if missing := figures.total["missing"]:
        yield f"This run has no result for {missing:,} of these."


def _sample(figures: SeasonFigures, waves: int) -> Iterator[str]:
    frozen, labels, season = figures.snapshot.frozen, figures.total["labels"], figures.season
    counts = [len(own) for own in figures.dot_labels]
    if frozen.method == OWN_POINTS:
        yield (
            f"The office's own sample has {counted(labels, 'labelled point')} on this land. It is taken as a "
            "probability sample, with the weights, strata and clusters that its file gives."
        )
    elif frozen.method == SURVEYED:
        yield (
            f"The crops of {counted(labels, 'segment')} were surveyed in full. They are taken as a random "
            "sample of the segments. The others have imagery only."
        )
    elif frozen.method == BUDGET:
        yield (
            f"Under a budget of {frozen.budget:,} labels, {sum(counts):,} pixels (dots) have been drawn at "
            f"random over all segments, in {counted(waves, 'wave')}. Each pixel had a known chance. Waves "
            "after the first favour pixels of which a model of the earlier labels is unsure."
        )
    elif counts:
        spread = _SPREADS.get(frozen.method, "within clusters of pixels that look alike")
        yield (
            f"In each segment {_span(counts)} pixels (dots) were drawn at random, {spread} (the method "
            f"'{frozen.method}'). That makes {sum(counts):,} dots."
        )
    if guides := [path.name for path in (*season.guide.maps, season.guide.points) if path]:
        yield f"Beside the imagery, {some(guides)} served as a guide. A guide is never counted as a label."


def _span(values: list[int]) -> str:
    return " to ".join(f"{end:,}" for end in sorted({min(values), max(values)}))


def _labels(figures: SeasonFigures, labellers: Labellers) -> Iterator[str]:
    season, method, labels = figures.season, figures.snapshot.frozen.method, figures.total["labels"]
    analysts, simulated = labellers.analysts, "simulated " * season.simulated
    if season.sample and season.sample.path:
        yield f"They came with the {simulated}sample, in {season.sample.path.name}."
    elif method == SURVEYED and season.truth:
        yield f"They are the survey's {simulated}records, in {season.truth.path.name}."
    else:
        where = "on most" if figures.season.rule == "majority" else "at the centre"
        yield f"A label is the crop {where} of a dot's pixel."
        yield f"The figures rest on {counted(labels, 'label')}." if labels else "None counts yet."
        if analysts:
            names = some([f"{name} ({count:,})" for name, count in analysts.items()], 12)
            dots = counted(sum(analysts.values()), "dot")
            yield f"{counted(len(analysts), 'analyst')} labelled {dots}: {names}."
        if season.truth:
            whose = "The other dots' source" if analysts else "Their source"
            yield f"{whose} is the {simulated}map {season.truth.path.name}."
        if labellers.checked:
            yield (
                f"A second look at {counted(labellers.checked, 'dot')} differed at {labellers.overturned:,}. "
                "Checks may favour doubtful dots, so that is not the rate of mistakes."
            )
    if unknown := figures.dots_with(UNKNOWN):
        yield f"{counted(unknown, 'dot')} could not be labelled."
    if labels:
        yield label_basis(method, figures.total["label_basis"])


def _imagery(figures: SeasonFigures) -> Iterator[str]:
    season, dates = figures.season, figures.dates
    if not dates:
        yield "None was used: no date could be read that shows the land clear."
        return
    sound = [record for record in figures.records if record.analysis and not record.error]
    sensors = {sensor for record in sound if record.cube for sensor in record.cube.sensors if sensor}
    metres = [round(record.layout.grid.x_size) or 1 for record in sound if record.layout]
    used = [len(record.analysis.dates) for record in sound if record.analysis]
    makers = " and ".join(sorted({_SENSORS.get(sensor, sensor) for sensor in sensors}))
    kind = "Simulated imagery" if season.simulated else f"{makers} imagery" if makers else "Imagery"
    period = f"{counted(len(dates), 'date')} ({period_text(dates)})"
    yield f"{kind} of {period} was read in pixels of {_span(metres)} m."
    if min(used) < len(dates):
        yield f"A segment used {_span(used)} of the dates."
    years = [int(day[:4]) for day in dates]
    credits = [] if season.simulated else credit_lines(season.imagery.source, sensors, years)
    yield from filter(None, [*credits, season.report.credit])
    if not (season.simulated or makers or season.report.credit):
        yield "Its maker is not on record."


def _estimates(figures: SeasonFigures) -> Iterator[str]:
    frozen, rows = figures.snapshot.frozen, figures.by_state[ALL]
    yield _BY_MODEL if frozen.pooled else _BY_SEGMENT
    causes = {
        "variance_between": "the choice of segments",
        "variance_within": f"the choice of {_CHOSEN.get(frozen.method, 'dots')}",
        "variance_labels": "the correction for mistakes",
    }
    if covered := [cause for column, cause in causes.items() if any(row[column] for row in rows)]:
        yield "A 95% interval is made to hold the true area in 19 of 20 such surveys."
        yield f"It allows for {' and '.join(covered)}."


def _left_out(figures: SeasonFigures) -> str:
    total = figures.total
    omissions = {
        "mistakes in the checks" if total["label_basis"] == "corrected" else "mistakes in the labels": True,
        "errors in the frame's areas and in the outlines": figures.frame_rows,
        "all land outside the listed segments": not figures.frame_rows,
        "any way in which the missing segments differ from the others": total["missing"],
        "any way in which the dots without a label differ from the others": figures.dots_with(UNKNOWN),
        "crops in strips or fields too small to fill most of a pixel": figures.season.rule == "majority",
        "crops that were sown or lost outside the time that the labels describe": True,
    }
    listed = "; ".join(omission for omission, holds in omissions.items() if holds)
    return f"They leave out {listed}."
