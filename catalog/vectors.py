"""Reading vector files: GeoPackage, GeoJSON, shapefile, KML, GeoParquet and whatever else GDAL opens."""

import difflib
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from cropdots.catalog.archives import check_packed_document, is_archive, list_members
from cropdots.catalog.legend import fold
from cropdots.catalog.notices import some
from cropdots.catalog.tables import column_key, field_text
from cropdots.catalog.text import MAX_TEXT_BYTES, read_text
from cropdots.methods.errors import InputError, problem

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

Bounds = tuple[float, float, float, float]

_PARQUET = (".parquet", ".geoparquet")
_JSON = (".geojson", ".json")
_KML = (".kml", ".kmz")
_KML_DISPLAY = ("tessellate", "extrude", "visibility", "altitudeMode", "drawOrder", "icon")
_MACHINE_ID = re.compile(r"|(ID|kml|feat)_\d+|[0-9A-F]{16,}|\D.*\.\d+")
VECTOR_SUFFIXES = (".gpkg", ".shp", ".fgb", ".gml", ".gdb", ".geojsonl", *_JSON, *_KML, *_PARQUET)


@dataclass(frozen=True)
class Layer:
    """A layer of a file. ``address`` is what GDAL opens, which may be a member of an archive."""

    file: Path
    address: str
    name: str
    polygons: bool

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.address).suffix.lower()


def list_layers(path: Path) -> list[Layer]:
    """The layers with geometry in a file, a folder of shapefiles, or any folder of an archive."""
    import pyogrio

    if not path.exists():
        raise InputError(problem(path, "", "there is no such file", "Check the path"))
    suffix = path.suffix.lower()
    if suffix in _PARQUET:
        return [Layer(path, str(path), path.stem, True)]
    addresses = [str(path.absolute())]
    if suffix == ".kmz":
        check_packed_document(path)
    elif is_archive(path):
        inside = (member.path for member in list_members(path))
        whole = (name[: name.index(".gdb/") + 4] if ".gdb/" in name else name for name in inside)
        addresses = [name for name in dict.fromkeys(whole) if name.lower().endswith(VECTOR_SUFFIXES)]
    if suffix in _JSON:  # always one layer, and listing it would parse the whole file
        return [Layer(path, addresses[0], path.stem, True)]
    with _explained(path):
        return [
            Layer(path, address, str(name), "Point" not in kind and "Line" not in kind)
            for address in addresses
            if address == str(path.absolute()) or not address.lower().endswith(".json") or len(addresses) == 1
            for name, kind in pyogrio.list_layers(address)
            if kind
        ]


def choose_layers(path: Path, layer: str | None) -> list[Layer]:
    """The named layer, else the only one of polygons. The folders of a KML file count as one layer."""
    layers = list_layers(path)
    names = some([f"'{one.name}'" for one in layers], 20)
    if not layers:
        raise InputError(
            problem(path, "", "holds no features", "Give a GeoPackage, GeoJSON, shapefile or KML")
        )
    if layer is not None:
        chosen = [one for one in layers if fold(one.name) == fold(layer)]
        chosen = chosen or [one for one in layers if one.address.endswith(f"/{layer}")]
        if not chosen:
            raise InputError(
                problem(path, "", f"there is no layer '{layer}'", f"Set layer to one of {names}")
            )
    else:
        chosen = [one for one in layers if one.polygons] or layers
    if len(chosen) > 1 and not all(one.suffix in _KML and one.address == chosen[0].address for one in chosen):
        inside = ", or to the path of a file in the archive" if is_archive(path) else ""
        raise InputError(problem(path, "", "holds several layers", f"Set layer to one of {names}{inside}"))
    return chosen


def read_vector(path: Path, *, layer: str | None = None, crs: str | None = None) -> "GeoDataFrame":
    """Read a layer, east first. ``crs`` stands in for the file's own; one is never guessed."""
    return read_layers(choose_layers(path, layer), crs=crs)


def peek(layers: list[Layer], first: int) -> "GeoDataFrame":
    """The first features of layers, even if their coordinate system is missing or wrong."""
    return _read_all(layers, None, first).head(first)


def _read_all(layers: list[Layer], within: Bounds | None = None, first: int | None = None) -> "GeoDataFrame":
    import pandas as pd

    with _explained(layers[0].file):
        frame = pd.concat([_read(layer, within, first) for layer in layers])
    if not hasattr(frame, "crs"):
        raise InputError(problem(layers[0].file, "", "holds no geometry", "Give a file of polygons"))
    return frame


def read_layers(
    layers: list[Layer], *, crs: str | None = None, within: Bounds | None = None, first: int | None = None
) -> "GeoDataFrame":
    """Read layers as one: all features, those that meet the box ``within``, or the ``first`` few."""
    path, frame = layers[0].file, _read_all(layers, within, first)
    frame = frame.set_crs(checked_crs(path, crs or frame.crs), allow_override=True)
    _check_degrees(path, frame)
    return frame


def read_values(layers: list[Layer], field: str) -> tuple[Any, Bounds]:
    """One field of every feature as a series, and the bounds of them all, without building geometries."""
    import pyogrio

    with _explained(layers[0].file):
        if layers[0].suffix in (*_PARQUET, *_JSON, *_KML):
            frame = _read_all(layers)
            return frame[field], tuple(frame.total_bounds.tolist())
        address, name = layers[0].address, layers[0].name
        values = pyogrio.read_dataframe(address, layer=name, columns=[field], read_geometry=False)[field]
        return values, pyogrio.read_info(address, layer=name, force_total_bounds=True)["total_bounds"]


def _read(layer: Layer, within: Bounds | None, first: int | None) -> "GeoDataFrame":
    import geopandas
    import pyogrio

    if layer.suffix in _PARQUET:
        frame = geopandas.read_parquet(layer.address)
        frame = frame.reset_index(drop=not any(frame.index.names))
        return frame.cx[within[0] : within[2], within[1] : within[3]] if within else frame
    source: str | bytes = layer.address
    options: dict[str, Any] = {"layer": layer.name}
    if layer.suffix in _JSON:
        options = {"DATE_AS_STRING": "YES"}
        if not is_archive(layer.file) and layer.file.stat().st_size <= MAX_TEXT_BYTES:
            source = read_text(layer.file).strip().encode() or layer.address
    frame = pyogrio.read_dataframe(
        source, bbox=within, max_features=first, force_2d=True, on_invalid="fix", fid_as_index=True, **options
    )
    return _tidy_kml(frame) if layer.suffix in _KML else frame


def _tidy_kml(frame: "GeoDataFrame") -> "GeoDataFrame":
    """Keep the user's fields. GDAL adds each placemark's own, and calls the user's ``id`` "id2"."""
    frame = frame.drop(columns=[name for name in _KML_DISPLAY if name in frame])
    if "id" in frame and all(_MACHINE_ID.fullmatch(field_text(value)) for value in frame["id"]):
        frame = frame.drop(columns="id")
    for own in ("id", "Name"):
        if doubled := find_field(frame.columns, f"{own}2"):
            frame[own] = frame.pop(doubled)
    return frame


def checked_crs(path: Path, given: Any) -> Any:
    """A ``pyproj.CRS`` that is tied to the Earth, from a setting or from what a file states."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    cure = 'Name it in the season file, such as crs = "EPSG:32614"'
    try:
        crs = CRS.from_user_input(given).to_2d() if given else None
    except CRSError:
        raise InputError(problem(path, "crs", f"'{given}' is no coordinate system", cure)) from None
    if crs is None or not (crs.is_geographic or crs.is_projected) or crs.name.startswith("Undefined"):
        if path.suffix.lower() in (".shp", ".zip"):
            cure += ", or restore the .prj file"
        raise InputError(problem(path, "", "the file names no coordinate system (CRS)", cure))
    return crs


def _check_degrees(path: Path, frame: "GeoDataFrame") -> None:
    if not frame.crs.is_geographic:
        return
    sizes = frame.bounds.abs()
    x, y = (sizes[[f"min{axis}", f"max{axis}"]].max(axis=1).to_numpy() for axis in "xy")
    if not (wrong := ((x > 360) | (y > 90)).nonzero()[0]).size:
        return
    place = some([feature_name(frame, index) for index in wrong], 3)
    if (x[wrong] <= 90).all() and (y[wrong] <= 360).all():
        fault = "the latitude is beyond 90 degrees, so the axes seem swapped"
        raise InputError(problem(path, place, fault, "Save the coordinates as longitude, latitude"))
    fault = f"the coordinates are not degrees, but the coordinate system (CRS) is {frame.crs.name}"
    raise InputError(problem(path, place, fault, 'Name the true one in the season file: crs = "EPSG:..."'))


def feature_name(frame: "GeoDataFrame", index: int) -> str:
    """A feature's position in its file, from 1, with its id or name if it has one."""
    fields = filter(None, (find_field(frame.columns, name) for name in ("id", "name")))
    label = next(filter(None, (field_text(frame[name].iloc[index]) for name in fields)), "")
    return f"feature {index + 1} ('{label}')" if label else f"feature {index + 1}"


def field_names(frame: "GeoDataFrame") -> list[str]:
    """The fields that hold a value for some feature."""
    return [name for name in frame.columns if name != frame.geometry.name and frame[name].notna().any()]


def find_field(fields: Iterable[str], name: str) -> str | None:
    """The field of that name, also in another case or cut to a shapefile's ten letters."""
    fields = list(fields)
    alike = (field for key in (name, name[:10]) for field in fields if column_key(field) == column_key(key))
    return name if name in fields else next(alike, None)


def missing_field(path: Path, fields: list[str], name: str, setting: str) -> str:
    """The problem of a field that is not there."""
    near = difflib.get_close_matches(fold(name), [fold(field) for field in fields], 1)
    hint = f", such as '{find_field(fields, near[0])}'" if near else ""
    fault = f"there is no field '{name}'; the fields are {some(fields, 20) or 'none'}"
    return problem(path, "", fault, f"Set {setting} to the right one{hint}")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    from pyogrio.errors import DataLayerError, DataSourceError
    from shapely.errors import ShapelyError

    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except (DataSourceError, DataLayerError, ShapelyError, OSError, ValueError) as error:
        reason = str(error).split("; It might help")[0].split(" Set SHAPE_RESTORE")[0]
        if "not recognized as" in reason:
            reason = "the format is unknown, or the file is damaged"
        cure = (
            "Keep a shapefile's .shp, .shx, .dbf and .prj together, or export the layer again as a GeoPackage"
        )
        raise InputError(problem(path, "", f"cannot be read as a vector file ({reason})", cure)) from None
