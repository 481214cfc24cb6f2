"""Totals and ratios from a stratified random sample. Values have one row a unit and one column a variable."""

from dataclasses import dataclass

import numpy as np

from cropdots.methods.arrays import Floats, Ints


def sums_by(group: Ints, values: Floats, groups: int = 0) -> Floats:
    """Add up the rows of ``values`` in each group. Groups are counted from 0."""
    return np.stack([np.bincount(group, column, groups) for column in values.T], axis=1)


def divide(above: Floats, below: Floats, otherwise: float = np.nan) -> Floats:
    """Divide where the divisor is not zero."""
    out = np.full(np.broadcast_shapes(np.shape(above), np.shape(below)), otherwise, float)
    np.divide(above, below, out=out, where=below != 0)
    return out


def stratum_variances(weighted: Floats, stratum: Ints, fraction: Floats) -> Floats:
    """Each stratum's part in the variance of the sum of ``weighted``: ``(1 - f) n s^2``.

    A stratum of one unit gives zero here, so the caller must have a rule for it.
    """
    sizes = np.bincount(stratum)[:, None].astype(float)
    deviations = weighted - (sums_by(stratum, weighted) / sizes)[stratum]
    return (1 - fraction[:, None]) * divide(sizes, sizes - 1, 0) * sums_by(stratum, deviations**2)


def satterthwaite(parts: Floats, freedom: Floats) -> Floats:
    """The degrees of freedom of a sum of variances, one part a row; infinite where there is no variance."""
    return divide(parts.sum(axis=0) ** 2, (parts**2 / np.maximum(freedom, 1)).sum(axis=0), np.inf)


@dataclass(frozen=True)
class Stratified:
    """A design: each unit's stratum, counted from 0, and the number of units that each stratum holds."""

    stratum: Ints
    population: Floats
    fpc: bool = True

    def total(self, y: Floats) -> tuple[Floats, Floats]:
        """``T(y) = sum N_h mean_h(y)`` and its standard error.

        A stratum of one unit takes the variance of the whole sample for its own.
        """
        sizes = np.bincount(self.stratum)
        fraction = sizes / self.population
        weighted = y / fraction[self.stratum, None]
        variance = stratum_variances(weighted, self.stratum, fraction * self.fpc).sum(axis=0)
        if lonely := (self.population**2 * (1 - fraction * self.fpc))[sizes == 1].sum():
            variance += lonely * y.var(axis=0, ddof=1)
        return weighted.sum(axis=0), np.sqrt(variance)

    def ratio(self, y: Floats, x: Floats) -> tuple[Floats, Floats]:
        """``R = T(y) / T(x)`` and its standard error, ``SE(T(y - R x)) / T(x)``. NaN where ``T(x)`` is 0."""
        below = self.total(x)[0]
        ratio = divide(self.total(y)[0], below)
        return ratio, divide(self.total(y - ratio * x)[1], below)
