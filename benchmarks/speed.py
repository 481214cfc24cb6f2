"""Whole runs, timed side by side with their baselines. It takes about an hour."""

import argparse
import math
import subprocess
import sys
import tempfile
import time
from contextlib import nullcontext, suppress
from pathlib import Path

import psutil

from benchmarks.tiled_season import add_date, build

PATIENCE = 11
"""The sweep is stopped once it has taken this many times as long as our run."""
PARTS = ("sweep", "kmeans", "again", "one-worker", "thousand", "five-thousand")


def _stolen() -> float:
    return getattr(psutil.cpu_times(), "steal", 0.0)


def measure(*command: object, limit: float = math.inf) -> tuple[float, float]:
    """Seconds, and the peak memory in MB of all the command's processes, shared pages counted once."""
    start, peak, stolen = time.perf_counter(), 0, _stolen()
    process = psutil.Popen([str(part) for part in command], stdout=subprocess.DEVNULL)
    while True:
        with suppress(psutil.TimeoutExpired):
            code = process.wait(1)
            break
        if time.perf_counter() - start > limit:
            process.kill()
            code = 0
            break
        with suppress(psutil.Error):
            peak = max(peak, sum(one.memory_full_info().pss for one in (process, *process.children(True))))
    if code:
        raise SystemExit(f"{command} ended with {code}")
    seconds = time.perf_counter() - start
    if (share := (_stolen() - stolen) / seconds / psutil.cpu_count()) > 0.05:
        print(f"(the host gave {share:.0%} of this machine's time to others: the next figure is too slow)")
    return seconds, peak / 1e6


def megabytes(path: Path) -> float:
    """Of a file or a folder. A file with several names counts once."""
    files = (own.lstat() for own in (path, *path.rglob("*")) if own.is_file())
    return sum({status.st_ino: status.st_size for status in files}.values()) / 1e6


def run(season: Path, out: Path, workers: int = 2) -> tuple[float, float]:
    return measure(
        Path(sys.executable).with_name("cropdots"), "run", season, "--out", out, "--workers", workers
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--only", nargs="*", choices=PARTS, default=PARTS)
    parser.add_argument("--keep", type=Path, help="a new folder to work in, whose seasons are then kept")
    options = parser.parse_args()
    with nullcontext(options.keep) if options.keep else tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "hundred")
        season = build(options.data, folder, 100)
        cold, memory = run(season, folder / "out")
        print(f"100 segments, cold: {cold:.1f} s, {memory:.0f} MB", flush=True)

        def report(name: str, seconds: float, ratio: str) -> None:
            print(f"{name}: {seconds:.1f} s; {ratio}", flush=True)

        baseline = (sys.executable, "-m", "benchmarks.speed_baselines")
        if "kmeans" in options.only:
            took, _ = measure(*baseline, "kmeans", season)
            report("baseline kmeans", took, f"ours takes {cold / took:.2f} times as long")
        if "one-worker" in options.only:
            took, _ = run(season, folder / "one", 1)
            report("one worker", took, f"two are {took / cold:.2f} times faster")
        if "sweep" in options.only:
            took, _ = measure(*baseline, "sweep", season, limit=PATIENCE * cold)
            end = "stopped unfinished, so ours is more than" if took > PATIENCE * cold else "ours is"
            report("baseline sweep", took, f"{end} {took / cold:.1f} times faster (target: 10 or more)")
        if "again" in options.only:
            took, _ = run(season, folder / "out")
            report("nothing new", took, f"{took / cold:.0%} of the first (target: 15% or less)")
            add_date(options.data, folder, 10)
            took, _ = run(season, folder / "out")
            report("a new date on a tenth", took, f"{took / cold:.0%} of the first (target: 30% or less)")
        if "thousand" in options.only:
            out = Path(scratch, "thousand", "out", "tiled")
            took, most = run(build(options.data, Path(scratch, "thousand"), 1000), out)
            ratios = (
                f"{took / cold:.1f} times the time (11 or less), {most / memory:.2f} the memory (1.5 or less)"
            )
            report("1,000 segments", took, ratios)
            pool, _ = measure(*baseline, "pool", out.parents[1] / "season.toml")
            report("a bare pool", pool, f"ours takes {took / pool:.2f} times as long (1.2 or less)")
            for name in ("cubes", "work", "store.sqlite", "results/report.html"):
                print(f"  {name}: {megabytes(out / name):.1f} MB")
        if "five-thousand" in options.only:  # it waits for labels, so `benchmarks.pages` can use it too
            large = build(options.data, Path(scratch, "five-thousand"), 5000, truth=False)
            first, idle = (run(large, large.parent / "out" / "tiled")[0] for _ in range(2))
            report(
                "5,000 segments", first, f"an idle run takes {idle:.1f} s, {idle / first:.1%} (5% or less)"
            )


if __name__ == "__main__":
    main()
