"""Data, quotes and proposals. They call the same operations as the admin does."""

from collections.abc import Callable
from dataclasses import fields
from datetime import timedelta
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers as s
from rest_framework.exceptions import NotFound
from rest_framework.parsers import JSONParser, MultiPartParser
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response

from apps.api.models import Receipt
from apps.api.serializers import Moment, Shape
from apps.api.views.base import INSIDERS, Listed, View
from apps.daily import intraday
from apps.engine.errors import Refusal
from apps.governance import intake, proposals
from apps.governance.changes import KINDS
from apps.governance.models import Proposal
from apps.governance.people import actor_of, asker
from apps.ledger.errors import KeyReused
from apps.ledger.hashing import canonical, sha256
from apps.ledger.operations import writing
from apps.marketdata import batch, queries
from apps.marketdata.files.options import Options
from apps.marketdata.files.reader import read_file
from apps.marketdata.models import Source

KEY = OpenApiParameter(
    "Idempotency-Key",
    location="header",
    required=True,
    description="Any text of your own. A retry with it does nothing twice.",
)
_CLOCK_SKEW = timedelta(minutes=1)
_OPTIONS = [field.name for field in fields(Options)]
_PROPOSED_ELSEWHERE = ("data", "correction", "committee")


class Write(View):
    def checked(self, shape: type[Shape]) -> dict[str, Any]:
        given = shape(data=self.request.data)
        given.is_valid(raise_exception=True)
        return dict(given.validated_data)

    def once(self, asked: Any, write: Callable[[], tuple[int, Any]]) -> Response:
        """The write and its receipt are one transaction."""
        key = self.request.headers.get("Idempotency-Key", "")
        if not 0 < len(key) <= 200 or not key.isprintable():
            raise s.ValidationError("Give an Idempotency-Key header, of up to 200 printable characters.")
        request_hash = sha256(canonical([self.request.path, asked]).encode())
        with writing(actor_of(asker(self.request))):
            receipt = Receipt.objects.filter(account=self.caller.account, key=key).first()
            if receipt is None:
                status, body = write()
                receipt = Receipt.objects.create(
                    account_id=self.caller.account, key=key, request_hash=request_hash, status=status, body=body
                )
            elif receipt.request_hash != request_hash:
                raise KeyReused("This Idempotency-Key was used for another request.")
        return Response(receipt.body, receipt.status)


class UploadSerializer(Shape):
    file = s.ListField(child=s.FileField(), min_length=1, help_text="One or more; they are recorded all or nothing.")
    mapping = s.SlugField(
        required=False, help_text="A saved mapping. A feed's default is the one named like its account."
    )
    reason = s.CharField(required=False, default="")
    dry_run = s.BooleanField(default=False)
    again = s.BooleanField(default=False)

    def get_fields(self) -> dict[str, Any]:
        return {**super().get_fields(), **{name: s.CharField(required=False) for name in _OPTIONS}}


class FileResultSerializer(Shape):
    name = s.CharField()
    kind = s.CharField()
    rows = s.IntegerField()
    new_rows = s.IntegerField()
    changed_rows = s.IntegerField()
    event = s.IntegerField(allow_null=True, help_text="For a file that had been recorded before, its first event.")


class UploadResultSerializer(Shape):
    files = FileResultSerializer(many=True)
    warnings = s.ListField(child=s.CharField())
    proposal = s.IntegerField(allow_null=True, help_text="If it waits for a second operator.")


class Data(Write):
    roles, parser_classes = {"POST": ("feed", "operator")}, (MultiPartParser,)

    @extend_schema(
        request=UploadSerializer, responses=dict.fromkeys((200, 201, 202), UploadResultSerializer), parameters=[KEY]
    )
    def post(self, request: Request) -> Response:
        """Submit files. A feed's are recorded at once; an operator's wait for a second operator once an index is live."""
        data, user = self.checked(UploadSerializer), asker(request)
        if "mapping" in data and not Source.objects.filter(name=data["mapping"]).exists():
            raise Refusal(f"there is no saved mapping {data['mapping']}")
        saved = Source.options_of(data.get("mapping") or user.get_username()).given()
        options = Options.from_given(saved | {name: data[name] for name in _OPTIONS if name in data})
        files = [read_file(each.name, each.read(), options) for each in data["file"]]

        def result(name: str, kind: str, rows: int, new: int, changed: int, event: int | None) -> dict[str, Any]:
            return {"name": name, "kind": kind, "rows": rows, "new_rows": new, "changed_rows": changed, "event": event}

        def write() -> tuple[int, Any]:
            if self.caller.role == "feed":
                taken = intake.from_feed(files, user, again=data["again"])
            else:
                taken = intake.by_hand(files, user, data["reason"], again=data["again"])
            results = [
                result(e.name, e.kind, e.rows, e.new_rows, e.changed_rows, e.position) for e in taken.imported.recorded
            ]
            results += [
                result(file.name, first.kind, first.rows, 0, 0, first.position)
                for file, first in taken.imported.repeated
            ]
            status = 202 if taken.proposal else 201 if taken.imported.recorded else 200
            return status, {
                "files": results,
                "warnings": taken.imported.warnings,
                "proposal": taken.proposal and taken.proposal.number,
            }

        if not data["dry_run"]:
            return self.once(
                [[sha256(file.content) for file in files], options.given(), data["reason"], data["again"]], write
            )
        applied = batch.apply(files, queries.table)
        tallies = zip(files, applied.changes, strict=True)
        results = [
            result(f.name, f.kind.name, f.rows.num_rows, change.new, change.superseded.num_rows, None)
            for f, change in tallies
        ]
        return Response({"files": results, "warnings": applied.warnings, "proposal": None})


class QuoteSerializer(Shape):
    kind = s.ChoiceField(("price", "spot", "forward_1m", "series"), default="price")
    name = s.CharField(max_length=200, help_text="A security, a pair such as USDCAD, or a series.")
    value = s.DecimalField(30, 18, min_value=Decimal("0.000001"))
    at = Moment(required=False, help_text="By default, now. A quote never replaces a later one.")

    def validate(self, quote: dict[str, Any]) -> dict[str, Any]:
        name, now = quote["name"], timezone.now()
        if quote["kind"] in ("spot", "forward_1m") and not (
            len(name) == 6 and name.isascii() and name.isalpha() and name.isupper()
        ):
            raise s.ValidationError({"name": "A rate is named by its two currencies, such as USDCAD."})
        if quote.setdefault("at", now) > now + _CLOCK_SKEW:
            raise s.ValidationError({"at": "It is in the future."})
        return quote


class QuotesSerializer(Shape):
    quotes = QuoteSerializer(many=True, max_length=20_000)  # type: ignore[call-arg]


class Quotes(Write):
    roles, parser_classes = {"POST": ("feed",)}, (JSONParser,)

    @extend_schema(request=QuotesSerializer, responses={204: None})
    def post(self, request: Request) -> Response:
        """Post the latest quotes, for intraday levels. Sending one twice does no harm, so this needs no key."""
        intraday.post(intraday.Quote(**quote) for quote in self.checked(QuotesSerializer)["quotes"])
        return Response(status=204)


class NewProposalSerializer(Shape):
    kind = s.ChoiceField([kind for kind in KINDS if kind not in _PROPOSED_ELSEWHERE])
    content = s.DictField(help_text="The fields of that kind of change; docs/api.md lists them.")
    reasoning = s.CharField()
    short_notice_reason = s.CharField(required=False, default="")


class ProposalSerializer(Shape):
    number = s.IntegerField()
    revision = s.IntegerField()
    kind = s.CharField()
    title = s.CharField()
    status = s.CharField()
    committee = s.CharField(help_text="Empty if a second operator decides.")
    proposer = s.CharField(source="proposer_name")
    submitted_at = s.DateTimeField()


class ProposalsQuery(Shape):
    status = s.ChoiceField(Proposal.Status.values, required=False)


class Proposals(Write, Listed):
    """Proposals, as they stand now. Votes are cast in the admin."""

    roles, parser_classes, renderer_classes = {"GET": INSIDERS, "POST": ("operator",)}, (JSONParser,), (JSONRenderer,)  # type: ignore[assignment]
    serializer_class, query_class, ordering = ProposalSerializer, ProposalsQuery, ("number",)

    def get_queryset(self) -> QuerySet[Proposal]:
        return Proposal.objects.filter(**self.query)

    @extend_schema(request=NewProposalSerializer, responses={201: ProposalSerializer}, parameters=[KEY])
    def post(self, request: Request) -> Response:
        """Propose a change."""
        data = self.checked(NewProposalSerializer)
        change = KINDS[data["kind"]].model_validate(data["content"])

        def write() -> tuple[int, Any]:
            made = proposals.submit(
                change, asker(request), data["reasoning"], short_notice_reason=data["short_notice_reason"]
            )
            return 201, ProposalSerializer(made).data

        return self.once(data | {"content": change.model_dump(mode="json")}, write)


class OneProposal(View):
    roles, serializer_class, query_class = {"GET": INSIDERS}, ProposalSerializer, None

    def get(self, request: Request, number: int) -> Response:
        """One proposal, as it stands now."""
        if (proposal := Proposal.objects.filter(number=number).first()) is None:
            raise NotFound
        return Response(self.serializer_class(proposal).data)
