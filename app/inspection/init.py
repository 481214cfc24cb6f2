"""Writing a first season file: for what a folder holds, or from nothing but a boundary."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cropdots.app.api import File
from cropdots.app.inspection.draft import Draft
from cropdots.app.inspection.init_boundary import draft_land, imagery_cost
from cropdots.app.inspection.init_folder import draft_folder
from cropdots.app.studies.draw_segments import taken_names, write_sample
from cropdots.catalog.formats.atomic import replacing
from cropdots.catalog.formats.names import code_text
from cropdots.catalog.formats.notices import collecting, notice
from cropdots.catalog.imagery.services import SERVICES
from cropdots.catalog.land.boundaries import read_boundaries
from cropdots.catalog.results.outlines import OUTLINES_FILE
from cropdots.catalog.settings.categories import PLACEHOLDER, check_categories
from cropdots.catalog.settings.imagery import ImagerySettings
from cropdots.catalog.settings.sampling import MAX_BUDGET, SamplingSettings
from cropdots.catalog.settings.season import read_season
from cropdots.methods.budget.design import FEWEST_STATE_DOTS
from cropdots.methods.errors import InputError, problem
from cropdots.methods.survey.planning.budget import USUAL_R
from cropdots.tasks.graph.inputs import gather_inputs

DEFAULT_SOURCE = "earth-search"
_BUDGET, _BUDGET_A_STATE = 1_000, 50
_SHARE = 0.2
_BETWEEN = 0.25
"""The variance of segments' shares that is assumed, as a part of the variance of points."""
_SECONDS_A_LABEL = 30


@dataclass(frozen=True)
class NewSeason:
    """What `init` wrote. It stands for its ``file`` wherever a season is asked for.

    Attributes
    ----------
    found
        For each part of the season, what was chosen, in words.
    expected
        With a budget, ``labels`` and the ``cv`` of a crop on a fifth of the land. From a boundary, also
        ``gigabytes``, ``disk_gigabytes``, ``hours`` and ``dates``. All but the labels are rough.
    warnings
        What to look at before the first run.
    """

    file: Path
    found: dict[str, str]
    expected: dict[str, float]
    warnings: list[str]

    def __fspath__(self) -> str:
        return str(self.file)


def init(
    folder: File,
    *,
    boundary: File | None = None,
    crops: str | Sequence[str] = (),
    start: datetime.date | str | None = None,
    end: datetime.date | str | None = None,
    budget: int | None = None,
    source: str | None = None,
    stac: str | None = None,
    collection: str | Sequence[str] = (),
    state_field: str | None = None,
    layer: str | None = None,
    crs: str | None = None,
) -> NewSeason:
    """Write ``season.toml`` into ``folder``; from a ``boundary``, also the segments and their frame.

    The arguments are those of ``cropdots init``. No file is overwritten, and no address is opened.

    Examples
    --------
    >>> import tempfile, geopandas, shapely
    >>> land = shapely.box(10, 50, 10.2, 50.1)
    >>> north = geopandas.GeoDataFrame({"state": ["North"]}, geometry=[land], crs=4326)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     north.to_file(states := f"{folder}/states.gpkg")
    ...     season = init(folder, boundary=states, crops="wheat,maize", start="2025-03-01", end="2025-10-31")
    >>> season.file.name, season.found["categories"], season.expected["labels"]
    ('season.toml', 'wheat, maize', 1000)
    """
    folder = Path(folder)
    file, draft = folder / "season.toml", Draft(folder.resolve())
    names = [name.strip() for text in _several(crops) for name in text.split(",") if name.strip()]
    source = source or (DEFAULT_SOURCE if boundary and not stac else None)
    imagery = _imagery_keys(
        folder, source, stac, _several(collection), _date("--start", start), _date("--end", end)
    )
    rules = {
        problem(folder, "", "is not a folder", "Give the folder that holds the season's files"): (
            folder.is_dir() or (boundary and not folder.exists())
        ),
        problem(file, "", "exists already, and was left as it is", "Rename it to get a new one"): not (
            file.exists() or file.is_symlink()
        ),
        "--boundary needs --crops, such as --crops wheat,maize.": names or not boundary,
        "--state-field, --layer and --crs go only with --boundary.": boundary
        or not (state_field or layer or crs),
    }
    problems = [fault for fault, kept in rules.items() if not kept]
    problems += check_categories("--crops", {name: [] for name in names}) if names else []
    if problems := problems + (taken_names(folder) if boundary else []):
        raise InputError(*problems)

    expected: dict[str, float] = {}
    with collecting() as warnings:
        if boundary:
            states = read_boundaries(Path(boundary), field=state_field, layer=layer, crs=crs)
            budget = max(_BUDGET, _BUDGET_A_STATE * len(states)) if budget is None else budget
            _check_budget(budget, len(states))
            draft.table("imagery")
            for key, value in imagery.items():
                draft.set(key, value)
            draft.found["imagery"] = f"{source}, {start} to {end}" if source else "the STAC catalog given"
            strata, sample, resolution = draft_land(draft, states, source)
            segments = [segment for drawn in sample for segment in drawn]
            _draft_crops(draft, names)
            expected |= imagery_cost(draft, ImagerySettings(**imagery), segments, resolution)
            in_frame = sum(stratum.row.segments for stratum in strata)
        else:
            contents = draft_folder(draft, imagery)
            segments, in_frame = contents.segments, contents.in_frame
            if not contents.has_truth:
                _draft_crops(draft, names)
            elif names:
                notice("--crops was not used: the truth map gives the categories. Change them in the file.")
            _check_budget(budget, len({code_text(segment.state) for segment in segments}))
        expected |= _draft_sampling(draft, budget, len(segments), in_frame)
        _draft_report(draft, outlined=bool(boundary) or (folder / OUTLINES_FILE).is_file())
    if source and (login := SERVICES[source].login):
        warnings.append(login)
    if boundary:
        write_sample(folder, states, strata, sample)
    with replacing(file) as temporary:
        temporary.write_text(draft.text, encoding="utf-8")
    return NewSeason(file, draft.found, expected, list(dict.fromkeys(warnings + _first_look(file))))


def _several(texts: str | Sequence[str]) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts)


def _date(flag: str, date: datetime.date | str | None) -> datetime.date | None:
    try:
        return None if date is None else datetime.date.fromisoformat(str(date)[:10])
    except ValueError:
        raise InputError(problem(flag, "", f"'{date}' is no date", "Write it as 2025-03-01")) from None


def _imagery_keys(
    folder: Path,
    source: str | None,
    stac: str | None,
    collections: list[str],
    start: datetime.date | None,
    end: datetime.date | None,
) -> dict[str, Any]:
    """The keys of ``[imagery]`` that the arguments give."""
    if start and end and start > end:
        raise InputError(problem("--start", "", f"{start} is after --end {end}", "Correct the dates"))
    if source and source not in SERVICES:
        raise InputError(
            problem("--source", "", f"'{source}' is unknown", f"Use one of {', '.join(SERVICES)}")
        )
    if source and not (start and end):
        raise InputError(
            f"Imagery from {source} needs --start and --end: from before sowing to after harvest."
        )
    if collections and not (stac or source):
        raise InputError(
            problem("--collection", "", "it goes only with --stac", "Give the catalog's address")
        )
    if stac and "://" not in stac:
        if not Path(stac).is_file():
            raise InputError(problem(stac, "", "there is no such file", "Give --stac an address or a file"))
        place, home = Path(stac).resolve(), folder.resolve()
        stac = (place.relative_to(home) if place.is_relative_to(home) else place).as_posix()
    keys = {"source": source, "stac": stac, "collections": collections, "start": start, "end": end}
    return {key: value for key, value in keys.items() if value}


def _draft_crops(draft: Draft, names: Sequence[str]) -> None:
    draft.table("categories", 'one line a crop; "other" is always there')
    for name in dict.fromkeys(names):
        draft.set(name, [])
    if not names:
        draft.set("crop", [], PLACEHOLDER)
    draft.found["truth"] = "no crop map, so analysts label the dots"
    draft.found["categories"] = ", ".join(dict.fromkeys(names)) or "crop (a placeholder)"


def _check_budget(budget: int | None, states: int) -> None:
    least = FEWEST_STATE_DOTS * max(states, 1)
    if budget is not None and not least <= budget <= MAX_BUDGET:
        fault = f"{budget:,} will not do: each state needs {FEWEST_STATE_DOTS} labels or more"
        raise InputError(problem("--budget", "", fault, f"Give {least:,} to {MAX_BUDGET:,}"))


def _draft_sampling(draft: Draft, budget: int | None, segments: int, in_frame: float) -> dict[str, float]:
    """Write ``[sampling]``, and say what a budget buys."""
    draft.table("sampling")
    if budget is None:
        draft.set("dots", SamplingSettings().dots, "per segment, for all categories together")
    else:
        draft.set("budget", budget, "labels for all segments together; raising it later adds a wave")
    draft.set("seed", SamplingSettings().seed)
    if budget is None:
        return {}
    between = _BETWEEN * (1 / segments - 1 / in_frame) if 0 < segments < in_frame else 0
    cv = math.sqrt((1 - _SHARE) / _SHARE * (USUAL_R / budget + between))
    draft.found["labels"] = (
        f"{budget:,}, or {budget * _SECONDS_A_LABEL / 3600:.1f} hours at {_SECONDS_A_LABEL} seconds each: "
        f"a CV of roughly {cv:.0%} for the total of a crop on {_SHARE:.0%} of the land"
    )
    return {"labels": budget, "cv": cv}


def _draft_report(draft: Draft, *, outlined: bool) -> None:
    draft.table("report", "changes no estimate")
    draft.set("title", "Crop areas", on=False)
    draft.set("office", "Office of Statistics", on=False)
    draft.set("names", {"other": "All other land"}, "what the report calls each category", on=False)
    draft.set("unit", "acres", "default: hectares", on=False)
    draft.set("previous", "../last-year/season.toml", "or a states.csv; shows the change", on=False)
    draft.set("boundary", OUTLINES_FILE if outlined else "states.gpkg", "outlines for the maps", on=outlined)


def _first_look(file: Path) -> list[str]:
    """What a run would say of the new season, unless that would take a look at a catalog."""
    season, problems = read_season(file)
    if season is None or season.imagery.stac or season.imagery.source:
        return problems
    inputs = gather_inputs(season)
    return problems + inputs.problems + inputs.warnings
