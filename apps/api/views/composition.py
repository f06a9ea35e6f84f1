"""What an index holds, what is coming, and why a level is what it is."""

from dataclasses import replace
from datetime import timedelta
from io import BytesIO
from typing import Any
from zipfile import ZipFile

from django.http import HttpResponse
from django.utils.http import content_disposition_header
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiResponse, extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from apps.api import serializers
from apps.api.views.base import Download, Rows, unpaged
from apps.api.views.levels import OfLevels
from apps.calculation import inputs, queries, shown
from apps.daily import files, outlook
from apps.governance.explanation import explain
from apps.ledger import queries as ledger
from apps.ledger.hashing import sha256

_ARCHIVE = (
    "CODE_DATE.zip. It has CODE_DATE_TABLE.csv for each table, and CODE_DATE.xlsx with a sheet for each. The tables are "
    "`about` and `levels`, and for an index of securities `closing`, `next_open`, `pro_forma`, `actions` and "
    "`divisor_changes`."
)


class Constituents(Rows):
    serializer_class, query_class = serializers.CloseSerializer, serializers.DayQuery
    rows_key, row_class = "constituents", serializers.ConstituentSerializer

    def get(self, request: Request, code: str) -> Response:
        """What was held at a close, before any rebalance after it."""
        close = queries.close(self.index, self.query.get("on"), self.position)
        held = shown.constituents(close.constituents, self.identifiers, close.level.date)
        return Response(self.serializer_class(close._replace(constituents=held)).data)


class ProForma(Rows):
    serializer_class, row_class = unpaged(serializers.ProFormaSerializer), serializers.ProFormaSerializer

    def get(self, request: Request, code: str) -> Response:
        """The composition that has been selected and has yet to take effect. A consumer sees it once it is announced."""
        coming = outlook.pro_forma(self.index, self.position, only_announced=not self.caller.is_insider)
        if coming:
            day = queries.level_on(self.index.code, None, self.position).date
            coming = outlook.shown_pro_forma(coming, self.identifiers, day)
        return Response(self.serializer_class({"results": coming}).data)


class Actions(Rows):
    serializer_class, row_class = unpaged(serializers.ActionSerializer), serializers.ActionSerializer
    query_class = serializers.PeriodQuery

    def get(self, request: Request, code: str) -> Response:
        """Corporate actions on the last close's components and on announced ones; by default, those of the next 30 days."""
        close = queries.close(self.index, None, self.position)
        coming = outlook.pro_forma(self.index, self.position, only_announced=True)
        held = {each.security for each in close.constituents} | {each.security for each in coming}
        view = inputs.View.of(self.index.code, self.position or ledger.head().position)
        after = self.query["from"] - timedelta(1) if "from" in self.query else close.level.date
        found = view.market().actions.between(after, self.query.get("to") or after + outlook.ACTIONS_AHEAD)
        actions = shown.actions(each for each in found if each.security in held)
        return Response(self.serializer_class({"results": actions}).data)


class Explanation(OfLevels):
    serializer_class, query_class = serializers.ExplanationSerializer, serializers.ExplanationQuery

    def get(self, request: Request, code: str) -> Response:
        """A level's formula with its numbers, its inputs, the day's changes, and its earlier versions."""
        index = self.index
        found = explain(index, self.query.get("on"), self.position)
        if not self.caller.is_insider:
            is_secret = outlook.rebalances_unannounced(index, found.date, self.position)
            journal = [
                e for e in found.journal if e.item != "pending shares" and not (is_secret and e.step == "after_close")
            ]
            published = set(self.versions().filter(date=found.date).values_list("position", flat=True))
            versions = [each for each in found.versions if each.event in published]
            found = replace(found, journal=journal, decisions=[], versions=versions)
            if index.underlying and index.underlying not in self.caller.licensed:
                found = found.without_underlying(index.underlying)
        answer: dict[str, Any] = vars(found) | {
            "constituents": shown.constituents(found.constituents, found.identifiers, found.date),
            "inputs": found.shown_inputs(),
            "journal": list(shown.journal(found.journal, found.identifiers)),
            "contributions": found.shown_contributions(),
            **({"taken_over": True} if found.is_taken_over else {}),
        }
        if not self.query.get("contributions"):
            del answer["contributions"]
        return Response(self.serializer_class(answer).data)


class DailyFiles(Download):
    query_class = serializers.FilesQuery

    @extend_schema(responses={(200, "application/zip"): OpenApiResponse(OpenApiTypes.BINARY, _ARCHIVE)})
    def get(self, request: Request, code: str) -> HttpResponse:
        """The licensees' files for a close, as CSV and xlsx in one archive."""
        name, content = files.zipped(self.index, self.query.get("on"), self.position)
        headers = {"Content-Disposition": str(content_disposition_header(True, name)), "ETag": _etag(content)}
        return HttpResponse(content, "application/zip", headers=headers)


def _etag(content: bytes) -> str:
    """Of the tables, since the archive and its workbook also hold the time at which they were made."""
    with ZipFile(BytesIO(content)) as archive:
        tables = (archive.read(name) for name in archive.namelist() if name.endswith(".csv"))
        return f'W/"{sha256(b"".join(tables))}"'
