"""What every step of one run shares."""

from dataclasses import dataclass
from pathlib import Path

from cropdots.catalog.records import Rules
from cropdots.catalog.season import Season
from cropdots.catalog.truth import Truth
from cropdots.catalog.work import Work


@dataclass(frozen=True)
class Context:
    season: Season
    out: Path
    work: Work
    rules: Rules
    truth: Truth | None
