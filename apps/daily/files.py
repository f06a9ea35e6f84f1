"""The day's files for an index's licensees. They hold only what has been published or announced."""

import io
import logging
import zipfile
from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

import xlsxwriter
from django.conf import settings
from django.db.models import Max
from django.utils import timezone

from apps.calculation import inputs, queries, shown, tables
from apps.calculation.inputs import View
from apps.console.output import Table, written_whole
from apps.daily import after_the_close, latest, outlook, signatures
from apps.daily.alerts import alert
from apps.daily.latest import Timed
from apps.engine import results
from apps.engine.errors import Refusal
from apps.engine.market import Identifiers
from apps.engine.market.actions import GIVEN_FIELDS
from apps.governance import attempts
from apps.governance.models import Announcement, Concern
from apps.governance.packs import as_csv
from apps.indices.models import Index
from apps.ledger import database
from apps.ledger import queries as ledger
from apps.ledger.hashing import sha256
from apps.marketdata.kinds import CALENDARS, SECURITIES, WITHHOLDING
from apps.marketdata.models import DataImport

_HISTORY = timedelta(days=31)  # of levels and divisor changes, so that a restatement shows
_FAILED, _RETRIED_AFTER = "failed at ", timedelta(minutes=5)
_BEAR_ON_THE_NEXT_OPEN = (*queries.MASTER_KINDS, CALENDARS.name, SECURITIES.name, WITHHOLDING.name)
logger = logging.getLogger(__name__)


def day_tables(index: Index, on: date | None = None, position: int | None = None) -> tuple[date, dict[str, Table]]:
    """For a day that is published, by default the last; as known at a position, by default now. They go by name."""
    with database.snapshot():
        head = ledger.head() if position is None else ledger.Head(position, ledger.hash_at(position) or "")
        close = queries.close(index, on, position)
        view, day = View.of(index.code, head.position), close.level.date
        standing, methodology = view.standing, view.standing.versions[-1].methodology
        about = [
            ("index", index.code),
            ("name", methodology.name),
            ("date", day),
            ("status", standing.status),
            ("description", methodology.description),
            ("correction_pending", view.correction_pending),
            ("ledger_position", head.position),
            ("ledger_head_hash", head.hash),
        ]
        recent = queries.levels(index.code, position).filter(date__gt=day - _HISTORY, date__lte=day)
        names = queries.identifiers(index.code, head.position)
        levels = tables.levels([row.record() for row in recent], standing.live_date, names, methodology.takeover)
        found = {"levels": levels}
        found |= _composition_tables(index, view, close, names) if index.holds_securities else {}
        found = {name: Table(table.columns, list(table.rows)) for name, table in found.items()}
    about += [*(_signature(head) if position is None else ()), *methodology.identifiers().items()]
    return day, {"about": Table(("key", "value"), about), **found}


def _signature(head: ledger.Head) -> list[tuple[str, str]]:
    """No rows if signing fails: the files go out all the same."""
    signed = signatures.sign_or_alert(head)
    if signed is None:
        return []
    return [
        ("ledger_signed_at", signed.signed_at),
        ("ledger_public_key", signed.public_key),
        ("ledger_signature", signed.signature),
    ]


def _composition_tables(index: Index, view: View, close: queries.Close, names: Identifiers) -> dict[str, Table]:
    day = close.level.date
    following = queries.levels(index.code, view.position).filter(date__gt=day).first()
    past_day = day if following else None
    secret_date = _unannounced_rebalance(index, view, day, is_last=not following)
    opened = (None if secret_date else after_the_close.next_open(index, view, day, following)) or results.Replay()
    coming = outlook.pro_forma(index, view.position, only_announced=True, on=past_day)
    held = {each.security for each in (*close.constituents, *opened.constituents)} | {each.security for each in coming}
    changes = after_the_close.divisor_changes(_as_published(view, past_day), day - _HISTORY, past_day)
    if secret_date:
        changes = [each for each in changes if (each.date, each.step == "after_close") < (secret_date, True)]
    changes += [each for each in opened.journal if (each.item, each.step) == ("divisor", "open")]
    next_day = opened.states[-1].date if opened.states else day
    at_the_open = shown.constituents(opened.constituents, names, next_day)
    planned = outlook.shown_pro_forma(coming, names, day)
    pro_forma = [(*each[:3], tables.weight(each.weight), tables.number(each.shares)) for each in planned]
    actions = shown.actions(outlook.coming_actions(view, day, held))
    return {
        "closing": tables.constituents(shown.constituents(close.constituents, names, day)),
        "next_open": tables.constituents(each._replace(stale=False) for each in at_the_open),
        "pro_forma": Table(outlook.ProForma._fields[:-1], pro_forma),
        "actions": Table(GIVEN_FIELDS, [each[: len(GIVEN_FIELDS)] for each in actions]),
        "divisor_changes": tables.journal(changes, names),
    }


def _unannounced_rebalance(index: Index, view: View, day: date, is_last: bool) -> date | None:
    """The day of the first that the files would give away.

    An index that has just resumed is calculated beyond its last close, through the days of its suspension.
    """
    run = inputs.last_run(index.code, view.position)
    if run is None or not view.standing.is_launched:
        return None
    days = (day, *view.calendar.between(day, run.through_date)) if is_last and run.through_date > day else (day,)
    return next((each for each in days if outlook.rebalances_unannounced(index, each, view.position)), None)


def _as_published(view: View, past_day: date | None) -> View:
    """A correction that was applied from a later day has divisors of its own, which that day's levels never had."""
    if past_day is None or past_day > (view.standing.kept_through or date.min):
        return view
    newest = queries.levels(view.code, view.position).filter(date__lte=past_day).latest("position")
    run = queries.run_behind(Index.objects.get(code=view.code), newest, view.position)
    return View.of(view.code, run.last_position)


def day_files(index: Index, on: date | None = None, position: int | None = None) -> tuple[date, dict[str, bytes]]:
    day, found = day_tables(index, on, position)
    return day, _as_files(index.code, day, found)


def _as_files(code: str, day: date, found: dict[str, Table]) -> dict[str, bytes]:
    return {
        f"{code}_{day}.xlsx": workbook(found),
        **{f"{code}_{day}_{name}.csv": as_csv(table) for name, table in found.items()},
    }


def zipped(index: Index, on: date | None = None, position: int | None = None) -> tuple[str, bytes]:
    day, contents = day_files(index, on, position)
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


def write(index: Index, folder: Path, on: date | None = None, position: int | None = None) -> Path:
    return _write(index.code, *day_tables(index, on, position), folder)


def _write(code: str, day: date, found: dict[str, Table], folder: Path) -> Path:
    target = folder / code / str(day)
    try:
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise Refusal(f"{target}: {error.strerror}") from None
    for name, content in _as_files(code, day, found).items():
        with written_whole(target / name) as stream:
            stream.write(content)
    return target


def outdated(now: datetime) -> dict[str, str]:
    """The launched indices whose files may have changed since they were written, each with a mark of where it stands.

    Besides a run, an announcement or an open correction can change them. So can a decision, or data that bears on the
    next open. An import of such data reaches every basket and changes few, so those that only it has reached come last.
    """
    recent = Announcement.objects.filter(published_at__gte=now - _HISTORY).exclude(kind="action")
    published = dict(recent.values_list("position", "published_position"))
    notices: dict[str, int] = {}
    concerns = Concern.objects.filter(table="announcement", number__in=recent.values("position"))
    for code, number in concerns.values_list("code", "number"):
        notices[code] = max(notices.get(code, 0), published.get(number) or 0)
    by_next_open = DataImport.objects.filter(kind__in=_BEAR_ON_THE_NEXT_OPEN)
    actions = by_next_open.aggregate(last=Max("position"))["last"] or 0
    launched = queries.with_last_run(Index.objects.exclude(status=Index.Status.DRAFT)).order_by("code")
    written, pending = latest.everything("files"), queries.with_open_correction()
    changed, reached = {}, {}
    for code, status, underlying, *positions in launched.values_list(
        "code", "status", "underlying", "run_position", "decided_position"
    ):
        meets_actions = status in Index.RUNNING and not underlying
        own_mark = str(max(*positions, notices.get(code, 0))) + " pending" * (code in pending)
        mark = f"{own_mark}/{actions * meets_actions}"
        last = written.get(code)
        has_just_failed = last and last.value == _FAILED + mark and now - last.at < _RETRIED_AFTER
        if has_just_failed or (last and last.value.startswith(f"{mark}/")):
            continue
        if last and last.value.startswith(f"{own_mark}/"):
            reached[code] = mark
        else:
            changed[code] = mark
    return changed | reached


def deliver(most: int) -> None:
    """Bring the files of so many indices up to date in the outbox. One that cannot be written is tried again later."""
    for code, mark in list(outdated(timezone.now()).items())[:most]:
        write_them = partial(_attempt, code, partial(_write_if_changed, code, mark))
        if not attempts.counted(f"Writing the files of {code}", write_them):
            _note(code, _FAILED + mark)


def _write_if_changed(code: str, mark: str) -> None:
    """After such an import alone, files that would say the same are left as they are, with their earlier head."""
    day, found = day_tables(Index.objects.get(code=code))
    own_mark, last = mark.partition("/")[0], latest.get("files", code)
    about = [(key, value) for key, value in found["about"].rows if not key.startswith("ledger_")]
    said = found | {"about": Table(found["about"].columns, about)}
    digest = sha256(own_mark.encode() + b"".join(map(as_csv, said.values())))
    if last is None or not last.value.endswith(digest):
        _note(code, "")  # if this process dies among the files, they are neither the old ones nor the new
        _write(code, day, found, Path(settings.INDEXADMIN_OUTBOX))
    _note(code, f"{mark}/{digest}")


def _note(code: str, value: str) -> None:
    latest.put("files", {code: Timed(timezone.now(), value)})


def deliver_one(code: str) -> bool:
    return _attempt(code, lambda: write(Index.objects.get(code=code), Path(settings.INDEXADMIN_OUTBOX)))


def _attempt(code: str, delivery: Callable[[], object]) -> bool:
    try:
        delivery()
    except Exception as error:
        if not isinstance(error, Refusal):
            logger.exception("daily files failed", extra={"index": code})
        alert(f"files/{code}/{timezone.now().date()}", f"The files of {code} were not written", str(error))
        return False
    return True
