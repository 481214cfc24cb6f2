"""Bringing a truth map to a segment's grid."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cropdots.catalog.imagery.read.regrid import tiles
from cropdots.catalog.land.grid import Grid
from cropdots.catalog.maps.truth import Truth
from cropdots.catalog.settings.categories import Legend
from cropdots.methods.arrays import Bools, Ints
from cropdots.methods.majority import by_pixel, majority
from cropdots.methods.sampling.base import UNKNOWN

BLOCK_SIDE = 1536
"""Sub-pixels, or cells of the truth, along a block's side. Memory follows this and not the segment."""


@dataclass(frozen=True)
class SegmentTruth:
    """What the truth says of a segment.

    Attributes
    ----------
    categories
        For each pixel of the grid, its category under the truth's rule, or UNKNOWN.
    cell_shares
        Each category's share of the segment's land with data, by the truth's own cells and so under no rule.
        None if no land has data.
    """

    categories: Ints
    cell_shares: tuple[float, ...] | None


def segment_truth(truth: Truth, grid: Grid, legend: Legend, inside: Bools) -> SegmentTruth:
    """Read the truth once, for the pixels of ``grid`` and for the shares of those ``inside`` the segment.

    Under the majority rule the truth's own codes vote, and the winner is then put in its category.
    """
    categories = np.full(grid.shape, UNKNOWN, np.int16)
    counts = np.zeros(len(legend.names))
    down, across, cells = truth.source.split(grid, least=3 if truth.rule == "centre" else 5)
    for block, fine in tiles(grid, int(BLOCK_SIDE / max(down, across, cells)), down, across):
        values, valid = truth.source.sample(fine)
        distinct, places = _numbered(values)
        homes = np.array(
            [truth.category_of(truth.source.code(value), legend) for value in distinct], np.int16
        )
        counted = valid & inside[block].repeat(down, axis=0).repeat(across, axis=1)
        counts += np.bincount(homes, np.bincount(places[counted], minlength=homes.size), counts.size)
        if truth.rule == "centre" or down == across == 1:
            centres = np.s_[down // 2 :: down, across // 2 :: across]
            winners, known = places[centres], valid[centres]
        else:
            winners, known = majority(by_pixel(places, down, across), by_pixel(valid, down, across))
        categories[block] = np.where(known, homes[winners], UNKNOWN).reshape(fine.height // down, -1)
    return SegmentTruth(categories, tuple((counts / counts.sum()).tolist()) if counts.any() else None)


def _numbered(values: NDArray[Any]) -> tuple[NDArray[Any], Ints]:
    """The distinct values, and each value's place among them. Small codes need no sorting."""
    if values.dtype not in (np.uint8, np.uint16):
        distinct = np.unique(values)
        return distinct, np.searchsorted(distinct, values)
    present = np.bincount(values.ravel()) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1).astype(values.dtype).take(values)
