"""Simulated people for the tutorials, who know the truth of the county of ``tests.support.services``.

fill     writes the labels into a file of dots, .xlsx or .csv
finish   labels a season's dots, wave after wave, until none waits
survey   writes a file of surveyed points
"""

import argparse
import tempfile
import zlib
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import rasterio

from cropdots import app

CROPS = {24: "wheat", 1: "maize", 5: "soybeans"}
POINTS = {"West": 200, "East": 100}
FORMATS = {".xlsx": (pd.read_excel, pd.DataFrame.to_excel), ".csv": (pd.read_csv, pd.DataFrame.to_csv)}


def crops_at(folder, points):
    with rasterio.open(folder / "truth.tif") as truth:
        places, codes = points.to_crs(truth.crs), truth.read(1)
        rows, columns = rasterio.transform.rowcol(truth.transform, places.x, places.y)
    return [CROPS.get(code, "other") for code in codes[rows, columns]]


def fill(folder, file, mistakes):
    """Whether a dot is misread, and as what, depends on its id alone."""
    if file.suffix not in FORMATS:
        raise SystemExit(f"{file}: the simulated analyst fills in only {' and '.join(FORMATS)} files.")
    read, write = FORMATS[file.suffix]
    dots = read(file, dtype={"dot": str, "segment": str})
    labels = crops_at(folder, geopandas.GeoSeries.from_xy(dots.lon, dots.lat, crs=4326))
    for row, dot in enumerate(dots["dot"]):
        rng = np.random.default_rng(zlib.crc32(dot.encode()))
        if rng.random() < mistakes:
            labels[row] = rng.choice([name for name in (*CROPS.values(), "other") if name != labels[row]])
    write(dots.assign(label=labels), file, index=False)


def finish(folder, season, mistakes):
    with tempfile.TemporaryDirectory() as scratch:
        while app.dots(season, file := Path(scratch, "dots.csv")):
            fill(folder, file, mistakes)
            print(f"Labelled {app.label(season, file, analyst='simulated analyst')['stored']} dots.")


def survey(folder, file):
    """A random sample of points from each state, with their crops and their hectares."""
    rng, strata = np.random.default_rng(1), []
    states = geopandas.read_file(folder / "states.geojson")
    for name, land in zip(states["name"], states.geometry, strict=True):
        x, y = rng.uniform(land.bounds[:2], land.bounds[2:], (POINTS[name], 2)).T
        points = geopandas.GeoSeries.from_xy(x, y, crs=states.crs).to_crs(4326)
        weight = round(land.area / 10_000 / POINTS[name], 2)
        columns = {"lon": points.x, "lat": points.y, "label": crops_at(folder, points), "weight": weight}
        strata.append(pd.DataFrame(columns).assign(stratum=name))
    pd.concat(strata).round(6).to_csv(file, index=False)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("job", choices=("fill", "finish", "survey"))
    parser.add_argument("folder", type=Path, help="the mock's folder")
    parser.add_argument("file", type=Path, help="the dots, the season file, or the points")
    parser.add_argument("--mistakes", type=float, default=0, help="the share of labels that are wrong")
    options = parser.parse_args(arguments)
    if options.job == "survey":
        survey(options.folder, options.file)
    else:
        (fill if options.job == "fill" else finish)(options.folder, options.file, options.mistakes)


if __name__ == "__main__":
    main()
