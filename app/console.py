"""Printing for people and for programs. Users' text is never read as markup."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from typing import Any


def say(text: str = "") -> None:
    print(text, flush=True)


def warn(text: str) -> None:
    print(text, file=sys.stderr)


def _finite(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return _finite(value.tolist())
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(value: Any) -> None:
    """Print strict JSON: what is not a number becomes null."""
    print(json.dumps(_finite(value), indent=2))


def figure(value: float | None, form: str) -> str:
    """Format a number that may be missing."""
    return "-" if value is None or math.isnan(value) else format(value, form)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], *, text_columns: int = 1) -> None:
    """Print aligned columns, never cut short. The first ``text_columns`` align left, the rest right."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    for row in cells:
        padded = (
            cell.ljust(width) if i < text_columns else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print("  ".join(padded).rstrip())
