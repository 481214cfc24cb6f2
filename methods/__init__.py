"""The science, on plain arrays: no files and no Prefect."""

from typing import TYPE_CHECKING

from cropdots.methods.lazy import loader

if TYPE_CHECKING:
    from cropdots.methods.clustering.amoeba import Amoeba
    from cropdots.methods.clustering.classy import Classy
    from cropdots.methods.clustering.isocls import Isocls
    from cropdots.methods.survey.arrays import balanced_array
    from cropdots.methods.survey.replication import brr

__all__ = ["Amoeba", "Classy", "Isocls", "balanced_array", "brr"]

_HOMES = {
    "Amoeba": "clustering.amoeba",
    "Classy": "clustering.classy",
    "Isocls": "clustering.isocls",
    "balanced_array": "survey.arrays",
    "brr": "survey.replication",
}
__getattr__ = loader(__name__, _HOMES)
