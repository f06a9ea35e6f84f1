from typing import Any

from apps.calculation import verification
from apps.console.output import counted
from apps.engine.errors import Refusal
from apps.ledger.command import LedgerCommand


class Command(LedgerCommand):
    help = "Drop every projection and rebuild it from the log."

    def perform(self, **options: Any) -> None:
        verdict = verification.rebuild()
        self.say(f"Rebuilt every projection from {counted(verdict.head.position, 'event')}.")
        self.note(verdict.notes)
        if verdict.faults:
            raise Refusal("\n".join(["replay no longer gives what was recorded:", *verdict.faults]))
