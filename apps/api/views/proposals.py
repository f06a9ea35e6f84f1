"""Proposals. They go through the same operation as the admin's."""

from collections.abc import Callable
from typing import Any

from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import serializers as s
from rest_framework.exceptions import NotFound
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response

from apps.api.authentication import INSIDERS
from apps.api.serializers import KnownAtQuery, Shape, checked
from apps.api.views.base import Listed, View
from apps.api.views.writes import KEY, Write
from apps.governance import proposals
from apps.governance.changes import KINDS
from apps.governance.events import ProposalSubmitted, proposal_stream
from apps.governance.models import Proposal
from apps.governance.people import asker
from apps.ledger import queries as ledger
from apps.ledger.models import Event

_IN_THE_ADMIN_ONLY = ("data", "correction", "committee", "mapping", "feed", "erasure")
PROPOSED_HERE = [kind for kind in KINDS if kind not in _IN_THE_ADMIN_ONLY]


class NewProposalSerializer(Shape):
    kind = s.ChoiceField(PROPOSED_HERE)
    content = s.DictField(help_text="The fields of that kind of change; docs/api.md lists them.")
    reasoning = s.CharField(max_length=20_000)
    short_notice_reason = s.CharField(max_length=20_000, allow_blank=True, default="")


class ProposalSerializer(Shape):
    number = s.IntegerField()
    revision = s.IntegerField()
    kind = s.CharField()
    title = s.CharField()
    status = s.CharField()
    committee = s.CharField(help_text="Empty if a second operator decides.")
    proposer = s.CharField(source="proposer_name")
    submitted_at = s.DateTimeField()


class ProposalsQuery(KnownAtQuery):
    status = s.ChoiceField(Proposal.Status.values, required=False)


class _Proposals(View):
    serializer_class = ProposalSerializer

    def rows(self) -> QuerySet[Proposal]:
        """Those that had been made. They are numbered in turn, so a count finds them."""
        if self.position is None:
            return Proposal.objects.all()
        first = Event.objects.filter(type=ProposalSubmitted.event_type, stream_version=1, position__lte=self.position)
        return Proposal.objects.filter(number__lte=first.count())

    def as_it_was(self, row: Proposal) -> Proposal:
        if not self.was_known(row.decided_position):
            row.status = Proposal.Status.OPEN
        if not self.was_known(row.position):  # it has been amended since
            *_, (event, then) = ledger.read(ProposalSubmitted, proposal_stream(row.number), self.position)
            row.revision, row.title = then.revision, then.title
            row.committee = then.committee.name if then.committee else ""
            row.proposer_name, row.submitted_at = event.actor_name, event.recorded_at
        return row


class Proposals(_Proposals, Write, Listed):
    """Proposals, oldest first. Votes are cast in the admin."""

    roles = {"GET": INSIDERS, "POST": ("operator",)}
    renderer_classes = (JSONRenderer,)  # type: ignore[assignment]
    query_class, ordering = ProposalsQuery, ("number",)

    def get_queryset(self) -> QuerySet[Proposal]:
        rows, status = self.rows(), self.query.get("status")
        if status == Proposal.Status.OPEN:
            return rows.exclude(decided_position__lte=self.last_position)
        return rows.filter(status=status, decided_position__lte=self.last_position) if status else rows

    def paginate_queryset(self, queryset: Any) -> list[Any]:
        return [self.as_it_was(row) for row in super().paginate_queryset(queryset) or ()]

    @extend_schema(request=NewProposalSerializer, responses={201: ProposalSerializer}, parameters=[KEY])
    def post(self, request: Request) -> Response:
        """Propose a change."""
        data = checked(NewProposalSerializer, request.data)

        def prepare() -> Callable[[], tuple[int, Any]]:
            change = KINDS[data["kind"]].model_validate(data["content"])
            submit = proposals.prepare(
                change, asker(request), data["reasoning"], short_notice_reason=data["short_notice_reason"]
            )
            return lambda: (201, ProposalSerializer(submit()).data)

        return self.once(data, prepare)


class OneProposal(_Proposals):
    roles = {"GET": INSIDERS}

    def get(self, request: Request, number: int) -> Response:
        """One proposal."""
        if (proposal := self.rows().filter(number=number).first()) is None:
            raise NotFound
        return Response(self.serializer_class(self.as_it_was(proposal)).data)


class Confirmation(View):
    roles, serializer_class, query_class = {"POST": ("operator",)}, ProposalSerializer, None

    @extend_schema(request=None)
    def post(self, request: Request, number: int) -> Response:
        """Confirm what `import_data --as` proposed in your name. A second call is refused, and does no harm."""
        return Response(ProposalSerializer(proposals.confirm(number, asker(request))).data)
