"""The labelling page's routes for leases and answers. They are not public."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, Field, StringConstraints

from cropdots.app.labelling import review
from cropdots.app.labelling.guide import instructions_html
from cropdots.app.labelling.queue import Entry, LabelQueue
from cropdots.app.web.background import Drawer, Publisher
from cropdots.catalog.cache.blobs import Cache
from cropdots.catalog.cache.keys import key_of
from cropdots.catalog.results.colour import category_colours
from cropdots.catalog.results.columns import Row
from cropdots.catalog.settings.season import Season
from cropdots.catalog.store.database import Store, open_store
from cropdots.catalog.store.draws import find_dot
from cropdots.catalog.store.labels import (
    PAGE,
    Answer,
    Role,
    answered_since_last_run,
    find_legend,
    legend_key,
    record_answer,
)
from cropdots.catalog.store.practice import practice_scores, practised, record_practice
from cropdots.catalog.store.records import FrozenSettings
from cropdots.tasks.graph.next_wave import next_waves

Analyst = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=80)]
MOST_FAULTS = 3


class LeaseRequest(BaseModel):
    analyst: Analyst
    count: Annotated[int, Field(ge=0, le=10)]
    holding: Annotated[list[str], Field(max_length=10)] = []
    skipped: list[str] = []


class Attempt(BaseModel):
    analyst: Analyst
    dot: str
    label: str


class Reading(BaseModel):
    analyst: Analyst
    dot: str
    label: str | None
    legend: str
    note: Annotated[str, Field(max_length=2000)] = ""
    review: bool = False
    unsure: bool = False
    id: Annotated[str, Field(max_length=100)] = ""


def page_routes(readers: list[Callable[..., object]], writers: list[Callable[..., object]]) -> APIRouter:
    """A route under ``/_page`` for each function, by its name."""
    router = APIRouter(prefix="/_page", include_in_schema=False)
    for method, functions in (("GET", readers), ("POST", writers)):
        for function in functions:
            router.add_api_route(f"/{function.__name__}", function, methods=[method], response_model=None)
    return router


def entry_of(queue: LabelQueue, store: Store, dot: str) -> Entry:
    with queue.lock:
        queue.refresh(store)
        if entry := queue.entries.get(dot):
            return entry
    raise HTTPException(404, "This dot is not in the sample.")


class LabelApi:
    def __init__(self, season: Season, out: Path, queue: LabelQueue, publisher: Publisher) -> None:
        self.season, self.out, self.queue, self.publisher = season, out, queue, publisher
        self.cache, self.drawer = Cache.of(season, out), Drawer(self._draw)

    def routes(self) -> APIRouter:
        readers = (self.season_facts, self.instructions, self.history, self.review, self.practice)
        return page_routes([*readers], [self.lease, self.answer, self.attempt])

    def catch_up(self) -> None:
        """Do what a server that was stopped just after a label had no time for."""
        with open_store(self.out) as store:
            frozen = self.queue.refresh(store)
            complete = list(filter(self.queue.is_complete, self.queue.segments))
            if complete and answered_since_last_run(store):
                self.publisher.ask(urgent=False)
            for segment in complete[-1:] if frozen.pooled else complete:
                record = store.record(segment)
                if frozen.pooled or (record and (not record.result or record.result.status == "waiting")):
                    self._carry_on(segment, frozen)

    def season_facts(self) -> Row:
        with open_store(self.out) as store:
            frozen = self.queue.refresh(store)
        season, labels, legend = self.season, self.season.labels, frozen.legend
        return {
            "key": key_of(season.name, str(self.out)),
            "name": season.name,
            "simulated": season.simulated,
            "legend": legend_key(legend),
            "categories": legend.names,
            "colours": category_colours(len(legend.names)),
            "rule": season.rule,
            "instructions": labels.instructions is not None,
            "basemap": labels.basemap and {"address": labels.basemap, "credit": labels.basemap_credit},
        }

    def instructions(self) -> Row:
        file = self.season.labels.instructions
        return {"html": instructions_html(file) if file else ""}

    def lease(self, asked: LeaseRequest) -> Row:
        drawing = self.drawer.busy  # read first, so that a wave which is just done is found below
        with open_store(self.out) as store, self.queue.lock:
            frozen = self.queue.refresh(store)
            return {
                "dots": self.queue.lease(asked.analyst, asked.count, asked.holding, asked.skipped),
                "legend": legend_key(frozen.legend),
                "progress": self._progress(frozen, drawing),
                "known": str(self.queue.known_digest),
                "faults": self._faults(),
            }

    def _progress(self, frozen: FrozenSettings, drawing: bool) -> Row:
        """So many ``done`` of the ``total``: of the wave in hand under a budget, else of the season."""
        tally, wave = self.queue.tally, None
        total, left = tally.drawn.total(), tally.open.total()
        done = total - left
        if frozen.budget and total:
            wave = min(+tally.open or [max(+tally.drawn)])
            total, done = tally.drawn[wave], tally.drawn[wave] - tally.open[wave]
        elif (left or drawing) and not frozen.pooled and frozen.options.target_se is None:
            total = max(total, frozen.options.dots * len(self.queue.segments))
        counts = {"open": left, "second": tally.second, "disputed": tally.disputed}
        return {"done": done, "total": total, "wave": wave, "drawing": drawing, **counts}

    def _faults(self) -> list[str]:
        faults = [f"Segment {name} is set aside. {fault.reason}" for name, fault in self.queue.faults.items()]
        faults += [
            f"The next dots of segment {segment} could not be drawn. {reason}"
            for segment, reason in self.drawer.faults.copy().items()
            if self.queue.is_complete(segment)
        ]
        more = len(faults) - MOST_FAULTS
        return faults[:MOST_FAULTS] + [f"So it is with {more:,} more."] * (more > 0)

    def answer(self, reading: Reading) -> Row:
        """Returns only once the label is on disk."""
        with open_store(self.out) as store:
            if not (draws := find_dot(store, reading.dot)):  # also one that a run has since drawn anew
                raise HTTPException(404, "No such dot has been drawn.")
            seen = find_legend(store, reading.legend)
            if seen is None or reading.label not in (None, *seen.choices):
                raise HTTPException(400, f"'{reading.label}' is not a category of this season.")
            role: Role = "review" if reading.review else "first"
            answer = Answer(
                reading.label, role, reading.analyst, PAGE, reading.note, unsure=reading.unsure, id=reading.id
            )
            segment, _, dot = draws[-1]
            record_answer(store, seen, segment, dot, answer, second_reading=self.queue.second_reading)
            frozen = self.queue.refresh(store)
        for segment in {segment for segment, _, _ in draws}:
            if self.queue.is_complete(segment):
                self._carry_on(segment, frozen)
            elif reading.label is None:  # the segment may be published as done
                self.publisher.ask(urgent=False)
        return {"stored": True}

    def _carry_on(self, segment: str, frozen: FrozenSettings) -> None:
        """A segment has no open dot left. Where one model serves all, a wave ends only with the last."""
        with self.queue.lock:
            if not (frozen.pooled and self.queue.tally.open.total()):
                self.drawer.ask(segment)

    def _draw(self, segment: str) -> None:
        """Draw what is due, and publish a segment or a season's wave that is finished."""
        with open_store(self.out) as store:
            record, frozen = store.record(segment), store.frozen
            if record and (not next_waves(store, self.cache, [record], frozen) or frozen.pooled):
                with self.queue.lock:
                    self.queue.refresh(store)
                    self.publisher.ask(urgent=not self.queue.tally.open.total())

    def history(self, analyst: Analyst) -> list[Row]:
        with open_store(self.out) as store:
            return review.history(self._answered(store), analyst)

    def review(self) -> Row:
        with open_store(self.out) as store:
            return {**review.review(self._answered(store)), "practice": practice_scores(store)}

    def _answered(self, store: Store) -> list[Entry]:
        with self.queue.lock:
            self.queue.refresh(store)
            return list(self.queue.answered.values())

    def practice(self, analyst: Analyst) -> Row:
        """The analyst's next practice dots, how many are left, and their score so far."""
        with open_store(self.out) as store:
            self.queue.refresh(store)
            untried = self.queue.lessons().untried(practised(store, analyst))
            untried = [entry for entry in untried if entry.segment not in self.queue.faults]
            dots = [entry.dot.id for entry in untried[:2]]
            return {"dots": dots, "left": len(untried), "scores": practice_scores(store, analyst)}

    def attempt(self, attempt: Attempt) -> Row:
        """Keep a practice answer, and tell the known one."""
        with open_store(self.out) as store:
            known = entry_of(self.queue, store, attempt.dot).known
            if known is None or attempt.label not in store.frozen.legend.choices:
                raise HTTPException(400, "This dot or this label is not one to practise with.")
            record_practice(store, attempt.analyst, attempt.dot, attempt.label, known)
        return {"known": known, **self.practice(attempt.analyst)}
