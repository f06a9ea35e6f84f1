from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from apps.console.output import Table, counted
from apps.engine.errors import Refusal
from apps.governance.pack_verification import verify_pack
from apps.ledger.command import LedgerCommand


class Command(LedgerCommand):
    help = "Replay an audit pack, and name anything in it that has been altered. Needs no database."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE")

    def needs_database(self, options: dict[str, Any]) -> bool:
        return False

    def perform(self, **options: Any) -> None:
        verdict = verify_pack(Path(options["file"]))
        self.note(verdict.notes)
        if verdict.faults:
            raise Refusal(
                "\n".join([f"{options['file']} has {counted(len(verdict.faults), 'fault')}:", *verdict.faults])
            )
        levels = f"its {counted(verdict.levels, 'level')} of {verdict.code}"
        if verdict.is_reproduced:
            self.say(f"The pack is whole, and replay reproduces {levels}.")
        else:
            what = f"all {levels}, or what those rest on"
            self.say(f"The pack is whole, but today's engine does not reproduce {what}: see the notes.")
        self.print(Table(("code", "levels", "head_hash"), [(verdict.code, verdict.levels, verdict.head_hash)]))
