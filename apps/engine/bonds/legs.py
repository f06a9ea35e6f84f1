"""Which terms each of a bond's coupon periods runs under, when reference rows change them.

The answer is worked out from the bond's first terms onwards, and so is the same whenever an index first meets it.
"""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

from apps.engine.bonds.terms import TERM_FIELDS, Fields, Terms, contradictions, date_in, omissions
from apps.engine.errors import BadData, MissingData
from apps.engine.market import Market


class Leg(NamedTuple):
    """The periods that run under one set of terms, until the next leg starts."""

    start: date | None  # that of the first leg is the issue date, if there is one
    terms: Terms


def change_dates(market: Market, security: str, name: str) -> list[date]:
    """The dates on which a field takes another value. A row that repeats the last is no change."""
    history = market.reference.get((security, name))
    if not history:
        return []
    listed = market.securities.get(security, {}).get(name)
    values = [listed if value is None else value for value in history.values]
    steps = zip(history.dates, [listed, *values], values, strict=False)
    return [day for day, before, after in steps if after != before]


def last_change(market: Market, security: str, name: str, day: date) -> date:
    """The date since which a field has had the value that it has on a day."""
    return max((each for each in change_dates(market, security, name) if each <= day), default=date.min)


def legs_known(market: Market, security: str, changes: Sequence[date], day: date) -> list[Leg]:
    """The legs as they are known on a day. `changes` are the dates through that day on which its terms changed.

    The day's own terms must be sound. Earlier ones that were not give way to the next that are, which take their date.
    """
    legs: list[Leg] = []
    unsound_since: date | None = None
    versions, called = [date.min, *changes], market.called(security, day)
    for changed in versions:
        is_current = changed == versions[-1]
        fields = _terms_on(market, security, changed)
        fields["coupon"] = _coupon_on(market, security, day) if is_current else None  # past rates shape no period
        dated = unsound_since or changed
        start = _takeover(legs, dated, fields) if legs else None
        try:
            _check(called, fields, has_first_coupon_behind=_is_first_coupon_behind(legs, start, fields))
        except (BadData, MissingData):
            if is_current:
                raise
            unsound_since = dated
            continue
        terms, unsound_since = Terms.of(fields), None
        if start is None:
            legs = [Leg(terms.issue_date, terms)]
        else:
            legs = [*(leg for leg in legs if leg.start != start), Leg(start, terms)]
    return legs


def _terms_on(market: Market, security: str, day: date) -> dict[str, str | None]:
    return {name: market.text(security, name, day) for name in TERM_FIELDS}


def _coupon_on(market: Market, security: str, day: date) -> str | None:
    """None if it is only left over from before the bond became a zero."""
    if market.text(security, "coupon_type", day) == "zero":
        type_when_given = market.text(security, "coupon_type", last_change(market, security, "coupon", day))
        if type_when_given not in (None, "zero"):
            return None
    return market.text(security, "coupon", day)


def _check(called: str, fields: Fields, *, has_first_coupon_behind: bool) -> None:
    must_agree = {**fields, "first_coupon_date": None} if has_first_coupon_behind else fields
    for name, cause in contradictions(must_agree):
        raise BadData(f"{name} of {called} {cause}")
    for name, cause in omissions(fields):
        raise MissingData(f"{name} of {called} {cause}")


def _is_first_coupon_behind(legs: Sequence[Leg], start: date | None, fields: Fields) -> bool:
    """Whether new terms only inherit a first coupon date that is over when they start. It need not fit them."""
    if start is None:
        return False
    first = legs[-1].terms.first_coupon_date
    return first is not None and first <= start and first == date_in(fields, "first_coupon_date")


def _takeover(legs: Sequence[Leg], changed: date, fields: Fields) -> date | None:
    """The day on which terms that changed on a date start. None: no period had begun, so they hold from the issue."""
    start, old = legs[-1]
    if len(legs) == 1 and not _had_begun(old, changed, date_in(fields, "issue_date")):
        return None
    maturity = old.maturity_date or date.max
    if start and (changed <= start or maturity <= start):
        return start  # no period ever ran under the last terms
    if old.is_zero:
        return changed  # it has no period to finish
    eve = changed - timedelta(1)
    if old.first_coupon_date and eve < old.first_coupon_date:
        return old.first_coupon_date
    return min(old.dates.at(old.dates.number(eve) + 1), maturity)


def _had_begun(old: Terms, changed: date, new_issue: date | None) -> bool:
    """Whether a period had begun under a bond's first terms before they changed."""
    if old.issue_date:
        return old.issue_date < changed
    if old.is_zero:
        return new_issue is None or new_issue < changed
    if old.first_coupon_date and changed <= old.first_coupon_date:
        return False  # a first period cannot be valued without its issue date
    # Without an issue date every period was taken for regular. One that is given now may show that it was not.
    supposed_start = old.dates.at(old.dates.number(changed - timedelta(1)))
    return new_issue is None or new_issue <= supposed_start
