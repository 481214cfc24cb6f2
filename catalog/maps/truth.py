"""Opening a season's truth map."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from cropdots.catalog.cache.keys import key_of
from cropdots.catalog.formats.notices import notice
from cropdots.catalog.land.segments import Segment, read_segments
from cropdots.catalog.maps import truth_checks
from cropdots.catalog.maps.census import take_census
from cropdots.catalog.maps.files import files_stamp, holds_polygons
from cropdots.catalog.maps.polygons import PolygonMap, open_polygons
from cropdots.catalog.maps.raster import RasterMap, open_classes
from cropdots.catalog.maps.truth_caveats import land_caveats, settle_no_data
from cropdots.catalog.settings.categories import Legend, listed_codes
from cropdots.catalog.settings.land import TruthRule, TruthSettings
from cropdots.catalog.settings.season import Season
from cropdots.methods.errors import InputError, problem


@dataclass(frozen=True)
class Truth:
    """A truth map, and the ``rule`` that gives a pixel its code. ``stamp`` follows its files and settings."""

    source: RasterMap | PolygonMap
    stamp: str
    rule: TruthRule = "majority"

    @property
    def fingerprint(self) -> str:
        """Changes with whatever could change a label, and not with the map's folder."""
        return key_of(self.stamp, self.rule, isinstance(self.source, RasterMap) and self.source.filled)

    def category_of(self, code: str, legend: Legend) -> int:
        """The category that lists a code, by number or by name; else ``other``."""
        return legend.category_of(code, self.source.names)


def open_truth(season: Season, segments: Sequence[Segment] | None = None) -> Truth:
    """Check the truth map against the season and its ``segments``, which are read if not given."""
    if season.truth is None:
        raise InputError(problem(season.file, "", "there is no truth map", "Add [truth] with its path"))
    truth = replace(truth_from(season.truth, listed_codes(season.categories)), rule=season.rule)
    if segments is None:
        segments = []
        with suppress(InputError):  # the segments' own faults are reported where they are read
            segments = read_segments(season)
    source = truth.source
    if problems := truth_checks.code_problems(season, source) + truth_checks.place_problems(
        season, source, segments
    ):
        raise InputError(*problems)
    census = take_census(source, segments)
    if isinstance(source, RasterMap) and season.truth.nodata is None:
        source, census = settle_no_data(season, source, segments, census)
    for caveat in land_caveats(season, source, segments, census):
        notice(caveat)
    return replace(truth, source=source)


def truth_from(settings: TruthSettings, known: Iterable[str] = ()) -> Truth:
    """Open a ``[truth]`` table's file, as polygons or as a raster. ``known`` codes settle an encoding."""
    path, rule = settings.path, settings.rule or "majority"
    if not path.exists():
        raise InputError(problem(path, "", "there is no such file", "Correct [truth] path"))
    keys = settings.model_dump(exclude={"path", "rule"})
    if holds_polygons(path, has_field=settings.field is not None):
        stamp = key_of(files_stamp(path), keys)
        polygons = open_polygons(settings, stamp, known)
        return Truth(polygons, key_of(stamp, polygons.layer.encoding), rule)
    raster = open_classes(settings)
    if settings.field is not None:
        raise InputError(problem(path, "", "is a raster, and has no fields", "Remove [truth] field"))
    return Truth(raster, key_of(files_stamp(path, raster.files), keys), rule)


def truth_warnings(truth: Truth) -> list[str]:
    """What only ``check`` takes the time for: naming each faulty polygon."""
    return truth.source.warnings() if isinstance(truth.source, PolygonMap) else []
