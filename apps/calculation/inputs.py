"""What the engine is given for a stored index, as known at a position."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import cached_property

from django.db.models import Min

from apps.calculation import earlier_workings, replays
from apps.calculation.models import Checkpoint, Level, Run
from apps.console.output import progress
from apps.engine import results, screening
from apps.engine.calendars import Calendar
from apps.engine.errors import Refusal
from apps.engine.formulas.overlay import check_currency
from apps.engine.market import History, Market
from apps.engine.methodology import Accrual, Basket, InCurrency, Leveraged, Overlay
from apps.engine.replay import joined, last_data_date, replay
from apps.engine.run import Decisions
from apps.engine.state import State, load_state
from apps.engine.treatments import treated
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.indices.standing import Standing
from apps.ledger import short_turns
from apps.marketdata import holidays
from apps.marketdata.files.reader import DataFile
from apps.marketdata.markets import MarketReader, markets


class AwaitsUpgradeDecision(Refusal):
    def __init__(self, code: str) -> None:
        super().__init__(
            f"{code} waits for the decision on its correction case: the engine's upgrade changes its history, and the "
            "holdings behind its published levels are not in a restored database, so it cannot go on from those"
        )


@dataclass(frozen=True)
class View:
    """The ledger as one index sees it at one position. The fields after `reader` suppose what is not in it."""

    standing: Standing
    position: int
    reader: MarketReader = markets
    files: Sequence[DataFile] = ()
    closures: Sequence[tuple[str, date]] = ()
    underlying_changes: Mapping[date, Decimal | None] = field(default_factory=dict)
    blind_from: date | None = None  # no price or rate is seen from this day on
    reopenings: Sequence[tuple[str, date]] = ()
    deferred_date: date | None = None  # the selection of this day is left out, as it is not yet made

    @classmethod
    def of(cls, code: str, position: int, reader: MarketReader = markets) -> "View":
        return cls(indices.standing(code, position), position, reader)

    @property
    def code(self) -> str:
        return self.standing.code

    @property
    def underlying(self) -> str | None:
        methodology = self.standing.methodology
        return methodology.underlying if isinstance(methodology, Overlay) else None

    @property
    def holds_securities(self) -> bool:
        return isinstance(self.standing.methodology, Basket)

    @property
    def rates(self) -> set[str]:
        """The series of interest rates that any version of its methodology names."""
        return {name for version in self.standing.versions if (name := version.methodology.rate_series())}

    @property
    def lead(self) -> str | None:
        """The index whose selections this one shares."""
        return None if self.underlying else self.standing.methodology.built_on()

    @cached_property
    def recorded(self) -> Market:
        """The market data that the index uses."""
        market = self.reader.at(self.position, self.standing.exclusions, self.files)
        if self.blind_from:
            market = replace(
                market, prices=market.prices.before(self.blind_from), spot=market.spot.before(self.blind_from)
            )
        for name, day in self.closures:
            market = replace(market, calendars={**market.calendars, name: market.calendar([name]).closed_on([day])})
        for name, day in self.reopenings:
            calendar = market.calendar([name])
            reopened = calendar.planned.closed_on(calendar.closures - {day})
            market = replace(market, calendars={**market.calendars, name: reopened})
        return market

    def terms(self) -> Market:
        """Only the securities and their reference data, which is quicker to read than the whole market."""
        return self.reader.only(self.position, "securities", "reference")

    @cached_property
    def calendar(self) -> Calendar:
        return self.recorded.calendar(self.standing.methodology.calendar)

    @property
    def named_calendars(self) -> set[str]:
        """Those that any version of its methodology names."""
        return set().union(*(version.methodology.calendars() for version in self.standing.versions))

    @cached_property
    def calendar_names(self) -> set[str]:
        """With the securities' exchanges, if its rules count their sessions. Some of those may have no calendar."""
        reads_sessions = any(version.methodology.reads_exchange_sessions() for version in self.standing.versions)
        return self.named_calendars | (holidays.exchanges(self.terms()) if reads_sessions and not self.lead else set())

    @cached_property
    def underlying_is_series(self) -> bool:
        """This is settled when the index is drafted. A series or an index that takes the name later changes nothing."""
        if self.underlying is None:
            return False
        drafted = self.standing.versions[0].position
        runs = Run.objects.filter(code=self.code, known_position__range=(drafted, self.position))
        if run := runs.order_by("-position").first():
            return run.underlying_is_series
        if Index.objects.filter(code=self.underlying, position__lt=drafted).exists():
            return self.underlying in self.reader.only(drafted, "series").series
        return self.underlying in self.recorded.series

    @property
    def base(self) -> str | None:
        """The stored index that this one is built on."""
        return None if self.underlying_is_series else self.standing.methodology.built_on()

    @cached_property
    def correction_pending(self) -> bool:
        """Whether newer data waits for a decision, here or in what the index is built on."""
        if self.standing.withheld:
            return True
        is_stored = self.base and Index.objects.filter(code=self.base, position__lte=self.position).exists()
        return bool(is_stored and View.of(self.base or "", self.position, self.reader).correction_pending)

    def market(self, after: date = date.min) -> Market:
        """With the committee's treatments, and with a stored underlying's levels after a day among the series."""
        market = treated(self.recorded, self.standing.methodology, self.standing.treatments)
        if self.underlying is None or self.underlying_is_series:
            return market
        stored = Level.objects.filter(code=self.underlying).known_at(self.position)
        if not self._measures_volatility():
            stored = stored.filter(date__gt=after)
        levels = dict(stored.values_list("date", "level")) | dict(self.underlying_changes)
        history = History((day, level) for day, level in levels.items() if level is not None)
        return market.with_series(self.underlying, history, self._underlying_currency)

    def _measures_volatility(self) -> bool:
        methodologies = (version.methodology for version in self.standing.versions)
        return any(isinstance(each, Leveraged) and each.risk_control for each in methodologies)

    @cached_property
    def _underlying_currency(self) -> str | None:
        """That of a stored underlying, for the one formula that converts it."""
        is_stored = Index.objects.filter(code=self.underlying, position__lte=self.position).exists
        if not isinstance(self.standing.methodology, InCurrency) or not is_stored():
            return None
        return indices.standing(self.underlying or "", self.position).methodology.currency

    def last_data_date(self, after: date = date.min) -> date:
        """The last day whose close has its data. A day's rate is the data of the next day's close."""
        methodology = self.standing.version_on(self.standing.today()).methodology
        if not isinstance(methodology, Accrual):
            return last_data_date(self.standing.methodology, self.market(after))
        rate_date = last_data_date(methodology, self.recorded)
        return self.calendar.after(rate_date) if rate_date < self.calendar.days[-1] else rate_date

    def selections(self, checkpoint: State | None, position: int | None = None) -> list[results.Selection]:
        """Those recorded for the days after a checkpoint."""
        if not self.holds_securities:
            return []
        return indices.selections(self.lead or self.code, position or self.position, after(checkpoint))

    def replay(
        self, selections: Iterable[results.Selection], checkpoint: State | None, through: date
    ) -> results.Replay:
        """The days that an earlier revision of the engine calculated are read back, while its upgrade is set aside."""
        upgrade, selections = self.standing.set_aside_upgrade, list(selections)
        if upgrade is None or not after(checkpoint) < upgrade.through_date <= through:
            return self._replay(selections, checkpoint, through)
        earlier = earlier_workings.read_back(self.code, upgrade, selections, after(checkpoint))
        if through == upgrade.through_date:
            return earlier
        if not earlier.states:
            raise AwaitsUpgradeDecision(self.code)
        return joined(earlier, self._replay(selections, earlier.states[-1], through))

    def replayed_whole(self) -> "View":
        """With every day by today's engine."""
        return replace(self, standing=self.standing.replayed_whole())

    def _replay(
        self, selections: Iterable[results.Selection], checkpoint: State | None, through: date
    ) -> results.Replay:
        standing = self.standing
        if checkpoint is None and self.underlying and not self.underlying_is_series:
            check_currency(standing.methodology, indices.standing(self.underlying, self.position).methodology)
        decided = {selection.selection_date: selection for selection in selections}
        if deferred := self.deferred_date:
            decided[deferred] = results.Selection(deferred, deferred, {})  # an empty selection is none
        decisions = Decisions(
            decided,
            [(version.effective_date, version.methodology) for version in standing.versions[1:]],
            standing.live_date,
        )
        market = self.market(after(checkpoint))
        result = short_turns.outside(
            lambda: replays.key(self, market, decisions, checkpoint, through),
            lambda: replay(
                standing.methodology, market, decisions, checkpoint, through=through, progress=self._progress
            ),
            replays.copied,
        )
        result.selections = [each for each in result.selections if each.selection_date != deferred]
        if result.levels and standing.is_back_tested(result.levels[0].date):
            # By the limits that it was drafted with, so that a later policy changes no stored warning.
            limits = indices.standing(self.code, standing.versions[0].position).policy.limits()
            live_date = standing.live_date or date.max
            screening.add_warnings(standing.methodology, self.market(), checkpoint, result, limits, live_date)
        if standing.suspensions:
            result.unpublished = [level for level in result.levels if not standing.publishes_on(level.date)]
            result.levels = [level for level in result.levels if standing.publishes_on(level.date)]
        return result

    def _progress(self, days: Sequence[date]) -> Iterable[date]:
        return progress(days, self.code, "days")


def after(checkpoint: State | None) -> date:
    return checkpoint.date if checkpoint else date.min


def last_run(code: str, position: int | None = None) -> Run | None:
    runs = Run.objects.filter(code=code).order_by("-position")
    return (runs if position is None else runs.filter(position__lte=position)).first()


def end_of(run: Run) -> int | None:
    """The last position at which a run was its index's latest; None if it still is."""
    later = Run.objects.filter(code=run.code, position__gt=run.position).order_by("position").first()
    return later.position - 1 if later else None


def checkpoint_before(code: str, day: date, run: Run | None = None) -> State | None:
    """Checkpoints are kept for the latest run. They serve an earlier one too, up to the first day revised since."""
    if run:
        later = Run.objects.filter(code=code, position__gt=run.position).aggregate(day=Min("revised_date"))
        day = min(day, later["day"] or day)
    found = Checkpoint.objects.filter(code=code, date__lt=day).order_by("-date").first()
    return load_state(found.state) if found else None


def as_seen_by(run: Run, reader: MarketReader = markets) -> View:
    return replace(View.of(run.code, run.known_position, reader), deferred_date=run.deferred_date)


def replay_again(
    run: Run, through: date | None = None, checkpoint: State | None = None, reader: MarketReader = markets
) -> results.Replay:
    """Replay an index as a run saw it, reading its selections back."""
    view = as_seen_by(run, reader)
    made = view.selections(checkpoint, None if view.lead else run.last_position)
    return view.replay(made, checkpoint, through or run.through_date)
