"""Opening rasters with GDAL, here or over HTTP, and reading their headers."""

import re
import uuid
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio._err import CPLE_BaseError
from rasterio.enums import MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from cropdots.catalog.imagery import remote
from cropdots.catalog.imagery.product import DamageError, Layer, Placement, Source
from cropdots.catalog.imagery.settings import ImagerySettings
from cropdots.methods.arrays import Bools
from cropdots.methods.errors import CropdotsError, problem

T = TypeVar("T")

# Without the first, each opening lists a folder of thousands; side files are still looked for by name.
_LOCAL = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "TRUE",
    "GDAL_CACHEMAX": 64 * 2**20,
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO",
}
_REMOTE = _LOCAL | {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_HTTP_TIMEOUT": remote.TIMEOUT,
    "GDAL_HTTP_MERGE_CONSECUTIVE_RANGES": "YES",
}


class UnplacedError(Exception):
    """A raster does not say where it lies. The arguments are the fault and the cure."""


@dataclass(frozen=True)
class Header:
    """A raster's placement, and for each band its name (may be empty), scale, offset and no-data value."""

    placement: Placement
    names: tuple[str, ...]
    scales: tuple[float, ...]
    offsets: tuple[float, ...]
    nodata: tuple[float | None, ...]

    def layer(self, band: str, source: Source, index: int = 1) -> Layer:
        at = index - 1
        return Layer(band, source, self.placement, index, self.scales[at], self.offsets[at], self.nodata[at])


@dataclass(frozen=True)
class Raster:
    """An open raster."""

    dataset: Any

    def placement(self, layer: Layer) -> Placement:
        """A catalog's word on where a file lies yields to the file's own."""
        found = self.dataset
        if layer.source.file and not layer.source.stamp.startswith("stac"):
            return layer.placement
        crs = found.crs.to_string() if found.crs else layer.placement.crs
        return Placement(crs, tuple(found.transform)[:6], found.width, found.height)

    def read(self, layers: Sequence[Layer], rows: slice, cols: slice) -> tuple[NDArray[Any], Bools | None]:
        """Stored values (layer, row, column), and where an alpha band or inner mask calls them valid."""
        indexes = [layer.index for layer in layers]
        if max(indexes) > self.dataset.count:
            raise DamageError(f"the file has no band {max(indexes)}")
        window = (rows.start, rows.stop), (cols.start, cols.stop)
        stored = self.dataset.read(indexes, window=window)
        if MaskFlags.per_dataset not in self.dataset.mask_flag_enums[indexes[0] - 1]:
            return stored, None
        return stored, np.asarray(self.dataset.read_masks(indexes[0], window=window) > 0)


def with_raster(source: Source, settings: ImagerySettings, action: Callable[[Raster], T]) -> T:
    """Open ``source`` and call ``action``. Raises DamageError, or CropdotsError if the network fails."""
    if remote.is_link(source.address):
        return _with_link(source, settings, action)
    try:
        return _with_address(source.address, _LOCAL, action)
    except (RasterioError, CPLE_BaseError):
        missing = source.file and not source.file.exists()
        raise DamageError(
            "the file is missing" if missing else "the file is damaged, or is no raster"
        ) from None


def _with_address(address: str, options: dict[str, Any], action: Callable[[Raster], T]) -> T:
    with rasterio.Env(**options), warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with rasterio.open(address) as dataset:
            return action(Raster(dataset))


def _with_link(source: Source, settings: ImagerySettings, action: Callable[[Raster], T]) -> T:
    raise NotImplementedError


def read_header(source: Source, settings: ImagerySettings) -> Header:
    """Raises DamageError or UnplacedError."""
    return with_raster(source, settings, lambda raster: _header(raster.dataset, settings.crs))


def _header(dataset: Any, given_crs: str | None) -> Header:
    if dataset.transform.is_identity or dataset.transform.is_degenerate or not dataset.count:
        raise UnplacedError("the file does not say where its pixels lie", "Use a georeferenced raster")
    known = dataset.crs and (dataset.crs.is_projected or dataset.crs.is_geographic)
    crs = dataset.crs.to_string() if known else given_crs
    if crs is None:
        raise missing_crs()
    colours = [
        one.name if one.name in ("red", "green", "blue", "nir", "alpha") else ""
        for one in dataset.colorinterp
    ]
    return Header(
        Placement(crs, tuple(dataset.transform)[:6], dataset.width, dataset.height),
        tuple(text or colour for text, colour in zip(dataset.descriptions, colours, strict=True)),
        dataset.scales,
        dataset.offsets,
        dataset.nodatavals,
    )


def missing_crs() -> UnplacedError:
    return UnplacedError("the file has no coordinate system", 'Give it as crs = "EPSG:..." under [imagery]')
