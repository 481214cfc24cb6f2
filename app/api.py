"""cropdots from Python: the commands of the same names, with results instead of printing."""

import getpass
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cropdots.methods.errors import InputError, problem

if TYPE_CHECKING:
    from cropdots.tasks.publish.run import Run

File = str | PathLike[str]


def _path(file: File | None) -> Path | None:
    return None if file is None else Path(file)


def simulate(folder: File, *, segments: int = 30, truth: bool = True, budget: int | None = None) -> Path:
    """Write a simulated season of three states into ``folder``, and return its season file.

    Without ``truth``, the season file leaves the truth map out, so that people must label the dots. With a
    ``budget`` of labels the segments tile the states; without, they are a sample, with 60 dots each.
    """
    from cropdots.app.demo import write_demo

    return write_demo(Path(folder), segments, truth=truth, budget=budget)


def check(season: File, *, out: File | None = None) -> list[str]:
    """Every problem of a season's inputs; an empty list if there is none. Nothing is written."""
    from cropdots.app.inspection.check import check_season

    return check_season(Path(season), _path(out)).problems


def run(
    season: File,
    *,
    out: File | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> "Run":
    """Do what is not yet done, and publish. A segment that fails shows in its rows' ``status``.

    Raises
    ------
    InputError
        On bad input. Nothing has been changed.
    """
    from cropdots.catalog.settings.season import load_season
    from cropdots.flows.executors import ExecutorSettings
    from cropdots.flows.season import run_season
    from cropdots.tasks.graph.runner import Progress

    loaded = load_season(Path(season))
    return run_season(
        loaded, loaded.out_folder(_path(out)), ExecutorSettings(workers, scheduler), Progress(), seed=seed
    ).run


def status(season: File, *, out: File | None = None) -> dict[str, Any]:
    """What ``cropdots status --json`` prints."""
    from cropdots.app.inspection.status import season_status
    from cropdots.catalog.settings.season import load_season
    from cropdots.catalog.store.database import NoRunError, open_store

    loaded = load_season(Path(season))
    folder = loaded.out_folder(_path(out))
    head = {"name": loaded.name, "simulated": loaded.simulated}
    try:
        with open_store(folder, write=False) as store:
            return head | season_status(store, folder)
    except NoRunError:
        return head | {"run": None, "segments": [], "runs": []}


def dots(
    season: File, to: File, *, out: File | None = None, all: bool = False, check: int | None = None
) -> int:
    """Write the dots that await a label, ``all`` of them, or so many to ``check``. Returns how many."""
    from cropdots.app.labelling.export import export_dots
    from cropdots.catalog.cache.blobs import Cache
    from cropdots.catalog.results.folder import refuse_to_overwrite
    from cropdots.catalog.settings.season import load_season
    from cropdots.catalog.store.database import open_store

    if check is not None and (all or check < 1):
        raise InputError(problem("--check", "", "it takes a number of dots, and no --all", "Give one from 1"))
    loaded = load_season(Path(season))
    folder = loaded.out_folder(_path(out))
    refuse_to_overwrite(Path(to), loaded, folder)
    with open_store(folder) as store:
        return export_dots(store, Cache.of(loaded, folder), Path(to), everything=all, check=check)


def label(
    season: File, file: File, *, out: File | None = None, analyst: str | None = None, check: bool = False
) -> dict[str, int]:
    """Store all of a file's labels or none, and draw the next wave where one is complete.

    Returns counts, among them ``stored`` and ``waiting``. With ``check``, the labels are a second look.
    """
    from cropdots.app.labelling.importing import import_labels
    from cropdots.catalog.cache.blobs import Cache
    from cropdots.catalog.settings.season import load_season
    from cropdots.catalog.store.database import open_store

    loaded = load_season(Path(season))
    folder = loaded.out_folder(_path(out))
    with open_store(folder) as store:
        cache = Cache.of(loaded, folder)
        name, share = analyst or _user(), loaded.labels.second_reading
        return asdict(
            import_labels(store, cache, Path(file), name, "check" if check else "first", second_reading=share)
        )


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "analyst"
