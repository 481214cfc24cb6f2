"""A season file as ``init`` writes it, line by line."""

import datetime
import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cropdots.catalog.formats.notices import some


@dataclass
class Draft:
    """A season file's lines, and what was chosen for each of its parts."""

    folder: Path
    lines: list[str] = field(default_factory=list)
    found: dict[str, str] = field(default_factory=dict)

    @property
    def season_name(self) -> str:
        return re.sub(r"[\\\s]+", "-", self.folder.name).strip(".-") or "season"

    @property
    def text(self) -> str:
        head = "# Paths are relative to this file. `cropdots check` tests it, `cropdots run` runs it."
        return "\n".join([head, f"name = {_toml(self.season_name)}", *self.lines]) + "\n"

    def table(self, name: str, comment: str = "") -> None:
        self.lines += ["", _commented(f"[{name}]", comment)]

    def set(self, key: str, value: Any, comment: str = "", *, on: bool = True) -> None:
        key = key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _toml(key)
        written = _toml(self.name(value) if isinstance(value, Path) else value)
        self.lines.append(_commented(f"{'' if on else '# '}{key} = {written}", comment))

    def name(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix()

    def others(self, paths: list[Path], chosen: Path) -> str:
        """A comment that names the candidates that were not chosen."""
        names = [self.name(path) for path in dict.fromkeys(paths) if path != chosen]
        return f"also found: {some(names, 3)}" if names else ""


def _toml(value: Any) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(part)}' for key, part in value.items())} }}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _commented(line: str, comment: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in comment)
    return f"{line:<34}  # {printable}" if comment else line
