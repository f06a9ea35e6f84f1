"""Which of an index's selections stand, and which are made again when their data changes."""

from collections.abc import Sequence
from datetime import date

from apps.calculation import inputs
from apps.calculation.inputs import View
from apps.calculation.models import Run
from apps.engine import results
from apps.engine.state import State
from apps.indices.models import Selection
from apps.indices.standing import Revision
from apps.ledger.models import Event

# Governance drafts a selection's notice with the selection as its cause, and publishes it with the draft as its cause.
_NOTICE_PUBLISHED = "governance.announcement_published"


def open_date(view: View, last: Run) -> date | None:
    """The last day calculated, if its selection is not yet made, or is made and nobody has been told of it."""
    standing, day = view.standing, last.through_date
    upgrade = standing.set_aside_upgrade
    if not view.holds_securities or not standing.is_launched or (upgrade and upgrade.through_date >= day):
        return None
    if last.deferred_date:
        return day
    if standing.methodology.is_taken_over(day):
        return None
    made = Selection.objects.filter(code=view.lead or view.code, selection_date=day, by_committee=False)
    row = made.current().first()
    return day if row and not is_announced(view, row) else None


def is_announced(view: View, row: Selection) -> bool:
    """It counts as announced from the day on which its notice falls due, or sooner if that has gone out."""
    if view.standing.today() >= min(view.calendar.after(row.selection_date), row.rebalance_date):
        return True
    drafts = Event.objects.filter(caused_by=row.position).values("position")
    return Event.objects.filter(type=_NOTICE_PUBLISHED, caused_by__in=drafts).exists()


def standing_selections(
    view: View, checkpoint: State | None, reasons: Sequence[Revision], unannounced: date | None = None
) -> list[results.Selection]:
    """Those to be read back. A draft selects again from its first change; an announced selection stands unless it is rerun."""
    is_launched = view.standing.is_launched
    first = min((each.first_date for each in reasons if each.reruns_selections or not is_launched), default=date.max)

    def stands(selection: results.Selection) -> bool:
        is_the_committees = is_launched and not selection.values
        return selection.selection_date != unannounced and (selection.selection_date < first or is_the_committees)

    return [selection for selection in view.selections(checkpoint) if view.lead or stands(selection)]


def has_selected_since(view: View, day: date) -> date | None:
    """The last day on which the index's own rules selected, if that is on or after a day."""
    if not any(getattr(version.methodology, "schedule", None) for version in view.standing.versions):
        return None
    made = Selection.objects.filter(code=view.code, selection_date__gte=day, by_committee=False).current()
    return made.order_by("-selection_date").values_list("selection_date", flat=True).first()


def rerun(view: View, checkpoint: State | None, since: date, through: date) -> list[results.Selection]:
    """The selections from a day on, as the rules would make them now."""
    kept = standing_selections(view, checkpoint, [Revision(since, None, reruns_selections=True)])
    made = view.replay(kept, checkpoint, max(through, inputs.after(checkpoint))).selections
    return [each for each in made if each.selection_date >= since]
