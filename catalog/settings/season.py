"""The season file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from cropdots.catalog.settings.categories import Legend, check_categories
from cropdots.catalog.settings.imagery import ImagerySettings
from cropdots.catalog.settings.labels import LabelSettings
from cropdots.catalog.settings.land import SegmentSettings, TruthRule, TruthSettings, TruthTable
from cropdots.catalog.settings.report import ReportSettings
from cropdots.catalog.settings.sampling import (
    POOLED_KEYS,
    GuideSettings,
    SampleSettings,
    SamplingSettings,
    listed,
)
from cropdots.catalog.settings.toml import Number, TomlModel, read_settings
from cropdots.catalog.settings.totals import check_totals
from cropdots.methods.errors import InputError, problem


class StorageSettings(TomlModel):
    url: str
    endpoint: str | None = None


class SeasonSettings(TomlModel):
    name: Annotated[str, Field(min_length=1)]
    simulated: bool = False
    imagery: ImagerySettings
    segments: SegmentSettings
    categories: dict[str, Annotated[list[int | str], BeforeValidator(listed)]]
    truth: TruthTable | None = None
    sampling: SamplingSettings = SamplingSettings()
    sample: SampleSettings | None = None
    guide: GuideSettings = GuideSettings()
    totals: dict[str, list[str] | dict[str, Number]] = Field(default_factory=dict)
    labels: LabelSettings = LabelSettings()
    report: ReportSettings = ReportSettings()
    storage: StorageSettings | None = None


class Season(SeasonSettings):
    """A season file's settings, with absolute paths, and the place of the file itself."""

    file: Path
    truth: TruthSettings | None = None
    stated_rule: TruthRule | None = None

    @model_validator(mode="before")
    @classmethod
    def _rule_apart_from_map(cls, tables: dict[str, Any]) -> dict[str, Any]:
        """The file and a run's stored settings both have the rule under [truth], with a map or without."""
        truth = dict(tables.get("truth") or {})
        return tables | {"truth": truth if truth.get("path") else None, "stated_rule": truth.get("rule")}

    @property
    def rule(self) -> TruthRule:
        """What the label of a mixed pixel describes, whether a map or an analyst gives it."""
        return self.stated_rule or ("centre" if self.pooled else "majority")

    @property
    def legend(self) -> Legend:
        return Legend.of(self.categories)

    @property
    def pooled(self) -> bool:
        """Whether one model serves all segments: with a budget, or with the office's own sample."""
        return bool(self.sampling.budget or self.sample)

    def out_folder(self, given: Path | None) -> Path:
        """The output folder: the one given, or ``out/NAME`` beside the season file."""
        return given.absolute() if given else self.file.absolute().parent / "out" / self.name


def load_season(path: Path) -> Season:
    """Read and check the season file itself. The files that it names are not opened."""
    season, problems = read_season(path)
    if season is None or problems:
        raise InputError(*problems)
    return season


def read_season(path: Path) -> tuple[Season | None, list[str]]:
    """The file's problems, and as much of the season as is sound, so that ``check`` can look further."""
    settings, problems = read_settings(path, SeasonSettings)
    if settings is None:
        return None, problems
    problems += check_categories(path, settings.categories)
    if settings.name.strip(". ") == "" or any(mark in settings.name for mark in "/\\\0"):
        problems.append(problem(path, "name", "the name cannot be that of a folder", "Leave out slashes"))
    names = Legend.of(settings.categories).names
    sampling = settings.sampling
    for key, used in (
        ("crop", [sampling.crop] if sampling.crop else []),
        ("weights", sampling.weights or {}),
    ):
        if strangers := [name for name in used if name not in names]:
            fault = f"'{strangers[0]}' is no category"
            problems.append(problem(path, f"[sampling] {key}", fault, f"Use one of {', '.join(names)}"))
            sampling = sampling.model_copy(update={key: None})
    if sampling.weights is not None and not any(sampling.weights.values()):
        problems.append(problem(path, "[sampling] weights", "all are zero", "Give a category some weight"))
    table = settings.truth.model_dump(exclude_unset=True) if settings.truth else {}
    if settings.truth and "path" not in table and set(table) != {"rule"}:
        problems.append(problem(path, "[truth] path", "it is missing", "Name the map, or keep only rule"))
    season = Season(**dict(settings) | {"sampling": sampling, "truth": table}, file=path)
    problems += [problem(path, *clash) for clash in _clashes(season)]
    problems += [problem(path, *fault) for fault in season.report.faults([*names, *season.totals])]
    if faults := check_totals(path, season.totals, season.legend):
        season = season.model_copy(update={"totals": {}})
    return season, problems + faults


def _clashes(season: Season) -> Iterator[tuple[str, str, str]]:
    """The place, fault and cure of each key that would silently do nothing beside the others."""
    given, sample = season.sampling.model_fields_set, season.sample
    if season.pooled:
        instead = "[sample]" if sample else "budget"
        for key in sorted(given - ({"seed"} if sample else POOLED_KEYS)):
            yield f"[sampling] {key}", f"it does not go with {instead}", f"Remove {key}, or {instead}"
    elif "target_cv" in given:
        yield "[sampling] target_cv", "it goes with a budget", "Set budget, or use target_se with dots"
    if season.guide.points and not season.pooled:
        yield "[guide] points", "they train the model of a budget or a [sample]", "Set [sampling] budget"
    if sample and sample.surveyed and season.truth is None:
        yield "[sample] surveyed", "the surveyed segments need their truth", "Add [truth] with its path"
