"""How soon the next dot shows after a key, and how soon a dashboard of 1,000 segments opens."""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.browser import launch
from benchmarks.tiled_season import build
from cropdots.app import run

WATCH = """() => {
  window.delays = [];
  addEventListener("keydown", (event) => {
    const desk = document.getElementById("desk"), before = desk.dataset.dot;
    const look = () => desk.dataset.dot && desk.dataset.dot !== before
      ? setTimeout(() => delays.push(performance.now() - event.timeStamp))  // after this frame is painted
      : requestAnimationFrame(look);
    requestAnimationFrame(look);
  }, true);
}"""
KEYS, PACE = 150, 0.3


@contextmanager
def serving(season: Path) -> Iterator[str]:
    command = [Path(sys.executable).with_name("cropdots"), "serve", season, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().split()[-1]
        finally:
            server.terminate()


def next_dot(data: Path, folder: Path) -> None:
    """Keys come faster than a person could judge a dot, through the ends of waves and segments."""
    season = build(data, folder, 10, truth=False)
    run(season)
    with serving(season) as address, launch() as browser:
        page = browser.new_page(viewport={"width": 1366, "height": 700})
        page.goto(f"{address}label")
        page.fill("#name", "benchmark")
        page.keyboard.press("Enter")
        page.wait_for_selector("#desk[data-dot]")
        page.evaluate(WATCH)
        for number in range(KEYS):
            time.sleep(PACE)
            page.keyboard.press("1234"[number % 4])
            page.wait_for_function("count => delays.length > count", arg=number)
        middle, high, most = np.percentile(page.evaluate("delays"), [50, 95, 100])
    print(f"next dot, ms: median {middle:.0f}, 95th percentile {high:.0f} (target: 100), slowest {most:.0f}")


def dashboard(season: Path) -> None:
    report = run(season).results / "report.html"
    print(f"report.html: {report.stat().st_size / 1e6:.1f} MB (target: under 20)")
    with serving(season) as address, launch() as browser:
        for name, url in (("served", address), ("from the file", report.as_uri())):
            times = []
            for _ in range(5):
                page, start = browser.new_page(), time.perf_counter()
                page.goto(url)
                page.wait_for_selector("#map canvas")
                times.append(time.perf_counter() - start)
                page.close()
            print(f"dashboard, {name}: opens in {np.median(times):.2f} s, the median of five (target: 2)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--season", type=Path, help="a season of 1,000 segments, instead of building one")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        next_dot(options.data, Path(scratch, "ten"))
        dashboard(options.season or build(options.data, Path(scratch, "thousand"), 1000))


if __name__ == "__main__":
    main()
