"""Intervals for shares that never leave 0..1 and never have zero width."""

import numpy as np

from cropdots.methods.arrays import Floats

Z95 = 1.959963984540054


def wilson(share: Floats, size: Floats | float, z: Floats | float = Z95) -> tuple[Floats, Floats]:
    """Wilson's score interval for a share seen in a simple random sample of (effective) ``size``."""
    pull = z**2 / size
    centre = (share + pull / 2) / (1 + pull)
    half = np.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return np.clip(centre - half, 0, share), np.clip(centre + half, share, 1)
