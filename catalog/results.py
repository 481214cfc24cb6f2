"""The results folder: a link that switches from one whole run to the next in a single step."""

import json
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from cropdots.catalog.keys import digest

RESULTS = "results"
RUN_PREFIX = ".run-"
"""Runs lie beside the link, so that ".." means the same whether or not a reader follows it."""
PROVENANCE = "run.json"


@contextmanager
def sole_writer(out: Path, on_wait: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Hold the output folder against other runs. The lock dies with its process."""
    lock = FileLock(out / "run.lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        on_wait()
        lock.acquire(poll_interval=0.2)
    try:
        yield
    finally:
        lock.release()


def showing(out: Path) -> int | None:
    """The number of the run in results/."""
    run: int | None = _provenance(out).get("run")
    return run


def is_whole(out: Path) -> bool:
    """Whether every file of the run in results/ is as it was published."""
    try:
        files = _provenance(out)["files"]
        return all(digest((out / RESULTS / name).read_bytes()) == known for name, known in files.items())
    except (OSError, KeyError):
        return False


def _provenance(out: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((out / RESULTS / PROVENANCE).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


@contextmanager
def next_results(out: Path, run: int, provenance: dict[str, Any]) -> Iterator[Path]:
    """Give a folder to fill, then show it as results/. The run before stays, for readers in mid-flight."""
    folder = out / f"{RUN_PREFIX}{run}"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    try:
        yield folder
        files = sorted(path for path in folder.rglob("*") if path.is_file())
        digests = {path.relative_to(folder).as_posix(): digest(path.read_bytes()) for path in files}
        (folder / PROVENANCE).write_text(json.dumps({"run": run, **provenance, "files": digests}, indent=1))
        for path in folder.iterdir():
            _flush(path)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    before = out / f"{RUN_PREFIX}{showing(out)}"
    link, results = out / ".results", out / RESULTS
    link.unlink(missing_ok=True)
    link.symlink_to(folder.name, target_is_directory=True)
    if results.is_dir() and not results.is_symlink():  # a copy of the output folder that followed the link
        shutil.rmtree(before, ignore_errors=True)
        results.rename(before)
    link.replace(results)
    _flush(out)
    for old in out.glob(f"{RUN_PREFIX}[0-9]*"):
        if old not in (folder, before):
            shutil.rmtree(old, ignore_errors=True)


def _flush(path: Path) -> None:
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
