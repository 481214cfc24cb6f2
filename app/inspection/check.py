"""Every problem of a season's inputs at once, and what imagery each segment has."""

from dataclasses import dataclass
from pathlib import Path

from cropdots.app.labelling.guide import guide_problems
from cropdots.catalog.imagery import try_reading
from cropdots.catalog.imagery.doubts import lacks_mask
from cropdots.catalog.imagery.fetch import dates_to_choose
from cropdots.catalog.land.segments import Segment, segment_mask
from cropdots.catalog.maps.truth import truth_warnings
from cropdots.catalog.results.columns import Row
from cropdots.catalog.settings.season import read_season
from cropdots.catalog.store.database import NoRunError, open_store
from cropdots.methods.errors import InputError, problem
from cropdots.tasks.graph.crop_year import crop_year
from cropdots.tasks.graph.inputs import Inputs, gather_inputs
from cropdots.tasks.ingest import read_dates, refuse_if_huge, shares_of


@dataclass(frozen=True)
class Findings:
    """``segments`` has a row for each, with its ``dates`` and their ``covered`` and ``clear`` shares.

    Where a date is not ``masked``, nothing tells of clouds, and ``clear`` is only the share with data.
    """

    problems: list[str]
    warnings: list[str]
    segments: list[Row]


def check_season(path: Path, out: Path | None, *, pixels: bool = True) -> Findings:
    """Open everything. With ``pixels``, also read each segment's windows; nothing is written."""
    season, problems = read_season(path)
    if season is None:
        return Findings(problems, [], [])
    inputs = gather_inputs(season, season.out_folder(out))
    problems += inputs.problems + guide_problems(season)
    warnings = inputs.warnings + (truth_warnings(inputs.truth) if inputs.truth else [])
    warnings += _budget_advice(inputs)
    segments = inputs.segments if any(inputs.products.values()) else []
    if segments:
        folder = season.out_folder(out)
        try:
            with open_store(folder, write=False) as store:
                crop_year(store, folder, inputs)
        except NoRunError:
            pass
        except InputError as error:
            problems += error.problems
    if pixels and season.imagery.source:  # one read shows a missing login; all would be the whole download
        problems += try_reading(season.imagery, inputs.products)
        pixels = False
    rows = [_segment(inputs, segment, problems, warnings, pixels) for segment in segments]
    return Findings(list(dict.fromkeys(problems)), list(dict.fromkeys(warnings)), rows)


def _budget_advice(inputs: Inputs) -> list[str]:
    """Dots in each segment serve the segments. Two signs show that they serve the totals badly."""
    season, count = inputs.season, len(inputs.segments)
    whole = sum(row.segments for row in inputs.frame.rows) if inputs.frame else count
    if season.pooled or not count:
        return []
    labels, where = count * season.sampling.dots, ""
    if count < whole / 2 and season.sampling.dots >= 10:
        why, where = (
            f"only {count:,} of the frame's {whole:,.0f} segments are seen",
            ", over all the land (`draw-segments --all`)",
        )
    elif count >= 30 and season.sampling.dots < 10:
        why = "a segment learns little from so few dots"
    else:
        return []
    fault = f"{why}, so one budget would give much better state totals from the same {labels:,} labels"
    return [problem(season.file, "[sampling] dots", fault, f"Set budget = {labels} in its place{where}")]


def _segment(inputs: Inputs, segment: Segment, problems: list[str], warnings: list[str], pixels: bool) -> Row:
    row: Row = {"segment": segment.id, "state": segment.state, "segment_ha": segment.hectares, "dates": []}
    settings = inputs.season.imagery
    try:
        layout, by_date = inputs.layout(segment), inputs.products[segment.id]
        refuse_if_huge(segment, layout.grid, by_date, dates_to_choose(settings, by_date) or len(by_date))
    except InputError as error:
        problems += error.problems
        return row | {"pixels": 0}
    inside = segment_mask(segment, layout.grid)
    readings = (
        read_dates(segment, layout.grid, by_date, settings) if pixels else dict.fromkeys(by_date).items()
    )
    for day, reading in readings:
        covered = clear = None
        if isinstance(reading, InputError):
            problems += reading.problems
        elif reading:
            covered, clear = shares_of(reading, inside)
            warnings += reading.notes
        masked = not any(map(lacks_mask, by_date[day]))
        row["dates"].append({"date": day.isoformat(), "covered": covered, "clear": clear, "masked": masked})
    if all(date["clear"] == 0 for date in row["dates"]):
        warnings.append(f"segment '{segment.id}' is clear on no date, so imagery cannot help its estimate.")
    return row | {"pixels": layout.pixels}
