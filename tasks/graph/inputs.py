"""Opening and checking all that a season file names, without computing or writing anything."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from cropdots.catalog.formats.names import code_text, numbered
from cropdots.catalog.formats.notices import Caveat, collecting
from cropdots.catalog.imagery import find_imagery
from cropdots.catalog.imagery.memory import Memory
from cropdots.catalog.land.frame import Frame, check_frame, read_frame
from cropdots.catalog.land.segments import Segment, read_segments, segment_warnings
from cropdots.catalog.maps.guide import Guide, open_guide
from cropdots.catalog.maps.truth import Truth, open_truth
from cropdots.catalog.maps.years import year_caveats
from cropdots.catalog.results.outlines import Outlines, read_outlines
from cropdots.catalog.results.previous import Previous, read_previous
from cropdots.catalog.settings.season import Season
from cropdots.catalog.store.identity import layout_key
from cropdots.catalog.store.records import Layout
from cropdots.methods.budget.design import FEWEST_STATE_DOTS
from cropdots.methods.errors import InputError, problem
from cropdots.tasks.describe import OwnPoints
from cropdots.tasks.graph.options import options_for
from cropdots.tasks.graph.own_data import own_points, surveyed_segments
from cropdots.tasks.ingest import Products, lay_out

T = TypeVar("T")


@dataclass(frozen=True)
class Inputs:
    """What could be opened. ``problems`` stop a run; a fault of one segment does not."""

    season: Season
    segments: list[Segment]
    products: dict[str, Products]
    truth: Truth | None
    frame: Frame | None
    problems: list[str]
    warnings: list[str]
    memory: Memory
    layouts: dict[str, Layout] = field(default_factory=dict)
    """Those that dates were chosen on, by segment."""
    surveyed: frozenset[str] = frozenset()
    """The segments whose truth may be looked at."""
    guides: tuple[Guide, ...] = ()
    points: Mapping[str, OwnPoints] = field(default_factory=dict)
    previous: Previous | None = None
    outlines: Outlines = field(default_factory=dict)

    @property
    def caveats(self) -> tuple[str, ...]:
        return tuple(str(warning) for warning in self.warnings if isinstance(warning, Caveat))

    def layout_key(self, segment: Segment) -> str:
        """What the store pins a segment's grid under."""
        return layout_key(segment.fingerprint, self.season.segments.resolution)

    def pixel_hectares(self, segment: Segment) -> float:
        """The true size of a segment's pixels; about any, if the segment is going to fail."""
        try:
            return segment.hectares / self.layout(segment).pixels
        except InputError:
            return (self.season.segments.resolution or 30) ** 2 / 10_000

    def layout(self, segment: Segment) -> Layout:
        if segment.id in self.layouts:
            return self.layouts[segment.id]
        if not self.products[segment.id]:
            cure = "Add imagery of it, or check the segment's place and CRS"
            place = f"segment '{segment.id}'"
            raise InputError(problem(self.season.segments.path, place, "no imagery overlaps it", cure))
        return lay_out(self.season, segment, self.products[segment.id])


def gather_inputs(season: Season, out: Path | None = None) -> Inputs:
    """Open everything, and list every problem rather than stop at the first. ``out`` remembers headers."""
    memory = Memory(out)
    problems: list[str] = []
    warnings: list[str] = []

    def attempt(action: Callable[[], T]) -> T | None:
        with collecting() as notices:
            try:
                return action()
            except InputError as error:
                problems.extend(error.problems)
                return None
            finally:
                warnings.extend(notices)

    segments = attempt(lambda: read_segments(season)) or []
    inventory = (
        attempt(lambda: find_imagery(season, segments, memory))
        if segments or not season.imagery.stac
        else None
    )
    surveyed = (segments and attempt(lambda: surveyed_segments(season, segments))) or []
    truth = attempt(lambda: open_truth(season, surveyed)) if season.truth else None
    guides = [attempt(partial(open_guide, path, segments)) for path in season.guide.maps if segments]
    frame_file = season.segments.frame
    frame = (
        attempt(lambda: read_frame(frame_file, {segment.state for segment in segments}))
        if frame_file
        else None
    )
    attempt(lambda: options_for(season))
    if frame and segments:
        problems += check_frame(frame, [(segment.state, segment.stratum) for segment in segments])
    products: dict[str, Products] = {
        segment.id: inventory.for_segment(segment) if inventory else {} for segment in segments
    }
    if inventory:
        problems += inventory.problems
        if segments and not inventory.problems and not any(products.values()):
            fault = "no segment overlaps the imagery"
            cure = "Check the segments' CRS, whether their x and y are swapped, and [imagery] start and end"
            problems.append(problem(season.segments.path, "", fault, cure))
    warnings += [
        *year_caveats(season, {day for own in products.values() for day in own}),
        *(inventory.warnings if inventory else []),
        *segment_warnings(season.segments.path, segments),
    ]
    inputs = Inputs(season, segments, products, truth, frame, problems, warnings, memory)
    points = None
    if any(products.values()):
        points = attempt(lambda: own_points(season, segments, frame, inputs.pixel_hectares))
    problems += _too_small_a_budget(season, segments)
    if season.guide.maps and not season.pooled and season.sampling.method != "balanced":
        warnings.append(
            problem(season.file, "[guide] maps", "this method makes no use of them", "Use balanced")
        )
    in_frame = [row.state for row in frame.rows] if frame else []
    states, _ = numbered([*(segment.state for segment in segments), *in_frame])
    previous = outlines = None
    if segments and season.report.previous:
        previous = attempt(lambda: read_previous(season, season.out_folder(out), states))
    if segments and season.report.boundary:
        outlines = attempt(lambda: read_outlines(season.report, segments, states))
    return replace(
        inputs,
        previous=previous,
        outlines=outlines or {},
        warnings=list(dict.fromkeys(warnings)),
        surveyed=frozenset(segment.id for segment in surveyed),
        guides=tuple(filter(None, guides)),
        points=points or {},
    )


def _too_small_a_budget(season: Season, segments: list[Segment]) -> list[str]:
    states = len({code_text(segment.state) for segment in segments})
    if not season.sampling.budget or season.sampling.budget >= FEWEST_STATE_DOTS * states:
        return []
    fault = f"{states} states need {FEWEST_STATE_DOTS} labels each for an interval of their own"
    return [problem(season.file, "[sampling] budget", fault, f"Give {FEWEST_STATE_DOTS * states} or more")]


def load_inputs(season: Season, out: Path | None = None) -> Inputs:
    """Open everything, or raise an InputError with every problem."""
    inputs = gather_inputs(season, out)
    if inputs.problems:
        raise InputError(*inputs.problems)
    return inputs
