"""Every release must open what earlier ones stored. The fixtures are never rewritten."""

import tarfile
from pathlib import Path

import pytest
import rasterio
import xarray as xr

from tests.support.farm import NAMES, drawn, look_up, query, read_rows, table, write_rows

FIXTURES = sorted((Path(__file__).parents[1] / "fixtures").glob("format-*.tar.gz"))
METHODS = ("balanced", "proportional", "bayes", "procedure1")


def label_the_rest(cli, season):
    file, truth = season.with_name("open.csv"), season.with_name("truth.tif")
    while cli("dots", season, "--to", file).code == 0 and (rows := read_rows(file)):
        write_rows(file, [row | {"label": look_up(truth, NAMES, row["lon"], row["lat"])} for row in rows])
        assert cli("label", season, file).code == 0


def test_the_format_that_is_written_has_a_fixture():
    from cropdots.catalog.store.database import FORMAT

    assert f"format-{FORMAT}.tar.gz" in [path.name for path in FIXTURES]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.name)
def test_a_released_output_folder_opens_whole(tmp_path, cli, run, fixture, method):
    """It is a simulated season in which segment a is finished and b is half labelled, under four methods."""
    with tarfile.open(fixture) as archive:
        archive.extractall(tmp_path, filter="data")
    season, out = tmp_path / "season.toml", tmp_path / "out" / "farm"
    untouched = (out / "store.sqlite").read_bytes()
    assert [row["status"] for row in cli("status", season, "--json").json["segments"]] == ["done", "waiting"]
    assert cli("check", season).code == 0 and (out / "store.sqlite").read_bytes() == untouched
    assert [xr.open_zarr(path).nir.shape for path in out.glob("cubes/*.zarr")] == [(2, 24, 30)] * 2
    dots, labels = drawn(out), query(out, "SELECT dot, label, analyst, at FROM labels")

    season.write_text(season.read_text().replace('"balanced"', f'"{method}"'))
    run(season)
    rows = read_rows(out / "results" / "segments.csv")
    stored = [float(row["proportion"]) for row in read_rows(tmp_path / f"{method}.csv")[:3]]
    assert [float(row["proportion"]) for row in rows[:3]] == pytest.approx(stored) and drawn(out) == dots

    label_the_rest(cli, season)
    run(season)
    assert {row["status"] for row in read_rows(out / "results" / "segments.csv")} == {"done"}
    assert query(out, "SELECT dot, label, analyst, at FROM labels")[: len(labels)] == labels


@pytest.mark.parametrize("fixture", FIXTURES[1:], ids=lambda path: path.name)
def test_a_released_budget_goes_on_from_the_middle_of_a_wave(tmp_path, cli, run, fixture):
    """Of 100 simulated dots, two waves (35) and ten of the third are labelled, and 8 are checked."""
    with tarfile.open(fixture) as archive:
        archive.extractall(tmp_path, filter="data")
    season, out = tmp_path / "budget.toml", tmp_path / "out" / "budget"
    kept = ("SELECT * FROM labels", "SELECT * FROM check_chances", "SELECT * FROM season_waves")
    before, dots = [query(out, sql) for sql in kept], drawn(out)
    assert (len(before[0]), len(dots)) == (53, 60)

    run(season)
    assert drawn(out) == dots and table(out, "states").labels["ALL", "corn"] == 35
    label_the_rest(cli, season)
    run(season)
    total = table(out, "states").loc["ALL", "corn"]
    with rasterio.open(tmp_path / "truth.tif") as truth:
        assert total.labels == 100 and total.ci_low < (truth.read() == 1).mean() < total.ci_high
    assert set(dots) < set(drawn(out))
    assert [query(out, sql)[: len(rows)] for sql, rows in zip(kept, before, strict=True)] == before
