"""Target weights, their limits, and how they become holdings."""

from collections.abc import Iterator
from typing import assert_never

from apps.engine.methodology import Basket, Income
from apps.engine.schedule import Schedule
from apps.engine.selection.weighting import ByRank, Cap, Equal, Optimised, Proportional
from apps.indices.rulebook import measures, words
from apps.indices.rulebook.clauses import Clause


def clauses(methodology: Basket) -> Iterator[Clause]:
    rule = methodology.weighting
    if rule is None or methodology.schedule is None:
        return
    match rule:
        case Equal() | Proportional():
            yield _equal(rule) if isinstance(rule, Equal) else _proportional(rule)
            yield from map(cap, rule.caps)
            if rule.caps:
                yield Clause(
                    "Applying the caps",
                    "What a cap takes away is shared among the other components in proportion to their weights, until "
                    "every cap holds at once. If no weights above zero can meet the caps, the selection is incomplete.",
                )
        case ByRank():
            weights = [f"{words.percent(weight)} for place {place}" for place, weight in enumerate(rule.weights, 1)]
            yield Clause(
                "Weights",
                f"The components are weighted in the order of their ranks: {words.joined(weights)}. If a place is empty, "
                "the selection is incomplete.",
            )
        case Optimised():
            yield _proportional(rule)
            yield from map(cap, rule.caps)
            yield from _limits(rule)
            yield optimum()
        case _:
            assert_never(rule)
    yield _fixing(methodology.schedule, formulas=_formulas(methodology))


def _equal(rule: Equal) -> Clause:
    text = "Before the caps, each" if rule.caps else "Each"
    return Clause("Weights", f"{text} component has the same weight.", "Weight = 1 / number of components")


def _proportional(rule: Proportional | Optimised) -> Clause:
    name, is_limited = words.field(rule.by), bool(rule.caps) or isinstance(rule, Optimised)
    weight = "starting weight" if is_limited else "weight"
    return Clause(
        "Weights",
        f"Each component’s {weight} is in proportion to its {name} on the selection day, which must be above zero.",
        f"{words.capital(weight)} = {name} / Σ {name}\n{measures.formula(rule.by)}".strip(),
    )


def cap(rule: Cap) -> Clause:
    limit, name = words.percent(rule.limit), words.field(rule.by)
    if rule.by == "security":
        return Clause("Cap on each component", f"No component’s target weight may be above {limit}.")
    sharing = "in the same bucket" if rule.by == "bucket" else f"with the same {name}"
    return Clause(f"Cap on each {name}", f"The target weights of components {sharing} may sum to at most {limit}.")


def _limits(rule: Optimised) -> Iterator[Clause]:
    easing = []
    if rule.floor == "smallest":
        yield Clause("Floor", "No weight may be below the smallest starting weight.")
    else:
        yield Clause("Floor", "No weight may be below zero, and a security that is left with none is dropped.")
    if rule.multiple:
        easing.append("the multiple of the starting weight")
        yield Clause("Multiple", f"No weight may be above {words.number(rule.multiple)} times its starting weight.")
    if large := rule.concentration:
        yield Clause(
            "Concentration",
            f"The weights above {words.percent(large.above)} may sum to at most {words.percent(large.limit)}.",
        )
    if by_universe := rule.universe_cap:
        name = words.field(by_universe.by)
        easing.append(f"the {name} caps against the universe")
        yield Clause(
            "Cap against the universe",
            f"Each {name} may hold at most {words.number(by_universe.multiple)} times its universe weight. If these caps, "
            "for those with a component, sum to less than 100%, they are scaled up to sum to that.",
        )
    if relaxation := rule.relaxation:
        yield Clause(
            "Relaxation",
            f"If no weights meet the limits, the smallest whole k up to {words.number(relaxation.steps)} that gives some is "
            f"used to ease {words.joined(easing)}. The selection then goes to the committee. No other limit gives way.",
            f"Eased limit = limit × (1 + k × {words.number(relaxation.step)})",
        )


def optimum() -> Clause:
    return Clause(
        "Optimisation",
        "The target weights are those nearest to the starting weights that sum to 100% and meet every limit. If "
        "there are none, the selection is incomplete.",
        "Minimise Σ (weight − starting weight)²",
    )


def _formulas(methodology: Basket) -> set[str]:
    return set(methodology.bucket_formulas().values()) if isinstance(methodology, Income) else {methodology.formula}


def _fixing(schedule: Schedule, formulas: set[str]) -> Clause:
    holds_shares = formulas != {"bond"}
    formula = "Holding = target weight × the index’s market value / (price × exchange rate)"
    if "bond" in formulas:
        formula += "\nPrice of a bond, for 1 of face = (clean price + accrued interest) / 100"
    if schedule.fixing == "rebalance":
        text = (
            "Target weights become holdings at the prices of the rebalance day, so they have not drifted. "
            "Holdings announced before then are indicative."
        )
    else:
        text = "Target weights become holdings at the prices of the selection day, so weights drift from then on."
        if holds_shares:
            text += " Until the rebalance day, numbers of shares follow splits, stock dividends, rights issues and buybacks."
    return Clause("From weights to holdings", text, formula)
