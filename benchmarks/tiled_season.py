"""A season of any number of LACIE-size segments, made by tiling the Huron imagery."""

import json
import math
from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import from_origin
from rasterio.windows import Window
from shapely.geometry import box, mapping

HEIGHT, WIDTH, ACROSS, METRES = 117, 196, 10, 10
LEFT, TOP, CRS = 339_090, 4_873_440, "EPSG:32617"
SITE = (306, 423)
STATES = 5


def _tile(source: Path, target: Path, segments: int) -> None:
    """The site repeats at a pitch that the segments do not share, so no two of them are alike."""
    height, width = math.ceil(segments / ACROSS) * HEIGHT, ACROSS * WIDTH
    with rasterio.open(source) as file:
        row, col = file.index(LEFT + 1, TOP - 1)
        site, nodata = file.read(window=Window(col, row, SITE[1], SITE[0])), file.nodata
    tiled = site[:, np.arange(height) % SITE[0]][:, :, np.arange(width) % SITE[1]]
    transform = from_origin(LEFT, TOP, METRES, METRES)
    shape = ("GTiff", width, height, len(site), CRS, transform, site.dtype, nodata)
    with rasterio.open(target, "w", *shape, tiled=True) as file:
        file.write(tiled)


def build(data: Path, folder: Path, segments: int, *, truth: bool = True) -> Path:
    """Write the season, and return its file."""
    huron = data / "huron-2019"
    (folder / "imagery").mkdir(parents=True)
    for source in (huron / "truth.tif", *(huron / "imagery").iterdir()):
        _tile(source, folder / source.relative_to(huron), segments)
    (folder / "acquisitions.csv").write_text((huron / "acquisitions.csv").read_text())
    features = []
    for number in range(segments):
        left, top = LEFT + number % ACROSS * WIDTH * METRES, TOP - number // ACROSS * HEIGHT * METRES
        outline = mapping(box(left, top - HEIGHT * METRES, left + WIDTH * METRES, top))
        properties = {"id": f"S{number:04}", "state": f"State {number * STATES // segments + 1}"}
        features.append({"type": "Feature", "properties": properties, "geometry": outline})
    crs = {"type": "name", "properties": {"name": CRS}}
    collection = {"type": "FeatureCollection", "crs": crs, "features": features}
    (folder / "segments.geojson").write_text(json.dumps(collection))
    text = (
        (huron / "season.toml").read_text().replace('name = "huron-2019"', 'name = "tiled"\nsimulated = true')
    )
    (folder / "season.toml").write_text(text if truth else text.replace('[truth]\npath = "truth.tif"', ""))
    return folder / "season.toml"


def add_date(data: Path, folder: Path, segments: int) -> None:
    """Give the first ``segments`` one more date."""
    manifest = folder / "acquisitions.csv"
    rows = [row for row in manifest.read_text().splitlines() if "2019-08-01" in row]
    for name in {row.partition(",")[0] for row in rows}:
        _tile(data / "huron-2019" / name, folder / name.replace("08-01", "08-20"), segments)
    with manifest.open("a") as file:
        file.writelines(row.replace("08-01", "08-20") + "\n" for row in rows)
