"""Which securities may be selected: the candidates, the screens, and the screens of each bucket."""

from collections.abc import Iterator
from typing import assert_never

from apps.engine.methodology import Basket
from apps.engine.selection import screens
from apps.engine.selection.buckets import ByField, Group
from apps.engine.selection.scoring.scores import Scores
from apps.indices.rulebook import measures, scores, words
from apps.indices.rulebook.clauses import Clause

_AGENCIES = {"dbrs": "DBRS", "moodys": "Moody’s", "sp": "S&P"}


def clauses(methodology: Basket) -> Iterator[Clause]:
    if not methodology.schedule:
        return
    yield candidates(methodology)
    for each in methodology.screens:
        yield screen(each, methodology.currency)
    if isinstance(methodology.buckets, ByField):
        yield buckets(methodology.buckets)
        for group in methodology.buckets.groups:
            for each in group.screens:
                yield screen(each, methodology.currency, group)
    if isinstance(methodology.ranking, Scores):
        yield scores.universe(methodology.ranking.universe)


def candidates(methodology: Basket) -> Clause:
    may_return = any(isinstance(each, screens.ReEntry) for each in methodology.screens)
    text = words.sentences(
        "The candidates are the securities that have had a price by the selection day, less those that a corporate action "
        "or the committee has removed.",
        "One that the committee removed is a candidate again once it has had a close since." if may_return else None,
        "A candidate must pass every test of this section, and is out at the first that it fails. A member is a security "
        "that the index holds at the close of the selection day.",
    )
    return Clause("Candidates", text)


def buckets(rule: ByField) -> Clause:
    name = words.field(rule.field)
    groups = "; ".join(f"bucket “{group.name}” takes {words.quoted(group.values, 'and')}" for group in rule.groups)
    return Clause("Buckets", f"A security’s {name} decides its bucket: {groups}. No other {name} is admitted.")


def screen(rule: screens.Screen, currency: str, group: Group | None = None) -> Clause:
    clause = _screen(rule, currency)
    if group is None:
        return clause
    return clause._replace(heading=f"{clause.heading}, in bucket “{group.name}”")


def _screen(rule: screens.Screen, currency: str) -> Clause:
    match rule:
        case screens.Listed():
            return _listed(rule)
        case screens.Bound():
            return _bound(rule, currency)
        case screens.ValueTraded():
            return _value_traded(rule, currency)
        case screens.Priced():
            return Clause("Price of the day", "It must have a price of the selection day itself.")
        case screens.DateWithin():
            months = words.counted(rule.months, "month")
            return _about(rule.field, f"must be after the selection day, by no more than {months}.")
        case screens.DateReached():
            return _about(rule.field, "must be on or before the selection day.")
        case screens.AfterRebalance():
            return _about(rule.field, "must be after the rebalance day, if it has one.")
        case screens.Rating():
            return _rating(rule)
        case screens.ReEntry():
            return Clause(
                "Re-entry",
                "A security that left at a rebalance, or that the committee removed, may return only on a rebalance day at "
                f"least {words.counted(rule.months, 'month')} later.",
            )
    assert_never(rule)


def _about(field: str, demand: str, formula: str = "") -> Clause:
    return Clause(words.capital(words.field(field)), f"Its {words.field(field)} {demand}", formula)


def _listed(rule: screens.Listed) -> Clause:
    values = words.quoted(rule.values)
    demand = words.sentences(
        f"must be {values}." if rule.rule == "one_of" else f"must not be {values}; one with none passes.",
        rule.overridden_by and f"Where its {words.field(rule.overridden_by)} is given, that is tested instead.",
        "A minor unit, such as pence, counts as its currency." if rule.field == "currency" else None,
    )
    return _about(rule.field, demand)


def _bound(rule: screens.Bound, currency: str) -> Clause:
    side = "at least" if rule.rule == "minimum" else "at most"
    demand = f"must be {side} {measures.amount(rule.measure, rule.limit, currency)}"
    if rule.member_limit is not None:
        demand += f", or {side} {measures.amount(rule.measure, rule.member_limit, currency)} if it is a member"
    return _about(rule.measure, f"{demand}.", measures.formula(rule.measure))


def _value_traded(rule: screens.ValueTraded, currency: str) -> Clause:
    periods = words.joined("the last month" if count == 1 else f"the last {count} months" for count in rule.months)
    limit = f"at least {currency} {words.number(rule.limit)}"
    if rule.member_limit is not None:
        limit += f", or at least {currency} {words.number(rule.member_limit)} if it is a member"
    return Clause(
        "Value traded",
        f"Its average daily value traded, over {'each of ' if rule.months[1:] else ''}{periods}, must be {limit}. The "
        "average is over its exchange’s sessions from its first close on, and a session with no trade counts as zero.",
        "Average = Σ (close × volume) / number of sessions × the selection day’s exchange rate",
    )


def _rating(rule: screens.Rating) -> Clause:
    minima = words.joined((f"{least} by {_AGENCIES[agency]}" for agency, least in sorted(rule.minimum.items())), "or")
    enough = "One agency is enough." if len(rule.minimum) > 1 else None
    return Clause("Rating", words.sentences(f"It must be rated at least {minima}.", enough))
