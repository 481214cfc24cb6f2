"""The command line. Exit 0: done or waiting for labels. 1: something failed. 2: bad input."""

import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version

from cyclopts import App, CycloptsError, Parameter

from cropdots.app.console import warn
from cropdots.methods.errors import CropdotsError, InputError

COMMANDS = {
    "demo": ("demo:demo", "Write a simulated season of several states, and run it."),
    "init": ("init:init", "Write a season file for the imagery and segments in a folder."),
    "check": ("check:check", "Report every problem of a season's inputs, without computing."),
    "run": ("run:run", "Do what is not yet done, and publish."),
    "reprocess": ("run:reprocess", "Recompute some segments, keep their labels, and print what changed."),
    "status": ("status:status", "Show each segment's state, and past runs."),
    "dots": ("labels:dots", "Write the dots that await a label."),
    "label": ("labels:label", "Store labels, and draw the next wave where one is complete."),
    "serve": ("serve:serve", "Serve the labelling page, the dashboard and the API."),
    "schedule": ("schedule:schedule", "Run a season on a schedule."),
    "clean": ("clean:clean", "Delete computed work that is no longer needed. Labels stay."),
    "evaluate": ("evaluate:evaluate", "Repeat the sampling against the truth map, to compare methods."),
    "fit-prior": ("fit_prior:fit_prior", "Fit the Dirichlet prior from segments with truth."),
    "clustest": ("clustest:clustest", "Test how well clusters are separated."),
    "draw-segments": ("draw_segments:draw_segments", "Draw a sample of segments from state boundaries."),
    "plan": ("plan:plan", "Find the best two-stage design for a budget or a precision."),
    "aggregate": ("aggregate:aggregate", "Add segment rows up to state rows."),
    "assess": ("assess:assess", "Estimate a map's accuracy and its corrected class shares."),
    "compare": ("compare:compare", "Judge one classifier, or compare two, with replicated intervals."),
}


def _app() -> App:
    app = App(
        name="cropdots",
        help="Crop areas with honest error bars, from satellite imagery and very few labels.",
        version=lambda: version("cropdots"),
        default_parameter=Parameter(negative=()),
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    for order, (name, (target, summary)) in enumerate(COMMANDS.items()):
        app.command(f"cropdots.app.commands.{target}", name=name, help=summary, sort_key=order)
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
        for one in error.problems:
            warn(f"error: {one}")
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
