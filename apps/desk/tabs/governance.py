"""An index's rules, and what has been decided and said about it."""

from collections.abc import Iterable, Iterator

from apps.desk import links
from apps.desk.panels import Block, Cell, Facts, Panel, badge, event, first_of, moment
from apps.desk.tabs.visit import Visit
from apps.governance import records
from apps.governance import statement as statements
from apps.governance.models import Announcement, Concern, Proposal, Record
from apps.indices import documents
from apps.indices.policy import Policy
from apps.indices.standing import Standing

_LATEST = 30


def methodology(visit: Visit) -> Iterator[Block]:
    yield from versions(visit.standing, with_events=True)
    policy = visit.standing.policy.model_dump(mode="json")
    rows = [(key, documents.worded(value), Policy.model_fields[key].description) for key, value in policy.items()]
    yield Panel("Policy", ("Key", "Value", "Meaning"), rows)


def versions(standing: Standing, *, with_events: bool) -> Iterator[Panel]:
    """What each version changed, and the one in force in full."""
    for old, new in reversed(list(zip(standing.versions, standing.versions[1:], strict=False))):
        changes = documents.differences(old.methodology.document(), new.methodology.document())
        more = Cell(f"Event {new.position}", event(new.position).url) if with_events else None
        title = f"Version {new.number}, from {new.effective_date}"
        yield Panel(title, ("Key", f"Version {old.number}", f"Version {new.number}"), changes, more=more)
    version = standing.version_on(standing.today())
    rows = [
        (key, documents.worded(value))
        for key, value in documents.flattened(version.methodology.document())
        if value not in ("", [])
    ]
    yield Panel(
        f"Methodology: version {version.number}, in force since {version.effective_date}", ("Key", "Value"), rows
    )


def record(visit: Visit) -> Iterator[Block]:
    code, known = visit.index.code, {"position__lte": visit.position or 2**62}

    def proposals_panel(proposals: Iterable[Proposal]) -> Panel:
        rows = [
            (
                links.proposal(each.number, each.title),
                badge(each.status if (each.decided_position or 0) <= known["position__lte"] else "open"),
                *(each.proposer_name, moment(each.submitted_at)),
            )
            for each in proposals
        ]
        more = Cell("All", links.url("admin:governance_proposal_changelist", index=code))
        return Panel("Proposals", ("Proposal", "Status", "Proposed by", "Submitted"), rows, more=more)

    def announcements_panel(notices: Iterable[Announcement]) -> Panel:
        rows = [
            (
                links.announcement(each.position, each.title),
                *(badge(each.state), each.effective_date, moment(each.published_at)),
            )
            for each in notices
        ]
        more = Cell("All", links.url("admin:governance_announcement_changelist", index=code))
        return Panel("Announcements", ("Announcement", "State", "Effective", "Published"), rows, more=more)

    def registers_panel(entries: Iterable[Record]) -> Panel:
        rows = [
            (
                each.get_register_display(),
                each.subject,
                each.grounds,
                links.proposal(each.proposal),
                event(each.position),
            )
            for each in entries
        ]
        return Panel("Registers", ("Register", "Subject", "Reasons", "Proposal", ">Event"), rows)

    for model, panel in ((Proposal, proposals_panel), (Announcement, announcements_panel), (Record, registers_panel)):
        own = model.objects.filter(pk__in=Concern.numbers(model, code), **known)
        yield first_of(own.order_by("-pk"), _LATEST, panel)
    reviews = [
        (each.subject.capitalize(), each.last_date or "never", each.due_date)
        for each in records.reviews_due([visit.index])
    ]
    yield Panel("Reviews", ("Of the", "Last", "Due by"), reviews, empty="None is due while the index is not running.")


def statement(visit: Visit) -> Iterator[Block]:
    yield Facts("Benchmark statement", statements.sections(visit.index, visit.standing))
