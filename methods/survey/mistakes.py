"""Correcting shares for analysts' mistakes, from dots that were read again."""

from dataclasses import dataclass

import numpy as np

from cropdots.methods.arrays import Bools, Floats, Ints
from cropdots.methods.errors import InputError
from cropdots.methods.sampling.base import Estimate
from cropdots.methods.sampling.intervals import Z95
from cropdots.methods.survey.stratified import divide

MIN_CHECKS = 30
MIN_CATEGORY_CHECKS = 10
_IMAGINED = 2.0
"""Right and wrong readings added to a category's checks for its variance, so that no rate is ever certain."""


@dataclass(frozen=True)
class Confusion:
    """How analysts label each true category.

    With ``M[i, j]`` the chance of label ``i`` on category ``j``, labelled shares are ``q = M p``, so
    ``p = M^-1 q``. Unlike the chance that a label is right, ``M`` does not depend on how common a crop is,
    and so carries over from one segment to another.

    Attributes
    ----------
    inverse
        ``M^-1``.
    noise
        Row ``j``: the variance of the corrected shares that comes from column ``j`` of ``M``, if ``p_j = 1``.
    doubt
        The variance for mistakes that were seen in thin categories.
    thin
        Categories with too few checks for a rate. They count as read rightly, give or take a half.
    """

    inverse: Floats
    noise: Floats
    doubt: Floats
    thin: Bools
    checked: int

    @classmethod
    def of(cls, checks: Ints) -> "Confusion":
        """Estimate it from counts ``[first label, checked label]``. InputError if they cannot bear it."""
        counts = np.asarray(checks, float)
        total, sizes, right = int(counts.sum()), counts.sum(axis=0), np.eye(len(counts))
        thin = sizes < MIN_CATEGORY_CHECKS
        if total < MIN_CHECKS or thin.all() or len(counts) < 2:
            raise InputError(
                f"{total} checked dots are too few to correct for mistakes: it takes {MIN_CHECKS}, "
                f"and {MIN_CATEGORY_CHECKS} of each main category. Check more dots"
            )
        rates = np.where(thin, right, counts / np.maximum(sizes, 1))
        imagined = _IMAGINED * (right + (1 - right) / (len(counts) - 1))
        # No false label of a thin category is imagined: its own "give or take a half" allows for them.
        padded = counts + imagined * ~thin[:, None]
        astray = (counts + imagined) * (1 - right)
        slips = right - astray / astray.sum(axis=0)
        chances = padded / padded.sum(axis=0)

        def variances(rows: Floats) -> Floats:
            """The variance of ``rows @ M``, entry by entry."""
            multinomial = (rows**2 @ chances - (rows @ chances) ** 2) / padded.sum(axis=0)
            either: Floats = np.where(thin, (rows @ slips) ** 2 / 4, multinomial)
            return either

        left, strengths, across = np.linalg.svd(rates)
        blur = np.sqrt(variances(left[:, -1:].T)[0] @ (across[-1] ** 2 * ~thin))
        if strengths[-1] < max(0.2, 3 * blur):
            raise InputError(
                f"the {total} checked dots do not show that the first labels tell the categories apart, so "
                "no correction is safe. Check more dots, or merge the categories that are confused"
            )
        inverse = np.linalg.inv(rates)
        missed = thin * (sizes - counts.diagonal()) / total
        return cls(inverse, variances(inverse).T, (inverse @ slips) ** 2 @ missed**2, thin, total)

    def undo(self, shares: Floats, se: Floats) -> tuple[Floats, Floats]:
        """Correct rows of shares and of standard errors as if ``M`` were known. Shares may leave 0..1.

        The errors of one row are taken to be correlated as those of a multinomial sample are.
        """
        lean = se * np.sqrt(divide(shares, 1 - shares, 0))
        variance = (se**2 + lean**2) @ (self.inverse**2).T - (lean @ self.inverse.T) ** 2
        return shares @ self.inverse.T, np.sqrt(np.maximum(variance, 0))

    def variance(self, shares: Floats) -> Floats:
        """What not knowing ``M`` adds to corrected shares. All segments share it: it never averages away."""
        return shares**2 @ self.noise + self.doubt


def into_range(shares: Floats) -> Floats:
    """Raise negative shares to zero, and scale all to a sum of one."""
    kept: Floats = np.maximum(shares, 0)
    return kept / float(kept.sum())


def correct_estimate(estimate: Estimate, checks: Ints) -> Estimate:
    """Correct one segment's estimate by counts ``[first label, checked label]``.

    Each arm of the interval is the old arm, stretched as the standard error is, with the uncertainty of the
    confusion added in quadrature.

    Raises
    ------
    InputError
        If the checks are too few, or the confusion is nearly singular.
    """
    confusion = Confusion.of(checks)
    (free,), (se,) = confusion.undo(estimate.proportion[None], estimate.se[None])
    shares = into_range(free)
    shared = confusion.variance(shares)
    own = confusion.inverse.diagonal()
    rest = Z95**2 * (np.maximum(se**2 - (own * estimate.se) ** 2, 0) + shared)
    down = np.sqrt((own * (estimate.proportion - estimate.low)) ** 2 + rest)
    up = np.sqrt((own * (estimate.high - estimate.proportion)) ** 2 + rest)
    note = f"corrected for analysts' mistakes by {confusion.checked} checked dots"
    low, high = np.maximum(shares - down, 0), np.minimum(shares + up, 1)
    return Estimate(shares, np.sqrt(se**2 + shared), low, high, (*estimate.notes, note))
