"""The day's files for an index's licensees. They hold only what has been published or announced."""

import io
import zipfile
from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import xlsxwriter
from django.conf import settings
from django.db.models import Max
from django.utils import timezone

from apps.accounts import roles
from apps.calculation import models, queries, tables
from apps.calculation.inputs import View
from apps.console.output import Table, written_whole
from apps.daily import latest, outlook
from apps.daily.latest import Timed
from apps.engine import results
from apps.engine.errors import Refusal
from apps.engine.market import Action
from apps.governance import mail
from apps.governance.models import Announcement, Concern
from apps.governance.packs import as_csv
from apps.indices.models import Index
from apps.ledger import database
from apps.ledger import queries as ledger

_HISTORY = timedelta(days=31)  # of levels and divisor changes, so that a restatement shows


def day_tables(index: Index) -> tuple[date, dict[str, Table]]:
    """For the last day published, by name."""
    with database.snapshot():
        head, close = ledger.head(), queries.close(index)
        view, day = View.of(index.code, head.position), close.level.date
        levels = [row.record() for row in queries.levels(index.code).filter(date__gt=day - _HISTORY)]
        found = {"levels": tables.levels(levels, view.standing.live_date)}
        if not index.underlying:
            is_secret = view.standing.is_launched and outlook.rebalances_unannounced(index, day)
            opened = None if view.standing.terminated or is_secret else queries.next_open(view)
            at_open = opened.constituents if opened else []
            coming = outlook.pro_forma(index, only_announced=True)
            held = {each.security for each in (*close.constituents, *at_open)} | {each.security for each in coming}
            past = models.JournalEntry.objects.filter(code=index.code, item="divisor", date__gt=day - _HISTORY)
            past = past.exclude(date=day, step="after_close") if is_secret else past
            changes = [
                results.JournalEntry(*row)
                for row in past.order_by("date", "number").values_list(*results.JournalEntry._fields)
            ]
            changes += [
                each for each in (opened.journal if opened else ()) if (each.item, each.step) == ("divisor", "open")
            ]
            found |= {
                "closing": tables.constituents(close.constituents),
                "next_open": tables.constituents(each._replace(stale=False) for each in at_open),
                "pro_forma": Table(
                    outlook.ProForma._fields[:-1],
                    [(*p[:3], tables.weight(p.weight), tables.number(p.shares)) for p in coming],
                ),
                "actions": Table(
                    Action._fields[:-1], [action[:-1] for action in outlook.coming_actions(view, day, held)]
                ),
                "divisor_changes": tables.journal(changes),
            }
        about = {
            "index": index.code,
            "name": index.name,
            "date": day,
            "status": index.status,
            "description": index.description,
        }
        about |= {
            "correction_pending": index.has_withheld_data,
            "ledger_position": head.position,
            "ledger_head_hash": head.hash,
        }
        found = {"about": Table(("key", "value"), list(about.items())), **found}
        return day, {name: Table(table.columns, list(table.rows)) for name, table in found.items()}


def day_files(index: Index) -> tuple[date, dict[str, bytes]]:
    day, found = day_tables(index)
    stem = f"{index.code}_{day}"
    return day, {
        f"{stem}.xlsx": workbook(found),
        **{f"{stem}_{name}.csv": as_csv(table) for name, table in found.items()},
    }


def zipped(index: Index) -> tuple[str, bytes]:
    day, contents = day_files(index)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return f"{index.code}_{day}.zip", buffer.getvalue()


def workbook(sheets: dict[str, Table]) -> bytes:
    """Text is always written as text, so a cell that begins with = is no formula."""
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"in_memory": True}) as book:
        bold, as_date = book.add_format({"bold": True}), book.add_format({"num_format": "yyyy-mm-dd"})
        for name, table in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, table.columns, bold)
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, len(table.columns), 18)
            for row, column, value in _cells(table):
                if isinstance(value, date):
                    sheet.write_datetime(row, column, value, as_date)
                elif isinstance(value, bool):
                    sheet.write_boolean(row, column, value)
                elif isinstance(value, Decimal | int):
                    sheet.write_number(row, column, float(value))
                else:
                    sheet.write_string(row, column, value)
    return buffer.getvalue()


def _cells(table: Table) -> Iterator[tuple[int, int, Any]]:
    for row, values in enumerate(table.rows, 1):
        yield from ((row, column, value) for column, value in enumerate(values) if value not in (None, ""))


def write(index: Index, folder: Path) -> Path:
    day, contents = day_files(index)
    target = folder / index.code / str(day)
    try:
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise Refusal(f"{target}: {error.strerror}") from None
    for name, content in contents.items():
        with written_whole(target / name) as stream:
            stream.write(content)
    return target


def outdated() -> dict[str, str]:
    """The launched indices with a run or an announcement since their files were written, each with a mark of the last."""
    written = latest.everything("files")
    last_announced = Announcement.objects.filter(kind__in=("rebalance", "selection", "extraordinary", "treatment"))
    announced = dict(
        last_announced.filter(published_at__gte=timezone.now() - _HISTORY).values_list("position", "published_position")
    )
    about = (
        Concern.objects.filter(table="announcement", number__in=announced).values("code").annotate(last=Max("number"))
    )
    notices = {row["code"]: announced[row["last"]] or 0 for row in about}
    runs = queries.with_last_run(Index.objects.exclude(status=Index.Status.DRAFT)).values_list("code", "run_position")
    marks = {code: str(max(position, notices.get(code, 0))) for code, position in runs}
    return {code: mark for code, mark in marks.items() if code not in written or int(written[code].value) < int(mark)}


def deliver(most: int) -> None:
    """Write the files of so many indices into the outbox. One that cannot be written waits for its next run."""
    for code, mark in list(outdated().items())[:most]:
        try:
            write(Index.objects.get(code=code), Path(settings.INDEXADMIN_OUTBOX))
        except Refusal as refusal:
            mail.notify(
                f"files/{code}/{mark}",
                roles.holders(roles.OPERATOR),
                f"The files of {code} were not written",
                str(refusal),
            )
        latest.put("files", {code: Timed(timezone.now(), mark)})
