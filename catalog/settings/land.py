"""The ``[segments]`` and ``[truth]`` tables of a season file."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from cropdots.catalog.settings.toml import LocalPath, Number, TomlModel, Whole


class SegmentSettings(TomlModel):
    path: LocalPath
    layer: str | None = None
    crs: str | None = None
    id_field: str = "id"
    state_field: str = "state"
    stratum_field: str = "stratum"
    state: str | None = None
    resolution: Annotated[Number, Field(gt=0)] | None = None
    frame: LocalPath | None = None
    expansion: Literal["area", "count"] = "area"


TruthRule = Literal["centre", "majority"]


def _either_spelling(rule: object) -> object:
    return "centre" if rule == "center" else rule


class TruthTable(TomlModel):
    """Where analysts label, the table may hold just the ``rule``."""

    path: LocalPath | None = None
    field: str | None = None
    layer: str | None = None
    crs: str | None = None
    outside: Literal["other", "unknown"] = "other"
    nodata: Whole | None = None
    rule: Annotated[TruthRule | None, BeforeValidator(_either_spelling)] = None


class TruthSettings(TruthTable):
    """The table where it names a map."""

    path: LocalPath
