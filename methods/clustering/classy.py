"""CLASSY: a normal mixture that finds its own number of clusters."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cropdots.methods.arrays import Floats, Ints
from cropdots.methods.clustering.adaptive import find_mixture
from cropdots.methods.clustering.estimator import SpectralClusterer, require
from cropdots.methods.clustering.mixture import Mixture, terms_of
from cropdots.methods.clustering.pixels import in_blocks, one_thread, spread
from cropdots.methods.scene import Scene

FARTHEST = 30  # Standard deviations. A pixel beyond is moved in, to keep float32 exact enough.
LEAST_VARIANCE = 1e-4  # Of a feature's variance.


class Classy(SpectralClusterer):
    """An adaptive normal mixture, after CLASSY in Lennington and Johnson (1979). It uses no random numbers.

    It starts with one cluster, splits those that skewness and kurtosis show not to be normal while the
    likelihood gains enough, joins those that add little, and eliminates the tiny.

    Parameters
    ----------
    max_clusters
        The most clusters to find.
    min_share
        A cluster with a smaller share of the pixels is eliminated.
    penalty
        The log-likelihood per pixel that a split must gain; never less than BIC asks. Lower gives more clusters.
    unit
        The step to which the features were measured. ``unit**2 / 12`` is added to each variance.
    max_samples
        The mixture is fitted to at most this many pixels, evenly spread. All pixels are labelled.

    Attributes
    ----------
    labels_, n_clusters_
        Each pixel's most probable cluster, and the number of clusters.
    weights_, means_, covariances_
        The mixture, with shapes (k,), (k, d) and (k, d, d).
    """

    def __init__(
        self,
        *,
        max_clusters: int = 15,
        min_share: float = 0.02,
        penalty: float = 0.05,
        unit: float = 0.0,
        max_samples: int = 6000,
    ) -> None:
        self.max_clusters = max_clusters
        self.min_share = min_share
        self.penalty = penalty
        self.unit = unit
        self.max_samples = max_samples

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Find the clusters of ``X``, one row a pixel."""
        require(self, "max_clusters", "max_samples", least=1, whole=True)
        require(self, "penalty", "unit", least=0)
        require(self, "min_share", least=0, most=1)
        pixels = self._training_pixels(X)
        sample = pixels[spread(len(pixels), self.max_samples)].astype(np.float64)
        low, self._centre, high = np.quantile(sample, [0.05, 0.5, 0.95], axis=0)
        scale = np.maximum(np.where(high > low, (high - low) / 3.29, sample.std(axis=0)), self.unit)
        self._scale = np.where(np.ptp(sample, axis=0) > 0, scale, max(self.unit, 1.0))
        with one_thread():
            self._mixture = find_mixture(
                self._standard(sample),
                np.maximum((self.unit / self._scale) ** 2 / 12, LEAST_VARIANCE),
                max_clusters=self.max_clusters,
                min_share=self.min_share,
                penalty=self.penalty,
            )
        used = self._set_labels(self._label(pixels))
        found = self._mixture
        self._mixture = found = Mixture(found.counts[used], found.means[used], found.covariances[used])
        self.weights_ = found.counts / found.counts.sum()
        self.means_ = found.means * self._scale + self._centre
        self.covariances_ = found.covariances * np.outer(self._scale, self._scale)
        return self

    def _standard(self, pixels: Floats) -> Floats:
        standard: Floats = np.clip((pixels - self._centre) / self._scale, -FARTHEST, FARTHEST)
        return standard

    def _label(self, pixels: Floats) -> Ints:
        with one_thread():
            return in_blocks(
                lambda block: self._mixture.log_densities(terms_of(self._standard(block))).argmax(axis=0),
                pixels,
            )


def cluster(scene: Scene) -> Ints:
    """CLASSY on the scene's features."""
    return Classy(unit=scene.unit).fit(scene.features[scene.seen]).labels_
