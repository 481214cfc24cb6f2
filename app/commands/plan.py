"""The ``plan`` command."""

from pathlib import Path
from typing import Any

from cropdots.app.commands.options import Json, Out
from cropdots.app.console import figure, print_json, print_table, say
from cropdots.methods.errors import InputError, problem

SHOWN = 10
_PICTURES = (".png", ".svg", ".pdf")


def plan(
    file: Path | None = None,
    *,
    share: float | None = None,
    cv: float | None = None,
    labels: int | None = None,
    check_cost: float | None = None,
    plot: Path | None = None,
    out: Out = None,
    json: Json = False,
) -> None:
    """Say how many labels, checks or segments to buy.

    Parameters
    ----------
    file
        Nothing, for a first year; a season, to answer from its labels; or a plan file.
    share
        With no data yet: about how much of the land the crop has. Default: 0.2.
    cv
        The coefficient of variation to reach. Default: 0.05.
    labels
        How many more labels to weigh up. Default: 1000.
    check_cost
        What a check costs, in labels. Splits the effort of --labels between labels and checks.
    plot
        With a plan file: draw what wrong inputs would lose, in this .png, .svg or .pdf file.
    """
    from cropdots.app.studies.plan import plan as answer
    from cropdots.catalog.settings.plan import is_season_file

    if plot and (file is None or is_season_file(file)):
        raise InputError(
            problem(
                file or "--plot",
                "",
                "is a season, and --plot needs a plan file" if file else "it needs a plan file",
                "Leave it out",
            )
        )
    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(problem(plot, "", "is no kind of picture", f"End it in {', '.join(_PICTURES)}"))
    result = answer(file, share=share, cv=cv, labels=labels, check_cost=check_cost, out=out)
    if plot:
        from cropdots.app.studies.plan_plot import plot_sensitivity

        plot_sensitivity(result, plot)
    if json:
        print_json(result)
        return
    parts = {
        "best": _show_plans,
        "outlook": _show_outlook,
        "budget": _show_first_year,
        "forecast": _show_forecast,
        "split": _show_split,
    }
    for key in (key for key in parts if key in result):
        parts[key](result)
    for note in result["notes"]:
        say(f"\nNote: {note}.")


def _amount(value: float | None) -> str:
    if value == float("inf"):
        return "out of reach"
    return figure(value, ",.0f" if value and value >= 1000 else ".4g")


def _design(plan: dict[str, Any] | None) -> str:
    return "n {n}, m {m}, cell {cell:g}, subcell {subcell:g}".format(**plan) if plan else "-"


def _show_plans(result: dict[str, Any]) -> None:
    best, law = result["best"], result["variance"]
    say(f"Best: {_design(best)}.")
    say(f"Standard error of the total {_amount(best['se'])}, cost {_amount(best['cost'])}.")
    say(f"Region {_amount(result['region'])}. Variance = {law['beta0']:.4g} x size^{law['beta1']:.3f}.\n")
    if law["measured"]:
        rows = (list(map(_amount, point.values())) for point in law["measured"])
        print_table(["size", "variance", "fitted"], rows, text_columns=0)
        say()
    print_table(
        ["n", "m", "cell", "subcell", "se", "cost", "correlation"],
        ([p["n"], p["m"], *map(_amount, list(p.values())[2:])] for p in result["plans"][:SHOWN]),
        text_columns=0,
    )
    say(f"\nIf an input is wrong, the best design's {result['least']} exceeds the least possible by:\n")
    print_table(
        ["input", "true value", "se", "cost", "loss", "bias", "best then"],
        (
            [
                study["input"],
                *(_amount(case[key]) for key in ("value", "se", "cost")),
                f"{case['loss']:.1%}" if case["loss"] < float("inf") else "-",
                f"{case['bias']:+.0%}" if case["bias"] else "",
                _design(case["best"]),
            ]
            for study in result["sensitivity"]
            for case in study["cases"]
        ),
    )
    say("\nThe best sizes and m first change at:\n")
    keys = ("assumed", "holds_from", "holds_to")
    rows = ([study["input"], *(_amount(study[key]) for key in keys)] for study in result["sensitivity"])
    print_table(["input", "assumed", "going down", "going up"], rows)
    if corrected := result.get("corrected"):
        say(f"\nCorrected total {_amount(corrected['total'])}, standard error {_amount(corrected['se'])}.")


def _show_outlook(result: dict[str, Any]) -> None:
    def cells(row: dict[str, Any], forms: dict[str, str]) -> list[str]:
        return [row["state"], row["category"], *(figure(row.get(key), form) for key, form in forms.items())]

    say(f"The coefficient of variation with {result['labels']:,} more labels:\n")
    forms = {"cv": ".1%", "cv_with_dots": ".1%", "cv_with_segments": ".1%", "break_even": ",.0f"}
    print_table(
        ["state", "category", "now", "as dots", "as segments", "break-even", "better"],
        ([*cells(row, forms), row.get("better") or "not seen"] for row in result["outlook"]),
        text_columns=2,
    )
    say("\nNew segments win unless each costs, beyond its dots, more labels than the break-even.")
    say(f"\nMore labels to reach {result['cv']:.1%} (-: out of reach):\n")
    forms = dict.fromkeys(("labels_as_dots", "labels_as_segments", "new_segments"), ",d")
    header = ["state", "category", "as dots", "as segments", "new segments"]
    print_table(header, (cells(row, forms) for row in result["outlook"]), text_columns=2)


def _show_first_year(result: dict[str, Any]) -> None:
    budgets, cv, share = (result[key] for key in ("budgets", "cv", "share"))
    say(f"A CV of {cv:.1%} on a crop of {share:.0%} of the land takes about {budgets['usual']:,} labels.")
    say(f"With many clear dates and large fields, {budgets['best']:,} may do.")
    say(f"Random points, or imagery that tells nothing, take {budgets['worst']:,}.")


def _show_forecast(result: dict[str, Any]) -> None:
    forms = {"cv": ".1%", "cv_with_labels": ".1%", "more_labels": ",d"}
    header = [
        "state",
        "category",
        "CV now",
        f"CV with {result['labels']:,} more labels",
        f"labels to add for {result['cv']:.1%}",
    ]
    rows = (
        [r["state"], r["category"], *(figure(r.get(k), form) for k, form in forms.items())]
        for r in result["forecast"]
    )
    print_table(header, rows, text_columns=2)
    say("\nAdd the largest number among the rows that you publish: the labels are shared by all states.")
    if any(row.get("more_labels") is None for row in result["forecast"]):
        say("A dash means that the crop was not found, or that only more segments or checks would help.")


def _show_split(result: dict[str, Any]) -> None:
    effort, cost, labels, checks, cv = result["split"].values()
    say(f"\nWith an effort of {effort:,} labels, and a check that costs {cost:g} of them:")
    say(f"buy {labels:,} labels and {checks:,} checks, for a CV of about {figure(cv, '.1%')}.")
