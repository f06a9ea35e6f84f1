"""The benchmark statement, written from the methodology and the policy so that it cannot drift from them."""

from collections.abc import Iterator

from django.conf import settings

from apps.console.output import counted
from apps.engine.methodology import Basket
from apps.engine.selection.caps import percent
from apps.governance import records
from apps.indices.models import Index
from apps.indices.rulebook import words
from apps.indices.standing import Standing

_RETURNS = {
    "PR": "price return index: ordinary dividends are not reinvested",
    "NTR": "net total return index: dividends are reinvested after withholding tax",
    "GTR": "gross total return index: dividends and coupons are reinvested in full",
}
_FORMULAS = {
    "divisor": "the market value of its components, divided by a divisor that keeps it continuous",
    "share_count": "the market value of its components, whose numbers of shares are adjusted to keep it continuous",
    "bond": "the total return of its bonds, at mid prices with accrued interest",
    "buckets": "the sum of its buckets, each of which moves with its own components' total return",
    "hedged": "that of its underlying, with the foreign currency sold one month forward",
    "decrement": "that of its underlying, less a fixed number of points or a fixed percentage each year",
    "accrual": "that of money which earns an interest rate, compounded on every calculation day",
    "currency": "that of its underlying, converted into its own currency with no hedge",
    "leveraged": "that of a multiple of its underlying's daily return, with interest on the cash lent or borrowed",
}


def sections(index: Index, standing: Standing) -> Iterator[tuple[str, str]]:
    version, policy = standing.version_on(standing.today()), standing.policy
    methodology, base = version.methodology, index.underlying
    kind = f" It is a {_RETURNS[methodology.return_type]}." if isinstance(methodology, Basket) else ""
    yield (
        "What it measures",
        f"{methodology.name} ({index.code}) is calculated in {methodology.currency}. Its level is "
        f"{_FORMULAS.get(methodology.formula, 'given by its methodology')}.{kind} {methodology.description}".strip(),
    )
    if identifiers := methodology.labelled_identifiers():
        yield "Identifiers", "\n".join(f"{label}: {value}" for label, value in identifiers)
    takeover, rate = methodology.takeover, methodology.rate_series()
    which = "any levels between those days" if takeover else "earlier levels"
    live = (
        f"It has been live since {standing.live_date}; {which} are back-tested."
        if standing.live_date
        else "It is a draft."
    )
    if takeover:
        live = f"Its levels through {takeover.date} are those of its earlier administrator. {live}"
    yield "History", f"It was {methodology.base_level} on {methodology.start_date}. {live}"
    sources = [f"the published levels of {base}"] * bool(base) + [f"the interest rate {rate}"] * bool(rate)
    inputs = " and ".join(sources) or "closing prices, corporate actions and reference data"
    inputs = inputs[0].upper() + inputs[1:]
    yield (
        "Input data",
        f"{inputs}, and exchange rates where needed, on the days when {words.are_open(methodology.calendar)}. Data "
        "comes from feeds; anything entered by hand needs a second operator. No contributor's estimate is used.",
    )
    if isinstance(methodology, Basket):
        checks = (
            f"A level is held for a person to examine if more than {percent(policy.stale_weight)} of the index has no price, "
            f"if a price moves more than {percent(policy.large_move)} with no action to explain it, or if another check "
            "fails. A missing price is carried forward. It goes to the committee every "
            f"{counted(policy.escalation_days, 'trading day')}, and removal at zero is proposed after "
            f"{counted(policy.removal_days, 'trading day')}."
        )
    else:
        checks = "A level is held for a person to examine if an input fails one of the rulebook's checks."
        checks += f" A day on which {base} has no level has none here either." * bool(base)
    yield (
        "Checks, and when it may be unreliable",
        f"{checks} In a disrupted or illiquid market the level may not reflect what could be traded, and the committee may "
        "suspend the index.",
    )
    rebalances = "rebalance between reviews, " if policy.extraordinary_rebalances else ""
    yield (
        "Judgement",
        f"The rules decide, except that the {policy.committee} committee may {rebalances}treat a corporate action in another "
        f"way, or complete a selection that the rules cannot, with {_notice(policy.extraordinary_notice_days, 'trading day')}. "
        "Each such decision is recorded with its reasons.",
    )
    threshold = policy.restate_from_basis_points
    advised_from = f"{threshold} basis point{'s' * (threshold != 1)}"
    older = (
        "So is any older one."
        if policy.always_restate
        else f"The committee decides on an older one; restating is advised from {advised_from}."
    )
    yield (
        "Errors",
        f"An error found within {counted(policy.recent_error_days, 'business day')} is restated, with a notice. {older}",
    )
    yield (
        "Changes",
        f"This is version {version.number} of the methodology. A material change follows a consultation of "
        f"{counted(policy.consultation_days, 'day')}, and any change has {_notice(policy.methodology_notice_days)}. "
        "Events beyond "
        "the administrator's control may make a change, or the end of the index, necessary; that may affect contracts and "
        "funds that refer to it.",
    )
    ending = f" Its final day is {standing.final_date}." if standing.final_date else ""
    ending += f" Its successor is {standing.successor}." if standing.successor else ""
    yield (
        "Cessation",
        f"The committee may end the index after a consultation, with {_notice(policy.termination_notice_days)}, naming "
        f"any successor. Its history is then frozen and kept.{ending}",
    )
    if administrator := settings.INDEXADMIN_ADMINISTRATOR:
        yield "Administrator", f"{administrator}\n{settings.INDEXADMIN_ADMINISTRATOR_ADDRESS}".strip()
    yield (
        "Sustainability",
        "The methodology pursues no environmental, social or governance objective, unless its description says so.",
    )
    for review in records.reviews_due([index]):
        last = f"Last reviewed on {review.last_date}. " if review.last_date else ""
        yield f"Review of the {review.subject}", f"{last}The next review is due by {review.due_date}."


def _notice(count: int, unit: str = "day") -> str:
    return f"1 {unit}'s notice" if count == 1 else f"{counted(count, unit)}' notice"
