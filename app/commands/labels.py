"""``dots`` and ``label``: the round trip through a file."""

from pathlib import Path

from cropdots.app import api
from cropdots.app.commands.options import Out, SeasonFile
from cropdots.app.console import say
from cropdots.app.summary import command


def dots(
    season: SeasonFile, *, to: Path, out: Out = None, all: bool = False, check: int | None = None
) -> None:
    """Write the dots that await a label.

    Parameters
    ----------
    to
        The file to write: .csv, .xlsx, .geojson, .gpkg, .kml or .gpx.
    all
        Write every dot, with its label, wave and inclusion probability.
    check
        Write this many dots, with blank labels and known chances, for `label --check`.
    """
    count = api.dots(season, to, out=out, all=all, check=check)
    say(f"Wrote {count} dots to {to}." if count or all else f"No dot awaits a label; {to} lists none.")
    if count and not all:
        flags = ["--check"] if check else []
        step = (
            "Type each waypoint's crop as its comment"
            if to.suffix.lower() == ".gpx"
            else "Fill in the label column"
        )
        say(f"{step}, then: {command('label', season, out, str(to), *flags)}")


def label(
    season: SeasonFile, file: Path, *, out: Out = None, analyst: str | None = None, check: bool = False
) -> None:
    """Store labels, and draw the next wave where one is complete. A refused file stores nothing.

    Parameters
    ----------
    file
        A file from `cropdots dots`, with some or all of its labels filled in: a category, or "unknown".
    analyst
        Who labelled the rows that name no analyst. Default: your user name.
    check
        The labels are a second look, such as a field visit, at the dots of `dots --check`.
    """
    from cropdots.catalog.settings.season import load_season

    done = api.label(season, file, out=out, analyst=analyst, check=check)
    say(f"Stored {done['stored']} labels; {done['unchanged']} were known already, {done['blank']} are blank.")
    for name, text in {
        "corrected": "correct an earlier label, which is kept",
        "disputed": "of these differ from another analyst's; the latest counts until it is reviewed",
        "second": "are second readings; where they differ, the first counts until it is reviewed",
        "outranked": "do not count, because of a review, a check or a later correction",
        "outdated": "were chosen from an earlier list of categories, so their dots are open again",
        "earlier": "are of dots from an earlier draw, and count again only if those dots are drawn again",
    }.items():
        if done[name]:
            say(f"{done[name]} {text}.")
    if done["waiting"]:
        say(f"{done['waiting']} dots of these segments await a label. To list them:")
        say(f"  {command('dots', season, out, '--to', 'dots.xlsx')}")
    else:
        seeds = {run["seed"] for run in api.status(season, out=out)["runs"][-1:]} - {
            load_season(season).sampling.seed
        }
        say(f"To publish the estimates: {command('run', season, out, *(f'--seed={seed}' for seed in seeds))}")
