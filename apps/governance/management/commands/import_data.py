from argparse import ArgumentParser
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from apps.console.output import Table, counted
from apps.governance import intake
from apps.ledger import database
from apps.ledger.command import LedgerCommand, account, add_reason, shell_actor
from apps.marketdata import batch, queries, versions
from apps.marketdata.arrays import rows
from apps.marketdata.files.options import Options
from apps.marketdata.files.paths import read_paths
from apps.marketdata.files.reader import DataFile


class Command(LedgerCommand):
    help = "Record data files or folders as events, all or nothing."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="a file, or a folder of them")
        parser.add_argument("--dry-run", action="store_true", help="store nothing, and print the rows as understood")
        Options.add_arguments(parser)
        parser.add_argument("--again", action="store_true", help="record a file even if it has been recorded before")
        add_reason(parser)
        parser.add_argument(
            "--as", dest="account", metavar="USERNAME", help="the operator who enters it, and who then confirms that"
        )

    def needs_database(self, options: dict[str, Any]) -> bool:
        return False  # not until the files have been found good

    def perform(self, **options: Any) -> None:
        reading = Options.from_arguments(options)
        files, warnings = read_paths([Path(path) for path in options["paths"]], reading)
        if options["save_mapping"]:
            reading.save(Path(options["save_mapping"]))
        for warning in warnings:
            self.warn(warning)
        if options["dry_run"]:
            self._preview(files)
            return
        database.prepare()
        who = account(options["account"]) if options["account"] else shell_actor()
        claimed_by = shell_actor() if options["account"] else None
        taken = intake.by_hand(files, who, options["reason"], again=options["again"], claimed_by=claimed_by)
        imported = taken.imported
        for warning in imported.warnings:
            self.warn(warning)
        for file, first in imported.repeated:
            self.say(f"{file.name}: already recorded, as event {first.position}")
        for each in imported.recorded:
            self.say(
                f"{each.name}: event {each.position}, {_tally(each.kind, each.rows, each.new_rows, each.changed_rows)}"
            )
        if taken.proposal:
            self.say(f"Nothing is imported yet: proposal {taken.proposal.number} waits for a second operator.")
            self.say(f"First {options['account']} must confirm it, in the admin or with their token.")

    def _preview(self, files: Sequence[DataFile]) -> None:
        applied = batch.apply(files, queries.table if database.exists() else versions.no_versions)
        for warning in applied.warnings:
            self.warn(warning)
        for file, change in zip(files, applied.changes, strict=True):
            self.say(
                f"{file.name}: {_tally(file.kind.name, file.rows.num_rows, change.new, change.superseded.num_rows)}"
            )
        for number, name in enumerate(dict.fromkeys(file.kind.name for file in files)):
            if number:
                self.stdout.write("")
            table = pa.concat_tables([versions.complete(f.kind, f.rows) for f in files if f.kind.name == name])
            self.print(Table(table.column_names, rows(table, table.column_names)))
        self.say("Nothing was stored.")


def _tally(kind: str, total: int, new: int, changed: int) -> str:
    return f"{counted(total, 'row')} of {kind} ({new:,} new, {changed:,} changed)"
