"""A truth map that is a layer of fields, each with a crop code or name."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from cropdots.catalog import cdl
from cropdots.catalog.grid import Grid, transformer
from cropdots.catalog.legend import code_text
from cropdots.catalog.notices import some
from cropdots.catalog.outlines import LONLAT, burn, crs_text, moved, polygonal, reprojected
from cropdots.catalog.season import TruthSettings
from cropdots.catalog.tables import field_text
from cropdots.catalog.vectors import (
    Bounds,
    Layer,
    choose_layers,
    feature_name,
    field_names,
    find_field,
    missing_field,
    read_layers,
    read_values,
)
from cropdots.methods.arrays import Bools, Ints
from cropdots.methods.errors import InputError, problem

SPLIT = 5
"""Sub-pixels along one side of a pixel."""
KEPT_FEATURES = 200_000
"""A layer up to this size is read once a process. A larger one is read box by box."""
MAX_CODES = 10_000
_OUTSIDE, _BLANK = 0, 1


@dataclass(frozen=True)
class _Fields:
    """Polygons with a search tree. ``values`` index the truth's ``codes``."""

    tree: Any
    values: Ints


@dataclass(frozen=True)
class PolygonTruth:
    """Where a layer is, and the codes in it. ``codes`` starts with two blanks: no polygon, and no value."""

    layers: tuple[Layer, ...]
    field: str
    crs: str
    bounds: Bounds
    features: int
    codes: tuple[str, ...]
    outside_is_other: bool
    stamp: str
    names: tuple[tuple[str, str], ...] = ()
    is_cdl: bool = False

    @property
    def path(self) -> Path:
        return self.layers[0].file

    def split(self, grid: Grid) -> tuple[int, int, float]:
        return SPLIT, SPLIT, SPLIT

    def sample(self, grid: Grid) -> tuple[NDArray[Any], Bools]:
        """An index into ``codes`` at each centre of ``grid``. Of overlapping polygons the smaller counts."""
        shapes, values = self.within(reprojected(shapely.box(*grid.bounds), grid.crs, self.crs))
        order = np.lexsort((values, -shapely.area(shapes)))
        placed = moved(shapes[order], self.crs, grid.crs)
        burnt = burn(zip(placed, values[order].tolist(), strict=True), grid, dtype="uint16")
        return burnt, (burnt != _BLANK) if self.outside_is_other else (burnt > _BLANK)

    def code(self, value: Any) -> str:
        return self.codes[value]

    def within(self, outline: Any) -> tuple[NDArray[Any], Ints]:
        """The valid polygons near an outline in the layer's coordinates, and their indices into ``codes``."""
        if not np.isfinite(outline.bounds).all():
            return np.array([], object), np.array([], int)
        fields = _fields(self, None if self.features <= KEPT_FEATURES else outline.bounds)
        near = np.sort(fields.tree.query(outline))
        shapes = fields.tree.geometries[near]
        odd = ~_sound(shapes)
        shapes[odd] = [polygonal(shape) for shape in shapes[odd]]
        kept = ~shapely.is_missing(shapes)
        return shapes[kept], fields.values[near][kept]

    def warnings(self) -> list[str]:
        """Features that are left out, repaired, blank or in conflict. A very large layer is not searched."""
        if self.features > KEPT_FEATURES:
            return []
        frame = read_layers(list(self.layers), crs=self.crs)
        fields = _fields(self, None)
        shapes = fields.tree.geometries.copy()
        odd = ~_sound(shapes)
        shapes[odd] = [polygonal(shape) for shape in shapes[odd]]
        lost = shapely.is_missing(shapes)
        findings = [
            (lost, "no polygon, so left out", "Draw or remove them"),
            (odd & ~lost, "an invalid outline, which was repaired", "Check them if they are large"),
            (~lost & (fields.values == _BLANK), f"no {self.field}, so the land is unknown", "Fill it in"),
            (_clashes(shapes, fields), "overlapping with different codes; the smaller counts", "Trim them"),
        ]
        return [
            problem(self.path, _listed(frame, found.nonzero()[0]), fault, cure)
            for found, fault, cure in findings
            if found.any()
        ]


def _listed(frame: Any, indices: Ints) -> str:
    return some([*(feature_name(frame, index) for index in indices[:5]), *indices[5:]], 5)


def _sound(shapes: NDArray[Any]) -> Bools:
    kinds = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
    sound: Bools = np.isin(shapely.get_type_id(shapes), kinds) & shapely.is_valid(shapes)
    return sound & (shapely.area(shapes) > 0)


def _clashes(shapes: NDArray[Any], fields: _Fields) -> Bools:
    """Polygons with a point well inside them that also lies in a polygon of another code."""
    one, other = shapely.STRtree(shapely.point_on_surface(shapes)).query(shapes, predicate="contains")
    differ = fields.values[one] != fields.values[other]
    return np.isin(np.arange(len(shapes)), [one[differ], other[differ]])


@lru_cache(maxsize=2)
def _fields(truth: PolygonTruth, within: Bounds | None) -> _Fields:
    frame = read_layers(list(truth.layers), crs=truth.crs, within=within)
    index = {code: position for position, code in enumerate(truth.codes)}  # "" ends up as _BLANK
    try:
        values = [index[code_text(field_text(value))] for value in frame[truth.field]]
    except KeyError:
        raise InputError(problem(truth.path, "", "changed while it was being read", "Run again")) from None
    return _Fields(shapely.STRtree(frame.geometry.to_numpy()), np.array(values, int))


def open_polygons(settings: TruthSettings, stamp: str) -> PolygonTruth:
    """Check a layer and its field, and list its codes. ``stamp`` changes when the file does."""
    path = settings.path
    layers = choose_layers(path, settings.layer)
    head = read_layers(layers, crs=settings.crs, first=100)
    if head.empty or not any(layer.polygons for layer in layers) or not shapely.area(head.geometry).any():
        raise InputError(problem(path, "", "holds no polygons", "Give the outlines of the fields"))
    if settings.field is None:
        fault = "is a vector file, and the season file does not say which field holds the crop"
        raise InputError(
            problem(path, "", fault, f"Set [truth] field to one of {some(field_names(head), 20)}")
        )
    if (field := find_field(head.columns, settings.field)) is None:
        raise InputError(missing_field(path, field_names(head), settings.field, "[truth] field"))
    values, bounds = read_values(layers, field)
    codes = sorted({code_text(field_text(value)) for value in values.unique()} - {""})
    if not 1 <= len(codes) <= MAX_CODES:
        fault = f"it has {len(codes):,} different values, and crops should have 1 to {MAX_CODES:,}"
        raise InputError(problem(path, f"field {field}", fault, "Set [truth] field to the field of crops"))
    crs = crs_text(head.crs)
    centre = transformer(crs, LONLAT).transform((bounds[0] + bounds[2]) / 2, (bounds[1] + bounds[3]) / 2)
    is_cdl = cdl.has_cdl_codes([int(code) if code.isdecimal() else code for code in codes], *centre)
    return PolygonTruth(
        tuple(layers),
        field,
        crs,
        bounds,
        len(values),
        ("", "", *codes),
        settings.outside == "other",
        stamp,
        tuple((str(code), name) for code, name in cdl.NAMES.items()) if is_cdl else (),
        is_cdl,
    )
