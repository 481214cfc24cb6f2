"""A season from nothing but the states' outlines: its segments, its frame, and what it will cost."""

import math
from collections.abc import Sequence
from dataclasses import asdict

import shapely

from cropdots.app.inspection.draft import Draft
from cropdots.app.studies.draw_segments import FRAME_FILE, SEGMENTS_FILE
from cropdots.app.studies.tiling import MAX_CELLS, Stratum, cut_state, draw_sample, stratify, without_specks
from cropdots.catalog.imagery import estimate_download
from cropdots.catalog.imagery.download_size import BYTES_A_SECOND
from cropdots.catalog.imagery.services import SERVICES
from cropdots.catalog.land.boundaries import Boundary, lonlat_outlines
from cropdots.catalog.land.segments import Segment
from cropdots.catalog.settings.imagery import ImagerySettings

SIDE = 128
"""Pixels along a segment's side."""
RESOLUTIONS = (20, 30)
"""In metres. The coarser is taken only if it brings all the land within reach."""
ALL_LAND = 5_000
"""The most segments that are affordable."""
SAMPLE = 2_000
_LEAST_A_STATE = 10
_CORE_SECONDS = 0.1  # to compute a segment, for each of its dates


def draft_land(
    draft: Draft, states: Sequence[Boundary], source: str | None
) -> tuple[list[Stratum], list[list[Segment]], int]:
    """Write ``[segments]`` for all the land if that is affordable, else for a sample.

    Returns the strata, the segments of each, and the resolution.
    """
    finest = min(files.metres for files in SERVICES[source].files) if source else 0
    choices = [metres for metres in RESOLUTIONS if metres >= finest]
    land = sum(state.land.area for state in states)
    resolution = next((metres for metres in choices if land <= ALL_LAND * (SIDE * metres) ** 2), None)
    whole, resolution = resolution is not None, resolution or choices[0]
    widest = max(shapely.envelope(state.land).area for state in states)
    size = resolution * max(SIDE, math.ceil(1.02 * math.sqrt(widest / MAX_CELLS) / resolution))
    strata = without_specks(
        [stratum for state in states for stratum in stratify(cut_state(state, size), None, ())]
    )
    count = sum(stratum.members.size for stratum in strata)
    drawn = count if whole else min(count, max(SAMPLE, _LEAST_A_STATE * len(states)))
    sample = draw_sample(strata, drawn, neyman=False, seed=1)
    which = (
        f"all the land, as {count:,}" if drawn == count else f"a random sample of {drawn:,} from {count:,}"
    )
    why = "" if drawn == count else f", since over {ALL_LAND:,} would cost too much"
    draft.table("segments")
    draft.set("path", SEGMENTS_FILE, f"{which} segments")
    draft.set("frame", FRAME_FILE)
    draft.set("resolution", resolution, "metres")
    draft.found["states"] = f"{len(states):,}, with {land / 10_000:,.0f} ha"
    draft.found["segments"] = f"{which} segments{why}"
    draft.found["grid"] = f"{size / 1000:g} km squares, cut or joined at borders; {resolution} m pixels"
    return strata, sample, resolution


def imagery_cost(
    draft: Draft, imagery: ImagerySettings, segments: Sequence[Segment], resolution: int
) -> dict[str, float]:
    """Gigabytes to fetch and to store, and hours. Nothing is asked of the source."""
    if not (imagery.source and imagery.start and imagery.end):
        return {}
    outlines = lonlat_outlines(segments)
    cost = estimate_download(imagery.source, imagery.start, imagery.end, outlines, resolution)
    computing = len(segments) * cost.dates * _CORE_SECONDS / 3600 / 2
    draft.found["download"] = f"about {_rounded(cost.gigabytes)} GB, for {cost.dates} dates of each segment"
    draft.found["disk"] = f"about {_rounded(cost.disk_gigabytes)} GB"
    draft.found["time"] = (
        f"about {_rounded(cost.hours)} hours to fetch at {BYTES_A_SECOND / 1e6:g} MB/s, "
        f"and {_rounded(computing)} hours to compute on two cores"
    )
    return asdict(cost) | {"hours": cost.hours + computing}


def _rounded(value: float) -> str:
    return f"{max(float(f'{value:.2g}'), 0.01):,g}"
