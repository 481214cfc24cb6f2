"""k-means, as the plain yardstick for the other clusterings."""

import numpy as np
from sklearn.cluster import KMeans

from cropdots.methods.arrays import Ints
from cropdots.methods.clustering.pixels import nearest, one_thread, spread
from cropdots.methods.scene import Scene

CLUSTERS = 12
SAMPLE = 10_000


def cluster(scene: Scene) -> Ints:
    """scikit-learn's k-means on the scene's features: the best of three fixed starts, fitted to a subsample."""
    pixels = scene.features[scene.seen]
    sample = pixels[spread(len(pixels), SAMPLE)].astype(np.float64)
    distinct = np.unique(sample, axis=0)
    if len(distinct) <= CLUSTERS:
        return nearest(pixels, distinct)
    with one_thread():
        centres = KMeans(CLUSTERS, n_init=3, random_state=0).fit(sample).cluster_centers_
    return nearest(pixels, centres)
