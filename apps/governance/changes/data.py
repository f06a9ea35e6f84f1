"""Decisions about data: entering it by hand, and setting it aside."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple, Self

import pyarrow as pa
import pyarrow.compute as pc
from django.utils import timezone
from pydantic import Field, PrivateAttr

from apps.calculation import impact, inputs, revisions
from apps.calculation.impact import Assessment, Effect, IndexImpact, Supposition
from apps.calculation.inputs import View
from apps.console.output import counted
from apps.engine.rules import Text
from apps.governance import hands
from apps.governance.changes import calendars
from apps.governance.changes.base import Change, Date, Enactment, IndexChange, NotPossible
from apps.governance.changes.gate import Release as Release
from apps.indices import queries as indices
from apps.indices.decisions import DataDisregarded, Decision
from apps.indices.models import Selection
from apps.ledger import queries as ledger
from apps.ledger.models import Event
from apps.marketdata import footprints, master, previews, wording
from apps.marketdata import operations as marketdata
from apps.marketdata import queries as market
from apps.marketdata.arrays import from_parquet, rows, to_parquet
from apps.marketdata.files.options import Options
from apps.marketdata.files.reader import DataFile
from apps.marketdata.kinds import ACTIONS, CALENDARS, KINDS
from apps.marketdata.models import DataImport
from apps.marketdata.versions import Exclusion

_ROWS_SHOWN = 20
_ACTIONS_IN_A_TITLE = 2  # as when one is moved, which cancels the first
_FILES_IN_A_TITLE = 3
_FURTHEST_AHEAD = timedelta(days=92)  # that a preview replays, at the last prices


class Described(NamedTuple):
    name: str
    kind: str
    options: dict[str, str]


class DataEntry(Change):
    kind, label = "data", "Enter data by hand"
    is_replayed_on_approval = True

    described: tuple[Described, ...]
    _files: Sequence[DataFile] = PrivateAttr(())

    @classmethod
    def of(cls, files: Sequence[DataFile]) -> Self:
        entry = cls(described=tuple(Described(file.name, file.kind.name, file.options.given()) for file in files))
        entry._files = files
        return entry

    @property
    def files(self) -> Sequence[DataFile]:
        return self._files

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
        first, *others = self._files
        if not others and first.kind is ACTIONS and first.rows.num_rows <= _ACTIONS_IN_A_TITLE:
            return wording.sentence(
                "; ".join(wording.action(_with_what_it_cancels(row)) for row in first.rows.to_pylist())
            )
        sizes = [f"{counted(file.rows.num_rows, 'row')} of {wording.kind_name(file.kind.name)}" for file in self._files]
        if len(sizes) > _FILES_IN_A_TITLE:
            kinds = dict.fromkeys(wording.kind_name(file.kind.name) for file in self._files)
            return f"Enter {len(sizes)} files of {', '.join(kinds)}"
        return f"Enter {' and '.join(sizes)}" + ("" if others else f": {wording.contents(first.kind, first.rows)}")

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
        others = [file for file in self._files if file.kind is not CALENDARS]
        return list(dict.fromkeys([*self._concerned_by(others), *calendars.codes(self._files)]))

    def _concerned_by(self, files: Sequence[DataFile]) -> list[str]:
        if not files:
            return []
        position, running = ledger.head().position, indices.running()
        if any("security" not in file.rows.column_names or file.kind.name == "compositions" for file in files):
            return [each.code for each in running]
        securities = frozenset(name for file in files for name in master.names_in(file.kind, file.rows))
        codes, (since, _) = revisions.concerned(running, securities, position), self._days()
        selecting = Selection.objects.filter(selection_date__gte=since).current().values_list("code", flat=True)
        others = set(selecting).intersection(each.code for each in running).difference(codes)
        return codes + [
            each for each in sorted(others) if revisions.were_candidates(View.of(each, position), securities, since)
        ]

    def committee(self) -> None:
        return None

    def _days(self) -> tuple[date, date]:
        since, through = date.max, date.min
        for file in self._files:
            # An amended action may have moved from any earlier day, and the list of securities has no dates.
            days = pc.min_max(
                file.rows["date"] if "date" in file.rows.column_names else pa.nulls(0, pa.date32())
            ).as_py()
            last = pc.max(file.rows["ex_date"]).as_py() if "ex_date" in file.rows.column_names else days["max"]
            since = min(since, days["min"] - file.kind.reach if days["min"] else date.min)
            if file.kind is not CALENDARS:  # what those do to days to come is said in words
                through = max(through, last or date.min)
        return since, through

    def check(self) -> None:
        calendars.check(self._files)

    def impact(self) -> Sequence[IndexImpact]:
        self.check()  # a feed's entry is not checked when it is opened, and its page should say why it cannot pass
        since, through = self._days()
        horizon = timezone.now().date() + _FURTHEST_AHEAD
        supposed = Supposition(since, min(through, horizon), files=self._files, changes_data=True)
        assessment = impact.assess(self.codes(), supposed)
        replaced = [Effect("", line) for file in self._files for line in previews.changes_by(file, _ROWS_SHOWN)]
        assessment.effects[:0] = [*replaced, *calendars.effects(self._files)]
        return assessment

    def enact(self, enactment: Enactment) -> None:
        writer, amendments = enactment.writer, calendars.amendments(self._files)
        marketdata.import_files(
            self._files,
            writer.actor,
            writer.reason,
            again=True,
            caused_by=enactment.approval,
            set_aside=indices.imports_set_aside(),
            hands=enactment.proposal.barred,
        )
        calendars.announce(enactment, amendments)


def _with_what_it_cancels(row: dict[str, Any]) -> dict[str, Any]:
    """A cancellation may give only an action's id."""
    if row.get("status") != "cancelled" or not row.get("action_id"):
        return row
    stored = market.table(ACTIONS)
    cancelled = stored.filter(pc.field("action_id") == row["action_id"]).to_pylist()
    return cancelled[-1] | {"status": "cancelled"} if cancelled else row


class Disregard(IndexChange):
    kind, label = "disregard", "Disregard data for coming levels"
    is_replayed_on_approval = True

    imported: int = Field(title="Import", description="The file that brought the data.")
    security: Text | None = Field(
        None,
        title="Security",
        description="Or the pair, series or country that the rows are about. Leave it empty for every row.",
    )
    first_date: Date = Field(title="From")
    through_date: Date = Field(title="Through")

    def title(self) -> str:
        found = DataImport.objects.filter(position=self.imported).first()
        what = wording.kind_name(found.kind) if found else "rows"
        what = f"the {what} of {self.security}" if self.security else f"all the {what}"
        is_one_day = self.first_date == self.through_date
        days = f"on {self.first_date}" if is_one_day else f"from {self.first_date} through {self.through_date}"
        source = f"{found.described} (import {self.imported})" if found else f"import {self.imported}"
        return f"{self.code}: disregard {what} {days} in {source}"

    def committee(self) -> None:
        return None

    def barred(self) -> Sequence[str]:
        return sorted(hands.in_imports([self.imported]))

    def check(self) -> None:
        super().check()
        last = inputs.last_run(self.code)
        if last is None or self.first_date != last.deferred_date:  # that day's selection is still to come
            self.check_ahead(self.first_date, "the first day", calculation_day=False)
        found = DataImport.objects.filter(position=self.imported).first()
        if found is None or KINDS[found.kind].date_column is None:
            raise NotPossible(f"event {self.imported} is not an import of dated rows")
        if found.kind == CALENDARS.name:
            raise NotPossible("a calendar is the same for every index; amend it instead")
        if self.security and "security" not in KINDS[found.kind].columns:
            about = {each.subject for each in footprints.spans(footprints.changed(found, Exclusion(self.imported)))}
            if self.security not in about:
                what = wording.kind_name(found.kind)
                raise NotPossible(f"{what} are not about securities, and that import has none of {self.security}")
        if self.through_date < self.first_date:
            raise NotPossible("the last day is before the first")

    def decisions(self) -> Sequence[Decision]:
        exclusion = Exclusion(self.imported, self.first_date, self.through_date, self.security)
        return [DataDisregarded(code=self.code, exclusion=exclusion)]

    def impact(self) -> Sequence[IndexImpact]:
        through = min(self.through_date, max(self.first_date, self.standing().today()))
        assessment = Assessment.of(self.replayed(self.first_date, through))
        if any(day.is_published for each in assessment for day in each.days):
            raise NotPossible(f"the level of {self.first_date} has been published with that data; correct it instead")
        imported = DataImport.objects.get(position=self.imported)
        parts = [Exclusion(self.imported, self.first_date, self.through_date, self.security)]
        lines = list(previews.changes_of(imported, self.through_date, _ROWS_SHOWN, parts))
        lines = [f"Set aside: {line}" for line in lines] or ["Nothing: the import changed no such row on those days"]
        assessment.effects += [Effect(self.code, line) for line in lines]
        return assessment

    def enact(self, enactment: Enactment) -> None:
        enactment.decide(self.decisions()[0], self.first_date)
        enactment.register("disregarded", self.title())
