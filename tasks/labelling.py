"""People's labels: the dots that go out in a file, and the answers that come back."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np

from cropdots.catalog.dot_files import LabelRow, read_labels, write_dots
from cropdots.catalog.draws import Dot, dots_of, find_dot, layout_of
from cropdots.catalog.grid import Grid
from cropdots.catalog.labels import Answer, Role, Verdict, add_answers, ever_said, verdict, verdicts
from cropdots.catalog.legend import UNKNOWN_NAME
from cropdots.catalog.notices import notice, shortened
from cropdots.catalog.records import Rules
from cropdots.catalog.runs import Row
from cropdots.catalog.store import Store
from cropdots.catalog.work import Work
from cropdots.methods.errors import InputError, problem
from cropdots.tasks.allocate import next_wave

OPEN_COLUMNS = ("dot", "segment", "lon", "lat", "label")
ALL_COLUMNS = (*OPEN_COLUMNS, "wave", "probability", "in_sample", "labelled_by")
METRES_A_DEGREE = 111_000


def choices(rules: Rules) -> tuple[str, ...]:
    return (*rules.legend.names, UNKNOWN_NAME)


def export_dots(store: Store, path: Path, *, everything: bool) -> int:
    """Write the open dots, or ``everything``: the samples' dots and all others that people have labelled.

    Within a segment the order is that of the ids, which is as good as shuffled.
    """
    rules, rows = store.rules, []
    outlined = path.suffix.lower() not in (".csv", ".xlsx")

    def add(segment: str, sample: str, dot: Dot, answer: Answer | None, *, current: bool) -> None:
        row: Row = {"dot": dot.id, "segment": segment, "lon": dot.lon, "lat": dot.lat}
        row |= {"label": answer and answer.label, "labelled_by": answer and answer.analyst, "in_sample": "no"}
        if current:
            row |= {"wave": dot.wave, "probability": dot.probability, "in_sample": "yes"}
        if outlined:
            row["outline"] = _outline(layout_of(store, sample).grid, dot)
        rows.append(row)

    with store.transaction(write=False):
        listed = {record.id for record in store.records()}
        earlier: dict[str, Verdict] = {}
        for record in store.records(listed=False):
            found = verdicts(store, rules.legend, record.id, record.sample)
            earlier |= found
            dots = dots_of(store, record.sample) if record.id in listed else []
            for dot in sorted(dots, key=lambda dot: dot.id):
                answer = found[dot.id].counting(rules)
                if record.sample and (everything or answer is None):
                    add(record.id, record.sample, dot, answer, current=True)
        for name in sorted(earlier.keys() - {row["dot"] for row in rows}) if everything else ():
            if answer := earlier[name].counting(rules, truth=False):
                add(*find_dot(store, name)[-1], answer, current=False)
    _keep_unstored_labels(store, path)
    write_dots(path, rows, ALL_COLUMNS if everything else OPEN_COLUMNS, choices(rules))
    return len(rows)


def _outline(grid: Grid, dot: Dot) -> list[tuple[float, float]]:
    down, across = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]).T / 2
    lons, lats = grid.lonlat(dot.row + down, dot.col + across)
    return list(zip(lons.tolist(), lats.tolist(), strict=True))


def _keep_unstored_labels(store: Store, path: Path) -> None:
    """Writing over a file must not cost an analyst's work, or a file that holds something else."""
    if not path.is_file() or not path.stat().st_size:
        return
    try:
        rows = read_labels(path, choices(store.rules))
        if all(ever_said(store, row.dot, row.label) for row in rows if row.label):
            return
    except InputError:
        pass
    spares = (path.with_stem(f"{path.stem}-kept-{number}") for number in count(1))
    spare = next(one for one in spares if not one.exists())
    spare.write_bytes(path.read_bytes())
    notice(f"{path} held something that is not in the store, so a copy is kept as {spare.name}.")


@dataclass(frozen=True)
class Imported:
    """What a file of labels did.

    Attributes
    ----------
    stored, unchanged, blank
        Rows that were stored, that said nothing new, and that had no label.
    corrected
        Stored labels that replace another; ``disputed`` of them replace another analyst's.
    outranked
        Stored labels that do not count, because a review or check of the dot says otherwise.
    earlier
        Stored labels of dots that are in no current sample.
    waiting
        Dots that await a label now, in the file's segments.
    """

    stored: int = 0
    unchanged: int = 0
    blank: int = 0
    corrected: int = 0
    disputed: int = 0
    outranked: int = 0
    earlier: int = 0
    waiting: int = 0


def import_labels(store: Store, work: Work, path: Path, analyst: str, role: Role) -> Imported:
    """Store all of a file's labels or none, then draw the waves that are due."""
    rules = store.rules
    legend, tally = rules.legend, Counter[str]()
    rows = read_labels(path, choices(rules))
    segments = {record.sample: record for record in store.records()}
    touched = set()
    with store.transaction():
        places = [(row, find_dot(store, row.dot.lower())) for row in rows]
        faults = [fault for row, found in places if (fault := _mismatch(store, path, row, found))]
        if faults:
            raise InputError(*shortened(path, faults))
        for row, found in places:
            current = [one for one in found if one[1] in segments]
            touched |= {sample for _, sample, _ in current}
            if row.label is None:
                tally["blank"] += 1
                continue
            segment, _, dot = (current or found)[-1]
            standing = verdict(store, legend, dot.id)
            old, counting = standing.latest(role), standing.counting(rules)
            same = old if role == "check" else counting if counting and counting.role == "truth" else old
            echo = role == "first" and counting is not None and counting.label == row.label
            if (echo or (same and same.label == row.label)) and not (
                row.note and old and row.note != old.note
            ):
                tally["unchanged"] += 1
                continue
            answer = Answer(row.label, role, row.analyst or analyst, path.name, row.note)
            add_answers(store, legend, [(segment, dot, answer)])
            now = Verdict((*standing.answers, answer)).counting(rules)
            replaced = same if same and same.label != row.label else None
            tally.update(
                stored=1,
                corrected=replaced is not None,
                disputed=replaced is not None and replaced.analyst != answer.analyst,
                outranked=role == "first" and now is not None and now.label != row.label,
                earlier=not current,
            )
    waiting = sum(next_wave(store, work, segments[sample], rules) for sample in touched)
    return Imported(**{name: int(number) for name, number in tally.items()}, waiting=waiting)


def _mismatch(store: Store, path: Path, row: LabelRow, found: list[tuple[str, str, Dot]]) -> str | None:
    """Why a row's label cannot be trusted to belong to its dot."""
    if row.label is None:
        return None
    if not found:
        fault = (
            f"dot '{row.dot}' was never drawn here: it is mistyped, or from another season's or folder's draw"
        )
        return problem(
            path, row.place, fault, "Check the id and --out, or label a new file from `cropdots dots`"
        )
    _, sample, dot = found[-1]
    if row.lon is None or row.lat is None:
        return None
    grid = layout_of(store, sample).grid
    pixel = 2 * max(grid.x_size, grid.y_size) / METRES_A_DEGREE
    squeeze = max(math.cos(math.radians(dot.lat)), 0.01)
    if _near(row.lon, dot.lon, pixel / squeeze) and _near(row.lat, dot.lat, pixel):
        return None
    fault = f"dot '{row.dot}' lies at {dot.lon:.6f}, {dot.lat:.6f}, not at {row.lon}, {row.lat}"
    return problem(path, row.place, fault, "Was the dot moved, or one column sorted alone? Put it back")


def _near(written: float, true: float, leeway: float) -> bool:
    """A spreadsheet may have rounded the coordinate, so its last digit is forgiven."""
    digits = next((places for places in range(8) if round(written, places) == written), 8)
    return abs(written - true) <= leeway + 10.0**-digits
