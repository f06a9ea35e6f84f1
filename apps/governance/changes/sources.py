"""Decisions about where data comes from, and how it is read."""

from collections.abc import Iterator, Sequence
from typing import Annotated

from django.contrib.auth.models import User
from pydantic import Field

from apps.calculation.impact import Assessment, Effect, IndexImpact
from apps.engine.errors import Refusal
from apps.engine.rules import Text
from apps.governance.changes.base import Change, Enactment, NotPossible
from apps.governance.events import FeedAdmitted, FeedSuspended
from apps.indices import queries as indices
from apps.ledger import queries as ledger
from apps.ledger.models import Event
from apps.marketdata import mappings, previews
from apps.marketdata.files import advice
from apps.marketdata.files.options import Options
from apps.marketdata.files.reader import DataFile, read_file
from apps.marketdata.models import DataImport

_ROWS_SHOWN = 10


class _OfEveryIndex(Change):
    def codes(self) -> Sequence[str]:
        return [each.code for each in indices.running()]

    def committee(self) -> None:
        return None


class MappingChange(_OfEveryIndex):
    kind, label = "mapping", "Change how a feed's files are read"

    name: Annotated[str, Field(pattern=r"^[-\w]{1,50}$")]
    options: dict[str, str]
    replaces: dict[str, str] | None  # None if it is new

    def title(self) -> str:
        return f"{'Save' if self.replaces is None else 'Change'} the mapping {self.name}"

    def details(self) -> Iterator[tuple[str, str]]:
        before = self.replaces or {}
        yield "Used by", f"The feed or watched folder {self.name}, and any upload that names it"
        for name in {**before, **self.options}:
            was, becomes = before.get(name, "(none)"), self.options.get(name, "(none)")
            yield advice.label(name), f"{was} → {becomes}" if was != becomes else becomes

    def check(self) -> None:
        Options.from_given(self.options)
        found = mappings.in_force(self.name)
        if (found.options if found else None) != self.replaces:
            raise NotPossible(f"the mapping {self.name} has changed since")

    def impact(self) -> Sequence[IndexImpact]:
        """It changes no stored row. The feed's last file of each kind shows what it would do to the next."""
        lines = [line for each in self.last_imports(ledger.head().position) for line in self._read_again(each)]
        return Assessment(effects=[Effect("", line) for line in lines or ["No feed of that name has sent a file yet"]])

    def last_imports(self, position: int) -> list[DataImport]:
        sent = DataImport.objects.filter(feed=self.name, position__lte=position)
        return [sent.filter(kind=kind).latest("position") for kind in sorted(set(sent.values_list("kind", flat=True)))]

    def read(self, imported: DataImport) -> DataFile:
        content = Event.objects.get(position=imported.position).attachment("original")
        return read_file(imported.name, content, Options.from_given(self.options), past_faulty_rows=True)

    def _read_again(self, imported: DataImport) -> list[str]:
        try:
            file = self.read(imported)
            lines = [*previews.changes_by(file, _ROWS_SHOWN), *(row.fault for row in file.faulty[:_ROWS_SHOWN])]
        except Refusal as refusal:
            lines = [f"It is refused: {str(refusal).splitlines()[0]}"]
        return [f"Import {imported.position}, read this way: {line}" for line in lines]

    def enact(self, enactment: Enactment) -> None:
        mappings.record(enactment.writer, self.name, Options.from_given(self.options), enactment.approval)


def feed_stream(account: User, token: int | None = None) -> str:
    return f"feed/{account.pk}" + f"/token/{token}" * bool(token)


def is_admitted(account: User, token: int | None = None) -> bool:
    events = Event.objects.filter(stream=feed_stream(account, token)).order_by("-stream_version")
    return events.values_list("type", flat=True).first() != FeedSuspended.event_type


class FeedAdmission(_OfEveryIndex):
    kind, label = "feed", "Admit a feed"

    account: Text = Field(title="Account", description="What it sends is used with no second operator.")
    token: int | None = Field(None, title="Token", description="If it is only a new token that waits.")

    def title(self) -> str:
        return f"Admit a new token of the feed {self.account}" if self.token else f"Admit {self.account} as a feed"

    def _stream(self) -> str:
        found = User.objects.filter(username=self.account).first()
        if found is None or is_admitted(found, self.token):
            raise NotPossible(f"nothing of {self.account} waits to be admitted as a feed")
        return feed_stream(found, self.token)

    def barred(self) -> Sequence[str]:
        """Whoever made it one."""
        suspensions = Event.objects.filter(stream=self._stream(), type=FeedSuspended.event_type)
        return list(suspensions.order_by("-position").values_list("actor_id", flat=True)[:1])

    def check(self) -> None:
        self._stream()

    def impact(self) -> Sequence[IndexImpact]:
        return ()  # it is no input to any replay

    def enact(self, enactment: Enactment) -> None:
        admitted = FeedAdmitted(account=self.account, token=self.token)
        enactment.writer.append(self._stream(), admitted, caused_by=enactment.approval)
