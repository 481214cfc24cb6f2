"""What a run prints when it ends."""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from cropdots.app.console import print_table, say, warn

if TYPE_CHECKING:
    from cropdots.catalog.results.columns import Row
    from cropdots.flows.season import Outcome
    from cropdots.tasks.publish.run import Run

MOST_LISTED = 10
MOST_ROWS = 60
"""Of a longer state table, only the total is printed."""
Truth = Mapping[tuple[str, str], float]


def command(name: str, season: Path, out: Path | None, *rest: str) -> str:
    """A command that the user can paste."""
    return shlex.join(["cropdots", name, str(season), *rest, *(["--out", str(out)] if out else [])])


def print_estimates(run: "Run", truth: Truth | None = None) -> None:
    """The state table, rounded as in the report and beside any true shares, and its notes."""
    from cropdots.catalog.results.figures import land_of, share_of
    from cropdots.tasks.publish.wording import HELD_BACK

    by_state: dict[str, list[Row]] = defaultdict(list)
    for row in run.states:
        by_state[row["state"]].append(row)
    if all(row["proportion"] is None for row in run.states):
        return
    *states, total = by_state
    shown = states if len(states) == 1 else [*states, total] if len(run.states) <= MOST_ROWS else [total]
    method, lands = run.segments[0]["method"], {state: land_of(by_state[state]) for state in shown}
    for kind in ("category", "total"):
        if rows := [row for state in shown for row in by_state[state] if row["kind"] == kind]:
            if kind == "total":
                say("\nTotals, which overlap the categories and must not be added to them:")
            lines = [_line(row, lands[row["state"]], method, truth) for row in rows]
            columns = [name for name in lines[0] if any(line[name] is not None for line in lines)]
            cells = (["-" if line[name] is None else line[name] for name in columns] for line in lines)
            print_table(columns, cells, text_columns=2)
    say()
    if shown == [total]:
        say(f"The {len(states)} states are in report.html and states.csv.")
    shares = (share_of(row) for state in shown for row in by_state[state])
    if any(share and share.held_back for share in shares):
        say(HELD_BACK)
    _print_state_notes(by_state, method)


def _line(row: "Row", land: float | None, method: str, truth: Truth | None) -> dict[str, object]:
    """A row's cells by their headings. A column with nothing but None is left out."""
    from cropdots.catalog.results.figures import area_of, published, published_cv, share_of
    from cropdots.catalog.store.records import POOLED
    from cropdots.tasks.publish.report_tables import imagery_worth
    from cropdots.tasks.publish.season_figures import sample_alone
    from cropdots.tasks.publish.wording import label_unit

    share, area = share_of(row), area_of(row, land)
    value, interval = published(share, percent=True) if share else (None, None)
    true, alone = (truth or {}).get((row["state"], row["category"])), sample_alone(row)
    worth = imagery_worth(row["labels_worth"])
    return {
        "state": row["state"],
        row["kind"]: row["category"],
        "share": value,
        "95% interval": interval,
        "true share": None if true is None else f"{true:.1%}",
        "hectares": area and published(area)[0],
        "CV": area and published_cv(area),
        "quality": area and area.flag,
        label_unit(method) if method in POOLED else "segments": row[
            "labels" if method in POOLED else "segments"
        ],
        "segments missing": row["missing"] or None,
        "sample alone": alone and published(alone, percent=True)[0],
        "its CV": alone and published_cv(alone),
        "imagery's worth": worth,
    }


def _print_state_notes(by_state: Mapping[str, "list[Row]"], method: str) -> None:
    """Every note on the total, and then the commonest of the others."""
    from cropdots.tasks.aggregate.label_notes import MEANINGS
    from cropdots.tasks.publish.wording import label_basis, label_unit

    *states, total = by_state
    remarks = {
        state: dict.fromkeys(remark for row in rows for remark in row["note"].remarks)
        for state, rows in by_state.items()
    }
    head = by_state[total][0]
    if head["labels_worth"] is not None:
        say(f"Imagery's worth: how many more {label_unit(method)} the sample alone would need to match it.")
    if head["label_basis"] not in MEANINGS:  # the others are among the notes
        say(label_basis(method, head["label_basis"]))
    everywhere = [remark for remark in remarks[total] if all(remark in remarks[state] for state in states)]
    for remark in remarks[total]:
        say(f"Note: {remark}." if remark in everywhere else f"Note on {total}: {remark}.")
    others = ((state, remark) for state in states for remark in remarks[state] if remark not in everywhere)
    _print_commonest(others, "", "states.csv")


def _print_commonest(notes: Iterable[tuple[str, str]], noun: str, file: str) -> None:
    """Print (place, note)s. Those that differ only in their figures, or in the place's name, count as one."""
    kinds: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for place, note in notes:
        kinds[re.sub(rf"[\d.,]+| in {re.escape(place)}\b", "", note)].append((place, note))
    for alike in sorted(kinds.values(), key=len, reverse=True)[:MOST_LISTED]:
        (place, note), others = alike[0], len({place for place, _ in alike}) - 1
        same = "and" if len({note for _, note in alike}) == 1 else "and, with other figures,"
        say(f"Note on {noun}{place}{f' {same} {others} more' if others else ''}: {note.rstrip('.')}.")
    if len(kinds) > MOST_LISTED:
        say(f"The note column of {file} has more.")


def print_ending(outcome: "Outcome", season: Path, out: Path | None) -> int:
    """Say what is left and where the files are, and return the exit code."""
    run = outcome.run
    segments = list({row["segment"]: row for row in run.segments}.values())
    failed, waiting = ([row for row in segments if row["status"] == name] for name in ("failed", "waiting"))
    told = {note for row in run.states for note in row["note"].remarks}
    notes = (
        (row["segment"], note)
        for row in segments
        if row["status"] != "failed"
        for note in row["note"].remarks
    )
    _print_commonest(
        ((segment, note) for segment, note in notes if note not in told), "segment ", "segments.csv"
    )
    for row in failed[:MOST_LISTED]:
        warn(f"error: segment '{row['segment']}' failed: {row['note']}")
    if len(failed) > MOST_LISTED:
        warn(f"error: {len(failed) - MOST_LISTED} more failed; {command('status', season, out)} lists them.")
    done = len(segments) - len(failed) - len(waiting)
    counts = f"{done} done, {len(waiting)} waiting, {len(failed)} failed"
    what = f"Run {run.number}" if run.new else f"Nothing has changed, so run {run.number} stands"
    say(f"{what}. Segments: {counts}; {outcome.computed} computed now.")
    say(f"Results: {run.results} (report.html, tables.xlsx, states.csv, segments.csv)")
    if dots := sum(row["open"] for row in waiting):
        say(f"{dots} dots are waiting for a label. Label them in a browser:")
        say(f"  {command('serve', season, out)}")
        say("or in a spreadsheet:")
        say(f"  {command('dots', season, out, '--to', 'dots.xlsx')}")
        say(f"  {command('label', season, out, 'dots.xlsx')}")
    return 1 if failed else 0
