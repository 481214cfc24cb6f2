"""How well clusters follow a crop: equations 1 and 2 of Lennington and Johnson (1979).

Every value of ``clusters`` is a stratum, -1 (never seen) too. Leave out pixels without truth beforehand.
"""

import math

import numpy as np

from cropdots.methods.arrays import Bools, Floats, Ints


def _weights_and_shares(clusters: Ints, is_crop: Bools) -> tuple[Floats, Floats]:
    _, dense, sizes = np.unique(clusters, return_inverse=True, return_counts=True)
    return sizes / sizes.sum(), np.bincount(dense.ravel(), np.ravel(is_crop)) / sizes


def variance_ratio(clusters: Ints, is_crop: Bools) -> float:
    """R = sum (N_i / N) P_i (1 - P_i) / (P (1 - P)). NaN if the crop is absent or everywhere."""
    if np.all(is_crop) or not np.any(is_crop):
        return math.nan
    weights, shares = _weights_and_shares(clusters, is_crop)
    overall = np.mean(is_crop)
    return float((weights * shares * (1 - shares)).sum() / (overall * (1 - overall)))


def percent_correct(clusters: Ints, is_crop: Bools) -> float:
    """PCC = sum (N_i / N) max(P_i, 1 - P_i), as a fraction. NaN if there are no pixels."""
    if not np.size(clusters):
        return math.nan
    weights, shares = _weights_and_shares(clusters, is_crop)
    return float((weights * np.maximum(shares, 1 - shares)).sum())
