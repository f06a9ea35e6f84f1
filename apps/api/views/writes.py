"""Writes that happen once, and data and quotes. They call the same operations as the admin does."""

import json
from collections.abc import Callable, Sequence
from dataclasses import fields
from datetime import timedelta
from decimal import Decimal
from functools import partial
from typing import Any

from django.utils import timezone
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers as s
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from apps.api.models import Receipt
from apps.api.serializers import Moment, Shape, checked
from apps.api.views.base import View
from apps.daily import intraday
from apps.engine.errors import Refusal
from apps.governance import intake
from apps.governance.faulty_rows import Delivery
from apps.governance.people import actor_of, asker
from apps.ledger.errors import KeyReused
from apps.ledger.hashing import sha256
from apps.ledger.operations import writing
from apps.marketdata import batch, mappings, queries
from apps.marketdata.files import advice, limits
from apps.marketdata.files.options import OF_FEEDS_ONLY, REPEATABLE, Options
from apps.marketdata.files.reader import DataFile, read_file
from apps.marketdata.models import Source

KEY = OpenApiParameter(
    "Idempotency-Key",
    location="header",
    required=True,
    description="Any text of your own, of up to 200 characters. A retry with it does nothing twice.",
)
_CLOCK_SKEW = timedelta(minutes=1)
_OPTIONS = [field.name for field in fields(Options) if field.name not in OF_FEEDS_ONLY]


class Write(View):
    def once(self, asked: Any, prepare: Callable[[], Callable[[], tuple[int, Any]]]) -> Response:
        """`prepare` does what needs no writer's turn, and gives the write. That and its receipt are one transaction.

        `asked` is the request as it was sent, so that a retry is known whatever has changed here since.
        """
        key = self.request.headers.get("Idempotency-Key", "")
        if not 0 < len(key) <= 200 or not key.isprintable():
            raise s.ValidationError("Give an Idempotency-Key header, of up to 200 printable characters.")
        request_hash = sha256(json.dumps([self.request.path, asked], sort_keys=True, default=str).encode())
        mine = {"account_id": self.caller.account, "key": key}
        if (receipt := Receipt.objects.filter(**mine).first()) is None:
            write = prepare()
            with writing(actor_of(asker(self.request))):
                if (receipt := Receipt.objects.filter(**mine).first()) is None:  # or its twin has had its turn first
                    status, body = write()
                    receipt = Receipt.objects.create(**mine, request_hash=request_hash, status=status, body=body)
        if receipt.request_hash != request_hash:
            raise KeyReused("This Idempotency-Key was used for another request.")
        return Response(receipt.body, receipt.status)


class UploadSerializer(Shape):
    file = s.ListField(child=s.FileField(), min_length=1, help_text="One or more; they are recorded all or nothing.")
    mapping = s.SlugField(
        required=False, help_text="A saved mapping. A feed's default is the one named like its account."
    )
    reason = s.CharField(allow_blank=True, default="", help_text="An operator needs one once an index is live.")
    dry_run = s.BooleanField(default=False, help_text="Say what would be new or changed, and record nothing.")
    again = s.BooleanField(default=False, help_text="Record a file even if it has been recorded before.")

    def get_fields(self) -> dict[str, Any]:
        options = {name: s.CharField(required=False) for name in _OPTIONS}
        repeatable = {name: s.ListField(child=s.CharField(), required=False) for name in REPEATABLE}
        return {**super().get_fields(), **options, **repeatable}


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
        try:
            return self._take(checked(UploadSerializer, request.data))
        except Refusal as refusal:
            if (reworded := advice.in_the_api(str(refusal))) != str(refusal):
                refusal.args = (reworded,)  # its class decides the status
            raise

    def _take(self, data: dict[str, Any]) -> Response:
        for each in data["file"]:
            limits.check_saved(each.name, each.size)
        sent = [(each.name, each.read()) for each in data.pop("file")]
        if data["dry_run"]:
            return Response(_preview(self._read(sent, data)))
        # A file's name can say which security it is about.
        asked = [[(name, sha256(content)) for name, content in sent], data]
        return self.once(asked, lambda: self._prepare(self._read(sent, data), data))

    def _read(self, sent: Sequence[tuple[str, bytes]], data: dict[str, Any]) -> list[DataFile]:
        if "mapping" in data and not Source.objects.filter(name=data["mapping"]).exists():
            raise Refusal(f"there is no saved mapping {data['mapping']}")
        saved = mappings.options_of(self._mapping(data)).given()
        options = Options.from_given(saved | {name: data[name] for name in _OPTIONS if name in data})
        files, faults = [], []
        for name, content in sent:
            try:
                files.append(read_file(name, content, options, past_faulty_rows=self.caller.role == "feed"))
            except Refusal as refusal:
                faults.append(str(refusal))
        if faults:
            raise Refusal("\n".join(faults))
        return files

    def _mapping(self, data: dict[str, Any]) -> str:
        own = asker(self.request).get_username() if self.caller.role == "feed" else ""
        return str(data.get("mapping", own))

    def _prepare(self, files: Sequence[DataFile], data: dict[str, Any]) -> Callable[[], tuple[int, Any]]:
        account, again, mapping = asker(self.request), data["again"], self._mapping(data)
        take: Callable[[], intake.Intake] = (
            partial(intake.from_feed, files, account, again=again, mapping=mapping)
            if self.caller.role == "feed"
            else intake.prepare_by_hand(files, account, data["reason"], again=again, mapping=mapping)
        )
        return lambda: _answer(take())


def _answer(taken: intake.Intake) -> tuple[int, Any]:
    imported = taken.imported
    results = [_result(e.name, e.kind, e.rows, e.new_rows, e.changed_rows, e.position) for e in imported.recorded]
    results += [_result(file.name, first.kind, first.rows, 0, 0, first.position) for file, first in imported.repeated]
    warnings = list(map(advice.in_the_api, imported.warnings))
    body = {"files": results, "warnings": warnings, "proposal": taken.proposal and taken.proposal.number}
    return 202 if taken.proposal else 201 if imported.recorded else 200, body


def _preview(files: Sequence[DataFile]) -> dict[str, Any]:
    delivery = Delivery(files)
    delivery.refuse_unless_allowed()
    applied = batch.apply(files, queries.table)
    applied.warnings += [warning for file in files for warning in delivery.warnings(file, delivery.news(file))]
    results = [
        _result(file.name, file.kind.name, file.rows.num_rows, change.new, change.superseded.num_rows, None)
        for file, change in zip(files, applied.changes, strict=True)
    ]
    return {"files": results, "warnings": list(map(advice.in_the_api, applied.warnings)), "proposal": None}


def _result(name: str, kind: str, rows: int, new: int, changed: int, event: int | None) -> dict[str, Any]:
    return {"name": name, "kind": kind, "rows": rows, "new_rows": new, "changed_rows": changed, "event": event}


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


class Quotes(View):
    roles = {"POST": ("feed",)}

    @extend_schema(request=QuotesSerializer, responses={204: None})
    def post(self, request: Request) -> Response:
        """Post the latest quotes, for intraday levels. Sending one twice does no harm, so this needs no key."""
        intake.require_admission(asker(request))
        intraday.post(intraday.Quote(**quote) for quote in checked(QuotesSerializer, request.data)["quotes"])
        return Response(status=204)
