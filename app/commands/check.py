"""``check``."""

from dataclasses import asdict
from typing import Any

from cropdots.app.commands.options import Json, Out, SeasonFile
from cropdots.app.console import figure, print_json, print_table, say, warn
from cropdots.methods.errors import InputError

SHOWN = 100


def check(season: SeasonFile, *, out: Out = None, quick: bool = False, json: Json = False) -> None:
    """Report every problem of a season's inputs at once, and each segment's imagery. Nothing is written.

    Parameters
    ----------
    quick
        Read no pixels. Cover, cloud and damage inside files then stay unknown.
    """
    from cropdots.app.inspection.check import check_season

    found = check_season(season, out, pixels=not quick)
    if json:
        print_json(asdict(found))
    elif found.segments:
        header = ["segment", "state", "hectares", "pixels", "covered", "clear", "dates"]
        print_table(header, map(_cells, found.segments[:SHOWN]), text_columns=2)
        say()
        if any(date["covered"] is None for row in found.segments for date in row["dates"]):
            say("A dash: those pixels were not read. A run finds the clouds, and may use fewer dates.")
        for row in found.segments[:SHOWN]:
            if row["dates"] and all(date["covered"] is None for date in row["dates"]):
                continue  # no pixel was read
            shares = (f"{date['date']} {_clear(date)}" for date in row["dates"])
            say(f"{row['segment']}, clear share by date: {', '.join(shares) or 'no imagery'}")
        if len(found.segments) > SHOWN:
            say(f"and {len(found.segments) - SHOWN:,} more segments, which --json lists")
    for warning in found.warnings:
        warn(f"note: {warning}")
    if found.problems:
        raise InputError(*found.problems)
    if not json:
        say("No problems found.")


def _clear(date: dict[str, Any]) -> str:
    return figure(date["clear"], ".0%") + ("" if date["masked"] or date["clear"] is None else " (no mask)")


def _cells(row: dict[str, Any]) -> list[str]:
    def mean(name: str, dates: list[dict[str, Any]]) -> str:
        shares = [date[name] for date in dates if date[name] is not None]
        return figure(sum(shares) / len(shares) if shares else None, ".0%")

    shares = [mean("covered", row["dates"]), mean("clear", [date for date in row["dates"] if date["masked"]])]
    size = [f"{row['segment_ha']:,.0f}", f"{row['pixels']:,}"]
    return [row["segment"], row["state"], *size, *shares, str(len(row["dates"]))]
