"""How an index is run: its hours, checks, notices, corrections and reviews."""

from collections.abc import Iterator

from apps.engine.methodology import Accrual, Basket, InCurrency, Methodology
from apps.indices.policy import Policy
from apps.indices.rulebook import words
from apps.indices.rulebook.clauses import Clause


def clauses(policy: Policy, methodology: Methodology | None) -> Iterator[Clause]:
    holds_securities = methodology is None or isinstance(methodology, Basket)
    earns_interest = methodology is None or methodology.rate_series() is not None
    yield from _publication(policy, methodology)
    yield from _checks(policy)
    if holds_securities:
        yield from _checks_of_components(policy)
    if earns_interest:
        yield _interest_rate_moves(policy)
    if earns_interest or isinstance(methodology, InCurrency):
        yield _missing_rates(policy)
    yield from _corrections(policy)
    yield from _decisions(policy)
    if holds_securities:
        yield from _decisions_on_components(policy)


def _publication(policy: Policy, methodology: Methodology | None) -> Iterator[Clause]:
    yield Clause("Time zone", f"Times of day and periods of notice are in the time zone {policy.time_zone}.")
    yield Clause(
        "Closing level",
        f"A day’s close is calculated from {words.clock(policy.close_time)}, as soon as its data is in. It waits up to "
        f"{words.counted(policy.wait_minutes, 'minute')} for that data.",
    )
    yield Clause("Intraday levels", _intraday(policy, moves_by_day=not isinstance(methodology, Accrual)))
    has = "has public pages once it is live" if policy.public else "has no public pages"
    yield Clause("Public pages", f"The index {has}.")


def _intraday(policy: Policy, *, moves_by_day: bool) -> str:
    hours, usual = f"from {words.clock(policy.intraday_from)} to {words.clock(policy.intraday_to)}", Policy()
    if policy.intraday and not moves_by_day:
        return f"An index on a rate has no intraday level, so the setting for one, {hours}, has no effect."
    if policy.intraday:
        return f"An indicative level is calculated every 15 seconds, {hours}."
    has_own_hours = (policy.intraday_from, policy.intraday_to) != (usual.intraday_from, usual.intraday_to)
    unused = f"The hours set for one, {hours}, have no effect." if has_own_hours else None
    return words.sentences("No intraday level is calculated.", unused)


def _checks(policy: Policy) -> Iterator[Clause]:
    yield Clause(
        "Held levels",
        "A level that fails a check is not published until its data is put right, or until someone who had no hand in that "
        "data accepts the finding and gives a reason. Besides those below, checks look for repeated prices, slips of units, "
        "inverted rates, and actions that the prices do not bear out.",
    )
    yield Clause(
        "Large moves",
        f"A level is held if a price, exchange rate or underlying moves by more than {words.percent(policy.large_move)}, "
        "after allowing for that day’s actions, and for any leverage.",
    )
    tolerance = words.counted(policy.second_agent_basis_points, "basis point")
    if policy.second_agent:
        yield Clause(
            "Second calculation agent",
            f"A level is held if it is more than {tolerance} from that of a second agent, in the series "
            f"{policy.second_agent}, or if that series has none of the day.",
        )
    elif policy.second_agent_basis_points != Policy().second_agent_basis_points:
        yield Clause("Second calculation agent", f"There is none, so the tolerance of {tolerance} has no effect.")


def _checks_of_components(policy: Policy) -> Iterator[Clause]:
    yield Clause(
        "Stale prices",
        f"A level is held if more than {words.percent(policy.stale_weight)} of the index, by weight, has no price of that day.",
    )
    yield Clause(
        "Sources that disagree",
        f"A level is held if two feeds’ closes differ by more than {words.percent(policy.source_tolerance)}.",
    )
    yield Clause(
        "Large turnover",
        f"A selection is held if it replaces more than {words.percent(policy.large_turnover)} of the index.",
    )
    yield Clause(
        "Components with no price",
        f"A component with no close goes to the committee every {words.counted(policy.escalation_days, 'trading day')}. "
        f"After {words.counted(policy.removal_days, 'trading day')}, its removal at zero is proposed.",
    )


def _interest_rate_moves(policy: Policy) -> Clause:
    return Clause(
        "Moves of the interest rate",
        f"A level is held if the interest rate moves by more than {words.counted(policy.large_rate_move, 'percentage point')}, "
        "or seems to have lost its sign or changed its unit.",
    )


def _missing_rates(policy: Policy) -> Clause:
    age = f"is more than {words.counted(policy.stale_rate_days, 'calendar day')} old"
    return Clause(
        "Missing rates",
        "A level is held if the one interest or exchange rate that the index rests on "
        f"{age if policy.stale_rate_days else 'is missing for its day'}.",
    )


def _corrections(policy: Policy) -> Iterator[Clause]:
    recent = words.counted(policy.recent_error_days, "business day")
    size = words.counted(policy.restate_from_basis_points, "basis point")
    if policy.always_restate:
        older = "So is an older one, whatever its size."
    else:
        older = f"The committee decides on an older one, and restating is recommended from {size}."
    yield Clause(
        "Corrections",
        "A published level never changes without a notice. While a correction is being considered, the index goes on as "
        f"published, and says so. An error found within {recent} is restated, on a second operator’s approval. {older}",
    )
    if policy.ignore_below_basis_points:
        small = f"A revision of less than {words.counted(policy.ignore_below_basis_points, 'basis point')}"
        if policy.always_restate:
            yield Clause("Small revisions", f"{small} is no exception: it is restated too.")
        else:
            yield Clause(
                "Small revisions",
                f"{small} that fails no check is applied from then on, with no vote, and is recorded. Published levels stay.",
            )


def _decisions(policy: Policy) -> Iterator[Clause]:
    yield Clause(
        "Committee",
        f"The “{policy.committee}” committee decides for this index. Nobody votes on their own proposal. The committee "
        "may suspend and resume the index, and may shorten a period of notice by giving a reason, which is recorded.",
    )
    yield Clause(
        "Consultations",
        "A material change of methodology, and the end of the index, follow a consultation that is open for "
        f"{words.counted(policy.consultation_days, 'calendar day')}. Every comment gets a reply first.",
    )
    yield Clause(
        "Changes of methodology",
        f"A change is announced {words.counted(policy.methodology_notice_days, 'calendar day')} ahead, as a new version. "
        "Earlier levels do not change.",
    )
    yield Clause(
        "Termination",
        f"The committee may end the index with notice of {words.counted(policy.termination_notice_days, 'calendar day')}, "
        "naming any successor.",
    )
    yield Clause(
        "Periodic reviews",
        f"The methodology is reviewed every {words.counted(policy.review_months, 'month')}, and the benchmark statement "
        f"every {words.counted(policy.statement_months, 'month')}.",
    )


def _decisions_on_components(policy: Policy) -> Iterator[Clause]:
    yield Clause(
        "Notice of corporate actions",
        f"A corporate action is announced {words.counted(policy.action_notice_days, 'trading day')} ahead. One that a feed sends "
        "later than that holds the level.",
    )
    yield Clause(
        "Judgement",
        "The committee may remove a component on terms that it sets, or complete a selection that the rules cannot, with "
        f"notice of {words.counted(policy.extraordinary_notice_days, 'trading day')}.",
    )
    if policy.extraordinary_rebalances:
        yield Clause("Extraordinary rebalances", "With the same notice, the committee may rebalance between reviews.")
    else:
        yield Clause("Extraordinary rebalances", "The committee may not rebalance between reviews.")
    yield Clause(
        "Announced rebalances",
        "An announced rebalance stands, unless the committee reruns it. That is recommended if corrected data would give it "
        f"other components, or if it alone is affected, by "
        f"{words.counted(policy.restate_from_basis_points, 'basis point')} or more.",
    )
