"""An evaluation as rows: for JSON and the draws file, and as tables for people."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import combinations, product
from typing import Any

import numpy as np

from cropdots.app.console import figure
from cropdots.catalog.land.frame import ALL
from cropdots.catalog.results.columns import Row
from cropdots.flows.evaluate import Evaluation
from cropdots.methods.evaluation import least_significant_difference
from cropdots.methods.sampling import method_named
from cropdots.tasks.aggregate.label_notes import rule_gap

DRAW_COLUMNS = (
    "segment", "method", "clustering", "dots", "repeat", "category", "proportion", "ci_low", "ci_high"
)  # fmt: skip
TOTAL_DRAW_COLUMNS = (
    "state",
    "method",
    "budget",
    "repeat",
    "category",
    "proportion",
    "se",
    "ci_low",
    "ci_high",
)


@dataclass(frozen=True)
class Table:
    title: str
    header: tuple[str, ...]
    rows: list[tuple[object, ...]]
    text_columns: int


def result_rows(evaluation: Evaluation) -> list[Row]:
    rows = []
    for trial in evaluation.trials:
        scores = asdict(trial.scores)
        rows += [
            {
                "segment": trial.segment,
                "category": category,
                "method": trial.method,
                "clustering": trial.clustering,
                "dots": trial.dots,
                **{key: values[index].item() for key, values in scores.items()},
                "cell_truth": trial.cell_truth and trial.cell_truth[index],
            }
            for index, category in enumerate(evaluation.categories)
        ]
    return rows


def total_rows(evaluation: Evaluation) -> list[Row]:
    return [
        {"state": trial.state, "category": name, "method": trial.method, "budget": trial.budget}
        | {key: values[index].item() for key, values in vars(trial.scores).items()}
        | {"cell_truth": trial.cell_truth[index].item()}
        for trial in evaluation.totals
        for index, name in enumerate(evaluation.row_names[: len(trial.cell_truth)])
    ]


def total_draw_rows(evaluation: Evaluation) -> Iterator[Row]:
    for trial in evaluation.totals:
        draws = trial.draws
        for k, index in np.ndindex(draws.proportion.shape):
            names = (trial.state, trial.method, trial.budget, k, evaluation.row_names[index])
            values = (float(table[k, index]) for table in (draws.proportion, draws.se, draws.low, draws.high))
            yield dict(zip(TOTAL_DRAW_COLUMNS, (*names, *values), strict=True))


def as_json(evaluation: Evaluation) -> dict[str, list[Row]]:
    results = result_rows(evaluation)
    return {
        "totals": total_rows(evaluation),
        "results": results,
        "clusterings": clustering_rows(evaluation),
        "differences": difference_rows(evaluation, results),
    }


def clustering_rows(evaluation: Evaluation) -> list[Row]:
    return [
        {
            "segment": trial.segment,
            "category": category,
            "clustering": trial.clustering,
            "clusters": trial.clusters,
            "r": r,
            "pcc": pcc,
        }
        for trial in evaluation.clustered
        for category, r, pcc in zip(evaluation.categories, trial.r, trial.pcc, strict=True)
    ]


def draw_rows(evaluation: Evaluation) -> Iterator[Row]:
    for trial in evaluation.trials:
        draws = trial.draws
        for k, index in np.ndindex(draws.proportion.shape):
            names = (
                trial.segment,
                trial.method,
                trial.clustering,
                trial.dots,
                k,
                evaluation.categories[index],
            )
            values = (draws.proportion[k, index], draws.low[k, index], draws.high[k, index])
            yield dict(zip(DRAW_COLUMNS, (*names, *map(float, values)), strict=True))


def grouped(rows: list[Row], *keys: str) -> dict[tuple[Any, ...], list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(row)
    return groups


def mean_of(rows: list[Row], key: str) -> float:
    """The mean over the rows that have a value."""
    values = [row[key] for row in rows if np.isfinite(row[key])]
    return float(np.mean(values)) if values else float("nan")


def difference_rows(evaluation: Evaluation, results: list[Row]) -> list[Row]:
    """Each pair of methods' mean R over the segments where both have one, if there are two or more."""
    plan = evaluation.experiment
    r = {
        key: np.array([row["r"] for row in rows]).reshape(-1, len(plan.dots)).T
        for key, rows in grouped(results, "category", "clustering", "method").items()
    }
    rows = []
    for category, clustering, pair in product(
        evaluation.categories, plan.clusterings, combinations(plan.methods, 2)
    ):
        first, second = (r[category, clustering, method] for method in pair)
        shared = np.isfinite(first + second).all(axis=0)
        if shared.sum() < 2:
            continue
        lsd = least_significant_difference(first[:, shared], second[:, shared])
        rows += [
            {
                "category": category,
                "clustering": clustering,
                "dots": dots,
                "first": pair[0],
                "second": pair[1],
                "segments": int(shared.sum()),
                "difference": float(difference),
                "lsd": lsd,
            }
            for dots, difference in zip(plan.dots, (first - second)[:, shared].mean(axis=1), strict=True)
        ]
    return rows


def _with_error(rows: list[Row], key: str, form: str) -> str:
    """A mean over segments, whose draws are independent, and its Monte Carlo error."""
    errors = np.array([row[f"{key}_se"] for row in rows if np.isfinite(row[key])])
    if not len(errors):
        return "-"
    error = float(np.sqrt((errors**2).sum())) / len(errors)
    return f"{mean_of(rows, key):{form}} ({figure(error, form.lstrip('+'))})"


def _score_table(evaluation: Evaluation, results: list[Row]) -> Table:
    forms = {"bias": "+.4f", "mse": ".5f", "r": ".2f", "coverage": ".3f", "ci_width": ".3f"}
    rows: list[tuple[object, ...]] = []
    groups = grouped(results, "category", "method", "clustering", "dots")
    for key in sorted(groups, key=lambda key: evaluation.categories.index(key[0])):
        (category, method, clustering, dots), group = key, groups[key]
        if not method_named(method).uses_clusters:
            if clustering != evaluation.experiment.clusterings[0]:
                continue
            clustering = "-"
        spent, truth = f"{mean_of(group, 'dots_spent'):.0f}", f"{mean_of(group, 'truth'):.3f}"
        scores = (_with_error(group, name, form) for name, form in forms.items())
        rows.append((category, method, clustering, dots, spent, truth, *scores))
    header = (
        "category",
        "method",
        "clustering",
        "dots",
        "spent",
        "truth",
        "bias",
        "MSE",
        "R",
        "coverage",
        "width",
    )
    return Table("Methods within a segment, with Monte Carlo errors in brackets", header, rows, 3)


def _total_table(evaluation: Evaluation) -> Table:
    forms = {"bias": "+.4f", "r": ".2f", "coverage": ".3f"}
    rows: list[tuple[object, ...]] = [
        (
            *(row[name] for name in ("state", "category", "method", "budget")),
            *(
                figure(row[name], form)
                for name, form in (("dots_spent", ".0f"), ("truth", ".3f"), ("cell_truth", ".3f"))
            ),
            *(_with_error([row], name, form) for name, form in forms.items()),
            figure(row["se2_over_mse"], ".2f"),
        )
        for row in total_rows(evaluation)
    ]
    header = (
        "state",
        "category",
        "method",
        "budget",
        "labels",
        "truth",
        "by cells",
        "bias",
        "R",
        "coverage",
        "se²/MSE",
    )
    return Table("Totals, with Monte Carlo errors in brackets", header, rows, 3)


def _clustering_table(evaluation: Evaluation) -> Table:
    rows = [
        (
            *key,
            f"{mean_of(group, 'clusters'):.1f}",
            figure(mean_of(group, "r"), ".3f"),
            f"{mean_of(group, 'pcc'):.3f}",
        )
        for key, group in grouped(clustering_rows(evaluation), "clustering", "category").items()
    ]
    return Table("Clusterings", ("clustering", "category", "clusters", "R", "PCC"), rows, 2)


def _difference_table(evaluation: Evaluation, results: list[Row]) -> Table:
    groups = grouped(results, "category", "clustering", "dots", "method")
    rows = []
    for key, pairs in grouped(difference_rows(evaluation, results), "category", "clustering", "dots").items():
        means = {method: mean_of(groups[*key, method], "r") for method in evaluation.experiment.methods}
        best = min(means, key=lambda method: np.nan_to_num(means[method], nan=np.inf))
        for pair in pairs:
            if best in (pair["first"], pair["second"]):
                other, sign = (pair["second"], -1) if best == pair["first"] else (pair["first"], 1)
                gap, verdict = (
                    sign * pair["difference"],
                    "yes" if abs(pair["difference"]) > pair["lsd"] else "no",
                )
                rows.append((*key[:2], best, other, key[2], f"{gap:.2f}", f"{pair['lsd']:.2f}", verdict))
    header = ("category", "clustering", "lowest R", "against", "dots", "difference", "LSD", "significant")
    return Table("Least significant differences in R across segments, at 5%", header, rows, 4)


def tables(evaluation: Evaluation, results: list[Row]) -> list[Table]:
    """The tables that have rows. Figures are means over the segments."""
    found = [
        _score_table(evaluation, results),
        _clustering_table(evaluation),
        _difference_table(evaluation, results),
        _total_table(evaluation),
    ]
    return [table for table in found if table.rows]


def remarks(evaluation: Evaluation) -> list[str]:
    """What a reader of the tables must know."""
    plan = evaluation.experiment
    segments = len({trial.segment for trial in evaluation.clustered})
    where = {0: "", 1: " in one segment"}.get(
        segments, f" in each of {segments} segments, whose scores are averaged"
    )
    lines = [
        f"{plan.repeats:,} repeat{'s' * (plan.repeats > 1)} from seed {plan.seed}{where}.",
        *dict.fromkeys(evaluation.left_out),
    ]
    gaps = (
        rule_gap(r["category"], r["truth"], r["cell_truth"])
        for r in total_rows(evaluation)
        if r["state"] == ALL
    )
    lines += [f"In all states, {gap}." for gap in dict.fromkeys(gaps) if gap]
    if evaluation.framed:
        lines.append(
            "The totals are scored against the listed segments, which every repeat keeps. Their "
            "intervals also allow for the choice of segments, so they cover more often here."
        )
    if plan.mistakes:
        cure = (
            f"corrected by {plan.mistakes.checked} checked dots" if plan.mistakes.checked else "not corrected"
        )
        lines.append(f"The analyst's mistakes are simulated, and {cure}.")
    if plan.mistakes and (worst := max(trial.draws.uncorrected for trial in evaluation.trials)):
        lines.append(f"In up to {worst:.0%} of the repeats the checks could not bear a correction.")
    if any((trial.scores.repeats < plan.repeats).any() for trial in evaluation.trials):
        lines.append("Repeats in which no dot met the truth map have no estimate, and are not scored.")
    if segments == 1 and len(plan.methods) > 1:
        lines.append("A least significant difference takes two or more segments.")
    if one_crop := [name for name in plan.methods if method_named(name).one_crop]:
        lines.append(f"{', '.join(one_crop)}: each category has the whole budget to itself.")
    for name in plan.methods:
        notes = [note for trial in evaluation.trials if trial.method == name for note in trial.draws.notes]
        lines += [
            f"{name}: {note}."
            for note in dict.fromkeys(notes)
            if "biased" in note and method_named(name).biased
        ]
        if any(note.startswith("too few dots") for note in notes):
            lines.append(f"{name}: clusters were merged where the dots were too few for them all.")
    return lines
