"""Normal mixtures whose EM step is two float32 matrix products.

A normal log density is linear in a pixel's *terms*, the products of (1, x_1, ..., x_d) in pairs, and a
component is fixed by its *sums*, the terms added up with its responsibilities as weights. So the E step is
coefficients @ terms, the M step is responsibilities @ terms.T, and to merge components is to add their sums.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cropdots.methods.arrays import Floats, Ints

LOWEST_LOG = np.float32(-30)  # Smaller responsibilities lead to subnormal numbers, which are very slow.
ROUNDING = 1e-5  # Of a second moment: more than float32 sums lose, so covariances stay positive definite.


@cache
def _pairs(features: int) -> tuple[Ints, Ints, Ints, Floats]:
    """Each term's row and column, each matrix cell's term, and each term's factor in -x'Qx / 2."""
    rows, columns = np.triu_indices(features + 1)
    cells = np.empty((features + 1, features + 1), np.intp)
    cells[rows, columns] = cells[columns, rows] = np.arange(len(rows))
    return rows, columns, cells, np.where(rows == columns, -0.5, -1.0)


def terms_of(pixels: Floats) -> Floats:
    """(terms, pixels): 1, the d features, then their products. Features should be near 1 in size."""
    rows, columns, _, _ = _pairs(pixels.shape[1])
    padded = np.ones((pixels.shape[1] + 1, len(pixels)), np.float32)
    padded[1:] = pixels.T
    return padded[rows] * padded[columns]


@dataclass(frozen=True)
class Mixture:
    """Counts (k,), means (k, d) and covariances (k, d, d). Counts need not sum to one."""

    counts: Floats
    means: Floats
    covariances: Floats

    @classmethod
    def of(cls, sums: Floats, floor: Floats) -> "Mixture":
        """The components with these sums, and ``floor`` added to each variance."""
        features = len(floor)
        counts = np.maximum(sums[:, 0], 1e-20, dtype=np.float64)
        moments = (sums / counts[:, None])[:, _pairs(features)[2]]
        means = moments[:, 0, 1:]
        covariances = moments[:, 1:, 1:] - means[:, :, None] * means[:, None, :]
        rounding = ROUNDING * (means * means).sum(axis=1, keepdims=True)
        covariances.reshape(len(sums), -1)[:, :: features + 1] += floor + rounding
        return cls(counts, means, covariances)

    def log_densities(self, terms: Floats) -> Floats:
        """(k, pixels): log(count times density), less a constant that all share."""
        rows, columns, _, factors = _pairs(self.means.shape[1])
        whiten = np.linalg.inv(np.linalg.cholesky(self.covariances))
        affine = np.concatenate([-whiten @ self.means[:, :, None], whiten], axis=2)
        coefficients = (affine.mT @ affine)[:, rows, columns] * factors
        coefficients[:, 0] += np.log(self.counts) + np.log(whiten.diagonal(axis1=1, axis2=2)).sum(axis=1)
        logs: Floats = coefficients.astype(np.float32) @ terms
        return logs


def posterior(logs: Floats) -> tuple[Floats, Floats]:
    """Responsibilities, and each pixel's log-likelihood. Components lie along the first axis of ``logs``."""
    top = logs.max(axis=0)
    shares = logs - top
    np.exp(np.maximum(shares, LOWEST_LOG, out=shares), out=shares)
    total = shares.sum(axis=0)
    shares /= total
    return shares, top + np.log(total)


def improve(sums: Floats, terms: Floats, floor: Floats, *, steps: int) -> Floats:
    """The sums after some EM steps."""
    for _ in range(steps):
        sums = posterior(Mixture.of(sums, floor).log_densities(terms))[0] @ terms.T
    return sums
