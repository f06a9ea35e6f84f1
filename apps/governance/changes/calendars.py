"""What an entry of `calendars` rows means for the live indices: who is concerned, what is refused, and who is told."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

from apps.calculation import inputs
from apps.calculation.impact import Effect
from apps.calculation.inputs import View
from apps.console.output import counted
from apps.engine.calendars import Calendar
from apps.engine.methodology import Basket
from apps.engine.schedule import Review
from apps.governance import announcements
from apps.governance.changes.base import Enactment, NotPossible
from apps.indices import queries as indices
from apps.indices.models import Selection
from apps.indices.standing import Standing
from apps.ledger import queries as ledger
from apps.marketdata import calendar_library
from apps.marketdata.calendar_rows import Statuses
from apps.marketdata.files.reader import DataFile
from apps.marketdata.kinds import CALENDARS

_DAYS_SHOWN = 60
_SAME_REVIEW = timedelta(days=14)  # a selection day that is further off is another month's
_FIRST_SELECTION_WITHIN = timedelta(days=366)  # before an index's start
_USE_A_CLOSURE = "Record that day as an unplanned exchange closure, which moves only what falls on it"


@dataclass(frozen=True)
class Amendment:
    """Of one calendar."""

    given: Statuses
    before: Calendar | None
    after: Calendar

    @property
    def name(self) -> str:
        return self.after.name

    def changed(self) -> dict[date, bool]:
        """The days that were known, and are now otherwise."""
        before = self.before
        if before is None:
            return {}
        known = (day for day in sorted(self.given) if before.first_date <= day <= before.last_date)
        return {day: self.after.is_open(day) for day in known if self.after.is_open(day) != before.is_open(day)}


def amendments(files: Sequence[DataFile]) -> list[Amendment]:
    by_name = sorted(calendar_library.statuses_in(files).items())
    return [Amendment(given, *calendar_library.before_and_after(name, given)) for name, given in by_name]


def codes(files: Sequence[DataFile]) -> list[str]:
    names = calendar_library.statuses_in(files).keys()
    return [view.code for view in _running() if names & view.calendar_names] if names else []


def _running() -> list[View]:
    position = ledger.head().position
    return [View.of(each.code, position) for each in indices.running()]


def check(files: Sequence[DataFile]) -> None:
    """A day cannot be closed under a selection that has been made. Whatever else reaches back opens a case."""
    for amendment in amendments(files):
        closures = amendment.after.closures
        if reopened := sorted(day for day in closures if amendment.given.get(day)):
            raise NotPossible(f"{amendment.name} has an unplanned closure on {reopened[0]}; take that closure back")
        closed = [day for day, is_open in amendment.changed().items() if not is_open]
        for view in _running() if closed else ():
            if amendment.name in view.named_calendars and (last := inputs.last_run(view.code)):
                if amendment.name in view.standing.methodology.calendar:
                    _check_rebalances(view, closed, last.through_date)
                _check_selections(view, amendment.name, closed, last.through_date)


def _check_rebalances(view: View, closed: Sequence[date], through: date) -> None:
    """`through` is the index's last day."""
    made = Selection.objects.filter(code=view.lead or view.code, components__gt=0, rebalance_date__in=closed)
    day = made.current().order_by("rebalance_date").values_list("rebalance_date", flat=True).first()
    if day and day <= through:
        raise NotPossible(f"{view.code} has rebalanced after the close of {day}, so that day cannot be closed")
    if day:
        raise NotPossible(f"{view.code} has selected for a rebalance after the close of {day}. {_USE_A_CLOSURE}")
    is_supplied = getattr(view.standing.versions[-1].methodology, "composition", "") == "supplied"
    supplied = view.recorded.compositions.get(view.code) if is_supplied else None
    if supplied and (day := next((each for each in closed if each > through and supplied.on(each)), None)):
        raise NotPossible(f"{view.code} has a composition supplied for the close of {day}. {_USE_A_CLOSURE}")


def _check_selections(view: View, name: str, closed: Sequence[date], through: date) -> None:
    closed = [day for day in closed if through < day <= through + CALENDARS.reach]
    if not closed:
        return
    after = through - CALENDARS.reach
    selected = {review.selection_date for review in _reviews(view, {}, after, through)}
    calendar = view.recorded.calendar([name])
    for count, day in enumerate(closed, 1):
        lost = set(closed[:count])
        supposed = replace(calendar, days=[each for each in calendar.days if each not in lost])
        moved = {review.selection_date for review in _reviews(view, {name: supposed}, after, through)} - selected
        if moved:
            raise NotPossible(
                f"closing {name} on {day} would move a selection of {view.code} to {min(moved)}, "
                f"which has been published. {_USE_A_CLOSURE}"
            )


def check_selections_stay(view: View, decided: Standing, since: date) -> None:
    """For a correction that reruns no selection. If one moved to another day, the index would make it a second time."""
    last = inputs.last_run(view.code)
    assert last
    after = max(since, view.standing.methodology.start_date - _FIRST_SELECTION_WITHIN) - timedelta(1)
    old, new = (
        {review.selection_date for review in _reviews(each, {}, after, last.through_date)}
        for each in (view, replace(view, standing=decided))
    )
    made = Selection.objects.filter(code=view.code, selection_date__in=old - new).current().order_by("selection_date")
    if moved := made.first():
        raise NotPossible(
            f"the calendar moves the selection of {view.code} from {moved.selection_date} to another day, "
            "so selections must be rerun, or the rows disregarded"
        )


def _reviews(view: View, supposed: Mapping[str, Calendar], after: date, through: date) -> list[Review]:
    methodology = view.standing.version_on(through).methodology
    if not isinstance(methodology, Basket) or not methodology.schedule:
        return []
    market = replace(view.recorded, calendars={**view.recorded.calendars, **supposed})
    return methodology.schedule.known_reviews(market, market.calendar(methodology.calendar), after, through)


def effects(files: Sequence[DataFile]) -> Iterator[Effect]:
    """What the approver needs to see, as no level shows it yet."""
    found = amendments(files)
    views = _running() if found else []
    for amendment in found:
        yield from (Effect("", f"{amendment.name}: {line}") for line in _described(amendment))
        if not any(amendment.name in view.calendar_names for view in views):
            yield Effect("", f"{amendment.name}: no live index uses a calendar of that name")
    for view in views:
        yield from _moved_reviews(view, [each for each in found if each.name in view.named_calendars])


def _described(amendment: Amendment) -> Iterator[str]:
    before, after = amendment.before, amendment.after
    if before is None:
        yield f"a new calendar of your own, Monday to Friday but for its rows, known through {after.last_date}"
    elif after.last_date > before.last_date:
        added = [is_open for day, is_open in amendment.given.items() if day > before.last_date]
        closed = counted(added.count(False), "day")
        yield f"known through {before.last_date} → {after.last_date}, with {closed} closed in that time"
    yield from _worded(amendment.changed())


def _worded(changed: Mapping[date, bool]) -> list[str]:
    lines = [f"{day:%A} {day} {'closed → open' if is_open else 'open → closed'}" for day, is_open in changed.items()]
    return lines[:_DAYS_SHOWN] + [f"and {len(lines) - _DAYS_SHOWN:,} more"] * (len(lines) > _DAYS_SHOWN)


def _moved_reviews(view: View, own: Sequence[Amendment]) -> Iterator[Effect]:
    """Those still to be selected. One that has been made keeps its days."""
    days, last = [day for each in own for day in each.changed()], inputs.last_run(view.code)
    if not days or last is None:
        return
    after, through = last.through_date, max(days) + CALENDARS.reach
    old = _reviews(view, {}, after, through)
    new = _reviews(view, {each.name: each.after for each in own}, after, through)
    if not old:
        return
    new = [each for each in new if each.selection_date <= old[-1].selection_date + _SAME_REVIEW]
    for words, reviews, others in (("No longer", old, new), ("Instead", new, old)):
        for selection_date, rebalance_date in (each for each in reviews if each not in others):
            yield Effect(view.code, f"{words}: a selection on {selection_date}, for a rebalance after {rebalance_date}")


def announce(enactment: Enactment, found: Sequence[Amendment]) -> None:
    """Users are told of calculation days to come that change. A restatement has its own notice."""
    for amendment in found:
        calculated_on_it = [view for view in _running() if amendment.name in view.standing.methodology.calendar]
        runs = [run for view in calculated_on_it if (run := inputs.last_run(view.code))]
        published = min((run.through_date for run in runs), default=date.max)
        if coming := {day: is_open for day, is_open in amendment.changed().items() if day > published}:
            own = [view.code for view in calculated_on_it]  # an overlay on another calendar loses those days too
            body = "\n".join([f"These days of calendar {amendment.name} change:", "", *_worded(coming)])
            announcements.announce(
                enactment.writer,
                "calendar",
                [each.code for each in indices.with_dependents(own, indices.running())],
                f"A change to calendar {amendment.name}",
                body,
                caused_by=enactment.approval,
                effective_date=min(coming),
            )
