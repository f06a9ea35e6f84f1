from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from apps.console.output import Table, counted
from apps.engine.errors import Refusal
from apps.governance import pack_wording
from apps.governance.pack_verification import PackVerdict, verify_pack
from apps.ledger import signing
from apps.ledger.command import LedgerCommand


class Command(LedgerCommand):
    help = "Replay an audit pack, and name anything in it that has been altered. Needs no database."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE")
        parser.add_argument(
            "--key", metavar="PUBLIC_KEY_OR_FILE", help="refuse the pack unless this key, or a successor, signed it"
        )
        parser.add_argument("--trusted", action="store_true", help="let its tables take any amount of memory")

    def needs_database(self, options: dict[str, Any]) -> bool:
        return False

    def perform(self, **options: Any) -> None:
        key = None if options["key"] is None else signing.public_key(options["key"])
        verdict = verify_pack(Path(options["file"]), key, trusted=options["trusted"])
        self.note([*verdict.notes, *verdict.remarks])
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
        self.say(f"It covers the index {pack_wording.period(verdict.first_date, verdict.last_date)}.")
        self.say(_signer(verdict, key))
        self.print(Table(("code", "levels", "head_hash"), [(verdict.code, verdict.levels, verdict.head_hash)]))


def _signer(verdict: PackVerdict, key: str | None) -> str:
    head = verdict.signed_head
    if head is None:
        return "It is unsigned, so compare its head hash with one from another source."
    signed = f"Its head was signed at {head.signed_at} by the key {head.public_key}"
    if key is None:
        return f"{signed}. That key was not checked: give the administrator's with --key."
    return f"{signed}, which is {'the given key' if head.public_key == key else 'a successor of the given key'}."
