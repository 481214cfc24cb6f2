"""What our scikit-learn estimators share: checks of their input, dense labels, and ``predict``."""

import math
from abc import ABC, abstractmethod
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from cropdots.methods.arrays import Floats, Ints
from cropdots.methods.errors import InputError


def require(
    estimator: object, *names: str, least: float, most: float = math.inf, whole: bool = False
) -> None:
    """Check that each named parameter is a finite number in the closed range."""
    for name in names:
        value = getattr(estimator, name)
        if not (
            isinstance(value, Integral if whole else Real) and least <= float(value) <= most
        ) or math.isinf(value):
            kind = "a whole number" if whole else "a number"
            bounds = f"of at least {least}" if math.isinf(most) else f"from {least} to {most}"
            raise InputError(f"{type(estimator).__name__}: {name} must be {kind} {bounds}, not {value!r}.")


class Clusterer(ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """A clustering whose ``labels_`` run from 0 to ``n_clusters_ - 1`` with none unused."""

    labels_: Ints
    n_clusters_: int

    def _training_pixels(self, X: ArrayLike) -> Floats:
        pixels: Floats = validate_data(self, X, dtype=[np.float64, np.float32])
        return pixels

    def _set_labels(self, labels: Ints) -> Ints:
        """Store the labels without gaps, and return the old numbers of the clusters that have pixels."""
        used = np.bincount(labels) > 0
        self.labels_ = (np.cumsum(used) - 1)[labels]
        self.n_clusters_ = int(used.sum())
        return np.flatnonzero(used)


class SpectralClusterer(Clusterer, ABC):
    """A clustering that labels a pixel by its own features alone, and so can label new ones."""

    def predict(self, X: ArrayLike) -> Ints:
        """The cluster of each row of ``X``."""
        check_is_fitted(self)
        return self._label(validate_data(self, X, dtype=[np.float64, np.float32], reset=False))

    @abstractmethod
    def _label(self, pixels: Floats) -> Ints: ...
