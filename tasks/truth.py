"""Bringing a truth map to a segment's grid."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cropdots.catalog.grid import Grid
from cropdots.catalog.legend import Legend
from cropdots.catalog.truth import Truth
from cropdots.methods.arrays import Bools, Ints
from cropdots.methods.majority import by_pixel, majority
from cropdots.methods.sampling.base import UNKNOWN

BLOCK_SIDE = 1536
"""Sub-pixels, or cells of the truth, along a block's side. Memory follows this and not the segment."""


def truth_on_grid(truth: Truth, grid: Grid, legend: Legend) -> Ints:
    """Each pixel's category, or UNKNOWN. The truth's own codes vote, and the winner is then grouped."""
    categories = np.full(grid.shape, UNKNOWN, np.int16)
    for block, values, known in winning_codes(truth, grid):
        distinct, inverse = np.unique(values[known], return_inverse=True)
        homes = [truth.category_of(truth.source.code(value), legend) for value in distinct]
        categories[block][known] = np.array(homes, np.int16)[inverse]
    return categories


def winning_codes(truth: Truth, grid: Grid) -> Iterator[tuple[tuple[slice, slice], NDArray[Any], Bools]]:
    """Block by block: its place in ``grid``, the value that wins each pixel, and whether one does."""
    down, across, cells = truth.source.split(grid)
    side = max(1, int(BLOCK_SIDE / max(down, across, cells)))
    for row in range(0, grid.height, side):
        for col in range(0, grid.width, side):
            height, width = min(side, grid.height - row), min(side, grid.width - col)
            fine = replace(
                grid,
                left=grid.left + col * grid.x_size,
                top=grid.top - row * grid.y_size,
                x_size=grid.x_size / across,
                y_size=grid.y_size / down,
                width=width * across,
                height=height * down,
            )
            votes, valid = (by_pixel(image, down, across) for image in truth.source.sample(fine))
            values, known = (result.reshape(height, width) for result in majority(votes, valid))
            yield (slice(row, row + height), slice(col, col + width)), values, known
