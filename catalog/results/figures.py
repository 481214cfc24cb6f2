"""How an estimate is published: its rounding, its quality flag, and its change since another year."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from cropdots.methods.sampling.intervals import Z95

HECTARES_IN = {"hectares": 1.0, "acres": 0.40468564224}
GOOD, FAIR, CAUTION, UNRELIABLE = "good", "fair", "caution", "unreliable"
COUNTED, NONE_FOUND, NO_ERROR = "full count", "none found", "error unknown"
CV_LIMITS = {GOOD: 0.05, FAIR: 0.15, CAUTION: 0.30}
"""A figure gets the first flag whose limit its CV is under."""
REACH = 3
"""How many times that limit the figure's interval may reach from it."""
WEAK = frozenset({CAUTION, UNRELIABLE, NONE_FOUND, NO_ERROR})
INCREASE, DECREASE, NOISE, UNTESTED = "increase", "decrease", "within noise", "not tested"
_FINEST = 2
"""The most decimals of any figure."""


@dataclass(frozen=True)
class Estimate:
    """A figure in any unit, with its standard error and its 95% interval if those are known."""

    value: float
    se: float | None = None
    low: float | None = None
    high: float | None = None

    def times(self, factor: float) -> "Estimate":
        spread = (None if part is None else part * factor for part in (self.se, self.low, self.high))
        return Estimate(self.value * factor, *spread)

    @property
    def arms(self) -> tuple[float, float] | None:
        """How far the interval reaches down and up."""
        if self.low is None or self.high is None:
            return None
        return self.value - self.low, self.high - self.value

    @property
    def error(self) -> float | None:
        """The standard error; or more, if the interval allows for something that it does not show."""
        return None if self.se is None else max(self.se, max(self.arms or (0,)) / REACH)

    @property
    def cv(self) -> float | None:
        return self.se / self.value if self.se is not None and self.value > 0 else None

    @property
    def flag(self) -> str:
        """The figure's quality. The CV counts as it is printed, to a tenth of a percent.

        Examples
        --------
        >>> [Estimate(100, se, 100 - 2 * se, 100 + 2 * se).flag for se in (0, 4, 5, 29, 45)]
        ['full count', 'good', 'fair', 'caution', 'unreliable']
        >>> Estimate(100, 4, 60, 400).flag
        'unreliable'
        """
        if (error := self.error) == 0:
            return COUNTED
        if self.value <= 0:
            return NONE_FOUND
        if error is None:
            return NO_ERROR
        relative = round(error / self.value, 3)
        return next((flag for flag, limit in CV_LIMITS.items() if relative < limit), UNRELIABLE)

    @property
    def held_back(self) -> bool:
        """Whether the interval gives the figure a worse flag than its CV would.

        Examples
        --------
        >>> Estimate(100, 3, 82, 118).held_back, Estimate(100, 3, 94, 106).held_back
        (True, False)
        """
        return self.flag != Estimate(self.value, self.se).flag

    @property
    def supported(self) -> int:
        """Where to round: at the largest power of ten that is at most half the error. -2 is hundreds.

        A figure of unknown error keeps two digits.

        Examples
        --------
        >>> [Estimate(123_456, se).supported for se in (4_300, 1_500, 0, None)]
        [-3, -2, 0, -4]
        """
        error = abs(self.value) / 5 if self.error is None else self.error
        return min(_decimals_of(error / 2), _FINEST) if error else 0

    @property
    def decimals(self) -> int:
        """As ``supported``, but a small figure keeps its first digit, so that it does not pass for zero."""
        if abs(self.value) < 0.5 * 10**-_FINEST:
            return self.supported
        return max(self.supported, min(_decimals_of(abs(self.value)), _FINEST))


def _decimals_of(size: float) -> int:
    """The place of a number's first digit."""
    return -math.floor(math.log10(size) + 1e-9)


class Number(NamedTuple):
    """A number as it is published, rounded to ``decimals``. A ``weak`` one must not look firm."""

    value: float
    decimals: int = 0
    percent: bool = False
    signed: bool = False
    weak: bool = False

    @property
    def rounded(self) -> float:
        return round(self.value, self.decimals) + 0.0  # which drops the sign of a zero

    def __str__(self) -> str:
        value = self.rounded
        sign = "\N{MINUS SIGN}" if value < 0 else "+" * (self.signed and value > 0)
        return f"{sign}{abs(value):,.{max(self.decimals, 0)}f}{'%' * self.percent}"


class Interval(NamedTuple):
    low: Number
    high: Number

    def __str__(self) -> str:
        return f"{self.low} to {self.high}"


def published(
    estimate: Estimate, *, percent: bool = False, signed: bool = False
) -> tuple[Number, Interval | None]:
    """A figure and its interval, rounded alike. A change is ``signed``, and its ends keep their signs.

    Examples
    --------
    >>> print(*published(Estimate(123_456, 4_300, 115_028, 131_884)), sep=", ")
    123,000, 115,000 to 132,000
    >>> print(*published(Estimate(8_500, 4_300, 72, 16_928), signed=True), sep=", ")
    +8,500, +100 to +16,900
    """
    decimals, low, high = estimate.supported if signed else estimate.decimals, estimate.low, estimate.high
    weak = verdict(estimate) in (NOISE, UNTESTED) if signed else estimate.flag in WEAK
    if percent:
        decimals = max(decimals, int(estimate.error == 0))
    if low is None or high is None or low == high:
        return Number(estimate.value, decimals, percent, signed, weak), None
    while signed and low * high > 0 and not round(min(abs(low), abs(high)), decimals) and decimals < _FINEST:
        decimals += 1
    value, *ends = (Number(part, decimals, percent, signed, weak) for part in (estimate.value, low, high))
    return value, Interval(*ends)


def published_cv(estimate: Estimate) -> Number | None:
    return None if estimate.cv is None else Number(100 * estimate.cv, 1, percent=True)


def share_of(row: Mapping[str, Any]) -> Estimate | None:
    """A result row's share of the land, in percent."""
    if row["proportion"] is None:
        return None
    return Estimate(row["proportion"], row["se"], row["ci_low"], row["ci_high"]).times(100)


def land_of(rows: Sequence[Mapping[str, Any]]) -> float | None:
    """The hectares that one state's rows are shares of."""
    known = [row for row in rows if row["proportion"] and row["area_ha"] is not None]
    return sum(row["area_ha"] for row in known) / sum(row["proportion"] for row in known) if known else None


def area_of(row: Mapping[str, Any], land: float | None) -> Estimate | None:
    """A state row's hectares. Their interval is the share's, scaled as the standard error is."""
    area, se = row["area_ha"], row["area_se_ha"]
    if area is None or se is None:
        return None if area is None else Estimate(area)
    scale = se / row["se"] if se and row["se"] else land
    if scale is None or None in (row["proportion"], row["ci_low"], row["ci_high"]):
        return Estimate(area, se, max(area - Z95 * se, 0.0), area + Z95 * se)
    low, high = (area + scale * (row[end] - row["proportion"]) for end in ("ci_low", "ci_high"))
    return Estimate(area, se, max(low, 0.0), high)


def combined(first: Estimate, second: Estimate) -> Estimate:
    """The sum of two independent estimates. Each arm of its interval adds theirs in quadrature."""
    value = first.value + second.value
    if first.se is None or second.se is None or first.arms is None or second.arms is None:
        return Estimate(value)
    down, up = map(math.hypot, first.arms, second.arms)
    return Estimate(value, math.hypot(first.se, second.se), value - down, value + up)


def change(now: Estimate, before: Estimate) -> Estimate:
    """The difference between two independent estimates.

    Its interval is built from their own intervals, and so keeps their skew and their allowance for few
    segments. For two normal intervals it is ``now - before +- 1.96 sqrt(se_now^2 + se_before^2)``.

    Examples
    --------
    >>> change(Estimate(120, 2, 115, 123), Estimate(100, 1.5, 96, 112))
    Estimate(value=20, se=2.5, low=7.0, high=25.0)
    """
    low, high = (None if end is None else -end for end in (before.high, before.low))
    return combined(now, Estimate(-before.value, before.se, low, high))


def verdict(difference: Estimate) -> str:
    """Whether a change is more than noise."""
    if difference.low is None or difference.high is None:
        return UNTESTED
    return INCREASE if difference.low > 0 else DECREASE if difference.high < 0 else NOISE
