"""An index's rules, and what has been decided and said about it."""

from collections.abc import Iterable, Iterator
from typing import Any

from apps.desk import editions, links
from apps.desk.panels import Block, Cell, Facts, Panel, badge, event, first_of, moment
from apps.desk.rulebook import Changes, Keys
from apps.desk.tabs.visit import Visit
from apps.engine.errors import Refusal
from apps.governance import records
from apps.governance import statement as statements
from apps.governance.models import Announcement, Concern, Proposal, Record
from apps.indices import documents
from apps.indices.models import Index
from apps.indices.standing import Standing

_LATEST = 30


def methodology(visit: Visit) -> Iterator[Any]:
    standing = visit.standing
    try:
        version = editions.chosen(standing, visit.request.GET.get("version"))
    except Refusal as refusal:
        yield Panel(
            "Rulebook", (), [], empty=f"{refusal}.", more=Cell("The version in force", visit.url("methodology"))
        )
        return
    edition = editions.edition(standing, version, lambda number: visit.url("methodology", version=number))
    if lead := visit.index.built_on and Index.objects.filter(code=visit.index.built_on).first():
        edition.links.append(Cell(f"Rulebook of {lead}", links.index_url(lead.code, tab="methodology")))
    edition.links.append(Cell(f"Event {version.position}", event(version.position).url))
    if visit.position is None:  # a PDF is always as known now
        edition.links.append(Cell("Download as PDF", links.url("desk:rulebook", standing.code, version=version.number)))
    yield edition
    yield editions.keys(version)
    policy = standing.policy.model_dump(mode="json")
    yield Keys("The policy as a methodology file has it", [(key, documents.worded(policy[key])) for key in policy])


def versions(standing: Standing, *, with_events: bool) -> Iterator[Changes | Keys]:
    """What each version changed, and the keys of the one in force."""
    for version in reversed(standing.versions[1:]):
        changes = editions.changes(standing, version)
        changes.more = Cell(f"Event {version.position}", event(version.position).url) if with_events else None
        yield changes
    yield editions.keys(standing.version_on(standing.today()))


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
