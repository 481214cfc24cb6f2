import os
import pickle
import shutil
import zipfile
from collections import Counter

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from pyproj import Transformer

from cropdots.catalog.formats.notices import collecting
from cropdots.catalog.land.grid import Grid
from cropdots.catalog.land.segments import read_segments, segment_mask
from cropdots.catalog.maps import polygons as truth_polygons
from cropdots.catalog.maps.crop_maps import open_crop_map
from cropdots.catalog.maps.truth import open_truth, truth_from, truth_warnings
from cropdots.catalog.settings.land import TruthSettings
from cropdots.catalog.settings.season import load_season
from cropdots.methods.errors import InputError
from cropdots.methods.majority import majority
from cropdots.methods.sampling.base import UNKNOWN
from cropdots.tasks import truth as task
from cropdots.tasks.truth import segment_truth
from tests.support.imagery import raster
from tests.support.inputs import LEFT, TOP, UTM, box, grid, season, write_raster, write_vector

CORN, SOY, OTHER = range(3)
RASTER, FIELDS = 'path = "t.tif"\n', 'path = "t.gpkg"\nfield = "crop"\n'
CDL_PALETTE = {1: (255, 211, 0), 5: (38, 112, 0), 24: (165, 112, 0)}


def truth_on_grid(truth, target, legend):
    return segment_truth(truth, target, legend, np.zeros(target.shape, bool)).categories


def on(folder, target, truth=RASTER, **settings):
    made = season(folder, truth=truth, **settings)
    return truth_on_grid(pickle.loads(pickle.dumps(open_truth(made))), target, made.legend)


def test_majority_agrees_with_counting_by_hand():
    rng = np.random.default_rng(0)
    votes, valid = rng.integers(0, 4, (2000, 6)), rng.random((2000, 6)) < 0.8
    for row, counts, code, known in zip(votes, valid, *majority(votes, valid), strict=True):
        tally, leader = Counter(), None
        for vote in row[counts]:
            tally[vote] += 1
            leader = vote if tally[vote] > tally[leader] else leader
        assert known == (counts.sum() >= 3)
        assert not known or code == leader


def test_a_tie_goes_to_the_first_code_to_reach_the_count(tmp_path):
    write_raster(tmp_path / "t.tif", [[1, 5, 5, 1], [5, 1, 1, 5]], size=15)
    assert on(tmp_path, grid(2, 1)).tolist() == [[SOY, CORN]]


@pytest.mark.parametrize(
    ("rule", "category"), [("", CORN), ('rule = "majority"', CORN), ('rule = "centre"', SOY)]
)
def test_the_rule_picks_the_pixels_code_but_the_shares_are_the_cells(tmp_path, rule, category):
    write_raster(tmp_path / "t.tif", [[1, 1, 1, 5, 5, 5], [1, 5, 7, 5, 5, 5], [1, 1, 9, 5, 5, 5]], nodata=9)
    made = season(tmp_path, truth=RASTER + rule)
    found = segment_truth(open_truth(made), grid(2, 1), made.legend, np.array([[True, False]]))
    assert found.categories.tolist() == [[category, SOY]]
    assert found.cell_shares == (6 / 8, 1 / 8, 1 / 8)


def test_a_season_with_a_budget_takes_the_centre_unless_told(tmp_path):
    write_raster(tmp_path / "t.tif", [[1, 5]])
    rules = ("", 'rule = "majority"\n')
    truths = [open_truth(season(tmp_path, truth=f"{RASTER}{rule}[sampling]\nbudget = 100")) for rule in rules]
    assert [truth.rule for truth in truths] == ["centre", "majority"]
    assert truths[0].fingerprint != truths[1].fingerprint


def test_codes_vote_before_they_are_grouped(tmp_path):
    write_raster(tmp_path / "t.tif", [[1, 1, 1], [2, 2, 5], [5, 5, 5]])
    assert on(tmp_path, grid(1, 1), categories="corn = [1, 2]\nsoy = [5]").tolist() == [[SOY]]


def test_no_data_and_land_beyond_the_edge_are_unknown_but_zero_is_a_code(tmp_path):
    row = [9, 9, 9, 1, 9, 9, 9, 5, 5, 0, 0, 0]
    write_raster(tmp_path / "t.tif", [row] * 3, nodata=9)
    assert on(tmp_path, grid(5, 2)).tolist() == [[UNKNOWN, UNKNOWN, SOY, OTHER, UNKNOWN], [UNKNOWN] * 5]
    assert on(tmp_path, grid(4, 1), RASTER + "nodata = 0").tolist() == [[OTHER, OTHER, SOY, UNKNOWN]]


def test_a_float_raster(tmp_path):
    write_raster(tmp_path / "t.tif", [[1, np.nan, 5]], size=30, dtype="float32")
    assert on(tmp_path, grid(3, 1)).tolist() == [[CORN, UNKNOWN, SOY]]


def test_a_zipped_raster_and_names_from_arcgis(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as packed:
        packed.write(write_raster(tmp_path / "t.tif", [[5, 1]], size=30), "2024/t.tif")
    assert on(tmp_path, grid(2, 1), 'path = "t.zip"').tolist() == [[SOY, CORN]]
    write_vector(tmp_path / "names.shp", [box(0, 0, 1, 1)] * 2, VALUE=[5, 1], CLASS_NAME=["Oats", "Rye"])
    (tmp_path / "names.dbf").rename(tmp_path / "t.tif.vat.dbf")
    assert on(tmp_path, grid(2, 1), categories='a = ["oats"]\nb = ["rye"]').tolist() == [[0, 1]]


def test_a_coarser_truth(tmp_path):
    write_raster(tmp_path / "t.tif", [[1, 5]], size=100)
    assert on(tmp_path, grid(7, 1)).tolist() == [[CORN] * 3 + [SOY] * 4]
    assert on(tmp_path, grid(20, 1, 10)).tolist() == [[CORN] * 10 + [SOY] * 10]


@pytest.mark.parametrize(
    ("crs", "size", "turn", "flip"),
    [(UTM, 7, 0, -1), (UTM, 7, 0, 1), (UTM, 7, 20, -1), ("EPSG:5070", 7, 0, -1), ("EPSG:4326", 7e-5, 0, -1)],
)
def test_grids_that_do_not_nest(tmp_path, monkeypatch, crs, size, turn, flip):
    """Corn lies in a circle. A pixel whose centre is more than 4 m from its edge cannot be in doubt."""
    monkeypatch.setattr(task, "BLOCK_SIDE", 100)
    middle = Transformer.from_crs(UTM, crs, always_xy=True).transform(LEFT + 300, TOP - 200)
    transform = Affine.translation(*middle) @ Affine.rotation(turn) @ Affine.scale(size, flip * size)
    transform @= Affine.translation(-100.3, -100.1)
    centres = transform @ tuple(np.meshgrid(np.arange(200) + 0.5, np.arange(200) + 0.5))
    x, y = Transformer.from_crs(crs, UTM, always_xy=True).transform(*centres)
    codes = np.where(np.hypot(x - LEFT - 250, y - TOP + 180) < 150, 1, 5)
    write_raster(tmp_path / "t.tif", codes, crs=crs, transform=transform)
    east, south = np.meshgrid(15 + 30 * np.arange(20), 15 + 30 * np.arange(13))
    beyond = np.hypot(east - 250, south - 180) - 150
    clear = abs(beyond) > 4
    assert (on(tmp_path, grid(20, 13)) == np.where(beyond < 0, CORN, SOY))[clear].all()


def test_a_cropland_data_layer_has_names_and_a_background(tmp_path):
    write_raster(tmp_path / "t.tif", [[1, 5, 0, 176]], size=30, palette=CDL_PALETTE)
    names = 'corn = ["corn"]\nsoy = ["Soybeans"]'
    assert on(tmp_path, grid(4, 1), categories=names).tolist() == [[CORN, SOY, UNKNOWN, OTHER]]
    with pytest.raises(InputError, match="Did you mean 'Soybeans'"):
        on(tmp_path, grid(4, 1), categories='soy = ["soybean"]')
    with pytest.raises(InputError, match="code 1 is 'Corn', so it is in both a and b"):
        on(tmp_path, grid(4, 1), categories='a = [1]\nb = ["Corn"]')


@pytest.mark.parametrize(
    "names",
    [
        "<CategoryNames><Category/><Category>Soja</Category><Category>Maïs</Category></CategoryNames>",
        "<GDALRasterAttributeTable>"
        '<FieldDefn index="0"><Name>Value</Name><Type>0</Type><Usage>5</Usage></FieldDefn>'
        '<FieldDefn index="1"><Name>Class_Name</Name><Type>2</Type><Usage>2</Usage></FieldDefn>'
        '<Row index="0"><F>2</F><F>Maïs</F></Row><Row index="1"><F>1</F><F>Soja</F></Row>'
        "</GDALRasterAttributeTable>",
    ],
)
def test_names_come_from_the_raster_or_are_refused(tmp_path, names):
    write_raster(tmp_path / "t.tif", [[1, 2, 3]], size=30)
    categories = 'corn = ["maïs"]\nsoy = ["soja"]'
    with pytest.raises(InputError, match="gives none of them the name 'maïs'"):
        on(tmp_path, grid(3, 1), categories=categories)
    sidecar = f'<PAMDataset><PAMRasterBand band="1">{names}</PAMRasterBand></PAMDataset>'
    (tmp_path / "t.tif.aux.xml").write_text(sidecar, encoding="utf-8")
    assert on(tmp_path, grid(3, 1), categories=categories).tolist() == [[SOY, CORN, OTHER]]


@pytest.mark.parametrize(
    ("values", "options", "said"),
    [
        ([[[1]], [[1]], [[1]]], {}, "has 3 bands"),
        ([[1.5]], {"dtype": "float32"}, "1.5, which are not crop codes"),
        ([[1]], {"crs": None}, "no coordinate system"),
        ([[1]], {"left": 300_000}, "does not overlap any segment"),
        ([[1]], {"crs": "EPSG:4326", "left": 40.6, "top": -97.7, "size": 0.2}, "axes seem swapped"),
    ],
)
def test_rasters_that_cannot_be_truth(tmp_path, values, options, said):
    write_raster(tmp_path / "t.tif", values, **options)
    with pytest.raises(InputError, match=said):
        on(tmp_path, grid(1, 1))


@pytest.mark.parametrize("kept", [0, 100])
@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_polygons(tmp_path, monkeypatch, kept, crs):
    monkeypatch.setattr(truth_polygons, "KEPT_FEATURES", kept)
    shapes = [box(30, 0, 60, 30), box(0, -30, 140, 60) - box(60, 0, 90, 30), None, box(180, 0, 210, 30)]
    write_vector(tmp_path / "t.gpkg", shapes, to=crs, crop=[5, 1, 1, None])
    assert on(tmp_path, grid(7, 1), FIELDS).tolist() == [[CORN, SOY, OTHER, CORN, CORN, OTHER, UNKNOWN]]
    unknown = on(tmp_path, grid(7, 1), FIELDS + 'outside = "unknown"')
    assert unknown.tolist() == [[CORN, SOY, UNKNOWN, CORN, CORN, UNKNOWN, UNKNOWN]]
    assert (on(tmp_path, Grid(UTM, LEFT + 9000, TOP, 30, 30, 2, 2), FIELDS) == OTHER).all()


def test_polygons_vote_by_sub_pixels_and_not_by_the_centre(tmp_path):
    strip = box(12, 0, 18, 30)
    write_vector(tmp_path / "t.gpkg", [strip, box(0, 0, 30, 30) - strip], crop=[" SOJA", "Vårbyg"])
    centre = on(tmp_path, grid(1, 1), FIELDS + 'rule = "centre"', categories='a = ["vårbyg"]\nb = ["soja"]')
    assert centre.tolist() == [[1]]
    assert on(tmp_path, grid(1, 1), FIELDS, categories='a = ["vårbyg"]\nb = ["soja"]').tolist() == [[0]]


def test_warnings_name_features_and_absent_categories(tmp_path):
    tie = shapely.Polygon([(LEFT, TOP), (LEFT + 90, TOP + 90), (LEFT + 90, TOP), (LEFT, TOP + 90)])
    shapes = [box(0, 0, 90, 90), box(10, 10, 30, 30), None, tie]
    write_vector(tmp_path / "t.gpkg", shapes, id=list("abcd"), crop=["maize", "soya", "maize", "maize"])
    made = season(tmp_path, truth=FIELDS, categories='corn = ["maize"]\nsoy = ["soy"]')
    said = [
        "feature 3 ('c'): no polygon",
        "feature 4 ('d'): invalid",
        "feature 1 ('a'), feature 2 ('b'): overlap",
    ]
    with collecting() as notices:
        warnings = truth_warnings(open_truth(made))
    assert all(words in one for words, one in zip(said, warnings, strict=True))
    assert "Did you mean 'soya'?" in notices[0]
    write_raster(tmp_path / "t.tif", [[1, 2]])
    assert "1 of its features have no polygon" in notices[-1]
    with collecting() as notices:
        open_truth(season(tmp_path, truth=RASTER))
    assert "none of the codes of 'soy' (5) occurs" in notices[-1]


@pytest.mark.parametrize(
    ("truth", "categories", "said"),
    [
        ('path = "t.gpkg"', "corn = [1]", r"Set \[truth\] field to one of crop"),
        ('path = "t.gpkg"\nfield = "crops"', "corn = [1]", "such as 'crop'"),
        (FIELDS, "corn = [2]", "no listed code is in t.gpkg: its crop holds 1"),
        (FIELDS, 'corn = ["corn"]', "holds numbers"),
        (FIELDS, "corn = [1]\nsoy = []", "soy: it lists no truth code"),
        ('path = "gone.tif"', "corn = [1]", "no such file"),
    ],
)
def test_settings_that_would_give_silent_zeros(tmp_path, truth, categories, said):
    write_vector(tmp_path / "t.gpkg", [box(0, 0, 90, 90)], crop=[1])
    with pytest.raises(InputError, match=said):
        on(tmp_path, grid(1, 1), truth, categories=categories)


def test_the_fingerprint_follows_files_and_settings_but_not_their_place(tmp_path):
    def fingerprint(folder, **settings):
        return truth_from(
            TruthSettings(path=tmp_path / folder / "t.shp", field="crop", **settings)
        ).fingerprint

    (tmp_path / "a").mkdir()
    write_vector(tmp_path / "a" / "t.shp", [box(0, 0, 90, 90)], crop=[1])
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    assert fingerprint("a") == fingerprint("b") != fingerprint("b", outside="unknown")
    os.utime(tmp_path / "b" / "t.dbf", (0, 0))
    assert fingerprint("a") != fingerprint("b")


@pytest.mark.parametrize(
    ("file", "shares", "tolerance"),
    [
        ("huron-2019/season.toml", [0.189983, 0.134327, 0.361957], 1e-6),
        ("huron-2019/season-30m.toml", [0.190168, 0.134543, 0.363719], 1e-6),
        ("huron-2019/season-polygons.toml", [0.189983, 0.134327, 0.361957], 0.01),
        ("flanders-2018/season.toml", [0.304932, 0.203857], 1e-6),
        ("denmark-2016/season.toml", [0.311609, 0.169122], 1e-6),
        ("denmark-2016/season-polygons.toml", [0.311609, 0.169122], 0.01),
    ],
)
def test_the_sites_published_shares(data, file, shares, tolerance):
    site = load_season(data / file)
    (segment,) = read_segments(site)
    left, bottom, right, top = segment.geometry.bounds
    size = site.segments.resolution or 10
    target = Grid(
        segment.crs, left, top, size, size, round((right - left) / size), round((top - bottom) / size)
    )
    truth = truth_on_grid(open_truth(site), target, site.legend)[segment_mask(segment, target)]
    assert [np.mean(truth == index) for index in range(len(shares))] == pytest.approx(shares, abs=tolerance)


def test_livingston_countys_published_counts(data, tmp_path):
    legend = season(tmp_path, categories='corn = ["Corn"]\nsoy = ["Soybeans"]').legend
    truth = truth_from(TruthSettings(path=data / "formats/cdl/CDL_2014_17105.tif"))
    found = truth_on_grid(truth, Grid(truth.source.crs, 588_435, 2_038_095, 30, 30, 2077, 1925), legend)
    assert [(found == CORN).sum(), (found == SOY).sum(), (found != UNKNOWN).sum()] == [
        1_355_117,
        1_241_928,
        3_009_872,
    ]


def test_a_cut_jpeg_2000_map_is_refused_whatever_gdals_threads(tmp_path, monkeypatch):
    monkeypatch.setenv("GDAL_NUM_THREADS", "2")
    codes = np.random.default_rng(0).integers(1, 6, (512, 512), dtype="uint8")
    path = raster(tmp_path / "t.jp2", codes, blockxsize=128, blockysize=128)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match="cannot be read as a raster"):
        truth_from(TruthSettings(path=path))


def test_a_cdls_background_is_no_land_for_planning(tmp_path):
    path = raster(tmp_path / "cdl.tif", np.array([[0, 1], [81, 5]], "uint8"))
    with rasterio.open(path, "r+") as file:
        file.write_colormap(1, CDL_PALETTE)
    with open_crop_map(path, [1]) as crop_map:
        np.testing.assert_array_equal(next(crop_map.strips(1)), [[np.nan, 1], [np.nan, 0]])
