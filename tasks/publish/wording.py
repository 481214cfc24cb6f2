"""Words that the report, the dashboard and the terminal share."""

import datetime

from cropdots.catalog.results.figures import CV_LIMITS, FAIR, UNRELIABLE
from cropdots.catalog.store.records import OWN_POINTS, SURVEYED

INDEPENDENT_YEARS = (
    "The two years are taken as independent. A change is within noise if its interval holds 0."
)
HELD_BACK = (
    "Some intervals are wider than the CV suggests, to allow for what so small a sample may have missed. "
    "That lowers the quality."
)
LABEL_BASES = {
    "truth": (
        "The labels were read from a map, not given by people. The figures estimate what that map shows, and "
        "the intervals leave out its mistakes."
    ),
    "unchecked": (
        "No check of the labels is on record. The intervals leave out their mistakes, so the true areas may "
        "lie outside them more often than 1 time in 20."
    ),
    "checked": (
        "Some labels were checked, but the figures are not corrected for the mistakes among the others, and "
        "the intervals leave those out."
    ),
    "corrected": (
        "A sample of the labels was checked, and the figures are corrected for the mistakes that it shows. "
        "The intervals include the error of that correction, and take the checks to be right."
    ),
}
"""What each ``label_basis`` means for the interval."""
_SURVEY_BASIS = (
    "The surveyed segments' records are taken as right, and the intervals leave out their mistakes."
)


def label_basis(method: str, basis: str) -> str:
    return _SURVEY_BASIS if method == SURVEYED else LABEL_BASES[basis]


def counted(count: float, noun: str, plural: str = "") -> str:
    return f"{count:,.0f} {noun if count == 1 else plural or noun + 's'}"


def day_text(day: str) -> str:
    date = datetime.date.fromisoformat(day[:10])
    return f"{date.day} {date:%B %Y}"


def period_text(dates: list[str]) -> str:
    """The span of dates that are in order.

    Examples
    --------
    >>> period_text(["2025-04-24", "2025-09-15"]), period_text(["2015-09-02"])
    ('24 April to 15 September 2025', '2 September 2015')
    """
    first, last = day_text(dates[0]), day_text(dates[-1])
    return last if first == last else f"{first.removesuffix(last[-5:])} to {last}"


def label_unit(method: str) -> str:
    """What the ``labels`` of a state row count."""
    return {OWN_POINTS: "points", SURVEYED: "surveyed segments"}.get(method, "labels")


def quality_rule() -> str:
    limits = ", ".join(f"{flag} under {limit:.0%}" for flag, limit in CV_LIMITS.items())
    return (
        "The CV is a figure's standard error, the usual size of its chance error, over the figure. It sets "
        f"the quality: {limits}, and else {UNRELIABLE}. An interval much wider than the CV suggests lowers "
        f"it. Figures worse than {FAIR} are not firm, and stand in italics. Each figure is rounded to what "
        "its error supports, so they need not add up."
    )
