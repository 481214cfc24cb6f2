"""The default method: one dot from each of many slices of like pixels."""

import numpy as np

from cropdots.methods.arrays import Arrays, Ints
from cropdots.methods.sampling.base import Estimate, Method, Options, Sample, Wave
from cropdots.methods.sampling.intervals import wilson
from cropdots.methods.scene import Scene


class Balanced(Method):
    """A sample spread over the clusters and, within them, over the ground."""

    version = 0

    def prepare(self, scene: Scene, clusters: Ints) -> Arrays:
        return {"clusters": clusters, "order": np.argsort(clusters, kind="stable")}

    def draw(
        self, prepared: Arrays, sample: Sample, options: Options, rng: np.random.Generator
    ) -> Wave | None:
        count = options.dots - len(sample.labels)
        if count <= 0:
            return None
        order = prepared["order"][~np.isin(prepared["order"], sample.pixels)]
        edges = np.arange(count + 1) * len(order) // count
        return Wave(order[rng.integers(edges[:-1], edges[1:])], 1 / np.diff(edges))

    def estimate(self, prepared: Arrays, sample: Sample, options: Options) -> Estimate:
        labels = sample.labels[sample.labels >= 0]
        counts = np.bincount(labels, minlength=options.categories)
        shrunk = (counts + 0.5) / (len(labels) + 1)
        share = counts / len(labels)
        return Estimate(share, np.sqrt(shrunk * (1 - shrunk) / len(labels)), *wilson(share, len(labels)))
