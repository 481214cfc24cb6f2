"""The default method: a stratified sample that is balanced on the imagery. See docs/balanced.md."""

from dataclasses import replace
from itertools import takewhile
from math import ceil

import numpy as np

from cropdots.methods.arrays import Arrays, Floats, Ints
from cropdots.methods.features.scene import Scene
from cropdots.methods.sampling.balanced import estimator
from cropdots.methods.sampling.balanced.design import Siblings, draw_wave
from cropdots.methods.sampling.base import Estimate, Method, Options, Sample, Wave

FIRST_WAVE = 20
"""The fewest dots whose standard error may stop the sampling."""
EASY_VARIANCE = 0.04
"""Dots times squared standard error on an easy segment. It sizes the first wave toward a target."""
LATER_WAVES = ((1.6, 1.05), (1.0, 1.15))
"""The second and the third wave each suppose that the variance falls as this power of the dots, and add this
margin. More dots also make finer strata, which the second wave hopes for and the last does not count on."""


class Balanced(Method):
    """The default method: one dot from each stratum of similar pixels, balanced to resemble the segment.

    Of ``N`` pixels, a pool of ``P`` is taken systematically and split into one stratum for each dot. Up to 16
    disjoint samples ("siblings") of one pixel a stratum are each made to resemble the pool, and one of them
    is chosen at random. A dot in a stratum of ``m`` pool pixels has the probability ``pi``. With ``y`` = 1
    for the dots of a category, the estimate is the Horvitz-Thompson mean::

        pi = (P / N) / m        p = sum y / (N pi)

    It is unbiased whatever the imagery shows. The variance comes from a kriging model of the labels. The
    method is this project's own: docs/balanced.md derives it.

    Examples
    --------
    Twenty random dots would have a standard error of 0.11 here:

    >>> from cropdots.methods.sampling.example import try_method
    >>> tried = try_method(Balanced(), [[600, 0], [0, 400]], dots=20)
    >>> tried.estimate.proportion.round(1)
    array([0.6, 0.4])

    The dots stand for all 1,000 pixels:

    >>> round(float(np.sum(1 / Balanced().probabilities(tried.sample))))
    1000
    """

    uses_clusters = False

    def prepare(self, scene: Scene, clusters: Ints) -> Arrays:
        from cropdots.methods.sampling.balanced.embedding import embed

        return embed(scene)

    def draw(
        self, prepared: Arrays, sample: Sample, options: Options, rng: np.random.Generator
    ) -> Wave | None:
        plan = np.array([options.dots, options.target_se or 0], np.float64)
        done = takewhile(
            lambda wave: np.array_equal(wave.design.get("plan", ()), plan), reversed(sample.waves)
        )
        count = min(self._wanted(prepared, sample, options, len(list(done))), options.dots) - len(
            sample.labels
        )
        if count <= 0:
            return None
        wave = draw_wave(prepared, sample, count, rng)
        return replace(wave, design=wave.design | {"plan": plan})

    def _wanted(self, prepared: Arrays, sample: Sample, options: Options, waves: int) -> int:
        """How many dots the sample should have, after so many ``waves`` under today's budget and target."""
        if options.target_se is None:
            return options.dots
        had = len(sample.labels)
        if had < FIRST_WAVE:
            return max(FIRST_WAVE, ceil(EASY_VARIANCE / max(options.target_se, 1e-6) ** 2))
        if waves > len(LATER_WAVES):
            return had
        if not (sample.labels >= 0).any():
            return 2 * had
        excess = float(self.estimate(prepared, sample, options).se.max()) / max(options.target_se, 1e-6)
        if excess <= 1:
            return had
        power, margin = LATER_WAVES[max(waves - 1, 0)]
        return ceil(had * float(excess ** (2 / power)) * margin)

    def estimate(self, prepared: Arrays, sample: Sample, options: Options) -> Estimate:
        found = estimator.estimate(prepared, sample, options.categories)
        if options.target_se is not None and found.se.max() > options.target_se:
            note = f"a standard error is above the target of {options.target_se:g}"
            return replace(found, notes=(*found.notes, note))
        return found

    def picture(self, prepared: Arrays, sample: Sample, options: Options) -> Floats:
        return estimator.picture(prepared, sample, options.categories)

    def probabilities(self, sample: Sample) -> Floats:
        """One over the pixels that each dot stands for now, at most 1. After one wave, the wave's own."""
        pixels = round((1 / sample.waves[0].probabilities).sum())
        if len(sample.labels) == pixels:
            return np.ones(pixels)
        probabilities: Floats = np.minimum(1 / (pixels * Siblings.of(sample).weights), 1)
        return probabilities
