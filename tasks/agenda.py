"""Setting a season's inputs against its store, to find what is left to do."""

import datetime
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor

import shapely
from shapely.geometry import mapping

from cropdots.catalog.keys import key_of
from cropdots.catalog.records import Ref, SegmentRecord
from cropdots.catalog.segments import Segment
from cropdots.catalog.store import FILE, Store
from cropdots.catalog.work import Work
from cropdots.methods.errors import InputError, problem
from cropdots.tasks.allocate import sample_key
from cropdots.tasks.context import Context
from cropdots.tasks.inputs import Inputs
from cropdots.tasks.jobs import ESTIMATE, STEPS, Job, Source

ANOTHER_YEAR = datetime.timedelta(days=270)


def agenda(store: Store, context: Context, inputs: Inputs, redo: Collection[str] = ()) -> list[Job]:
    """Bring the store's list of segments up to date, and return the jobs of those that need work.

    With ``redo``, those segments start afresh, and new imagery of the others is left for the next run.
    """
    dates = _dates_of_one_year(store, context, inputs)
    stored = [store.record(segment.id) for segment in inputs.segments]
    with ThreadPoolExecutor(8 if context.work.remote else 2) as pool:
        olds = list(pool.map(lambda record: record and _without_damage(context.work, record), stored))
    with store.transaction():
        jobs = [
            _job(store, context, inputs, segment, old, redo)
            for segment, old in zip(inputs.segments, olds, strict=True)
        ]
        store.set_meta("rules", context.rules.model_dump(mode="json"))
        store.set_meta("dates", dates)
        store.set_meta("inputs", _provenance(inputs))
        store.list_segments([job.record for job in jobs])
    return [job for job in jobs if _is_due(store, job)]


def stale_estimates(store: Store, context: Context) -> list[Job]:
    """The jobs of segments whose labels have changed since their estimate."""
    ready = (record for record in store.records() if record.analysis and record.rules == context.rules.key)
    jobs = (Job(context, record) for record in ready)
    return [job for job in jobs if ESTIMATE.is_due(job.with_draw(store, designs=False))]


def _is_due(store: Store, job: Job) -> bool:
    loaded = job.with_draw(store, designs=False)
    return any(step.is_due(loaded) for step in STEPS)


def _job(
    store: Store,
    context: Context,
    inputs: Inputs,
    segment: Segment,
    old: SegmentRecord | None,
    redo: Collection[str],
) -> Job:
    outline = mapping(shapely.transform(segment.geometry_in("EPSG:4326"), lambda points: points.round(7)))
    listed = SegmentRecord(
        id=segment.id,
        state=segment.state,
        stratum=segment.stratum,
        hectares=segment.hectares,
        outline=outline,
    )
    products = inputs.products[segment.id]
    job = Job(context, listed, Source(segment, products))
    key = key_of(segment.fingerprint, context.season.segments.resolution)
    try:
        layout = (store.layout(key) if products else None) or inputs.layout(segment)
    except InputError as error:
        return job.failed(error)
    store.pin_layout(key, layout)
    job = job.changed(layout=layout, sample=sample_key(segment.id, layout, context.rules))
    if old is None or old.layout != layout or segment.id in redo:
        return job
    same_rules = old.rules == context.rules.key
    job = job.changed(cube=old.cube, analysis=old.analysis, rules=old.rules if same_rules else "")
    job = job.changed(result=old.result if same_rules else None)
    whole = same_rules and old.cube and old.analysis and old.error is None
    return Job(context, job.record) if redo and whole else job


def _without_damage(work: Work, record: SegmentRecord) -> SegmentRecord:
    def sound(*refs: Ref | None) -> bool:
        return all(work.intact(ref) for ref in refs if ref)

    cube, analysis, result = record.cube, record.analysis, record.result
    parts = {
        "cube": cube and sound(cube.ref),
        "analysis": analysis and sound(analysis.prepared, analysis.statistics, analysis.preview),
        "result": result and sound(result.map, result.preview),
    }
    return record.model_copy(update={name: None for name, fine in parts.items() if not fine})


def _dates_of_one_year(store: Store, context: Context, inputs: Inputs) -> list[str]:
    """The imagery's first and last date. Labels must not be carried into another year's crops."""
    days = sorted({day for products in inputs.products.values() for day in products})
    if stored := store.meta("dates"):
        first, last = map(datetime.date.fromisoformat, stored)
        apart = days[0] > last or days[-1] < first
        shift = abs((days[0] - first) + (days[-1] - last)) / 2
        query = "SELECT 1 FROM labels WHERE role != 'truth' OR ? LIMIT 1"
        if apart and shift > ANOTHER_YEAR and store.db.execute(query, (not context.truth,)).fetchone():
            fault = f"its labels are of {first} to {last}, but the imagery is of {days[0]} to {days[-1]}"
            cure = "Give each crop year a name, or an --out folder, of its own"
            raise InputError(problem(context.out / FILE, "", fault, cure))
    return [days[0].isoformat(), days[-1].isoformat()]


def _provenance(inputs: Inputs) -> dict[str, object]:
    found = {
        (day.isoformat(), one.name, one.fingerprint)
        for products in inputs.products.values()
        for day in products
        for one in products[day]
    }
    return {
        "imagery": [dict(zip(("date", "name", "fingerprint"), one, strict=True)) for one in sorted(found)],
        "segments": key_of([(one.id, one.state, one.stratum, one.fingerprint) for one in inputs.segments]),
        "truth": inputs.truth and inputs.truth.fingerprint,
        "warnings": inputs.warnings,
    }
