"""The command line. Exit 0: done or waiting for labels. 1: something failed. 2: bad input."""

import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import NamedTuple

from cyclopts import App, CycloptsError, Group, Parameter

from cropdots.app.console import warn
from cropdots.methods.errors import CropdotsError, InputError

EVERYDAY, UPKEEP, STUDIES = (
    Group(name, sort_key=order)
    for order, name in enumerate(("Everyday", "Looking after a season", "Studies"))
)


class Command(NamedTuple):
    """``target`` is a module of ``commands/`` and a function in it, imported only when it is run."""

    group: Group
    target: str
    summary: str
    example: str


COMMANDS = {
    "demo": Command(
        EVERYDAY, "demo:demo", "Write a simulated season of three states, and run it.", "--budget 600"
    ),
    "init": Command(
        EVERYDAY,
        "init:init",
        "Start a season from a boundary file, or from a folder of imagery.",
        "survey --boundary states.gpkg --crops wheat,maize --start 2025-03-01 --end 2025-10-31",
    ),
    "check": Command(
        EVERYDAY,
        "check:check",
        "Report every problem of a season's inputs, without computing.",
        "season.toml",
    ),
    "run": Command(EVERYDAY, "run:run", "Do what is not yet done, and publish.", "season.toml"),
    "serve": Command(
        EVERYDAY, "serve:serve", "Serve the labelling page, the report and the API.", "season.toml"
    ),
    "status": Command(EVERYDAY, "status:status", "Show each segment's state, and past runs.", "season.toml"),
    "dots": Command(
        UPKEEP, "labels:dots", "Write the dots that await a label, or a check.", "season.toml --to dots.xlsx"
    ),
    "label": Command(
        UPKEEP,
        "labels:label",
        "Store a file of labels, and draw the next wave if one is due.",
        "season.toml dots.xlsx",
    ),
    "reprocess": Command(
        UPKEEP,
        "run:reprocess",
        "Recompute some segments, keep their labels, and print what changed.",
        "season.toml W0203",
    ),
    "schedule": Command(
        UPKEEP, "schedule:schedule", "Run a season on a schedule.", 'season.toml --cron "0 3 * * *"'
    ),
    "clean": Command(
        UPKEEP, "clean:clean", "Delete computed work that is no longer needed. Labels stay.", "season.toml"
    ),
    "plan": Command(
        STUDIES, "plan:plan", "Say how many labels, checks or segments to buy.", "--share 0.2 --cv 0.05"
    ),
    "evaluate": Command(
        STUDIES,
        "evaluate:evaluate",
        "Repeat the sampling against a truth map, and score it.",
        "season.toml --budget 900 --repeats 100",
    ),
    "draw-segments": Command(
        STUDIES,
        "draw_segments:draw_segments",
        "Tile states with segments, or draw a sample of them.",
        "states.gpkg --all --to survey",
    ),
    "aggregate": Command(
        STUDIES, "aggregate:aggregate", "Add segment rows up to state rows.", "segments.csv --frame frame.csv"
    ),
    "assess": Command(
        STUDIES,
        "assess:assess",
        "Estimate a map's accuracy and its corrected class shares.",
        "sample.csv --strata strata.csv",
    ),
    "compare": Command(
        STUDIES,
        "compare:compare",
        "Judge one classifier, or compare two, with replicated intervals.",
        "trials.csv forest network",
    ),
    "clustest": Command(
        STUDIES, "clustest:clustest", "Test how well clusters are separated.", "clusters.json --level 3"
    ),
    "fit-prior": Command(
        STUDIES,
        "fit_prior:fit_prior",
        "Fit the Dirichlet prior from segments with truth.",
        "season.toml --to prior.toml",
    ),
}


def _app() -> App:
    app = App(
        name="cropdots",
        help="Crop areas with honest error bars, from satellite imagery and very few labels.",
        group_commands=Group("Options", sort_key=3),
        help_epilogue="`cropdots COMMAND --help` shows a command's options, and an example.",
        version=lambda: version("cropdots"),
        default_parameter=Parameter(negative=()),
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    for order, (name, command) in enumerate(COMMANDS.items()):
        app.command(
            f"cropdots.app.commands.{command.target}",
            name=name,
            help=command.summary,
            help_epilogue=f"Example: `cropdots {name} {command.example}`",
            group=command.group,
            sort_key=order,
        )
    return app


def script() -> int:
    """The installed command."""
    code = main()
    gc.freeze()  # or the interpreter spends up to a second on garbage as it exits
    return code


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no error
    try:
        code: int | None = _app()(arguments, exit_on_error=False)
        sys.stdout.flush()
    except CycloptsError:
        return 2
    except InputError as error:
        for fault in error.problems:
            warn(f"error: {fault}")
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except CropdotsError as error:
        warn(f"error: {error}")
        return 1
    except OSError as error:
        warn(f"error: {error}. Check the path, its permissions and the free disk space, then try again.")
        return 1
    except KeyboardInterrupt:
        warn("Stopped. Nothing is lost: run the command again to go on.")
        return 130
    return code or 0
