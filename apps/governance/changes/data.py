"""Decisions about data: entering it by hand, setting it aside, and releasing a level that it held."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import NamedTuple, Self

import pyarrow as pa
import pyarrow.compute as pc
from django.utils import timezone
from pydantic import Field, PrivateAttr

from apps.calculation import impact, inputs, queries, revisions
from apps.calculation.events import LevelReleased
from apps.calculation.impact import DayImpact, IndexImpact, Supposition
from apps.calculation.models import Hold
from apps.console.output import counted
from apps.engine.rules import Text
from apps.governance.changes.base import Change, Date, Enactment, IndexChange, NotPossible
from apps.indices import queries as indices
from apps.indices.decisions import DataDisregarded, Decision
from apps.indices.events import index_stream
from apps.ledger import queries as ledger
from apps.ledger.dispatch import after_commit
from apps.ledger.models import Event
from apps.marketdata import master
from apps.marketdata import operations as marketdata
from apps.marketdata.arrays import from_parquet, rows, to_parquet
from apps.marketdata.files.options import Options
from apps.marketdata.files.reader import DataFile
from apps.marketdata.kinds import KINDS
from apps.marketdata.models import DataImport
from apps.marketdata.versions import Exclusion

_ROWS_SHOWN = 20
_FURTHEST_AHEAD = timedelta(days=92)  # that a preview replays, at the last prices


class Described(NamedTuple):
    name: str
    kind: str
    options: dict[str, str]


class DataEntry(Change):
    kind, label = "data", "Enter data by hand"

    described: tuple[Described, ...]
    _files: Sequence[DataFile] = PrivateAttr(())

    @classmethod
    def of(cls, files: Sequence[DataFile]) -> Self:
        entry = cls(described=tuple(Described(file.name, file.kind.name, file.options.given()) for file in files))
        entry._files = files
        return entry

    def restored(self, submission: Event) -> Self:
        files = []
        for number, (name, kind, options) in enumerate(self.described, 1):
            table = from_parquet(submission.attachment(f"rows-{number}"))
            files.append(
                DataFile(
                    name, submission.attachment(f"document-{number}"), Options.from_given(options), KINDS[kind], table
                )
            )
        return self.of(files)

    def documents(self) -> tuple[tuple[str, ...], dict[str, bytes]]:
        attachments: dict[str, bytes] = {}
        for number, file in enumerate(self._files, 1):
            attachments |= {f"document-{number}": file.content, f"rows-{number}": to_parquet(file.rows)}
        return tuple(file.name for file in self._files), attachments

    def title(self) -> str:
        return "Enter " + " and ".join(
            f"{counted(file.rows.num_rows, 'row')} of {file.kind.name}" for file in self._files
        )

    def details(self) -> Iterator[tuple[str, str]]:
        for file in self._files:
            names, shown = file.rows.column_names, file.rows.slice(0, _ROWS_SHOWN)
            lines = [
                ", ".join(f"{n} {v}" for n, v in zip(names, row, strict=True) if v is not None)
                for row in rows(shown, names)
            ]
            more = [f"and {file.rows.num_rows - _ROWS_SHOWN:,} more"] * (file.rows.num_rows > _ROWS_SHOWN)
            yield file.name, "\n".join(lines + more)

    def codes(self) -> Sequence[str]:
        position, running = ledger.head().position, indices.running()
        if any("security" not in file.rows.column_names or file.kind.name == "compositions" for file in self._files):
            return [each.code for each in running]
        securities = frozenset(name for file in self._files for name in master.names_in(file.kind, file.rows))
        return revisions.concerned(running, securities, position)

    def committee(self) -> None:
        return None

    def impact(self) -> Sequence[IndexImpact]:
        since, through = date.max, date.min
        for file in self._files:
            # An amended action may have moved from any earlier day, and the list of securities has no dates.
            days = pc.min_max(
                file.rows["date"] if "date" in file.rows.column_names else pa.nulls(0, pa.date32())
            ).as_py()
            last = pc.max(file.rows["ex_date"]).as_py() if "ex_date" in file.rows.column_names else days["max"]
            since, through = min(since, days["min"] or date.min), max(through, last or date.min)
        horizon = timezone.now().date() + _FURTHEST_AHEAD
        return impact.assess(self.codes(), Supposition(since, min(through, horizon), files=self._files))

    def enact(self, enactment: Enactment) -> None:
        writer = enactment.writer
        marketdata.import_files(self._files, writer.actor, writer.reason, again=True, caused_by=enactment.approval)


class Disregard(IndexChange):
    kind, label = "disregard", "Disregard data for coming levels"

    imported: int = Field(title="Import", description="The number of its event, from the list of imports.")
    security: Text | None = Field(None, title="Security", description="Leave it empty for every row of the import.")
    first_date: Date = Field(title="From")
    through_date: Date = Field(title="Through")

    def title(self) -> str:
        return f"{self.code}: disregard {self.security or 'all rows'} in import {self.imported}"

    def committee(self) -> None:
        return None

    def check(self) -> None:
        super().check()
        self.check_ahead(self.first_date, "the first day", calculation_day=False)
        found = DataImport.objects.filter(position=self.imported).first()
        if found is None or KINDS[found.kind].date_column is None:
            raise NotPossible(f"event {self.imported} is not an import of dated rows")
        if self.security and "security" not in KINDS[found.kind].columns:
            raise NotPossible(f"{found.kind} are not about securities")
        if self.through_date < self.first_date:
            raise NotPossible("the last day is before the first")

    def decisions(self) -> Sequence[Decision]:
        exclusion = Exclusion(self.imported, self.first_date, self.through_date, self.security)
        return [DataDisregarded(code=self.code, exclusion=exclusion)]

    def impact(self) -> Sequence[IndexImpact]:
        return self.replayed(self.first_date, min(self.through_date, max(self.first_date, self.standing().today())))

    def enact(self, enactment: Enactment) -> None:
        enactment.decide(self.decisions()[0], self.first_date)
        enactment.register("disregarded", f"{self.title()}, from {self.first_date} through {self.through_date}")


class Release(IndexChange):
    kind, label = "release", "Release a held level"
    needs_voters_reason = True

    hold_position: int

    def hold(self) -> Hold:
        return Hold.objects.get(code=self.code, position=self.hold_position)

    def title(self) -> str:
        return f"Release the level of {self.code} for {self.hold().date}"

    def committee(self) -> None:
        return None

    def barred(self) -> Sequence[str]:
        run = inputs.last_run(self.code, self.hold_position)
        since = DataImport.objects.filter(
            position__gt=run.known_position if run else 0, position__lt=self.hold_position
        )
        return list(since.filter(earliest_date__lte=self.hold().date).values_list("actor_id", flat=True))

    def details(self) -> Iterator[tuple[str, str]]:
        yield "Level", str(self.hold().level)
        yield from ((check.capitalize(), message) for check, message in self.hold().findings)

    def check(self) -> None:
        super().check()
        hold = Hold.objects.filter(code=self.code, position=self.hold_position).current().first()
        if hold is None or hold.released_position:
            raise NotPossible("that level is no longer held")

    def impact(self) -> Sequence[IndexImpact]:
        """The replay that tripped the check gave the level; it is set beside the last one published."""
        hold = self.hold()
        last = queries.levels(self.code).filter(date__lt=hold.date).last()
        return [
            IndexImpact(
                self.code, 1, hold.level, (DayImpact(hold.date, last.level if last else None, hold.level, False),)
            )
        ]

    def enact(self, enactment: Enactment) -> None:
        day = self.hold().date
        released = LevelReleased(code=self.code, date=day, hold_position=self.hold_position)
        enactment.writer.append(index_stream(self.code), released, effective_date=day, caused_by=enactment.approval)
        enactment.register("judgement", self.title())
        for each in indices.with_dependents([self.code], indices.running()):
            after_commit("calculation.calculate", code=each.code, through=day.isoformat())
