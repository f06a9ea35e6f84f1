"""What the engine is given for a stored index, as known at a position."""

from datetime import date

from apps.calculation.models import Checkpoint, Level, Run
from apps.engine.market import History, Market
from apps.engine.replay import replay
from apps.engine.results import Replay
from apps.engine.run import Decisions
from apps.engine.state import State, load_state
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.marketdata.queries import MarketReader, markets


def market_for(index: Index, position: int, reader: MarketReader = markets) -> Market:
    """The market, with the levels of the index's underlying among its series."""
    market = reader.at(position)
    if not index.underlying or index.underlying in market.series:
        return market
    levels = History(Level.objects.filter(code=index.underlying).known_at(position).values_list("date", "level"))
    return market.with_series(index.underlying, levels) if levels else market


def last_run(code: str, position: int | None = None) -> Run | None:
    runs = Run.objects.filter(code=code).order_by("-position")
    return (runs if position is None else runs.filter(position__lte=position)).first()


def end_of(run: Run) -> int | None:
    """The last position at which a run was its index's latest; None if it still is."""
    later = Run.objects.filter(code=run.code, position__gt=run.position).order_by("position").first()
    return later.position - 1 if later else None


def checkpoint_before(code: str, day: date) -> State | None:
    found = Checkpoint.objects.filter(code=code, date__lt=day).order_by("-date").first()
    return load_state(found.state) if found else None


def replay_again(
    index: Index, run: Run, through: date | None = None, checkpoint: State | None = None, reader: MarketReader = markets
) -> Replay:
    """Replay an index as a run saw it, reading its selections back."""
    position = run.known_position if index.selections_from else end_of(run)
    made = indices.selections(index.selecting_code, position, checkpoint.date if checkpoint else date.min)
    decisions = Decisions({selection.selection_date: selection for selection in made})
    market = market_for(index, run.known_position, reader)
    return replay(index.methodology, market, decisions, checkpoint, through=through or run.through_date)
