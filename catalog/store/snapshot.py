"""What the last run was made from. Labels are published under this, whatever the season file says by now."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from cropdots.catalog.land.frame import Frame
from cropdots.catalog.results.previous import Previous
from cropdots.catalog.settings.sampling import POOLED_KEYS
from cropdots.catalog.settings.season import Season
from cropdots.catalog.store.database import Store
from cropdots.catalog.store.records import FrozenSettings


@dataclass(frozen=True)
class Snapshot:
    """Each field is a row of the table ``meta``. Format 1 had only the first four.

    Attributes
    ----------
    seeds
        The season file's, and that of ``--seed`` if one was given.
    dates
        The first and the last of the crop year's imagery.
    inputs
        The fingerprints of the input files, and the warnings about them.
    settings
        The season file, as ``shareable_settings`` gives it.
    caveats
        The warnings that every state row repeats.
    code
        The digest of the code that computed the run.
    previous, outlines
        What the files that ``[report]`` names held.
    """

    frozen: FrozenSettings
    seeds: tuple[int, int | None]
    dates: list[str]
    inputs: dict[str, Any]
    settings: dict[str, Any] | None = None
    caveats: tuple[str, ...] = ()
    frame: Frame | None = None
    code: str | None = None
    previous: Previous | None = None
    outlines: dict[str, dict[str, Any]] = field(default_factory=dict)

    @staticmethod
    def stored(store: Store) -> "Snapshot | None":
        """None before the first run."""
        found = {name: store.meta(_KEYS.get(name, name)) for name in Snapshot.__dataclass_fields__}
        if found["frozen"] is None:
            return None
        found["seeds"] = found["seeds"] or (found["frozen"]["seed"], None)
        return _ADAPTER.validate_python({name: value for name, value in found.items() if value is not None})

    def save(self, store: Store) -> None:
        for name, value in _ADAPTER.dump_python(self, mode="json").items():
            if store.meta(key := _KEYS.get(name, name)) != value:
                store.set_meta(key, value)

    def season(self, file: Path) -> Season:
        return Season.model_validate(
            {**(self.settings or {}), "file": file}, context={"folder": file.absolute().parent}
        )


_KEYS = {"frozen": "rules"}
_ADAPTER = TypeAdapter(Snapshot)


def shareable_settings(season: Season) -> dict[str, Any]:
    """Paths become relative. Addresses lose their password and query, which may hold a key."""
    home = f"{season.file.absolute().parent}/"

    def shareable(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: shareable(inner) for key, inner in value.items()}
        if isinstance(value, list):
            return list(map(shareable, value))
        if isinstance(value, str) and "://" in value:
            scheme, _, rest = value.partition("?")[0].partition("://")
            return f"{scheme}://{rest.rpartition('@')[2]}"
        return value.removeprefix(home) if isinstance(value, str) else value

    written = season.model_dump(mode="json", exclude_none=True, exclude={"file"})
    if rule := written.pop("stated_rule", None):
        written.setdefault("truth", {})["rule"] = rule
    settings: dict[str, Any] = shareable(written)
    if season.pooled:
        settings["sampling"] = {
            key: value for key, value in settings["sampling"].items() if key in POOLED_KEYS
        }
    return settings
