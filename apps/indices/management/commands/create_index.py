from argparse import ArgumentParser
from typing import Any

from apps.console import arguments
from apps.indices import documents, operations, queries
from apps.indices.models import Index
from apps.ledger.command import LedgerCommand, add_reason, shell_actor


class Command(LedgerCommand):
    help = "Record a draft index."

    def add_arguments(self, parser: ArgumentParser) -> None:
        arguments.add_methodology(parser)
        add_reason(parser)

    def perform(self, **options: Any) -> None:
        name, overrides = options["methodology"], options["set"]
        methodology, policy = documents.read(name, overrides)
        shared, earlier = documents.for_underlying(overrides), documents.earlier_editions(name, overrides)
        created = operations.create_index(methodology, shell_actor(), options["reason"], shared, policy, earlier)
        for index in created:
            self.say(f"{index.code}: drafted, as event {index.position}")
        if changes := operations.not_yet_adopted(name, overrides):
            self._say_how_to_adopt(methodology.code, name, changes)
        elif not created:
            self.say(f"{methodology.code}: exists already, with this very methodology")
        base = methodology.built_on()
        if base and (changes := operations.not_yet_adopted(base, shared)):
            self._say_how_to_adopt(base, base, changes)

    def _say_how_to_adopt(self, code: str, shipped: str, changes: list[tuple[str, str, str]]) -> None:
        self.say(f"{code}: exists already, as an earlier edition of the shipped {shipped}, and stays as it is")
        self.say("The present edition differs in:")
        for key, old, new in changes:
            self.say(f"  {key}: {old or '(none)'} → {new or '(none)'}")
        status = queries.index(code).status
        if status == Index.Status.DRAFT:
            self.say("To adopt it, revise the draft: in the admin, Edit draft, as text.")
        elif status in Index.RUNNING:
            self.say("To adopt it, propose a change in the admin: of the methodology, as text, and of the policy.")
