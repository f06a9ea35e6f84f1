"""The security master: which security a name means on a day, and what a security is called on a day.

The engine knows a security by its first identifier, whatever it is called later. Nothing here looks ahead: what a name
means on a day depends only on the aliases and changes of identifier that are dated by then.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import date, timedelta
from typing import NamedTuple

from apps.engine.market.actions import RENAMING, Action
from apps.engine.market.history import History


class Alias(NamedTuple):
    date: date
    alias: str
    security: str


class Meaning(NamedTuple):
    security: str
    is_former: bool = False  # the security has given the name up, and no other has taken it


class Renaming(NamedTuple):
    date: date
    security: str
    old: str
    new: str
    is_reused: bool = False  # whether the new identifier was that of a security that has gone, or been renamed


class Identifiers:
    def __init__(self, aliases: Iterable[Alias] = (), actions: Iterable[Action] = ()) -> None:
        """`actions` name their securities as their files did. Only changes of identifier and removals matter."""
        actions = list(actions)
        timeline = _Timeline(aliases, actions)
        self.meanings: Mapping[str, History[Meaning]] = {name: History(own) for name, own in timeline.meanings.items()}
        self._identifiers = {security: History(own) for security, own in timeline.identifiers.items()}
        self._takers = timeline.takers
        removed = [(action.ex_date, self.subject(action)) for action in actions if action.removes]
        given_up = [*removed, *((each.date, each.security) for each in timeline.renamings)]
        self.renamings = tuple(each._replace(is_reused=self._is_reused(each, given_up)) for each in timeline.renamings)
        self._content = (frozenset((name, *own) for name, own in timeline.meanings.items()), self.renamings)

    def __bool__(self) -> bool:
        return bool(self.meanings)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Identifiers) and self._content == other._content

    def __hash__(self) -> int:
        return hash(self._content)

    def security(self, name: str, day: date) -> str:
        """The security that a row of that day is about, if it has that name."""
        entry = self.meanings[name].latest(day) if name in self.meanings else None
        return entry[1].security if entry else name

    def identifier(self, security: str, day: date) -> str:
        """What a security is called on a day."""
        entry = self._identifiers[security].latest(day) if security in self._identifiers else None
        return entry[1] if entry else security

    def subject(self, action: Action) -> str:
        """The security that an action is on.

        Two kinds name it as it was called until that morning: a change of identifier, and a merger into a company that
        takes over its identifier.
        """
        name, day = action.security, action.ex_date
        today = self.security(name, day)
        if action.type == RENAMING:
            return self._takers.get((day, action.other_security or ""), today)
        merges_into_itself = action.type == "merger" and self.security(action.other_security or "", day) == today
        if merges_into_itself and today in self._renamed_on(day):
            return self.security(name, day - timedelta(1))
        return today

    def labelled(self, action: Action) -> Action:
        """An action that is on its securities already, with the identifiers that they have on its ex-date."""
        day, security, other = action.ex_date, action.security, action.other_security
        if action.type == RENAMING:
            old = next((each.old for each in self.renamings if each[:2] == (day, security)), security)
            known_as: tuple[str, str | None] = old, other
        else:
            known_as = self.identifier(security, day), other and self.identifier(other, day)
        return action._replace(known_as=None if known_as == (security, other) else known_as)

    def lost_on(self, security: str, day: date) -> date | None:
        """Since when its identifier of that day has meant another security, if it does."""
        name = self.identifier(security, day)
        entry = self.meanings[name].latest(day) if name in self.meanings else None
        return entry[0] if entry and entry[1].security != security else None

    def related(self, names: Collection[str]) -> frozenset[str]:
        """Those names, and every other that has ever stood for a security that one of them has stood for."""
        securities = {*names, *(each.security for name in names for each in self.meanings.get(name, History()).values)}
        others = (name for name, own in self.meanings.items() if any(e.security in securities for e in own.values))
        return frozenset(securities.union(others))

    def _is_reused(self, renaming: Renaming, given_up: Iterable[tuple[date, str]]) -> bool:
        """`given_up` has the days on which securities were removed or renamed."""
        name = renaming.new
        has_passed_on_before = self.security(name, renaming.date - timedelta(1)) not in (name, renaming.security)
        return has_passed_on_before or any(day <= renaming.date and security == name for day, security in given_up)

    def _renamed_on(self, day: date) -> list[str]:
        return [security for security, own in self._identifiers.items() if own.on(day)]


class _Timeline:
    """Goes through the days in order. A day's aliases come first; its changes are all at once, so two can swap."""

    def __init__(self, aliases: Iterable[Alias], actions: Iterable[Action]) -> None:
        self.meanings: dict[str, list[tuple[date, Meaning]]] = defaultdict(list)
        self.identifiers: dict[str, list[tuple[date, str]]] = defaultdict(list)
        self.renamings: list[Renaming] = []
        self.takers: dict[tuple[date, str], str] = {}  # the security that each change is on, by its day and new name
        self._given_up: set[str] = set()  # the securities that have been removed or renamed
        self._owners: dict[str, str] = {}  # of each identifier that a change has given to a security
        days: dict[date, tuple[list[Alias], list[Action]]] = defaultdict(lambda: ([], []))
        for alias in aliases:
            days[alias.date][0].append(alias)
        for action in actions:
            if action.type == RENAMING or action.removes:
                days[action.ex_date][1].append(action)
        for day, (own_aliases, own_actions) in sorted(days.items()):
            for alias in own_aliases:
                self._mean(day, alias.alias, Meaning(self._owners.get(alias.security, alias.security)))
            self._given_up.update(self._security(each.security) for each in own_actions)
            changes = (each for each in own_actions if each.type == RENAMING)
            self._rename(day, {self._security(each.security): each.other_security or "" for each in changes})
            for alias in own_aliases:  # one may name a security by the identifier that it takes today
                if alias.alias != alias.security and alias.security in self._owners:
                    self._mean(day, alias.alias, Meaning(self._owners[alias.security]))

    def _rename(self, day: date, new_names: Mapping[str, str]) -> None:
        renamings = []
        for security, name in sorted(new_names.items()):
            renamings.append(Renaming(day, security, self._called(security), self._identifier_meant(name)))
            self.takers.setdefault((day, name), security)
        for each in renamings:
            self.identifiers[each.security].append((day, each.new))
            is_still_its_name = self._security(each.old) == each.security
            has_an_alias_today = any(since == day for since, _ in self.meanings.get(each.old, ()))
            if is_still_its_name and not has_an_alias_today:
                self._mean(day, each.old, Meaning(each.security, is_former=True))
        for each in renamings:
            self._owners[each.new] = each.security
            followers = [name for name in self.meanings if self._security(name) == each.new]
            is_anothers = each.new in self.identifiers  # a security that began under that name lives on under another
            for name in (each.new, *(() if is_anothers else followers)):
                self._mean(day, name, Meaning(each.security))
        self.renamings += renamings

    def _identifier_meant(self, name: str) -> str:
        """A change may give a vendor's name for the new identifier. One for a security that gave its own up is reused."""
        aliased = self._security(name)
        return name if aliased in self._given_up else aliased

    def _mean(self, day: date, name: str, meaning: Meaning) -> None:
        self.meanings[name].append((day, meaning))

    def _security(self, name: str) -> str:
        return self.meanings[name][-1][1].security if name in self.meanings else name

    def _called(self, security: str) -> str:
        return self.identifiers[security][-1][1] if security in self.identifiers else security
