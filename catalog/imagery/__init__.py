"""Finding imagery, and reading it onto a segment's grid.

The names load on first use: the season file needs only ``settings``, and must not wait for GDAL.
"""

from typing import TYPE_CHECKING

from cropdots.methods.lazy import loader

if TYPE_CHECKING:
    from cropdots.catalog.imagery.grids import segment_grid
    from cropdots.catalog.imagery.inventory import Inventory, find_imagery
    from cropdots.catalog.imagery.product import Product
    from cropdots.catalog.imagery.reading import Reading, read_date

__all__ = ["Inventory", "Product", "Reading", "find_imagery", "read_date", "segment_grid"]

_HOMES = {
    "Inventory": "inventory",
    "Product": "product",
    "Reading": "reading",
    "find_imagery": "inventory",
    "read_date": "reading",
    "segment_grid": "grids",
}
__getattr__ = loader(__name__, _HOMES)
