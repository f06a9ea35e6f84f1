"""Corporate actions as facts about securities. What an index does about one is in its formula."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

from apps.engine.arithmetic import ONE


class Terms(NamedTuple):
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()


# The types of action, in the order in which one security's actions of one ex-date run. Each works on the shares and
# price that the one before left:
# - payouts come first, because they are declared per share held before that day's changes;
# - then what is offered to holders at a price, which is worth taking or not at the price after the payouts;
# - then pure changes in the number of shares, or in the identifier, which move no value;
# - then what only happens to bonds: what stops or changes a coupon, before what ends the bond and would pay that
#   coupon; and a default before a tender or a call, which it leaves unpaid;
# - a removal is last, so that it takes out what the others left.
TERMS = {
    "cash_dividend": Terms(("amount",)),
    "special_dividend": Terms(("amount",)),
    "other_stock_dividend": Terms(("ratio", "other_security")),
    "spin_off": Terms(("ratio", "other_security"), ("price",)),
    "rights_issue": Terms(("ratio", "price"), ("amount",)),
    "buyback": Terms(("ratio", "price")),
    "stock_dividend": Terms(("ratio",)),
    "split": Terms(("ratio",)),
    "identifier_change": Terms(("other_security",)),
    "flat_trading": Terms(),
    "payment_in_kind": Terms(),
    "default": Terms((), ("price",)),
    "distressed_exchange": Terms((), ("price",)),
    "conversion": Terms((), ("price",)),
    "tender": Terms((), ("price", "ratio")),
    "exchange": Terms(("other_security",)),
    "funge": Terms(("other_security",)),
    "merger": Terms((), ("other_security", "ratio", "amount", "price")),
    "delisting": Terms((), ("price",)),
    "nationalisation": Terms((), ("price",)),
    "insolvency": Terms((), ("price",)),
    "redemption": Terms((), ("price", "ratio")),
}
BY_COMMITTEE = "committee_removal"  # one index's own treatment; it is in no file
CHILD_LEAVES = "child_removal"  # nor is this: an index's own rule takes a spin-off's child out
REMOVALS = frozenset({BY_COMMITTEE, CHILD_LEAVES, "merger", "delisting", "nationalisation", "insolvency", "redemption"})
RENAMING = "identifier_change"
PAYOUTS = frozenset({"cash_dividend", "special_dividend", "other_stock_dividend"})
OFFERS = frozenset({"rights_issue", "buyback"})  # a holder takes one up only if it is worth taking
CALLS = frozenset({"redemption", "tender"})
DEFAULTS = frozenset({"default", "distressed_exchange", "conversion"})
EXCHANGES = frozenset({"exchange", "funge"})
BOND_TREATED = CALLS | DEFAULTS | EXCHANGES | {"flat_trading", "payment_in_kind"}
BOND_ONLY = BOND_TREATED - REMOVALS
WHOLE_CALL = Decimal("0.9")  # a call for so much of a bond counts as one for all of it
_ORDER = {name: position for position, name in enumerate(TERMS)}
_TOLD = ("amount", "ratio", "price", "currency", "other_security", "action_id")
_told = attrgetter(*_TOLD)
_ex_date = attrgetter("ex_date")


class Action(NamedTuple):
    ex_date: date
    security: str
    type: str
    amount: Decimal | None = None
    currency: str | None = None  # of `amount` and `price`; by default the security's
    ratio: Decimal | None = None
    price: Decimal | None = None
    other_security: str | None = None
    action_id: str | None = None
    event: int | None = None  # the position of the event that recorded these terms
    known_as: tuple[str, str | None] | None = None  # its two securities on its ex-date, if either has been renamed

    def __str__(self) -> str:
        if self.known_as:
            return str(self.as_known())
        terms = ", ".join(
            [f"{name} {value}" for name, value in zip(_TOLD, _told(self), strict=True) if value is not None]
        )
        return f"{self.type} of {self.security}, ex {self.ex_date}" + (f" ({terms})" if terms else "")

    def as_known(self) -> "Action":
        """Under the identifiers of its ex-date, to be shown."""
        security, other = self.known_as or (self.security, self.other_security)
        return self._replace(security=security, other_security=other, known_as=None)

    @property
    def removes(self) -> bool:
        return self.type in REMOVALS

    @property
    def retires_bond(self) -> bool:
        if self.type in CALLS:
            return self.ratio is None or self.ratio >= WHOLE_CALL
        return self.type in DEFAULTS or self.type in EXCHANGES or self.removes

    @property
    def changes_a_share(self) -> bool:
        return self.type not in REMOVALS and self.type not in BOND_ONLY and self.type != RENAMING

    @property
    def share_ratio(self) -> Decimal:
        """New shares for each old one in a split or stock dividend; otherwise 1."""
        if self.ratio is None:
            return ONE
        return {"split": self.ratio, "stock_dividend": 1 + self.ratio}.get(self.type, ONE)

    def faults(self) -> Iterator[tuple[str, str]]:
        """Each term that makes the action impossible to process, with the cause."""
        if (self.type == BY_COMMITTEE and self.event) or (self.type == CHILD_LEAVES and self.known_as):
            return
        if self.type not in TERMS:
            yield "type", f"{self.type!r} is not a type of action; the types are {', '.join(TERMS)}"
            return
        for name in TERMS[self.type].required:
            if getattr(self, name) is None:
                yield name, f"a {self.type} needs its {name}"
        if self.ratio is not None and self.ratio <= 0:
            yield "ratio", f"the ratio must be above zero, not {self.ratio}"
        if self.type == "buyback" and self.ratio is not None and self.ratio >= 1:
            yield "ratio", f"a buyback's ratio is a fraction of the shares, below 1, not {self.ratio}"
        if self.type in CALLS and self.ratio is not None and self.ratio > 1:
            yield "ratio", f"a {self.type}'s ratio is a fraction of the issue, at most 1, not {self.ratio}"
        if self.type == "merger" and self.ratio is not None and self.other_security is None:
            yield "other_security", "a merger with a ratio needs its other_security"
        if self.other_security == self.security:
            yield "other_security", "the other_security is the security itself"
        for name, value in (("amount", self.amount), ("price", self.price)):
            if value is not None and value < 0:
                yield name, f"the {name} cannot be below zero, as {value} is"


GIVEN_FIELDS = Action._fields[: Action._fields.index("event")]  # those that a file gives


class Actions:
    """All actions, in the order in which they run."""

    def __init__(self, actions: Iterable[Action] = (), overruled: Iterable[Action] = ()) -> None:
        """A removal that a committee has `overruled` does not run, but its security is gone all the same."""
        self._all = sorted(
            actions, key=lambda a: (a.ex_date, a.security, _ORDER.get(a.type, len(_ORDER)), a.action_id or "")
        )
        self._dates = [action.ex_date for action in self._all]
        self.others = frozenset(action.other_security for action in self._all if action.other_security)
        self._by_security: dict[str, list[Action]] = {}
        self._removals: dict[str, Action] = {}
        self._spin_offs: dict[str | None, Action] = {}
        for action in self._all:
            self._by_security.setdefault(action.security, []).append(action)
            if action.type == "spin_off":
                self._spin_offs.setdefault(action.other_security, action)
        self._by_committee = [action for action in self._all if action.type == BY_COMMITTEE]
        for action in sorted((each for each in (*self._all, *overruled) if each.removes), key=_ex_date):
            if action.type != BY_COMMITTEE:
                self._removals.setdefault(action.security, action)

    def __iter__(self) -> Iterator[Action]:
        return iter(self._all)

    def between(self, after: date, through: date) -> Sequence[Action]:
        return self._all[bisect_right(self._dates, after) : bisect_right(self._dates, through)]

    def of(self, security: str, after: date, through: date) -> Sequence[Action]:
        own = self._by_security.get(security, [])
        return own[bisect_right(own, after, key=_ex_date) : bisect_right(own, through, key=_ex_date)]

    def removal(self, security: str, day: date) -> Action | None:
        """The action that removed a security from the market on or before a day."""
        action = self._removals.get(security)
        return action if action and action.ex_date <= day else None

    def removals(self, day: date) -> Iterator[tuple[str, Action]]:
        """Each security that has been removed by a day, with its `removal`."""
        return ((security, action) for security, action in self._removals.items() if action.ex_date <= day)

    def committee_removals(self, day: date) -> dict[str, Action]:
        """The last time, by a day, that the committee took each security out of this index."""
        return {action.security: action for action in self._by_committee if action.ex_date <= day}

    def next_date(self, day: date) -> date:
        """The first ex-date after a day."""
        position = bisect_right(self._dates, day)
        return self._dates[position] if position < len(self._dates) else date.max

    def spin_off(self, child: str, day: date) -> Action | None:
        """The action that created a security on or before a day."""
        action = self._spin_offs.get(child)
        return action if action and action.ex_date <= day else None

    def share_ratio(self, security: str, after: date, through: date) -> Decimal:
        """What one share has become through splits and stock dividends."""
        ratio = ONE
        for action in self.of(security, after, through):
            ratio *= action.share_ratio
        return ratio
