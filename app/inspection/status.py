"""Where each segment stands right now, and the runs so far."""

from pathlib import Path
from typing import Any

from cropdots.catalog.results.columns import Row
from cropdots.catalog.results.folder import published_run
from cropdots.catalog.store.database import Store
from cropdots.catalog.store.draws import dots_of
from cropdots.catalog.store.labels import code_of, verdicts
from cropdots.catalog.store.records import FrozenSettings, SegmentRecord
from cropdots.catalog.store.runs import past_runs
from cropdots.methods.sampling.base import OPEN, UNKNOWN


def season_status(store: Store, out: Path) -> dict[str, Any]:
    shown = published_run(out)
    with store.transaction(write=False):
        frozen = store.frozen
        return {
            "run": shown,
            "segments": [_segment(store, record, frozen) for record in store.records()],
            "runs": [run.row for run in past_runs(store, shown)],
        }


def _segment(store: Store, record: SegmentRecord, frozen: FrozenSettings) -> Row:
    legend = frozen.legend
    found = verdicts(store, legend, record.id, record.sample)
    own = [found[dot.id] for dot in dots_of(store, record.sample)]
    codes = tuple(code_of(verdict.counting(frozen), legend) for verdict in own)
    result, status, reason = record.result, "waiting", ""
    if record.error:
        status, reason = "failed", record.error
    elif OPEN in codes:
        reason = "for labels"
    elif result and result.labels == codes:
        status, reason = result.status, "; ".join(result.notes) if result.status == "failed" else ""
    else:
        reason = "for the next run, which publishes its labels" if codes else "for the next run"
    return {
        "segment": record.id,
        "state": record.state,
        "status": status,
        "dots": len(codes),
        "labelled": sum(code >= 0 for code in codes),
        "unknown": codes.count(UNKNOWN),
        "open": codes.count(OPEN),
        "disputed": sum(verdict.disputed for verdict in own),
        "reason": reason,
    }
