"""What has changed, since an index's last run, for the days that it has calculated."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date, timedelta
from decimal import Decimal

from django.db.models import Q

from apps.calculation import inputs, selecting
from apps.calculation.inputs import View
from apps.calculation.models import Level, Run
from apps.calculation.selecting import standing_selections as standing_selections
from apps.engine.results import Replay
from apps.engine.state import State
from apps.indices.models import Index, Involvement, Selection
from apps.indices.standing import Revision
from apps.marketdata import queries as marketdata
from apps.marketdata.markets import markets
from apps.marketdata.models import DataImport
from apps.marketdata.versions import Exclusion

Levels = dict[date, Decimal]
_FEW = 100  # securities, to be named in a query


def late_imports(view: View, last: Run) -> list[DataImport]:
    """The imports since a run that reach back to its days, and could matter to the index."""
    found = marketdata.imports_reaching(last.through_date, last.known_position, view.position)
    found = [each for each in found if each.position not in view.standing.examined]
    return (
        [each for each in found if _could_matter(view, each, last.through_date)] if view.standing.is_launched else found
    )


def _could_matter(view: View, imported: DataImport, through: date) -> bool:
    """Most data on most securities cannot touch an index."""
    if imported.kind == "compositions":
        methodology = view.standing.methodology
        is_supplied = getattr(methodology, "composition", "") == "supplied"
        is_inherited = methodology.is_taken_over(imported.earliest_date or date.min)
        return view.code in view.recorded.compositions and (is_supplied or is_inherited)
    if imported.kind == "calendars":
        changed = markets.spans(imported, Exclusion(imported.position, last_date=through), view.position)
        return any(each.subject in view.calendar_names for each in changed)
    if imported.kind == "series":
        return _reads_its_series(view, imported, through)
    if imported.kind == "fx" or not view.holds_securities:
        return imported.kind == "fx"
    if imported.kind == "withholding":
        return True
    securities = view.reader.securities_changed(imported, through, view.position)
    return concerns(view, securities) or were_candidates(view, securities, imported.earliest_date or date.min)


def _reads_its_series(view: View, imported: DataImport, through: date) -> bool:
    rankings = (getattr(version.methodology, "ranking", None) for version in view.standing.versions)
    is_scored = any(ranking and ranking.rule == "scores" for ranking in rankings)  # scores read factor returns
    if is_scored and selecting.has_selected_since(view, imported.earliest_date or date.min):
        return True
    read_through = series_read(view, through)
    changed = (
        markets.spans(imported, Exclusion(imported.position, last_date=through), view.position) if read_through else ()
    )
    return any(each.first_date <= read_through[each.subject] for each in changed if each.subject in read_through)


def series_read(view: View, through: date) -> dict[str, date]:
    """The series that its formula names, each with the last day of it that the levels through a day have read."""
    found = dict.fromkeys(view.rates, through - timedelta(1))  # a day's rate first counts on the next
    if takeover := view.standing.methodology.takeover:
        found[takeover.history] = takeover.date
    if view.underlying and view.underlying_is_series:
        found[view.underlying] = through
    return found


def were_candidates(view: View, securities: Collection[str], since: date) -> bool:
    """Whether the rules have selected since a day, at a time when one of the securities had had a price."""
    if not (selected_date := selecting.has_selected_since(view, since)):
        return False
    market = view.recorded
    return any(market.prices.last_date(each, selected_date) for each in market.identifiers.related(securities))


def ever_held(view: View) -> set[str]:
    """With those that the index could have come by through an action."""
    selected = Involvement.objects.filter(code=view.lead or view.code).values_list("security", flat=True)
    return {*selected, *_come_by_otherwise(view)}


def _come_by_otherwise(view: View) -> frozenset[str]:
    """Than by a selection that is on record. An index that shares another's records none for what it took over."""
    methodology, market = view.standing.methodology, view.recorded
    supplied = market.compositions.get(view.code) if methodology.takeover else None
    inherited = supplied.on(methodology.own_start_date) if supplied else None
    bought = {each.into for each in view.standing.treatments if each.into}
    return market.actions.others | bought | set(inherited.amounts if inherited else ())


def concerns(view: View, securities: frozenset[str]) -> bool:
    """Whether the index has ever selected one of them, or could have come by one through an action."""
    securities = view.recorded.identifiers.related(securities)
    if securities & _come_by_otherwise(view):
        return True
    selected = Involvement.objects.filter(code=view.lead or view.code)
    if len(securities) < _FEW:
        return selected.filter(security__in=securities).exists()
    return not securities.isdisjoint(selected.values_list("security", flat=True))


def concerned(launched: Sequence[Index], securities: frozenset[str], position: int) -> list[str]:
    """The codes of those that `concerns` is true of. Only an index with a decision since launch can have a treatment."""
    baskets = [each for each in launched if each.holds_securities]
    securities = markets.identifiers(position).related(securities)
    if len(securities) < _FEW and securities.isdisjoint(markets.only(position, "actions").actions.others):
        selected = set(Involvement.objects.filter(security__in=securities).values_list("code", flat=True))
        baskets = [
            each
            for each in baskets
            if each.selecting_code in selected
            or each.decided_position != each.launch_position
            or (each.selections_from and each.methodology.takeover)
        ]
    return [each.code for each in baskets if concerns(View.of(each.code, position), securities)]


def since(view: View, last: Run, late: Sequence[DataImport]) -> list[Revision]:
    """Every reason to calculate again, earliest first."""
    found = [of_import(each) for each in late]
    found += [each for each in view.standing.revisions if (each.cause or 0) > last.known_position]
    found += _upstream(view, last)
    if last.is_outdated and not view.standing.is_launched:
        found.append(Revision(date.min, None))
    found += (Revision(each.closed_date, at) for at, each in marketdata.closures(last.known_position, view.position))
    for at, reopened in marketdata.reopenings(last.known_position, view.position):
        if reopened.calendar in view.standing.methodology.calendar:  # a selection may have moved off that day
            found.append(Revision(reopened.closed_date, at, restates=True, reruns_selections=True))
    return sorted((each for each in found if each.first_date <= last.through_date), key=lambda each: each.first_date)


def of_import(imported: DataImport) -> Revision:
    """A supplied composition is its own selection, so a change to one has to be selected again."""
    return Revision(
        imported.earliest_date or date.min, imported.position, reruns_selections=imported.kind == "compositions"
    )


def _upstream(view: View, last: Run) -> Iterator[Revision]:
    """What a launched index is built on changes only by decision, and that decision carries through."""
    if view.underlying and not view.underlying_is_series:
        runs = Run.objects.filter(code=view.underlying, position__gt=last.known_position, position__lte=view.position)
        if run := runs.exclude(earliest_date=None).order_by("earliest_date", "position").first():
            yield Revision(run.earliest_date or date.min, run.position, restates=True)
    elif view.holds_securities:
        since_then = Q(position__gt=last.known_position)
        if view.lead:
            changed = Selection.objects.filter(
                since_then | Q(superseded_position__gt=last.known_position), code=view.lead
            )
        else:
            changed = Selection.objects.filter(since_then, code=view.code, by_committee=True)
        if row := changed.order_by("selection_date", "-position").first():
            yield Revision(row.selection_date, row.superseded_position or row.position, restates=bool(view.lead))


def levels_of(result: Replay) -> Levels:
    return {level.date: level.level for level in result.levels}


def published(code: str, after: date) -> Levels:
    return dict(Level.objects.filter(code=code, date__gt=after).current().values_list("date", "level"))


def path(view: View, last: Run, checkpoint: State | None) -> Levels:
    """The levels after a checkpoint on the path that the index is on: as published, unless a correction left those be."""
    kept_through = view.standing.kept_through
    is_read_back = any(each.differs and each.position > last.known_position for each in view.standing.upgrades)
    if kept_through and kept_through > inputs.after(checkpoint) and not is_read_back:
        return levels_of(inputs.replay_again(last, checkpoint=checkpoint))
    return published(view.code, inputs.after(checkpoint))


def to_withhold(view: View, last: Run, late: Sequence[DataImport], *, upstream_changed: bool = False) -> list[int]:
    """Those of the late imports of which something is to be withheld."""
    from apps.calculation import withholding

    withheld = withholding.decide(view, last, late)
    return list(withheld.imports) if withheld else []
